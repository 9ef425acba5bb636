"""Outputs that an observer could tell apart never compare equal."""

import threading
from collections import Counter, OrderedDict, deque, namedtuple
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import pytest

from dpcheck import Vectors, trace
from dpcheck.core.outputs.strict import first_difference, in_words, parts_of

Point = namedtuple("Point", "x y")


@dataclass
class Quiet:
    hidden: int = field(compare=False, repr=False)


class Slotted:
    __slots__ = ("hidden",)

    def __init__(self, hidden):
        self.hidden = hidden


class Forgetful(Quiet):
    def __getstate__(self):
        return {}


def long_array(i):
    array = np.zeros(10**5)
    array[77_777] = i * 1e-300
    return array


def pandas():
    return pytest.importorskip("pandas")


SHAPES = {
    "sign of zero": lambda i: [0.0, -0.0][i],
    "type": lambda i: [1, 1.0][i],
    "bool": lambda i: [1, True][i],
    "beside NaN": lambda i: (float("nan"), np.array([np.nan, i])),
    "key order": lambda i: dict.fromkeys(["ab", "ba"][i]),
    "keys": lambda i: Counter({i: 1}),
    "ordered": lambda i: OrderedDict(a=i),
    "set": lambda i: {9, i},
    "deque": lambda i: deque([i]),
    "named": lambda i: Point(0, i),
    "long array": long_array,
    "dtype": lambda i: np.zeros(2, ["i8", "u8"][i]),
    "empty shape": lambda i: np.zeros((0, i)),
    "under a mask": lambda i: np.ma.array([i], mask=[True]),
    "objects": lambda i: np.array([None, [i]], dtype=object),
    "field": Quiet,
    "slot": Slotted,
    "not pickled": Forgetful,
    "closure": lambda i: lambda: i,
    "method": lambda i: {0: i}.get,
    "generator": lambda i: (x for x in (0, i)),
    "view": lambda i: {0: i}.values(),
    "decimal": lambda i: Decimal(["1.0", "1.00"][i]),
    "index": lambda i: pandas().Series([1.0], index=[i]),
    "repeated column": lambda i: pandas().DataFrame([[i, 0]], columns=["a", "a"]),
    "unused category": lambda i: pandas().Series(pandas().Categorical([5], [5, i])),
    "unused level": lambda i: pandas().MultiIndex.from_tuples([(5, 5), (5, i)])[:1],
    "polars": lambda i: pytest.importorskip("polars").DataFrame({"a": [None, i]}),
}


@pytest.mark.parametrize("name", SHAPES)
def test_only_equal_outputs_compare_equal(name):
    first, again, second = (parts_of(SHAPES[name](i)) for i in (0, 0, 1))
    assert first_difference(first, again) is None
    assert " on B" in in_words(*first_difference(first, second))


def cyclic():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize("make", [threading.Lock, cyclic])
def test_what_cannot_be_compared_is_no_pass(make):
    result = trace(lambda x, rng: (rng.laplace(x), make()), epsilon=1, domain=Vectors(1), seed=0)
    assert result.verdict == "inconclusive"
    assert "cannot be compared" in result.findings[0].message
