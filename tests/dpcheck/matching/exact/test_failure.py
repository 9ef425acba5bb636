import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import dpmatch
from dpcheck import InvalidArgument, exact
from dpcheck.data import lambda_genome
from dpcheck.matching.exact.scans import log_first_hit
from dpmatch.distances import window_distances
from dpmatch.mechanisms import Clipped, Counting, Existence, Periodic


def plan_with(mechanism, query, n, pattern, k):
    return replace(dpmatch.plan(n, pattern, k, epsilon=1, query=query), mechanism=mechanism)


def is_right(query, output, distances, k, allowed):
    close, near = ({i for i, d in enumerate(distances) if d <= most} for most in (k, allowed))
    if query == "report":
        return close <= set(output) <= near
    if query == "exists":
        return not close if output is None else output in near
    count, witness = output
    return len(close) <= count <= len(near) and (count == 0 or witness in near)


class LosesTheLastBlock(Periodic):
    def blocks(self, n):
        starts, ends = super().blocks(n)
        return starts[:-1], ends[:-1]


@pytest.mark.parametrize("text", ["ababababbbabab", "bbbbbbbbababab", "cccccccccccccc"])
@pytest.mark.parametrize(
    ("mechanism", "query"),
    [
        (Existence(2, 3), "exists"),
        (Periodic(6, 2, 2, 30), "report"),
        (Periodic(6, 2, 1, 30), "report"),
        (Periodic(6, 2, 2, 30), "count"),
        (LosesTheLastBlock(6, 2, 2, 30), "report"),
        (Counting(6, 2, 3, 30), "count"),
        (Clipped(4, 2, 3, 5), "report"),
        (Clipped(4, 2, 3, 5), "count"),
        (Clipped(4, 2, 3, 5), "exists"),
    ],
)
def test_failure_is_the_sum_over_wrong_outputs(mechanism, query, text):
    plan = plan_with(mechanism, query, len(text), "ababab", 1)
    distances = window_distances(text, "ababab")
    listed = exact.log_distribution(mechanism, text, "ababab", query=query)
    expected = [
        sum(
            math.exp(p) for out, p in listed.items() if not is_right(query, out, distances, 1, most)
        )
        for most in range(1, 7)
    ]
    found = [exact.failure_probability(plan, text, "ababab", alpha=alpha) for alpha in range(6)]
    assert found == pytest.approx(expected)
    least = next((alpha for alpha, p in enumerate(expected) if p <= 0.2), None)
    assert exact.true_alpha(replace(plan, beta=0.2), text, "ababab") == least


@pytest.mark.parametrize("noise", ["geometric", "laplace"])
@pytest.mark.parametrize("threshold", [0, 2, 6])
@pytest.mark.parametrize("windows", [1, 4])
def test_the_worst_case_is_the_worst_of_all_distances(windows, threshold, noise):
    plan = plan_with(Existence(threshold, 2, noise), "exists", windows + 3, "abcd", 1)
    rows = np.array(list(itertools.product(range(5), repeat=windows)))
    chances = np.exp(log_first_hit(plan.mechanism.scan(), rows))
    for alpha in range(4):
        wrong = np.column_stack([rows > 1 + alpha, (rows <= 1).any(axis=1)])
        worst = (chances * wrong).sum(axis=1).max()
        assert exact.failure_probability(plan, alpha=alpha) == pytest.approx(worst)


def test_a_real_text_attains_the_worst_case():
    pattern = list(range(60))
    plan = plan_with(Existence(25, 1), "exists", 2000, pattern, 0)
    texts = [-1] * 2000, [-1] * 1940 + pattern
    worst = max(exact.failure_probability(plan, text, pattern, alpha=59) for text in texts)
    assert worst == pytest.approx(exact.failure_probability(plan, alpha=59))


@pytest.mark.parametrize(
    ("method", "noise"), [("paper", "geometric"), ("paper", "laplace"), ("scan", "geometric")]
)
@pytest.mark.parametrize("n", [5000, 48_502, 10**12])
@pytest.mark.parametrize(("epsilon", "beta"), [(0.3, 0.9), (1, 0.05), (8, 1e-9), (1e4, 0.05)])
def test_existence_keeps_its_promise_on_every_text(epsilon, beta, n, method, noise):
    claims = {"epsilon": epsilon, "beta": beta}
    plan = dpmatch.plan(n, "a" * 5000, 5, query="exists", method=method, noise=noise, **claims)
    assert not plan.vacuous
    assert -math.inf < exact.failure_probability(plan, log=True) <= math.log(beta)
    least = exact.lower_bound(n, 5000, 5, **claims)
    assert least <= exact.true_alpha(plan) <= plan.max_distance - 5


@pytest.mark.parametrize(
    ("algorithm", "query", "epsilon"),
    [("clipped", "report", 5), ("periodic", "report", 2000), ("counting", "count", 30_000)],
)
def test_reporting_and_counting_keep_their_promise(algorithm, query, epsilon):
    text = "ab" * 150 + "c" * 100 if algorithm == "periodic" else lambda_genome()[:400]
    pattern = text[50:250] if algorithm == "periodic" else text[150:250]
    method = "clipped" if algorithm == "clipped" else "paper"
    plan = dpmatch.plan(400, pattern, 1, epsilon=epsilon, query=query, method=method)
    assert (plan.algorithm, plan.vacuous) == (algorithm, False)
    assert 0 < exact.failure_probability(plan, text, pattern) <= plan.beta


def test_bad_input_names_its_cause():
    plan = dpmatch.plan(9, "abc", 1, epsilon=1)
    with pytest.raises(InvalidArgument, match="give both a text and a pattern"):
        exact.failure_probability(plan)
    with pytest.raises(InvalidArgument, match="the plan is for n = 9 and m = 3, not 4 and 3"):
        exact.true_alpha(plan, "abca", "abc")
    with pytest.raises(InvalidArgument, match="alpha must be at least 0"):
        exact.failure_probability(plan, "abc" * 3, "abc", alpha=-1)
    with pytest.raises(InvalidArgument, match=r"the result of dpmatch\.plan"):
        exact.failure_probability(plan.mechanism)
