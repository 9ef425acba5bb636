"""Bounding one event's probability on both inputs over all paths, and judging the claim by that.

Assumes real arithmetic and ideal noise. Keeps true that a claim is broken only by a lower bound on
one input against an upper bound on the other, and only if real runs agree with the traced ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpcheck.binomial import lower_bound, upper_bound
from dpcheck.claims import ApproximateDP, Claim
from dpcheck.core.families import BEYOND_REACH
from dpcheck.verification.integration.affine import NotIntegrable
from dpcheck.verification.integration.agreement import check_ordinary_runs, check_runs_in_event
from dpcheck.verification.integration.events import BoxEvent, Range
from dpcheck.verification.integration.paths import Region, TracedFunction
from dpcheck.verification.integration.probability import Integral
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.neighbours import neighbours_like
from dpcheck.verification.judge.proofs import ProofJudge
from dpcheck.verification.judge.strategies import UncoveredDomain
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.smt import Solver

SAMPLES = 5_000
"""Real calls on each input, whose hits must fit the integrals."""
_MISFIT = 1e-9
"""How often true integrals may fail that check, which then withholds a conviction."""
_GRIDS = (2**17, 2**20)
_MARGIN = 1e-6
"""For the rounding of a scale such as 1/3, by which correct code exceeds its claim."""
_CURVE_ERROR = 1e-12


def allowed_probability(claim: Claim, q: float) -> float:
    """Never less than what the claim allows an event whose probability on a neighbour is `q`."""
    if isinstance(claim, ApproximateDP):
        with np.errstate(over="ignore"):
            return float(q and np.exp(claim.epsilon) * q) + claim.delta
    return float(claim.largest_p(q)) + _CURVE_ERROR


@dataclass(frozen=True)
class Bounds:
    """An event's probability lies in `first` on one input, and in `second` on its neighbour."""

    first: Range
    second: Range

    def break_claim(self, claim: Claim) -> bool:
        return self.first[0] > allowed_probability(claim, self.second[1]) * (1 + _MARGIN)

    def meet_claim(self, claim: Claim) -> bool:
        return self.first[1] <= allowed_probability(claim, self.second[0])


@dataclass(frozen=True)
class IntegratedEvent:
    pair: tuple[Any, Any]
    event: BoxEvent
    bounds: Bounds
    hits: tuple[int, int]
    """Of `SAMPLES` real calls on each input."""


def check_self_contained(mechanism: TracedFunction, pair: tuple[Any, Any], claim: Claim) -> None:
    """Traced runs cannot see state or other sources of randomness; the prover's reading can."""
    for data, other in (pair, pair[::-1]):
        try:
            conjecture = Conjecture(
                mechanism.function, mechanism.call, neighbours_like(data, other), claim
            )
            solver = Solver(mechanism.budget.seconds_left)
            program = ProofJudge(conjecture, solver).fixed.program(len(data))
        except (UncoveredDomain, Unsupported) as cause:
            raise NotIntegrable(str(cause).rstrip(".")) from None
        if program.other_generators:
            raise NotIntegrable("noise is drawn from another generator than the one passed")


def integrate(
    mechanism: TracedFunction,
    pair: tuple[Any, Any],
    event: BoxEvent,
    claim: Claim,
    rng: np.random.Generator,
) -> IntegratedEvent:
    """On finer grids until the bounds settle the claim. Raises unless real runs agree."""
    regions = [
        [region for path in mechanism.paths(data) if (region := path.within(event))]
        for data in pair
    ]
    for cells in _GRIDS:
        bounds = Bounds(_bounds(regions[0], cells), _bounds(regions[1], cells))
        if bounds.break_claim(claim) or bounds.meet_claim(claim):
            break
    if bounds.break_claim(claim):
        check_runs_in_event(mechanism, pair, regions[0], event, rng)
    first, second = (
        _checked_hits(mechanism, data, event, ends, rng)
        for data, ends in zip(pair, (bounds.first, bounds.second), strict=True)
    )
    return IntegratedEvent(pair, event, bounds, (first, second))


def _bounds(regions: Sequence[Region], cells: int) -> Range:
    integrals = [Integral(region) for region in regions]
    far = BEYOND_REACH * sum(len(region.laws) for region in regions)
    return (
        math.fsum(integral.lower(cells) for integral in integrals),
        min(math.fsum(integral.upper(cells) for integral in integrals) + far, 1.0),
    )


def _checked_hits(
    mechanism: TracedFunction, data: Any, event: BoxEvent, ends: Range, rng: np.random.Generator
) -> int:
    check_ordinary_runs(mechanism, data, rng)
    hits = sum(event.holds(mechanism.output(data, rng)) for _ in range(SAMPLES))
    if (
        lower_bound(hits, SAMPLES, _MISFIT) > ends[1]
        or upper_bound(hits, SAMPLES, _MISFIT) < ends[0]
    ):
        raise NotIntegrable("its samples do not fit its integrals")
    return hits
