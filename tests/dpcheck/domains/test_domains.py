import math
import sys
from itertools import islice
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcheck import Datasets, InvalidArgument, Matching, Pairs, Strings, Vectors
from dpcheck.domains import Pair
from dpcheck.domains.generate import examples

digits = st.integers(0, 9)


def one_symbol(a, b):
    return len(a) == len(b) and sum(x != y for x, y in zip(a, b, strict=True)) == 1


def one_row_more(a, b):
    short, long = sorted((a, b), key=len)
    return any(long[:i] + long[i + 1 :] == short for i in range(len(long)))


RELATIONS = [
    (Matching(), one_symbol),
    (Matching("ACGT", 3, 3), one_symbol),
    (Strings("abc", 1), one_symbol),
    (Strings("ab", 70), one_symbol),
    (Vectors(4), lambda a, b: np.abs(a - b).sum() == 1),
    (Vectors(3, "all", low=0, high=2), lambda a, b: np.abs(a - b).max() == 1 and 0 <= a.min() <= 2),
    (Vectors(4, "monotone"), lambda a, b: set(a - b) - {0} in ({1}, {-1})),
    (
        Vectors(2, fractions=True, low=0.1, high=0.7),
        lambda a, b: one_symbol(a, b) and b.max() <= 0.7,
    ),
    (Datasets(digits, 6), lambda a, b: one_row_more(a, b) and max(len(a), len(b)) <= 6),
    (
        Datasets(digits, 4, "replace", min_size=3),
        lambda a, b: one_symbol(a, b) and len(a) in (3, 4),
    ),
]


@pytest.mark.parametrize(("domain", "related"), RELATIONS)
def test_whatever_a_domain_accepts_is_adjacent(domain, related):
    random = Random(0)
    starts = [pair for pair in islice(domain.starts(random), 60) if domain.holds(pair)]
    assert len(starts) > 25
    moved = [domain.mutate(pair, random) for pair in starts * 3]
    moved += [simpler for pair in starts[-5:] for simpler in domain.simplify(pair)]
    crossed = [Pair(a.first, b.second, a.public) for a in starts[:20] for b in starts[:20]]
    assert sum(map(domain.holds, moved)) > len(moved) / 3
    for pair in filter(domain.holds, starts + moved + crossed):
        assert related(pair.first, pair.second)
        assert domain.holds(pair.swapped())


@pytest.mark.parametrize("domain", [domain for domain, _ in RELATIONS[2:]], ids=str)
def test_each_step_of_a_walk_is_to_a_neighbour(domain):
    walks = list(domain.walks())
    assert walks
    for walk in walks:
        assert all(domain.holds(Pair(walk.at(i), walk.at(i + 1))) for i in range(walk.steps))


def vectors(a, b):
    return Pair(np.array(a, dtype=float), np.array(b, dtype=float))


@pytest.mark.parametrize(
    ("domain", "pair"),
    [
        (Vectors(2), vectors([0, 0], [1, 1])),
        (Vectors(2, "all"), vectors([0, 0], [2, 0])),
        (Vectors(2, "all"), vectors([0, 0], [0, 0, 0])),
        (Vectors(2, "monotone"), vectors([0, 1], [1, 0])),
        (Vectors(2, "monotone"), vectors([0, 0], [1, 2])),
        (Vectors(2, "monotone", allow_infinity=True), vectors([0, 0], [1, -math.inf])),
        (Vectors(1), vectors([0], [0.5])),
        (Vectors(1), vectors([0], [math.nan])),
        (Vectors(1, allow_nan=True), vectors([0], [math.inf])),
        (Vectors(1, low=0), vectors([0], [-1])),
        (Strings("ab", 2), Pair("aa", "ac")),
        (Matching(), Pair("aa", "ab", {"pattern": "aaa", "k": 0})),
        (Matching(), Pair("aa", "ab", {"pattern": "a", "k": 2})),
        (Datasets(digits), Pair([1], [2])),
        (Datasets(digits), Pair([], [10])),
        (Datasets(digits, min_size=1), Pair([], [1])),
        (Datasets(digits, relation="replace"), Pair([1, 2], [2, 1])),
        (Pairs([(0, 1)]), Pair(0, 2)),
        (Pairs([(0, 1)]), Pair(0.0, 1.0)),
    ],
)
def test_strangers_are_refused(domain, pair):
    assert not domain.holds(pair)


def test_stretching_keeps_the_centre_and_the_bounds():
    pair = vectors([3, 5], [4, 4])
    wide = Vectors(2, "all").stretch(pair, 5)
    assert (wide.first.tolist(), wide.second.tolist()) == ([1, 7], [6, 2])
    assert Vectors(2, "all", high=6).stretch(pair, 5) is None


@settings(max_examples=15)
@given(st.floats(allow_nan=False), st.floats(allow_nan=False), st.booleans())
def test_generated_floats_keep_to_their_strategy_and_reach_its_bounds(a, b, subnormal):
    low, high = sorted((a + 0.0, b + 0.0))
    if subnormal or not low < -1 < 1 < high:
        found = examples(st.floats(low, high), 30, 0)
    else:
        found = examples(st.floats(low, high, allow_subnormal=False), 30, 0)
        assert not any(0 < abs(x) < sys.float_info.min for x in found)
    assert (min(found), max(found)) == (low, high)


def test_generated_rows_obey_filters_and_repeat():
    rows = st.tuples(st.text("xy", min_size=1), st.integers().filter(lambda n: n % 2), st.dates())
    found = examples(rows, 40, 3)
    assert len(set(found)) > 20
    assert all(text and set(text) <= set("xy") and n % 2 for text, n, _ in found)
    assert found == examples(rows, 40, 3)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Matching("a"), "alphabet"),
        (lambda: Strings("ab", 0), "length"),
        (lambda: Vectors(3, "some"), "differ"),
        (lambda: Vectors(10**9), "at most"),
        (lambda: Vectors(3, low=0.2, high=0.8), "fractions"),
        (lambda: Datasets([1, 2]), "strategy"),
        (lambda: Datasets(digits, max_size=0), "max_size"),
        (lambda: next(Datasets(st.nothing()).starts(Random(0))), "no rows"),
        (lambda: Pairs([]), "at least one"),
        (lambda: Pairs((0, 1)), "two inputs"),
        (lambda: Pairs([([1], [1])]), "same input"),
    ],
)
def test_bad_domains_name_the_cause(build, cause):
    with pytest.raises(InvalidArgument, match=cause):
        build()
