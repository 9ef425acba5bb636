import datetime as dt
import json
import math
from dataclasses import replace
from decimal import Decimal

import pytest

from dpcheck import InvalidArgument, Pairs, Tables, audit
from dpcheck.auditing.audit import replay
from dpcheck.domains import Pair
from dpcheck.domains.base import identity
from dpcheck.domains.encoding import decode, encode
from dpcheck.domains.frame_text import marked_tables
from dpcheck.domains.frames import cells, records, rows_of
from dpcheck.targets.portable import wire

pd = pytest.importorskip("pandas")
pl = pytest.importorskip("polars")

NOON = dt.datetime(2020, 3, 1, 12)


def pandas_frame():
    return pd.DataFrame(
        {
            "small": pd.Series([1, 2], dtype="int8"),
            "huge": [2**62 + 1, 0],
            "count": pd.Series([1, None], dtype="Int64"),
            "real": pd.Series([0.1, math.nan], dtype="float32"),
            "flag": pd.Series([None, True], dtype="boolean"),
            "name": ["a", None],
            "mixed": pd.Series([[1], dt.date(2020, 1, 1)], dtype=object),
            "size": pd.Categorical(["s", None], ["s", "m", "l"], ordered=True),
            "when": pd.to_datetime(["2020-01-01 00:00:00.000000001", None]),
            "zoned": pd.to_datetime([NOON, None]).tz_localize("Europe/Paris"),
            "band": pd.cut([1, math.nan], [0, 5, 9]),
            "wait": pd.to_timedelta([1, None], unit="s"),
        }
    )


def polars_frame():
    return pl.DataFrame(
        [
            pl.Series("small", [1, None], pl.UInt8),
            pl.Series("real", [math.nan, None], pl.Float32),
            pl.Series("name", ["a", None]),
            pl.Series("kind", ["a", None], pl.Categorical),
            pl.Series("size", ["s", None], pl.Enum(["s", "m"])),
            pl.Series("day", [NOON.date(), None]),
            pl.Series("when", [1, None]).cast(pl.Datetime("ns", "UTC")),
            pl.Series("wait", [dt.timedelta(1), None]),
            pl.Series("price", [Decimal("1.50"), None]),
            pl.Series("place", [{"x": 1, "y": "a"}, None]),
            pl.Series("items", [[1], []]),
            pl.Series("point", [[1, 2], [3, 4]], pl.Array(pl.Int8, 2)),
        ]
    )


def through_json(value):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False, sort_keys=True)))


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.iloc[:0],
        lambda frame: frame.iloc[1:],
        lambda frame: frame.set_index("when"),
        lambda frame: frame.set_index(["small", "huge"]),
        lambda frame: frame.set_axis([7, 7]),
        lambda frame: frame[["name", "name"]],
        lambda frame: frame.set_axis(range(frame.shape[1]), axis=1),
    ],
)
def test_a_pandas_frame_is_stored_with_its_index_and_types(change):
    frame = change(pandas_frame())
    pd.testing.assert_frame_equal(through_json(frame), frame, check_exact=True)


def test_polars_frames_and_series_are_stored_with_their_types():
    for frame in (polars_frame(), polars_frame().clear()):
        assert through_json(frame).schema == frame.schema
        assert through_json(frame).equals(frame)
    assert through_json(polars_frame()["size"]).equals(polars_frame()["size"], check_dtypes=True)
    pd.testing.assert_series_equal(through_json(pandas_frame()["size"]), pandas_frame()["size"])


def arrow_frame():
    pa = pytest.importorskip("pyarrow")
    arrays = {
        "real": pa.array([math.nan, None]),
        "name": pa.array(["a", None]),
        "day": pa.array([NOON.date(), None]),
        "when": pa.array([1, None], pa.timestamp("ns", "UTC")),
        "price": pa.array([Decimal("1.50"), None], pa.decimal128(5, 2)),
        "items": pa.array([[1], None], pa.list_(pa.int8())),
        "place": pa.array([{"x": 1}, None]),
        "kind": pa.array(["a", None]).dictionary_encode(),
    }
    frame = pd.DataFrame({name: pd.arrays.ArrowExtensionArray(a) for name, a in arrays.items()})
    return frame.assign(text=pd.array(["a", None], "string[pyarrow]"))


def through_a_pipe(value):
    return wire.unpack(wire.pack_inputs(value), "input")


@pytest.mark.parametrize("send", [through_json, through_a_pipe])
def test_an_arrow_backed_frame_keeps_its_types_and_its_nan(send):
    frame = arrow_frame()
    sent = send(frame)
    assert list(sent.dtypes) == list(frame.dtypes)
    assert repr(cells(sent["real"])) == "[nan, None]"
    assert sent.drop(columns="real").equals(frame.drop(columns="real"))


def test_a_witness_of_arrow_backed_frames_is_stored_and_replayed():
    def total(table):
        return len(table)

    domain, claim = Tables.like(arrow_frame()), {"epsilon": 1, "seed": 0}
    witness = audit(total, domain=domain, **claim).witness
    stored = replace(witness, pair=through_json(witness.pair))
    assert domain.holds(Pair(*stored.pair))
    assert replay(total, stored, **claim).verdict == "violation"


@pytest.mark.parametrize("kind", ["memory_map", ["memory_map", "x"], ["decimal128", 99, 0]])
def test_a_stored_arrow_type_can_name_nothing_else(kind):
    stored = encode(arrow_frame())
    stored["value"]["columns"][0]["type"] = kind
    with pytest.raises(InvalidArgument, match="damaged"):
        decode(stored)


def test_a_wide_frame_is_read_as_a_narrow_one_is():
    narrow = pandas_frame()
    wide = pd.concat([narrow] * 4, axis=1)
    assert repr(rows_of(wide)) == repr([row * 4 for row in rows_of(narrow)])
    pd.testing.assert_frame_equal(through_json(wide), wide, check_exact=True)


def test_a_frame_that_would_not_come_back_is_not_passed_off_as_stored():
    sparse = pd.DataFrame({"x": pd.arrays.SparseArray([0, 1])})
    with pytest.raises(InvalidArgument, match="no JSON form"):
        through_json(sparse)


@pytest.mark.parametrize("build", [pandas_frame, polars_frame])
@pytest.mark.parametrize(
    ("field", "damage"),
    [
        ("dtype", "read_csv"),
        ("dtype", "S3"),
        ("values", [1, 2, 3]),
        ("values", ["x", "y"]),
        ("values", 1),
    ],
)
def test_a_damaged_frame_is_a_clear_error(build, field, damage):
    stored = encode(build())
    stored["value"]["columns"][0][field] = damage
    with pytest.raises(InvalidArgument, match="damaged"):
        decode(stored)


def test_frames_are_alike_only_if_values_types_and_index_are():
    long = pd.DataFrame({"x": range(500)})
    changed = long.copy()
    changed.loc[250, "x"] = 0
    others = [
        changed,
        long.astype(float),
        long.set_axis(range(1, 501)),
        pl.DataFrame({"x": range(500)}),
    ]
    assert len({identity(frame) for frame in [long, long.copy(), *others]}) == 5
    frame = pandas_frame()
    stored = Pair(through_json(frame), through_json(frame.iloc[:1]))
    assert Pairs([(frame, frame.iloc[:1])]).holds(stored)
    with pytest.raises(InvalidArgument, match="same input"):
        Pairs([(polars_frame(), polars_frame())])


def test_records_are_json():
    data = {"n": [1, 2], "x": [0.5, None], "when": [NOON, None]}
    expected = [
        {"n": 1, "x": 0.5, "when": "2020-03-01T12:00:00"},
        {"n": 2, "x": None, "when": None},
    ]
    for library in (pd, pl):
        assert json.loads(json.dumps(records(library.DataFrame(data)))) == expected


@pytest.mark.parametrize("library", [pd, pl])
def test_the_rows_that_differ_are_marked(library):
    long = library.DataFrame({"id": [0, 1, 2], "city": ["Rome", "a\nb", None]})
    short = library.DataFrame({"id": [0, 2], "city": ["Rome", None]})
    one, other = marked_tables(long, short)
    assert str(one).splitlines() == [
        "  id    city",
        "   0    Rome",
        "*  1  'a\\nb'",
        "   2    null",
    ]
    assert "*" not in str(other)
    assert "(no rows)" in str(marked_tables(long, long[:0])[1])


def test_a_long_table_keeps_its_difference_in_view():
    long = pd.DataFrame({"x": range(1000)})
    lines = str(marked_tables(long, long.drop(500))[0]).splitlines()
    assert len(lines) < 30
    assert [line.split() for line in lines if "*" in line] == [["*", "500", "500"]]
