"""Leaks behind rare noise are found, and a rare failure costs the δ that it really has."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from scipy import stats

from dpcheck import Datasets, Pairs, declare_noise, trace
from dpcheck.core.budget import OutOfSamples
from dpcheck.noise.laws import DISCRETE_GAUSSIAN, GAUSSIAN, GEOMETRIC, LAPLACE, Release
from dpcheck.noise.pushes import pushed_noise, tail
from dpcheck.tracing.judge.tails import TailPricer

ROWS = Datasets(st.integers(0, 3), max_size=6)
ONE_ROW = Pairs([([], [1])])
DELTA = 1e-7
BAR = math.log(0.5 / DELTA)
"""Laplace noise of scale 1 passes it with chance δ."""


def whole_noise(rng):
    return rng.geometric(1 - 1 / math.e) - rng.geometric(1 - 1 / math.e)


declared = declare_noise(lambda value, rng: value + rng.logistic(), "laplace", scale=1)

RARE = {
    "above": lambda n, rng: n + rng.laplace() > 300,
    "below": lambda n, rng: rng.laplace(n) < -300,
    "bare": lambda n, rng: rng.laplace() > 300 - n,
    "whole": lambda n, rng: n + whole_noise(rng) > 300,
    "declared": lambda n, rng: declared(n, rng) > 300,
    "between": lambda n, rng: 60 < n + rng.laplace() < 200,
    "narrow": lambda n, rng: 777 < n + rng.laplace() < 777.1,
    "array": lambda n, rng: (np.array([0, n, 0]) + rng.laplace(size=3) > 300)[1],
    "pandas": lambda n, rng: (pd.Series([n, 0]) + rng.laplace(size=2)).gt(300).all(),
    "max": lambda n, rng: max(n + rng.laplace(), 300) != 300,
    "argmax": lambda n, rng: np.argmax(np.array([n, -300, 9]) + rng.laplace(size=3)) == 1,
    "nested": lambda n, rng: n + rng.laplace() > 300 and rng.laplace() < -300,
}


@pytest.mark.parametrize("name", RARE)
def test_a_leak_behind_rare_noise_is_found(name):
    def leaky(rows, rng):
        return len(rows) if RARE[name](len(rows), rng) else None

    result = trace(leaky, epsilon=1, domain=ROWS, samples=2000, seed=0)
    assert result.verdict == "unaccounted"
    assert (result.findings[0].kind, result.findings[-1].kind) == ("output", "tail")


def one_test(n, rng, slack):
    return n + rng.laplace() > 1 + BAR + slack


def both_ends(n, rng, slack):
    return abs(n + rng.laplace() - 0.5) > BAR + math.log(2 * math.cosh(0.5)) + slack


def any_of_three(n, rng, slack):
    return (np.array([n, 1, 1]) + rng.laplace(size=3)).max() > 1 + BAR + math.log(3) + slack


def after_a_common_test(n, rng, slack):
    return 0.5 + rng.laplace() > 1 and one_test(n, rng, slack)


def noisy_bar(n, rng, slack):
    """Two such draws differ by t with chance (2 + t)·exp(-t) / 4, so 17.71 is tight."""
    return n + rng.laplace() > 1 + 17.8 + slack + rng.laplace()


def beside_gaussian_noise(n, rng, slack):
    """At this scale the Gaussian count takes half of δ."""
    return n + rng.normal(0, 4.8088) > 1 + 4.8088 * (stats.norm.isf(DELTA / 2) + slack / 5)


def whole_steps(n, rng, slack):
    return n + whole_noise(rng) > 1 + math.ceil(-math.log(DELTA * (1 + math.e)) + 2 * slack)


@pytest.mark.parametrize(
    "test",
    [
        one_test,
        both_ends,
        any_of_three,
        after_a_common_test,
        noisy_bar,
        beside_gaussian_noise,
        whole_steps,
    ],
)
def test_a_rare_failure_costs_its_chance_and_no_more(test):
    def traced(slack):
        def tested(rows, rng):
            return len(rows) if test(len(rows), rng, slack) else None

        calls = 2000 if test is noisy_bar else 400
        return trace(tested, epsilon=1, delta=DELTA, domain=ONE_ROW, samples=calls, seed=0)

    tight, low = traced(0), traced(-1.5 if test is after_a_common_test else -0.5)
    assert tight.verdict == "accounted", str(tight)
    assert "only in a tail" in tight.warnings[0]
    assert (low.verdict, low.findings[-1].kind) == ("unaccounted", "tail")


def test_the_chance_of_a_failure_is_measured():
    def tested(rows, rng):
        return len(rows) if one_test(len(rows), rng, -math.log(200)) else None

    result = trace(tested, epsilon=1, delta=DELTA, domain=Pairs([([1], [])]), samples=500, seed=0)
    (chance,) = re.findall(r"about (\S+);", result.findings[-1].message)
    assert float(chance) == pytest.approx(200 * DELTA * math.exp(len(result.pair[0]) - 1), rel=0.01)


def test_a_failure_that_the_budget_leaves_unmeasured_is_no_silent_pass():
    def tested(rows, rng):
        return len(rows) if one_test(len(rows), rng, -5) else None

    results = [
        trace(tested, epsilon=1, delta=DELTA, domain=ONE_ROW, samples=calls, seed=0)
        for calls in range(14, 90, 5)
    ]
    verdicts = [result.verdict for result in results]
    assert verdicts[-1] == "unaccounted"
    assert "accounted" not in verdicts[verdicts.index("inconclusive") :]


def test_nor_is_one_after_another_was_paid_for(monkeypatch):
    def tested(rows, rng):
        return len(rows) if one_test(len(rows), rng, 0) else None

    def price(pricer):
        if not prices:
            raise OutOfSamples
        return prices.pop()(pricer)

    prices = [TailPricer.price] * 2  # One for each direction.
    monkeypatch.setattr(TailPricer, "price", price)
    result = trace(tested, epsilon=1, delta=DELTA, domain=ONE_ROW, samples=400, seed=0)
    assert result.verdict == "inconclusive"
    assert "only in a tail" in result.warnings[0]


def test_a_failure_that_a_choice_brings_about_is_not_put_down_to_the_tail():
    def chosen(rows, rng):
        noisy = len(rows) + rng.laplace()
        return len(rows) if rng.choice(9, p=[1 / 9] * 9) == 0 and noisy > 9 else None

    result = trace(chosen, epsilon=1, delta=DELTA, domain=ONE_ROW, samples=500, seed=0)
    assert result.verdict == "unaccounted"


def test_noise_pushed_beyond_what_floats_hold_is_no_failure():
    def two_steps(rows, rng):
        weight = len(rows) + rng.laplace(0, 2)
        return sum(1 / (1 + math.exp(weight * row)) for row in rows) + rng.laplace(0, 2)

    assert trace(two_steps, epsilon=1, domain=ROWS, samples=200, seed=0).verdict == "accounted"


def impossible_option(rows, rng):
    return rng.choice(2, p=[0.5, 0.5] if rows else [1, 0])


def beside_a_zero_chance(rows, rng):
    return rng.choice(3, p=[0.5, 0.5, 0]), len(rows) + rng.laplace(0, 0.1)


def mean_of_none(rows, rng):
    return np.mean(rows) + rng.laplace(0, 9)


def raises_before_noise_is_used(rows, rng):
    rng.laplace()
    raise ValueError(len(rows))


def unreadable(rows, rng):
    return re.match(".*", str(rows))


LIKE_OVERFLOW = [impossible_option, beside_a_zero_chance, mean_of_none]


@pytest.mark.parametrize("leak", [*LIKE_OVERFLOW, raises_before_noise_is_used, unreadable])
def test_a_leak_in_a_rare_branch_is_not_put_down_to_floats(leak):
    def rare(rows, rng):
        return leak(rows, rng) if len(rows) + rng.laplace() > 300 else None

    assert not trace(rare, epsilon=1, domain=ONE_ROW, samples=100, seed=0)


@pytest.mark.parametrize("leak", LIKE_OVERFLOW)
def test_nor_is_one_beside_so_much_noise_that_some_is_rare(leak):
    def wide(rows, rng):
        return np.zeros(50) + rng.laplace(size=50), leak(rows, rng)

    result = trace(wide, epsilon=1, delta=0.01, domain=ONE_ROW, samples=60, seed=0)
    assert result.verdict == "unaccounted"


def test_chances_that_underflow_under_pushed_noise_are_no_failure():
    def softmax(rows, rng):
        scores = np.array([0, (len(rows) + rng.laplace(0, 2)) * 0.373 + len(rows) / 2])
        chances = np.exp(scores - scores.max())
        return rng.choice(2, p=chances / chances.sum())

    assert trace(softmax, epsilon=1, domain=ONE_ROW, samples=100, seed=0).verdict == "accounted"


def test_a_loop_that_draws_until_it_is_content_ends():
    def positive(rows, rng):
        while 1 + rng.laplace() < 0:
            pass
        return len(rows) + rng.laplace()

    assert trace(positive, epsilon=1, domain=ROWS, samples=100, seed=0).verdict == "accounted"


WHOLE = np.arange(-200, 201)


@pytest.mark.parametrize("deviate", [0, 0.7, 3.1, 6])
@pytest.mark.parametrize(
    ("law", "beyond", "exact"),
    [
        (LAPLACE, stats.laplace(0, 2).sf, True),
        (GAUSSIAN, stats.norm(0, 2).sf, True),
        (GEOMETRIC, stats.dlaplace(1 / 2).sf, True),
        (DISCRETE_GAUSSIAN, lambda k: stats.norm(0, 2).pdf(WHOLE[k < WHOLE]).sum(), False),
    ],
)
def test_a_tail_is_that_beyond_the_pushed_noise(law, beyond, exact, deviate):
    release = Release(law, (), np.zeros(1), np.full(1, 2.0), float(law.whole))
    (noise,) = pushed_noise(lambda *_: np.array([deviate]), 0, release)
    (chance,) = tail(release, np.array([deviate]))
    assert chance == pytest.approx(beyond(noise), rel=1e-9) if exact else chance >= beyond(noise)
