"""A test by betting on one pair, valid at any stopping time. With exact_test.py, it may convict.

Assumes that outputs are independent, and that `Claim.excess` is right. Keeps true: each bet is
fixed before its samples are drawn, and none gains on average if the claim holds.
docs/soundness.md gives the argument; keep the two in step.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpcheck.auditing.judge.events import CellCounter
from dpcheck.auditing.judge.exact_test import Attack, LossEvidence, evidence_of
from dpcheck.auditing.judge.partitions import Partition
from dpcheck.auditing.judge.rounds import Round, RoundDesign, draw_round
from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.binomial import looks_binomial
from dpcheck.claims import Claim
from dpcheck.claims.base import Inequalities
from dpcheck.core.outputs.columns.table import Floats, Indices
from dpcheck.domains.base import Pair

_HALVINGS = 24
_LARGEST_BOUND = 1e6
_LEAST_JOBS = 16
_LEAST_BATCH = 16
"""Noise that smaller batches shared could go unnoticed, so those are drawn one output a call."""
_HEADROOM = 3
"""A round of batches has room for so many times the gain that is expected of it."""
_COIN = np.array([[[1.0], [-1.0]], [[-1.0], [1.0]]])


def returns(claim: Claim, forward: Inequalities, backward: Inequalities, share: float) -> Floats:
    """What a unit staked on each inequality, or on each face of the coin, gains from a sample.

    Indexed by the stake, the sample's input and its level. If the claim holds, and a coin of bias
    `share` picks the first input, no stake gains on average.
    """
    rows = [
        np.stack(claim.excess(forward), axis=1),
        np.stack(claim.excess(backward)[::-1], axis=1),
        _COIN.repeat(forward.scores.shape[1], axis=2),
    ]
    gains: Floats = np.concatenate(rows) / [[share], [1 - share]]
    return gains


@dataclass(frozen=True)
class Stakes:
    """Shares of the wealth, in the order of `returns`."""

    forward: Inequalities
    backward: Inequalities
    """With the inputs exchanged."""
    first_share: float
    amounts: Floats

    def payoffs(self, claim: Claim) -> Floats:
        """The factor by which a sample of each input and level multiplies the wealth."""
        gains = returns(claim, self.forward, self.backward, self.first_share)
        payoffs: Floats = 1 + np.sum(np.maximum(self.amounts, 0)[:, None, None] * gains, axis=0)
        return payoffs

    def log_gain(self, claim: Claim, counts: Indices) -> float:
        """Stakes that could lose more than all the wealth forfeit it, whatever was drawn."""
        payoffs = self.payoffs(claim)
        return float(np.sum(counts * np.log(payoffs))) if np.all(payoffs > 0) else -math.inf


@dataclass(frozen=True)
class Bet:
    partition: Partition
    levels: Indices
    """For each cell of the partition, its column in the stakes."""
    stakes: Stakes
    growth: float
    """The logarithm of the payoff that one sample is expected to give."""
    greatest_growth: float
    """The same, if the outputs separated completely."""


class SequentialTest:
    """Starts with `error` as its wealth, and refutes a claim under which that grows beyond 1."""

    def __init__(self, sampler: Sampler, pair: Pair, claim: Claim, error: float) -> None:
        self.error = error
        self.log_wealth = math.log(error)
        self.independent = True
        self._sampler, self._pair, self._claim = sampler, pair, claim
        self._settled: list[tuple[Stakes, Indices, float]] = []

    def play(self, bet: Bet, size: int, counter: CellCounter, *, tables: bool) -> Round:
        """Settle a bet on `size` new samples, which the caller may then learn from."""
        # If each batch shared its noise and all of them agreed, only their number would count.
        batches = max(math.ceil(_HEADROOM * size * bet.growth / bet.greatest_growth), _LEAST_JOBS)
        if self._sampler.runner.batched and size >= batches * _LEAST_BATCH:
            draw, cap = (
                RoundDesign(bet.stakes.first_share, batches, False),
                batches * bet.greatest_growth,
            )
        else:
            draw, cap = RoundDesign(bet.stakes.first_share, _LEAST_JOBS, True), math.inf
        drawn = draw_round(self._sampler, self._pair, size, counter, tables=tables, tested=draw)
        in_level = np.equal.outer(bet.levels, np.arange(bet.levels.max() + 1)).astype(np.intp)
        sides = [jobs @ in_level for jobs in drawn.jobs[bet.partition]]
        leaning = bet.stakes.forward.scores.sum(axis=0) - bet.stakes.backward.scores.sum(axis=0)
        for jobs in sides:
            hits = jobs @ (leaning > (leaning.min() + leaning.max()) / 2)
            self.independent &= looks_binomial(list(zip(hits, jobs.sum(axis=1), strict=True)))
        counts = np.array([jobs.sum(axis=0) for jobs in sides])
        self._settled.append((bet.stakes, counts, cap))
        self.log_wealth += min(bet.stakes.log_gain(self._claim, counts), cap)
        return drawn

    def evidence(self, attack: Attack, cells: Indices) -> LossEvidence:
        """The bound is the pair's. The attack's event and its counts only describe the bets."""
        return evidence_of(
            attack,
            cells,
            self._claim,
            self.error,
            lower=self.lower_bound(),
            independent=self.independent,
            sequential=True,
        )

    def lower_bound(self) -> float:
        """The greatest refuted value of the claim's parameter, or 0."""
        low, high = 0.0, self._claim.value
        while self._refutes(high) and high < _LARGEST_BOUND:
            low, high = high, 2 * high + 1
        if not self._refutes(low):
            return 0.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._refutes(middle) else (low, middle)
        # A refuted value is itself too small, so the truth is at least the next number up.
        return math.nextafter(low, math.inf)

    def _refutes(self, value: float) -> bool:
        """The same stakes earn less under a greater value."""
        claim = self._claim.at(value)
        gains = (min(stakes.log_gain(claim, counts), cap) for stakes, counts, cap in self._settled)
        return math.log(self.error) + sum(gains) > 0
