"""What the first pairs of a domain reach, and that all of them are neighbours."""

import datetime as dt
from collections import Counter
from itertools import chain, islice
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import dpcheck
from dpcheck import Datasets, Tables, Vectors
from dpcheck.domains.frames import rows_of

pytest.importorskip("polars")
pd = pytest.importorskip("pandas")

days = st.dates(dt.date(2024, 1, 1), dt.date(2024, 12, 31))
ORDERS = Tables(
    {"basket": st.integers(0, 10**6), "day": days, "price": st.integers(0, 20)}, user="buyer"
)
CHANGES = Datasets(st.floats(-1000, 1000))
EDGES = Datasets(st.tuples(st.integers(0, 30), st.integers(0, 30)))


def longest_run(numbers):
    present = set(numbers)
    starts = (n for n in present if n - 1 not in present)
    return max((next(k for k in range(999) if n + k not in present) for n in starts), default=0)


def largest_component(edges):
    members = {node: {node} for edge in edges for node in edge}
    for a, b in edges:
        members |= dict.fromkeys(members[a] | members[b], members[a] | members[b])
    return max(map(len, members.values()), default=0)


def triangles(edges):
    links = {(a, b) for a, b in edges if a != b}
    return sum((a, d) in links for a, b in links for c, d in links if b == c)


JUMPS = {
    "gaps between ids": (ORDERS, lambda t: t.buyer.nunique() and np.ptp(t.buyer), 1000),
    "ids in one shard": (ORDERS, lambda t: (t.groupby(t.buyer % 8).price.first() - 10).sum(), 20),
    "changes of user": (ORDERS, lambda t: (t.buyer.diff() != 0).sum(), 10),
    "many baskets": (ORDERS, lambda t: len(t.drop_duplicates(["buyer", "basket"])), 100),
    "two keys": (ORDERS, lambda t: len(t.drop_duplicates("basket").drop_duplicates("day")), 100),
    "a streak": (ORDERS, lambda t: longest_run(day.toordinal() for day in t.day), 30),
    "a clipped total": (CHANGES, lambda rows: np.clip(sum(rows), -50, 50), 100),
    "a clipped mean": (CHANGES, lambda rows: np.clip(np.mean(rows or [0]), -5, 5), 10),
    "a small total": (CHANGES, lambda rows: sum(map(abs, rows)) / (abs(sum(rows)) or np.inf), 99),
    "a run": (Datasets(st.integers(0, 10**6)), longest_run, 10),
    "a bridge": (EDGES, largest_component, 10),
    "triangles": (EDGES, triangles, 4),
    "a middling entry": (Vectors(3, "all", low=0, high=900), lambda x: (abs(x - 450) < 99) @ x, 3),
    "entries that cancel": (Vectors(4, "all"), lambda x: abs(x).sum() / (1 + abs(x.sum())), 20),
}


@pytest.mark.parametrize("name", JUMPS)
def test_early_pairs_show_what_extreme_rows_hide(name):
    domain, statistic, jump = JUMPS[name]
    pairs = islice(domain.starts(Random(0)), 60)
    assert any(abs(statistic(p.first) - statistic(p.second)) >= jump for p in pairs)


def test_a_unit_smaller_than_the_user_is_located_and_convicted():
    def spending(table, rng, size):
        capped = table.groupby(["buyer", "basket"]).price.sum().clip(0, 20)
        return capped.sum() + rng.laplace(0, 20, size)

    claim = {"epsilon": 1, "domain": ORDERS, "seed": 0}
    traced = dpcheck.trace(spending, **claim)
    assert traced.verdict == "unaccounted"
    assert "rng.laplace(0, 20, size)" in str(traced)
    assert dpcheck.audit(spending, samples=20_000, float_bits=False, **claim).verdict == "violation"


def suggested(domain, random, value):
    """The pairs that must be neighbours, and those that a check first shows to `holds`."""
    starts = list(islice(domain.starts(random), 25))
    near = random.choice(starts)
    hints = (domain.featuring(value, random), domain.featuring(value, random, near))
    certain = [*starts, *chain(*(islice(each, 4) for each in (*hints, domain.small_sets())))]
    moved = [domain.mutate(pair, random) for pair in starts]
    return certain + list(filter(domain.holds, [*moved, *islice(domain.simplify(near), 8)]))


def differ_in_one(first, second, relation):
    """Two lists, one of which has an entry more, or one entry that the other has otherwise."""
    short, long = sorted((first, second), key=len)
    if relation == "replace":
        return len(short) == len(long) and sum(map(tuple.__ne__, short, long)) == 1
    return any(long[:at] + long[at + 1 :] == short for at in range(len(long)))


@settings(max_examples=12)
@given(
    low=st.integers(-50, 50),
    width=st.integers(1, 300),
    least=st.integers(0, 3),
    more=st.integers(1, 6),
    relation=st.sampled_from(["add_remove", "replace"]),
    kind=st.sampled_from(["users", "rows", "users", "lists"]),
    most_rows=st.sampled_from([None, 1, 3]),
    seed=st.integers(0, 99),
)
def test_every_suggestion_is_a_pair_of_neighbours(
    low, width, least, more, relation, kind, most_rows, seed
):
    columns = {"n": st.integers(low, low + width), "x": st.floats(-1, width, width=32)}
    common = {"min_size": least, "max_size": least + more, "relation": relation}
    common["public"] = {"k": st.integers(1, 5)} if seed % 2 else None
    if kind == "lists":
        domain = Datasets(st.tuples(*columns.values()), **common)
    else:
        users = {"user": "id", "max_rows_per_user": most_rows} if kind == "users" else {}
        domain = Tables(columns, frame="polars", **common, **users)
    for pair in suggested(domain, Random(seed), low + 1):
        assert pair.public in ([{"k": k} for k in range(1, 6)] if seed % 2 else [{}])
        a, b = (side if kind == "lists" else rows_of(side) for side in (pair.first, pair.second))
        for *_, n, x in a + b:
            assert low <= n <= low + width
            assert -1 <= x == np.float32(x) <= width
        if kind == "users":
            owners = [Counter(row[0] for row in side) for side in (a, b)]
            assert all(rows <= (most_rows or rows) for side in owners for rows in side.values())
            assert len(owners[0].keys() ^ owners[1].keys()) == (relation == "add_remove")
            assert any(
                [row for row in a if row[0] != user] == [row for row in b if row[0] != user]
                for user in owners[0] + owners[1]
            )
            a, b = owners
        else:
            a, b = ([(repr(row),) for row in side] for side in (a, b))
            assert differ_in_one(a, b, relation)
        assert least <= min(len(a), len(b)) <= max(len(a), len(b)) <= least + more


@pytest.mark.parametrize(
    "rows",
    [
        st.lists(st.floats(-1, 1), min_size=1000, max_size=1000),
        arrays(float, 1000, elements=st.floats(-1, 1)),
    ],
    ids=["list", "array"],
)
def test_rows_may_be_larger_than_hypothesis_allows(rows):
    domain = Datasets(rows)
    pair = next(domain.starts(Random(0)))
    assert domain.holds(pair)
    assert list(pair.second[0]) == [1.0] * 1000


def test_a_wide_table_costs_few_draws():
    drawn = []
    columns = {f"c{n}": st.integers(0, 9).map(lambda v: drawn.append(v) or v) for n in range(200)}
    domain = Tables(columns, user="id")
    pair = next(domain.starts(Random(0)))
    assert domain.holds(pair)
    assert rows_of(pair.second)[0][1:] == (9,) * 200
    assert len(drawn) < 20 * 200
