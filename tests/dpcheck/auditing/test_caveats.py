"""A pass says what it is worth, and a failure gives the place and the next step."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, Pairs, TargetError, audit
from dpcheck.auditing.audit import replay
from dpcheck.auditing.judge.power import least_probability
from dpcheck.claims import ApproximateDP

BIT = Pairs([(0, 1)])
ROWS = Datasets(st.integers(0, 2))


def geo(rng, epsilon, size=None):
    p = 1 - math.exp(-epsilon)
    return rng.geometric(p, size) - rng.geometric(p, size)


def count(x, rng, size):
    return x + geo(rng, 1, size)


@pytest.mark.parametrize("samples", [150, 250, 700])
def test_a_small_budget_never_passes_a_gross_leak(samples):
    def bare(rows, rng):
        return len(rows) + rng.random() / 2

    assert not any(audit(bare, epsilon=1, domain=ROWS, samples=samples, seed=s) for s in range(2))


def test_a_pass_says_what_it_could_have_missed():
    result = audit(count, epsilon=1, delta=1e-6, domain=BIT, samples=20_000, seed=0)
    text = str(result)
    assert result
    assert "could hide" not in text
    assert "may lose any amount" in text
    assert 1e-3 < float(re.search(r"least δ that it could expose is (\S+):", text)[1]) < 3e-2


def test_the_least_delta_is_about_where_audits_begin_to_convict():
    chance = least_probability(ApproximateDP(1), (2000, 2000), 1e-6)

    def coin(p):
        return lambda x, rng, size: rng.random(size) < p * x

    witness = audit(coin(0.5), epsilon=1, domain=BIT, seed=0).witness

    def verdict(p):
        return replay(coin(p), witness, epsilon=1, samples=4400, seed=0).verdict

    assert verdict(3 * chance) == "violation"
    assert verdict(chance / 8) != "violation"


def test_rows_that_differ_by_position_are_no_pass():
    def hist(rows, rng, size=4):
        return np.bincount(np.array(rows, int), minlength=size)[:size] + geo(rng, 4, size)

    options = {"epsilon": 1, "domain": ROWS, "samples": 20_000, "seed": 0}
    guessed = audit(hist, **options)
    assert not guessed
    assert "size=" in guessed.call
    assert guessed.warnings[0] in str(guessed)
    assert audit(hist, batched=False, **options).verdict == "violation"


def test_the_reason_names_rows_that_differ_by_position():
    def bins(x, rng, size):
        return x + geo(rng, 1, size) + 3 * (np.arange(size) == 0)

    result = audit(bins, epsilon=2, domain=BIT, samples=20_000, seed=0)
    assert result.verdict == "inconclusive"
    assert "batched=False" in result.reason


def test_the_claim_and_args_reach_the_mechanism():
    def scaled(x, rng, size, epsilon, factor):
        return x + geo(rng, epsilon * factor, size)

    options = {"epsilon": 0.5, "domain": BIT, "samples": 10_000, "seed": 0}
    assert audit(scaled, args={"factor": 1}, **options)
    leaky = audit(scaled, args={"factor": 4}, **options)
    assert leaky.verdict == "violation"
    assert replay(scaled, leaky.witness, epsilon=0.5, args={"factor": 1}, samples=5000, seed=0)


def test_a_target_that_always_raises_gives_file_line_input_and_cause():
    def broken(x):
        return {}["age"]

    line = broken.__code__.co_firstlineno + 1
    with pytest.raises(TargetError, match=rf"test_caveats.py:{line}\).* input [12]7") as caught:
        audit(broken, epsilon=1, domain=Pairs([(17, 27)]))
    assert isinstance(caught.value.__cause__, KeyError)


def test_an_input_that_raises_is_named_with_its_line():
    def mean(x, rng):
        return 1 // x * geo(rng, 1)

    result = audit(mean, epsilon=1, domain=BIT, seed=0)
    assert "absent" not in result.witness.event
    line = mean.__code__.co_firstlineno + 1
    side = "AB"[result.witness.pair.index(0)]
    assert re.search(rf"input {side} .*ZeroDivisionError.*test_caveats.py:{line}", str(result))


def test_the_whole_output_is_never_called_absent():
    result = audit(lambda x: "bad" if x else [None, None], epsilon=1, domain=BIT, seed=0)
    assert result.verdict == "violation"
    assert "output is absent" not in result.witness.event
    assert not result.witness.event.endswith("another type")


def test_float_bits_come_with_a_next_step():
    result = audit(lambda x, rng, size: x + rng.laplace(0, 1, size), epsilon=1, domain=BIT, seed=0)
    assert "safe sampler" in str(result)
    assert "needs" not in result.reason
    assert "float_bits=False" in str(result)


def test_only_an_output_that_never_varies_hints_at_a_fixed_seed():
    def hinted(mechanism):
        return "fixed seed" in str(audit(mechanism, epsilon=0.2, domain=BIT, seed=0))

    assert hinted(lambda x: x + geo(np.random.default_rng(1), 0.2))
    assert not hinted(count)


def test_a_claim_of_zero_is_audited():
    options = {"epsilon": 0, "domain": BIT, "samples": 10_000, "seed": 0}
    assert audit(count, **options).verdict == "violation"
    assert audit(lambda x, rng, size: geo(rng, 1, size), **options).verdict == "not_refuted"


@pytest.mark.parametrize("float_bits", [True, False])
def test_rounding_is_named_where_it_is_the_cause(float_bits):
    def scaled_apart(x, rng, size):
        return 0.1 * (x + 3) + 0.1 * geo(rng, 1, size)

    def partly_apart(x, rng, size):
        return 0.1 * x + 0.1 * geo(rng, 0.9, size)

    def too_little_noise(x, rng, size):
        return 0.1 * (x + 3 + geo(rng, 3, size))

    options = {"epsilon": 1, "domain": BIT, "samples": 20_000, "float_bits": float_bits, "seed": 0}
    rounding, other = audit(scaled_apart, **options), audit(too_little_noise, **options)
    assert rounding.verdict == other.verdict == "violation"
    assert "The cause is floating-point rounding" in str(rounding)
    assert "The cause is floating-point rounding" in str(audit(partly_apart, **options))
    assert "rounding" not in str(other)


def test_rounding_is_named_where_it_is_a_small_part_of_the_event():
    def mechanism(rows, rng):
        return 0.3 * len(rows) + 0.3 * int(geo(rng, 1))

    domain = Datasets(st.integers(0, 3), max_size=6)
    result = audit(mechanism, epsilon=1, domain=domain, samples=30_000, seed=1)
    assert "The cause is floating-point rounding" in str(result)


def test_a_key_that_one_row_shows_once_in_a_hundred_calls_is_found():
    def popular(rows, rng, size):
        counts = np.bincount(np.array(rows, int), minlength=3)
        return (counts > 0) & (counts + rng.laplace(0, 1, (size, 3)) > 4.9)

    options = {"samples": 100_000, "seed": 0}
    assert audit(popular, epsilon=1, delta=1e-6, domain=ROWS, **options).verdict == "violation"


@pytest.mark.parametrize("lazily", [True, False])
def test_the_time_limit_holds_while_the_domain_makes_a_pair(lazily):
    class Stuck(Pairs):
        def starts(self, random):
            pairs = (pair for pair in itertools.repeat(None) if str(pair) == "a pair")
            return pairs if lazily else iter(list(pairs))

    result = audit(count, epsilon=1, domain=Stuck([(0, 1)]), seconds=0.05)
    assert (result.verdict, "before the first call" in result.reason) == ("inconclusive", True)
