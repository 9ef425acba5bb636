import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpmatch
from dpcheck.data import lambda_genome

DNA = lambda_genome()
BUDGETS = st.floats(0.01, 3000)
BETAS = st.floats(1e-12, 0.99)


def paper(n, pattern, k, query, epsilon=1):
    return dpmatch.plan(n, pattern, k, epsilon=epsilon, query=query, method="paper")


@pytest.mark.parametrize(
    ("n", "m", "k", "existence", "counting"),
    [
        (48_502, 200, 5, 232, 4.3e6),
        (10**6, 1000, 10, 280, 9.9e6),
        (4_938_920, 1500, 15, 306, 1.6e7),
    ],
)
def test_the_papers_constants(n, m, k, existence, counting):
    assert round(paper(n, DNA[:m], k, "exists").alpha) == existence
    plan = paper(n, DNA[:m], k, "count")
    assert (plan.algorithm, plan.alpha, plan.vacuous) == ("counting", 0, True)
    assert plan.gamma * k == pytest.approx(counting, rel=0.01)
    assert plan.mechanism.cap == 1152 * k
    assert paper(n, DNA[:m], k, "report").algorithm == "trivial"


def test_the_periodic_case_starts_where_the_theorem_says():
    slack = 96 * math.log(6 * 48_502 / 0.05)
    plan = paper(48_502, "a" * 47_853, 5, "report")
    assert (plan.algorithm, plan.gamma, plan.mechanism.period) == ("periodic", 7, 1)
    assert plan.alpha == pytest.approx(6 * slack)
    assert plan.mechanism.threshold == pytest.approx(5 + slack / 2)
    assert paper(48_502, "a" * 47_852, 5, "report").algorithm == "trivial"


def test_small_k_counts_with_a_larger_k():
    plan = paper(100_000, "ab" * 500, 1, "count")
    assert plan.algorithm == "small_k"
    assert plan.mechanism.cap == 1152 * math.ceil(24 * math.log(6 * 100_000 / 0.05))


@pytest.mark.parametrize("query", ["count", "report"])
def test_the_pattern_that_the_paper_misses_is_served(query):
    plan = paper(100_000, ("a" * 399 + "b") * 128, 1, query)
    assert (plan.algorithm, plan.mechanism.period) == ("nearly_periodic", 1)
    assert plan.max_distance == math.floor(6 * (1 + 96 * math.log(6 * 100_000 / 0.05)) + 128)


@pytest.mark.parametrize(("pattern", "query"), [(DNA[:500], "count"), ("ab" * 500, "report")])
def test_k_zero_has_the_guarantee_of_k_one(pattern, query):
    zero, one = (paper(5000, pattern, k, query, epsilon=10**4) for k in (0, 1))
    assert (zero.mechanism, zero.max_distance) == (one.mechanism, one.max_distance)
    assert math.floor(zero.alpha) == zero.max_distance


def test_the_clipped_plan_for_lambda():
    plan = dpmatch.plan(len(DNA), DNA[20_000:20_500], 5, epsilon=1)
    assert (plan.method, plan.alpha, plan.gamma, plan.max_distance) == ("clipped", 42, 0, 47)
    assert (plan.mechanism.ceiling, plan.mechanism.threshold, plan.mechanism.cap) == (48, 19, 2)


@given(st.text("abc", min_size=1, max_size=30), st.integers(0, 3), st.floats(1, 300), BETAS)
def test_the_clipped_ceiling_is_the_least_that_meets_beta(pattern, k, epsilon, beta):
    m, windows = len(pattern), 100
    k = min(k, m)

    def gap(distance):
        near = (
            s for s in range(1, m) if sum(map(str.__ne__, pattern[s:], pattern)) <= 2 * distance
        )
        return next(near, m)

    def failure(ceiling, threshold):
        a = math.exp(-epsilon / ((m - 1) // gap(ceiling) + 1))
        misses = ((windows - 1) // gap(k) + 1) * a ** (threshold - k + 1)
        return (misses + windows * a ** (ceiling - threshold)) / (1 + a)

    ceilings = range(k + 1, m + 1)
    good = [c for c in ceilings if any(failure(c, t) <= beta for t in range(k, c))]
    plan = dpmatch.plan(windows + m - 1, pattern, k, epsilon=epsilon, beta=beta, method="clipped")
    assert plan.max_distance == min(good, default=m + 1) - 1
    assert plan.vacuous == (not good)
    if good:
        assert failure(plan.mechanism.ceiling, plan.mechanism.threshold) <= beta


@given(st.integers(1, 10**12), BUDGETS, BETAS)
def test_the_scan_has_at_most_half_the_papers_alpha(n, epsilon, beta):
    scan, theirs = (
        dpmatch.plan(n, "a", 0, epsilon=epsilon, beta=beta, query="exists", method=method)
        for method in ("scan", "paper")
    )
    assert scan.alpha <= theirs.alpha / 2


@pytest.mark.parametrize("epsilon", [0.2, 1, 7])
def test_the_scans_union_bound_holds_by_direct_summation(epsilon):
    plan = dpmatch.plan(1000, "a", 0, epsilon=epsilon, query="exists", method="scan")
    z = np.arange(-2000, 2001)
    query, threshold = (np.exp(-abs(z) * epsilon / scale) for scale in (4, 2))
    difference = np.convolve(query / query.sum(), threshold / threshold.sum(), "same")
    miss = difference[z > plan.mechanism.threshold].sum()
    false_hit = difference[z <= plan.mechanism.threshold - plan.max_distance - 1].sum()
    assert 0.01 < miss + 1000 * false_hit <= 0.05


@pytest.mark.parametrize(
    ("pattern", "query", "epsilon", "expected"),
    [
        (DNA[:500], "exists", 1, ("clipped", "clipped")),
        (DNA[:150], "exists", 1, ("exponential", "exponential")),
        ("ab" * 250, "exists", 1, ("exponential", "exponential")),
        ("ab" * 500, "report", 500, ("paper", "periodic")),
        (DNA[:150], "count", 1, ("paper", "trivial")),
    ],
    ids=lambda value: str(value)[:8],
)
def test_auto_takes_the_best_guarantee(pattern, query, epsilon, expected):
    plan = dpmatch.plan(len(DNA), pattern, 1, epsilon=epsilon, query=query)
    assert (plan.method, plan.algorithm) == expected
    for method in ("paper", "clipped"):
        other = dpmatch.plan(len(DNA), pattern, 1, epsilon=epsilon, query=query, method=method)
        assert plan.max_distance <= other.max_distance
