"""dpmatch with one slip each that breaks its accuracy. Not for use."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from dpcheck.matching.suite.accuracy import (
    CLIPPED,
    COUNTING,
    EXISTENCE,
    EXPONENTIAL,
    LOCATING,
    PERIODIC,
)
from dpcheck.matching.suite.audits import AccuracyAudit
from dpmatch import arithmetic
from dpmatch.distances import Integers, window_distances
from dpmatch.mechanisms import Counting, Disjoint, Mechanism, Periodic
from dpmatch.plans import EACH_MATCH, Plan
from dpmatch.streaming import CountResult, Result, answers


class _LosesTheLastBlock(Periodic):
    def blocks(self, n: int) -> tuple[Integers, Integers]:
        starts, ends = super().blocks(n)
        return starts[:-1], ends[:-1]


class _OverlapsTooLittle(Counting):
    """Each block ends one symbol early, so its last window is in no block."""

    def blocks(self, n: int) -> tuple[Integers, Integers]:
        starts, ends = super().blocks(n)
        return starts, np.where(ends < n, ends - 1, ends)


def _restarts_at_a_relative_index(
    text: str, pattern: str, k: int, *, size: int, rng: Generator
) -> tuple[Integers, Integers]:
    """Algorithm 3's loop as printed: `i = j`, though j counts from the suffix just scanned."""
    counting = COUNTING.search.plan(len(text), pattern, k).mechanism
    assert isinstance(counting, Counting)
    scan, distances = counting.scan(), window_distances(text, pattern)
    counts, witnesses = np.zeros(size, np.int64), np.full(size, -1)
    for start, end in zip(*counting.blocks(len(text)), strict=True):
        block = distances[start : start + arithmetic.window_count(end - start, len(pattern))]
        runs, i = np.arange(size), np.full(size, -1)
        for _ in range(counting.cap):
            hit = scan.first(block, len(runs), rng, np.arange(len(block)) > i[:, None])
            runs, i, hit = runs[hit >= 0], i[hit >= 0], hit[hit >= 0]
            if not len(runs):
                break
            counts[runs] += 1
            witnesses[runs] = counting.place(start, hit)
            i = hit - (i + 1)
    return counts, witnesses


def _numbers_blocks_from_one(
    text: str, pattern: str, k: int, *, size: int, rng: Generator
) -> list[CountResult]:
    """The witness as printed: ℓm + j for the ℓ-th block, where the first has ℓ = 1."""
    results = COUNTING.search(text, pattern, k, size=size, rng=rng)

    def as_printed(result: Result) -> CountResult:
        assert isinstance(result, CountResult)
        if result.witness is None:
            return result
        block, offset = divmod(result.witness, len(pattern))
        start = arithmetic.block_start(block + 1, len(pattern))
        return replace(result, witness=arithmetic.text_position(start, offset))

    return [as_printed(result) for result in results]


def _altered(
    twin: AccuracyAudit, name: str, alter: Callable[[Any, Plan], Mechanism]
) -> AccuracyAudit:
    """The twin's plan, run with another mechanism."""

    def mechanism(text: str, pattern: str, k: int, *, size: int, rng: Generator) -> list[Result]:
        plan = twin.search.plan(len(text), pattern, k)
        altered = replace(plan, mechanism=alter(plan.mechanism, plan))
        return answers(altered, text, pattern, size, rng)

    return twin.with_bug(name, mechanism)


def _with_the_threshold_for_one_match(old: Disjoint, plan: Plan) -> Mechanism:
    """Forgets the union bound over the matches."""
    return replace(LOCATING.search, method=EACH_MATCH).plan(plan.n, "A" * plan.m, plan.k).mechanism


BUGS = (
    _altered(PERIODIC, "lost last block", lambda old, _: _LosesTheLastBlock(**asdict(old))),
    _altered(
        COUNTING, "blocks overlap too little", lambda old, _: _OverlapsTooLittle(**asdict(old))
    ),
    COUNTING.with_bug("erratum 2: relative restart", _restarts_at_a_relative_index),
    COUNTING.with_bug("erratum 3: witness a block late", _numbers_blocks_from_one),
    _altered(PERIODIC, "period doubled", lambda old, _: replace(old, period=2 * old.period)),
    _altered(
        EXISTENCE, "threshold without a margin", lambda old, plan: replace(old, threshold=plan.k)
    ),
    _altered(
        CLIPPED,
        "threshold at the distance limit",
        lambda old, plan: replace(old, threshold=plan.max_distance),
    ),
    _altered(
        EXPONENTIAL, "none scored as a match", lambda old, plan: replace(old, threshold=plan.k)
    ),
    _altered(LOCATING, "threshold for one match only", _with_the_threshold_for_one_match),
    _altered(
        LOCATING,
        "sets scored at the distance limit",
        lambda old, plan: replace(old, threshold=plan.max_distance),
    ),
)
