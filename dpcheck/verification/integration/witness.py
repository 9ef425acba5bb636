"""A witness whose probabilities were integrated, and the conditions under which that runs.

Assumes the bounds of `conviction`. Keeps true that the lower end of its interval is one at which
those bounds break the claim.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

from dpcheck.auditing.results import Witness, inputs_text, is_integrated, rounded
from dpcheck.claims import ApproximateDP, Claim
from dpcheck.core.budget import Budget
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.silence import silenced
from dpcheck.verification.integration.affine import NotIntegrable
from dpcheck.verification.integration.conviction import SAMPLES, Bounds, IntegratedEvent

T = TypeVar("T")

_HALVINGS = 60
_LARGEST_BOUND = 700.0


def conviction_text(witness: Witness) -> str:
    integrated = is_integrated(witness.rule)
    how = "integrating over its paths, in real arithmetic" if integrated else "sampling"
    bound = rounded(witness.lower, above=witness.claim.value)
    return f"{witness.claim.symbol} is at least {bound}, shown by {how}."


def supervised(work: Callable[[], T], budget: Budget) -> T:
    """Run the work silently, and end it when the time is up."""
    try:
        with silenced():
            return call_before(budget.deadline or math.inf, work)
    except OutOfTime:
        raise NotIntegrable("time ran out") from None
    except (OverflowError, RecursionError, MemoryError):
        raise NotIntegrable("its numbers are too large, or its paths too long") from None


@dataclass(frozen=True, kw_only=True)
class IntegratedWitness(Witness):
    """Its `counts` come from the real calls that checked the integrals, and may well be 0."""

    bounds: Bounds

    @classmethod
    def of(cls, finding: IntegratedEvent, claim: Claim) -> Self:
        bounds, is_epsilon = finding.bounds, isinstance(claim, ApproximateDP)
        lower = _largest_broken(bounds, claim)
        hopeful = Bounds(bounds.first[::-1], bounds.second[::-1])
        upper = _largest_broken(hopeful, claim) if is_epsilon and bounds.second[0] else math.inf
        return cls(
            pair=finding.pair,
            public={},
            event=str(finding.event),
            counts=finding.hits,
            samples=(SAMPLES, SAMPLES),
            epsilon_lower=lower if is_epsilon else 0.0,
            epsilon_upper=upper,
            needs_float_bits=False,
            rule=finding.event.rule(),
            histogram=(),
            claim=claim,
            lower=lower,
            bounds=bounds,
        )

    @property
    def probabilities(self) -> tuple[float, float]:
        return sum(self.bounds.first) / 2, sum(self.bounds.second) / 2

    def __str__(self) -> str:
        lines = [*inputs_text(self), f"event:   {self.event}"]
        sides = zip("AB", (self.bounds.first, self.bounds.second), self.counts, strict=True)
        for side, (low, high), hits in sides:
            lines.append(
                f"on {side}:    probability {rounded(low)} to {rounded(high, up=True)} "
                f"(integrated; {hits:,} of {SAMPLES:,} real calls)"
            )
        bound = f"{self.claim.symbol} ≥ {rounded(self.lower, above=self.claim.value)}"
        lines.append(f"bound:   {bound} on this pair and event")
        return "\n".join(lines)


def _largest_broken(bounds: Bounds, claim: Claim) -> float:
    """The value of the claim's parameter up to which the bounds break it; 0 if they break none."""
    low, high = 0.0, max(_LARGEST_BOUND, 2 * claim.value)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if bounds.break_claim(claim.at(middle)) else (low, middle)
    return low
