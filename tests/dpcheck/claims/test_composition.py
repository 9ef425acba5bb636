"""Totals against values that are computed another way."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtri_exp
from scipy.stats import binom, laplace, norm

from dpcheck import Pairs, trace
from dpcheck.claims import composition, discrete_gaussian, make_claim
from dpcheck.claims.composition import compose
from dpcheck.claims.events import (
    BoundedRatios,
    ComposedEvents,
    DiscreteGaussianShifts,
    GaussianShift,
    LaplaceShifts,
)

GRID = np.linspace(-40, 40, 400_001)


def hockey_stick(law, shift, epsilon):
    excess = law.pdf(GRID) - math.exp(epsilon) * law.pdf(GRID - shift)
    return excess.clip(0).sum() * (GRID[1] - GRID[0])


def responses_delta(each, count, epsilon):
    """The exact δ of `count` randomised responses."""
    truthful = np.arange(count + 1)
    chances = binom.pmf(truthful, count, 1 / (1 + math.exp(-each)))
    return chances @ (-np.expm1(epsilon - each * (2 * truthful - count))).clip(0)


def test_one_law_is_exact():
    claim = make_claim(epsilon=1, delta=1e-3)
    gaussians = compose([GaussianShift(0.3), ComposedEvents((GaussianShift(0.4),))], claim)
    assert hockey_stick(norm, 0.5, gaussians) == pytest.approx(1e-3, rel=1e-4)
    one_laplace = compose([LaplaceShifts(np.array([0.7]))], claim)
    assert hockey_stick(laplace, 0.7, one_laplace) == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(
    ("law", "event"), [(norm, GaussianShift(1)), (laplace, LaplaceShifts(np.ones(1)))]
)
def test_renyi_divergences_are_exact(law, event):
    integral = np.exp(3 * law.logpdf(GRID) - 2 * law.logpdf(GRID - 1)).sum() * (GRID[1] - GRID[0])
    total = compose([event], make_claim(epsilon=1, order=3))
    assert total == pytest.approx(math.log(integral) / 2, rel=1e-5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.01, 2), st.integers(2, 200), st.sampled_from([1e-2, 1e-6]))
def test_closed_forms_are_upper_bounds(each, count, delta):
    costs = [BoundedRatios(np.full(count, each))]
    total = compose(costs, make_claim(epsilon=1e6, delta=delta))
    assert responses_delta(each, count, total) <= delta
    rho = compose(costs, make_claim(rho=1))
    for order in (1.01, 2, 30):
        assert compose(costs, make_claim(epsilon=1, order=order)) <= rho * order * (1 + 1e-9)


def test_randomised_response_touches_its_gaussian_curve():
    mu = compose([BoundedRatios(np.array([math.log(3)]))], make_claim(mu=1))
    assert make_claim(mu=mu).largest_p(0.25) == pytest.approx(0.75)


def test_the_accountant_tightens_and_is_not_needed(monkeypatch):
    pytest.importorskip("dp_accounting")
    costs, claim = [BoundedRatios(np.full(50, 0.1))], make_claim(epsilon=1, delta=1e-5)
    tight = compose(costs, claim)
    assert 0.8e-5 < responses_delta(0.1, 50, tight) <= 1e-5
    monkeypatch.setattr(composition, "has_accountant", lambda: False)
    assert tight < compose(costs, claim) < 5


@pytest.mark.parametrize("delta", [1e-9, 1e-12, 1e-15, 1e-18])
def test_a_delta_beyond_the_accountants_precision_still_gets_an_upper_bound(delta):
    total = compose([BoundedRatios(np.full(400, 0.1))], make_claim(epsilon=5, delta=delta))
    assert responses_delta(0.1, 400, total) <= delta < responses_delta(0.1, 400, 0.9 * total)


def discrete_delta(sigma, steps, epsilon):
    """Summed over the joint law of independent shifts."""
    points = np.arange(-40, 41)
    chances = np.exp(-(points**2) / (2 * sigma**2))
    first = second = np.ones(())
    for step in steps:
        first = np.multiply.outer(first, chances / chances.sum())
        second = np.multiply.outer(second, np.roll(chances, step) / chances.sum())
    return (first - math.exp(epsilon) * second).clip(0).sum()


@pytest.mark.parametrize("sigma", [0.5, 1, 3])
@pytest.mark.parametrize("steps", [[1], [3], [1, 2]])
def test_discrete_gaussian_noise_gets_an_upper_bound(sigma, steps):
    event = DiscreteGaussianShifts(np.array(steps, float), np.full(len(steps), sigma))
    for delta in (1e-2, 1e-5):
        total = compose([event], make_claim(epsilon=1e6, delta=delta))
        assert discrete_delta(sigma, steps, total) <= delta
        assert discrete_delta(sigma, steps, 0.75 * total) > delta


@pytest.mark.parametrize("sigma", [0.05, 0.3, 1, 1.99, 2, 7.5, 100])
def test_the_longest_step_of_a_discrete_gaussian_is_across_zero(sigma):
    points, chances = discrete_gaussian.log_chances(sigma)
    quantiles = ndtri_exp(np.logaddexp.accumulate(chances)[points < 0])
    steps = np.diff([*quantiles[len(quantiles) // 8 :], -quantiles[-1]])
    assert steps.max() == pytest.approx(discrete_gaussian.unit_mu(sigma), rel=1e-9)


@pytest.mark.parametrize(
    "claim",
    [
        {"epsilon": 1},
        {"epsilon": 1, "delta": 0.1},
        {"epsilon": 1, "order": 2},
        {"rho": 1},
        {"mu": 1},
    ],
)
def test_a_nan_costs_all_and_an_unknown_event_is_refused(claim):
    claim, nan, one = make_claim(**claim), np.array([math.nan]), np.ones(1)
    events = (
        GaussianShift(math.nan),
        LaplaceShifts(nan),
        BoundedRatios(nan),
        DiscreteGaussianShifts(one, nan),
    )
    assert [compose([event], claim) for event in events] == [math.inf] * 4
    with pytest.raises(TypeError, match="no price"):
        compose([ComposedEvents(("Gumbel",))], claim)


@pytest.mark.parametrize("width", ["f4", "f8"])
def test_rounding_is_not_charged(width):
    def clipped_sum(rows, rng):
        rows = np.array(rows, dtype=width)
        clipped = rows * np.array(0.3, dtype=width) / np.linalg.norm(rows, axis=1, keepdims=True)
        return clipped.sum(axis=0).astype(float) + rng.normal(0, 0.3, 3)

    tables = np.random.default_rng(0).normal(1, 1, (20, 30, 3)).tolist()
    domain = Pairs([(rows[1:], rows) for rows in tables])
    assert trace(clipped_sum, mu=1, domain=domain, samples=60, seed=0).verdict == "accounted"
    assert trace(clipped_sum, mu=0.998, domain=domain, samples=60, seed=0).verdict == "unaccounted"
