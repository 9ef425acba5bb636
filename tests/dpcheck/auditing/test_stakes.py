"""No bet gains on average against a true claim, and the best bet gains nearly all that it can."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, ndtr

from dpcheck.auditing.search.smoothing import smoothed_laws
from dpcheck.auditing.search.stakes import best_stakes
from dpcheck.claims import make_claim


def gaussians(mu, edges):
    edges = np.concatenate([[-np.inf], edges, [np.inf]])
    return np.diff(ndtr([edges - mu, edges]))


def responses(epsilon, delta):
    """Every (ε, δ)-DP pair is a function of this one."""
    high, low = (1 - delta) / (1 + np.exp([-epsilon, epsilon]))
    return np.array([[delta, high, low, 0], [0, low, high, delta]])


def divergence(laws, order):
    return max(
        logsumexp(order * np.log(p) + (1 - order) * np.log(q)) / (order - 1)
        for p, q in (laws, laws[::-1])
    )


def tight_claim(kind, rng):
    """A claim, and laws on four cells that only just meet it."""
    if kind == "approximate":
        epsilon, delta = rng.exponential(), rng.choice([0, 0.1])
        return make_claim(epsilon=epsilon, delta=delta), responses(epsilon, delta)
    if kind == "gaussian":
        mu = rng.exponential()
        return make_claim(mu=mu), gaussians(mu, np.sort(rng.normal(size=3)))
    laws = rng.dirichlet(np.full(4, 2), 2)
    if kind == "renyi":
        order = 1 + rng.exponential(4)
        return make_claim(epsilon=divergence(laws, order), order=order), laws
    orders = 1 + np.geomspace(2**-6, 2**10, 129)
    return make_claim(rho=max(divergence(laws, order) / order for order in orders)), laws


@pytest.mark.parametrize("kind", ["approximate", "gaussian", "renyi", "zcdp"])
@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([0.5, 0.15]))
def test_no_bet_gains_against_a_true_claim(kind, seed, share):
    rng = np.random.default_rng(seed)
    claim, laws = tight_claim(kind, rng)
    # A forecast that exaggerates the truth bets where the claim has no slack.
    forecast = (laws + 1e-3) * ((laws + 1e-3) / (laws[::-1] + 1e-3)) ** rng.exponential(0.3)
    stakes, _ = best_stakes(claim, forecast / forecast.sum(axis=1, keepdims=True), share)
    if stakes is not None:
        payoffs = stakes.payoffs(claim)
        assert payoffs.min() > 0
        assert np.sum(payoffs * laws * [[share], [1 - share]]) <= 1 + 1e-9
        assert np.all(stakes.payoffs(claim.at(claim.value + 0.1)) <= payoffs + 1e-12)


@pytest.mark.parametrize(
    ("claim", "laws", "best"),
    [
        ({"epsilon": 1}, [[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]], math.log(1 + 1 / math.e)),
        ({"mu": 0.5}, gaussians(1, np.linspace(-2.5, 3.5, 40)), 0.25**2 / 2),
        ({"rho": 0.4}, gaussians(1, np.linspace(-2.5, 3.5, 40)), (1 - 0.8**0.5) ** 2 / 8),
    ],
)
def test_the_best_bet_grows_at_the_distance_to_the_nearest_allowed_law(claim, laws, best):
    _, growth = best_stakes(make_claim(**claim), np.array(laws), 0.5)
    assert 0.6 * best < growth <= 1.0001 * best


def test_nothing_is_staked_against_laws_that_the_claim_allows():
    assert best_stakes(make_claim(mu=1.01), gaussians(1, [-1, 0, 1]), 0.5) == (None, 0)


def test_stakes_that_could_lose_more_than_everything_are_forfeit():
    claim = make_claim(epsilon=1)
    stakes, _ = best_stakes(claim, np.array([[0.99, 0.01], [0.01, 0.99]]), 0.5)
    lucky = np.array([[9, 0], [0, 9]])
    assert stakes.log_gain(claim, lucky) > 0
    assert stakes.log_gain(claim.at(1.5), lucky) == -math.inf


def test_the_wealth_passes_1_no_more_often_than_its_start_by_exact_enumeration():
    claim, error = make_claim(epsilon=1), 0.1
    stakes, _ = best_stakes(claim, np.array([[0.9, 0.1], [0.1, 0.9]]), 0.5)
    steps = np.log(stakes.payoffs(claim)).ravel()
    chances = responses(1, 0)[:, 1:3].ravel() / 2
    paths, passed = Counter({math.log(error): 1.0}), 0.0
    for _ in range(60):
        ends = Counter()
        for wealth, weight in paths.items():
            for step, chance in zip(steps, chances, strict=True):
                ends[round(wealth + step, 6)] += weight * chance
        paths = Counter({wealth: weight for wealth, weight in ends.items() if wealth <= 0})
        passed += ends.total() - paths.total()
    assert 0.7 * error < passed <= error


@pytest.mark.parametrize("ordered", [True, False])
def test_a_forecast_follows_many_samples_and_doubts_few(ordered):
    laws = np.array([[0.1, 0.6, 0.3], [0.3, 0.2, 0.5]])
    assert smoothed_laws(laws * 10**6, ordered=ordered, odds=1) == pytest.approx(laws, abs=1e-4)
    few = smoothed_laws(np.array([[1.0, 0], [0, 1]]), ordered=ordered, odds=0.01)
    assert few == pytest.approx(np.full((2, 2), 0.5), abs=0.01)
