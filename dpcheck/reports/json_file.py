"""The JSON report."""

from typing import Any

from dpcheck.reports.check import Check
from dpcheck.reports.report import Report
from dpcheck.reports.values import strict_json

FORMAT = 1


def render(report: Report) -> str:
    return strict_json(document(report))


def document(report: Report) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "status": report.status,
        "interrupted": report.interrupted,
        "seed": report.seed,
        "confidence": report.confidence,
        "settings": report.settings,
        "versions": report.versions,
        "checks": [_entry(check) for check in report.checks],
    }


def _entry(check: Check) -> dict[str, Any]:
    entry = {
        "name": check.name,
        "kind": check.kind,
        "verdict": check.verdict,
        "status": check.status,
        "group": check.heading,
        "claim": check.claim,
        "evidence": check.evidence,
        "explanation": check.explanation,
    }
    return entry | {key: value for key, value in check.details.items() if key not in entry}
