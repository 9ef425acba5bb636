"""Integrated probabilities are true bounds, and a wrong model convicts nobody."""

import json
import math
import random
from random import Random

import numpy as np
import pytest
from scipy import integrate as quadrature
from scipy import stats

from dpcheck import InvalidArgument, Vectors
from dpcheck.binomial import lower_bound, upper_bound
from dpcheck.claims import make_claim
from dpcheck.targets.calls import CallOptions, plan_call
from dpcheck.verification.integration import conviction, paths
from dpcheck.verification.integration.affine import NotIntegrable
from dpcheck.verification.integration.conviction import Bounds, integrate
from dpcheck.verification.integration.events import ANYWHERE, BoxEvent, read
from dpcheck.verification.integration.paths import TracedFunction
from dpcheck.verification.integration.probability import Integral
from dpcheck.verification.search import rare_events

CLAIM = make_claim(epsilon=1)


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    monkeypatch.setattr(conviction, "SAMPLES", 300)


def mechanism(function, **args):
    return TracedFunction(function, plan_call(function, ["input"], CallOptions(args=args)))


def like(output, *ranges):
    """The event of outputs with this shape; without ranges, with these numbers too."""
    reading = read(output)
    return BoxEvent(reading.shape, ranges or tuple((x, x) for x in reading.numbers))


def bounds(function, data, event, cells=2**14):
    found = mechanism(function).paths(np.array(data, float))
    integrals = [Integral(region) for path in found if (region := path.within(event))]
    return sum(i.lower(cells) for i in integrals), sum(i.upper(cells) for i in integrals)


def sparse_vector(queries, rng, loss=1.0, release=lambda noisy, bar: True):
    answers, bar = [], rng.laplace(0, 2 / loss)
    for query in queries:
        noisy = query + rng.laplace(0, 4 / loss)
        if noisy >= bar:
            return [*answers, release(noisy, bar)]
        answers.append(False)
    return answers


def gaps(queries, rng):
    return sparse_vector(queries, rng, release=lambda noisy, bar: float(noisy - bar))


def argmax(scores, rng):
    return np.argmax(np.asarray(scores, dtype=float) + rng.laplace(size=len(scores)))


def clipped(values, seed):
    noisy = np.random.default_rng(seed).normal(values, [1, 2])
    return {"low": min(max(noisy[0] / 3, 0), 0.5), "far": abs(noisy[1]) > -2 * noisy[0]}


def discrete(counts, rng):
    bar, *noise = rng.geometric(0.4, 3) - rng.geometric(0.4, 3)
    return [counts[0] + noise[0] >= bar, counts[1] + noise[1] > bar, bar == 0]


def test_a_rare_event_matches_quadrature():
    def density(bar):
        misses = stats.laplace.cdf(bar - 30, scale=4) ** 2
        return stats.laplace.pdf(bar, scale=2) * misses * stats.laplace.sf(bar + 5, scale=4)

    true = quadrature.quad(density, -150, 150, points=[-5, 0, 30], epsabs=0)[0]
    low, high = bounds(sparse_vector, [30, 30, -5], like([False, False, True]))
    assert true < 1e-6
    assert 0.99 * true < low < true < high < 1.01 * true


def test_ties_of_discrete_noise_are_counted_exactly():
    values = np.arange(-200, 201)
    law = stats.dlaplace(-math.log(0.6))
    true = np.sum(law.pmf(values) * law.sf(values - 2) * law.cdf(values) * (values != 0))
    low, high = bounds(discrete, [1, 0], like([True, False, False]))
    assert low <= true <= high < low * (1 + 1e-6)


@pytest.mark.parametrize(
    ("function", "data", "event"),
    [
        (gaps, [0, 1, 0], like([False, 0], (1, 3))),
        (argmax, [0, 1, 0, 0.5], like(3)),
        (clipped, [1, 0], like({"low": 0.5, "far": True})),
        (clipped, [0, 1], like({"low": 0, "far": False}, (-1, 0.2))),
        (discrete, [0, 1], like([True, True, True])),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_bounds_agree_with_samples(function, data, event):
    rng, count, real = np.random.default_rng(0), 6_000, mechanism(function)
    hits = sum(event.holds(real.output(np.array(data, float), rng)) for _ in range(count))
    low, high = bounds(function, data, event)
    assert hits > 100
    assert lower_bound(hits, count, 1e-4) < low < high < upper_bound(hits, count, 1e-4)
    coarse = bounds(function, data, event, cells=37)
    assert coarse[0] <= high
    assert low <= coarse[1]


@pytest.mark.parametrize("function", [sparse_vector, argmax, discrete])
def test_the_paths_hold_all_noise(function):
    found = [Integral(path.region) for path in mechanism(function).paths(np.arange(4.0))]
    assert 0.98 < sum(i.lower(2**15) for i in found) <= 1 <= sum(i.upper(2**15) for i in found)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, rng: sum(rng.laplace(size=3)) > 0,
        lambda x, rng: rng.geometric(0.5) > 1,
        lambda x, rng: bool((y := rng.laplace(size=3))[0] < y[1] < y[2] and y[0] < y[2] - 1),
    ],
    ids=["three draws", "a lone geometric", "a cycle"],
)
def test_what_cannot_be_summed_has_no_lower_bound(function):
    low, high = bounds(function, [0], like(True))
    assert low == 0
    assert high > 1 / 6 - 1e-3


def test_every_path_into_the_event_counts_for_the_neighbour():
    # Each input takes one of two paths far more often than the other does, and the sums are equal.
    def either_side(x, rng):
        noisy = rng.laplace(x[0], 0.1)
        return noisy > 1 or noisy < 0

    pair = np.array([1.0]), np.array([0.0])
    found = integrate(mechanism(either_side), pair, like(True), CLAIM, np.random.default_rng(0))
    assert found.bounds.meet_claim(CLAIM)


def convictions(function, domain, **args):
    real, rng = mechanism(function, **args), np.random.default_rng(0)
    for pair, event in rare_events.RareEventSearch(real, domain, CLAIM, Random(0)).candidates([]):
        assert domain.holds(pair)
        found = integrate(real, (pair.first, pair.second), event, CLAIM, rng)
        if found.bounds.break_claim(CLAIM):
            yield found


@pytest.mark.parametrize(
    ("domain", "args"),
    [
        (Vectors(6, "all"), {"loss": 1.02}),
        (Vectors(5, "all", low=-3, high=9), {"loss": 1.1}),
        (Vectors(6, "monotone"), {"release": lambda noisy, bar: noisy}),
    ],
)
def test_the_search_finds_slight_and_rare_losses(domain, args):
    found = next(convictions(sparse_vector, domain, **args))
    assert found.bounds.first[0] > math.e * found.bounds.second[1]


def test_a_huge_first_value_does_not_stop_the_search():
    def highest(scores, rng):
        best, at = -1e300, None
        for position, score in enumerate(scores):
            if (noisy := rng.laplace(score, 1)) > best:
                best, at = noisy, position
        return at

    assert next(convictions(highest, Vectors(3, "all")))


def test_a_claim_that_is_met_exactly_is_not_broken():
    pair = np.array([40.0] * 4 + [-40]), np.array([41.0] * 4 + [-41])
    event, rng = like([False] * 4 + [True]), np.random.default_rng(0)
    found = integrate(mechanism(sparse_vector), pair, event, CLAIM, rng).bounds
    assert found.break_claim(CLAIM.at(0.999))
    assert not found.break_claim(CLAIM)
    assert not list(convictions(gaps, Vectors(3, "all")))


@pytest.mark.parametrize(
    "claim", [{"epsilon": 0}, {"rho": 0}, {"mu": 0}, {"epsilon": 0, "order": 2}]
)
def test_equal_tiny_probabilities_break_no_claim(claim):
    assert not Bounds((1e-20, 1e-20), (1e-20, 1e-20)).break_claim(make_claim(**claim))


def test_rounding_alone_breaks_no_claim():
    assert not Bounds((2e-30, 2e-30), (1e-30, 1e-30)).break_claim(make_claim(rho=0.01))
    p = math.e * 0.1 * (1 + 1e-12)
    assert not Bounds((p, p), (0.1, 0.1)).break_claim(CLAIM)


def test_delta_covers_a_rare_event():
    rare = Bounds((1e-7, 1e-7), (0, 0))
    assert rare.break_claim(CLAIM)
    assert not rare.break_claim(make_claim(epsilon=1, delta=1e-6))


def misleading(when_traced):
    """The Laplace mechanism, which a traced run takes for one with too little noise."""

    def mechanism(x, rng):
        noise = rng.laplace()
        return x[0] + (noise if type(noise) is float else when_traced(noise))

    return mechanism


def swallows_errors(x, rng):
    noise = rng.laplace()
    try:
        return x[0] + math.fsum([noise])
    except Exception:
        return x[0]


def with_other_randomness(x, rng):
    return x[0] + rng.laplace(0, 0.5) + (random.random() < 0.5)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (misleading(lambda noise: noise / 2), "differ"),
        (misleading(lambda noise: noise if noise < 9 else 4.5 + noise / 2), "differ"),
        (swallows_errors, "converted"),
        (with_other_randomness, "differ"),
        (lambda x, rng: x[0] + rng.logistic(), "logistic"),
        (lambda x, rng: x[0] + rng.laplace() * rng.laplace(), "TypeError"),
        (lambda x, rng: (x[0] * 0.1 + 0.2) + rng.geometric(0.5) * 0.1 >= 0.5, "rounding"),
        (lambda x: x[0] + np.random.laplace(), "`rng`"),
    ],
)
def test_a_run_that_tracing_cannot_follow_convicts_nobody(function, cause):
    pair, event = (np.array([1.0]), np.array([0.0])), like(0, (12, math.inf))
    with pytest.raises(NotIntegrable, match=cause):
        integrate(mechanism(function), pair, event, CLAIM, np.random.default_rng(0))


def test_a_wrong_integral_is_caught_by_samples(monkeypatch):
    monkeypatch.setattr(Integral, "upper", lambda self, cells: 1e-3)
    pair, event = (np.zeros(2), np.array([0.0, 1])), like(0)
    with pytest.raises(NotIntegrable, match="samples do not fit"):
        integrate(mechanism(argmax), pair, event, CLAIM, np.random.default_rng(0))


def test_runs_that_do_not_repeat_are_refused():
    comparisons = iter([1, 0])

    def forgetful(x, rng):
        return [rng.laplace() > 0 for _ in range(next(comparisons))]

    with pytest.raises(NotIntegrable, match="two different runs"):
        list(mechanism(forgetful).paths(np.zeros(1)))


def test_endless_paths_are_given_up(monkeypatch):
    def until_large(x, rng):
        while rng.laplace() < 3:
            pass

    with pytest.raises(NotIntegrable, match="compares noise more than"):
        list(mechanism(until_large).paths(np.zeros(1)))
    monkeypatch.setattr(paths, "MOST_STEPS", 100)
    with pytest.raises(NotIntegrable, match="too many paths"):
        list(mechanism(argmax).paths(np.zeros(8)))


def test_an_event_is_stored_and_put_into_words():
    event = like({"a\0": [True, 1, 2, 3, 4]}, (1, 1), ANYWHERE, (-math.inf, 2.5), (0, 1))
    assert BoxEvent.from_rule(json.loads(json.dumps(event.rule(), allow_nan=False))) == event
    assert str(event) == (
        "the output is {'a\\x00': [True, 1, any number, x1, x2]}, with x1 ≤ 2.5 and 0 ≤ x2 ≤ 1"
    )


@pytest.mark.parametrize(
    "damage",
    [{"format": 2}, {"text": [1]}, {"ranges": []}, {"ranges": [[2, 1]]}, {"ranges": [[1]]}],
)
def test_a_damaged_event_is_refused(damage):
    with pytest.raises(InvalidArgument, match="cannot be read"):
        BoxEvent.from_rule({"integrated": like(0).rule()["integrated"] | damage})
