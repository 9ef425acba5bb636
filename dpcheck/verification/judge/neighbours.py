"""A domain as the bounds and the relation that a proof reasons about.

Assumes the bounds that `strategies` reads. Keeps true that the neighbours hold every pair of the
domain; they may hold more.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from dpcheck.domains import Datasets, Domain, Pairs, Strings, Vectors
from dpcheck.verification.judge.strategies import (
    Number,
    Row,
    UncoveredDomain,
    Word,
    contains,
    real_row,
    row_of_strategy,
    row_of_values,
)

Relation: TypeAlias = Literal["one", "all", "monotone", "replace", "add_remove", "listed"]
_MOST_PAIRS, _MOST_LETTERS = 100, 64


@dataclass(frozen=True)
class Neighbours:
    """Pairs of sequences, in either order, whose lengths both lie in the inclusive range.

    Under `one`, `all` and `monotone` the input is a float64 array, in which one entry, each entry,
    or each entry in the same direction moves by at most 1. Under `replace` and `add_remove` it is a
    list, in which one row is replaced, or added or removed at any position. Under `listed` an input
    is held as one row, its place in `listed`, where each two in turn are a pair.
    """

    relation: Relation
    row: Row
    min_length: int
    max_length: int
    is_text: bool = False
    """The input is a string, whose rows are its letters."""
    listed: tuple[Any, ...] = field(default=(), compare=False)
    is_list: bool = False
    """The input is a list of Python's numbers, though its entries move as an array's do."""

    def real(self, rows: Sequence[Any]) -> Any:
        """The input that the function is called with."""
        if self.listed:
            return copy.deepcopy(self.listed[rows[0]])
        if self.is_array:
            return np.array(rows, float)
        return "".join(rows) if self.is_text else [real_row(self.row, row) for row in rows]

    @property
    def is_array(self) -> bool:
        return self.relation in ("one", "all", "monotone") and not self.is_list

    @property
    def lengths(self) -> range:
        """Those of the longer input of a pair."""
        least = self.min_length + (self.relation == "add_remove")
        return range(max(least, 1), self.max_length + 1)


def neighbours_of(domain: Domain) -> Neighbours:
    """A subclass may hold other pairs, so it is refused."""
    if isinstance(domain, Vectors | Datasets | Strings | Pairs) and domain.public:
        raise UncoveredDomain(why_not_public(domain.public))
    if type(domain) is Vectors:
        return _of_vectors(domain)
    if type(domain) is Datasets:
        return _of_datasets(domain)
    if type(domain) is Strings:
        letters = tuple(dict.fromkeys(domain.alphabet))
        row = Word(letters if len(letters) <= _MOST_LETTERS else None)
        return Neighbours("replace", row, domain.length, domain.length, is_text=True)
    if type(domain) is Pairs:
        return _of_pairs(domain)
    raise UncoveredDomain(
        f"a proof covers Vectors, Datasets, Strings and Pairs, not {type(domain).__name__}"
    )


def why_not_public(names: Iterable[str]) -> str:
    return (
        f"it has public arguments ({', '.join(names)}), and a proof is for one value of each "
        "unless it is made from parts; give that value in args"
    )


def _of_pairs(domain: Pairs) -> Neighbours:
    inputs = tuple(each for pair in domain._pairs for each in (pair.first, pair.second))
    if len(inputs) > 2 * _MOST_PAIRS:
        raise UncoveredDomain(f"a proof takes at most {_MOST_PAIRS} pairs")
    for each in inputs:
        _check_plain(each, set())
    return Neighbours("listed", Number(int, 0, len(inputs) - 1), 1, 1, listed=inputs)


def _check_plain(value: Any, met: set[int]) -> None:
    kind = type(value)
    if kind in (list, dict, np.ndarray):
        if id(value) in met or (kind is np.ndarray and not value.flags.writeable):
            raise UncoveredDomain("an input holds one container twice, or cannot be written to")
        met.add(id(value))
    if kind in (list, tuple, dict, np.ndarray):
        parts = [*value, *value.values()] if kind is dict else value
        for part in value.ravel() if kind is np.ndarray else parts:
            _check_plain(part, met)
    elif kind not in (int, float, bool, str, type(None), np.int64, np.float64, np.bool_):
        raise UncoveredDomain(
            "a proof takes pairs of numbers, strings, lists, tuples, dictionaries and arrays, "
            f"not of {kind.__name__}"
        )
    elif isinstance(value, float) and not math.isfinite(value):
        raise UncoveredDomain("an input holds NaN or infinity, which real arithmetic lacks")


def _of_vectors(domain: Vectors) -> Neighbours:
    if domain.allow_nan or domain.allow_infinity:
        raise UncoveredDomain(
            "an entry may be NaN or infinite, which real arithmetic lacks; "
            "leave out allow_nan and allow_infinity"
        )
    relation: Any = domain.differ
    entry = Number(float, *_bounds(domain), whole=not domain.fractions)
    return Neighbours(relation, entry, domain.length, domain.length)


def _bounds(domain: Vectors) -> tuple[float | None, float | None]:
    up, down = (float, float) if domain.fractions else (math.ceil, math.floor)
    return (
        None if domain.low is None else float(up(domain.low)),
        None if domain.high is None else float(down(domain.high)),
    )


def _of_datasets(domain: Datasets) -> Neighbours:
    from dpcheck.domains.membership import StrategyValues

    drawn = StrategyValues(domain.rows, "rows").pool
    row = row_of_strategy(domain.rows)
    for value in drawn:
        if not contains(row, value):
            raise UncoveredDomain(f"the strategy gave {value!r}, outside the bounds read from it")
    relation: Any = domain.relation
    return Neighbours(relation, row, domain.min_size, domain.max_size)


def neighbours_like(data: Any, other: Any) -> Neighbours:
    """Inputs of the length of `data`, whose entries include those of both."""
    if isinstance(data, np.ndarray) and isinstance(other, np.ndarray):
        relation: Relation = "all"
        values = [*data.tolist(), *other.tolist()]
    elif isinstance(data, list) and isinstance(other, list):
        relation, values = "replace", data + other
    else:
        values = []
    if not values:
        raise UncoveredDomain("the inputs are neither arrays nor lists of rows")
    return Neighbours(relation, row_of_values(values), len(data), len(data))
