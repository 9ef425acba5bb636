"""The price of Poisson-sampled steps, beside dp-accounting's own accountants."""

import math

import numpy as np
import pytest

from dpcheck.claims import composition, make_claim
from dpcheck.claims.composition import compose
from dpcheck.claims.events import GaussianShift, LaplaceShifts, SampledEvent

dp = pytest.importorskip("dp_accounting")
LOOSE = make_claim(epsilon=1000, delta=1e-5)


def steps(rate, event, count):
    return [SampledEvent(rate, event, coin) for coin in range(count)]


@pytest.mark.parametrize(
    ("rate", "sigma", "count", "epsilon"),
    [(0.05, 1.2, 100, 2.446), (0.01, 1.0, 1000, 1.828), (256 / 60_000, 1.1, 14_063, 2.382)],
)
def test_gaussian_steps_cost_what_the_accountant_says(rate, sigma, count, epsilon):
    total = compose(steps(rate, GaussianShift(1 / sigma), count), LOOSE)
    assert epsilon - 5e-4 <= total <= epsilon * 1.005


def test_a_claim_calibrated_by_the_accountant_is_met():
    event = dp.PoissonSampledDpEvent(0.1, dp.GaussianDpEvent(3.14159))
    epsilon = dp.pld.PLDAccountant().compose(event, 30).get_epsilon(1e-5)
    claim = make_claim(epsilon=epsilon, delta=1e-5)
    assert composition.within(compose(steps(0.1, GaussianShift(1 / 3.14159), 30), claim), claim)
    assert not composition.within(compose(steps(0.1, GaussianShift(1 / 3.14), 30), claim), claim)


def test_events_of_one_coin_are_one_step():
    together = [SampledEvent(0.1, GaussianShift(shift), "coin") for shift in (0.6, 0.8)]
    apart = [SampledEvent(0.1, GaussianShift(shift), shift) for shift in (0.6, 0.8)]
    assert compose(together, LOOSE) == pytest.approx(
        compose(steps(0.1, GaussianShift(1), 1), LOOSE)
    )
    assert compose(apart, LOOSE) < 0.8 * compose(together, LOOSE)


def test_unsampled_events_are_added_in_full():
    sampled = dp.PoissonSampledDpEvent(0.2, dp.GaussianDpEvent(2))
    accountant = dp.pld.PLDAccountant(value_discretization_interval=1e-3).compose(sampled, 5)
    expected = accountant.compose(dp.GaussianDpEvent(4)).get_epsilon(1e-5)
    total = compose([GaussianShift(0.25), *steps(0.2, GaussianShift(0.5), 5)], LOOSE)
    assert total == pytest.approx(expected, rel=0.005)


def test_a_pure_step_has_a_closed_form():
    total = compose(steps(0.1, LaplaceShifts(np.array([1.5, 0.5])), 2), make_claim(epsilon=1))
    assert total == pytest.approx(2 * math.log(1 + 0.1 * (math.e**2 - 1)))


def test_renyi_of_order_two_has_a_closed_form():
    total = compose(steps(0.1, GaussianShift(1), 3), make_claim(epsilon=1, order=2))
    assert total == pytest.approx(3 * math.log1p(0.01 * (math.e - 1)))


@pytest.mark.parametrize("claim", [{"mu": 1}, {"rho": 1}, {"epsilon": 1}])
def test_other_claims_get_no_credit_for_gaussian_steps(claim):
    claim = make_claim(**claim)
    assert compose(steps(0.1, GaussianShift(1), 4), claim) == compose([GaussianShift(2)], claim)


def test_without_the_accountant_there_is_no_credit(monkeypatch):
    monkeypatch.setattr(composition, "has_accountant", lambda: False)
    assert compose(steps(0.1, GaussianShift(1), 4), LOOSE) == compose([GaussianShift(2)], LOOSE)
