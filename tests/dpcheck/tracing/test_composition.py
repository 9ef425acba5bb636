"""Totals against values that are computed another way."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, laplace, norm

from dpcheck import Pairs, trace
from dpcheck.claims import make_claim
from dpcheck.noise.laws import Cost
from dpcheck.tracing.judge import composition
from dpcheck.tracing.judge.composition import compose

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
    gaussians = compose([Cost(1, gaussian=0.09), Cost(1, gaussian=0.16)], claim)
    assert hockey_stick(norm, 0.5, gaussians) == pytest.approx(1e-3, rel=1e-4)
    one_laplace = compose([Cost(1, laplace=np.array([0.7]))], claim)
    assert hockey_stick(laplace, 0.7, one_laplace) == pytest.approx(1e-3, rel=1e-4)


@pytest.mark.parametrize(("law", "cost"), [(norm, "gaussian"), (laplace, "laplace")])
def test_renyi_divergences_are_exact(law, cost):
    integral = np.exp(3 * law.logpdf(GRID) - 2 * law.logpdf(GRID - 1)).sum() * (GRID[1] - GRID[0])
    amount = 1.0 if cost == "gaussian" else np.ones(1)
    total = compose([Cost(1, **{cost: amount})], make_claim(epsilon=1, order=3))
    assert total == pytest.approx(math.log(integral) / 2, rel=1e-5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.01, 2), st.integers(2, 200), st.sampled_from([1e-2, 1e-6]))
def test_closed_forms_are_upper_bounds(each, count, delta):
    costs = [Cost(1, pure=np.full(count, each))]
    total = compose(costs, make_claim(epsilon=1e6, delta=delta))
    assert responses_delta(each, count, total) <= delta
    rho = compose(costs, make_claim(rho=1))
    for order in (1.01, 2, 30):
        assert compose(costs, make_claim(epsilon=1, order=order)) <= rho * order * (1 + 1e-9)


def test_randomised_response_touches_its_gaussian_curve():
    mu = compose([Cost(1, pure=np.array([math.log(3)]))], make_claim(mu=1))
    assert make_claim(mu=mu).largest_p(0.25) == pytest.approx(0.75)


def test_the_accountant_tightens_and_is_not_needed(monkeypatch):
    pytest.importorskip("dp_accounting")
    costs, claim = [Cost(1, pure=np.full(50, 0.1))], make_claim(epsilon=1, delta=1e-5)
    tight = compose(costs, claim)
    assert 0.8e-5 < responses_delta(0.1, 50, tight) <= 1e-5
    monkeypatch.setattr(composition, "has_accountant", lambda: False)
    assert tight < compose(costs, claim) < 5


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
