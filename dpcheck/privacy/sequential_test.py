"""A test by betting on one pair, valid at any stopping time. With exact_test.py, it may convict.

docs/soundness.md gives the argument; keep the two in step.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpcheck.binomial import looks_binomial
from dpcheck.claims import Claim
from dpcheck.claims.base import Inequalities
from dpcheck.domains.base import Pair
from dpcheck.privacy.events import CellCounter
from dpcheck.privacy.outputs.partitions import Partition
from dpcheck.privacy.outputs.table import Floats, Indices
from dpcheck.privacy.rounds import Round, draw_round
from dpcheck.privacy.sampler import Sampler

_HALVINGS = 40


def returns(claim: Claim, forward: Inequalities, backward: Inequalities, share: float) -> Floats:
    """What a unit staked on each inequality, or on each face of the coin, gains from a sample.

    Indexed by the stake, the sample's input and its level. If the claim holds, and a coin of bias
    `share` picks the first input, no stake gains on average.
    """
    coin = np.broadcast_to([[[1], [-1]], [[-1], [1]]], (2, 2, forward.scores.shape[1]))
    rows = np.stack(claim.excess(forward), 1), np.stack(claim.excess(backward)[::-1], 1), coin
    gains: Floats = np.concatenate(rows) / [[share], [1 - share]]
    return gains


@dataclass(frozen=True)
class Stakes:
    """Shares of the wealth, none negative, in the order of `returns`."""

    forward: Inequalities
    backward: Inequalities
    """With the inputs exchanged."""
    first_share: float
    amounts: Floats

    def payoffs(self, claim: Claim) -> Floats:
        """The factor by which a sample of each input and level multiplies the wealth."""
        gains = returns(claim, self.forward, self.backward, self.first_share)
        payoffs: Floats = 1 + np.tensordot(self.amounts, gains, 1)
        return payoffs


@dataclass(frozen=True)
class Bet:
    partition: Partition
    levels: Indices
    """For each cell of the partition, its column in the stakes."""
    stakes: Stakes


class SequentialTest:
    """Starts with `error` as its wealth, and refutes every claim under which that passes 1."""

    def __init__(self, sampler: Sampler, pair: Pair, error: float) -> None:
        self.pair, self.error = pair, error
        self.independent = True
        self._sampler = sampler
        self._settled: list[tuple[Stakes, Indices]] = []

    def play(self, bet: Bet, size: int, counter: CellCounter, *, tables: bool) -> Round:
        """Settle a bet on `size` new samples, which the caller may then learn from."""
        share = bet.stakes.first_share
        drawn = draw_round(self._sampler, self.pair, size, counter, tables=tables, coin=share)
        in_level = np.equal.outer(bet.levels, np.arange(bet.levels.max() + 1)).astype(np.intp)
        sides = [jobs @ in_level for jobs in drawn.jobs[bet.partition]]
        likelier = bet.stakes.forward.scores, -bet.stakes.backward.scores
        leaning = np.concatenate(likelier).sum(axis=0)
        for jobs in sides:
            hits = jobs @ (leaning > (leaning.min() + leaning.max()) / 2)
            self.independent &= looks_binomial(list(zip(hits, jobs.sum(axis=1), strict=True)))
        self._settled.append((bet.stakes, np.array([jobs.sum(axis=0) for jobs in sides])))
        return drawn

    def log_wealth(self, claim: Claim) -> float:
        """Falls as the claim's value rises."""
        total = math.log(self.error)
        for stakes, counts in self._settled:
            payoffs = stakes.payoffs(claim)
            if not np.all(payoffs > 0):
                return -math.inf
            total += float(np.sum(counts * np.log(payoffs)))
        return total

    def lower_bound(self, claim: Claim) -> float:
        """The greatest refuted value of the claim's parameter, or 0."""
        low, high = 0.0, claim.value
        while self.log_wealth(claim.at(high)) > 0:
            low, high = high, 2 * high + 1
        if self.log_wealth(claim.at(low)) <= 0:
            return 0.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.log_wealth(claim.at(middle)) > 0 else (low, middle)
        return low
