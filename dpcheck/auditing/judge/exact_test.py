"""The test of one frozen pair and event on fresh samples. With sequential_test.py, it may convict.

Assumes that outputs are independent. Keeps true: the event, the looks and each look's method are
fixed before a sample is drawn, and the errors of the looks sum to the test's.
docs/soundness.md gives the argument; keep the two in step.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dpcheck.auditing.judge.bounds import Counts, conditional_lower, separate_lower, separate_upper
from dpcheck.auditing.judge.events import CellCounter, OutputEvent
from dpcheck.auditing.judge.sampler import Sampler, SampleRequest, instalments
from dpcheck.binomial import looks_binomial
from dpcheck.claims import Claim
from dpcheck.core.outputs.columns.table import Indices
from dpcheck.domains.base import Pair

_JOBS_A_LOOK = 32
_JOBS_KEPT = 4096
_FIRST_LOOK = 128
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Attack:
    """An event thought likelier on the pair's first input, with rough probabilities on each."""

    pair: Pair
    event: OutputEvent
    guess: tuple[float, float]
    trials: float
    """About how many samples of each input the guess stands on."""
    saved: bool = False
    """Whether the guess comes from an earlier test."""


@dataclass(frozen=True)
class Look:
    samples: int
    """Counted from the start of the test."""
    error: float


@dataclass(frozen=True)
class LossEvidence:
    attack: Attack
    counts: Counts
    cells: tuple[Indices, Indices]
    lower: float
    upper: float
    ceiling: float
    """The bound had all hits, and δ besides, been on the first input: a higher claim is safe."""
    error: float
    independent: bool
    sequential: bool
    """Whether `lower` was won by betting. It then bounds the loss of the pair, not the event."""


@dataclass(frozen=True)
class Spacing:
    ratio: float
    last_share: float

    def looks(self, size: int, error: float) -> list[Look]:
        """They grow by `ratio` up to `size`. The last gets `last_share`, or an equal share."""
        sizes = [size]
        while sizes[0] / self.ratio >= _FIRST_LOOK:
            sizes.insert(0, int(sizes[0] / self.ratio))
        last = error * max(self.last_share, 1 / len(sizes))
        return [*(Look(n, (error - last) / (len(sizes) - 1)) for n in sizes[:-1]), Look(size, last)]


def exact_test(
    sampler: Sampler, attack: Attack, looks: Sequence[Look], claim: Claim
) -> Iterator[LossEvidence]:
    """The evidence at each look. Each bound fails with at most its look's error probability."""
    pair, event = attack.pair, attack.event
    p, q = attack.guess
    # The rarer side limits the bound, so it gets more of the samples.
    first_share = min(max(math.sqrt(q) / (math.sqrt(p) + math.sqrt(q) or 1), _LEAST_SHARE), 1 / 2)
    counter = CellCounter((event.partition,))
    cells = np.zeros((2, event.partition.size), dtype=np.intp)
    jobs: tuple[list[tuple[int, int]], ...] = ([], [])

    def lower(counts: Counts, error: float, conditional: bool) -> float:
        if conditional:
            return conditional_lower(counts, first_share, error)
        return separate_lower(counts, claim, error)

    for before, look in pairwise([Look(0, 0.0), *looks]):
        # The method is chosen from the guess alone, never from the counts it is applied to.
        n = round(look.samples * first_share)
        expected = Counts((int(p * n), int(q * (look.samples - n))), (n, look.samples - n))
        conditional = claim.pure and (
            lower(expected, look.error, True) >= lower(expected, look.error, False)
        )
        for fresh in instalments(look.samples - before.samples):
            firsts = int(sampler.coin.binomial(fresh, first_share))
            requests = [
                SampleRequest(pair.first, pair.public, firsts, counter),
                SampleRequest(pair.second, pair.public, fresh - firsts, counter),
            ]
            for side, results in enumerate(sampler.draw(requests, _JOBS_A_LOOK)):
                for size, (found,) in results:
                    cells[side] += found
                    jobs[side].append((event.hits(found), size))
                del jobs[side][:-_JOBS_KEPT]
        yield evidence_of(
            attack,
            cells.copy(),
            claim,
            look.error,
            lower=lower(_counts(event, cells), look.error, conditional),
            independent=all(map(looks_binomial, jobs)),
        )


def evidence_of(
    attack: Attack,
    cells: Indices,
    claim: Claim,
    error: float,
    *,
    lower: float,
    independent: bool,
    sequential: bool = False,
) -> LossEvidence:
    counts = _counts(attack.event, cells)
    trials = counts.trials
    # A saved event that no longer happens is a mended bug, if it would have been seen.
    hits = max(sum(counts.hits), int(attack.guess[0] * trials[0] / 2) * attack.saved)
    hits += int(float(claim.largest_p(0)) * trials[0])
    return LossEvidence(
        attack,
        counts,
        (cells[0], cells[1]),
        lower=lower,
        upper=separate_upper(counts, claim, error),
        ceiling=separate_lower(Counts((min(hits, trials[0]), 0), trials), claim, error),
        error=error,
        independent=independent,
        sequential=sequential,
    )


def _counts(event: OutputEvent, cells: Indices) -> Counts:
    first, second = cells
    return Counts((event.hits(first), event.hits(second)), (int(first.sum()), int(second.sum())))
