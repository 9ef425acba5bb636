"""The rows worth trying in a dataset, and edits inside a row.

A row is whatever one neighbour has and the other lacks: a number, a record, or all of a user's
records. Its shape is learned from a pool of examples, and an edit is kept only if `holds` takes it.
"""

import datetime
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain, count, islice, product
from random import Random
from typing import Any, Protocol

from dpcheck.domains.base import PairAxis, distinct, identity, unrepeated
from dpcheck.domains.suggestions.columns import (
    axis_of,
    column_ends,
    consecutive,
    in_order,
    middling,
)
from dpcheck.domains.suggestions.constants import as_count, converted
from dpcheck.domains.suggestions.parts import (
    EACH,
    Path,
    changed,
    elements,
    fields,
    overwritten,
    parts,
    refilled,
    replaced,
    size_of,
)
from dpcheck.domains.suggestions.sequences import SMALL_SET, repeated, side_by_side

MIDDLING = (0.5, 0.1, 0.99, 0.01, 0.25)
"""Shares of the way to a bound."""
MOST_GROUPS = 32
MOST_DISTINCT = 128
_MOST_CELLS, _MOST_COLUMNS = 2000, 32
"""For middling rows and those that all differ, since each new cell must be shown to belong."""
_OPPOSED = 2
"""So many columns at each end of a row are singled out: ids and labels mostly stand there."""
_DEEPEST = 4
_MOST_ELEMENTS = 1024
_EDIT_ATTEMPTS = 4
_PLAINEST = 3
_SHORT = 8
"""Simplifying drops each element in turn of a collection with so many."""
_EDITS_EVERYWHERE = 0.3
"""The share of edits that change a column in all the elements of a row, not in one."""
MOST_COUNTED = 10_000
"""The most elements that a constant can ask for."""
_FREE_LENGTHS = 6
"""Text of so many lengths is taken to be free, and not a list of labels."""
_LABEL_REPEATS = 12
_HOSTS = 8
"""How many rows of the pool are asked to hold a constant that the extreme ones cannot."""


class Source(Protocol):
    pool: list[Any]
    """It opens with the simplest value, and then with those at the bounds."""

    def readily_holds(self, value: Any) -> bool: ...

    def sweep(self) -> Iterator[Any]:
        """Values that between them hold every member of each small set."""


class Rows:
    def __init__(self, source: Source) -> None:
        pool = self.pool = source.pool
        self.holds, self._sweep = source.readily_holds, source.sweep
        self.simplest = pool[0]
        self._places = {identity(row): place for place, row in enumerate(pool)}
        self._seen: dict[Path, list[Any]] = {}
        self._collections: list[Path] = []
        self._reached: dict[tuple[Path, int], bool] = {}
        self.leaves: list[Path] = []
        """Where a row holds a single value: its columns."""
        self._labels: set[Path] = set()
        """Columns of a few strings, each met so often that there are hardly others."""
        self._learn((), pool)
        self._ends = {path: column_ends(self._seen[path]) for path in self.leaves}
        self._kinds = {p: {type(v): v for v in self._seen[p]}.values() for p in self.leaves}
        """An example of each type in a column."""
        fullest = max(pool, key=size_of)
        self.high, self.low = (self._at_end(end, fullest) for end in (0, 1))

    def _learn(self, path: Path, values: list[Any]) -> None:
        seen = self._seen[path] = distinct(values)
        if len(values) >= _LABEL_REPEATS * len(seen) and all(type(v) is str for v in seen):
            self._labels.add(path)
        filled = [value for value in seen if elements(value) or fields(value)]
        records = {frozenset(fields(value)) for value in seen if _has_parts(value)}
        if not filled or len(path) >= _DEEPEST:
            self.leaves.append(path)
        elif len(records) == 1 and (keys := fields(filled[0])):
            named = list(map(fields, filled))
            for key in keys:
                self._learn((*path, key), [record[key] for record in named])
        elif items := [item for value in filled for item in elements(value) or ()]:
            self._collections.append(path)
            self._learn((*path, EACH), items)
        else:
            self.leaves.append(path)

    def _at_end(self, end: int, template: Any) -> Any:
        """The row with every value at its greatest (0) or least (1), or the pool's nearest."""
        row = overwritten(template, {path: ends[end] for path, ends in self._ends.items()})
        if self.holds(row):
            return row
        heights = {
            (path, identity(value)): (rank + 0.5) / len(self._seen[path]) - 0.5
            for path in self.leaves
            for rank, value in enumerate(in_order(self._seen[path]))
        }
        return (max, min)[end](
            self.pool,
            key=lambda row: sum(
                heights[path, identity(value)] for path in self.leaves for value in parts(row, path)
            ),
        )

    def _valid(self, rows: Iterable[Any]) -> Iterator[Any]:
        return filter(self.holds, rows)

    @cached_property
    def odd(self) -> list[Any]:
        """Rows with a NaN or a null."""
        rows = (replaced(self.high, p, value) for p in self.leaves for value in self._ends[p][2:])
        return list(islice(unrepeated(self._valid(rows)), MOST_GROUPS))

    @cached_property
    def wide(self) -> list[Any]:
        """Collections that touch as many groups as they can, with each column as the group."""
        return distinct(
            row
            for outer in self._collections
            for leaf in self.leaves[:MOST_GROUPS]
            if leaf[: len(outer) + 1] == (*outer, EACH)
            for row in islice(self._valid(self._covers(outer, leaf)), 1)
        )

    def _covers(self, outer: Path, leaf: Path) -> Iterator[Any]:
        longest = self._longest(outer)
        base = next(parts(self.high, (*outer, EACH)), self._seen[*outer, EACH][0])
        for size in (MOST_GROUPS, longest, longest // 2):
            groups = self._groups(leaf)[:size]
            items = [replaced(base, leaf[len(outer) + 1 :], group) for group in groups]
            yield changed(self.high, outer, partial(refilled, items=items))

    def _groups(self, path: Path) -> list[Any]:
        return in_order(self._seen[path][:MOST_GROUPS])

    @cached_property
    def extremes(self) -> list[Any]:
        opening = self.pool[: _PLAINEST + 1]
        return distinct([self.high, self.low, *self.wide, *self.odd, *opening])

    def variants(self, row: Any, path: Path) -> list[Any]:
        """Rows that differ from `row` in one column only, where they take its extremes."""
        rows = (replaced(row, path, value) for value in self._ends[path])
        return distinct(self._valid(chain([row], rows)))[1:]

    def spread(self, row: Any, path: Path) -> list[Any]:
        """Copies of `row` that each have a group of their own."""
        return distinct(self._valid(replaced(row, path, group) for group in self._groups(path)))

    def pieces(self, row: Any) -> list[Any]:
        """Rows that each share one element with `row`, and have no other."""
        for path in self._collections:
            items = distinct(parts(row, (*path, EACH)))[:MOST_GROUPS]
            rows = (changed(row, path, partial(refilled, items=[item])) for item in items)
            if pieces := list(self._valid(rows)):
                return pieces
        return []

    def tied(self, row: Any, other: Any, path: Path) -> Any:
        """`row`, with the value that `other` has in one column."""
        rows = (replaced(row, path, value) for value in islice(parts(other, path), 1))
        return next(self._valid(rows), row)

    @cached_property
    def _short(self) -> Any:
        """The greatest row, with one element in each collection if it may have so few."""
        row = self.high
        for path in self._collections:
            row = next(self._valid([changed(row, path, partial(_cut, slice(1)))]), row)
        return row

    def middling(self, share: float) -> Any:
        """A row with every number at `share` of the way to a bound, or None."""
        paths = self.leaves[:_MOST_COLUMNS]
        options = [middling(self._seen[p], self._ends[p], share) for p in paths]
        cells = (dict(zip(paths, each, strict=True)) for each in zip(*options, strict=True))
        return next(self._valid(overwritten(self._short, each) for each in cells), None)

    def opposed(self, share: float) -> Iterator[tuple[Any, Any]]:
        """An extreme row, and one at `share` of the way to the other end in some columns.

        Those are all columns, all but one, or one alone. In the rest the two agree, so that they
        meet wherever rows are grouped by a value.
        """
        ends = list(dict.fromkeys(self.leaves[:_OPPOSED] + self.leaves[-_OPPOSED:]))
        paths = list(dict.fromkeys(self.leaves[:_MOST_COLUMNS] + ends))
        plain = {path: self._seen[path][0] for path in paths}
        kinds: list[tuple[int, list[Any], dict[Any, Any]]] = [(0, paths, {}), (1, paths, {})]
        kinds += [(1, [path], plain) for path in ends]
        kinds += [(0, [other for other in paths if other != path], {}) for path in ends]
        kinds += [(0, [path], {}) for path in ends]
        for end, turned, rest in kinds:
            kept = {path: cell for path, cell in rest.items() if path not in turned}
            row = overwritten((self.high, self.low)[end], kept)
            way = share if end else -share
            options = [middling(self._seen[path], self._ends[path], way) for path in turned]
            cells = (dict(zip(turned, each, strict=True)) for each in zip(*options, strict=True))
            others = self._valid(overwritten(row, each) for each in cells if self.holds(row))
            yield from ((row, other) for other in islice(others, 1))
        if len(ends) > 1:  # At right angles, with no sign that differs.
            row = overwritten(self.low, plain | {ends[0]: self._ends[ends[0]][1]})
            cell, _ = middling(self._seen[ends[1]], self._ends[ends[1]], -share)
            if self.holds(row) and self.holds(other := overwritten(row, plain | {ends[1]: cell})):
                yield row, other

    def _series(self, paths: list[Path], size: int) -> Iterator[list[dict[Path, Any]]]:
        """Cells for `size` rows that all differ: consecutive ones, and then any that occur.

        Each column is one step ahead of the last, so that rows link up as a path's edges do.
        """
        seen = {path: in_order(self._seen[path][:size]) for path in paths[:_MOST_COLUMNS]}
        runs = {p: consecutive(self._ends[p], size + 1) or seen[p] for p in seen}
        for columns in (runs, seen):
            yield [
                {
                    path: cells[(row + at % 2 + at * (row // len(cells))) % len(cells)]
                    for at, (path, cells) in enumerate(columns.items())
                }
                for row in range(size)
            ]

    def series(self, size: int, paths: list[Path]) -> list[Any]:
        """Up to `size` distinct rows, which step through these columns and agree in the others."""
        size = min(size, max(_MOST_CELLS // size_of(self._short), _PLAINEST))
        for cells in self._series(paths, size):
            rows = distinct(overwritten(self._short, each) for each in cells)
            if all(map(self.holds, rows)):
                return rows
        return list(self._valid(rows))

    def grid(self, side: int) -> list[Any]:
        """Every combination of a few values in the first two columns."""
        paths = self.leaves[:2]
        columns = [[next(parts(row, p), None) for row in self.series(side, [p])] for p in paths]
        cells = (dict(zip(paths, each, strict=True)) for each in product(*columns))
        return distinct(self._valid(overwritten(self._short, each) for each in cells))

    @cached_property
    def varied(self) -> list[Any]:
        """Long collections whose elements differ in every column, or return to an earlier one."""
        kinds = product((self._all_different, self._alternating), self._collections[:_MOST_COLUMNS])
        return distinct(row for kind, path in kinds for row in islice(self._valid(kind(path)), 1))

    def _longest(self, outer: Path) -> int:
        return max(len(elements(value) or ()) for value in self._seen[outer])

    def _alternating(self, outer: Path) -> Iterator[Any]:
        inner = (*outer, EACH)
        ends = [item for row in (self.high, self.low) for item in islice(parts(row, inner), 1)]
        items = distinct([*ends, *self._seen[inner][:2]])[:2]
        yield changed(
            self.high, outer, partial(refilled, items=repeated(items, self._longest(outer)))
        )

    def _all_different(self, outer: Path) -> Iterator[Any]:
        inner = (*outer, EACH)
        paths = [leaf for leaf in self.leaves if leaf[: len(inner)] == inner]
        base = next(parts(self.high, inner), self._seen[inner][0])
        longest = self._longest(outer)
        for size in (min(MOST_DISTINCT, _MOST_CELLS // len(paths) + 2), longest, longest // 2):
            for cells in self._series(paths, max(size, 1)):
                news = ({p[len(inner) :]: cell for p, cell in each.items()} for each in cells)
                items = [overwritten(base, each) for each in news]
                for kept in (distinct(items), items):
                    yield changed(self.high, outer, partial(refilled, items=kept))

    def featuring(self, value: Any, row: Any = None) -> Iterator[Any]:
        """`row`, or a likely one, with `value` in each column in turn, and then as a length."""
        hosts = [self.high, self.low, *self.pool[:_HOSTS]] if row is None else [row]
        length = size if (size := as_count(value)) is None or size <= MOST_COUNTED else None
        for path in self.leaves:
            cells = [value]
            if isinstance(value, str) and row is not None:  # One text may match two patterns.
                cells += [old + value for old in islice(parts(row, path), 1) if type(old) is str]
            if path in self._texts and length is not None:
                cells.append("".join(repeated(list(self._texts[path]), length)))
            found = (self._holding(hosts, path, cell) for cell in cells)
            yield from (each for each in found if each is not None)
        if length is not None:
            for path in (each for each in self._collections if self._may_reach(each, length)):
                own = list(parts(hosts[0], (*path, EACH)))
                kinds = [own] if own and row is not None else [own, self._seen[*path, EACH]]
                fillings = (repeated(items, length) for items in kinds)
                rows = (changed(hosts[0], path, partial(refilled, items=f)) for f in fillings)
                yield from self._valid(unrepeated(rows))

    def _may_reach(self, path: Path, length: int) -> bool:
        """A long collection is slow to refuse, so a few lengths answer for all beyond them."""
        rung = max(len(elements(value) or ()) for value in self._seen[path]) + 1
        while rung < length:
            if (path, rung) not in self._reached:
                kinds = list(parts(self.high, (*path, EACH))), self._seen[*path, EACH]
                fillings = (partial(refilled, items=repeated(items, rung)) for items in kinds)
                rows = (changed(self.high, path, filling) for filling in fillings)
                self._reached[path, rung] = any(map(self.holds, rows))
            if not self._reached[path, rung]:
                return False
            rung *= 2
        return True

    @cached_property
    def _texts(self) -> dict[Path, str]:
        """The longest cell of each column of free text."""
        texts = {p: {len(v): v for v in self._seen[p] if type(v) is str} for p in self.leaves}
        return {p: each[max(each)] for p, each in texts.items() if len(each) >= _FREE_LENGTHS}

    def _holding(self, hosts: list[Any], path: Path, value: Any) -> Any:
        """The first host that can have `value` in this column, with it; or None."""
        cells = distinct(cell for kind in self._kinds[path] for cell in converted(value, kind))
        rows = (
            replaced(host, path, cell)
            for cell in cells
            for host in islice((h for h in hosts if [*parts(h, path)]), self._hosts(path, cell))
        )
        return next(self._valid(rows), None)

    def _hosts(self, path: Path, cell: Any) -> int | None:
        """How many rows to ask, since it takes long to learn that a row does not belong."""
        if path in self._labels and isinstance(cell, str):
            return None if cell in self._seen[path] else 0
        high, low, *_ = self._ends[path]
        with suppress(TypeError, ValueError, ArithmeticError):
            if not (isinstance(cell, str) or low <= cell <= high):
                return 1
        return None

    def axes(self, row: Any) -> Iterator[PairAxis]:
        """Of rows that are `row` but for one column."""
        for path in self.leaves[:_MOST_COLUMNS]:
            if axis := axis_of(self._ends[path]):
                yield axis.map(partial(self._holding, [row], path))

    def small_sets(self) -> Iterator[Any]:
        """Rows that each have a new value. Columns with none left are at their greatest."""
        covered: set[tuple[Path, Any]] = set()

        def fresh(row: Any, path: Path) -> set[tuple[Path, Any]]:
            return {(path, identity(value)) for value in parts(row, path)} - covered

        greatest = {path: ends[0] for path, ends in self._ends.items()}
        calendars = {path: days for path, ends in self._ends.items() if (days := _days(ends))}
        sources = [self._sweep(), *calendars.values()]
        for row, *days in side_by_side(sources, [self.high, *map(greatest.get, calendars)]):
            spent = {path: end for path, end in greatest.items() if not fresh(row, path)}
            dated = dict(zip(calendars, days, strict=True))
            options = (overwritten(row, news) for news in (spent | dated, dated))
            row = next(self._valid(options), row)
            if news := {mark for path in self.leaves for mark in fresh(row, path)}:
                covered |= news
                yield row

    def pick(self, random: Random) -> Any:
        return random.choice(random.choice((self.extremes, self.pool)))

    def edit(self, row: Any, others: list[Any], random: Random) -> Any:
        """A row close to this one; `others` are those beside it in the dataset."""
        edits = (self._edited(row, others, random) for _ in range(_EDIT_ATTEMPTS))
        key = identity(row)
        for edited in self._valid(edit for edit in edits if identity(edit) != key):
            return edited
        return self.pick(random)

    def _edited(self, row: Any, others: list[Any], random: Random) -> Any:
        path = random.choice(random.choice((self.leaves, self._collections)) or self.leaves)
        found = len(list(parts(row, path)))
        everywhere = found < 2 or random.random() < _EDITS_EVERYWHERE
        chosen, turns = range(found) if everywhere else [random.randrange(found)], count()
        nearby = random.sample(others, min(len(others), MOST_GROUPS))
        if path in self._collections:
            theirs = [item for other in nearby for item in parts(other, (*path, EACH))]
            change = partial(self._resized, path, theirs, random)
        else:
            theirs = [value for other in nearby for value in parts(other, path)]
            new = self._value(path, next(parts(row, path), None), theirs, random)
            change = partial(replaced, path=(), new=new)
        return changed(row, path, lambda old: change(old) if next(turns) in chosen else old)

    def _value(self, path: Path, old: Any, theirs: list[Any], random: Random) -> Any:
        seen = self._seen[path]
        match random.choice(("extreme", "any", "tie", "alone", "nudge", "nudge")):
            case "extreme" if path in self._ends:
                return random.choice(self._ends[path])
            case "tie" if theirs:
                return random.choice(theirs)
            case "alone":
                taken = set(map(identity, [old, *theirs]))
                return next((value for value in seen if identity(value) not in taken), old)
            case "nudge" if type(old) in (int, float):
                return _nudged(old, random.choice([*theirs[:1], random.choice(seen)]), random)
        return random.choice(seen)

    def _resized(self, path: Path, theirs: list[Any], random: Random, old: Any) -> Any:
        items, new = elements(old) or [], random.choice(self._seen[*path, EACH])
        at = random.randrange(len(items) or 1)
        options = (
            [*items[:at], random.choice(theirs or [new]), *items[at:]],
            [*items, new],
            items[:at] + items[at + 1 :],
            items[: len(items) // 2],
            items * 2,
            items[::-1],
            items[at : at + 1] * len(items),
            distinct(items),
            distinct(items + theirs),
        )
        return refilled(old, random.choice(options)[:_MOST_ELEMENTS])

    def simpler(self, row: Any) -> Iterator[Any]:
        """Strictly simpler rows, the boldest cuts first."""
        rows = self.pool[:_PLAINEST]
        for path in self._collections:
            for cut in (slice(1), slice(None, None, 2), slice(-1), slice(1, None)):
                rows.append(changed(row, path, partial(_cut, cut)))
        rows += [replaced(row, path, self._seen[path][0]) for path in self.leaves]
        for path, at in product(self._collections, range(1, _SHORT - 1)):
            rows.append(changed(row, path, partial(_without, at)))
        limit = self._complexity(row)
        return self._valid(other for other in distinct(rows) if self._complexity(other) < limit)

    def _complexity(self, row: Any) -> tuple[int, int, float]:
        unusual = sum(
            identity(value) != identity(self._seen[path][0])
            for path in self.leaves
            for value in parts(row, path)
        )
        return size_of(row), unusual, self._places.get(identity(row), math.inf)


def _days(ends: list[Any]) -> list[Any]:
    """Every day between two dates, if there are few. A strategy draws a date in three parts."""
    days = consecutive(ends, SMALL_SET + 1) if isinstance(ends[0], datetime.date) else []
    return days[::-1] if len(days) <= SMALL_SET else []


def _has_parts(value: Any) -> bool:
    return elements(value) is not None or bool(fields(value))


def _cut(cut: slice, value: Any) -> Any:
    return refilled(value, items[cut]) if (items := elements(value)) else value


def _without(at: int, value: Any) -> Any:
    items = elements(value) or []
    return refilled(value, items[:at] + items[at + 1 :]) if at < len(items) <= _SHORT else value


def _nudged(number: Any, towards: Any, random: Random) -> Any:
    options = [number + 1, number - 1, -number, 2 * number]
    if type(towards) is type(number):
        options += [
            (number + towards) // 2 if type(number) is int else number / 2 + towards / 2
        ] * 2
    if type(number) is float:
        options += [number / 2, math.nextafter(number, random.choice((-math.inf, math.inf)))]
    return random.choice(options)
