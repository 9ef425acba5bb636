"""Every kind of claim is audited in its own terms, on few samples, whatever the clock does."""

import itertools
import math
import re
import time

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, InvalidArgument, Pairs, audit
from dpcheck.auditing.audit import replay
from dpcheck.claims import make_claim

BIT = Pairs([(0, 1)])


def gaussian(x, *, rng, size):
    return x + rng.normal(0, 1, size)


def run(mechanism, **options):
    return audit(mechanism, **{"domain": BIT, "float_bits": False, "seed": 0, **options})


@pytest.fixture
def now(monkeypatch):
    """A clock that only the mechanism advances."""
    now = [time.monotonic()]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    return now


@pytest.mark.parametrize(
    ("keywords", "symbol"),
    [({"mu": 1}, "μ"), ({"rho": 0.5}, "ρ"), ({"epsilon": 1, "order": 2}, "ε")],
)
def test_a_claim_is_tested_and_bounded_in_its_own_parameter(keywords, symbol):
    true = make_claim(**keywords)
    false = true.at(true.value * 0.4)
    result = run(gaussian, **false.keywords)
    assert (result.verdict, result.claim) == ("violation", false)
    assert false.value < result.witness.lower == result.lower <= true.value
    assert result.epsilon_lower == (result.lower if symbol == "ε" else 0)
    assert f"(claim: {false}). {symbol} is at least" in str(result)
    assert replay(gaussian, result.witness, seed=0, **false.keywords).verdict == "violation"

    tight = run(gaussian, samples=100_000, confidence=0.99, stop_early=False, **true.keywords)
    assert tight.verdict == "not_refuted"
    assert 0.8 * true.value < tight.lower <= true.value
    assert len(tight.witness.points) > 5
    for point in tight.witness.points:
        assert point.q_range[0] <= point.q <= point.p <= point.p_range[1]
        assert point.p_range[0] <= true.largest_p(point.q_range[1])


def test_two_claims_are_refused_before_any_call():
    with pytest.raises(InvalidArgument, match="different claims"):
        audit(None, epsilon=1, mu=1, domain=BIT)


@pytest.mark.parametrize(
    "shape",
    [
        lambda n, rng: n + rng.random() / 2,
        lambda n, rng: f"{rng.integers(10**6)} visits in {n} rows",
        lambda n, rng: {"noisy": rng.normal(), "rows": [None] * n},
    ],
)
def test_outputs_that_separate_fall_within_a_hundred_samples(shape):
    given = audit(lambda x, rng: shape(x, rng), epsilon=1, domain=BIT, seed=0)
    assert (given.verdict, given.witness.sequential) == ("violation", True)
    assert given.samples_used <= 100
    assert 1 < float(re.search(r"at least (\S+),", given.reason)[1]) <= given.lower
    rows = Datasets(st.integers(0, 9))
    searched = audit(lambda d, rng: shape(d.count(9), rng), epsilon=1, domain=rows, seed=0)
    assert searched.verdict == "violation"
    assert searched.samples_used <= 300


def test_a_wider_spread_is_learned_while_it_is_bet_on():
    def spread(x, *, rng):
        return rng.normal(0, 1 + x)

    used = [run(spread, epsilon=0.01, confidence=0.95, seed=s).samples_used for s in range(8)]
    assert np.median(used) < 150


@pytest.mark.parametrize("seed", range(4))
def test_dependence_convicts_no_one_on_few_samples(seed):
    turns = itertools.count()

    def shared(x, *, rng, size):
        return np.full(size, x + rng.geometric(0.5) - rng.geometric(0.5))

    def alternating(x):
        return "ab"[next(turns) % 2]

    for mechanism in (shared, alternating):
        result = run(mechanism, epsilon=math.log(2), samples=600, confidence=0.999, seed=seed)
        assert result.verdict != "violation"


@pytest.mark.parametrize("stalled", [1, 3, 8, 400])
def test_a_stall_does_not_change_a_run_that_ends_in_time(now, stalled):
    def result(stall):
        calls = itertools.count(1)

        def count(rows, *, rng):
            now[0] += 1e-5 + stall * (next(calls) == stalled)
            return len(rows) + rng.geometric(0.8) - rng.geometric(0.8)

        return audit(count, epsilon=1, domain=Pairs([([], [0]), ([0], [0, 1])]), seed=1)

    calm = result(0)
    assert calm.repeatable
    assert calm.samples_used > 400
    assert result(0.5) == calm


def test_an_audit_that_runs_out_shows_its_candidate_and_what_would_settle_it(now):
    def slow(x):
        now[0] += 2
        return x

    result = audit(slow, epsilon=1, domain=BIT, seconds=80, seed=0)
    assert (result.verdict, result.repeatable) == ("inconclusive", False)
    assert result.witness.probabilities == (1, 0)
    calls, seconds = map(
        int, re.search(r"about (\d+) more calls \((\d+) s\)", str(result)).groups()
    )
    assert seconds == pytest.approx(2 * calls, abs=2)
    enough = 80 + 1.5 * seconds + 10
    assert audit(slow, epsilon=1, domain=BIT, seconds=enough, seed=0).verdict == "violation"


def test_a_budget_too_small_for_a_pass_says_what_would_do():
    small = run(gaussian, mu=1, samples=100)
    assert small.verdict == "inconclusive"
    calls = int(re.search(r"at least about ([\d,]+) calls", str(small))[1].replace(",", ""))
    assert run(gaussian, mu=1, samples=calls).verdict == "not_refuted"


def test_a_delta_out_of_reach_points_to_other_claims():
    def advised(delta):
        return "`mu` or `rho`" in str(run(gaussian, epsilon=3, delta=delta, samples=20_000))

    assert advised(1e-5)
    assert not advised(0.3)


def test_a_pair_is_shrunk_after_a_long_measurement_too():
    def count(rows, *, rng, size):
        return len(rows) * (len(rows) > 2) + rng.geometric(0.6, size) - rng.geometric(0.6, size)

    domain = Datasets(st.integers(0, 9), max_size=6)
    result = run(count, epsilon=1, domain=domain, samples=100_000, stop_early=False)
    assert sorted(result.witness.pair) == [[0, 0], [0, 0, 0]]
