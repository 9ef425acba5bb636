"""One recording and its replay, with what they showed.

Assumes that floats stand for real numbers while noise is as drawn. Keeps true that a trial with a
finding or a doubt passes only if its noise was pushed, and the arithmetic may be the cause.
"""

import math
from dataclasses import dataclass

from dpcheck.claims.events import PrivacyEvent
from dpcheck.domains import Pair
from dpcheck.noise.findings import Finding
from dpcheck.noise.laws import CHOICE
from dpcheck.tracing.judge.calls import TracedCall
from dpcheck.tracing.judge.comparison import Comparison

_LEAST_LOGARITHM = -80
"""Of a probability that float32 still holds in full."""
_ROUNDED_EXCESS = 0.01
"""What rounding may add to a total once values are a thousand times their usual size."""


@dataclass(frozen=True)
class Trial:
    """One recording on the pair's first input, replayed on the second."""

    pair: Pair
    recorded: TracedCall
    replayed: TracedCall
    comparison: Comparison
    findings: list[Finding]
    doubts: list[Finding]
    excess: float
    """The share of the claim by which the total passes it."""

    @property
    def events(self) -> list[PrivacyEvent]:
        return [charge.cost.event for charge in self.comparison.charges]

    @property
    def passed(self) -> bool:
        return not (self.findings or self.doubts) or _is_beyond_floats(self)


def _is_beyond_floats(trial: Trial) -> bool:
    """Whether pushed noise may have broken the arithmetic, and not the count about real numbers."""
    if not trial.recorded.run.push:
        return False
    errors = trial.recorded.error, trial.replayed.error
    if any(isinstance(error, OverflowError | FloatingPointError | MemoryError) for error in errors):
        return True
    if trial.doubts:
        return all(errors) or all(doubt.kind == "output" for doubt in trial.doubts)
    underflow = any(
        charge.recorded.law is CHOICE
        and min(charge.recorded.value.min(), charge.replayed.value.min()) < _LEAST_LOGARITHM
        for charge in trial.comparison.charges
    )
    overspent = not trial.comparison.differences and trial.findings[-1].kind == "total"
    infinite = any(charge.cost.moved == math.inf for charge in trial.comparison.charges)
    return infinite or (overspent and (underflow or trial.excess < _ROUNDED_EXCESS))
