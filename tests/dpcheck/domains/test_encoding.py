import dataclasses
import datetime
import enum
import json
import math
import sys
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck import InvalidArgument
from dpcheck.domains.encoding import decode, encode


@dataclasses.dataclass(frozen=True, slots=True)
class Row:
    age: int
    tags: tuple


class Point(NamedTuple):
    x: float
    y: float


class Colour(enum.Enum):
    RED = 1


def round_trip(value):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False)))


SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.complex_numbers(),
    st.text(max_size=5) | st.just("$type"),
    st.binary(max_size=5),
    st.dates(),
    st.times(),
    st.datetimes(timezones=st.sampled_from([None, datetime.UTC])),
    st.timedeltas(),
    st.decimals(allow_nan=False),
    st.fractions(),
    st.uuids(),
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(SCALARS, inner),
    max_leaves=6,
)


@given(VALUES)
def test_values_come_back_with_their_types(value):
    assert repr(round_trip(value)) == repr(value)


@pytest.mark.parametrize(
    "value",
    [
        {1, 2},
        frozenset({(1, "a")}),
        {"$type": "tuple", "value": [1]},
        [-0.0, math.nan, -math.inf, 10**30],
        bytearray(b"\x00\xff"),
        np.array([[1.5, math.nan], [math.inf, -0.0]]),
        np.array([2**64 - 1], dtype=np.uint64),
        np.array(["a", "bc"]),
        np.array(["2020-01-01", "NaT"], dtype="datetime64[ns]"),
        np.empty((0, 3), dtype=np.int8),
        np.float32(0.1),
        np.True_,
        [Row(3, (Point(1.0, math.inf), Colour.RED))],
    ],
    ids=repr,
)
def test_containers_arrays_and_records_come_back(value):
    assert repr(round_trip(value)) == repr(value)


def test_what_json_has_stays_readable():
    assert encode({"rows": [1, 2.5, "a", None]}) == {"rows": [1, 2.5, "a", None]}


def test_what_cannot_be_rebuilt_is_marked_and_refused():
    @dataclasses.dataclass
    class Local:
        x: int

    for value in (Local(1), range(3), np.ma.array([1], mask=[True])):
        assert encode(value) == {"$type": "opaque", "value": repr(value)}
        with pytest.raises(InvalidArgument, match="has no JSON form"):
            round_trip([value])


def test_reading_imports_nothing_and_builds_only_records(tmp_path, monkeypatch):
    (tmp_path / "not_loaded.py").write_text("class Row: pass")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InvalidArgument, match="not one that the target has loaded"):
        decode({"$type": "record", "class": "not_loaded:Row", "value": {}})
    assert "not_loaded" not in sys.modules
    with pytest.raises(InvalidArgument, match="is no dataclass"):
        decode({"$type": "record", "class": "pathlib:Path", "value": {}})


@pytest.mark.parametrize(
    "data",
    [
        {"$type": "tuple"},
        {"$type": "mystery", "value": 1},
        {"$type": "bytes", "value": "xyz"},
        {"$type": "set", "value": [[1]]},
        {"$type": "numpy", "dtype": "O", "shape": [1], "value": [1]},
        {"$type": "numpy", "dtype": "<f8", "shape": [3], "value": [1]},
    ],
)
def test_damage_is_an_error(data):
    with pytest.raises(InvalidArgument, match="damaged"):
        decode(data)
