"""Outputs as named columns."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.outputs.columns.turns import Turn
from dpcheck.targets.jobs import Raised

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

EXCEPTION = "the exception"
ANY_KEY = "\0"
"""Stands for the position or key in a path that many entries share."""


class Column(NamedTuple):
    """Something observable, such as `output[2]` or `len(output)`.

    Where an output lacks it, a count is 0 and the others are NaN. A label is stored as its code.
    """

    name: str
    kind: Literal["number", "label", "count"]

    @property
    def blank(self) -> float:
        return 0.0 if self.kind == "count" else np.nan


@lru_cache(maxsize=4096)
def code_of(label: str) -> float:
    return float(zlib.crc32(label.encode("utf-8", "backslashreplace")))


@lru_cache(maxsize=1 << 17)
def key_code(name: str) -> int:
    """Wider than a label's code, since one output may have a million keys."""
    text = name.encode("utf-8", "backslashreplace")
    return zlib.crc32(text) << 31 ^ zlib.crc32(text[::-1])


@dataclass(frozen=True)
class Entries:
    """The entries of a wide container, too many for a column each, as the rows of a table."""

    path: str
    """Such as `output[ANY_KEY]`."""
    table: "Table"
    owners: Indices
    """For each entry, the row that it came from."""
    keys: Indices
    """For each entry, the code of its key, or its position; the first position is the least."""
    names: dict[int, str] | None
    """The keys by their codes; None for positions."""
    kept: tuple[int, int]
    """The range of owners that count, so that a part of a table needs no copy."""
    shift: int = 0
    _by_key: list[Indices] = field(default_factory=list)
    """Once needed, the entries in the order of their keys, and those keys. Parts share it."""

    def counts(self, owners: Indices) -> NDArray[np.bool_]:
        return (owners >= self.kept[0]) & (owners < self.kept[1])

    def part(self, start: int, stop: int) -> "Entries":
        kept = max(self.kept[0], start - self.shift), min(self.kept[1], stop - self.shift)
        return replace(self, kept=kept, shift=self.shift - start)

    def named(self, shared: str, entry: int) -> str:
        """The name that a column of `table` has for one entry."""
        key = int(self.keys[entry])
        before, _, after = shared.rpartition(ANY_KEY)
        return f"{before}{key if self.names is None else self.names[key]}{after}"

    def fill(self, column: Column, values: Floats) -> None:
        """Write what these entries hold of `column` into their owners' rows."""
        for key, shared in self._readings(column.name):
            chosen = self._with_key(key)
            if len(chosen) and len(chosen := chosen[self.counts(self.owners[chosen])]):
                rows = self.owners[chosen] + self.shift
                found = self.table.at(Column(shared, column.kind), chosen)
                values[rows] = np.where(np.isnan(found), values[rows], found)

    def _with_key(self, key: int) -> Indices:
        if not self._by_key:
            order = np.argsort(self.keys, kind="stable")
            self._by_key.extend([order, self.keys[order]])
        order, keys = self._by_key
        start, stop = keys.searchsorted([key, key + 1])
        return order[start:stop]

    def _readings(self, name: str) -> Iterator[tuple[int, str]]:
        """Each key that `name` may hold, and the name without it. A key may contain brackets."""
        opening, _, closing = self.path.rpartition(ANY_KEY)
        before, found, rest = name.partition(opening)
        end = rest.find(closing) if found else -1
        while end >= 0:
            key, shared = rest[:end], f"{before}{opening}{ANY_KEY}{rest[end:]}"
            if self.names is None:
                if key.isdecimal() and int(key) >= self.keys[0]:
                    yield int(key), shared
            elif key_code(key) in self.names:
                yield key_code(key), shared
            end = rest.find(closing, end + 1)


@dataclass
class Table:
    rows: int
    columns: dict[Column, NDArray[Any] | float] = field(default_factory=dict)
    """A column that is the same in every row may be that one value."""
    labels: dict[float, str] = field(default_factory=dict)
    entries: list[Entries] = field(default_factory=list, repr=False)
    """They hold the columns that `columns` has no room for; indexing finds both."""
    longest: int = 0
    """The most entries that any one sequence had."""
    form: str = ""
    """If the outputs came as one numeric array, the shape and the kind of its rows."""
    raised: int = 0
    exception: Raised | None = None
    unread: dict[str, str] = field(default_factory=dict)
    """Why, by path."""
    batch_labels: frozenset[tuple[str, str]] = frozenset()
    """Parts of a batch that belong to no row, such as a frame's index, each with a checksum."""
    texts: dict[str, list[Indices]] = field(default_factory=dict)
    """The rows that hold a string, by path."""
    turn: Turn = field(default_factory=Turn)
    _filled: set[Column] = field(default_factory=set, repr=False)

    def __getitem__(self, column: Column) -> Floats:
        values = self.columns.get(column, column.blank)
        if self.entries and column not in self._filled:
            values = np.full(self.rows, values, dtype=np.float64)
            for entries in self.entries:
                entries.fill(column, values)
            self._filled.add(column)
        if isinstance(values, float):
            return np.full(self.rows, values)
        self.columns[column] = values = np.ascontiguousarray(values, dtype=np.float64)
        return values

    def at(self, column: Column, rows: Indices) -> Floats:
        """Some rows of a column, without the cost of making the whole."""
        values = self[column] if self.entries else self.columns.get(column, column.blank)
        if isinstance(values, float):
            return np.full(len(rows), values)
        return values[rows].astype(np.float64, copy=False)

    @property
    def size(self) -> int:
        """How many numbers it stores."""
        varying = sum(not isinstance(values, float) for values in self.columns.values())
        return varying * self.rows + sum(max(e.table.size, e.table.rows) for e in self.entries)

    def part(self, start: int, stop: int) -> "Table":
        columns = {c: v if isinstance(v, float) else v[start:stop] for c, v in self.columns.items()}
        parts = (entries.part(start, stop) for entries in self.entries)
        entries = [part for part in parts if part.kept[0] < part.kept[1]]
        return Table(stop - start, columns, self.labels, entries)


def join(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    joined = Table(sum(table.rows for table in tables))
    for column in dict.fromkeys(column for table in tables for column in table.columns):
        parts = [table.columns.get(column, column.blank) for table in tables]
        if all(isinstance(part, float) and part == parts[0] for part in parts):
            joined.columns[column] = parts[0]
            continue
        # Flags and small integers stay narrow until they are read.
        kinds = (np.float64 if isinstance(part, float) else part.dtype for part in parts)
        joined.columns[column] = values = np.empty(joined.rows, np.result_type(*set(kinds)))
        start = 0
        for table, part in zip(tables, parts, strict=True):
            values[start : start + table.rows] = part
            start += table.rows
    start = 0
    for table in tables:
        joined.labels.update(table.labels)
        joined.entries += [replace(e, shift=e.shift + start) for e in table.entries]
        start += table.rows
    return joined
