"""Budgets, verdicts and arguments."""

import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcheck import InvalidArgument, Pairs, TargetError, Vectors, audit
from dpcheck.auditing.audit import replay
from dpcheck.auditing.judge.clock import Clock
from dpcheck.core.budget import Budget

BIT = Pairs([(0, 1)])


def response(x, *, rng, size):
    return rng.random(size) < (0.9 if x else 0.1)


@settings(max_examples=20)
@given(st.integers(1, 9000) | st.integers(1, 40), st.booleans(), st.sampled_from([0.1, 1, 9]))
def test_samples_is_a_hard_budget_and_every_output_is_counted(samples, stop_early, epsilon):
    drawn = []

    def counted(x, *, rng, size):
        drawn.append(size)
        return x[0] + rng.laplace(0, 1, size)

    result = audit(
        counted, epsilon=epsilon, domain=Vectors(2), samples=samples, stop_early=stop_early, seed=0
    )
    assert sum(drawn) == result.samples_used <= samples


@pytest.fixture
def slow_time(monkeypatch):
    """A clock that only the mechanism advances."""
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


@pytest.mark.parametrize(("epsilon", "verdict"), [(1, "violation"), (2.2, "not_refuted")])
def test_200_calls_a_second_give_a_useful_audit_in_time(slow_time, epsilon, verdict):
    def slow(x, *, rng):
        slow_time[0] += 1 / 200
        return rng.random() < (0.9 if x[0] > 0 else 0.1)

    start = slow_time[0]
    # With this seed a long shot takes most of the time, and the pass has to rest on it.
    result = audit(slow, epsilon=epsilon, domain=Vectors(3), seconds=20, seed=7)
    assert result.verdict == verdict
    assert result.epsilon_lower > 1
    assert slow_time[0] - start <= 20.01


def test_one_very_slow_input_does_not_take_the_whole_time(slow_time):
    def uneven(x, *, rng):
        slow_time[0] += 0.5 if x == 0 else 0.001
        return rng.random() < (0.9 if x % 2 else 0.1)

    domain = Pairs([(x, x + 1) for x in range(6)])
    result = audit(uneven, epsilon=1, domain=domain, seconds=30, seed=0)
    assert result.verdict == "violation"
    assert "1 left out as too slow" in result.searched


def test_an_untimed_clock_never_limits():
    budget = Budget()
    budget.spend(10)
    assert Clock(budget).reach() == math.inf


def test_one_seed_gives_one_result():
    runs = [audit(response, epsilon=1, domain=BIT, seed=seed) for seed in (5, 5, 6)]
    assert runs[0] == runs[1] != runs[2]


def test_constant_output_is_inconclusive():
    result = audit(lambda x: 7, epsilon=1, domain=Vectors(2), samples=5000, seed=0)
    assert (result.verdict, result.witness) == ("inconclusive", None)
    assert "never varied" in result.reason


@pytest.mark.parametrize(("epsilon", "samples"), [(1, 1), (1, 40), (15, 20_000)])
def test_a_budget_that_could_not_convict_is_inconclusive(epsilon, samples):
    result = audit(lambda x: x, epsilon=epsilon, domain=BIT, samples=samples, seed=0)
    assert result.verdict == "inconclusive"
    assert "budget" in result.reason


def test_every_given_pair_is_tried():
    def one_bare(x, *, rng, size):
        return rng.integers(2, size=(size, 6)) * (x != 60)

    domain = Pairs([(2 * n, 2 * n + 1) for n in range(40)])
    assert audit(one_bare, epsilon=1, domain=domain, seed=0).witness.pair in [(60, 61), (61, 60)]


@pytest.mark.parametrize(("samples", "verdict"), [(3000, "inconclusive"), (30_000, "violation")])
def test_a_glance_at_a_given_pair_is_not_enough_for_a_pass(samples, verdict):
    def half_bare(x, *, rng, size):
        if x in (76, 77):
            return np.where(rng.random(size) < 0.5, x, -1)
        return x + rng.geometric(0.6, size) - rng.geometric(0.6, size)

    domain = Pairs([(2 * n, 2 * n + 1) for n in range(40)])
    result = audit(half_bare, epsilon=1, domain=domain, samples=samples, seed=0)
    assert result.verdict == verdict
    assert verdict == "violation" or "untried" in result.reason


def test_a_replay_too_short_to_see_its_event_does_not_pass():
    def blurt(x, *, rng, size):
        return (rng.random(size) < 1e-3) * x

    witness = audit(blurt, epsilon=1, domain=BIT, seed=0).witness
    assert replay(blurt, witness, epsilon=1, samples=200, seed=0).verdict == "inconclusive"
    assert audit(blurt, epsilon=1, domain=BIT, samples=5000, seed=0).verdict == "inconclusive"


def test_an_output_that_cannot_be_read_is_a_clear_error():
    with pytest.raises(TargetError, match="cannot be read"):
        audit(lambda x: range(10**20), epsilon=1, domain=BIT)


def test_a_pass_shows_its_best_event():
    result = audit(response, epsilon=2.2, domain=BIT, samples=20_000, seed=0)
    assert result.verdict == "not_refuted"
    assert result.epsilon_lower < math.log(9) < result.witness.epsilon_upper
    inside = [bar.counts for bar in result.witness.histogram if bar.in_event]
    assert tuple(map(sum, zip(*inside, strict=True))) == result.witness.counts


def test_an_interrupt_keeps_what_is_known():
    def stop(share):
        if share > 0.6:
            raise KeyboardInterrupt

    result = audit(response, epsilon=2.2, domain=BIT, samples=10**5, seed=0, progress=stop)
    assert (result.verdict, result.interrupted) == ("inconclusive", True)
    assert result.epsilon_lower > 1.5


def test_a_saved_witness_is_tried_first_and_can_be_replayed():
    first = audit(response, epsilon=2, domain=BIT, seed=0)
    again = audit(response, epsilon=2, domain=BIT, seed=1, try_first=[first.witness])
    assert again.verdict == "violation"
    assert again.witness.rule["partition"] == first.witness.rule["partition"]
    assert again.samples_used - sum(again.witness.samples) < 200
    assert replay(response, first.witness, epsilon=2, seed=2).verdict == "violation"
    mended = replay(lambda x: None, first.witness, epsilon=2, samples=5000, seed=2)
    assert mended.verdict == "not_refuted"


@pytest.mark.parametrize("mechanism", [lambda x: {}[str(x)], lambda x, size: {}[str(x)]])
@pytest.mark.parametrize("budget", [{}, {"samples": 50}])
def test_a_mechanism_that_always_raises_is_broken_not_leaky(mechanism, budget):
    with pytest.raises(TargetError, match="every call: KeyError"):
        audit(mechanism, epsilon=1, domain=Vectors(2), **budget)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("epsilon", -1),
        ("epsilon", math.nan),
        ("epsilon", "1"),
        ("delta", 1),
        ("confidence", 95),
        ("samples", 0),
        ("samples", 2.5),
        ("seconds", -1),
        ("seed", -1),
        ("domain", [(0, 1)]),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(InvalidArgument, match=name):
        audit(response, **{"epsilon": 1, "domain": BIT, name: value})


def test_a_given_pair_that_hints_at_a_gross_leak_is_examined_again():
    calls = []

    def unlucky(x, *, rng, size):
        """Gives the input away every other time, but seldom on its first few dozen outputs."""
        if x not in (38, 39):
            return x + rng.geometric(0.63, size) - rng.geometric(0.63, size)
        calls.append(size)
        return np.where(rng.random(size) < (0.3 if sum(calls) < 100 else 0.5), x, -1)

    domain = Pairs([(2 * n, 2 * n + 1) for n in range(20)])
    assert not audit(unlucky, epsilon=1, domain=domain, samples=9000, seed=0)
