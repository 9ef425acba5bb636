"""One recording and its replay, with what they showed.

Assumes that floats stand for real numbers while noise is as drawn. Keeps true that a failure is put
down to floats only if its noise was pushed, and no other cause of it can be seen.
"""

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from dpcheck.claims import Claim
from dpcheck.claims.composition import compose
from dpcheck.claims.events import PrivacyEvent
from dpcheck.core.outputs.strict import TOO_LARGE
from dpcheck.domains import Pair
from dpcheck.noise.findings import Finding
from dpcheck.noise.laws import CHOICE
from dpcheck.noise.places import Site
from dpcheck.tracing.judge.calls import TracedCall
from dpcheck.tracing.judge.comparison import Charge, Comparison
from dpcheck.tracing.judge.steps import Attribution
from dpcheck.tracing.results import SampledSteps

_LEAST_LOGARITHM = -80
"""Of a probability that float32 still holds in full."""
_ROUNDED_EXCESS = 1.01
"""What rounding may multiply a total by, once values are a thousand times their usual size."""


@dataclass(frozen=True)
class Trial:
    """One recording on the pair's first input, replayed on the second."""

    pair: Pair
    recorded: TracedCall
    replayed: TracedCall
    comparison: Comparison
    findings: list[Finding]
    doubts: list[Finding]
    steps: tuple[SampledSteps, ...] = ()
    attribution: Attribution | None = None
    """Where rows are sampled: the further replays that told the row's coins apart."""

    @property
    def events(self) -> list[PrivacyEvent]:
        return [charge.cost.event for charge in self.comparison.charges]

    @property
    def passed(self) -> bool:
        return not (self.findings or self.doubts)


def is_beyond_floats(trial: Trial, claim: Claim, paid: Container[Site]) -> bool:
    """Whether pushed noise may have broken the arithmetic, and not the count about real numbers.

    Only a line that has `paid` with noise as drawn is let off: a rare branch has yet to.
    """
    if trial.passed or not trial.recorded.run.push:
        return False
    errors = trial.recorded.error, trial.replayed.error
    if any(isinstance(error, OverflowError | FloatingPointError | MemoryError) for error in errors):
        return True
    if trial.comparison.differences:
        return False
    if trial.doubts:
        return all(errors) or all(TOO_LARGE in doubt.message for doubt in trial.doubts)
    rest = [
        charge.cost.event
        for charge in trial.comparison.charges
        if not (charge.recorded.site in paid and _is_out_of_range(charge))
    ]
    overspent = trial.findings[-1].kind == "total"
    return overspent and compose(rest, claim) <= claim.value * _ROUNDED_EXCESS


def _is_out_of_range(charge: Charge) -> bool:
    if charge.recorded.law is not CHOICE:
        return charge.cost.moved == math.inf
    a, b = charge.recorded.value, charge.replayed.value
    return bool(((np.minimum(a, b) < _LEAST_LOGARITHM) & (a != b)).any())
