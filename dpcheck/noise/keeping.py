"""A yes or no whose chance depends on the data, and which may spend δ, as in partition selection.

Two such coins that are (ε, δ)-close are no worse than randomised response at ε that fails with
chance δ: Kairouz, Oh and Viswanath, The Composition Theorem for Differential Privacy. Keeps true
that ε is computed from the two chances, so that any δ is sound, and a bad one only loses a pass.
"""

import math

import numpy as np

from dpcheck.claims.events import BoundedRatios, ComposedEvents, RareFailure
from dpcheck.noise.addresses import LIKELIEST
from dpcheck.noise.laws import Cost, Law, Release
from dpcheck.noise.run import Luck, Run
from dpcheck.noise.stated import stated_site

_ROUNDING = 8 * math.ulp(1)
"""Of a chance near 1, which is not charged."""


def kept(run: Run, chance: float, delta: float) -> bool:
    """A rare yes leads to all that follows it, so lucky and pushed recordings get one."""
    release = Release(KEEPING, stated_site(), np.array(chance), np.ones(()), detail=delta)
    pushed = run.push(len(run.releases), release) if run.push else None
    favoured = {Luck.LOW: 1.0, Luck.HIGH: 0.5}.get(run.luck, chance)
    if pushed is not None and abs(pushed[0]) > 0:
        favoured = float(pushed[0] > 0)
    answer = run.entropy(53) < favoured * 2**53 or chance == 1
    return bool(run.outcome(release, lambda: answer))


def _cost(first: Release, second: Release) -> Cost:
    low, high = sorted((first.value.item(), second.value.item()))
    if low == high:
        return Cost(0.0, BoundedRatios(np.zeros(0)))
    delta = min(first.detail, second.detail, high - low)
    ratio = max((high - delta) / low, (1 - low - delta - _ROUNDING) / (1 - high + _ROUNDING), 1)
    response = BoundedRatios(np.array([math.log(ratio)]))
    return Cost(high - low, ComposedEvents((response, RareFailure(delta))))


def _likeliest(release: Release) -> tuple[bool, float]:
    chance = release.value.item()
    return chance > 0.5, min(chance, 1 - chance)


KEEPING = Law("partition selection", _cost)
LIKELIEST[KEEPING] = _likeliest
