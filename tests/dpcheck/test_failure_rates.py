"""The test of a failure rate serves any mechanism: here, a count with Laplace noise."""

import math
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pytest

from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.core.budget import Budget
from dpcheck.failure_rates import FIRST_LOOK, Case, FailureTest, Fault, Grader
from dpcheck.targets.runners import open_runner

ALPHA = 2
RATE = math.exp(-ALPHA)


@dataclass
class Within(Grader):
    truth: int
    question = "count"

    def fault(self, output):
        return Fault("far", "is too far") if abs(output - self.truth) > ALPHA else None


def noisy_count(rows, rng, size):
    return len(rows) + rng.laplace(0, 1, size)


def case(rows, beta):
    return Case(f"{rows} rows", [0] * rows, {}, partial(Within, rows), beta, error=1e-6)


@contextmanager
def failure_test(mechanism):
    with open_runner(mechanism) as runner:
        yield FailureTest(Sampler(runner, Budget(10**5), (0,)))


@pytest.mark.parametrize("beta", [RATE / 2, RATE * 2])
def test_the_bounds_hold_the_true_rate_and_decide_on_beta(beta):
    cases = [case(rows, beta) for rows in (0, 5)]
    with failure_test(noisy_count) as test:
        test.settle(cases)
    assert all(each.result.lower < RATE < each.result.upper for each in cases)
    assert any(each.violated for each in cases) == (beta < RATE)
    assert all(each.confirmed for each in cases) == (beta > RATE)


def test_a_batch_that_raises_voids_what_its_case_had_and_counts_as_no_failure():
    def short_of_memory(rows, rng, size):
        if size > 1:
            raise MemoryError
        return noisy_count(rows, rng, size)

    only = case(3, 0.5)
    with failure_test(short_of_memory) as test:
        test.run([only], FIRST_LOOK)
        assert only.result.trials == FIRST_LOOK
        test.run([only], 100)
        assert (only.marks.trials, only.result.upper) == (0, 1)
        test.settle([only])
    assert (only.confirmed, test.exception) == (True, None)
