"""The JSON report."""

from collections.abc import Mapping, Sequence
from typing import Any

from dpcheck.reports.check import Check
from dpcheck.reports.report import Report
from dpcheck.reports.values import strict_json

FORMAT = 3
"""The newest format."""
_SINCE_FORMAT_2 = ("rho", "mu", "order", "args", "batched")


def render(report: Report) -> str:
    return strict_json(document(report))


def document(report: Report) -> dict[str, Any]:
    entries = [entry_of(check) for check in report.checks]
    return {
        "format": format_of(entries),
        "status": report.status,
        "interrupted": report.interrupted,
        "seed": report.seed,
        "confidence": report.confidence,
        "settings": report.settings,
        "versions": report.versions,
        "checks": entries,
    }


def format_of(entries: Sequence[Mapping[str, Any]]) -> int:
    """The oldest whose reader would not replay another claim or another call unawares."""
    if any(entry.get("logs") for entry in entries):
        return 3
    for entry in entries:
        target = entry.get("target")
        if isinstance(target, Mapping) and "python" in target:
            return 2
        if any(entry.get(key) is not None for key in _SINCE_FORMAT_2):
            return 2
    return 1


def entry_of(check: Check) -> dict[str, Any]:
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
