"""Suggesting pairs: the domain's starts, the code's hints, and a climb from the costliest pair."""

import itertools
from collections.abc import Iterator
from random import Random

from dpcheck.core.budget import Budget
from dpcheck.domains import Domain, Pair
from dpcheck.noise.run import REPEATS
from dpcheck.tracing.judge.judging import TraceJudge
from dpcheck.tracing.search.guided import GuidedPairs
from dpcheck.tracing.search.keys import KeyedPairs

_FIRST_STARTS = 8
"""Pairs taken from the domain before the climb begins."""
_DRAWS_A_PAIR = 64
"""Where the domain lists its pairs."""
_SWAP_EVERY = 3
_LAST_CALLS = 24
_WINDING_DOWN = 8
"""The last calls, up to one in so many, go to simplifying the costliest pair."""


def suggested_pairs(
    domain: Domain, judge: TraceJudge, guided: GuidedPairs, budget: Budget, random: Random
) -> Iterator[Pair]:
    """The judge examines each before the next is asked for, and passes over non-neighbours."""
    keyed = KeyedPairs(domain, judge, guided.guide, random)
    for pair in _climb(domain, judge, guided, random):
        yield pair
        yield from keyed.after_trial()
        if budget.left <= min(_LAST_CALLS, budget.used // _WINDING_DOWN):
            yield from _simpler_than_costliest(domain, judge)
        for _ in range(REPEATS):
            if judge.costliest and not judge.repeated:
                yield judge.costliest.pair


def _climb(
    domain: Domain, judge: TraceJudge, guided: GuidedPairs, random: Random
) -> Iterator[Pair]:
    listed = []
    for start in judge.domain_starts(random):
        listed.append(start)
        yield start
        if len(listed) < max(_FIRST_STARTS, domain.required):
            continue
        yield from guided.next_pairs()
        if judge.costliest:
            near = guided.guide.move(judge.costliest.pair)
            yield near.swapped() if random.getrandbits(1) else near
    for turn, pair in itertools.product(range(1, _DRAWS_A_PAIR), listed):
        yield pair.swapped() if turn % _SWAP_EVERY == 1 else pair


def _simpler_than_costliest(domain: Domain, judge: TraceJudge) -> Iterator[Pair]:
    while known := judge.costliest:
        for pair in domain.simplify(known.pair):
            yield pair
            if judge.costliest is not known:
                break
        else:
            return
