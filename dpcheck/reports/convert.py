"""Results as rows of a report."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from dpcheck.auditing.results import is_integrated, reach_in_words, rounded
from dpcheck.core.places import in_ranges
from dpcheck.core.result import PASSING
from dpcheck.domains.encoding import encode
from dpcheck.reports.check import Check, Status
from dpcheck.reports.witnesses import witness_to_json

if TYPE_CHECKING:
    from dpcheck.auditing.results import AuditResult
    from dpcheck.claims import Claim
    from dpcheck.matching.accuracy.results import AccuracyResult
    from dpcheck.tracing.results import TraceResult
    from dpcheck.verification.results import VerifyResult

_FAILING = frozenset({"violation", "violated", "impossible"})


class Description(NamedTuple):
    claim: str
    evidence: str
    details: Mapping[str, Any]
    """In place of, or beside, the result's own fields."""


def in_own_words(result: Any) -> Description:
    return Description(str(result.claim), result.reason, {})


def describe_audit(result: AuditResult) -> Description:
    details = {
        **result.claim.keywords,
        "witness": result.witness and witness_to_json(result.witness),
    }
    return Description(stated(result.claim), _privacy_evidence(result), details)


def describe_proof(result: VerifyResult) -> Description:
    claim = result.claim
    if result.verdict == "proved":
        evidence = "for every length" if result.scope == "unbounded" else f"for {result.scope}"
        if result.every_budget:
            evidence += f", and every {claim.symbol} as a float"
        if result.replayed:
            evidence += f"; replayed on {result.replayed:,} pairs"
    elif result.witness:
        evidence = f"{_bound(result.witness.lower, claim)} by {result.evidence}"
    else:
        at = result.place
        evidence = (f"{os.path.basename(at.file)}:{at.line}: " if at else "") + result.reason
    details = {
        **claim.keywords,
        "alignment": [asdict(step) for step in result.alignment],
        "obligations": [obligation.words for obligation in result.obligations],
        "place": result.place and asdict(result.place),
        "convicted_by": result.evidence,
        "witness": result.witness and witness_to_json(result.witness),
    }
    return Description(stated(claim), evidence, details)


def describe_trace(result: TraceResult) -> Description:
    claim, audit = result.claim, result.audit
    if audit is not None and result.verdict == "violation":
        evidence = _privacy_evidence(audit)
    elif result.findings:
        finding = result.findings[0]
        evidence = (f"{finding.place}: " if finding.place else "") + finding.message
    elif result.verdict == "accounted" and result.total is not None:
        evidence = f"spent {claim.symbol} = {result.total:.4g}, {result.calls_used:,} calls"
        evidence += "".join(f"; {steps}" for steps in result.sampling)
        evidence += "; the size is taken to be public" if result.public_size else ""
        if result.never_ran:
            evidence += f"; never ran: {in_ranges(result.never_ran)}"
    else:
        evidence = result.reason
    witness = None if audit is None else audit.witness
    details = {
        **claim.keywords,
        "pair": result.pair and [encode(data) for data in result.pair],
        "public": {key: encode(value) for key, value in result.public.items()},
        "findings": [asdict(finding) for finding in result.findings],
        "spending": [asdict(row) for row in result.spending],
        "sampling": [asdict(steps) for steps in result.sampling],
        "public_size": result.public_size,
        "never_ran": [asdict(line) for line in result.never_ran],
        "audit": None if audit is None else audit.verdict,
        "witness": witness and witness_to_json(witness),
    }
    return Description(stated(claim), evidence, details)


def describe_accuracy(result: AccuracyResult) -> Description:
    claim = result.claim
    details = {
        # The pattern may have millions of symbols; a witness carries it when it is needed.
        **{key: getattr(claim, key) for key in ("query", "n", "m", "k", "max_distance")},
        **{key: getattr(claim, key) for key in ("alpha", "beta", "epsilon", "vacuous")},
        "failure_lower": result.failure_lower,
        "failure_upper": result.failure_upper,
        "texts": [asdict(text) for text in result.texts],
        "witness": result.witness and result.witness.to_json(),
    }
    return Description(str(claim), result.evidence, details)


def planted(check: Check) -> Check:
    """The row for code that is wrong on purpose: it passes only if it was caught."""
    if check.status == "error":
        return check
    status: Status = "pass" if check.status == "fail" else "fail"
    if status == "fail" and check.interrupted:
        status = "inconclusive"
    return replace(check, status=status, details={**check.details, "planted": True})


def row_of(name: str, kind: str, result: Any, described: Description) -> Check:
    claim, evidence, details = described
    verdict: str = result.verdict
    status: Status = (
        "pass" if verdict in PASSING else "fail" if verdict in _FAILING else "inconclusive"
    )
    # A conviction stands however early the audit was stopped; a pass does not.
    if getattr(result, "interrupted", False) and status == "pass":
        verdict = status = "inconclusive"
    own = {field.name: getattr(result, field.name) for field in fields(result)}
    return Check(
        name, kind, verdict, status, claim, evidence, {**own, **details}, str(result), result=result
    )


def _privacy_evidence(result: AuditResult) -> str:
    evidence = _bound(result.lower, result.claim)
    if result.verdict == "violation" and result.witness and result.witness.needs_float_bits:
        evidence += " by float bits"
    if result.witness and is_integrated(result.witness.rule):
        evidence += " by integration"
    evidence += f", {result.samples_used:,} samples"
    if result.reach is not None:
        evidence += f", {reach_in_words(result.claim, result.reach)}"
    if result.calls_needed:
        evidence += f", {result.calls_needed:,} calls would do"
    return evidence + (", interrupted" if result.interrupted else "")


def stated(claim: Claim) -> str:
    others = {"delta": "δ =", "order": "order"}
    given = (f" at {others[k]} {v:g}" for k, v in claim.keywords.items() if k in others and v)
    return f"{claim.symbol} ≤ {claim.value:g}{''.join(given)}"


def _bound(lower: float, claim: Claim) -> str:
    return f"{claim.symbol} ≥ {rounded(lower, above=claim.value)}"
