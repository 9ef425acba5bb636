"""What an audit can test of a claim under the convention that the data set's size is public.

An audit cannot keep a row out of its batches. But two inputs of one length that differ in one row
or user both neighbour the input in which it is never sampled. Keeps true that the audited claim
follows from the user's by group privacy for two, so a violation of it is one of theirs.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from dpcheck.claims import ApproximateDP, Claim, ConcentratedDP, GaussianDP, RenyiDP
from dpcheck.combining.stages import listable
from dpcheck.core.problem import Problem
from dpcheck.domains import Pair, Pairs
from dpcheck.domains.base import identity
from dpcheck.tracing.judge.layouts import layouts, oriented, stand_in


def for_two(claim: Claim) -> Claim | None:
    """Dwork and Roth; Bun and Steinke; Dong, Roth and Su; and Mironov, Proposition 2."""
    match claim:
        case ApproximateDP(epsilon, delta):
            delta *= 1 + math.exp(min(epsilon, 700))
            return ApproximateDP(2 * epsilon, delta) if delta < 1 else None
        case ConcentratedDP():
            return claim.at(4 * claim.value)
        case GaussianDP():
            return claim.at(2 * claim.value)
        case RenyiDP(epsilon, order) if order >= 4:
            return RenyiDP(3 * epsilon, order / 2)
    return None


def of_one_length(problem: Problem, pairs: Iterable[Pair]) -> Problem | None:
    """The function is still called with the user's claim."""
    claim, alike = for_two(problem.claim), listable(problem, pairs)
    listed = list(_replaced(alike, getattr(problem.domain, "user", None)))
    if claim is None or not listed:
        return None
    domain = Pairs(listed, public=alike[0].public)
    return replace(problem, claim=claim, domain=domain, public_size=False)


def _replaced(pairs: Iterable[Pair], user: str | None) -> Iterator[tuple[object, object]]:
    for pair in pairs:
        with suppress(TypeError):  # An input with no length.
            pair = oriented(pair)
            if named := layouts(pair, user):
                other = stand_in(pair, named[0][1], user)
                if len(other) == len(pair.second) and identity(other) != identity(pair.second):
                    yield other, pair.second
