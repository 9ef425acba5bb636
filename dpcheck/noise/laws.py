"""The laws of noise, and the privacy event of giving one outcome from two different values.

Assumes that the catalogue's prices are right, and that two releases of one law have the same scale
and `public`. Keeps true that an event is never smaller than what happened, but for the rounding
that is forgiven here, and that a NaN is never taken for no change.
"""

import functools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpcheck.claims.events import (
    BoundedRatios,
    DiscreteGaussianShifts,
    GaussianShift,
    LaplaceShifts,
    PrivacyEvent,
)
from dpcheck.core import families
from dpcheck.core.families import Family, Price
from dpcheck.noise.arrays import Floats
from dpcheck.noise.places import Site

ROUNDING_STEPS = 64
"""A computed value may be this many units in the last place off without being charged for it."""
MOST_ROUNDING = 1e-3
"""But never more than this share of the distance that it moved."""

_ROUND_BITS = 8
"""A distance of so few significant bits, such as 1, is taken to be exact."""
_WHOLE = 1e-14
"""A number of steps that is this close to a whole one, in proportion, is taken for it."""
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_NOTHING = np.zeros(0)


@dataclass(frozen=True)
class Cost:
    """What one release gave away."""

    moved: float
    event: PrivacyEvent


@dataclass(frozen=True, eq=False)
class Law:
    name: str
    cost: "Callable[[Release, Release], Cost] | None" = None
    """None for randomness that protects nothing by itself."""
    whole: bool = False
    """Its noise moves in whole steps, whose length is a release's `public`."""


@dataclass(slots=True)
class Release:
    """A value that noise covered. A replay gives it the recorded outcome."""

    law: Law
    site: Site
    value: Floats
    scale: Floats
    public: Any = 0.0
    """Further parameters of the law, which must not depend on the data either."""
    count: int = 1
    sensitivity: float | None = None
    """What a library was told that the value could move by."""
    sources: tuple[Hashable, ...] = ()
    """Two draws share one only if their generators were in the same state."""
    detail: Any = None
    """Private data that the law's cost reads, where it has no fixed shape."""
    outcome: Any = None
    """As drawn, before a replay forces another."""


def shift(first: Release, second: Release) -> Floats:
    """How far each entry moved. NaN on one side alone is infinitely far."""
    a, b = first.value.ravel(), second.value.ravel()
    change = np.asarray(b - a, dtype=float)
    if not math.isfinite(change.sum()):
        change[np.isnan(change)] = np.inf
        change[(a == b) | (np.isnan(a) & np.isnan(b))] = 0.0
    return change


def _scaled(first: Release, second: Release) -> tuple[Any, Any]:
    """The distances that are not zero, and the same in units of the scale, less rounding."""
    distance = np.abs(shift(first, second))
    (moved,) = distance.nonzero()
    if not moved.size:
        return _NOTHING, _NOTHING
    distance, scale = distance[moved], first.scale.ravel()[moved]
    if not np.count_nonzero(np.frexp(distance)[0] % 2.0**-_ROUND_BITS):
        return distance, distance / scale
    values = np.concatenate([first.value.ravel()[moved], second.value.ravel()[moved]])
    # The dtype does not tell: a sum may be taken in float32 and widened afterwards.
    single = not np.count_nonzero(values.astype(np.float32) != values) and (values % 1).any()
    error = ROUNDING_STEPS * (_SINGLE_EPSILON if single else math.ulp(1))
    share = min(MOST_ROUNDING, error * (1 + float(np.abs(values).max() / distance.max())))
    return distance, distance * (1 - share) / scale


def off_lattice(first: Release, second: Release) -> bool:
    """Whether whole steps of discrete noise, `public` apart, cannot make up the shift."""
    if not first.law.whole:
        return False
    change = shift(first, second)
    steps = (change / np.ravel(first.public))[change != 0]
    return (
        bool(steps.size) and not (np.abs(steps - np.round(steps)) <= _WHOLE * np.abs(steps)).all()
    )


def _additive(family: Family, first: Release, second: Release) -> Cost:
    distance, scaled = _scaled(first, second)
    moved = float(distance.sum() if family.price is Price.LINEAR else np.linalg.norm(distance))
    if off_lattice(first, second):
        return Cost(moved, BoundedRatios(np.array([math.inf])))
    match family.price:
        case Price.LINEAR:
            exact = family is families.LAPLACE
            return Cost(moved, LaplaceShifts(scaled) if exact else BoundedRatios(scaled))
        case Price.GAUSSIAN:
            return Cost(moved, GaussianShift(math.sqrt(scaled @ scaled)))
        case Price.DISCRETE_GAUSSIAN:
            change = np.abs(shift(first, second))
            steps = np.round(change / np.ravel(first.public))[change != 0]
            sigmas = (first.scale / first.public).ravel()[change != 0]
            return Cost(moved, DiscreteGaussianShifts(steps, sigmas))
    raise TypeError(f"{family.name} noise has no price")


def log_ratios(ratios: Floats, moved: float, count: int = 1) -> Cost:
    """The cost of `count` draws whose log-likelihood ratios reach their extremes in `ratios`."""
    worst = math.inf if np.isnan(ratios).any() else float(np.abs(ratios).max(initial=0))
    width = float(np.ptp(ratios)) if 0 < worst < math.inf else math.inf
    return Cost(moved, BoundedRatios(np.full(count if worst else 0, worst), width))


def _known_shift(first: Release, second: Release) -> Floats:
    """A NaN among chances or scores says nothing of the law, even if both inputs have it."""
    return np.where(np.isnan(first.value.ravel()), np.inf, shift(first, second))


def _choice(first: Release, second: Release) -> Cost:
    """The values are logarithms of probabilities."""
    ratios = _known_shift(first, second)
    return log_ratios(ratios, float(np.abs(ratios).max(initial=0)), first.count)


def _selection(first: Release, second: Release) -> Cost:
    """The values are scores. Moving all alike changes nothing, so their spread is what counts."""
    change = _known_shift(first, second)
    moved = float(np.abs(change).max(initial=0))
    spread = float(np.ptp(change / first.scale.ravel())) if moved else 0.0
    return Cost(moved, BoundedRatios(np.array([spread]) if spread else _NOTHING))


def _one_sided(first: Release, second: Release) -> Cost:
    """A value that has moved can give an outcome that the other all but cannot."""
    moved = float(np.abs(shift(first, second)).sum())
    return Cost(moved, BoundedRatios(np.array([math.inf]) if moved else _NOTHING))


LAWS = {
    family: Law(family.name, family.price and functools.partial(_additive, family), family.whole)
    for family in families.FAMILIES
}
GUMBEL = LAWS[families.GUMBEL] = Law(families.GUMBEL.name, _one_sided)
ONE_SIDED = Law(families.EXPONENTIAL.name, _one_sided)
"""These two pay only in a selection. The second is exponential noise with no other half."""
TWO_SIDED = {LAWS[family]: LAWS[family.difference] for family in LAWS if family.difference}
"""The law of the difference of two independent draws."""

LAPLACE, GAUSSIAN = LAWS[families.LAPLACE], LAWS[families.GAUSSIAN]
GEOMETRIC, DISCRETE_GAUSSIAN = LAWS[families.GEOMETRIC], LAWS[families.DISCRETE_GAUSSIAN]
UNIFORM, EXPONENTIAL = LAWS[families.UNIFORM], LAWS[families.EXPONENTIAL]
ROUNDED = {law: Law(f"rounded {law.name}", law.cost, whole=True) for law in (LAPLACE, GAUSSIAN)}
"""For a whole k, k + round(noise) is round(k + noise), which costs no more than k + noise."""
COIN = Law("coin")
"""Coins are priced as they are tossed, and are no releases of a run."""
CHOICE = Law("weighted choice", _choice)
SELECTION = Law("selection", _selection)
