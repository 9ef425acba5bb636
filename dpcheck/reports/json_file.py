"""The JSON report."""

import json
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.files import read_text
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


def read_checks(path: Path) -> list[dict[str, Any]]:
    """The checks of a saved report, each with at least a name, a kind and a verdict."""
    text = read_text(path, most_megabytes=1000)
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidArgument(f"{path} is damaged, or is not a JSON report: {error}") from None
    match saved:
        case {"format": int(number)} if number > FORMAT:
            raise InvalidArgument(
                f"{path} has format {number}, and this dpcheck reads format {FORMAT}; upgrade it"
            )
        case {"format": number, "checks": list(checks)} if number == FORMAT:
            for place, check in enumerate(checks, start=1):
                if not _is_entry(check):
                    raise InvalidArgument(
                        f"{path} is damaged: check {place} lacks a name, a kind or a verdict"
                    )
            return checks
    raise InvalidArgument(f'{path} is not a report of checks: it needs "format": 1 and "checks"')


def _is_entry(check: object) -> bool:
    keys = ("name", "kind", "verdict")
    return isinstance(check, dict) and all(isinstance(check.get(key), str) for key in keys)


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
