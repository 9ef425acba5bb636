from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import dpmatch
from dpcheck import exact
from dpcheck.matching.exact.fit import count_outputs, fit_p_value
from dpmatch.mechanisms import Clipped, Counting, Existence, Exponential, Periodic
from dpmatch.streaming import answers, sample

TEXT, PATTERN = "abaabababbbab", "ababab"
CASES = [
    (Existence(1, 1), "exists"),
    (Existence(2.5, 1, "laplace"), "exists"),
    (Existence(-20, 0.02), "exists"),
    (Existence(1, 9), "exists"),
    (Periodic(6, 2, 1, 12), "report"),
    (Periodic(6, 2.5, 2, 12, "laplace"), "report"),
    (Periodic(6, 2, 2, 12), "count"),
    (Counting(6, 2, 2, 8), "count"),
    (Counting(6, 2.5, 9, 30, "laplace"), "count"),
    (Exponential(1.5, 1), "exists"),
    (Clipped(4, 1, 3, 2), "report"),
    (Clipped(4, 1, 3, 2), "count"),
    (Clipped(4, 1, 3, 2), "exists"),
    # Here the sampler skips from one rare mark to the next.
    (Clipped(3, 0, 1, 2.4), "count"),
]


@pytest.mark.parametrize(("mechanism", "query"), CASES)
def test_the_samplers_follow_their_distribution_and_not_its_twin(mechanism, query):
    marks = sample(mechanism, TEXT, PATTERN, 300_000, np.random.default_rng(1))
    seen = count_outputs(marks, query)

    def p_value(claimed):
        return fit_p_value(seen, exact.log_distribution(claimed, TEXT, PATTERN, query=query))

    assert p_value(mechanism) > 1e-3
    assert p_value(replace(mechanism, epsilon=mechanism.epsilon * 1.2)) < 1e-6


@pytest.mark.parametrize("noise", ["geometric", "laplace"])
def test_the_public_function_follows_it_one_call_at_a_time(noise):
    rng = np.random.default_rng(2)
    seen = Counter(
        dpmatch.below_threshold("abaabbab", "abb", 1, epsilon=1, noise=noise, rng=rng)
        for _ in range(2000)
    )
    right, wrong = (
        exact.log_distribution(Existence(threshold, 1, noise), "abaabbab", "abb")
        for threshold in (1, 3)
    )
    assert fit_p_value(seen, right) > 1e-3
    assert fit_p_value(seen, wrong) < 1e-6


@pytest.mark.parametrize(
    ("query", "read"),
    [
        ("exists", lambda result: result.witness),
        ("count", lambda result: (result.count, result.witness)),
        ("report", lambda result: result.positions),
    ],
)
def test_marks_are_read_as_the_public_results_read_them(query, read):
    mechanism = Clipped(4, 1, 3, 2)
    plan = replace(dpmatch.plan(len(TEXT), PATTERN, 1, epsilon=1, query=query), mechanism=mechanism)
    results = answers(plan, TEXT, PATTERN, 300, np.random.default_rng(3))
    marks = sample(mechanism, TEXT, PATTERN, 300, np.random.default_rng(3))
    assert count_outputs(marks, query) == Counter(map(read, results))


def test_an_impossible_output_rejects_at_once():
    assert fit_p_value({0: 1000, 1: 1}, {0: 0.0}) == 0


def test_the_p_value_is_valid():
    chances = np.array([0.7, 0.29, 0.009, 0.001])
    log_p = dict(enumerate(np.log(chances)))
    tables = np.random.default_rng(4).multinomial(300, chances, 1000)
    rejected = sum(fit_p_value(dict(enumerate(table)), log_p) <= 0.1 for table in tables)
    assert 0 < rejected <= 100
