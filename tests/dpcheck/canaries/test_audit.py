"""Verdicts on one run: confidence under dependence, power, and checks that could not fail."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import binom

import dpcheck
from dpcheck import InvalidArgument, audit_canaries
from dpcheck.canaries.bounds import lower_bound, ranked
from dpcheck.claims import ApproximateDP, GaussianDP

ROOT = Path(__file__).parents[3]


def coins(m, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random(m) < 0.5, rng


def gaussian(m, sigma, seed=0):
    bits, rng = coins(m, seed)
    return bits, bits + rng.normal(0, sigma, m)


def shared_coin(bits, rng, mu=1):
    """Each score is N(±μ/2, 1), so this is μ-GDP, but all have one absolute value."""
    size = abs(rng.normal(mu / 2, 1))
    return np.where(bits == (rng.random(len(bits)) < expit(mu * size)), size, -size)


def reveals_fifty(bits, rng, chance=0.2):
    """(0, δ)-DP for δ = chance · 50 / m."""
    scores = rng.random(len(bits))
    if rng.random() < chance:
        shown = rng.choice(len(bits), 50, replace=False)
        scores[shown] = np.where(bits[shown], 2, -1)
    return scores


def laplace(bits, rng, epsilon=1):
    return bits + rng.laplace(0, 1 / epsilon, len(bits))


def reveals_all(bits, rng):
    """The worst case of (1, 0.02)-DP, with one coin for δ."""
    return 1.0 * (bits if rng.random() < 0.02 else bits == (rng.random(len(bits)) < expit(1)))


def refuted(mechanism, claim, runs, m=10_000):
    orders = (
        ranked(bits, mechanism(bits, rng), seed)[0]
        for seed in range(runs)
        for bits, rng in [coins(m, seed)]
    )
    return sum(lower_bound(bits, claim, 0.05).value > claim.value for bits in orders)


PRIVATE = [
    (shared_coin, GaussianDP(1)),
    (reveals_fifty, ApproximateDP(0, 1e-3)),
    (laplace, ApproximateDP(1, 1e-5)),
    (reveals_all, ApproximateDP(1, 0.02)),
]


@pytest.mark.parametrize(("mechanism", "claim"), PRIVATE)
def test_private_mechanisms_are_refuted_no_more_than_the_confidence_allows(mechanism, claim):
    assert refuted(mechanism, claim, 100) <= binom.isf(0.01, 100, 0.05)


@pytest.mark.parametrize(
    ("mechanism", "claim"),
    [
        (lambda bits, rng: shared_coin(bits, rng, mu=5), GaussianDP(1)),
        (lambda bits, rng: reveals_fifty(bits, rng, chance=1), ApproximateDP(0.5, 1e-6)),
        (lambda bits, rng: laplace(bits, rng, epsilon=1.25), ApproximateDP(1, 1e-5)),
    ],
)
def test_their_leaky_twins_are_refuted(mechanism, claim):
    assert refuted(mechanism, claim, 10) >= 8


def test_a_bound_on_mu_never_decides_a_claim_on_epsilon():
    bits, rng = coins(10_000)
    result = audit_canaries(bits, laplace(bits, rng), epsilon=1, delta=1e-5)
    assert result.verdict == "not_refuted"
    assert (
        result.epsilon_lower < 1 < dpcheck.claims.tradeoffs.gaussian_epsilon(result.mu_lower, 1e-5)
    )


def test_it_beats_four_fixed_numbers_of_guesses():
    row = runpy.run_path(str(ROOT / "benchmarks" / "canaries.py"))["row"]
    for law, parameter in [("gaussian", 0.6), ("sampled", 0.3)]:
        cells = row(law, parameter, 1000, range(10)).split("|")[3:-1]
        epsilon, baseline_epsilon, _, mu, baseline_mu, _ = map(float, cells)
        assert epsilon > baseline_epsilon > 0.5
        assert mu > baseline_mu > 0.5


def test_the_guesses_shown_are_the_real_ones():
    bits, scores = gaussian(2000, 0.6)
    result = audit_canaries(bits, scores, mu=0.5)
    high, low, right = result.guesses
    ordered = bits[np.argsort(scores)]
    assert (result.verdict, bool(result)) == ("violation", False)
    assert right == ordered[len(bits) - high :].sum() + (~ordered[:low]).sum()
    assert sum(result.histogram.included) == bits.sum()


def test_neither_the_order_of_rows_nor_the_scale_of_scores_matters():
    bits, scores = gaussian(1000, 1)
    scores, order = scores.round(), np.argsort(bits)
    first = audit_canaries(bits, scores, epsilon=1)
    second = audit_canaries(2 * bits[order] - 1, list(np.exp(scores[order])), epsilon=1)
    assert (first.epsilon_lower, first.mu_lower) == (second.epsilon_lower, second.mu_lower)
    assert first.epsilon_lower > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_ties_learn_nothing_from_sorted_rows_or_from_the_seed_of_the_bits(seed):
    bits, rng = coins(4000, seed)
    scores = (rng.random(4000) < 0.01) * 1.0
    for included in (bits, np.sort(bits)):
        assert audit_canaries(included, scores, epsilon=0.3, seed=seed).verdict != "violation"


def test_one_seed_shuffles_the_ties_of_each_run_anew():
    orders = [
        ranked(bits, 1.0 * (rng.random(1000) < 0.01), 0)[0]
        for bits, rng in (coins(1000, seed) for seed in range(100))
    ]
    assert abs(np.mean(orders, axis=0) - 0.5).max() < 0.25


@pytest.mark.parametrize(
    ("canaries", "options", "cause"),
    [
        ((coins(1000)[0], np.zeros(1000)), {"epsilon": 0}, "scores are equal"),
        ((coins(1000)[0], np.arange(1000) < 2), {"epsilon": 1}, "Too many scores tie"),
        (([1], [0.5]), {"mu": 1}, "scores are equal"),
        (([1, 0, 1], [1, 0, 2]), {"epsilon": 1}, "more canaries"),
        (gaussian(1000, 0.01), {"epsilon": 8}, "more canaries"),
        (gaussian(9999, 0.01), {"epsilon": 1, "delta": 1e-5, "confidence": 0.999999}, "chance δ"),
        ((coins(1000)[0], -gaussian(1000, 0.3)[1]), {"epsilon": 1}, "wrong way"),
    ],
)
def test_a_check_that_could_not_have_failed_is_no_pass(canaries, options, cause):
    result = audit_canaries(*canaries, **options)
    assert (result.verdict, bool(result)) == ("inconclusive", False)
    assert cause in result.reason


def test_a_pass_warns_of_blind_scores_and_of_an_exact_half():
    result = audit_canaries(np.arange(1000) < 500, coins(1000, 4)[1].random(1000), epsilon=1)
    assert result
    assert "no leak at all" in result.warnings[0]
    assert "Exactly half" in result.warnings[1]


@pytest.mark.parametrize(
    ("included", "scores", "cause"),
    [
        ([0, 1], [0.5, np.nan], "NaN at position 1"),
        ([0, 1], [0.5, None], "NaN at position 1"),
        ([0, 1, 1], [0.5, 1], "differ in length: 3 and 2"),
        ([], [], "not 0"),
        ([0, 1, 2], [1, 2, 3], "position 2 holds 2"),
        ([0, 1, -1], [1, 2, 3], "position 2 holds -1"),
        ([0.3, 0.9], [1, 0], "position 0 holds 0.3"),
        ([0, 1], ["1", "2"], "real numbers"),
        ([0, 1], [1j, 2], "real numbers"),
        ([0, 1], np.ma.array([1, 2], mask=[0, 1]), "masked"),
        ([0, 1], [[1], [2]], "shape"),
        (np.arange(1000) < 600, np.arange(1000), "600 of 1,000"),
        (np.arange(1000) % 2, np.arange(1000), "alternate"),
    ],
)
def test_bad_canaries_are_named(included, scores, cause):
    with pytest.raises(InvalidArgument, match=cause):
        audit_canaries(included, scores, epsilon=1)


@pytest.mark.parametrize(
    "options", [{}, {"epsilon": 1, "mu": 1}, {"mu": 1, "delta": 0.1}, {"mu": 1, "confidence": 95}]
)
def test_bad_claims_are_refused(options):
    with pytest.raises(InvalidArgument):
        audit_canaries([0, 1], [0, 1], **options)


def test_the_assertion_passes_only_what_is_not_refuted():
    assert dpcheck.assert_canaries(*gaussian(1000, 1), mu=1).mu_lower > 0.3
    with pytest.raises(AssertionError, match="VIOLATION"):
        dpcheck.assert_canaries(*gaussian(1000, 1), mu=0.2)
    with pytest.raises(AssertionError, match="could not have failed"):
        dpcheck.assert_canaries(*gaussian(10, 1), mu=1)


@pytest.mark.filterwarnings("ignore")
def test_the_example_convicts_only_the_faulty_training():
    pytest.importorskip("opacus")
    runpy.run_path(str(ROOT / "examples" / "canaries" / "one_run.py"), run_name="__main__")
