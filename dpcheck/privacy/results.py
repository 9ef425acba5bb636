"""What a privacy audit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Verdict = Literal["violation", "not_refuted", "inconclusive"]


@dataclass(frozen=True)
class Bar:
    """One class of outputs, and how many test samples fell in it on each input."""

    label: str
    counts: tuple[int, int]
    in_event: bool


@dataclass(frozen=True)
class Witness:
    """Two neighbouring inputs, and an event that was chosen as more likely on the first."""

    pair: tuple[Any, Any]
    public: Mapping[str, Any]
    event: str
    counts: tuple[int, int]
    """How often the event happened on each input, in fresh samples."""
    samples: tuple[int, int]
    epsilon_lower: float
    epsilon_upper: float
    """How large the loss on this pair and event could be; may be infinite."""
    needs_float_bits: bool
    rule: Mapping[str, Any] = field(repr=False)
    """The event as plain JSON data, from which it can be tested again."""
    histogram: tuple[Bar, ...] = field(repr=False)

    @property
    def probabilities(self) -> tuple[float, float]:
        return self.counts[0] / max(self.samples[0], 1), self.counts[1] / max(self.samples[1], 1)


@dataclass(frozen=True)
class AuditResult:
    """The verdict on a claim of (`epsilon`, `delta`)-differential privacy."""

    verdict: Verdict
    epsilon_lower: float
    samples_used: int
    witness: Witness | None
    """The strongest evidence found, whatever the verdict; None if nothing could be tested."""
    epsilon: float
    delta: float
    confidence: float
    seed: int
    reason: str
    """One sentence: why this verdict, and why the audit stopped."""
    searched: str
    """The domain in words, and how many pairs were tried."""
    epsilon_lower_without_float_bits: float
    interrupted: bool = False
