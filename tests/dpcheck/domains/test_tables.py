import datetime as dt
import json
import math
import re
import sys
from decimal import Decimal
from itertools import islice
from random import Random

import pytest
from hypothesis import strategies as st

from dpcheck import InvalidArgument, audit
from dpcheck.domains import Pair, Tables
from dpcheck.domains.encoding import decode, encode
from dpcheck.domains.frames import cells, records
from dpcheck.project.domains import parse_domain

pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")

LIBRARIES = {"pandas": pd, "polars": pl}
digits = st.integers(0, 9)
COLUMNS = {
    "age": st.integers(0, 120),
    "visits": st.none() | digits,
    "cost": st.floats(0, 5) | st.just(math.nan) | st.none(),
    "member": st.booleans(),
    "city": st.sampled_from(["Rome", "", None]),
    "day": st.dates(),
    "seen": st.datetimes(dt.datetime(2020, 1, 1), dt.datetime(2021, 1, 1)),
}


@pytest.fixture(params=LIBRARIES)
def frame(request):
    return request.param


def explored(domain, count=20):
    random = Random(0)
    pairs = list(islice(domain.starts(random), count))
    pairs += [domain.mutate(pair, random) for pair in pairs]
    return pairs + list(islice(domain.simplify(pairs[-1]), count))


def sides(pairs):
    return [data for pair in pairs for data in (pair.first, pair.second)]


def column(frames, name):
    return [cell for data in frames for cell in cells(data[name])]


def test_every_frame_has_the_same_types_even_when_empty(frame):
    domain = Tables(COLUMNS, max_size=4, frame=frame)
    pairs = explored(domain)
    frames = sides(pairs)
    (types,) = {tuple(map(str, data.dtypes)) for data in frames}
    text = str(pd.Series(["a"]).dtype)
    assert (
        types
        == {
            "pandas": ("int64", "Int64", "float64", "bool", text, *["datetime64[us]"] * 2),
            "polars": (
                "Int64",
                "Int64",
                "Float64",
                "Boolean",
                "String",
                "Date",
                str(pl.Datetime()),
            ),
        }[frame]
    )
    assert {len(data) for data in frames} == set(range(5))
    assert (min(column(frames, "age")), max(column(frames, "age"))) == (0, 120)
    assert None in column(frames, "visits")
    assert any(cost != cost for cost in column(frames, "cost"))
    assert (None in column(frames, "cost")) == (frame == "polars")
    unused = Tables(COLUMNS, max_size=4, frame=frame)
    stored = json.loads(json.dumps([encode([p.first, p.second]) for p in pairs[::5]]))
    assert all(unused.holds(Pair(*pair)) for pair in decode(stored))


@pytest.mark.parametrize("relation", ["add_remove", "replace"])
def test_neighbours_differ_in_one_user_and_nothing_else(frame, relation):
    sizes = {"min_size": 1, "max_size": 4, "max_rows_per_user": 3}
    domain = Tables({"g": digits}, user="id", relation=relation, frame=frame, **sizes)
    walk = next(iter(domain.walks()))
    pairs = [*explored(domain), Pair(walk.at(0), walk.at(1))]
    pairs = [pair for pair in pairs if domain.holds(pair)]
    assert len(pairs) > 35
    for pair in pairs:
        a, b = records(pair.first), records(pair.second)
        assert any(
            [r for r in a if r["id"] != user] == [r for r in b if r["id"] != user]
            for user in {row["id"] for row in a + b}
        )
        one, other = ({row["id"] for row in side} for side in (a, b))
        assert len(one ^ other) == (relation == "add_remove")
    ids = [cells(data["id"]) for data in sides(pairs)]
    assert {len(set(each)) for each in ids} == {1, 2, 3, 4}
    assert max(each.count(user) for each in ids for user in each) == 3


@pytest.mark.parametrize(
    ("ids", "groups", "held"),
    [
        ([0, 1, 1, 2], [5, 7, 8, 6], True),
        ([0, 1, 1, 3], [5, 7, 8, 6], False),  # A shared user has another id.
        ([2, 1, 0], [5, 7, 6], False),
        ([0, 2, 0], [5, 6, 7], False),  # No user is new.
        ([0, 1, 1, 1, 2], [5, 7, 7, 7, 6], False),
        ([0, 1, 2], [5, 10, 6], False),
        ([0, 1, 2], [5.0, 7.0, 6.0], False),
        ([0, 1, 2, 3], [5, 7, 6, 7], False),
    ],
)
def test_strangers_are_refused(frame, ids, groups, held):
    domain = Tables({"g": digits}, user="id", max_rows_per_user=2, frame=frame)
    make = LIBRARIES[frame].DataFrame
    pair = Pair(make({"id": [0, 2], "g": [5, 6]}), make({"id": ids, "g": groups}))
    assert domain.holds(pair) == domain.holds(pair.swapped()) == held


def test_shared_users_keep_their_order_and_columns_their_names(frame):
    domain, make = Tables({"g": digits}, user="id", frame=frame), LIBRARIES[frame].DataFrame
    two = make({"id": [0, 1], "g": [5, 5]})
    assert domain.holds(Pair(two, make({"id": [0, 1, 2], "g": [5] * 3})))
    assert not domain.holds(Pair(two, make({"id": [1, 0, 2], "g": [5] * 3})))
    assert not domain.holds(Pair(two, make({"id": [0, 1, 2], "h": [5] * 3})))


def test_the_index_says_nothing():
    domain = Tables({"g": digits}, max_size=5)
    assert all(data.index.equals(pd.RangeIndex(len(data))) for data in sides(explored(domain)))
    long = pd.DataFrame({"g": [1, 2]})
    assert domain.holds(Pair(long, long[:1]))
    assert not domain.holds(Pair(long, long[1:]))
    assert not domain.holds(Pair([(1,)], []))


def samples():
    days = [dt.datetime(2020, 1, 1), dt.datetime(2020, 2, 1)]
    shared = {"age": [30, 60], "who": ["ann", "bob"], "cost": [0.5, None], "size": ["s", "m"]}
    shared |= {"day": days, "seen": [day.replace(hour=9) for day in days], "note": ["x", None]}
    pandas = pd.DataFrame(shared, index=[7, 9]).astype(
        {"age": "int8", "cost": "float32", "size": pd.CategoricalDtype(["s", "m", "l"])}
    )
    pandas["seen"] = pandas["seen"].dt.tz_localize("Europe/Rome").dt.as_unit("s")
    polars = pl.DataFrame(shared).cast(
        {"age": pl.Int8, "cost": pl.Float32, "size": pl.Enum(["s", "m", "l"]), "day": pl.Date}
    )
    zoned = pl.col("seen").dt.replace_time_zone("Europe/Rome").dt.cast_time_unit("ms")
    return {
        "pandas": pandas,
        "polars": polars.with_columns(zoned, pl.col("note").cast(pl.Categorical)),
    }


def test_like_keeps_types_ranges_and_categories(frame):
    sample = samples()[frame]
    domain = Tables.like(sample, user="who", max_size=3, max_rows_per_user=3)
    pairs = [*explored(domain, 12), *islice(domain.small_sets(), 3)]
    frames = sides(pairs)
    assert all(map(domain.holds, pairs))
    assert all(list(data.columns) == list(sample.columns) for data in frames)
    assert all(list(data.dtypes) == list(sample.dtypes) for data in frames)
    for name in ("age", "day", "seen"):
        found = column(frames, name)
        assert [min(found), max(found)] == cells(sample[name])
    assert set(column(frames, "size")) == {"s", "m", "l"}
    assert set(column(frames, "note")) == {"x", None}
    assert not set(column(frames, "who")) & {"ann", "bob"}


def test_like_can_change_the_library(frame):
    (other,) = LIBRARIES.keys() - {frame}
    data = next(Tables.like(samples()[other], frame=frame).starts(Random(0))).second
    assert isinstance(data, LIBRARIES[frame].DataFrame)
    assert str(data["age"].dtype).lower() == "int8"
    assert list(data["size"].dtype.categories) == ["s", "m", "l"]


def test_like_keeps_each_kind_of_null_and_the_places_of_decimals():
    prices = [Decimal("1.50"), Decimal("9.25"), Decimal("NaN"), None]
    sample = pd.DataFrame({"price": prices, "note": ["a", math.nan, pd.NA, None]}, dtype=object)
    domain = Tables.like(sample, max_size=3)
    pairs = [*explored(domain, 12), *islice(domain.small_sets(), 8)]
    found = {name: set(map(repr, column(sides(pairs), name))) for name in sample}
    assert found["note"] == {"'a'", "nan", "<NA>", "None"}
    assert found["price"] > set(map(repr, prices))
    assert all(re.fullmatch(r"Decimal\('(\d\.\d\d|NaN)'\)|None", p) for p in found["price"])
    stored = json.loads(json.dumps([encode([p.first, p.second]) for p in pairs[:20]]))
    assert all(domain.holds(Pair(*pair)) for pair in decode(stored))
    other = next(Tables.like(sample, frame="polars").starts(Random(0))).second
    assert (other.dtypes, other.row(0)) == ([pl.Decimal(38, 2), pl.String], (prices[1], "a"))


def test_a_nan_among_whole_numbers_makes_a_column_of_floats(frame):
    frames = sides(explored(Tables({"x": digits | st.just(math.nan)}, frame=frame), 4))
    assert {"nan", "9.0"} <= set(map(repr, column(frames, "x")))


def test_like_takes_integers_of_128_bits():
    sample = pl.DataFrame({"id": [1, 2], "n": [1, 2**100]}, dict.fromkeys(["id", "n"], pl.Int128))
    data = next(Tables.like(sample, user="id").starts(Random(0))).second
    assert (data.schema, data["n"].max()) == (sample.schema, 2**100)
    narrow = Tables.like(sample[:1], user="id", frame="pandas")
    assert list(next(narrow.starts(Random(0))).second.dtypes) == ["int64", "int64"]
    with pytest.raises(InvalidArgument, match="do not fit"):
        next(Tables.like(sample, frame="pandas").starts(Random(0)))


def test_a_count_of_rows_is_private_for_rows_but_not_for_users():
    def count(table, *, rng, size):
        return len(table) + rng.geometric(0.6, size) - rng.geometric(0.6, size)

    verdicts = [
        audit(count, epsilon=1, domain=parse_domain(text), samples=20_000, seed=0).verdict
        for text in (
            "tables({age: none() | integers(0, 120)}, max_size=3, frame=polars)",
            "tables({age: integers(0, 120)}, max_size=3, user=id, frame=polars)",
        )
    ]
    assert verdicts == ["not_refuted", "violation"]


def test_a_missing_library_is_named(frame, monkeypatch):
    monkeypatch.setitem(sys.modules, frame, None)
    with pytest.raises(InvalidArgument, match=f"pip install {frame}"):
        Tables({"g": digits}, frame=frame)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Tables({}), "columns must map"),
        (lambda: Tables(pd.DataFrame({"g": [1]})), "Tables.like"),
        (lambda: Tables({"g": range(3)}), "'g' must be a Hypothesis strategy"),
        (lambda: Tables({1: digits}), "name must be a string"),
        (lambda: Tables({"g": digits}, frame="spark"), "pandas, polars"),
        (lambda: Tables({"g": digits}, user="g"), "supplies"),
        (lambda: Tables({"g": digits}, max_rows_per_user=2), "needs a column of users"),
        (lambda: Tables({"g": digits}, user="id", max_rows_per_user=0), "at least 1"),
        (lambda: Tables({"g": digits}, user="id", max_rows_per_user=10**6), "at most"),
        (lambda: Tables({"g": digits | st.just("a")}), "int and str"),
        (lambda: Tables({"g": st.none()}), "only None"),
        (lambda: Tables({"g": st.integers(0, 2**70)}), "do not fit"),
        (lambda: Tables({"g": st.integers(0, 2**70)}, frame="polars"), "do not fit"),
        (lambda: Tables({"g": st.nothing()}), "gives no values"),
        (lambda: Tables({"g": st.just(1)}, relation="replace"), "one possible row"),
        (lambda: Tables.like(pl.LazyFrame({"g": [1]})), "not LazyFrame"),
        (lambda: Tables.like(pd.DataFrame({"g": []})), "no rows"),
        (lambda: Tables.like(pd.DataFrame([[1, 2]], columns=["g", "g"])), "repeat"),
        (lambda: Tables.like(pd.DataFrame({"g": [1]}), user="ID"), "no column 'ID'"),
    ],
)
def test_a_bad_table_names_the_cause(build, cause):
    with pytest.raises(InvalidArgument, match=cause):
        next(build().starts(Random(0)))
