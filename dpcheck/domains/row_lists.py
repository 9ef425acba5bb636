"""The search that datasets and tables share: sequences of rows that differ in one row."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from random import Random
from typing import Any

from dpcheck.domains.arrangements import Edit, arrangements, moved
from dpcheck.domains.base import Domain, Pair, Walk, cuts, distinct, identity, shared_start
from dpcheck.domains.rows import Rows
from dpcheck.errors import InvalidArgument
from dpcheck.validation import one_of, whole

MAX_SIZE = 10**6
_WALKS = 4
_MOST_SIMPLIFIED = 8


class RowLists(Domain):
    """Subclasses are frozen dataclasses that say how a list of rows becomes an input."""

    max_size: int
    min_size: int
    relation: str

    @property
    @abstractmethod
    def _rows(self) -> Rows: ...

    @abstractmethod
    def _input(self, rows: list[Any], gap: int | None = None) -> Any:
        """`gap` is where the neighbour has a row that this input lacks."""

    @abstractmethod
    def _read(self, data: Any) -> list[Any] | None:
        """The rows of an input, or None if it has another form."""

    def _check_sizes(self) -> None:
        one_of("relation", self.relation, ("add_remove", "replace"))
        least = whole("min_size", self.min_size, least=0, most=MAX_SIZE)
        most = whole(
            "max_size", self.max_size, least=max(least + (not self._replaces), 1), most=MAX_SIZE
        )
        object.__setattr__(self, "min_size", least)
        object.__setattr__(self, "max_size", most)

    @property
    def _replaces(self) -> bool:
        return self.relation == "replace"

    @property
    def _change(self) -> str:
        return "one replaced" if self._replaces else "one added or removed"

    @property
    def _shared_sizes(self) -> range:
        return range(max(self.min_size - self._replaces, 0), self.max_size)

    def _pair(self, edit: Edit) -> Pair:
        head, tail = edit.shared[: edit.at], edit.shared[edit.at :]
        second = self._input([*head, edit.new, *tail])
        if self._replaces:
            return Pair(self._input([*head, edit.old, *tail]), second)
        return Pair(self._input(head + tail, gap=len(head)), second)

    def _edit(self, pair: Pair) -> Edit | None:
        first, second = self._read(pair.first), self._read(pair.second)
        if first is None or second is None:
            return None
        short, long = sorted((first, second), key=len)
        if len(long) - len(short) != (not self._replaces):
            return None
        known = {id(row): row for row in short + long}
        keys = {address: identity(row) for address, row in known.items()}
        a, b = [keys[id(row)] for row in short], [keys[id(row)] for row in long]
        at = shared_start(a, b)
        if at == len(b) or a[at + self._replaces :] != b[at + 1 :]:
            return None
        unique = {keys[address]: row for address, row in known.items()}
        if not all(map(self._rows.holds, unique.values())):
            return None
        return Edit(
            long[:at] + long[at + 1 :], at, (short if self._replaces else long)[at], long[at]
        )

    def holds(self, pair: Pair) -> bool:
        edit = None if pair.public else self._edit(pair)
        return edit is not None and len(edit.shared) in self._shared_sizes

    def starts(self, random: Random) -> Iterator[Pair]:
        if self._replaces and len(self._rows.pool) < 2:
            raise InvalidArgument("there is one possible row only, so none can be replaced")
        for edit in arrangements(self._rows, self._shared_sizes, random):
            if not self._replaces or identity(edit.old) != identity(edit.new):
                yield self._pair(edit)

    def mutate(self, pair: Pair, random: Random) -> Pair:
        if (edit := self._edit(pair)) is None:
            return pair
        return self._pair(moved(edit, self._rows, self._shared_sizes, self._replaces, random))

    def walks(self) -> Iterator[Walk]:
        rows = self._rows
        steps = self.max_size if self._replaces else self.max_size - self.min_size
        fillers = distinct([rows.simplest, *rows.extremes])[1:_WALKS]
        for row in fillers + [rows.simplest] * (not self._replaces):
            yield Walk(steps, partial(self._filled, row))

    def _filled(self, row: Any, count: int) -> Any:
        if self._replaces:
            return self._input([row] * count + [self._rows.simplest] * (self.max_size - count))
        return self._input([row] * (self.min_size + count))

    def simplify(self, pair: Pair) -> Iterator[Pair]:
        if (edit := self._edit(pair)) is not None:
            yield from map(self._pair, self._simpler(edit))

    def _simpler(self, edit: Edit) -> Iterator[Edit]:
        rows, shared, least = self._rows, edit.shared, self._shared_sizes[0]
        for cut in (slice(least, len(shared)), *cuts(len(shared))):
            kept = shared[: cut.start] + shared[cut.stop :]
            if least <= len(kept) < len(shared):
                at = edit.at - len(range(cut.start, min(cut.stop, edit.at)))
                yield replace(edit, shared=kept, at=at)
        keys = list(map(identity, shared))
        if set(keys) - {identity(rows.simplest)}:
            yield replace(edit, shared=[rows.simplest] * len(shared))
        yield from (replace(edit, new=row) for row in rows.simpler(edit.new))
        if self._replaces:
            yield from (replace(edit, old=row) for row in rows.simpler(edit.old))
        for key, row in islice(dict(zip(keys, shared, strict=True)).items(), _MOST_SIMPLIFIED):
            for simpler in rows.simpler(row):
                swapped = [simpler if k == key else r for k, r in zip(keys, shared, strict=True)]
                yield replace(edit, shared=swapped)


def check_strategy(name: str, value: object) -> None:
    from hypothesis.strategies import SearchStrategy

    if not isinstance(value, SearchStrategy):
        raise InvalidArgument(
            f"{name} must be a Hypothesis strategy such as st.integers(0, 9), not {value!r}"
        )
