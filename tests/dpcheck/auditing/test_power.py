"""Leaks are found with no hint, whatever carries them."""

import json
import math
import struct
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, Matching, Pairs, Strings, Vectors, audit


@dataclass
class Answer:
    noise: float
    value: object


def fail(kind, message):
    raise kind(message)


CARRIERS = {
    "none": lambda bit, rng: None if bit else 0,
    "nan": lambda bit, rng: math.nan if bit else rng.normal(),
    "infinity": lambda bit, rng: math.inf if bit else rng.normal(),
    "type": lambda bit, rng: 1 if bit else 1.0,
    "exception": lambda bit, rng: fail(KeyError, rng.random()) if bit else 0,
    "exception kind": lambda bit, rng: (
        fail((KeyError, OSError)[bit], "") if rng.random() < 0.5 else 0
    ),
    "length": lambda bit, rng: [rng.normal() for _ in range(3 + bit)],
    "last of ragged": lambda bit, rng: [*rng.integers(2, size=rng.integers(30)).tolist(), bit],
    "set member": lambda bit, rng: (
        {*rng.integers(50, size=9).tolist(), 25 if bit else 0} - {25 - 25 * bit}
    ),
    "dict key": lambda bit, rng: {"a": rng.normal(), "bc"[bit]: rng.normal()},
    "dict order": lambda bit, rng: dict.fromkeys("ab" if bit else "ba", rng.normal()),
    "nested": lambda bit, rng: Answer(rng.normal(), {"x": (rng.normal(), [bit])}),
    "number in text": lambda bit, rng: json.dumps(
        {"n": round(rng.uniform(400, 450) + 50 * bit, 3)}
    ),
    "bit in bytes": lambda bit, rng: bytes([rng.integers(256) & ~4 | 4 * bit, rng.integers(256)]),
    "packed": lambda bit, rng: struct.pack("<dB", rng.normal(), bit),
    "residue": lambda bit, rng: 3 * int(rng.integers(10**9)) + bit,
    "huge residue": lambda bit, rng: (int(rng.integers(2**62)) << 9) + bit,
    "spread": lambda bit, rng: rng.normal(0, 1 + 9 * bit),
    "shared noise": lambda bit, rng: ((z := rng.normal(0, 1000)), z + bit + rng.normal(0, 0.1)),
    "parity": lambda bit, rng: ((a := rng.integers(2)), (b := rng.integers(2)), a ^ b ^ bit),
    "wide": lambda bit, rng: rng.normal(size=300) + 9 * bit * (np.arange(300) == 217),
    "matrix": lambda bit, rng: rng.normal(size=(2, 3)) + np.array([[0, 0, 0], [0, 9 * bit, 0]]),
}


@pytest.mark.parametrize("name", CARRIERS)
def test_everything_observable_is_output(name):
    def mechanism(secret, *, rng):
        return CARRIERS[name](int(rng.random() < (0.95 if secret else 0.05)), rng)

    options = {"domain": Pairs([(0, 1)]), "float_bits": False, "seed": 0}
    result = audit(mechanism, epsilon=1, samples=30_000, **options)
    assert result.verdict == "violation"
    assert result.epsilon_lower <= math.log(19)
    assert result.samples_used < 12_000


def noise(rng, epsilon=1.0):
    p = 1 - math.exp(-epsilon)
    return int(rng.geometric(p) - rng.geometric(p))


digits = st.integers(0, 9)
TRAPS = {
    "empty": (lambda d, rng: 1 // len(d) * 0 + noise(rng), Datasets(digits)),
    "upper bound": (lambda d, rng: 9 * d.count(999) + noise(rng), Datasets(st.integers(0, 999))),
    "corner": (
        lambda d, rng: 9 * d.count((999, -999)) + noise(rng),
        Datasets(st.tuples(st.integers(0, 999), st.integers(-999, 0)), relation="replace"),
    ),
    "nan row": (
        lambda d, rng: np.round(np.clip(d, 0, 1)).sum() + noise(rng),
        Datasets(st.floats()),
    ),
    "lone value": (
        lambda d, rng: {v: d.count(v) + noise(rng) for v in sorted(set(d))},
        Datasets(st.sampled_from("xyz")),
    ),
    "many equal": (lambda d, rng: len(d) > 40 and len(set(d)) == 1, Datasets(digits, max_size=50)),
    "least group": (
        lambda d, rng: None if len(d) < 777 else len(d) + noise(rng),
        Datasets(digits, max_size=2000),
    ),
    "cliff": (lambda x, rng: [x[1] + noise(rng)] * (1 + int(x[1] > 173)), Vectors(2)),
    "majority": (lambda t: t.count("b") > 300, Strings("ab", 1000)),
    "tie": (lambda x, rng: 9 * (x[1] == x[2] != 0) + noise(rng), Vectors(3)),
    "nan entry": (lambda x, rng: x[0] + noise(rng), Vectors(2, allow_nan=True)),
    "fraction": (lambda x, rng: x[0] + noise(rng), Vectors(1, fractions=True)),
    "vector bound": (lambda x, rng: 9 * (x[0] == 77) + noise(rng), Vectors(2, low=3, high=77)),
    "all entries": (lambda x, rng: x.sum() + noise(rng), Vectors(4, "all")),
    "overlap": (lambda t, rng: t.count("aaa") * 4 + noise(rng), Strings("abc", 9)),
}


@pytest.mark.parametrize("name", TRAPS)
def test_the_search_tries_what_breaks_real_code(name):
    mechanism, domain = TRAPS[name]
    assert (
        audit(mechanism, epsilon=1, domain=domain, samples=150_000, seed=0).verdict == "violation"
    )


def test_a_gross_bug_falls_quickly_and_shrinks():
    def windows(text, pattern, k):
        starts = range(len(text) - len(pattern) + 1)
        return {i for i in starts if sum(map(str.__ne__, text[i:], pattern)) <= k}

    result = audit(windows, epsilon=1, domain=Matching(), seed=0)
    assert result.samples_used < 5000
    assert sorted(result.witness.pair) == ["a", "b"]
    assert result.witness.probabilities == (1, 0)
    assert all(part in str(result) for part in ("'a'", "'b'", "k=0", result.witness.event, "ε ≥"))


def test_float_bits_are_named_and_the_bound_without_them_is_given():
    def laplace(x, *, rng, size):
        return x[0] + rng.laplace(0, 10, size)

    options = {"epsilon": 0.1, "domain": Vectors(1), "samples": 100_000, "seed": 0}
    result = audit(laplace, **options)
    assert result.verdict == "violation"
    assert result.witness.needs_float_bits
    assert "float bits" in result.reason
    assert result.epsilon_lower_without_float_bits <= 0.1
    options |= {"domain": Pairs([result.witness.pair]), "samples": 30_000}
    assert audit(laplace, float_bits=False, **options).verdict == "not_refuted"


def test_a_leak_that_shows_without_float_bits_is_not_blamed_on_them():
    def laplace(x, *, rng, size):
        return x[0] + rng.laplace(0, 0.5, size)

    result = audit(laplace, epsilon=1, domain=Vectors(1), seed=0)
    assert not result.witness.needs_float_bits
    assert 1 < result.epsilon_lower_without_float_bits <= 2


def test_a_simple_event_is_preferred_and_the_bound_is_tight():
    def histogram(x, *, rng, size):
        return x + rng.laplace(0, 1, (size, 3))

    domain = Pairs([(np.zeros(3), np.array([0.0, 1, 0]))])
    result = audit(histogram, epsilon=1, domain=domain, samples=150_000, float_bits=False, seed=0)
    assert 0.9 < result.epsilon_lower <= 1 < result.witness.epsilon_upper < 1.15
    assert result.witness.rule["partition"].get("operation") == "value"


def test_many_small_leaks_are_added_up():
    def copies(x, *, rng, size):
        return x + rng.laplace(0, 4, (size, 12)) * np.arange(1, 13) ** 0.2

    options = {"domain": Pairs([(0, 1)]), "float_bits": False, "seed": 0}
    assert audit(copies, epsilon=0.6, samples=200_000, **options).verdict == "violation"


def test_delta_excuses_a_rare_leak_and_no_more():
    def blurt(x, *, rng, size):
        return np.where(rng.random(size) < 0.02, x, -1)

    options = {"epsilon": 1, "domain": Pairs([(0, 1)]), "samples": 100_000, "seed": 0}
    assert audit(blurt, delta=0.02, **options).verdict == "not_refuted"
    assert audit(blurt, delta=0.01, **options).verdict == "violation"


def test_a_narrow_leak_is_not_lost_among_events_that_sit_exactly_at_the_claim():
    def biased(x, *, rng, size):
        z = rng.geometric(1 - math.exp(-1 / 3), (2, size))
        z = z[0] - z[1]
        return int(x[0]) + np.where((z == 2) & (rng.random(size) < 0.2), 3, z)

    options = {"epsilon": 1 / 3, "domain": Vectors(1), "samples": 700_000}
    assert {audit(biased, seed=seed, **options).verdict for seed in range(2)} == {"violation"}
