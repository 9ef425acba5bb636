"""What `check` and `measure` return."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from textwrap import indent
from typing import TYPE_CHECKING, Literal, NamedTuple

from dpcheck.auditing.results import AuditResult, Witness, rounded
from dpcheck.claims import Claim
from dpcheck.core.result import Result

if TYPE_CHECKING:
    from dpcheck.tracing.results import TraceResult
    from dpcheck.verification.results import VerifyResult

Verdict = Literal["violation", "proved", "accounted", "not_refuted", "inconclusive"]


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result):
    """The strongest evidence on a claim of differential privacy."""

    verdict: Verdict
    claim: Claim
    reason: str
    """What is known."""
    not_known: tuple[str, ...]
    advice: tuple[str, ...]
    """What to change: to mend a violation, or to get a stronger answer."""
    results: Mapping[str, VerifyResult | TraceResult | AuditResult] = field(repr=False)
    """What each check that ran said, under "verify", "trace" and "audit"."""
    witness: Witness | None
    """Of a violation only."""
    float_leak: Witness | None
    """Convicts the low-order bits of floats, which the verdict leaves out unless asked."""
    warnings: tuple[str, ...]
    samples_used: int
    confidence: float
    seed: int
    batched: bool | None = field(default=None, repr=False)
    """Whether `size` was a number of outputs; None if the signature decided."""
    interrupted: bool = False

    def __str__(self) -> str:
        lines = [f"{self.verdict.replace('_', ' ')} (claim: {self.claim}). {self.reason}"]
        lines += [indent(str(self.witness), "  ")] if self.witness else []
        lines += _labelled("Not known", self.not_known)
        lines += _labelled("To mend it" if self.witness else "For more", self.advice)
        return "\n".join([*lines, *_closing(self)])


class CurvePoint(NamedTuple):
    """Both ends of ε at one δ."""

    delta: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class MeasureResult(Result):
    """An interval for the least ε that a mechanism meets at `delta`."""

    verdict: Literal["measured", "inconclusive"]
    """It is "inconclusive" if neither end says anything."""
    lower: float
    upper: float
    delta: float
    lower_rests_on: Literal["audit", "integration"]
    upper_rests_on: Literal["proof", "trace"] | None
    """None if `upper` is infinite. A trace speaks only of the pairs that it tried."""
    reason: str
    """What the ends rest on."""
    notes: tuple[str, ...]
    """Why they are apart."""
    witness: Witness | None
    """The pair and event of the lower end."""
    curve: tuple[CurvePoint, ...] = field(repr=False)
    """What the same evidence shows at other values of δ."""
    results: Mapping[str, VerifyResult | TraceResult | AuditResult] = field(repr=False)
    warnings: tuple[str, ...]
    samples_used: int
    confidence: float
    seed: int
    interrupted: bool = False

    @property
    def interval(self) -> str:
        upper = rounded(self.upper, up=True) if self.upper < math.inf else "∞"
        return f"{rounded(self.lower)} ≤ ε ≤ {upper} at δ = {self.delta:g}"

    def __str__(self) -> str:
        lines = [f"{self.interval}. {self.reason}"]
        lines += [indent(str(self.witness), "  ")] if self.witness else []
        return "\n".join([*lines, *self.notes, *_closing(self)])


def _labelled(label: str, sentences: Iterable[str]) -> Iterator[str]:
    for at, sentence in enumerate(sentences):
        yield f"{'' if at else f'{label}:':<12}{sentence}"


def _closing(result: CheckResult | MeasureResult) -> Iterator[str]:
    yield from _labelled("Note", result.warnings)
    ran = ", ".join(f"{name} {each.verdict}" for name, each in result.results.items())
    if isinstance(result, MeasureResult):  # The verdicts were on claims that the user never made.
        ran = ", ".join(result.results)
    yield (
        f"Ran: {ran.replace('_', ' ') or 'nothing'}. {result.samples_used:,} samples, "
        f"seed {result.seed}, error probability at most {1 - result.confidence:.2g}."
    )
