"""The exponential mechanism: its exact sampler, its streaming and its plan."""

import decimal
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import dpmatch
from dpcheck import exact
from dpcheck.data import lambda_genome
from dpmatch import noise, streaming
from dpmatch.distances import window_distances
from dpmatch.mechanisms import Exponential, first_mark
from dpmatch.symbols import Alphabet

E_COLI = 4_938_920
ONES = 2**64 - 1


def choice_from(monkeypatch, words, scores, counts, scale):
    """The choice when U's bits are these words, the last for ever; and how many were read."""
    read = []

    def scripted(count, rng):
        read.append(words[min(len(read), len(words) - 1)])
        return np.array(read[-1:], np.uint64)

    monkeypatch.setattr(noise, "_words", scripted)
    drawn = noise.exponential_choice(np.array(scores, float), np.array(counts), scale, 1, None)
    return drawn.item(), len(read)


def test_an_answer_too_rare_for_a_float_can_still_be_drawn(monkeypatch):
    # exp(-800) is 2^-1154.2, so it takes 53 bits and 18 words to tell.
    assert choice_from(monkeypatch, [ONES], [0, 800], [1, 1], 1) == (1, 19)
    assert choice_from(monkeypatch, [ONES] * 18 + [0], [0, 800], [1, 1], 1) == (0, 19)
    assert choice_from(monkeypatch, [0], [800, 0], [1, 1], 1) == (0, 19)
    assert choice_from(monkeypatch, [0] * 18 + [ONES], [800, 0], [1, 1], 1) == (1, 19)


@pytest.mark.parametrize(("offset", "expected"), [(-9, 0), (9, 1)])
def test_a_border_lies_where_it_should_to_117_bits(monkeypatch, offset, expected):
    weight = sum(Fraction(-5, 6) ** i / math.factorial(i) for i in range(50))
    leading, rest = divmod(int(3 / (3 + 7 * weight) * 2**117) + offset, 2**64)
    words = [leading << 11, rest]
    assert choice_from(monkeypatch, words, [1, 3.5], [3, 7], Fraction(3)) == (expected, 2)


def test_the_callers_decimal_traps_cannot_break_a_rare_draw(monkeypatch):
    with decimal.localcontext(traps=[decimal.FloatOperation, decimal.Inexact]):
        assert choice_from(monkeypatch, [ONES], [0, 800], [1, 1], 1) == (1, 19)


def test_the_incomplete_run_of_remainders_is_drawn_again(monkeypatch):
    words = iter([ONES, 5 << 1])
    monkeypatch.setattr(noise, "_words", lambda count, rng: np.array([next(words)], np.uint64))
    assert noise.uniform_below(np.array([3]), None).tolist() == [2]


@pytest.mark.parametrize("stretch", [1, 7, 100])
@pytest.mark.parametrize("borders", [None, [0, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 20]])
def test_a_streamed_choice_has_the_weights_of_the_whole_text(monkeypatch, stretch, borders):
    monkeypatch.setattr(streaming, "STRETCH", stretch)
    text, pattern, alphabet = "bbbabbaabaaabababbbabaabbba", "aba", Alphabet("aba")
    weights = np.exp(-0.6 * np.append(0.4, window_distances(text, pattern)))
    for window in range(len(weights) - 1):
        weights[window + 1] *= not any(window < border < window + 3 for border in borders or ())
    stretches = streaming.sweep(
        Exponential(0.4, 1.2),
        alphabet.encode(text),
        alphabet.pattern,
        50_000,
        np.random.default_rng(stretch),
        borders and np.array(borders),
    )
    marks = np.hstack([marks for _, marks in stretches])
    assert marks.sum(axis=1).max() == 1
    seen, possible = np.bincount(first_mark(marks) + 1, minlength=len(weights)), weights > 0
    assert not seen[~possible].any()
    assert chisquare(seen[possible], 50_000 * weights[possible] / weights.sum()).pvalue > 1e-4


@pytest.mark.parametrize("pattern", ["A" * 100, "GCCTAA" * 72, lambda_genome()[:60]], ids=len)
def test_auto_serves_short_and_repetitive_patterns(pattern):
    plan = dpmatch.plan(E_COLI, pattern, 5, epsilon=1, query="exists", noise="geometric")
    assert (plan.method, plan.alpha, plan.vacuous) == ("exponential", 42, False)
    assert exact.true_alpha(plan) == 42


@given(
    st.integers(0, 10**15),
    st.integers(0, 300),
    st.floats(-3, 40).map(lambda power: 10**power),
    st.floats(1e-300, 1 - 1e-12),
)
def test_the_plan_fails_with_chance_at_most_beta_on_the_worst_text(extra, k, epsilon, beta):
    plan = dpmatch.plan(
        300 + extra, "a" * 300, k, epsilon=epsilon, beta=beta, query="exists", method="exponential"
    )
    assert exact.failure_probability(plan, log=True) <= math.log(beta)


@pytest.mark.parametrize("alpha", [0, 1, 3])
def test_the_worst_case_is_reached_by_a_text(alpha):
    # Windows of one symbol can have any distances that the pattern allows.
    plan = dpmatch.plan(9, "a", 0, epsilon=20, query="exists", method="exponential")
    texts = ["a" * matches + "b" * (9 - matches) for matches in range(10)]
    worst = max(exact.failure_probability(plan, text, "a", alpha=alpha) for text in texts)
    assert exact.failure_probability(plan, alpha=alpha) == pytest.approx(worst)


@pytest.mark.filterwarnings("ignore::dpmatch.VacuousGuarantee")
@pytest.mark.parametrize(("epsilon", "witnesses"), [(1e-100, {None, 0, 1, 2}), (1.7e308, {1})])
def test_extreme_budgets(epsilon, witnesses):
    options = {"epsilon": epsilon, "beta": 0.5, "rng": np.random.default_rng(0)}
    runs = [dpmatch.exists("xabx", "ab", 0, method="exponential", **options) for _ in range(60)]
    assert {run.witness for run in runs} == witnesses


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"query": "count"}, "cannot answer count, only exists; use clipped or paper"),
        ({"query": "exists", "noise": "laplace"}, "exists with laplace noise; use paper"),
    ],
)
def test_what_it_cannot_answer_is_refused(options, message):
    with pytest.raises(dpmatch.InvalidArgument, match=message):
        dpmatch.plan(9, "a", 0, epsilon=1, method="exponential", **options)
