"""The bounds on right guesses, beside a linear program over every law that the claim allows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import binom

from dpcheck.canaries import bounds, judge
from dpcheck.claims import ApproximateDP, GaussianDP
from dpcheck.claims.tradeoffs import gaussian_delta


def largest_chance(m, r, v, lines):
    """Of W ≥ v, over all laws with Σ ((w + 1) p(w + 1) − e^ε (r − w) p(w))₊ ≤ mδ for each line."""
    w, rows, limits = np.arange(r), [], []
    for number, (epsilon, delta) in enumerate(lines):
        block = np.zeros((r + 1, r + 1 + r * len(lines)))
        excess = r + 1 + r * number + w
        block[w, w + 1], block[w, w] = w + 1, -np.exp(epsilon) * (r - w)
        block[w, excess], block[r, excess] = -1, 1
        rows.append(block)
        limits += [0] * r + [m * delta]
    columns = np.arange(rows[0].shape[1])
    is_law = (columns <= r) * 1.0
    return -linprog(-is_law * (columns >= v), np.vstack(rows), limits, [is_law], [1]).fun


def chance(epsilon, delta, m, r, v):
    return float(judge.chance_under_epsilon(np.array(epsilon), delta, m, np.array(r), np.array(v)))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(0, 3), st.sampled_from([0, 1e-4, 1e-2]), st.integers(1, 30), st.data())
def test_the_closed_form_covers_every_law(epsilon, delta, r, data):
    v = data.draw(st.integers(1, r))
    assert chance(epsilon, delta, 60, r, v) >= largest_chance(60, r, v, [(epsilon, delta)]) - 1e-6


@pytest.mark.parametrize(("r", "v"), [(20, 20), (30, 27), (40, 36)])
def test_the_closed_form_is_attained(r, v):
    assert chance(1, 1e-3, 100, r, v) == pytest.approx(largest_chance(100, r, v, [(1, 1e-3)]), 1e-3)
    assert chance(1, 0, 100, r, v) == pytest.approx(binom.sf(v - 1, r, np.e / (1 + np.e)))


def test_underflow_neither_hides_a_leak_nor_lowers_the_floor():
    assert chance(0.1, 1e-5, 10**6, 10**6, 10**6) == pytest.approx(1e-5)
    assert chance(20, 1e-5, 10**6, 10**6, 10) >= 1


@pytest.mark.parametrize(("mu", "r", "v"), [(0.3, 30, 26), (1, 20, 20), (0.6, 40, 37)])
def test_the_recursion_is_sound_and_nearly_tight(mu, r, v):
    tangents = [(e, float(gaussian_delta(mu, e))) for e in np.linspace(0, 6, 49)]
    exact = largest_chance(50, r, v, tangents)
    twice = np.ones(2)
    refuted = judge.refutes_mu(mu * twice, r * twice, v * twice, exact * np.array([0.98, 2]), m=50)
    assert refuted.tolist() == [False, True]


@pytest.mark.parametrize("claim", [ApproximateDP(1, 1e-5), GaussianDP(1)])
@pytest.mark.parametrize("m", [12, 1001, 30_000])
def test_each_value_is_tested_within_the_error(monkeypatch, claim, m):
    """Tests that coincide count once."""
    stops, spent = [], []
    rules = bounds._stopping_rules
    monkeypatch.setattr(bounds, "_stopping_rules", lambda *a: stops.append(rules(*a)) or stops[-1])

    def refute_all(values, r, v, level, **_):
        levels = level.reshape(len(stops[-1]) + 1, -1)
        for i in range(levels.shape[1]):
            distinct = {(end, k[i]): levels[n + 1, i] for n, (end, k, _) in enumerate(stops[-1])}
            spent.append(levels[0, i] + sum(distinct.values()))
        return np.ones(len(r), dtype=bool)

    monkeypatch.setattr(judge, "refutes_epsilon", refute_all)
    monkeypatch.setattr(judge, "refutes_mu", refute_all)
    bounds.lower_bound(np.arange(m) > m / 2, claim, 0.05)
    assert spent == pytest.approx([0.05] * len(bounds._GRID))
