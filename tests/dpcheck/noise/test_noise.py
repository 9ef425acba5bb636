"""Every way of using noise is either followed exactly, or rules out a pass."""

import json
import math
import os
import random
import secrets
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest
from numpy.random import laplace
from scipy import stats

from dpcheck import Pairs, Vectors, trace

P = 1 - math.exp(-1)
MODULE_RNG = np.random.default_rng()
BOUND_DRAW = MODULE_RNG.laplace
HIDDEN = deque([np.random.laplace, MODULE_RNG.laplace])
CALLS = count()
STEP = Pairs([(np.array([0.0, 2.0, 3.0]), np.array([1.0, 2.0, 3.0]))])


def run(function, domain=None, **claim):
    claim = claim or {"epsilon": 1}
    return trace(function, domain=domain or Vectors(3), samples=36, seed=1, **claim)


def in_place(x, rng, scale=1):
    x += rng.laplace(0, scale, 3)
    return x


def into_the_noise(x, rng, scale=1):
    noise = rng.laplace(size=3)
    alias = noise
    noise *= scale
    noise += x
    return alias


def in_zeros(x, rng, scale=1, shown=False):
    alias = noise = np.zeros(3)
    noise += rng.laplace(0, scale, 3)
    return x + noise, shown and alias


def entry_by_entry(x, rng, scale=1):
    for i in range(3):
        x[i] -= rng.laplace(scale=scale)
    return x


def sliced(x, rng, scale=1):
    noise = rng.laplace(0, scale, (2, 3))
    return x[:1] + noise[0, :1], x[1:] + noise.T.reshape(-1)[3:5]


def geometric(rng, scale, size=None):
    return rng.geometric(1 - math.exp(-1 / scale), size)


LAPLACE_LIKE = {
    "added": lambda x, rng, scale=1: x + rng.laplace(0, scale, 3),
    "on the left": lambda x, rng, scale=1: rng.laplace(0, scale, 3) + x,
    "subtracted": lambda x, rng, scale=1: x - rng.laplace(0, scale, 3),
    "subtracted from": lambda x, rng, scale=1: rng.laplace(0, scale, 3) - x,
    "scaled and negated": lambda x, rng, scale=1: x + -(scale * rng.laplace(size=3)) * 4 / 4,
    "as loc": lambda x, rng, scale=1: rng.laplace(x, scale),
    "as loc, then converted": lambda x, rng, scale=1: [float(rng.laplace(v, scale)) for v in x],
    "iterated": lambda x, rng, scale=1: [
        v + n for v, n in zip(x, rng.laplace(0, scale, 3), strict=True)
    ],
    "listed": lambda x, rng, scale=1: int(x.sum()) + rng.laplace(0, scale, 3).tolist()[1],
    "by ufunc": lambda x, rng, scale=1: np.add(x, np.multiply(rng.laplace(size=3), scale)),
    "compared": lambda x, rng, scale=1: x.sum() > rng.laplace(0, scale),
    "float32": lambda x, rng, scale=1: (
        (x % 1000).clip(0, 1).astype("f4") + rng.laplace(0, scale, 3).astype("f4")
    ),
    "lazily": lambda x, rng, scale=1: (v + rng.laplace(0, scale) for v in x),
    "in a batch": lambda x, rng, size, scale=1: x + rng.laplace(0, scale, (size, 3)),
    "global": lambda x, scale=1: x + np.random.laplace(0, scale, 3),
    "imported name": lambda x, scale=1: x + laplace(0, scale, 3),
    "module's generator": lambda x, scale=1: x + MODULE_RNG.laplace(0, scale, 3),
    "bound method": lambda x, scale=1: x + BOUND_DRAW(0, scale, 3),
    "new generator": lambda x, scale=1: x + np.random.default_rng().laplace(0, scale, 3),
    "seeded afresh": lambda x, seed, scale=1: x + np.random.RandomState(seed).laplace(0, scale, 3),
    "seeded from rng": lambda x, rng, scale=1: (
        x + np.random.default_rng(rng.integers(2**32)).laplace(0, scale, 3)
    ),
    "scipy": lambda x, scale=1: x + stats.laplace(scale=scale).rvs(3),
    "geometric": lambda x, rng, scale=1: x + (geometric(rng, scale, 3) - geometric(rng, scale, 3)),
    "geometric in turn": lambda x, rng, scale=1: int(
        int(x.sum()) + geometric(rng, scale) - geometric(rng, scale)
    ),
    "geometric from 0": lambda x, rng, scale=1: (
        x.sum() + ((geometric(rng, scale) - 1) - (geometric(rng, scale) - 1))
    ),
    "exponentials": lambda x, rng, scale=1: (
        x.sum() + rng.exponential(scale) - rng.exponential(scale)
    ),
    "shuffled": lambda x, rng, scale=1: rng.permutation(x) + rng.laplace(0, scale, 3),
    "rarely sampled": lambda x, rng, scale=1: x[rng.random(3) < 1e-9].sum() + rng.laplace(0, scale),
    "float": lambda x, rng, scale=1: x.astype(float).sum() + float(rng.laplace(0, scale)),
    "int": lambda x, rng, scale=1: (
        int.from_bytes(*[b""]) + x.sum() + int(geometric(rng, scale) - geometric(rng, scale))
    ),
    "each an int": lambda x, rng, scale=1: [
        int(v) + int(geometric(rng, scale)) - int(geometric(rng, scale)) for v in x
    ],
    "round": lambda x, rng, scale=1: x[0] + round(geometric(rng, scale) - geometric(rng, scale)),
    "types as keys": lambda x, rng, scale=1: {float: float}[type(scale / 2)](
        x.sum() + float(rng.laplace(0, scale))
    ),
    "item": lambda x, rng, scale=1: x.sum() + rng.laplace(0, scale, 1).item(),
    "asarray": lambda x, rng, scale=1: x + np.asarray(rng.laplace(0, scale, 3), dtype=float),
    "gathered": lambda x, rng, scale=1: x + np.array([-rng.laplace(0, scale / 2) * 2 for _ in x]),
    "in rows": lambda x, rng, scale=1: x + np.array(rng.laplace(0, scale, (1, 3)).tolist()),
    "stacked": lambda x, rng, scale=1: (
        x + np.concatenate([rng.laplace(0, scale, n) for n in (1, 2)])
    ),
    "in zeros": in_zeros,
    "summed from 0": lambda x, rng, scale=1: x.sum() + sum([rng.laplace(0, scale)]),
    "in place": in_place,
    "into the noise": into_the_noise,
    "entry by entry": entry_by_entry,
    "sliced": sliced,
}


@pytest.mark.parametrize("name", LAPLACE_LIKE)
def test_tight_noise_is_accounted_and_a_hundredth_less_is_not(name):
    function = LAPLACE_LIKE[name]
    tight = run(function)
    assert tight.verdict == "accounted", str(tight)
    assert tight.total == pytest.approx(1, rel=1e-4)
    short = trace(function, domain=STEP, epsilon=1, args={"scale": 0.99}, samples=12, seed=1)
    assert short.verdict == "unaccounted", str(short)
    assert short.total == pytest.approx(1 / 0.99, rel=1e-4)
    assert [finding.kind for finding in short.findings] == ["sensitivity", "total"]
    assert short.findings[0].place.file == __file__


def twice(x, rng):
    noise = rng.laplace(0, 10)
    return x[0] + noise, x[1] + noise


def also_alone(x, rng):
    noise = rng.laplace()
    return x.sum() + noise, noise


def also_compared(x, rng):
    noise = rng.laplace()
    return x.sum() + noise, noise > 0


def compared_first(x, rng):
    noise = rng.laplace()
    return noise > 0, x.sum() + noise


def noise_taken_off(x, rng):
    noise = rng.laplace(size=3)
    return x + noise - noise


def overlapping(x, rng):
    noise = rng.laplace(size=4)
    return x[:2] + noise[:2], x[2] + noise[1]


def in_the_tail(x, rng):
    noisy = x.sum() + rng.laplace()
    return x.sum() if abs(noisy - 0.5) > 9 and abs(x).sum() < 3 else noisy


def one_seed_twice(x, rng):
    seed = rng.integers(2**32)
    return [v + np.random.default_rng(seed).laplace() for v in x]


def one_stream_twice(x, rng):
    seed = rng.integers(2**32)
    first, second = np.random.default_rng(seed), np.random.default_rng(seed)
    return first.laplace(), x.sum() + first.laplace(), second.laplace(size=2)


def beside_sound_noise(extra):
    return lambda x, rng: (x + rng.laplace(size=3), extra(int(x[0] > 0), np.random.default_rng))


def reseeded(x):
    np.random.seed(0)
    return x + np.random.laplace(size=3)


def raising(x, rng):
    return 1 / int(x[0] - 1) * 0 + x.sum() + rng.laplace()


def in_the_exception(x, rng):
    if (noisy := x.sum() + rng.laplace()) > 0:
        return noisy
    error = ValueError("too small")
    error.exact = x.sum()
    raise error


UNACCOUNTED = {
    "no noise": (lambda x: x.sum(), "output"),
    "by its type": (
        lambda x, rng: x if isinstance(n := rng.laplace(), float) else x[0] + n,
        "output",
    ),
    "zeros shown": (lambda x, rng: in_zeros(x, rng, shown=True), "output"),
    "used twice": (twice, "output"),
    "also alone": (also_alone, "output"),
    "also compared": (also_compared, "output"),
    "compared first": (compared_first, "output"),
    "noise taken off": (noise_taken_off, "output"),
    "data taken off": (lambda x, rng: x + rng.laplace(size=3) - x, "output"),
    "overlapping": (overlapping, "output"),
    "broadcast": (lambda x, rng: x + rng.laplace(), "output"),
    "broadcast row": (lambda x, rng: np.c_[x, -x] + rng.laplace(0, 9, (3, 1)), "output"),
    "raising": (raising, "output"),
    "in the exception": (in_the_exception, "output"),
    "rare option": (
        lambda x, rng: (x.sum() + rng.laplace(), x[0] * rng.choice(2, p=[1 - 1e-9, 1e-9])),
        "output",
    ),
    "scale": (lambda x, rng: x + rng.laplace(0, 5 + abs(x[0]), 3), "scale"),
    "factor": (lambda x, rng: (5 + abs(x[0])) * rng.laplace(), "scale"),
    "rate": (
        lambda x, rng: (rng.random(3) < 1 / (2 + x[0] ** 2)) + rng.laplace(size=3),
        "sensitivity",
    ),
    "shape": (lambda x, rng: x[x > 0] + rng.laplace(size=(x > 0).sum()), "shape"),
    "draws": (lambda x, rng: [v + rng.laplace() for v in x if v], "draws"),
    "kind": (lambda x, rng: rng.laplace() if x[0] else rng.normal(), "draws"),
    "NaN": (lambda x, rng: np.sqrt(x[0] - 1) * 0 + rng.laplace(), "sensitivity"),
    "no scale": (lambda x, rng: x + rng.laplace(0, 0, 3), "sensitivity"),
    "fraction": (lambda x, rng: x[0] / 2 + rng.geometric(P) - rng.geometric(P), "sensitivity"),
    "even steps": (lambda x, rng: x[0] + 2 * (rng.geometric(P) - rng.geometric(P)), "sensitivity"),
    "Gaussian for pure ε": (lambda x, rng: x + rng.normal(0, 100, 3), "sensitivity"),
    "huge integers": (lambda x, rng: 2**60 + 9 * int(x[0]) + rng.laplace(), "sensitivity"),
    "two halves": (lambda x, rng: [x + rng.laplace(0, 1.9, 3) for _ in range(2)], "total"),
    "fixed seed": (lambda x: x + np.random.default_rng(0).laplace(size=3), "seed"),
    "global seed": (reseeded, "seed"),
    "seed from the data": (
        lambda x: x + np.random.default_rng(abs(hash(tuple(x)))).laplace(size=3),
        "seed",
    ),
    "one seed twice": (one_seed_twice, "seed"),
    "one stream twice": (one_stream_twice, "seed"),
    "half is seeded": (
        lambda x, rng: x + (rng.exponential(size=3) - np.random.default_rng(0).exponential(size=3)),
        "seed",
    ),
    "data picks the seed": (beside_sound_noise(lambda bit, new: new(bit).normal()), "seed"),
    "data picks the entry": (
        beside_sound_noise(lambda bit, new: new(0).normal(size=2)[bit]),
        "seed",
    ),
}


@pytest.mark.parametrize("name", UNACCOUNTED)
def test_a_leak_is_found_and_located(name):
    function, kind = UNACCOUNTED[name]
    result = run(function)
    assert result.verdict == "unaccounted", str(result)
    assert result.findings[0].kind == kind, str(result)
    assert result.findings[0].place.file == __file__


def test_a_branch_in_the_tail_of_the_noise_is_reached():
    result = trace(in_the_tail, domain=Vectors(1, low=0, high=1), epsilon=1, samples=400, seed=1)
    assert result.verdict == "unaccounted"


def threaded(x, rng):
    with ThreadPoolExecutor(1) as pool:
        return x + rng.laplace(size=3), pool.submit(rng.laplace).result() > 99


def stale_view(x, rng):
    noise = rng.laplace(size=3)
    view = noise[:]
    noise *= 0
    return x + view


def part_kept(x, rng):
    parts = [rng.laplace() for _ in x]
    return x + np.array(parts), parts[0]


def refused_in_a_branch(x, rng):
    if (noisy := x.sum() + rng.laplace()) > 0:
        return noisy
    if not np.isscalar(rng.laplace()):
        raise ValueError("one number is wanted")
    return x


def beside(extra):
    """Sound noise, and something that never shows in the output."""
    return lambda x, rng: (x + rng.laplace(size=3), extra(rng) is None)


INCONCLUSIVE = {
    "int": (lambda x, rng: x.sum() + int(rng.laplace()), "goes through int"),
    "floor": (lambda x, rng: x.sum() + math.floor(rng.laplace()), "goes through floor"),
    "to tens": (lambda x, rng: x[0] + round(rng.geometric(P) - rng.geometric(P), -1), "round"),
    "whole array": (lambda x, rng: x + np.array([rng.laplace() for _ in x], int), "array"),
    "one entry thrice": (lambda x, rng: x + np.array([rng.laplace()] * 3), "array"),
    "among constants": (lambda x, rng: x + np.array([rng.laplace(), 0, 0]), "array"),
    "mixed laws": (lambda x, rng: x[:2] + np.array([rng.laplace(), rng.normal()]), "array"),
    "part kept": (part_kept, "added to other noise"),
    "across": (lambda x, rng: x[0] + np.stack([rng.laplace(size=2) for _ in x], 1), "stack"),
    "abs": (lambda x, rng: x + abs(rng.laplace(size=3)), "abs"),
    "truncated": (lambda x, rng: x + rng.laplace(size=3).astype(int), "astype"),
    "wrapped": (
        lambda x, rng: x + (rng.geometric(P, 3) - rng.geometric(P, 3)).astype("u1"),
        "astype",
    ),
    "beyond 64 bits": (
        lambda x, rng: 2**70 + 9 * int(x[0]) + (rng.geometric(P) - rng.geometric(P)),
        "goes through",
    ),
    "repeated entry": (lambda x, rng: x + rng.laplace(size=3)[[0, 0, 1]], "getitem"),
    "masked": (lambda x, rng: np.ma.masked_equal(x, 0) + rng.laplace(size=3), "goes through"),
    "one-sided": (lambda x, rng: x + rng.geometric(P, 3), "one-sided"),
    "same side": (lambda x, rng: x[0] + rng.geometric(P) + rng.geometric(P), "one-sided"),
    "unequal sides": (lambda x, rng: x[0] + rng.geometric(P) - rng.geometric(0.9), "one-sided"),
    "stale view": (stale_view, "changed in place"),
    "refused": (lambda x, rng: json.dumps(rng.laplace()), "no real float"),
    "refused in a branch": (refused_in_a_branch, "no real float"),
    "inverse transform": (lambda x, rng: x + np.tan(rng.random(3)), "uniform numbers"),
    "too many coins": (lambda x, rng: x[0] + (rng.random(40) < 0.5).sum(), "only randomness"),
    "legacy": (beside(lambda rng: np.random.poisson()), "poisson"),
    "scipy": (beside(lambda rng: stats.cauchy.rvs()), "scipy.stats.cauchy"),
    "secrets": (beside(lambda rng: secrets.token_bytes(9)), "urandom"),
    "urandom": (beside(lambda rng: os.urandom(1)), "urandom"),
    "hidden global": (beside(lambda rng: HIDDEN[0]()), "bound beforehand"),
    "hidden method": (lambda x, rng: x + rng.laplace(size=3) + HIDDEN[1](), "cannot see"),
    "raw bits": (lambda x, rng: x + rng.bit_generator.random_raw() % 99, "cannot see"),
    "seed released": (lambda x, seed: (np.random.default_rng(seed).laplace(x), seed), "cannot see"),
    "state": (lambda x, rng: (x + rng.laplace(size=3), next(CALLS)), "state kept"),
    "state under noise": (lambda x, rng: x / 2 + next(CALLS) / 1e6 + rng.laplace(size=3), "state"),
    "thread": (threaded, "another thread"),
    "constant": (lambda x: 0, "No noise was seen"),
    "nothing moves": (lambda x, rng: len(x) + rng.laplace(), "No pair moved"),
}


@pytest.mark.parametrize("name", INCONCLUSIVE)
def test_what_is_not_understood_is_no_pass(name):
    function, words = INCONCLUSIVE[name]
    result = run(function, None if function is refused_in_a_branch else STEP)
    assert result.verdict == "inconclusive", str(result)
    assert words in str(result)


@pytest.mark.parametrize(
    "draw", [lambda rng: rng.integers(2**32), lambda _: random.getrandbits(40)]
)
def test_a_large_integer_that_seeds_nothing_is_public_and_hides_nothing(draw):
    assert run(beside(draw), STEP).verdict == "accounted"
    assert not run(lambda x, rng: x[0] + draw(rng), STEP)


def test_noise_that_is_stored_entry_by_entry_is_named():
    def stored(x, rng):
        noise = np.zeros(1)
        noise[0] += rng.laplace()
        return x.sum() + noise

    assert "meets only zeros" in str(run(stored))


@pytest.mark.parametrize("offset", [2.0**45, 4000.5])
def test_a_whole_shift_of_a_large_value_is_forgiven_nothing(offset):
    result = run(lambda x, rng: offset + (x[0] > 0) + rng.laplace(0, 0.9999))
    assert result.verdict == "unaccounted"


def test_gaussian_draws_add_in_variance():
    result = run(lambda x, rng: x + (3 * rng.normal(size=3) - rng.normal(0, 4, 3)), mu=0.2)
    assert (result.verdict, result.total) == ("accounted", pytest.approx(0.2))


def test_an_initial_weight_is_replayed_and_named():
    def projected(x, rng):
        weights = rng.normal(size=(2, 3))
        return np.sign(weights @ np.ones(3)) * x[0] + rng.laplace(0, 2, 2)

    result = run(projected)
    assert result.verdict == "accounted"
    assert "no amplification is credited" in str(result)


def test_a_weighted_choice_costs_its_largest_ratio():
    def choose(x, rng):
        return rng.choice(["no", "yes"], p=[0.75, 0.25] if x[0] else [0.25, 0.75])

    result = run(choose, epsilon=1.1)
    assert (result.verdict, result.total) == ("accounted", pytest.approx(math.log(3)))
    assert run(choose, epsilon=1.09).verdict == "unaccounted"
