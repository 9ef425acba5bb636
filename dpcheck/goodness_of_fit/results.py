"""What an audit of a sampler returns."""

from dataclasses import dataclass
from math import asin, sqrt
from typing import NamedTuple

from dpcheck.core.result import Result


class EventCount(NamedTuple):
    """How often an event came, beside how often the law expects it."""

    event: str
    seen: int
    expected: float
    trials: int

    @property
    def deviations(self) -> float:
        """The excess in standard deviations, on a scale that suits small counts too."""
        seen, expected = (min(count / self.trials, 1) for count in (self.seen, self.expected))
        return 2 * sqrt(self.trials) * (asin(sqrt(seen)) - asin(sqrt(expected)))

    def __str__(self) -> str:
        expected = f"{self.expected:,.0f}" if self.expected >= 100 else f"{self.expected:.3g}"
        return f"{self.event}: {self.seen:,} of {self.trials:,}, where the law expects {expected}"


class Sensitivity(NamedTuple):
    """The least faults that an audit would notice in about 9 runs of 10."""

    probability: float
    """The error in the probability of a range."""
    tail: float
    """The probability of a tail that is missing."""
    correlation: float
    """Between neighbouring draws, if they were Gaussian."""
    scale: float | None
    """The relative error in the scale of a continuous law."""

    def __str__(self) -> str:
        parts = [] if self.scale is None else [f"a scale that is {100 * self.scale:.2g}% off"]
        parts.append(f"a range whose probability is off by {self.probability:.2g}")
        parts.append(f"a missing tail of probability {self.tail:.2g}")
        return f"{', '.join(parts)}, or a correlation of {self.correlation:.2g} between neighbours"


@dataclass(frozen=True)
class NoiseResult(Result):
    """The verdict on a sampler."""

    verdict: str
    """"violation", "not_refuted", or "inconclusive" after too few draws."""
    law: str
    reason: str
    samples_used: int
    confidence: float
    seed: int
    departures: tuple[EventCount, ...] = ()
    """For each kind of test that convicts, its strongest event."""
    reach: Sensitivity | None = None
    ranges: tuple[EventCount, ...] = ()
    """The draws from tail to tail, for a reader."""
    interrupted: bool = False

    @property
    def claim(self) -> str:
        return f"draws from {self.law}"

    @property
    def evidence(self) -> str:
        if self.departures:
            return str(self.departures[0])
        if self.reach is None:
            return self.reason
        gap = f"would catch a probability off by {self.reach.probability:.2g}"
        return f"{self.samples_used:,} draws, {gap}"

    def __str__(self) -> str:
        lines = [f"{self.verdict.replace('_', ' ')} ({self.claim})", self.reason]
        return "\n".join(lines + [f"  {departure}" for departure in self.departures])
