"""Symbolic inputs, and the pairs of runs that cover a neighbour relation.

Assumes that the neighbours' bounds hold. Keeps true that each ordered pair of neighbours, of a
length that is asked for, is an instance of a pair of runs in one of the directions.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from dpcheck.verification.judge.neighbours import Neighbours
from dpcheck.verification.judge.strategies import Number, Row, Word, container
from dpcheck.verification.model.constants import array_type
from dpcheck.verification.model.values import (
    NUMBER_TYPES,
    Alternatives,
    Item,
    Letters,
    Num,
    Seq,
    Span,
    Text,
    Value,
    fixed,
)
from dpcheck.verification.symbolic.program import INDEX, Program, Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    Sort,
    Term,
    equal,
    every,
    implies,
    indicator,
    ite,
    number,
    rational,
    some,
    symbol,
)
from dpcheck.verification.symbolic.texts import code_of, text_of

CHANGED = symbol("changed index", "Int", low=Fraction(0))
SHORTER = symbol("is the shorter input", "Bool")
EACH_ENTRY = ("all", "up", "down")
"""The directions in which every entry may move."""
MOVES = {"one": (-1, 1), "all": (-1, 1), "up": (0, 1), "down": (-1, 0)}


@dataclass(frozen=True)
class RunPair:
    """Two programs, and what their input symbols stand for in the first run and in the second."""

    first: Program
    second: Program
    left: Mapping[Term, Term]
    right: Mapping[Term, Term]
    facts: Term = TRUE
    """Those that mention the index hold at each index."""
    length: Term | None = None
    """The number of indices, unless the length is fixed."""
    changed_row: Mapping[Term, Term] | None = None
    """What the current row's symbols equal at the index `CHANGED`."""


def directions(neighbours: Neighbours) -> tuple[str, ...]:
    """Kinds of ordered pairs. Together they cover the relation, and each has its own alignment."""
    if neighbours.listed:
        # Each starts from one listed input, and goes to the other of its pair.
        return tuple(map(str, range(len(neighbours.listed))))
    both = {"monotone": ("up", "down"), "add_remove": ("add", "remove")}
    return both.get(neighbours.relation, (neighbours.relation,))


def _columns(row: Row, name: str, *, indexed: bool = False) -> list[Term]:
    if isinstance(row, tuple):
        parts = enumerate(row)
        return [c for at, part in parts for c in _columns(part, f"{name}.{at}", indexed=indexed)]
    if isinstance(row, Word):
        return [symbol(name, "Int", indexed=indexed)]
    bounds = (0, 1) if row.kind is bool else (row.low, row.high)
    low, high = (None if b is None or math.isinf(b) else _exact(b) for b in bounds)
    sort: Sort = "Real" if row.kind is float and not row.whole else "Int"
    return [symbol(name, sort, indexed=indexed, low=low, high=high)]


def _exact(bound: float) -> Fraction:
    return rational(bound) if isinstance(bound, float) else Fraction(bound)


def _arranged(row: Row, columns: Iterator[Term], leaf: Callable[..., Any], group: Any) -> Any:
    if isinstance(row, tuple):
        return group(container(row), [_arranged(part, columns, leaf, group) for part in row])
    return leaf(row, next(columns))


def _row_value(neighbours: Neighbours, columns: Sequence[Term]) -> Value:
    def leaf(cell: Number | Word, term: Term) -> Value:
        if isinstance(cell, Number):
            return Num(term, *NUMBER_TYPES[np.float64 if neighbours.is_array else cell.kind])
        if cell.among is None:
            return Text(term)
        *others, last = cell.among
        tests = [equal(term, code_of(word)) for word in others]
        cases = (*zip(tests, others, strict=True), (~some(tests), last))
        return Alternatives(cases) if others else last

    row: Value = _arranged(neighbours.row, iter(columns), leaf, fixed)
    return row


def _sequence(neighbours: Neighbours, parts: Sequence[Item | Span]) -> Seq:
    if neighbours.is_array:
        return Seq(np.ndarray, tuple(parts), array_type(float))
    return Seq(Letters if neighbours.is_text else list, tuple(parts))


def _moved(column: Term, direction: str, *, indexed: bool = False) -> Term:
    low, high = map(Fraction, MOVES[direction])
    return column + symbol(f"move of {column}", column.sort, indexed=indexed, low=low, high=high)


def _within(term: Term, column: Term) -> Term:
    low, high = column.data.low, column.data.high
    return (TRUE if low is None else term >= low) & (TRUE if high is None else term <= high)


def _change(row: Row, direction: str) -> tuple[list[Term], list[Term], Term]:
    """The one row that differs, before and after, and what is known of it."""
    old = _columns(row, "old")
    if direction != "one":
        return old, _columns(row, "new"), TRUE
    new = _moved(old[0], direction)
    return old, [new], _within(new, old[0])


class AnyLength:
    """An input with one arbitrary row at an arbitrary index."""

    def __init__(self, neighbours: Neighbours, *, bounded: bool) -> None:
        self.neighbours = neighbours
        least = neighbours.lengths.start
        low, high = (Fraction(least), Fraction(neighbours.max_length)) if bounded else (1, None)
        self.length = symbol("n", "Int", low=low, high=high)
        self.columns = _columns(neighbours.row, "row[i]", indexed=True)

    def data(self) -> Seq:
        if self.neighbours.listed:
            raise Unsupported("listed inputs have no length in common")
        # The shorter input is the longer one without the row at one index.
        shorter = SHORTER if self.neighbours.relation == "add_remove" else FALSE
        span = Span(
            _row_value(self.neighbours, self.columns),
            ~(shorter & equal(INDEX, CHANGED)),
            INDEX - indicator(shorter & (INDEX > CHANGED)),
            self.length - indicator(shorter),
        )
        return _sequence(self.neighbours, [span])

    def pair(self, program: Program, direction: str) -> RunPair:
        if direction in EACH_ENTRY:
            (column,) = self.columns
            moved = _moved(column, direction, indexed=True)
            return RunPair(
                program, program, {}, {column: moved}, _within(moved, column), self.length
            )
        old, new, facts = _change(self.neighbours.row, direction)
        here, row = equal(INDEX, CHANGED), dict(zip(self.columns, old, strict=True))
        facts &= self.length > CHANGED
        facts &= implies(here, every(equal(column, value) for column, value in row.items()))
        if direction in ("add", "remove"):
            is_added = TRUE if direction == "add" else FALSE
            left, right = {SHORTER: is_added}, {SHORTER: ~is_added}
        else:
            changes = zip(self.columns, old, new, strict=True)
            left, right = {}, {c: ite(here, b, c) for c, _, b in changes}
        return RunPair(program, program, left, right, facts, self.length, row)


class FixedLengths:
    """Inputs with a symbol for each entry."""

    def __init__(self, neighbours: Neighbours, translate: Callable[[Seq], Program]) -> None:
        self.neighbours, self._translate = neighbours, translate
        self._programs: dict[int, Program] = {}

    def rows(self, length: int) -> list[list[Term]]:
        return [_columns(self.neighbours.row, f"row{at}") for at in range(length)]

    def program(self, length: int) -> Program:
        if length not in self._programs:
            items = [Item(_row_value(self.neighbours, row)) for row in self.rows(length)]
            self._programs[length] = self._translate(_sequence(self.neighbours, items))
        return self._programs[length]

    def _listed(self, at: int) -> Program:
        if at not in self._programs:
            self._programs[at] = self._translate(self.neighbours.real([at]))
        return self._programs[at]

    def pairs(self, length: int, direction: str) -> Iterator[RunPair]:
        rows = self.rows(length)
        if self.neighbours.listed:
            at, other, name = int(direction), int(direction) ^ 1, rows[0][0]
            sides = {name: number(at)}, {name: number(other)}
            yield RunPair(self._listed(at), self._listed(other), *sides)
            return
        if direction in EACH_ENTRY:
            moved = [[_moved(column, direction)] for (column,) in rows]
            facts = every(_within(a, b) for (a,), (b,) in zip(moved, rows, strict=True))
            yield self._pair(rows, moved, facts)
            return
        old, new, facts = _change(self.neighbours.row, direction)
        for at in range(length):
            # Naming the rows alike at each position lets the solver's answers be reused.
            head, tail = rows[:at], rows[at : length - 1]
            first = head + [old] * (direction != "add") + tail
            yield self._pair(first, head + [new] * (direction != "remove") + tail, facts)

    def _pair(self, first: list[list[Term]], second: list[list[Term]], facts: Term) -> RunPair:
        left, right = (
            {
                name: value
                for names, values in zip(self.rows(len(rows)), rows, strict=True)
                for name, value in zip(names, values, strict=True)
            }
            for rows in (first, second)
        )
        return RunPair(self.program(len(first)), self.program(len(second)), left, right, facts)

    def real_input(self, side: Mapping[Term, Term], value: Callable[[Term], Term]) -> list[Any]:
        def leaf(cell: Number | Word, term: Term) -> Any:
            if isinstance(cell, Number):
                return cell.kind(value(term).data)
            word = text_of(int(value(term).data))
            return word if cell.among is None or word in cell.among else cell.among[-1]

        def group(kind: type, cells: list[Any]) -> Any:
            return kind(cells)

        columns = iter(side.values())
        count = len(side) // max(len(_columns(self.neighbours.row, "row")), 1)
        return [_arranged(self.neighbours.row, columns, leaf, group) for _ in range(count)]
