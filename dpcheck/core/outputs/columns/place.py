"""One path within the outputs, and writing what stands there into a table."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.outputs.columns.table import Column, Entries, Indices, Table, code_of
from dpcheck.core.outputs.members import MOST_ENTRIES

_MOST_DEPTH = 64
_MOST_PATHS = 200_000
_PATHS_WITH_ROOM = 10_000
_WIDTHS = (4096, 1024, 64, 16, 8, 4)
"""Stored events read `sum(path)`, which exists beyond these widths, so they must never change."""
_COLUMNS_OF_WIDE = 64


class Reader:
    """What all the places of one batch share."""

    def __init__(
        self,
        read: Callable[["OutputPlace", Sequence[Any]], None],
        wanted: Collection[Column] | None,
    ) -> None:
        self.read = read
        # A column's name holds its whole path, so a path that is in no name leads to none.
        self.wanted = None if wanted is None else "\n".join(["output", *(c.name for c in wanted)])
        self.paths = 0
        self.unread: dict[str, str] = {}


@dataclass(slots=True, repr=False)
class OutputPlace:
    """Functions that read a place take one value for each of its `rows`, which ascend."""

    reader: Reader
    table: Table
    path: str
    rows: Indices
    depth: int = 0
    within: frozenset[int] = field(default_factory=frozenset)
    """The ids of the objects that hold this place."""

    def beside(self, path: str, among: Any = None) -> "OutputPlace":
        """Another view of the same values, or of those that `among` indexes."""
        rows = self.rows if among is None else self.rows[among]
        return OutputPlace(self.reader, self.table, path, rows, self.depth, self.within)

    def only(self, among: Any) -> "OutputPlace":
        return self.beside(self.path, among)

    def below(self, path: str, among: Any = None) -> "OutputPlace":
        """A part of the values."""
        place = self.beside(path, among)
        place.depth += 1
        return place

    def entries(
        self, path: str, owners: Indices, keys: Indices, names: dict[int, str] | None = None
    ) -> "OutputPlace":
        """A place for many entries at once; `owners` index this place's rows."""
        table = Table(len(owners), labels=self.table.labels)
        rows = self.rows[owners]
        self.table.entries.append(Entries(path, table, rows, keys, names, (0, self.table.rows)))
        return OutputPlace(
            self.reader, table, path, np.arange(table.rows), self.depth + 1, self.within
        )

    @property
    def is_selective(self) -> bool:
        """Whether only some named columns are wanted."""
        return self.reader.wanted is not None

    @property
    def is_shallow(self) -> bool:
        return self.depth < len(_WIDTHS)

    @property
    def width(self) -> int:
        """The length above which a sequence counts as wide here."""
        return _WIDTHS[min(self.depth, len(_WIDTHS) - 1)]

    def wants(self, name: str) -> bool:
        return self.reader.wanted is None or name in self.reader.wanted

    def room(self, count: int, width: int) -> int:
        """How many of `count` entries get columns of their own."""
        if self.reader.paths > _PATHS_WITH_ROOM:
            return 0
        return count if count <= width else min(width, _COLUMNS_OF_WIDE)

    def wanted_positions(self, stop: int) -> list[int]:
        found = re.findall(rf"{re.escape(self.path)}\[(\d+)\]", self.reader.wanted or "")
        return sorted(at for at in set(map(int, found)) if at < stop)

    def enter(self) -> bool:
        """Whether to read here. Where a limit forbids it, the place is noted as unread."""
        self.reader.paths += 1
        if self.depth > _MOST_DEPTH:
            self.unread(f"nested over {_MOST_DEPTH} deep")
        elif self.reader.paths > _MOST_PATHS:
            self.reader.unread["output"] = f"over {_MOST_PATHS:,} differently named parts"
        else:
            return len(self.rows) > 0 and self.wants(self.path)
        return False

    def read(self, items: Sequence[Any]) -> None:
        if self.enter():
            self.reader.read(self, items)

    def read_once(
        self,
        read: Callable[["OutputPlace", Sequence[Any]], None],
        distinct: Sequence[Any],
        which: Indices,
    ) -> None:
        """Read each distinct value once; `which` says which of them each row holds."""
        once = Table(len(distinct), labels=self.table.labels)
        if 2 * once.rows <= len(which):
            read(
                OutputPlace(self.reader, once, self.path, np.arange(once.rows), self.depth),
                distinct,
            )
        if once.entries or not once.columns:  # entries belong to one row each
            read(self, [distinct[at] for at in which.tolist()])
            return
        for column, values in once.columns.items():
            self.put(column, values if isinstance(values, float) else values[which])
        for path, rows in once.texts.items():
            holds = np.isin(which, np.concatenate(rows))
            self.table.texts.setdefault(path, []).append(self.rows[holds])
        self.table.longest = max(self.table.longest, once.longest)

    def unread(self, why: str) -> None:
        self.reader.unread[self.path] = why

    def note_length(self, length: int) -> None:
        self.table.longest = max(self.table.longest, length)
        if length > MOST_ENTRIES:
            self.unread(f"beyond its first {MOST_ENTRIES:,} entries")

    def split(
        self, items: Sequence[Any], key: Callable[[Any], Any]
    ) -> list[tuple[Any, "OutputPlace", Sequence[Any]]]:
        """Each distinct key, with the items that have it."""
        keys = list(map(key, items))
        distinct = {k: number for number, k in enumerate(dict.fromkeys(keys))}
        if len(distinct) == 1:
            return [(keys[0], self, items)]
        numbers = np.fromiter(map(distinct.__getitem__, keys), np.intp, len(keys))
        groups = ((k, np.flatnonzero(numbers == number)) for k, number in distinct.items())
        return [(k, self.only(at), [items[i] for i in at.tolist()]) for k, at in groups]

    def read_where(self, path: str, parts: Sequence[Any]) -> None:
        """Read a part of each value, where that part is not None."""
        if found := [at for at, part in enumerate(parts) if part is not None]:
            self.below(path, found).read([parts[at] for at in found])

    def put(self, column: Column, values: NDArray[Any] | float) -> None:
        columns = self.table.columns
        if len(self.rows) == self.table.rows:
            columns[column] = values
            return
        full = columns.get(column)
        if not isinstance(full, np.ndarray):
            full = columns[column] = np.full(self.table.rows, column.blank)
        full[self.rows] = values

    def code(self, label: str) -> float:
        code = code_of(label)
        self.table.labels[code] = label
        return code

    def put_label(self, name: str, label: str) -> None:
        self.put(Column(name, "label"), self.code(label))

    def put_labels(self, name: str, labels: Sequence[str]) -> None:
        codes = {label: self.code(label) for label in set(labels)}
        self.put(Column(name, "label"), np.array([codes[label] for label in labels]))

    def put_numbers(self, name: str, numbers: Any) -> None:
        self.put(Column(name, "number"), np.asarray(numbers, dtype=np.float64))

    def put_type(self, name: str) -> None:
        words = {"None": "None", "Raised": "an exception"}.get(name, f"of type {name}")
        self.put_label(f"type({self.path})", words)
