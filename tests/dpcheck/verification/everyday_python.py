"""Mechanisms that clip vectors, count by key, catch exceptions, keep objects and call SciPy.

Each `private` one has no budget to spare, and each `leaky` one is its near twin. All are
model-written.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy import optimize, special, stats

from dpcheck import Datasets, Pairs, Strings

CASES = {}


def case(label, domain, **claim):
    def register(function):
        CASES[function.__name__] = (function, domain, claim or {"epsilon": 1}, label)
        return function

    return register


def private(domain, **claim):
    return case("every length", domain, **claim)


def bounded(domain, **claim):
    return case("bounded", domain, **claim)


def leaky(domain, **claim):
    return case("leaky", domain, **claim)


def points(width, *args, **keywords):
    return Datasets(st.tuples(*[st.floats(-9, 9)] * width), 6, *args, **keywords)


POINTS, WIDE, SWAPPED = points(3), points(10), points(3, "replace", min_size=1)
KEYS = Datasets(st.integers(0, 4), 6)
SALES = Datasets(st.tuples(st.sampled_from(["north", "south", "east"]), st.floats(0, 50)), 6)
COLOURS = Datasets(st.sampled_from(["red", "green", "blue"]), 6)
WORDS = Datasets(st.text(), 6)
C = 2.5


@private(WIDE, mu=1)
def divided_by_the_excess(rows, mu, rng):
    total = np.zeros(10)
    for row in rows:
        g = np.array(row)
        total += g / max(1, np.linalg.norm(g) / C)
    return total + rng.normal(0, C / mu, 10)


@private(SWAPPED, rho=0.5)
def times_the_least(rows, rho, rng):
    total = np.zeros(3)
    for row in rows:
        g = np.array(row)
        total = total + g * min(1, C / np.sqrt(np.sum(g * g)))
    return total + rng.normal(0, 2 * C / math.sqrt(2 * rho), 3)


@private(POINTS, mu=1)
def in_plain_python(rows, mu, rng):
    total = [0.0, 0.0, 0.0]
    for row in rows:
        n = math.sqrt(sum(x * x for x in row))
        if n > C:
            row = [x * C / n for x in row]
        total = [a + b for a, b in zip(total, row, strict=True)]
    return [x + rng.normal(0, C / mu) for x in total]


@private(POINTS, mu=1)
def as_a_table(rows, mu, rng):
    x = np.array(rows, dtype=float).reshape(-1, 3)
    norms = np.linalg.norm(x, axis=1, keepdims=True)
    return (x * np.minimum(1, C / (norms + 1e-6))).sum(axis=0) + rng.normal(0, C / mu, 3)


@private(POINTS, mu=1)
def long_rows_dropped(rows, mu, rng):
    if not rows:
        return rng.normal(0, C / mu, 3)
    x = np.array(rows)
    x = x * ((x**2).sum(axis=1) <= C**2)[:, None]
    return x.sum(axis=0) + rng.normal(0, C / mu, 3)


@private(SWAPPED)
def clipped_in_l1(rows, epsilon, rng):
    total = np.zeros(3)
    for row in rows:
        g = np.array(row)
        total += g / max(1.0, np.abs(g).sum() / C)
    return total + rng.laplace(0, 2 * C / epsilon, 3)


@private(POINTS, mu=1)
def two_steps_of_descent(rows, mu, rng):
    w = np.zeros(2)
    for _ in range(2):
        total = np.zeros(2)
        for a, b, label in rows:
            x = np.array([a, b])
            g = (w @ x - label) * x
            total += g * C / max(C, np.linalg.norm(g))
        w = w - 0.1 * (total + rng.normal(0, C * math.sqrt(2) / mu, 2))
    return w


@private(Datasets(st.tuples(*[st.floats(0, 9)] * 2), 6, "replace", min_size=1), mu=1)
def never_negative(rows, mu, rng):
    x = np.array(rows).reshape(-1, 2)
    x /= np.maximum(1, np.linalg.norm(x, axis=1, keepdims=True))
    return x.sum(axis=0) + rng.normal(0, math.sqrt(2) / mu, 2)


@leaky(Datasets(st.tuples(st.floats(0, 9), st.floats(-1, 9)), 6, "replace", min_size=1), mu=1)
def sometimes_negative(rows, mu, rng):
    return never_negative(rows, mu, rng)


@leaky(POINTS)
def clipped_in_the_wrong_norm(rows, epsilon, rng):
    total = np.zeros(3)
    for row in rows:
        g = np.array(row)
        total += g / max(1, np.linalg.norm(g))
    return total + rng.laplace(0, 1 / epsilon, 3)


@leaky(POINTS, mu=1)
def clipped_by_two_of_three(rows, mu, rng):
    total = np.zeros(3)
    for row in rows:
        g = np.array(row)
        total += g / max(1, np.linalg.norm(g[:2]))
    return total + rng.normal(0, 1 / mu, 3)


@leaky(SWAPPED, mu=1)
def replaced_at_the_price_of_added(rows, mu, rng):
    x = np.array(rows)
    x = x / np.maximum(1, np.linalg.norm(x, axis=1, keepdims=True))
    return x.sum(axis=0) + rng.normal(0, 1.9 / mu, 3)


@leaky(POINTS, mu=1)
def raises_on_the_origin(rows, mu, rng):
    total = np.zeros(3)
    for row in rows:
        total += np.array(row) * min(1, 1 / float(np.linalg.norm(row)))
    return total + rng.normal(0, 1 / mu, 3)


@private(Datasets(st.integers(), 6))
def by_default(rows, epsilon, rng):
    counts = defaultdict(int)
    for row in rows:
        counts[row] += 1
    return {key: counts[key] + rng.laplace(0, 1 / epsilon) for key in range(5)}


@private(WORDS)
def counted_words(rows, epsilon, rng):
    counts = Counter(word.lower() for word in rows if len(word) > 1)
    return [counts.get(word, 0) + rng.laplace(0, 1 / epsilon) for word in ("to", "be", "or")]


@private(SALES)
def summed_by_region(rows, epsilon, rng):
    sums = {}
    for region, amount in rows:
        if region not in sums:
            sums[region] = 0
        sums[region] += amount
    exact = np.array([sums.get(region, 0) for region in ("north", "south")], float)
    return exact + rng.laplace(0, 50 / epsilon, 2)


@private(COLOURS)
def by_index(rows, epsilon, rng):
    counts = np.zeros(3)
    for colour in rows:
        counts[["RED", "GREEN", "BLUE"].index(colour.upper())] += 1
    return counts + rng.laplace(0, 1 / epsilon, 3)


@private(SALES)
def grouped_in_lists(rows, epsilon, rng):
    groups = defaultdict(list)
    for region, amount in rows:
        groups[region].append(amount)
    return [len(groups[region]) + rng.laplace(0, 1 / epsilon) for region in ("north", "east")]


@leaky(WORDS)
def reads_another_list(rows, epsilon, rng):
    groups, longest = defaultdict(list), 0
    for word in rows:
        groups[word].append(1)
        longest += len(groups[word])
    return longest + rng.laplace(0, 1 / epsilon)


@leaky(KEYS)
def keys_from_the_rows(rows, epsilon, rng):
    return {key: n + rng.laplace(0, 1 / epsilon) for key, n in Counter(rows).items()}


@leaky(WORDS)
def missing_word_raises(rows, epsilon, rng):
    counts = {}
    for word in rows:
        counts[word] = counts.get(word, 0) + 1
    return counts["to"] + rng.laplace(0, 1 / epsilon)


@leaky(WORDS)
def other_words_count_too(rows, epsilon, rng):
    counts, total = defaultdict(int), 0
    for word in rows:
        counts[word] += 1
        total += counts[word]
    return total + counts["to"] + rng.laplace(0, 2 / epsilon)


@leaky(WORDS)
def two_tests_of_one_word(rows, epsilon, rng):
    starts = sum(word.startswith("a") for word in rows)
    ends = sum(word.endswith("a") for word in rows)
    return starts + rng.laplace(0, 1 / epsilon), ends + rng.laplace(0, 1 / epsilon)


@private(KEYS)
def guarded_ratio(rows, epsilon, rng):
    total = sum(rows) + rng.laplace(0, 8 / epsilon)
    count = round(len(rows) + rng.laplace(0, 2 / epsilon))
    try:
        return float(total) / count
    except ZeroDivisionError:
        return 0.0


@private(KEYS)
def skips_what_fails(rows, epsilon, rng):
    total = seen = 0
    for row in rows:
        try:
            share = 1 / row
        except ArithmeticError:
            continue
        else:
            total += share
        finally:
            seen += 1
    return total + seen + rng.laplace(0, 2 / epsilon)


@leaky(KEYS)
def catches_another_error(rows, epsilon, rng):
    try:
        total = sum(1 / row for row in rows)
    except KeyError:
        total = 0
    return total + rng.laplace(0, 1 / epsilon)


@leaky(KEYS)
def leaks_in_the_handler(rows, epsilon, rng):
    noisy = round(len(rows) + rng.laplace(0, 1 / epsilon))
    try:
        return math.factorial(noisy)
    except ValueError:
        return len(rows)


class Budget:
    def __init__(self, total):
        self.total, self._spent = total, 0

    @property
    def left(self):
        return self.total - self._spent

    def spend(self, amount):
        if amount > self.left:
            raise RuntimeError("the budget is spent")
        self._spent += amount
        return amount


class Tracker(Budget):
    releases = 0

    def __init__(self, total, rng):
        super().__init__(total)
        self.rng = rng

    def __call__(self, value, sensitivity, share):
        self.releases += 1
        return value + self.rng.laplace(0, sensitivity / self.spend(share))


@dataclass
class Moments:
    count: int = 0
    sums: list = field(default_factory=lambda: [0])

    def add(self, value):
        self.count += 1
        self.sums[0] += value


class Summary(NamedTuple):
    count: float
    total: float


@private(KEYS)
def with_objects(rows, epsilon, rng):
    release, moments = Tracker(epsilon, rng), Moments()
    for row in rows:
        moments.add(row)
    count = release(moments.count, 1, epsilon / 2)
    return Summary(count, release(moments.sums[0], 4, release.left))


@leaky(KEYS)
def returns_the_object(rows, epsilon, rng):
    moments = Moments(len(rows), [])
    moments.sums.append(moments.count + rng.laplace(0, 1 / epsilon))
    return moments


KEPT = Budget(10**9)


@leaky(KEYS)
def keeps_the_object(rows, epsilon, rng):
    KEPT.spend(len(rows))
    return KEPT.left + rng.laplace(0, 1 / epsilon)


FROZEN, SEEDED = stats.laplace(scale=4), stats.laplace(scale=4)
SEEDED.random_state = 0


@private(KEYS)
def scipy_laplace(rows, epsilon, rng):
    count = stats.laplace.rvs(len(rows), 2 / epsilon, random_state=rng)
    return count, sum(rows) + stats.laplace(scale=8 / epsilon).rvs(size=1, random_state=rng)


@private(KEYS)
def scipy_discrete(rows, epsilon, rng):
    return len(rows) + stats.dlaplace.rvs(epsilon, random_state=rng)


@private(KEYS)
def frozen_before(rows, epsilon):
    return sum(rows) + FROZEN.rvs() / epsilon


@leaky(KEYS)
def frozen_with_a_seed(rows, epsilon):
    return sum(rows) + SEEDED.rvs() / epsilon


@leaky(KEYS)
def scipy_with_a_seed(rows, epsilon):
    return len(rows) + stats.laplace.rvs(scale=1 / epsilon, random_state=0)


@leaky(KEYS)
def scale_from_the_rows(rows, epsilon, rng):
    return stats.laplace.rvs(len(rows), (1 + len(rows)) / epsilon, random_state=rng)


@private(KEYS, epsilon=1, delta=1e-5)
def calibrated_by_a_root(rows, epsilon, delta, rng):
    def excess(sigma):
        a, b = 1 / (2 * sigma), epsilon * sigma
        return stats.norm.cdf(a - b) - math.exp(epsilon) * special.ndtr(-a - b) - delta

    sigma = optimize.brentq(excess, 0.1, 100) * 1.0001
    noisy = len(rows) + stats.norm.rvs(scale=sigma, random_state=rng)
    return noisy, special.expit(noisy), stats.norm.ppf(0.975) * sigma


@private(KEYS)
def levels_of_a_tree(rows, epsilon, rng):
    levels = (16).bit_length()
    return [len(rows) + rng.laplace(0, levels / epsilon) for _ in np.geomspace(1, 16, 5)]


DNA = Strings("ACGT", 5)
LISTED = Pairs([([1, 2], [1, 2, 3]), ({"a": 9}, {"a": 9, "b": 1}), ("ab", "abc")])


@private(DNA)
def letters_counted(text, epsilon, rng):
    return text.count("G") + sum(letter in "C" for letter in text) + rng.laplace(0, 1 / epsilon)


@bounded(DNA)
def windows_counted(text, epsilon, rng):
    hits = sum(text[at : at + 2] == "AA" for at in range(len(text) - 1))
    return hits + rng.laplace(0, 2 / epsilon)


@leaky(DNA)
def overlaps_forgotten(text, epsilon, rng):
    return sum(text[at : at + 4] == "AAAA" for at in range(2)) + rng.laplace(0, 1 / epsilon)


@bounded(LISTED)
def size_of_anything(data, epsilon, rng):
    return len(data) + rng.laplace(0, 1 / epsilon)


@leaky(LISTED)
def wrong_on_the_last_pair(data, epsilon, rng):
    return len(data) + (data == "abc") + rng.laplace(0, 1 / epsilon)


@private(Datasets(st.lists(st.floats(-9, 9), min_size=2, max_size=2), 6), mu=1)
def rows_that_are_lists(rows, mu, rng):
    clipped = [np.array(row) / max(np.linalg.norm(row), 1) for row in rows]
    return sum(clipped, np.zeros(2)) + rng.normal(0, 1 / mu, 2)


@private(POINTS, mu=1)
def summed_with_no_start(rows, mu, rng):
    clipped = [np.array(row) / max(1, np.linalg.norm(row) / C) for row in rows]
    return sum(clipped) + rng.normal(0, C / mu, 3)


@leaky(POINTS, mu=1)
def noise_in_the_shape_of_an_empty_sum(rows, mu, rng):
    clipped = [np.array(row) / max(1, np.linalg.norm(row) / C) for row in rows]
    return rng.normal(sum(clipped), C / mu)
