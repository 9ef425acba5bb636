"""Matching an output with the exact answer, entry by entry.

Assumes that labelled entries are matched by label, in any order. Keeps true: each entry of either
is compared or the output is refused, and a value that is missing gives NaN.
"""

import math
import reprlib
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpcheck.domains.frames import (
    cells,
    has_default_index,
    is_frame,
    is_missing,
    library_of,
    readable_columns,
)
from dpcheck.failure_rates import UnreadableAnswer
from dpcheck.targets.copies import field_names

Floats: TypeAlias = NDArray[np.float64]
_Reader: TypeAlias = Callable[[Any, "Differences"], None]

_LABELS = (str, bytes, date, time, timedelta, Enum)
_NUMBERS = (int, float, Real, Decimal)
_EXACT_FLOATS = 2**53


class OtherKeys(Exception):
    """The output has the right form, but not the keys of the exact answer."""


class Differences(list[float]):
    """Output less truth, for each entry of the exact answer."""

    beyond = 0.0
    """The largest count under a key that the exact answer lacks."""


class ExactAnswer:
    """Raises `UnreadableAnswer` for what has no default error."""

    def __init__(self, exact: Any) -> None:
        self.names: list[str] = []
        self._values: list[float] = []
        self.is_boolean = True
        self._read = self._reader(exact, "")
        values = np.array(self._values, float)
        self.rounding: Floats = np.where(values % 1, 4 * np.spacing(abs(values)), 0)
        """What floats may add to each difference: (0.1 + 3) - 0.1 is above 3."""
        self._array = _numeric([exact])

    def agrees_with(self, other: Any) -> bool:
        """But for the order in which floats were added."""
        try:
            found = self.differences(other)
        except (OtherKeys, UnreadableAnswer):
            return False
        slack = 1e-6 * max([1.0, *map(abs, self._values)])
        return all(abs(each) <= slack for each in [*found, found.beyond])

    def differences(self, output: Any) -> Differences:
        self._read(output, found := Differences())
        return found

    def of_all(self, outputs: Any) -> Floats | None:
        """A row for each output, if all are plain numbers in the right shape."""
        if self._array is None or (array := _numeric(outputs)) is None:
            return None
        if array.shape[1:] != self._array.shape[1:]:
            return None
        return (array - self._array).reshape(len(array), self._array.size)

    def _reader(self, exact: Any, name: str) -> _Reader:
        if is_frame(exact):
            return self._frame(exact, name)
        if library_of(exact, "Series") == "pandas":
            read, listed = self._keyed(_by_label(exact), name), has_default_index(exact.to_frame())
            return lambda output, found: read(_numbered(output) if listed else output, found)
        plain = _plain(exact)
        if isinstance(plain, Mapping):
            return self._keyed(plain, name)
        if isinstance(plain, Sequence) and not isinstance(plain, _LABELS):
            return self._listed(plain, name)
        if not isinstance(plain, _LABELS + _NUMBERS) and not is_missing(plain):
            raise UnreadableAnswer(f"a {type(exact).__name__} has no default error; pass error")
        if not isinstance(plain, _LABELS) and not math.isfinite(_float(plain)):
            raise UnreadableAnswer(f"it is {plain}{_at(name)}, from which no error is measured")
        return self._entry(plain, name)

    def _entry(self, exact: Any, name: str) -> _Reader:
        is_label = isinstance(exact, _LABELS)
        self.names.append(name)
        self.is_boolean &= isinstance(exact, bool)
        self._values.append(near := 0.0 if is_label else _float(exact))

        def read(output: Any, found: Differences) -> None:
            output = _plain(output)
            if isinstance(output, list) and len(output) == 1:
                output = _plain(output[0])
            if is_missing(output):
                found.append(math.nan)
            elif not isinstance(output, _LABELS if is_label else _NUMBERS):
                raise _wrong_shape("a label" if is_label else "a number", output, name)
            elif is_label:
                found.append(0.0 if output == exact else math.inf)
            elif isinstance(output, int) and isinstance(exact, int):
                found.append(_float(output - exact))
            else:
                found.append(_float(output) - near)

        return read

    def _listed(self, exact: Sequence[Any], name: str) -> _Reader:
        readers = [self._reader(item, f"{name}[{at}]") for at, item in enumerate(exact)]

        def read(output: Any, found: Differences) -> None:
            items = items_of(output)
            if items is None and (len(readers) == 1 or output is None):
                items = [output] * len(readers)
            if items is None or len(items) != len(readers):
                raise _wrong_shape(f"{len(readers):,} entries", output, name)
            for reader, item in zip(readers, items, strict=True):
                reader(item, found)

        return read

    def _keyed(self, exact: Mapping[Any, Any], name: str) -> _Reader:
        readers = {key: self._reader(item, f"{name}[{key!r}]") for key, item in exact.items()}
        spellings = {str(key): key for key in readers}  # JSON and batches turn keys into text.

        def read(output: Any, found: Differences) -> None:
            if (given := mapping_of(output)) is None:
                if output is not None:
                    raise _wrong_shape("keys", output, name)
                given = {}
            if given.keys() != readers.keys():
                named = {k if k in readers else spellings.get(k, k): v for k, v in given.items()}
                zeros = dict.fromkeys(readers if isinstance(given, Counter) else (), 0)
                given = zeros | (named if len(named) == len(given) else dict(given))
            for key, reader in readers.items():
                if key not in given:
                    raise OtherKeys(f"lacks the key {reprlib.repr(key)}{_at(name)}")
                reader(given[key], found)
            for key in given if len(given) > len(readers) else ():
                if key not in readers:
                    count = _plain(given[key])
                    if not (isinstance(exact, Counter) and isinstance(count, _NUMBERS)):
                        raise OtherKeys(
                            f"has the key {reprlib.repr(key)}{_at(name)}, which the truth lacks "
                            "(a truth that is a Counter takes it for 0)"
                        )
                    found.beyond = float(np.maximum(found.beyond, abs(_float(count))))

        return read

    def _frame(self, exact: Any, name: str) -> _Reader:
        """A row is known by its index and its columns of labels, and among equals by its place."""
        columns = _columns(exact)
        labels = [c for c, v in columns.items() if any(isinstance(x, (bool, *_LABELS)) for x in v)]
        numbers = [column for column in columns if column not in labels]
        indexed = library_of(exact) == "pandas" and (
            any(exact.index.names) or not (labels or has_default_index(exact))
        )
        indexed |= library_of(exact) == "pandas" and exact.index.dtype.kind not in "iu"
        whole = [c for c in numbers[:-1] if all(isinstance(x, int) for x in columns[c])]

        def keys(frame: Any, table: dict[Any, list[Any]], by: list[Any]) -> dict[Hashable, int]:
            parts = ([frame.index.tolist()] if indexed else []) + [table[c] for c in labels]
            seen: Counter[Hashable] = Counter()
            places: dict[Hashable, int] = {}
            for at in sorted(range(len(frame)), key=lambda at: [table[c][at] for c in by]):
                key = tuple(_key(part[at]) for part in parts)
                seen[key] += 1
                key += (seen[key] - 1,) if seen[key] > 1 or not key else ()
                places[key[0] if len(key) == 1 else key] = at
            return places

        names = list(keys(exact, columns, []))
        rows = {key: {c: columns[c][at] for c in numbers} for at, key in enumerate(names)}
        read_rows = self._keyed(rows, name)

        def read(output: Any, found: Differences) -> None:
            if output is None:
                raise OtherKeys(f"has no frame{_at(name)}")
            table = _columns(output) if is_frame(output) else None
            if table is None or table.keys() != columns.keys():
                raise _wrong_shape(f"a frame of {reprlib.repr(list(columns))}", output, name)
            if indexed and library_of(output) != "pandas":
                raise _wrong_shape("a frame with an index", output, name)
            # Whole numbers that come back unchanged are keys too, as after a group-by.
            by = [c for c in whole if Counter(table[c]) == Counter(columns[c])]
            twins = keys(exact, columns, by) if by else {}
            given = {
                names[twins[key]] if key in twins else key: {c: table[c][at] for c in numbers}
                for key, at in keys(output, table, by).items()
            }
            read_rows(given, found)

        return read


def items_of(value: Any) -> Sequence[Any] | None:
    if isinstance(value, np.void) or library_of(value, "Series"):
        return list(value)
    items = value if isinstance(value, tuple) else _plain(value)
    if isinstance(items, Mapping) and field_names(value):
        return list(items.values())
    return items if isinstance(items, Sequence) and not isinstance(items, _LABELS) else None


def mapping_of(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, dict):
        return value
    if isinstance(value, np.void) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    plain = _by_label(value) if library_of(value, "Series") == "pandas" else _plain(value)
    return plain if isinstance(plain, Mapping) else None


def _plain(value: Any) -> Any:
    if type(value) in (float, int, list, dict):
        return value
    if library_of(value, "Series"):
        return cells(value)
    if hasattr(value, "tolist"):  # A masked entry becomes None.
        return value.tolist()
    names = field_names(value)
    return {name: getattr(value, name) for name in names} if names else value


def _numeric(values: Any) -> Floats | None:
    """None unless floats hold every value exactly."""
    kinds = {type(values)} if isinstance(values, np.ndarray) else set(map(type, values))
    if not all(
        k in (int, float, list, tuple, np.ndarray) or issubclass(k, np.number) for k in kinds
    ):
        return None
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, RuntimeError):  # Ragged, or of tensors.
        return None
    if array.dtype.kind not in "biuf":
        return None
    floats: Floats = array.astype(float)
    return None if (abs(floats) >= _EXACT_FLOATS).any() else floats


def _numbered(output: Any) -> Any:
    items = None if library_of(output, "Series") == "pandas" else items_of(output)
    return output if items is None else dict(enumerate(items))


def _key(label: Any) -> Any:
    if isinstance(label, tuple | list):
        return tuple(map(_key, label))
    return None if is_missing(label) else label


def _by_label(series: Any) -> dict[Any, Any]:
    entries = dict(zip(map(_key, series.index.tolist()), cells(series), strict=True))
    if len(entries) < len(series):
        raise UnreadableAnswer("the labels of a series repeat, so they match no entries")
    return entries


def _columns(frame: Any) -> dict[Any, list[Any]]:
    columns = {series.name: cells(series) for series in readable_columns(frame)}
    if len(columns) < len(frame.columns):
        raise UnreadableAnswer("the names of a frame's columns repeat")
    return columns


def _float(number: Any) -> float:
    try:
        return math.nan if is_missing(number) else float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _at(name: str) -> str:
    return f" at {name}" if name else ""


def _wrong_shape(wanted: str, output: Any, name: str) -> UnreadableAnswer:
    items = items_of(output)
    found = f"a {type(output).__name__}" if items is None else f"{len(items):,} entries"
    found = f"a frame of {reprlib.repr(list(output.columns))}" if is_frame(output) else found
    return UnreadableAnswer(
        f"it has the wrong shape{_at(name)}: {found}, where the truth has {wanted}"
    )
