"""Bounds read from a strategy hold every value that it gives, or it is refused."""

import enum
import math
import operator
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from dpcheck import Datasets, Pairs, Vectors
from dpcheck.verification.judge import neighbours
from dpcheck.verification.judge.neighbours import Neighbours, Number, neighbours_of
from dpcheck.verification.judge.strategies import UncoveredDomain, contains, row_of_strategy
from dpcheck.verification.outcome import Counterexample
from dpcheck.verification.refuting import pairs_of

READ = [
    (st.integers(-2, 7), Number(int, -2, 7)),
    (st.integers(min_value=3), Number(int, 3, None)),
    (st.integers(), Number(int)),
    (st.booleans(), Number(bool)),
    (st.floats(-1, 2.5), Number(float, -1, 2.5)),
    (st.floats(0, 1, exclude_max=True), Number(float, 0, math.nextafter(1, 0))),
    (st.floats(allow_nan=False, allow_infinity=False), Number(float)),
    (st.floats(min_value=0, allow_infinity=False), Number(float, 0, None)),
    (st.just(4), Number(int, 4, 4)),
    (st.sampled_from([2.0, -1.0]), Number(float, -1, 2, whole=True)),
    (st.sampled_from([2.0, 0.5]), Number(float, 0.5, 2)),
    (st.sampled_from(range(9, 0, -2)), Number(int, 1, 9)),
    (st.sampled_from([(1, True), (5, False)]), (Number(int, 1, 5), Number(bool))),
    (st.integers(0, 2) | st.just(9), Number(int, 0, 9)),
    (st.integers(0, 2) | st.integers(max_value=-5), Number(int, None, 2)),
    (st.tuples(st.integers(0, 3), st.tuples(st.booleans())), (Number(int, 0, 3), (Number(bool),))),
    (st.sampled_from([1, 4, 6]).filter(lambda x: x % 2), Number(int, 1, 6)),
    (st.integers(0, 9).filter(lambda x: x % 3 == 0), Number(int, 0, 9)),
]


@pytest.mark.parametrize(("strategy", "row"), READ, ids=[repr(each) for each, _ in READ])
def test_bounds_are_read_and_hold(strategy, row):
    assert row_of_strategy(strategy) == row

    @settings(max_examples=20)
    @given(strategy)
    def holds(value):
        assert contains(row, value)

    holds()


ENDS = st.none() | st.integers(-9, 9) | st.sampled_from([2**63, -(10**30)])
FLOAT_ENDS = st.none() | st.floats(allow_nan=False)
FLAGS = {name: st.booleans() for name in ("exclude_min", "exclude_max", "allow_subnormal")}
CELLS = st.integers(-9, 9) | st.floats() | st.booleans()
SIMPLE = st.one_of(
    st.builds(st.integers, ENDS, ENDS),
    st.builds(
        lambda low, high, flags: st.floats(low, high, allow_infinity=False, **flags),
        FLOAT_ENDS,
        FLOAT_ENDS,
        st.fixed_dictionaries({}, optional={**FLAGS, "width": st.just(32)}),
    ),
    st.just(st.booleans()),
    st.builds(st.just, CELLS),
    st.builds(st.sampled_from, st.lists(CELLS, min_size=1, max_size=2)),
    st.builds(st.sampled_from, st.builds(range, ENDS.filter(bool), st.just(0), st.just(-3))),
)
# Hypothesis rewrites a filter that compares into bounds.
TESTS = st.builds(
    partial, st.sampled_from([operator.lt, operator.le, operator.gt, operator.ge]), CELLS
)
STRATEGIES = st.recursive(
    st.one_of(
        SIMPLE,
        st.builds(lambda inner, test: inner.filter(test), SIMPLE, TESTS),
        st.builds(lambda inner: inner.map(lambda x: 100 - x), SIMPLE),
    ),
    lambda inner: st.builds(st.one_of, inner, inner) | st.builds(st.tuples, inner, inner),
    max_leaves=3,
)


def test_generated_strategies_keep_within_the_bounds_read_from_them():
    read = []

    @settings(max_examples=150, suppress_health_check=list(HealthCheck))
    @given(STRATEGIES, st.data())
    def check(strategy, data):
        try:
            strategy.validate()
            row = row_of_strategy(strategy)
        except (InvalidArgument, OverflowError, AssertionError, UncoveredDomain):
            assume(False)
        for _ in range(4):
            assert contains(row, data.draw(strategy))
        read.append(row)

    check()
    kinds = {getattr(row, "kind", tuple) for row in read}
    assert kinds == {int, float, bool, tuple}


def test_internals_that_have_changed_are_refused():
    changed = type(st.integers().wrapped_strategy)(0, 9)
    changed.end = "nine"
    with pytest.raises(UncoveredDomain, match="reads the rows' bounds"):
        row_of_strategy(changed)
    del changed.end
    with pytest.raises(UncoveredDomain, match="version of Hypothesis"):
        row_of_strategy(changed)


class Grade(enum.IntEnum):
    LOW = 0
    HIGH = 1


@st.composite
def doubled(draw):
    return 2 * draw(st.integers(0, 5))


@pytest.mark.parametrize(
    ("strategy", "cause"),
    [
        (st.floats(), "NaN"),
        (st.floats(0, 1) | st.just(math.nan), "NaN"),
        (st.tuples(st.booleans(), st.floats(allow_infinity=False)), "NaN"),
        (st.floats(min_value=0), "infinite"),
        (st.sampled_from([0.0, -math.inf]), "infinite"),
        (st.integers(0, 5).map(lambda x: 2 * x), "reads the rows' bounds"),
        (st.just(1).map(lambda x: 100 * x), "reads the rows' bounds"),
        (st.sampled_from([0, 1]).map(lambda x: 100 * x), "reads the rows' bounds"),
        (st.integers(0, 5).flatmap(st.just), "reads the rows' bounds"),
        (doubled(), "reads the rows' bounds"),
        (st.lists(st.booleans()), "reads the rows' bounds"),
        (st.sampled_from([b"a"]), "not bytes"),
        (st.text() | st.integers(), "one type"),
        (st.sampled_from(Grade), "not Grade"),
        (st.sampled_from([np.int8(1)]), "not int8"),
        (st.none() | st.integers(0, 1), "not NoneType"),
        (st.sampled_from([0, 0.5]), "one type"),
        (st.booleans() | st.integers(0, 1), "one type"),
        (st.sampled_from([(1,), (1, 2)]), "one type"),
    ],
    ids=repr,
)
def test_the_rest_is_refused(strategy, cause):
    with pytest.raises(UncoveredDomain, match=cause):
        row_of_strategy(strategy)


def test_a_misread_bound_is_caught_by_drawn_values(monkeypatch):
    monkeypatch.setattr(neighbours, "row_of_strategy", lambda _: Number(int, 0, 999))
    with pytest.raises(UncoveredDomain, match="gave 1000"):
        neighbours_of(Datasets(st.integers(0, 1000)))


def test_domains_become_neighbours():
    whole = Neighbours("monotone", Number(float, 1, 3, whole=True), 4, 4)
    assert neighbours_of(Vectors(4, "monotone", low=0.5, high=3.5)) == whole
    assert neighbours_of(Vectors(2, low=0.5, fractions=True)).row == Number(float, 0.5, None)
    rows = Datasets(st.booleans(), 9, "replace", min_size=2)
    assert neighbours_of(rows) == Neighbours("replace", Number(bool), 2, 9)


class Wider(Vectors):
    def holds(self, pair):
        return True


@pytest.mark.parametrize(
    "domain",
    [Vectors(2, allow_nan=True), Vectors(2, allow_infinity=True), Wider(2), Pairs([(0, 1j)])],
)
def test_other_domains_are_refused(domain):
    with pytest.raises(UncoveredDomain):
        neighbours_of(domain)


def test_counterexamples_are_padded_and_kept_only_inside_the_domain():
    found = [Counterexample(a, b) for a, b in [([0, 2], [1, 2]), ([0], [2]), ([0.5], [1])]]
    (pair,) = pairs_of(found, Vectors(3))
    assert (pair.first.tolist(), pair.second.tolist()) == ([0, 2, 2], [1, 2, 2])
    found = [Counterexample([], [row]) for row in (3, 4)]
    (pair,) = pairs_of(found, Datasets(st.sampled_from([0, 4]), min_size=1))
    assert (pair.first, pair.second) == ([4], [4, 4])
