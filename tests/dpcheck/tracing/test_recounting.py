"""Coins, selections and derived noise cost their true ε, and their leaky twins never pass."""

import functools
import heapq
import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import special, stats

from dpcheck import Pairs, trace
from dpcheck.noise.places import site_of

E = math.e
KEEP = E / (1 + E)
USERS = Pairs([([1, 0, 1], [1, 1, 1])])
SCORES = Pairs([(np.array([3.0, 2, 2.5, 1]), np.array([2.0, 3, 3.5, 0]))])
QUERIES = Pairs([(np.array([3.0, 2] * 4), np.array([2.0, 3] * 4))])
STEP = Pairs([(np.array([0.0, 2, 3]), np.array([1.0, 2, 3]))])
SUMS = np.tri(3)
CENTRING = np.float32(np.eye(3) - 1 / 3)


def run(function, domain, samples, **claim):
    return trace(function, domain=domain, samples=samples, seed=0, **(claim or {"epsilon": 1}))


def respond(bits, rng, keep=KEEP):
    return [bit if rng.random() < keep else 1 - bit for bit in bits]


def survey(bits, rng, truth=(E - 1) / (E + 1)):
    return sum(bit if rng.binomial(1, truth) else rng.integers(2) for bit in bits)


def masked(rows, rng, options=3):
    reports = np.array(rows)
    lying = rng.random(len(rows)) < options / (E + 2)
    reports[lying] = rng.integers(0, options, lying.sum())
    return reports


def unary(rows, rng, keep=0.5):
    return rng.random((len(rows), 3)) < np.where(np.eye(3)[rows], keep, 1 - KEEP)


def flipped_bits(rows, rng, each=0.5):
    return np.eye(3, dtype=bool)[rows] ^ (rng.random((len(rows), 3)) < 1 / (1 + E**each))


def hashed(bits, rng, keep=KEEP):
    seeds = [int(rng.integers(2**32)) for _ in bits]
    return seeds, respond(
        [seed >> bit & 1 for seed, bit in zip(seeds, bits, strict=True)], rng, keep
    )


def one_coin(bits, rng):
    keeps = rng.random() < KEEP
    return [bit if keeps else 1 - bit for bit in bits]


def coin_shown(bits, rng):
    numbers = rng.random(len(bits))
    return (numbers < np.where(bits, KEEP, 1 - KEEP)), np.round(numbers, 1)


def rarely_shown(bits, rng):
    return respond(bits, rng), bits if rng.random() < 1e-6 else None


def tuned(bits, rng):
    """The other rows' coins leak too, though a recording seldom shows it."""
    return respond(bits, rng, KEEP - 0.001 * (3 - sum(bits)))


def permute_and_flip(scores, rate=0.5, shuffled=True, show=lambda option, turn: option):
    options = random.sample(range(4), 4) if shuffled else range(4)
    for turn, option in enumerate(options):
        if random.random() <= math.exp(rate * (scores[option] - max(scores))):
            return show(option, turn)


def walk(scores, rate=0.5):
    return random.choices(range(4), np.exp(rate * scores).tolist())


def peeled(scores, rng, scale=4):
    left = [0, 1, 2, 3]
    for _ in range(2):
        left.remove(max(left, key=lambda i: scores[i] + rng.laplace(0, scale)))
    return left


def above(scores, rng, most=1, show=lambda at, noisy: at):
    threshold, found = 3 + rng.laplace(0, 2), []
    for at, score in enumerate(scores):
        if len(found) < most and (noisy := score + rng.laplace(0, 4)) >= threshold:
            found.append(show(at, noisy))
    return found


def noisy(show, sampler="laplace", scale=2):
    return lambda scores, rng: show(scores + getattr(rng, sampler)(scale=scale, size=4))


def inverse(x, rng, least=0, show=lambda u: None):
    u = rng.uniform(least - 0.5, 0.5, 3)
    return x - np.sign(u) * np.log1p(-2 * np.abs(u)), show(u)


def by_halves(x, half=0.5):
    u = random.random()
    return x[0] + math.log(2 * u) if u < half else x[0] - math.log(2 - 2 * u)


def by_where(x, rng, half=0.5):
    u = rng.random(3)
    return x + np.where(u < half, np.log(2 * u), -np.log(2 - 2 * u))


def signed(x, rng, size=3, show=lambda signs: None):
    signs = rng.choice([-1, 1], size)
    return x + signs * rng.exponential(size=3), show(signs)


def box_muller(x, both=False):
    radius, angle = math.sqrt(-2 * math.log(random.random())), 2 * math.pi * random.random()
    return x[0] + radius * math.cos(angle), both and radius * math.sin(angle)


def prefix_sums(x, rng, matrix=SUMS, show=lambda z: None):
    z = rng.normal(size=matrix.shape[1])
    return np.cumsum(x) + matrix @ z, show(z)


def streamed(x, rng, scale=1):
    z = rng.normal(0, scale, 3)
    return [x[: t + 1].sum() + SUMS[t, : t + 1].dot(z[: t + 1]) for t in range(3)]


def but(function, **changes):
    return lambda x, rng: function(x, rng, **changes)


def seeded(function):
    return lambda x: function(x, np.random.default_rng(7))


MU = {"mu": 1}
# Each entry has the domain, the claim, the true cost on it, the mechanism, and its leaky twins.
CASES = {
    "response": (
        *(USERS, {}, 1, respond),
        *(but(respond, keep=0.75), but(respond, keep=1), seeded(respond)),
        *(one_coin, coin_shown, rarely_shown, tuned),
    ),
    "survey": (USERS, {}, 1, survey, but(survey, truth=0.5)),
    "choice": (
        *(USERS, {}, 1),
        lambda bits, rng: [rng.choice([b, 1 - b], p=[KEEP, 1 - KEEP]) for b in bits],
        lambda bits, rng: [rng.choice([b, 0], p=[KEEP, 1 - KEEP]) for b in bits],
    ),
    "k-ary": (USERS, {}, 1, masked, but(masked, options=1)),
    "unary": (USERS, {}, 1, unary, but(unary, keep=0.55), seeded(unary)),
    "flipped bits": (USERS, {}, 1, flipped_bits, but(flipped_bits, each=1)),
    "local hashing": (USERS, {}, None, hashed, but(hashed, keep=0.9)),
    "permute and flip": (
        *(SCORES, {}, None, lambda s: permute_and_flip(s)),
        lambda s: permute_and_flip(s, rate=1),
        lambda s: permute_and_flip(s, shuffled=False),
        lambda s: permute_and_flip(s, show=lambda *both: both),
    ),
    "walk": (SCORES, {}, None, lambda s: walk(s), lambda s: walk(s, rate=1)),
    "noisy max": (
        *(SCORES, {}, 1, noisy(np.argmax), noisy(np.argmax, scale=1), noisy(np.max)),
        noisy(lambda y: np.argsort(y)[2:]),
        noisy(lambda y: (y.argmax(), y.max() > 50)),
        noisy(lambda y: y.sum() > 200),
        noisy(lambda y: np.sort(y)[-1] - np.sort(y)[-2] > 1),
        seeded(noisy(np.argmax)),
    ),
    "exponential max": (
        *(SCORES, {}, 1, noisy(np.argmax, "exponential")),
        *(noisy(np.argmin, "exponential"), noisy(np.max, "exponential", 99)),
    ),
    "Gumbel top 2": (
        *(SCORES, {}, 1, noisy(lambda y: heapq.nlargest(2, range(4), y.__getitem__), "gumbel", 4)),
        *(noisy(lambda y: np.argsort(-y)[:2], "gumbel"), noisy(np.argmin, "gumbel")),
    ),
    "Gumbel in zCDP": (
        *(SCORES, {"rho": 1 / 8}, 1 / 8),
        *(noisy(np.argmax, "gumbel"), noisy(np.argmax, "laplace")),
    ),
    "peeling": (SCORES, {}, 1, peeled, but(peeled, scale=2)),
    "sparse vector": (
        *(QUERIES, {}, None, above),
        *(but(above, most=8), but(above, show=lambda at, value: value)),
    ),
    "inverse CDF": (
        *(STEP, {}, 1, inverse, but(inverse, least=1e-9), seeded(inverse)),
        *(but(inverse, show=lambda u: u < 0), but(inverse, show=np.round)),
    ),
    "by halves": (STEP, {}, 1, lambda x: by_halves(x), lambda x: by_halves(x, 0.6)),
    "where": (STEP, {}, 1, by_where, but(by_where, half=0.6)),
    "signs": (STEP, {}, 1, signed, but(signed, size=1), but(signed, show=list)),
    "signs by a comparison": (
        *(STEP, {}, 1),
        lambda x: x[0] + (1 if random.randrange(1000) < 500 else -1) * random.expovariate(1),
        lambda x: x[0] + (1 if random.randrange(1000) <= 500 else -1) * random.expovariate(1),
        lambda x: x[0] + (1 if random.randint(0, 1000) < 500 else -1) * random.expovariate(1),
    ),
    "SciPy": (
        *(STEP, {}, 1),
        lambda x, rng: stats.laplace.ppf(rng.random(3), x),
        lambda x, rng: stats.expon.ppf(rng.random(3), x),
    ),
    "geometric": (
        *(STEP, {}, 1),
        lambda x: x[0] + int(random.expovariate(1)) - int(random.expovariate(1)),
        lambda x: x[0] + int(random.expovariate(2)) - int(random.expovariate(2)),
    ),
    "Box-Muller": (STEP, MU, 1, lambda x: box_muller(x), lambda x: box_muller(x, both=True)),
    "gauss": (
        *(STEP, MU, 1, lambda x: random.SystemRandom().gauss(x[0], 1)),
        lambda x: random.Random(7).gauss(x[0], 1),
    ),
    "matrix": (
        *(STEP, MU, 1, prefix_sums, but(prefix_sums, matrix=SUMS / 1.1)),
        *(but(prefix_sums, matrix=99 * SUMS[:, 1:]), but(prefix_sums, show=lambda z: z[0])),
        lambda x, rng: np.float32(x + 1e5) + CENTRING @ rng.standard_normal(3, np.float32),
        lambda x, rng: prefix_sums(x, rng, 9 * SUMS + x[0] * np.eye(3))[0].argmax(),
    ),
    "stream": (STEP, MU, 1, streamed, but(streamed, scale=0.9)),
    "multivariate": (
        *(STEP, MU, 1),
        lambda x, rng: rng.multivariate_normal(np.cumsum(x), SUMS @ SUMS.T),
        lambda x, rng: rng.multivariate_normal(x, np.full((3, 3), 99)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_private_mechanism_is_accounted_at_its_true_cost(name):
    domain, claim, cost, private, *_ = CASES[name]
    result = run(private, domain, 200 if domain is USERS else 90, **claim)
    assert result.verdict == "accounted", str(result)
    assert cost is None or result.total == pytest.approx(cost)


@pytest.mark.parametrize(
    ("name", "twin"), [(name, at) for name, case in CASES.items() for at in range(4, len(case))]
)
def test_a_leaky_twin_is_never_accounted(name, twin):
    domain, claim, *_ = CASES[name]
    result = run(CASES[name][twin], domain, 120, **claim)
    assert result.verdict != "accounted"
    assert result.findings, str(result)


def worst_ratio(first, second):
    return np.abs(np.log(first) - np.log(second)).max()


def flip_law(scores):
    stops, chances = np.exp((scores - scores.max()) / 2), np.zeros(len(scores))
    for order in map(list, itertools.permutations(range(len(scores)))):
        chances[order] += stops[order] * np.cumprod([1, *(1 - stops[order][:-1])])
    return chances / chances.sum()


scores = st.lists(st.integers(0, 4), min_size=4, max_size=4).map(lambda s: np.array(s, float))


@settings(max_examples=4, phases=[Phase.generate])
@given(scores, scores)
def test_no_selection_is_charged_less_than_its_exact_loss(first, second):
    pair = Pairs([(first, second + np.eye(4)[0] / 2)])
    (a, b), tiny = (first, second + np.eye(4)[0] / 2), {"epsilon": 1e-3}
    exact = worst_ratio(special.softmax(a / 2), special.softmax(b / 2))
    assert run(noisy(np.argmax, "gumbel"), pair, 40, **tiny).total >= exact
    total = run(lambda s: permute_and_flip(s), pair, 120, **tiny).total
    assert total == pytest.approx(worst_ratio(flip_law(a), flip_law(b)))


@pytest.mark.parametrize("samples", [40, 70, 100])
def test_a_failure_is_not_dropped_when_the_budget_ends_on_it(samples):
    good = [([bit, 0, 0, 0, 0, 0], [1 - bit, 0, 0, 0, 0, 0]) for bit in (0, 1)]
    pairs = Pairs([*good, ([0, 0, 0, 0, 0, 1], [1, 0, 0, 0, 0, 1])])
    result = run(lambda bits, rng: (respond(bits, rng), bits[0] & bits[5]), pairs, samples)
    assert result.verdict != "accounted"


def test_sums_over_different_coins_do_not_make_one_pass():
    """Each outcome passes by a sum over one coin or the other, but the whole law costs 0.69."""

    def two_coins(bits, rng):
        looped = [rng.random() < 0.5 for _ in bits][0]  # noqa: RUF015
        at_once = (rng.random(2) < 0.501)[0]
        return not (looped and at_once) and bool(looped or at_once) != bits[0]

    assert run(two_coins, Pairs([([0, 0], [1, 0])]), 300, epsilon=0.1).verdict == "unaccounted"


def in_a_slot(coin):
    holder = type("Holder", (), {"__slots__": ("coin",), "__module__": __name__})()
    holder.coin = coin
    return lambda: holder.coin()


def in_a_class(coin):
    holder = type("Holder", (), {"coin": staticmethod(coin), "__module__": __name__})()
    return lambda: holder.coin()


@pytest.mark.parametrize("stored", [lambda coin: coin, functools.partial, in_a_slot, in_a_class])
@pytest.mark.parametrize("generator", [random.Random, np.random.default_rng])
def test_a_rare_coin_of_a_stored_method_is_seen(generator, stored):
    coin = stored(generator().random)
    result = run(lambda x, rng: (x[0] + rng.laplace(), coin() < 1e-6 and x[0]), STEP, 40)
    assert result.verdict == "unaccounted", str(result)


def test_a_line_keeps_its_site_once_it_is_warm():
    assert len({next(site_of() for _ in "a")[1] for _ in range(200)}) == 1
