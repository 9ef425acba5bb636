import dataclasses
import datetime
import enum
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.table import Column, code_of
from dpcheck.targets.jobs import Raised


@dataclasses.dataclass
class Answer:
    value: object


class Colour(enum.Enum):
    RED = 1
    BLUE = 2


keys = st.none() | st.booleans() | st.integers(-2, 2) | st.text("a1'", max_size=3) | st.floats()
leaves = (
    keys
    | st.integers()
    | st.binary(max_size=3)
    | st.sampled_from([*Colour, Decimal("1.5"), 2j, 10**400, datetime.date(2020, 1, 2), object()])
    | arrays.arrays(
        st.sampled_from([bool, int, float]), arrays.array_shapes(min_dims=0, max_side=2)
    )
)
outputs = st.builds(Raised, st.sampled_from("EF"), st.text("a1 ", max_size=4)) | st.recursive(
    leaves,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.sets(keys, max_size=3)
        | st.dictionaries(keys, inner, max_size=2)
        | st.builds(Answer, inner)
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(st.lists(outputs, min_size=1, max_size=4))
def test_a_row_depends_on_its_own_output_alone(batch):
    together = flatten(batch)
    for row, output in enumerate(batch):
        alone = flatten([output])
        for column in {*together.columns, *alone.columns}:
            np.testing.assert_equal(together[column][row], alone[column][0], err_msg=column.name)


@settings(max_examples=80)
@given(st.lists(outputs, min_size=1, max_size=3))
def test_a_column_asked_for_alone_is_the_column_the_search_saw(batch):
    everything = flatten(batch)
    for column in list(everything.columns):
        np.testing.assert_equal(flatten(batch, [column])[column], everything[column], column.name)


@pytest.mark.parametrize(
    "batch",
    [
        np.array([1, -5, 2**60 + 1]),
        np.array([[0.5, math.nan], [math.inf, 2]]),
        np.arange(8).reshape(2, 2, 2),
        np.array(["ab", "c"]),
        np.zeros((2, 0)),
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        np.ma.array([[1, 2], [3, 4]], mask=[[0, 1], [0, 0]]),
        np.array([(1, 0.5), (2, 1.5)], dtype=[("f0", int), ("f1", float)]),
    ],
)
def test_a_batch_gives_the_columns_of_its_outputs_one_by_one(batch):
    fast, slow = flatten(batch), flatten(list(batch))
    assert fast.columns
    # In a batch, a mask only stands for None.
    for column in {c for c in {*fast.columns, *slow.columns} if ".data" not in c.name}:
        np.testing.assert_equal(fast[column], slow[column], err_msg=column.name)


def test_equal_keys_that_look_different_keep_their_own_columns():
    table = flatten([{0.0: 1}, {-0.0: 2}])
    np.testing.assert_equal(table[Column("output[-0.0]", "number")], [math.nan, 2])


def test_public_properties_are_observed():
    class Release:
        __slots__ = "_count"

        @property
        def count(self):
            return self._count

    release = Release()
    release._count = 7
    assert flatten([release])[Column("output.count", "number")] == [7]


def test_columns_hold_what_their_names_say():
    table = flatten([{"a": [4, 7]}, {3, 9}, "n=-2.5", Raised("KeyError", "x")])
    nan = math.nan
    np.testing.assert_equal(table[Column("output['a'][1]", "number")], [7, nan, nan, nan])
    np.testing.assert_equal(table[Column("len(output)", "number")], [1, 2, 6, nan])
    np.testing.assert_equal(table[Column("output.count(9)", "count")], [0, 1, 0, 0])
    np.testing.assert_equal(table[Column("numbers_in(output)[0]", "number")], [nan, nan, -2.5, nan])
    assert table[Column("the exception", "label")][3] == code_of("KeyError")


def test_an_output_that_contains_itself_is_read_to_a_depth():
    loop = [1]
    loop.append(loop)
    assert flatten([loop])[Column("output[1][1][0]", "number")] == [1]
