"""Audit results as rows of a report."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Any

from dpcheck.reports.check import Check, Kind, Status
from dpcheck.reports.witnesses import witness_to_json

if TYPE_CHECKING:
    from dpcheck.accuracy.results import AccuracyResult
    from dpcheck.privacy.results import AuditResult

_STATUSES: dict[str, Status] = {
    "not_refuted": "pass",
    "confirmed": "pass",
    "violation": "fail",
    "violated": "fail",
    "impossible": "fail",
}


def privacy_check(
    name: str, result: AuditResult, *, target: Mapping[str, Any] | None = None
) -> Check:
    """`target` says what was audited, as {"function": ...} or {"command": ...}, for replay."""
    claim = f"ε ≤ {result.epsilon:g}" + (f" at δ = {result.delta:g}" if result.delta else "")
    details = {"witness": result.witness and witness_to_json(result.witness), "target": target}
    return _check(name, "privacy", result, claim, _privacy_evidence(result), details)


def accuracy_check(
    name: str, result: AccuracyResult, *, target: Mapping[str, Any] | None = None
) -> Check:
    claim = result.claim
    details = {
        # The pattern may have millions of symbols; a witness carries it when it is needed.
        **{key: getattr(claim, key) for key in ("query", "n", "m", "k", "max_distance")},
        **{key: getattr(claim, key) for key in ("alpha", "beta", "epsilon", "vacuous")},
        "failure_lower": result.failure_lower,
        "failure_upper": result.failure_upper,
        "texts": [asdict(text) for text in result.texts],
        "witness": result.witness and result.witness.to_json(),
        "target": target,
    }
    return _check(name, "accuracy", result, str(claim), result.evidence, details)


def planted(check: Check) -> Check:
    """The row for code that is wrong on purpose: it passes only if it was caught."""
    if check.status == "error":
        return check
    status: Status = "pass" if check.status == "fail" else "fail"
    if status == "fail" and check.interrupted:
        status = "inconclusive"
    return replace(check, status=status, details={**check.details, "planted": True})


def _check(
    name: str,
    kind: Kind,
    result: AuditResult | AccuracyResult,
    claim: str,
    evidence: str,
    details: Mapping[str, Any],
) -> Check:
    verdict: str = result.verdict
    status = _STATUSES.get(verdict, "inconclusive")
    # A conviction stands however early the audit was stopped; an acquittal does not.
    if result.interrupted and status == "pass":
        verdict = status = "inconclusive"
    own = {field.name: getattr(result, field.name) for field in fields(result)}
    return Check(
        name, kind, verdict, status, claim, evidence, {**own, **details}, str(result), result=result
    )


def _privacy_evidence(result: AuditResult) -> str:
    evidence = f"ε ≥ {_rounded_down(result.epsilon_lower, result.epsilon)}"
    if result.verdict == "violation" and result.witness and result.witness.needs_float_bits:
        evidence += " by float bits"
    evidence += f", {result.samples_used:,} samples"
    return evidence + (", interrupted" if result.interrupted else "")


def _rounded_down(bound: float, claim: float) -> str:
    """Still a lower bound, with enough digits to show on which side of the claim it lies."""
    if not 0 < bound < math.inf:
        return f"{bound:g}"
    for digits in range(4, 13):
        scale = 10.0 ** (digits - 1 - math.floor(math.log10(bound)))
        rounded = math.floor(bound * scale) / scale
        if (rounded > claim) == (bound > claim):
            break
    return f"{rounded:.{digits}g}"
