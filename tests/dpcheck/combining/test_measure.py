import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpcheck
from dpcheck.claims.tradeoffs import gaussian_epsilon
from dpcheck.combining import upper_bound

ONE = dpcheck.Vectors(1)


def laplace(x, rng, size=None):
    return x[0] + rng.laplace(0, 2, size)


def gaussian(x, rng, size):
    return x[0] + sys.getrecursionlimit() + rng.normal(0, 1, size)


def run(function, **options):
    return dpcheck.measure(function, domain=ONE, **{"samples": 60_000, "seed": 0, **options})


def test_a_proof_gives_the_upper_end():
    result = run(laplace, samples=200_000)
    assert (result.upper, result.upper_rests_on) == (0.5, "proof")
    assert (result.lower_rests_on, 0.49 < result.lower <= 0.5) == ("integration", True)
    for delta, lower, upper in result.curve:
        assert lower <= max(0.5 + 2 * math.log1p(-delta), 0) <= upper + 1e-12


def test_a_trace_gives_it_where_no_proof_can_and_the_curve_holds_the_truth():
    result = run(gaussian, delta=0.05, samples=600_000)
    true = gaussian_epsilon(1, 0.05)
    assert result.upper_rests_on == "trace"
    assert 0.8 * true < result.lower <= true <= result.upper * (1 + 1e-6) < 1.001 * true
    for delta, lower, upper in result.curve:
        assert lower <= gaussian_epsilon(1, delta) <= upper * (1 + 1e-6) < math.inf


def test_without_either_the_upper_end_is_infinite_and_says_why():
    result = run(gaussian)
    assert (result.upper, result.upper_rests_on) == (math.inf, None)
    assert result.lower > 1
    assert "Gaussian noise meets no claim with δ = 0" in str(result)


def test_an_upper_end_that_the_audit_refutes_is_dropped(monkeypatch):
    def too_low(self):
        self.bounds.append(upper_bound.UpperBound(0.1, "trace", "a trace"))

    monkeypatch.setattr(upper_bound.UpperSearch, "run", too_low)
    result = run(laplace)
    assert result.upper == math.inf
    assert "which the lower end refutes" in result.warnings[0]


def test_no_claim_is_passed_to_the_function():
    def calibrated(x, epsilon, rng, size):
        return np.round(x[0] + rng.logistic(0, 1 / epsilon, size))

    with pytest.raises(dpcheck.TargetError, match="give it with args"):
        run(calibrated)
    assert 1.5 < run(calibrated, args={"epsilon": 2}).lower <= 2


def test_finding_neither_end_is_inconclusive():
    result = run(lambda x, rng: rng.logistic(), samples=200)
    assert (result.verdict, bool(result)) == ("inconclusive", False)


@given(st.floats(1e-6, 1e6), st.floats(1.001, 100))
def test_the_simplest_number_lies_between_its_ends(low, ratio):
    assert low * (1 - 1e-9) <= upper_bound._simplest(low, low * ratio) <= low * ratio * (1 + 1e-9)


def test_the_audit_says_why_it_fell_short_where_there_is_no_upper_end_to_doubt():
    result = run(lambda x, rng, size: rng.logistic(50 * (np.arange(size) % 2)), samples=3000)
    assert result.results["audit"].suspicious
    assert result.results["audit"].reason in result.notes[-1]
    assert "Ran: trace, verify, audit." in str(result)
