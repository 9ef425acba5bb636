"""Pairs of lists of rows that differ in one row."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from random import Random
from typing import Any

from dpcheck.domains.base import Pair, PairAxis, Suggestions, Walk, distinct, identity
from dpcheck.domains.edits import Edit
from dpcheck.domains.suggestions.arrangements import arrangements, fitted, moved, opposed
from dpcheck.domains.suggestions.constants import as_count
from dpcheck.domains.suggestions.rows import MOST_COUNTED, Rows
from dpcheck.domains.suggestions.sequences import cuts, repeated
from dpcheck.errors import InvalidArgument

_WALKS = 4
_MOST_SIMPLIFIED = 8
_COMPANY = 3
"""How many rows of each kind stand beside one that features a value."""


@dataclass(frozen=True)
class RowListSuggestions(Suggestions):
    rows: Rows
    sizes: range
    """How many rows two neighbours may share."""
    replaces: bool
    read: Callable[[Pair], Edit | None]
    write: Callable[[list[Any]], Any] = list
    """The input that has these rows."""

    def _pair(self, edit: Edit) -> Pair:
        head, tail = edit.shared[: edit.at], edit.shared[edit.at :]
        first = [*head, edit.old, *tail] if self.replaces else head + tail
        return Pair(self.write(first), self.write([*head, edit.new, *tail]))

    def _input(self, rows: list[Any]) -> Any:
        return self.write(rows)

    def _edit(self, pair: Pair) -> Edit | None:
        return self.read(pair)

    def _pairs(self, edits: Iterable[Edit]) -> Iterator[Pair]:
        for edit in edits:
            if not self.replaces or identity(edit.old) != identity(edit.new):
                yield self._pair(fitted(edit, self.sizes, self.rows))

    def starts(self, random: Random) -> Iterator[Pair]:
        if self.replaces and len(self.rows.pool) < 2:
            raise InvalidArgument("there is one possible row only, so none can be replaced")
        yield from self._pairs(self._arrangements(random))

    def _arrangements(self, random: Random) -> Iterator[Edit]:
        return arrangements(self.rows, self.sizes, random)

    def mutate(self, pair: Pair, random: Random) -> Pair:
        edit = self._edit(pair)
        return pair if edit is None else self._pair(self._moved(edit, random))

    def _moved(self, edit: Edit, random: Random) -> Edit:
        return moved(edit, self.rows, self.sizes, self.replaces, random)

    def walks(self) -> Iterator[Walk]:
        rows = self.rows
        steps = self.sizes.stop if self.replaces else len(self.sizes)
        fillers = distinct([rows.simplest, *rows.extremes])[1:_WALKS]
        for row in fillers if self.replaces else [*fillers, rows.simplest]:
            yield Walk(steps, partial(self._filled, row))

    def _filled(self, row: Any, count: int) -> Any:
        if self.replaces:
            return self._input([row] * count + [self.rows.simplest] * (self.sizes.stop - count))
        return self._input([row] * (self.sizes.start + count))

    def featuring(self, value: Any, random: Random, near: Pair | None = None) -> Iterator[Pair]:
        if near is None:
            return self._pairs(self._featuring(value))
        edit = self._edit(near)
        return self._pairs(self._featuring_near(value, edit) if edit else ())

    def _featuring(self, value: Any) -> Iterator[Edit]:
        rows, featured = self.rows, []
        for row in rows.featuring(value):
            featured.append(row)
            yield self._alone(row)
        yield from self._counting(value, self._alone(rows.high))
        for row in featured:
            among = [rows.low] * _COMPANY + [row] * _COMPANY + [rows.high] * _COMPANY
            yield replace(self._alone(row), shared=among[: self.sizes[-1]], at=_COMPANY)
            yield Edit([row] * _COMPANY, _COMPANY, row, rows.high)

    def _featuring_near(self, value: Any, edit: Edit) -> Iterator[Edit]:
        yield from (replace(edit, new=row) for row in self.rows.featuring(value, edit.new))
        yield from self._counting(value, edit)

    def _alone(self, row: Any) -> Edit:
        rows = self.rows
        return Edit([], 0, rows.high if identity(row) == identity(rows.low) else rows.low, row)

    def _counting(self, value: Any, edit: Edit) -> Iterator[Edit]:
        """One input has `value` rows: the longer, and then the shorter."""
        if (count := as_count(value)) is None:
            return
        for size in [count - 1] if self.replaces else [count - 1, count]:
            if size in self.sizes:
                yield replace(edit, shared=repeated(edit.shared or [edit.new], size), at=size)

    def axes(self, near: Pair | None = None) -> Iterator[PairAxis]:
        rows = self.rows
        if near is None:
            edits = [self._alone(rows.high), self._alone(rows.low)]
        else:
            sides = (near, near.swapped()) if self.replaces else (near,)
            edits = list(filter(None, map(self._edit, sides)))
        for edit in edits:
            yield from (axis.map(partial(self._with_new, edit)) for axis in rows.axes(edit.new))
        if near is None and self.sizes[0] < MOST_COUNTED:
            most = min(self.sizes[-1], MOST_COUNTED)
            yield PairAxis(self.sizes[0], most, partial(self._among_copies, edits[0]))

    def _with_new(self, edit: Edit, row: Any) -> Pair | None:
        return next(self._pairs([replace(edit, new=row)]), None)

    def _among_copies(self, edit: Edit, size: int) -> Pair | None:
        return self._with_new(replace(edit, shared=[edit.new] * size, at=size), edit.new)

    def small_sets(self) -> Iterator[Pair]:
        return self._pairs(map(self._alone, self.rows.small_sets()))

    def among(self, count: int, share: float | None = None) -> Iterator[Pair]:
        rows, count = self.rows, min(count, self.sizes[-1])
        if share is None:
            return self._pairs([Edit([rows.high] * count, count, rows.low, rows.high)])
        return self._pairs(opposed(rows, count, share))

    def simplify(self, pair: Pair) -> Iterator[Pair]:
        if (edit := self._edit(pair)) is not None:
            yield from map(self._pair, self._simpler(edit))

    def _simpler(self, edit: Edit) -> Iterator[Edit]:
        rows, shared, least = self.rows, edit.shared, self.sizes[0]
        for cut in (slice(least, len(shared)), *cuts(len(shared))):
            kept = shared[: cut.start] + shared[cut.stop :]
            if least <= len(kept) < len(shared):
                at = edit.at - len(range(cut.start, min(cut.stop, edit.at)))
                yield replace(edit, shared=kept, at=at)
        keys = list(map(identity, shared))
        if set(keys) - {identity(rows.simplest)}:
            yield replace(edit, shared=[rows.simplest] * len(shared))
        yield from (replace(edit, new=row) for row in rows.simpler(edit.new))
        if self.replaces:
            yield from (replace(edit, old=row) for row in rows.simpler(edit.old))
        for key, row in islice(dict(zip(keys, shared, strict=True)).items(), _MOST_SIMPLIFIED):
            for simpler in rows.simpler(row):
                swapped = [simpler if k == key else r for k, r in zip(keys, shared, strict=True)]
                yield replace(edit, shared=swapped)
