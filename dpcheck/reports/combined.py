"""The results of `check` and `measure` as rows, with the rows of the checks that they ran."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dpcheck.reports.check import Check
from dpcheck.reports.convert import (
    Description,
    describe_audit,
    describe_proof,
    describe_trace,
    row_of,
    stated,
)
from dpcheck.reports.json_file import entry_of
from dpcheck.reports.witnesses import witness_to_json

if TYPE_CHECKING:
    from dpcheck.combining.results import CheckResult, MeasureResult

_PARTS: dict[str, tuple[str, Any]] = {
    "verify": ("verify", describe_proof),
    "trace": ("trace", describe_trace),
    "audit": ("privacy", describe_audit),
}


def describe_check(result: CheckResult) -> Description:
    rows = _rows(result)
    deciding = next((row for row in rows.values() if row.verdict == result.verdict), None)
    evidence = (
        deciding.evidence if deciding and deciding.status != "inconclusive" else result.reason
    )
    if result.float_leak and result.float_leak is not result.witness:
        evidence += "; but its float bits leak"
    details = {
        **result.claim.keywords,
        "results": {name: entry_of(row) for name, row in rows.items()},
        "witness": result.witness and witness_to_json(result.witness),
        "float_leak": result.float_leak and witness_to_json(result.float_leak),
    }
    if result.witness and result.witness.claim != result.claim:
        details["witness"] = None  # A replay would test the stronger claim. `results` has it.
    return Description(stated(result.claim), evidence, details)


def describe_measurement(result: MeasureResult) -> Description:
    details = {
        "results": {name: entry_of(row) for name, row in _rows(result).items()},
        "curve": [point._asdict() for point in result.curve],
        "witness": None,  # There is no claim for a replay to test.
        "lower_witness": result.witness and witness_to_json(result.witness),
    }
    grounds = " and ".join(filter(None, (result.lower_rests_on, result.upper_rests_on)))
    return Description("none", f"{result.interval}, by {grounds}", details)


def _rows(result: CheckResult | MeasureResult) -> dict[str, Check]:
    return {
        name: row_of(name, _PARTS[name][0], part, _PARTS[name][1](part))
        for name, part in result.results.items()
    }
