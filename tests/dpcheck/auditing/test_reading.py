"""Every part of an output is read, however far in it lies, or else is named and bars a pass."""

import collections
import datetime
import functools
import io
import sqlite3
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from dpcheck import Pairs, audit
from dpcheck.auditing.judge.events import CellCounter
from dpcheck.auditing.search.models import learn
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.table import join
from dpcheck.core.outputs.members import MOST_ENTRIES
from dpcheck.targets.copies import snapshot

BIT = Pairs([(0, 1)])


class Holder:
    def __init__(self, **attributes):
        vars(self).update(attributes)


class Slotted:
    __slots__ = ("__exact", "shown")

    def __init__(self, shown, exact):
        self.shown, self.__exact = shown, exact


class Noisy(float):
    def keeping(self, exact):
        self.exact = exact
        return self


def with_gradient(tensor, gradient):
    tensor.grad = gradient
    return tensor


class Tensor:
    """As much of a PyTorch tensor as is read."""

    requires_grad, dtype, is_leaf, grad = True, "float64", True, None

    def __init__(self, array, attached=True):
        self.array, self.attached = array, attached

    def detach(self):
        return Tensor(self.array, attached=False)

    cpu = to_dense = lambda self: self

    def __array__(self, dtype=None, copy=None):
        assert not self.attached
        return self.array


def planted(rng, size, at, bit):
    values = rng.normal(size=size)
    values[at] = bit
    return values


def letters(rng, count):
    return rng.integers(97, 123, count, dtype=np.uint8).tobytes().decode()


def nested(value, depth):
    return functools.reduce(lambda inner, _: {"next": inner}, range(depth), value)


def ring(bit):
    first, second = Holder(), Holder(value=bit)
    first.left = first.right = second
    second.left = second.right = first
    return first


def swapped(keys, bit):
    return [*keys[:-3], keys[-3 + bit], keys[-2 - bit], keys[-1]]


def names(count):
    return [f"k{at}" for at in range(count)]


EPOCH = datetime.datetime(2020, 1, 1)
CARRIERS = {
    "repeated index": lambda b, r: pd.concat([pd.Series([b + 0.0]), pd.Series(r.normal(size=2))]),
    "repeated rows": lambda b, r: pd.DataFrame({"n": planted(r, 3, 0, b)}, index=[0, 0, 1]),
    "repeated columns": lambda b, r: pd.DataFrame([planted(r, 2, 0, b)], columns=["n", "n"]),
    "index": lambda b, r: pd.Series(r.normal(size=3), index=[0, b, 1]),
    "categories": lambda b, r: pd.Series(pd.Categorical(["a"], ["a", "bc"[b]])),
    "series name": lambda b, r: pd.Series([r.normal()], name=b),
    "frame attrs": lambda b, r: (s := pd.Series([r.normal()]), s.attrs.update(n=b)),
    "lazy frame": lambda b, r: pl.LazyFrame({"n": planted(r, 3, 1, b)}),
    "held lazy frame": lambda b, r: Holder(frame=pl.LazyFrame({"n": planted(r, 3, 1, b)})),
    "null or NaN": lambda b, r: pl.Series([r.normal(), None if b else np.nan]),
    "polars type": lambda b, r: pl.DataFrame(
        {"n": pl.Series(["a"], dtype=pl.Enum(["a", "bc"[b]]))}
    ),
    "many keys": lambda b, r: dict(zip(names(601), planted(r, 601, 590, b).tolist(), strict=True)),
    "bracket in key": lambda b, r: {f"[{k}]": v for k, v in enumerate(planted(r, 601, 590, b))},
    "new keys": lambda b, r: {str(uuid.UUID(bytes=r.bytes(16))): v for v in planted(r, 7, 5, b)},
    "key order": lambda b, r: dict.fromkeys(swapped("abcdefghi", b), r.normal()),
    "long array": lambda b, r: planted(r, 20_000, 18_000, b),
    "long list": lambda b, r: planted(r, 5000, 4500, b).tolist(),
    "generator": lambda b, r: (value for value in planted(r, 9, 7, b)),
    "records": lambda b, r: [[[{"n": [v]} for v in planted(r, 90, 80, b).tolist()]]],
    "wide in wide": lambda b, r: [[[planted(r, (18, 10), (17, 9), b).tolist()]]],
    "deep": lambda b, r: (r.normal(), nested(b, 30)),
    "ring": lambda b, r: ring(b),
    "late letter": lambda b, r: letters(r, 900) + "ab"[b] + letters(r, 900),
    "late number": lambda b, r: " ".join(map(str, planted(r, 90, 80, b))),
    "after numbers": lambda b, r: f"{r.integers(10 ** r.integers(1, 9))} {('on', 'no')[b]} 1",
    "after an id": lambda b, r: (
        f"{uuid.UUID(bytes=r.bytes(16))} {b} {uuid.UUID(bytes=r.bytes(16))}"
    ),
    "text in bytes": lambda b, r: f"{r.normal()} {b} {r.normal()}".encode(),
    "late bit": lambda b, r: r.bytes(40) + bytes([r.integers(256) & ~8 | 8 * b]) + r.bytes(9),
    "large set": lambda b, r: {*r.integers(2000, size=600).tolist(), 700 + b} - {701 - b},
    "gradient": lambda b, r: with_gradient(Tensor(r.random(4)), Tensor(planted(r, 4, 2, b))),
    "tensor": lambda b, r: Tensor(planted(r, 4, 2, b)),
    "sparse": lambda b, r: sparse.csr_array(planted(r, 60, 40, b + 2)[None] * mask(r, 60, 40)),
    "private": lambda b, r: Holder(shown=r.normal(), _exact=b),
    "slots": lambda b, r: Slotted(r.normal(), b),
    "subclass": lambda b, r: Noisy(r.normal()).keeping(b),
    "closure": lambda b, r: lambda: b,
    "buffer": lambda b, r: io.StringIO(f"n = {b}"),
    "dtype": lambda b, r: r.integers(9, size=2).astype((np.int8, np.int16)[b]),
    "string width": lambda b, r: np.array(["a", "bc" * (b + 1)])[:1],
    "masked": lambda b, r: np.ma.array(planted(r, 3, 1, b), mask=[0, 1, 0]),
    "huge": lambda b, r: 10**40 + 840 * b + (int(r.integers(2**40)) * 840 << 48),
    "decimal": lambda b, r: Decimal(int(r.integers(99))).quantize(Decimal(("1", "0.1")[b])),
    "fraction": lambda b, r: Fraction(77 * int(r.integers(10**6)) + 1, (7, 11)[b]) % 1 + 10**20,
    "time zone": lambda b, r: EPOCH.replace(tzinfo=datetime.timezone(datetime.timedelta(hours=b))),
    "nanosecond": lambda b, r: pd.Timestamp(EPOCH) + pd.Timedelta(b),
    "not a time": lambda b, r: pd.NaT if b else pd.Timestamp(EPOCH),
    "deque": lambda b, r: collections.deque(planted(r, 9, 7, b)),
}


def mask(rng, size, kept):
    return (rng.random(size) < 0.5) | (np.arange(size) == kept)


@pytest.mark.parametrize("name", CARRIERS)
def test_a_few_outputs_teach_an_event_that_separates_fresh_ones(name):
    rng = np.random.default_rng(0)

    def draw(bit):
        return [snapshot(CARRIERS[name](bit, rng)) for _ in range(12)]

    tables = [flatten(draw(bit)) for bit in (0, 1, 0, 1)]
    assert not any(table.unread for table in tables)
    with np.errstate(all="ignore"):
        models = learn(join(tables), float_bits=False)

    def overlap(model):
        first, second = model.counts[:2] + model.counts[2:]
        return np.minimum(first, second).sum(), np.count_nonzero(first + second)

    counter = CellCounter((min(models, key=overlap).partition,))
    (first,), (second,) = counter(draw(0)), counter(draw(1))
    assert not np.minimum(first, second).any()
    assert max(first.max(), second.max()) == 12


@pytest.mark.parametrize("name", ["many keys", "repeated index"])
def test_an_exact_total_among_noisy_counts_is_convicted(name):
    def mechanism(bit, rng):
        return CARRIERS[name](bit, rng)

    assert audit(mechanism, epsilon=1, domain=BIT, samples=1500, seed=0).verdict == "violation"


def test_what_cannot_be_read_is_named_and_is_no_pass():
    connection = sqlite3.connect(":memory:")
    result = audit(
        lambda x, rng: {"n": rng.integers(3), "db": connection},
        epsilon=1,
        domain=BIT,
        samples=2000,
        seed=0,
    )
    connection.close()
    assert result.verdict == "inconclusive"
    assert result.unread == ("output['db'] (a Connection does not show what it holds)",)
    assert "output['db']" in result.reason


@pytest.mark.parametrize(
    ("output", "why"),
    [
        (nested(0, 70), "nested over 64 deep"),
        (np.zeros(MOST_ENTRIES + 1, bool), "beyond its first 2,097,152 entries"),
        (Holder(rest=(n for n in "ab")), "a generator does not show what it holds"),
    ],
    ids=["deep", "long", "generator"],
)
def test_every_limit_is_noted(output, why):
    assert set(flatten([output]).unread.values()) == {why}


def test_a_generator_or_a_sentinel_in_an_object_is_nothing_unread():
    assert not flatten([Holder(_rng=np.random.default_rng(0), kind=int, mark=object())]).unread


def test_a_file_is_unread_only_if_its_holder_could_read_it(tmp_path):
    with open(tmp_path / "log", "w") as log, open(tmp_path / "log") as source:
        assert list(flatten([Holder(log=log, source=source)]).unread) == ["output.source"]


def test_the_gradient_of_a_models_parameter_is_output():
    torch = pytest.importorskip("torch")

    def train(bit):
        model = torch.nn.Linear(2, 1)
        model.weight.grad = torch.full((1, 2), float(bit))
        return model

    result = audit(train, epsilon=1, domain=Pairs([(0, 1)]), samples=1500, seed=0)
    assert (result.verdict, ".grad" in result.witness.event) == ("violation", True)
