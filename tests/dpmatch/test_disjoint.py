"""Locating: the exact draw, its guarantees and its refusals."""

import itertools
import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dpmatch
from dpcheck import exact
from dpcheck.data import lambda_genome
from dpcheck.matching.exact.fit import count_outputs, fit_p_value
from dpmatch import disjoint, noise, streaming
from dpmatch.mechanisms import Disjoint

METHODS = ("all-matches", "each-match")


def law(distances, eligible, m, threshold, epsilon):
    """Straight from the definition. The strands of one start lie side by side."""
    strands, flat = len(distances), distances.T.ravel()
    columns = [c for c in range(len(flat)) if eligible[c // strands]]
    logs = {
        chosen: sum(epsilon * (threshold - flat[c]) / 2 for c in chosen)
        for size in range(len(eligible) // m + 2)
        for chosen in itertools.combinations(columns, size)
        if all(b // strands - a // strands >= m for a, b in itertools.pairwise(chosen))
    }
    total = np.logaddexp.reduce(list(logs.values()))
    return {chosen: log - total for chosen, log in logs.items()}


@pytest.mark.parametrize(
    ("m", "threshold", "stretch", "rejected", "margin", "size"),
    [
        (3, 2.5, 8, 0, None, 100_000),
        (3, 2.5, 2, 0, None, 100_000),
        (3, 9, 3, 0, None, 100_000),
        (1, -1, 5, 0, None, 100_000),
        (3, -1, 4, 1e9, None, 100_000),
        (2, 0, 8, 1.6, None, 100_000),
        (3, -1, 4, 1e9, 1.0, 500),
    ],
    ids=["whole", "short stretches", "heavy", "m = 1", "loose", "mixed", "in decimals"],
)
def test_the_draw_has_the_law(monkeypatch, m, threshold, stretch, rejected, margin, size):
    monkeypatch.setattr(disjoint, "_REJECTED", rejected)
    monkeypatch.setattr(noise, "_MARGIN", margin or noise._MARGIN)
    distances = np.array([[0, 3, 1, 2, 3, 3, 0, 1], [2, 0, 3, 3, 3, 2, 1, 3]])[: min(m, 2)]
    eligible = np.arange(8) != 2
    parts = [slice(start, start + stretch) for start in range(0, 8, stretch)]
    stretches = [(distances[:, part], eligible[part]) for part in parts]
    marks = Disjoint(m, threshold, 1).mark_stretches(stretches, size, np.random.default_rng(0))
    seen = count_outputs(np.hstack(list(marks)), "locate")
    assert fit_p_value(seen, law(distances, eligible, m, threshold, 1)) > 1e-4
    assert fit_p_value(seen, law(distances, eligible, m, threshold + 1, 1)) < 1e-4


@settings(max_examples=60, deadline=None)
@given(
    m=st.integers(1, 6),
    distances=st.lists(st.integers(0, 6), min_size=1, max_size=30),
    threshold=st.floats(-2, 8),
    epsilon=st.sampled_from([1e-100, 0.1, 1, 9, 300, 1e300]),
)
def test_rounded_odds_never_need_a_chance_over_one(m, distances, threshold, epsilon):
    """That is all that exactness asks of the floats."""
    weights, seen = disjoint.Weights(threshold, 2 / Fraction(epsilon)), []
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="raise"):
        patch.setattr(disjoint, "coins", lambda *args: seen.extend(args[0]) or noise.coins(*args))
        stretches = [(part, True) for part in np.array_split(distances, min(len(distances), 3))]
        list(disjoint._draw_stops(stretches, m, weights, 1, np.random.default_rng(0)))
    odds, rejected = list(map(Decimal, seen)), 0
    with localcontext(prec=60):
        for i, distance in enumerate(distances):
            growth = math.prod(1 + each for each in odds[max(i - m + 1, 0) : i])
            keep = weights.exact(distance) / (odds[i] * growth)
            assert keep <= 1
            rejected += (1 - keep) * odds[i] / (1 + odds[i])
    assert rejected < 0.1


def test_long_odds_are_skipped_over_without_bias():
    odds = np.array([0, 2e-4, 3e-3, 2.0**-8, 4e-3, 0.5, 1e250])
    heads = noise.coins(odds, 400_000, np.random.default_rng(0)).sum(axis=0)
    expected = 400_000 * odds / (1 + odds)
    assert (abs(heads - expected) <= 4 * np.sqrt(expected / (1 + odds))).all()


def test_a_rejected_walk_reads_the_text_again(monkeypatch):
    monkeypatch.setattr(disjoint, "_REJECTED", 1e9)
    mechanism, rng = Disjoint(2, 0, 1), np.random.default_rng(0)
    seen = count_outputs(streaming.sample(mechanism, "aaaba", "aa", 20_000, rng), "locate")
    assert fit_p_value(seen, exact.log_distribution(mechanism, "aaaba", "aa")) > 1e-4
    with pytest.raises(TypeError, match="more than once"):
        next(mechanism.mark_stretches(iter([]), 1, rng))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pattern", ["aaaa", "aabb"])
def test_the_guarantee_holds_on_all_small_texts(method, pattern):
    plan = dpmatch.plan(9, pattern, 1, epsilon=6, beta=0.3, query="locate", method=method)
    texts = map("".join, itertools.product("ab", repeat=9))
    assert not plan.vacuous
    assert 0.02 < max(exact.failure_probability(plan, text, pattern) for text in texts) <= 0.3


@pytest.mark.parametrize(("method", "alpha"), [("auto", 64), ("each-match", 45)])
def test_the_error_for_a_probe_in_a_bacterial_genome(method, alpha):
    plan = dpmatch.plan(4_938_920, "A" * 100, 5, epsilon=1, query="locate", method=method)
    assert (plan.alpha, plan.vacuous) == (alpha, False)
    assert str(plan).startswith("every window" if method == "auto" else "any one given window")


@pytest.mark.parametrize("epsilon", [1, 1e4, 1e300])
def test_copies_and_repeats_are_located_across_stretches(monkeypatch, epsilon):
    monkeypatch.setattr(streaming, "STRETCH", 250)
    options = {"epsilon": epsilon, "beta": 1e-3, "rng": np.random.default_rng(0)}
    genome, probe = lambda_genome()[:2000], lambda_genome()[9000:9120]
    found = dpmatch.locate(genome + 3 * probe + genome + probe, probe, 5, **options)
    assert found.positions == (2000, 2120, 2240, 4360)
    starts = dpmatch.locate("A" * 3000, "A" * 120, 5, **options).positions
    gaps = np.diff([-120, *starts, 3000])
    assert 120 <= gaps.min() <= gaps.max() < 240


def test_a_vacuous_report_points_here_only_if_that_helps():
    genome = lambda_genome()
    for m, advice in ((100, "all-matches"), (45, "each-match"), (20, "pattern$")):
        with pytest.warns(dpmatch.VacuousGuarantee, match=advice):
            dpmatch.report(genome, genome[:m], 2, epsilon=1)


def test_the_weaker_promise_is_never_taken_unasked():
    with pytest.warns(dpmatch.VacuousGuarantee, match="each-match"):
        found = dpmatch.locate(lambda_genome(), lambda_genome()[:45], 2, epsilon=1)
    assert found.plan.method == "all-matches"


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (dpmatch.locate, {"method": "clipped"}, "use all-matches or each-match"),
        (dpmatch.locate, {"noise": "laplace"}, "use geometric noise"),
        (dpmatch.locate, {"beta": 1e-300}, "beta must be at least"),
        (dpmatch.report, {"method": "each-match"}, "only locate"),
    ],
)
def test_refusals_name_their_cause(function, options, cause):
    with pytest.raises(dpmatch.InvalidArgument, match=cause):
        function("abab", "ab", 0, epsilon=1, **options)
