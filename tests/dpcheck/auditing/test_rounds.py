"""How a round of the sequential test is drawn guards it against dependent outputs."""

import math
from itertools import pairwise

import numpy as np

from dpcheck.auditing.judge.events import CellCounter
from dpcheck.auditing.judge.features import Feature
from dpcheck.auditing.judge.partitions import Bins
from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.auditing.judge.sequential_test import Bet, SequentialTest
from dpcheck.auditing.search.stakes import best_stakes, greatest_growth
from dpcheck.claims import ApproximateDP
from dpcheck.core.budget import Budget
from dpcheck.core.outputs.columns.table import Column
from dpcheck.domains import Pair
from dpcheck.targets.runners import open_runner

CLAIM = ApproximateDP(1)
BINS = Bins(Feature("value", (Column("output", "number"),)), np.array([0.5]))


def played(mechanism, size):
    """One round of a timid bet that the output is the input."""
    stakes, growth = best_stakes(CLAIM, np.array([[0.76, 0.24], [0.24, 0.76]]), 0.5)
    bet = Bet(BINS, np.array([0, 1, 1]), stakes, growth, greatest_growth(CLAIM))
    with open_runner(mechanism) as runner:
        sampler = Sampler(runner, Budget(10**4), (0,))
        sampler.tables([(0, {})], 1)
        test = SequentialTest(sampler, Pair(0, 1), CLAIM, 1e-6)
        test.play(bet, size, CellCounter((BINS,)), tables=False)
    return test


def test_a_small_round_is_drawn_one_output_a_call_in_random_order():
    calls = []

    def recorded(x, *, size):
        calls.append((x, size))
        return np.full(size, x)

    played(recorded, 200)
    assert {size for _, size in calls} == {1}
    changes = sum(a != b for a, b in pairwise(calls[1:]))
    assert 1 < changes < 15  # 16 jobs, neither sorted nor taking turns


def test_batches_that_all_agree_earn_no_more_than_as_many_single_outputs():
    calls, most = [], greatest_growth(CLAIM)
    batches = played(lambda x, *, size: calls.append(x) or np.full(size, x), 1000)
    assert batches.log_wealth <= math.log(1e-6) + len(calls) * most
    assert batches.lower_bound() < 1 < played(lambda x: x, 1000).lower_bound()


def test_batches_that_disagree_are_noticed():
    assert not played(lambda x, *, rng, size: np.full(size, rng.integers(2)), 1000).independent
    assert played(lambda x, *, rng, size: rng.integers(2, size=size), 1000).independent
