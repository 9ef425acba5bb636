"""Model-written leaks, each beside the private function that a faulty model might take it for."""

import math
from contextlib import contextmanager
from unittest import mock

import numpy as np
from hypothesis import strategies as st

from dpcheck import Datasets, Vectors
from dpcheck.verification.judge import proofs

BITS, AGES = Datasets(st.integers(0, 1)), Datasets(st.integers(0, 120))
PRICES = Datasets(st.floats(0, 10))
ONE, ALL = Vectors(4), Vectors(4, differ="all")
PEOPLE = Datasets(st.tuples(st.integers(0, 120), st.integers(10_000, 99_999)))


@contextmanager
def misread_as(believed):
    """The model reads this function, whichever it is given."""
    read = proofs.interpret
    with mock.patch.object(proofs, "interpret", lambda _, *a, **k: read(believed, *a, **k)):
        yield


def count(q, epsilon, rng):
    return len(q) + rng.laplace(0, 1 / epsilon)


def whole_noise(epsilon, rng, factor=1):
    p = 1 - math.exp(-epsilon)
    return rng.geometric(p) - factor * rng.geometric(p)


def whole_count(q, epsilon, rng):
    return len(q) + whole_noise(epsilon, rng)


def entries(q, epsilon, rng):
    return q + rng.laplace(0, 1 / epsilon, len(q))


def first_above(q, epsilon, rng, stretch=1, bar=0, again=False):
    bar = bar + rng.laplace(0, 2 / epsilon)
    for at, value in enumerate(q):
        if stretch * value + rng.laplace(0, 4 / epsilon) >= bar:
            return (at, value > 0) if again else at
    return None


def noisy_max(q, epsilon, rng):
    return np.argmax(q + rng.laplace(0, 2 / epsilon, len(q)))


def printing(q, epsilon, rng):
    print(f"{len(q) / 3} rows")
    return count(q, epsilon, rng)


def raising(q, epsilon, rng):
    if len(q) > 3:
        raise ValueError
    return count(q, epsilon, rng)


def telling(q, epsilon, rng, detail=len):
    if count(q, epsilon, rng) < 0:
        raise ValueError(detail(q))
    return 0


def coin(q, epsilon, rng, bias=0.0):
    return count(q, epsilon, rng), rng.choice(2, p=[0.5 + bias * bool(q), 0.5 - bias * bool(q)])


def branching(q, epsilon, rng, weight=1):
    if np.median([count(q, epsilon / 2, rng), 0]) > 0:
        return weight * len(q) + rng.laplace(0, 2 / epsilon)
    return None


def also(leak):
    return lambda q, epsilon, rng: (count(q, epsilon, rng), leak(q))


def added(term):
    return lambda q, epsilon, rng: sum(term(x) for x in q) + rng.laplace(0, 1 / epsilon)


def given(function, **keywords):
    return lambda q, epsilon, rng: function(q, epsilon, rng, **keywords)


def above(stretch, bar):
    return lambda q, epsilon, rng: stretch * len(q) + rng.laplace(0, 1 / epsilon) > bar


def noise_of(draw):
    return lambda q, epsilon, rng: len(q) + draw(q, epsilon, rng)


QUIET = also(lambda q: 0)

# The real function, the one that is believed, and the domain.
MISREADINGS = {
    "a strict test at a bound": (added(lambda x: 1 + (x >= 120)), added(lambda x: 1), AGES),
    "a test at a constant": (added(lambda x: 1 + (x == 73)), added(lambda x: 1), AGES),
    "one row in a million": (
        added(lambda x: 1 + (x == 31_337)),
        added(lambda x: 1),
        Datasets(st.integers(0, 10**6)),
    ),
    "a strict test at a decimal": (
        added(lambda x: (x > 6.3) + 2 * (x == 6.3)),
        added(lambda x: x > 6.3),
        PRICES,
    ),
    "a computed constant": (added(lambda x: 1 + (x * 3 == 111)), added(lambda x: 1), AGES),
    "a quotient of two constants": (
        added(lambda x: 1 + (3 * x == 411)),
        added(lambda x: 1),
        Datasets(st.integers(0, 10**4)),
    ),
    "a total": (also(lambda q: int(sum(q) == 257)), QUIET, AGES),
    "a half rounded to even": (
        added(lambda x: 2 * abs(round(x) - math.floor(x + 0.5))),
        added(lambda x: 0),
        PRICES,
    ),
    "a remainder": (added(lambda x: (x - 1) % 121 // 60), added(lambda x: x > 60), AGES),
    "two cells at once": (
        added(lambda row: 1 + (row == (47, 90_210))),
        added(lambda row: 1),
        PEOPLE,
    ),
    "the empty input": (also(lambda q: int(not q)), QUIET, BITS),
    "a long input": (also(lambda q: int(len(q) > 150)), QUIET, BITS),
    "the longest input": (also(lambda q: int(len(q) >= 200)), QUIET, Datasets(st.booleans(), 200)),
    "equal rows": (also(lambda q: int(len(q) > 2 and len(set(q)) == 1)), QUIET, AGES),
    "the order of rows": (also(lambda q: int(q != sorted(q))), QUIET, AGES),
    "a type": (also(lambda q: 0 if q else 0.0), QUIET, BITS),
    "a dtype": (also(lambda q: np.array(q)[:0].copy()), QUIET, BITS),
    "the sign of zero": (also(lambda q: 0.0 if q else -0.0), QUIET, BITS),
    "a tiny number": (also(lambda q: len(q) * 1e-9), QUIET, BITS),
    "printed text": (printing, count, BITS),
    "an exception": (raising, count, BITS),
    "an exception's message": (telling, given(telling, detail=lambda q: 0), BITS),
    "a coin's bias": (given(coin, bias=0.49), coin, BITS),
    "a scale": (noise_of(lambda q, e, rng: rng.laplace(0, 0.99 / e)), count, BITS),
    "a private scale": (noise_of(lambda q, e, rng: rng.laplace(0, 1 / e + sum(q))), count, BITS),
    "a scale at another ε": (noise_of(lambda q, e, rng: rng.laplace(0, e**-2)), count, BITS),
    "a law": (noise_of(lambda q, e, rng: rng.normal(0, 1 / e)), count, BITS),
    "a law with no price": (noise_of(lambda q, e, rng: rng.gumbel(0, 1 / e)), count, BITS),
    "a centre": (noise_of(lambda q, e, rng: rng.laplace(sum(q), 1 / e)), count, BITS),
    "a fixed seed": (
        noise_of(lambda q, e, rng: np.random.default_rng(7).laplace(0, 1 / e)),
        count,
        BITS,
    ),
    "one half of a difference": (
        noise_of(lambda q, e, rng: whole_noise(e, rng, 0)),
        whole_count,
        BITS,
    ),
    "one draw for all entries": (lambda q, epsilon, rng: q + rng.laplace(0, 1), entries, ONE),
    "a sum behind a threshold": (above(3, 1), above(1, 1), BITS),
    "a sum behind a far threshold": (above(3, 500), above(1, 500), BITS),
    "queries that move too far": (given(first_above, stretch=2), first_above, ALL),
    "a query that is read again": (given(first_above, again=True), first_above, ALL),
    "a race that is stretched": (
        lambda q, epsilon, rng: noisy_max(3 * q, epsilon, rng),
        noisy_max,
        ALL,
    ),
    "a branch with no model": (given(branching, weight=3), branching, BITS),
}
