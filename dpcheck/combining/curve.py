"""What the evidence for ε at one δ shows at others."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dpcheck.auditing.results import Witness
from dpcheck.claims import ApproximateDP, GaussianDP
from dpcheck.claims.composition import compose
from dpcheck.claims.tradeoffs import gaussian_epsilon
from dpcheck.combining.results import CurvePoint
from dpcheck.combining.upper_bound import UpperBound
from dpcheck.verification.integration.witness import IntegratedWitness

_LEAST_DECADE, _POINTS_A_DECADE = -7, 4
_LARGEST = 0.5


def curve_of(
    delta: float, lower: float, witnesses: Sequence[Witness], upper: UpperBound | None
) -> tuple[CurvePoint, ...]:
    """Away from `delta`, each event's bound holds by itself at the confidence, not all at once."""
    least = min(_LEAST_DECADE, math.floor(math.log10(delta or 1)) - 1)
    grid = np.logspace(least, 0, min(-least * _POINTS_A_DECADE, 60) + 1)
    deltas = sorted({delta, *grid[grid <= _LARGEST].tolist()})
    p, q = np.array([(0.0, 1.0), *_chances(witnesses)]).T
    points, highest = [], math.inf
    for at in deltas:
        seen = float(np.nanmax(ApproximateDP(0.0, at).loss(p, q), initial=0.0))
        highest = min(highest, _upper(upper, delta, at))
        lowest = lower if at == delta else max(seen, lower if at < delta else 0.0)
        points.append(CurvePoint(at, min(lowest, highest), highest))
    return tuple(points)


def _chances(witnesses: Sequence[Witness]) -> Iterator[tuple[float, float]]:
    """Of some events: the least on the first input and the most on the second."""
    for witness in witnesses:
        if isinstance(witness, IntegratedWitness):
            yield witness.bounds.first[0], witness.bounds.second[1]
        for point in witness.points:
            yield point.p_range[0], point.q_range[1]
            yield 1 - point.q_range[1], 1 - point.p_range[0]


def _upper(bound: UpperBound | None, delta: float, at: float) -> float:
    if bound is None:
        return math.inf
    known = [_implied(bound.epsilon, delta, at)]
    if isinstance(bound.guarantee, GaussianDP):
        known.append(gaussian_epsilon(bound.guarantee.mu, at) if at else math.inf)
    elif bound.guarantee is not None:
        known.append(_implied(bound.epsilon, 0.0, at))
    elif bound.events:
        known.append(compose(bound.events, ApproximateDP(1e300, at)))
    return bound.epsilon if at == delta else min(known)


def _implied(epsilon: float, delta: float, at: float) -> float:
    """By the worst (ε, δ) mechanism: Kairouz, Oh and Viswanath, The Composition Theorem."""
    if at < delta:
        return math.inf
    share = (at - delta) / (1 - delta) * (1 + math.exp(-epsilon))
    return max(epsilon + math.log1p(-share), 0.0) if share < 1 else 0.0
