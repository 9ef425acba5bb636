"""Turning outputs of any shape into a table.

A row depends on its own output alone, never on the rest of the batch. The test of an event relies
on that: it is what makes an event one fixed set of outputs.
"""

import datetime
import enum
import re
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from itertools import chain, islice
from numbers import Complex, Integral, Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.errors import TargetError
from dpcheck.privacy.outputs.reading import (
    ADDRESS,
    NUMERIC_KINDS,
    attributes_of,
    in_order,
    name_of,
    seconds_of,
    type_name,
)
from dpcheck.privacy.outputs.table import Column, Indices, Table, code_of
from dpcheck.privacy.outputs.turns import next_turn
from dpcheck.targets.jobs import OutOfTime, Outputs, Raised

WIDTHS = (4096, 1024, 64, 16, 8, 4)
"""How many leading entries of a sequence are read, at each depth of nesting."""
_TEXT_WIDTH = 48
_MOST_KEYS = 512
_MOST_COLUMNS = 20_000
_RESIDUES = 840
_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?")
_PLAIN = {str, bytes, int, bool, type(None), np.int64}
_MEMBERS = (str, bytes, int, tuple, type(None), enum.Enum, np.integer, np.bool_)


def flatten(outputs: Outputs, wanted: Collection[Column] | None = None) -> Table:
    """With `wanted`, those columns are complete; without, rare dictionary keys may be left out."""
    turn = next_turn(len(outputs))
    flattener = _Flattener(len(outputs), wanted)
    rows = np.arange(len(outputs))
    try:
        with np.errstate(all="ignore"):
            if isinstance(outputs, np.ndarray):
                flattener.stacked(outputs, rows, "output", 0)
            else:
                flattener.values(outputs, rows, "output", 0)
    except OutOfTime:
        raise
    except Exception as error:  # reading an output runs the target's code, such as its __len__
        raise TargetError(
            f"an output cannot be read ({type(error).__name__}: {error}); return plain values"
        ) from error
    if isinstance(outputs, np.ndarray) and outputs.dtype.kind in NUMERIC_KINDS:
        flattener.table.form = f"{NUMERIC_KINDS[outputs.dtype.kind]}{outputs.shape[1:]}"
    flattener.table.turn = turn
    return flattener.table


class _Flattener:
    """Each method takes the values found at one `path`, and the `rows` they came from."""

    def __init__(self, rows: int, wanted: Collection[Column] | None) -> None:
        self.table = Table(rows)
        # A column's name holds its whole path, so a path that is in no name leads to none.
        names = None if wanted is None else ["output", *(column.name for column in wanted)]
        self._wanted = names and "\n".join(names)

    def _skips(self, name: str) -> bool:
        if self._wanted is None:
            return len(self.table.columns) > _MOST_COLUMNS
        return name not in self._wanted

    def _put(self, column: Column, rows: Indices, values: NDArray[Any] | float) -> None:
        columns = self.table.columns
        if len(rows) == self.table.rows:
            columns[column] = values
            return
        full = columns.get(column)
        if not isinstance(full, np.ndarray):
            full = columns[column] = np.full(self.table.rows, column.blank)
        full[rows] = values

    def _code(self, label: str) -> float:
        code = code_of(label)
        self.table.labels[code] = label
        return code

    def _label(self, name: str, rows: Indices, label: str) -> None:
        self._put(Column(name, "label"), rows, self._code(label))

    def _type(self, path: str, rows: Indices, name: str) -> None:
        words = {"None": "None", "Raised": "an exception"}.get(name, f"of type {name}")
        self._label(f"type({path})", rows, words)

    def _labels(self, name: str, rows: Indices, labels: Sequence[str]) -> None:
        codes = {label: self._code(label) for label in set(labels)}
        self._put(Column(name, "label"), rows, np.array([codes[label] for label in labels]))

    def _numbers(self, name: str, rows: Indices, numbers: Any) -> None:
        self._put(Column(name, "number"), rows, np.asarray(numbers, dtype=np.float64))

    def _split(
        self, items: Sequence[Any], rows: Indices, key: Callable[[Any], Any]
    ) -> list[tuple[Any, Sequence[Any], Indices]]:
        keys = list(map(key, items))
        distinct = {k: number for number, k in enumerate(dict.fromkeys(keys))}
        if len(distinct) == 1:
            return [(keys[0], items, rows)]
        numbers = np.fromiter(map(distinct.__getitem__, keys), np.intp, len(keys))
        places = ((k, np.flatnonzero(numbers == number)) for k, number in distinct.items())
        return [(k, [items[i] for i in at.tolist()], rows[at]) for k, at in places]

    def values(self, items: Sequence[Any], rows: Indices, path: str, depth: int) -> None:
        if depth >= len(WIDTHS) or self._skips(path):
            return
        for kind, group, where in self._split(items, rows, type):
            name = type_name(kind)
            self._type(path, where, name)
            if name != "None":
                self._typed(kind, group, where, path, depth)

    def _typed(
        self, kind: type, items: Sequence[Any], rows: Indices, path: str, depth: int
    ) -> None:
        if kind is Raised:
            self._exceptions(items, rows, depth)
        elif issubclass(kind, enum.Enum):
            self._labels(path, rows, [str(item) for item in items])
        elif issubclass(kind, bool | np.bool_):
            self._booleans(np.array(items), rows, path)
        elif issubclass(kind, float | np.floating):
            self._numbers(path, rows, items)
        elif issubclass(kind, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
            self._numbers(f"seconds({path})", rows, [seconds_of(item) for item in items])
        elif issubclass(kind, Integral):
            self._integers(items, rows, path)
        elif issubclass(kind, Number):
            parts = np.array(items, dtype=complex)
            self._numbers(path, rows, parts.real)
            if issubclass(kind, Complex):
                self._numbers(f"{path}.imag", rows, parts.imag)
        elif issubclass(kind, str):
            self._strings(items, rows, path, depth)
        elif issubclass(kind, bytes | bytearray | memoryview):
            self._bytes([bytes(item) for item in items], rows, path, depth)
        elif issubclass(kind, np.ndarray):
            for _, group, where in self._split(items, rows, lambda a: (a.shape, a.dtype)):
                masked = issubclass(kind, np.ma.MaskedArray)
                self.stacked(np.ma.array(group) if masked else np.array(group), where, path, depth)
        elif issubclass(kind, Mapping):
            self._mappings(items, rows, path, depth)
        elif issubclass(kind, Set):
            self._sets(items, rows, path, depth)
        elif issubclass(kind, Sequence | deque):
            self._sequences(items, rows, path, depth, WIDTHS[depth])
            self._members([[v for v in s if isinstance(v, _MEMBERS)] for s in items], rows, path)
        elif hasattr(kind, "to_dict") and hasattr(kind, "__array__"):
            self._mappings([item.to_dict() for item in items], rows, path, depth)
        elif hasattr(kind, "__array__") and kind is not np.void:
            self._typed(np.ndarray, [np.asarray(item) for item in items], rows, path, depth)
        else:
            self._objects(items, rows, path, depth)

    def stacked(self, array: NDArray[Any], rows: Indices, path: str, depth: int) -> None:
        """Values laid along the first axis: the fast way to the same columns."""
        if depth >= len(WIDTHS) or not len(rows):
            return
        if array.ndim > 1:
            self._arrays(array, rows, path, depth)
        elif array.dtype.names:
            self._type(path, rows, "record")
            for name in array.dtype.names:
                self.stacked(array[name], rows, f"{path}.{name}", depth + 1)
        elif isinstance(array, np.ma.MaskedArray):
            hidden = np.ma.getmaskarray(array)
            self._type(path, rows[hidden], "None")
            self.stacked(array.data[~hidden], rows[~hidden], path, depth)
        elif array.dtype.kind in NUMERIC_KINDS:
            self._type(path, rows, NUMERIC_KINDS[array.dtype.kind])
            if array.dtype.kind in "iu" and array.itemsize == 8:
                self._integers(array, rows, path)
            elif array.dtype.kind == "b":
                self._booleans(array, rows, path)
            else:
                self._put(Column(path, "number"), rows, array)
        else:
            self.values(list(array), rows, path, depth)

    def _arrays(self, array: NDArray[Any], rows: Indices, path: str, depth: int) -> None:
        shape = array.shape[1:]
        flat = array.reshape(len(rows), array[0].size)
        self._type(path, rows, "ndarray")
        self._put(Column(f"len({path})", "number"), rows, float(shape[0]))
        if len(shape) > 1:
            self._label(f"{path}.shape", rows, str(shape))
            path += ".flat"
        width = flat.shape[1]
        self.table.longest = max(self.table.longest, width)
        # Columns are views, which would keep the unread part of a long array alive.
        read = flat[:, [*range(WIDTHS[depth]), -1]] if width > WIDTHS[depth] else flat
        for at in [*range(min(width, WIDTHS[depth])), *[-1] * (width > 0)]:
            if not self._skips(f"{path}[{at}]"):
                self.stacked(read[:, at], rows, f"{path}[{at}]", depth + 1)
        if width > WIDTHS[depth] and flat.dtype.kind in NUMERIC_KINDS:
            self._numbers(f"sum({path})", rows, np.ma.filled(flat, 0).sum(axis=1, dtype=float))

    def _booleans(self, flags: NDArray[np.bool_], rows: Indices, path: str) -> None:
        if path.endswith("]"):  # entries of a sequence are summed as well
            self._put(Column(path, "number"), rows, flags)
        else:
            codes = np.array([self._code("False"), self._code("True")])
            self._put(Column(path, "label"), rows, codes.take(flags))

    def _integers(self, items: Sequence[Any] | NDArray[Any], rows: Indices, path: str) -> None:
        try:
            numbers = np.asarray(items, dtype=np.float64)
        except OverflowError:
            most = int(sys.float_info.max)
            numbers = np.array([float(min(max(item, -most), most)) for item in items])
        self._numbers(path, rows, numbers)
        if max(numbers.max(), -numbers.min()) >= 2**53:  # a float has lost these numbers' residues
            huge = np.flatnonzero(np.abs(numbers) >= 2**53)
            residues = [int(items[at]) % _RESIDUES for at in huge.tolist()]
            self._numbers(f"({path} % {_RESIDUES})", rows[huge], residues)

    def _exceptions(self, items: Sequence[Raised], rows: Indices, depth: int) -> None:
        self.table.raised += len(items)
        self.table.exception = items[0]
        self._labels("the exception", rows, [item.kind for item in items])
        messages = [ADDRESS.sub("", item.message) for item in items]
        self._strings(messages, rows, "the exception's message", depth)

    def _strings(self, items: Sequence[str], rows: Indices, path: str, depth: int) -> None:
        self.table.texts.setdefault(path, []).append(rows)
        distinct = {item: name_of(str(item)) for item in set(items)}
        self._labels(path, rows, [distinct[item] for item in items])
        self._numbers(f"len({path})", rows, list(map(len, items)))
        if all(len(item) <= 1 for item in distinct):
            # The columns below are left blank for single characters, in every batch.
            return
        longer = [at for at, item in enumerate(items) if len(item) > 1]
        items, rows = [items[at] for at in longer], rows[longer]
        if not self._skips(f"{path}["):
            self._sequences(items, rows, path, depth, _TEXT_WIDTH)
        if not self._skips(f"numbers_in({path})"):
            found = {item: [float(n) for n in _NUMBER.findall(item)] for item in distinct}
            self._sequences([found[i] for i in items], rows, f"numbers_in({path})", depth, 64)
        self._members(items, rows, path)

    def _bytes(self, items: Sequence[bytes], rows: Indices, path: str, depth: int) -> None:
        self._labels(path, rows, list(map(name_of, items)))
        self._sequences(items, rows, path, depth, WIDTHS[depth])
        if not self._skips(f"bits({path})"):
            for size, group, where in self._split([item[:16] for item in items], rows, len):
                packed = np.frombuffer(b"".join(group), np.uint8).reshape(len(group), size)
                self.stacked(np.unpackbits(packed, axis=1), where, f"bits({path})", depth)

    def _sequences(
        self, items: Sequence[Any], rows: Indices, path: str, depth: int, width: int
    ) -> None:
        lengths = np.fromiter(map(len, items), np.intp, len(items))
        self._numbers(f"len({path})", rows, lengths)
        self.table.longest = max(self.table.longest, int(lengths.max()))
        # Longest first, so that those that reach a position are a prefix.
        order = np.argsort(-lengths, kind="stable")
        items, rows, lengths = [items[at] for at in order.tolist()], rows[order], lengths[order]
        for at in [*range(min(lengths[0], width)), *[-1] * int(lengths[0] > 0)]:
            if not self._skips(f"{path}[{at}]"):
                reach = int(np.count_nonzero(lengths > max(at, 0)))
                entries = [item[at] for item in islice(items, reach)]
                self._scattered(entries, rows[:reach], f"{path}[{at}]", depth + 1)
        if long := int(np.count_nonzero(lengths > width)):
            sums = [sum(v for v in s if isinstance(v, int | float)) for s in islice(items, long)]
            self._scattered(sums, rows[:long], f"sum({path})", depth + 1)

    def _scattered(self, items: Sequence[Any], rows: Indices, path: str, depth: int) -> None:
        """As `values`, for rows in any order."""
        if np.any(rows[1:] < rows[:-1]):
            order = np.argsort(rows)
            items, rows = [items[at] for at in order.tolist()], rows[order]
        self.values(items, rows, path, depth)

    def _places(self, items: Sequence[Collection[Any]]) -> list[tuple[str, list[int]]]:
        """For each distinct member, where it stands among all the items' members end to end."""
        seen: dict[Any, list[int]] = defaultdict(list)
        for at, member in enumerate(chain.from_iterable(items)):
            # Other values can be equal and yet look different, as 0.0 and -0.0 do.
            kind = type(member)
            seen[(kind, member) if kind in _PLAIN else (None, name_of(member))].append(at)
        groups = list(seen.items())
        if self._wanted is None:
            groups = sorted(groups, key=lambda group: -len(group[1]))[: 2 * _MOST_KEYS]
        named: dict[str, list[int]] = defaultdict(list)
        for (kind, member), places in groups:
            named[member if kind is None else name_of(member)] += places
        found = sorted(named.items(), key=lambda group: (-len(group[1]), group[0]))
        if self._wanted is None:
            # Keys that are new in nearly every output, such as floats, teach nothing.
            found = [g for rank, g in enumerate(found[:_MOST_KEYS]) if rank < 64 or len(g[1]) > 1]
        return found

    def _members(self, items: Sequence[Collection[Any]], rows: Indices, path: str) -> None:
        if self._skips(f"{path}.count("):
            return
        owners = np.repeat(np.arange(len(items)), list(map(len, items)))
        for name, places in self._places(items):
            column = Column(f"{path}.count({name})", "count")
            if not self._skips(column.name):
                self._put(column, rows, np.bincount(owners[places], minlength=len(items)))

    def _sets(self, items: Sequence[Set[Any]], rows: Indices, path: str, depth: int) -> None:
        self._numbers(f"len({path})", rows, list(map(len, items)))
        self._members(items, rows, path)
        if not self._skips(f"sorted({path})"):
            self._sequences(list(map(in_order, items)), rows, f"sorted({path})", depth, 8)

    def _mappings(
        self, items: Sequence[Mapping[Any, Any]], rows: Indices, path: str, depth: int
    ) -> None:
        self._entries(items, rows, lambda key: f"{path}[{key}]", depth)
        self._numbers(f"len({path})", rows, list(map(len, items)))
        if not self._skips(f"list({path})"):  # the order of the keys can leak too
            self._sequences([list(item) for item in items], rows, f"list({path})", depth, 4)

    def _entries(
        self,
        items: Sequence[Mapping[Any, Any]],
        rows: Indices,
        path_of: Callable[[str], str],
        depth: int,
    ) -> None:
        owners = np.repeat(rows, list(map(len, items)))
        values = list(chain.from_iterable(item.values() for item in items))
        for key, places in self._places(items):
            if self._skips(path_of(key)):
                continue
            places.sort()
            # Two keys of one output can share a name, as two NaNs do; the first stands for both.
            where, first = np.unique(owners[places], return_index=True)
            self.values(
                [values[places[at]] for at in first.tolist()], where, path_of(key), depth + 1
            )

    def _objects(self, items: Sequence[Any], rows: Indices, path: str, depth: int) -> None:
        attributes = list(map(attributes_of, items))
        self._entries(attributes, rows, lambda name: f"{path}.{name[1:-1]}", depth)
        if opaque := [at for at, found in enumerate(attributes) if not found]:
            texts = [ADDRESS.sub("", repr(items[at])) for at in opaque]
            self._strings(texts, rows[opaque], f"repr({path})", depth)
