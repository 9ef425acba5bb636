"""Poisson-sampled steps, in the form in which dp-accounting prices them.

Assumes that its estimates are pessimistic, and hold for adding and for removing a row. Keeps true
that a rate or a shift is only ever rounded up, but for the last digits of a float.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_MOST_SIZES = 16
"""Different steps that dp-accounting is given; more are rounded up to this many."""
_LAST_DIGITS = 1e-9
_LEAST_SHIFT = 1e-4
_POINTS_A_SPREAD = 10
"""Of the grid, within one standard deviation of a step's loss. That errs by about 0.1%."""
_MOST_POINTS = 10_000
_FINE_GRID = 1e-4
"""dp-accounting's default, by which claims are calibrated."""
_GAUSSIAN_REACH = 10


class SampledShift(NamedTuple):
    """Noise covered a value that moved by `shift` scales with chance `rate`, or not at all."""

    is_gaussian: bool
    rate: float
    shift: float

    @property
    def spread(self) -> float:
        """About the standard deviation of the privacy loss."""
        return self.rate * math.sqrt(math.expm1(min(self.shift, _GAUSSIAN_REACH) ** 2))

    @property
    def reach(self) -> float:
        """About the largest loss that the accountant's grid must hold."""
        return self.shift * (_GAUSSIAN_REACH + self.shift if self.is_gaussian else 2)


StepCounts = tuple[tuple[SampledShift, int], ...]


def counted(steps: Sequence[SampledShift], digits: int) -> StepCounts:
    """A few kinds of step that cost no less. Scales keep so many digits, so prices repeat."""
    counts: Counter[SampledShift] = Counter()
    for step, count in Counter(steps).items():
        scale = (1 + _LAST_DIGITS) / max(step.shift, _LEAST_SHIFT)
        unit = 10.0 ** (math.floor(math.log10(scale)) + 1 - digits)
        counts[step._replace(shift=1 / (math.floor(scale / unit) * unit))] += count
    kinds: list[tuple[SampledShift, int]] = []
    for is_gaussian in {step.is_gaussian for step in counts}:
        own = sorted((s for s in counts if s.is_gaussian == is_gaussian), key=lambda s: s.spread)
        for part in np.array_split(range(len(own)), min(len(own), _MOST_SIZES)):
            group = own[part[0] : part[-1] + 1]
            worst = is_gaussian, max(s.rate for s in group), max(s.shift for s in group)
            kinds.append((SampledShift(*worst), sum(counts[step] for step in group)))
    return tuple(kinds)


def grid_for(steps: StepCounts, *, fine: bool) -> float:
    """The distance between the losses that the accountant tells apart."""
    squares = sum(step.spread**2 * count for step, count in steps)
    wanted = math.sqrt(squares / sum(count for _, count in steps)) / _POINTS_A_SPREAD
    reach = max(step.reach for step, _ in steps)
    wanted = min(wanted, reach / _POINTS_A_SPREAD**3)
    if fine:
        return max(min(wanted, _FINE_GRID), reach / _MOST_POINTS / 2 / _POINTS_A_SPREAD)
    return max(wanted, reach / _MOST_POINTS)


def distribution(step: SampledShift, grid: float) -> Any:
    from dp_accounting.pld import privacy_loss_distribution as pld

    make = pld.from_gaussian_mechanism if step.is_gaussian else pld.from_laplace_mechanism
    return make(1 / step.shift, sampling_prob=step.rate, value_discretization_interval=grid)


def renyi_divergence(steps: StepCounts, order: float) -> float:
    """Of Gaussian steps."""
    import dp_accounting as dp

    accountant = dp.rdp.RdpAccountant([order])
    for step, count in steps:
        event = dp.PoissonSampledDpEvent(step.rate, dp.GaussianDpEvent(1 / step.shift))
        accountant.compose(event, count)
    return float(accountant.rdp[0])


def amplified(epsilon: float, rate: float) -> float:
    """The ε of an ε-DP step that sees a row with chance `rate`: Li, Qardaji and Su (2012)."""
    return float(np.logaddexp(math.log(rate) + epsilon, math.log1p(-rate)))
