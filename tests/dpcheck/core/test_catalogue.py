"""A leak in any part of any type of output gets past no check."""

import array
import datetime
import enum
import io
import random
import threading
from collections import Counter, OrderedDict, defaultdict, deque, namedtuple
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from importlib import import_module

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import strategies as st
from scipy import sparse

from dpcheck import Datasets, Pairs, Vectors, audit, trace, verify
from dpcheck.core.budget import Budget
from dpcheck.core.outputs.catalogue import CATALOGUE, output_type
from dpcheck.core.outputs.strict import first_difference, in_words, parts_of, view_warnings
from dpcheck.core.problem import Problem
from dpcheck.targets.views import holds_partial_view
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.outcome import Proved
from dpcheck.verification.prover import prove
from dpcheck.verification.replay import replaying
from dpcheck.verification.verify import Refutation, Refuter

PAIR = Pairs([([], [0])])
ROWS = Datasets(st.just(0), max_size=1)
Point = namedtuple("Point", "x y")
Answer = enum.Enum("Answer", "YES NO")
NOON = datetime.datetime(2020, 1, 1, 12)


@dataclass
class Quiet:
    hidden: int = field(compare=False, repr=False)


class Slotted:
    __slots__ = ("hidden",)

    def __init__(self, hidden):
        self.hidden = hidden


class Forgetful:
    def __init__(self, hidden):
        self._hidden = hidden

    def __getstate__(self):
        return {}


class ArrayLike:
    def __init__(self, entry):
        self.entry = entry

    def __array__(self, dtype=None, copy=None):
        return np.zeros(1)


class FrameLike(ArrayLike):
    def to_dict(self):
        return {"a": 1}


def keeping(base, *arguments):
    """A subclass with an attribute."""
    kind = type("Kept", (base,), {})
    return lambda i: with_attribute(kind(*arguments), "exact", i)


def with_attribute(value, name, part):
    setattr(value, name, part)
    return value


def long_array(i):
    entries = np.zeros(10**4)
    entries[7_777] = i * 1e-300
    return entries


def shrunk_set(i):
    members = {1, 8, *range(100, 100 + 50 * i)}
    for member in range(100, 200):
        members.discard(member)
    return members


def written(i):
    stream = io.StringIO()
    stream.write(str(i))
    return stream


def local_class(i):
    class Release:
        def count(self):
            return i

    return Release()


def library(name):
    return pytest.importorskip(name) and import_module(name)


def tensor(entry):
    return library("torch").tensor([float(entry)])


def zone(hours):
    return datetime.timezone(datetime.timedelta(hours=hours), "local")


LEAKS = {
    "enum": {"value": lambda i: list(Answer)[i]},
    "part of the program": {"value": lambda i: (int, float)[i]},
    "generator or lock": {"value": lambda i: (random.Random(0), np.random.default_rng(0))[i]},
    "flag": {"value": bool},
    "NumPy float": {
        "value": np.float32,
        "sign of zero": lambda i: np.float32([0.0, -0.0][i]),
        "last digits": lambda i: np.longdouble(1) + i * np.finfo(np.longdouble).eps,
        "precision({})": lambda i: (np.float32, np.float16)[i](1),
    },
    "float": {"sign of zero": lambda i: [0.0, -0.0][i], "attribute": keeping(float, 1)},
    "moment": {
        "value": lambda i: NOON.replace(microsecond=i),
        "{}.tzinfo": lambda i: NOON.replace(tzinfo=(None, datetime.UTC)[i]),
        "{}.nanosecond": lambda i: pd.Timedelta(days=400, nanoseconds=i).as_unit("ns"),
        "time_scale({})": lambda i: NOON.replace(tzinfo=zone(i)),
        "fold": lambda i: NOON.replace(fold=i),
        "unit": lambda i: np.datetime64("2020-01-01", "Ds"[i]),
    },
    "NumPy integer": {"value": np.int8, "precision({})": lambda i: (np.int8, np.uint8)[i](1)},
    "integer": {"type": lambda i: [1, 1.0][i], "bool": lambda i: [1, True][i]},
    "fraction": {
        "{}.numerator": lambda i: Fraction(10**30 + i),
        "{}.denominator": lambda i: Fraction(1, 10**30 + i),
    },
    "decimal": {
        "sign of zero": lambda i: Decimal(["0", "-0"][i]),
        "{}.as_tuple().exponent": lambda i: Decimal(["1.0", "1.00"][i]),
        "digits({})": lambda i: Decimal(10**25 + i),
    },
    "NumPy complex": {"value": lambda i: np.complex64(i * 1j)},
    "number": {"sign of zero": lambda i: complex(1, [0.0, -0.0][i])},
    "NumPy text": {"value": np.str_},
    "text": {"value": str, "attribute": keeping(str, "a")},
    "NumPy bytes": {"value": lambda i: np.bytes_(str(i))},
    "bytes": {"value": lambda i: bytearray([i])},
    "masked array": {
        "under a mask": lambda i: np.ma.array([i], mask=[True]),
        "{}.fill_value": lambda i: np.ma.array([1], fill_value=i),
    },
    "array": {
        "long": long_array,
        "sign of zero": lambda i: np.array([1, [0.0, -0.0][i]]),
        "beside NaN": lambda i: np.array([np.nan, i]),
        "dtype": lambda i: np.zeros(2, ["i8", "u8"][i]),
        "complex dtype": lambda i: np.zeros(2, ["c8", "c16"][i]),
        "empty shape": lambda i: np.zeros((0, i)),
        "objects": lambda i: np.array([None, [i]], dtype=object),
        "record": lambda i: np.array([(1, i)], "i1, f8"),
        "attribute": lambda i: with_attribute(np.zeros(1).view(np.matrix), "exact", i),
    },
    "defaultdict": {
        "{}.default_factory": lambda i: defaultdict((int, float)[i]),
        "closure of the factory": lambda i: defaultdict(lambda: i),
    },
    "mapping": {
        "key order": lambda i: dict.fromkeys(["ab", "ba"][i]),
        "keys": lambda i: Counter({i: 1}),
        "values": lambda i: OrderedDict(a=i),
        "attribute": keeping(dict),
    },
    "view of a mapping": {"value": lambda i: {0: i}.values()},
    "set": {
        "members": lambda i: {9, i},
        "order": lambda i: set([(0, 8), (8, 0)][i]),
        "frozen order": lambda i: frozenset([(0, 8), (8, 0)][i]),
        "order after shrinking": shrunk_set,
    },
    "deque": {"value": lambda i: deque([i]), "{}.maxlen": lambda i: deque(maxlen=5 + i)},
    "range": {"repr({})": lambda i: range(i, i)},
    "sequence": {
        "value": lambda i: Point(0, i),
        "compiled state": lambda i: array.array("bh"[i], [1]),
    },
    "pandas table": {
        "index": lambda i: pd.Series([1.0], index=[i]),
        "repeated column": lambda i: pd.DataFrame([[i, 0]], columns=["a", "a"]),
        "schema({})": lambda i: pd.Series(pd.Categorical([5], [5, i])),
        "{}.attrs": lambda i: with_attribute(pd.Series([1]), "attrs", {"n": i}),
        "axes({})": lambda i: pd.DataFrame([[1]]).rename_axis(columns=str(i)),
        "attribute": lambda i: with_attribute(pd.Series([1]), "exact", i),
    },
    "pandas array": {
        "schema({})": lambda i: pd.Categorical([5], [5, i]),
        "axes({})": lambda i: pd.MultiIndex.from_tuples([(5, 5), (5, i)])[:1],
    },
    "Polars series": {
        "value": lambda i: pl.Series([[i]], dtype=pl.List(pl.Int128)),
        "schema({})": lambda i: pl.Series(str(i), [1]),
        "{}.is_null()": lambda i: pl.Series([1.0, [None, np.nan][i]]),
    },
    "Arrow data": {
        "schema({})": lambda i: library("pyarrow").array([i]),
        "types({})": lambda i: library("pyarrow").table({"a": [1]}, metadata={"n": str(i)}),
    },
    "tensor": {
        "value": tensor,
        "schema({})": lambda i: tensor(1).bfloat16() if i else tensor(1),
        "{}.grad": lambda i: with_attribute(tensor(1), "grad", tensor(i)),
        "{}.requires_grad": lambda i: tensor(1).requires_grad_(bool(i)),
        "attribute": lambda i: with_attribute(tensor(1), "_exact", i),
    },
    "frame": {"value": lambda i: pl.DataFrame({"a": [None, i]})},
    "library's array": {
        "schema({})": lambda i: type("A", (), {**LIBRARY_ARRAY, "name": property(lambda _: i)})()
    },
    "frame-like": {"attribute": FrameLike},
    "array-like": {
        "attribute": ArrayLike,
        "schema({})": lambda i: with_attribute(ArrayLike(0), "name", i),
    },
    "sparse matrix": {"value": lambda i: sparse.csr_array([[0, 1 + i]])},
    "function": {
        "state({})": lambda i: lambda: i,
        "{}.__code__": lambda i: (lambda: 0, lambda: 1)[i],
    },
    "object": {
        "field": Quiet,
        "slot": Slotted,
        "not pickled": Forgetful,
        "method": lambda i: {0: i}.get,
        "generator": lambda i: (x for x in (0, i)),
        "written buffer": written,
        "class of its own": local_class,
    },
}
LIBRARY_ARRAY = {"__module__": "xarray", "__array__": ArrayLike.__array__}
CASES = [(name, part) for name, leaks in LEAKS.items() for part in leaks]


def test_every_part_of_the_catalogue_has_a_leak():
    for entry in CATALOGUE:
        if entry.name != "file":  # None can be read.
            assert set(entry.parts) <= set(LEAKS[entry.name]), entry.name


@pytest.mark.parametrize(("name", "part"), CASES)
def test_no_check_passes_a_leak(name, part, monkeypatch):
    # Only the proof is in question here, and the search for a witness would take seconds.
    monkeypatch.setattr(Refuter, "refute", lambda *_: Refutation())
    leak = LEAKS[name][part]
    assert output_type(type(leak(0))).name == name
    first, again, second = (parts_of(leak(i)) for i in (0, 0, 1))
    assert first_difference(first, again) is None
    assert " on B" in in_words(*first_difference(first, second))

    def mechanism(rows):
        return leak(1 if len(rows) else 0)

    claim = {"epsilon": 0.1, "seed": 0}
    assert trace(mechanism, domain=PAIR, samples=12, **claim).verdict == "unaccounted"
    assert (
        audit(mechanism, domain=PAIR, samples=100, confidence=0.9, **claim).verdict == "violation"
    )
    # The verifier refuses most types whole, so one leak of each stands for the rest.
    if part in (next(iter(LEAKS[name])), "sign of zero") or name in ("integer", "array"):
        conjecture = Conjecture.of(Problem.checked(mechanism, ROWS, **claim))
        if isinstance(prove(conjecture, Budget()), Proved):  # Then the replay must withdraw it.
            assert verify(mechanism, domain=ROWS, seconds=60, **claim).verdict != "proved"


def cyclic():
    items = []
    items.append(items)
    return items


@pytest.mark.parametrize("make", [threading.Lock, cyclic])
def test_what_cannot_be_compared_is_no_pass(make):
    result = trace(lambda x, rng: (rng.laplace(x), make()), epsilon=1, domain=Vectors(1), seed=0)
    assert result.verdict == "inconclusive"
    assert "cannot be compared" in result.findings[0].message


LABELS = {
    "constant index": lambda frame, i: frame.set_axis([i] * len(frame)),
    "counting index": lambda frame, i: frame.set_axis(range(i, i + len(frame))),
    "last label": lambda frame, i: frame.rename(index={len(frame) - 1: -1 - i}),
    "series": lambda frame, i: frame.n.set_axis([i] * len(frame)),
    "column": lambda frame, i: {"n": frame.n.rename(i)},
    "attrs": lambda frame, i: with_attribute(frame, "attrs", {"n": i}),
    "categories": lambda frame, i: frame.astype(pd.CategoricalDtype([0, 1, 5 + i])),
}


@pytest.mark.parametrize("name", LABELS)
def test_labels_of_a_batch_that_vary_are_named_as_unread(name):
    def audited(leaks):
        def mechanism(rows, rng, size):
            frame = pd.DataFrame({"n": rng.integers(2, size=size)})
            return LABELS[name](frame, len(rows) * leaks)

        return audit(mechanism, epsilon=1, domain=PAIR, samples=600, seed=0)

    result = audited(True)
    assert result.verdict == "inconclusive"
    assert result.unread[0].startswith("batch")
    assert name == "last label" or audited(False).verdict == "not_refuted"


@pytest.mark.parametrize(
    ("show", "warned"),
    [
        (lambda a: a[:1], True),
        (lambda a: Quiet(a[::2]), True),
        (lambda a: np.broadcast_to(a[:1], 9), True),
        (lambda a: np.lib.stride_tricks.as_strided(a, (1,)), True),
        (lambda a: pd.Series(a, copy=False).iloc[:1], True),
        (lambda a: library("torch").tensor(a)[:1], True),
        (lambda a: a[:1].copy(), False),
        (lambda a: a.reshape(2, 2).T, False),
        (lambda a: (a[:1], a[1:]), False),
        (lambda a: pd.DataFrame(a.reshape(2, 2)), False),
        (lambda a: library("torch").tensor(a).view(2, 2), False),
    ],
)
def test_a_view_that_holds_more_than_the_output_shows_is_found(show, warned):
    output = show(np.arange(4.0))
    assert len(view_warnings(parts_of(output))) == holds_partial_view(output) == warned


@pytest.mark.parametrize("copied", [False, True])
def test_every_check_warns_of_a_view(copied, monkeypatch):
    monkeypatch.setattr(replaying, "TRIALS", 30)

    def first(rows, rng):
        both = np.array([len(rows) + rng.laplace(), len(rows)])
        return both[:1].copy() if copied else both[:1]

    def column(rows, rng, size):
        both = np.stack([len(rows) + rng.laplace(size=size), np.full(size, len(rows))], 1)
        return both[:, 0].copy() if copied else both[:, 0]

    settings = {"epsilon": 1, "seed": 0}
    for result in (
        trace(first, domain=PAIR, samples=20, **settings),
        verify(first, domain=ROWS, **settings),
        audit(first, domain=PAIR, samples=1000, float_bits=False, **settings),
        audit(column, domain=PAIR, samples=1000, float_bits=False, **settings),
    ):
        assert result
        assert any("`.base`" in warning for warning in result.warnings) != copied
