import datetime as dt
import enum
import importlib.util
from decimal import Decimal
from itertools import islice
from random import Random

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, Matching, Pairs, Strings, Tables, Vectors
from dpcheck.domains import Pair
from dpcheck.domains.frames import rows_of
from dpcheck.domains.membership import StrategyValues
from dpcheck.domains.suggestions.rows import Rows

needs_frames = pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ("pandas", "polars"))), reason="needs pandas and Polars"
)
ages = st.integers(0, 120)
leap_year = st.dates(dt.date(2024, 1, 1), dt.date(2024, 12, 31))
Plan = enum.Enum("Plan", ["free", "paid"])


def featuring(domain, value, near=None):
    pairs = list(islice(domain.featuring(value, Random(0), near), 40))
    assert all(map(domain.holds, pairs))
    return pairs


@pytest.mark.parametrize(
    ("rows", "value", "cell"),
    [
        (st.integers(0, 200_000), 50_000.0, 50_000),
        (st.floats(0, 1e6), 50_000, 50_000.0),
        (st.floats(0, 1, width=32), 0.1, float(np.float32(0.1))),
        (leap_year, "2024-02-29", dt.date(2024, 2, 29)),
        (st.datetimes(), dt.date(2024, 2, 29), dt.datetime(2024, 2, 29)),
        (st.text("abc"), "cab", "cab"),
        (st.sampled_from([Decimal("0.50"), Decimal("2.00")]), 2, Decimal("2.00")),
        (st.sampled_from(Plan), "paid", Plan.paid),
        (st.integers(0, 999).map("#{}".format), "#617", "#617"),
    ],
)
def test_a_constant_stands_alone_and_then_among_others(rows, value, cell):
    first, *others = featuring(Datasets(rows), value)
    assert (first.first, first.second, type(first.second[0])) == ([], [cell], type(cell))
    assert any(pair.second.count(cell) > pair.first.count(cell) and pair.first for pair in others)


@pytest.mark.parametrize("value", [10**9, 0.5, "x", None, 10**400, float("nan"), dt.date.min, b""])
def test_a_constant_that_fits_nowhere_gives_no_pair(value):
    domains = Datasets(ages), Vectors(3, high=9), Strings("ab", 4), Matching(), Pairs([(0, 1)])
    assert not any(featuring(domain, value) for domain in domains)


def test_a_constant_is_also_a_size():
    sizes = {(len(p.first), len(p.second)) for p in featuring(Datasets(st.booleans(), 50), 37)}
    assert sizes == {(36, 37), (37, 38)}
    assert len(featuring(Datasets(st.lists(st.booleans())), 37)[0].second[0]) == 37


@needs_frames
@pytest.mark.parametrize("frame", ["pandas", "polars"])
def test_a_second_constant_joins_the_first_in_one_user(frame):
    columns = {"day": leap_year, "cost": st.floats(0, 1e4), "age": ages}
    domain = Tables(columns, user="id", frame=frame)
    pair = featuring(domain, "2024-07-04")[0]
    pair = featuring(domain, 5000, pair)[0]
    nearby = [rows_of(each.second) for each in featuring(domain, 65, pair)]
    assert {str(row[1])[:10] for rows in nearby for row in rows} == {"2024-07-04"}
    assert any(rows[0][2:] == (5000.0, 65) for rows in nearby)
    assert any(len(rows) == 65 for rows in nearby)
    assert any(rows[0][0] == 65 for rows in nearby)


def test_an_entry_steps_to_a_constant_and_from_it():
    domain = Vectors(2, high=7)
    steps = {(*p.first, *p.second) for p in featuring(domain, 5)}
    assert {(4, 0, 5, 0), (5, 0, 6, 0), (0, 4, 0, 5), (0, 5, 0, 6)} <= steps
    near = featuring(domain, 7, featuring(domain, 5)[0])
    assert (4, 7, 5, 7) in {(*p.first, *p.second) for p in near}


def test_texts_spell_a_word():
    assert [p.second for p in featuring(Strings("abc", 4), "cb")] == ["cbaa", "acba", "aacb"]
    assert {"pattern": "ba", "k": 0} in [p.public for p in featuring(Matching(), "ba")]
    assert 5 in [p.public["k"] for p in featuring(Matching(), 5)]


def test_public_arguments_take_constants_and_small_sets():
    domain = Datasets(ages, public={"low": ages})
    seen = {(*p.second, p.public["low"]) for p in featuring(domain, 65)}
    assert {(65, 120), (120, 65), (65, 65)} <= seen
    pairs = list(domain.small_sets())
    assert {p.second[0] for p in pairs} == {p.public["low"] for p in pairs} == set(range(121))
    listed = Pairs([(0, 1)], public={"low": ages})
    assert [(p.first, p.public) for p in featuring(listed, 65)] == [(0, {"low": 65})]


def test_small_sets_are_covered_side_by_side():
    codes = [f"c{n}" for n in range(200)]
    domain = Datasets(st.tuples(st.none() | ages, leap_year, st.sampled_from(codes), st.floats()))
    rows = [pair.second[0] for pair in domain.small_sets()]
    assert [len({row[at] for row in rows}) for at in range(3)] == [122, 366, 200]
    assert len(rows) < 2 * 366
    unused = Datasets(st.sampled_from(codes))
    assert all(unused.holds(Pair([], [code])) for code in codes)


@needs_frames
def test_a_table_needs_only_as_many_pairs_as_its_largest_set():
    days = st.dates(dt.date(2024, 2, 1), dt.date(2024, 3, 31))
    domain = Tables({"age": st.integers(0, 40), "day": days}, user="id", frame="polars")
    rows = [rows_of(pair.second)[0] for pair in domain.small_sets()]
    assert [len(rows), *(len({row[at] for row in rows}) for at in (1, 2))] == [60, 41, 60]


def test_small_sets_of_vectors_and_texts():
    steps = [(*p.first, *p.second) for p in Vectors(2, "all", low=3, high=6).small_sets()]
    assert steps == [(3, 3, 4, 4), (4, 4, 5, 5), (5, 5, 6, 6)]
    assert not list(Vectors(2).small_sets())
    assert [p.second for p in Strings("abc", 1).small_sets()] == ["b", "c"]
    assert {p.public["k"] for p in Matching().small_sets()} == set(range(9))


@pytest.mark.parametrize(("most", "reached"), [(8, False), (300, True)])
def test_lengths_beyond_a_bound_are_not_each_asked_about(most, reached):
    rows = Rows(StrategyValues(st.lists(st.booleans(), max_size=most), "rows"))
    asked, holds = [], rows.holds
    rows.holds = lambda row: asked.append(len(row)) or holds(row)
    lengths = {len(row) for length in (100, 150, 200) for row in rows.featuring(length)}
    assert (200 in lengths) == (200 in asked) == reached
