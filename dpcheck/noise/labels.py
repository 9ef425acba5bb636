"""Reading the key that a noisy number is for, from the variables of the code that draws it.

Any label is sound if the call's past decides it, and a bad one only loses a pass. So this keeps
true that no noise is read before its use, and that none of the user's code is run.
"""

import datetime
import enum
import itertools
import sys
from collections.abc import Container, Hashable, Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from dpcheck.domains.frames import is_frame
from dpcheck.noise.places import frames_of_call, is_ours, is_users

LabelSource = tuple[str, str, str, Hashable]
"""A file, a function, one of its variables, and which part of that."""

MOST_LABELS = 20_000
_ATOMS = (int, str, bool, bytes, type(None), Decimal, datetime.date, datetime.datetime)
_MOST_COLUMNS = 16


def labels_in_scope(
    shape: tuple[int, ...], drawn: int, wanted: Container[str] | None = None
) -> dict[LabelSource, list[Hashable]]:
    """For each variable that may name them, a label for each number of a draw of this shape.

    `drawn` counts the earlier draws of the line, of which each may be for one entry of a sequence.
    """
    found: dict[LabelSource, list[Hashable]] = {}
    for frame in frames_of_call():
        file, function = frame.f_code.co_filename, frame.f_code.co_name
        for name, value in reversed(list(frame.f_locals.items())):  # The most derived first.
            if wanted is not None and name not in wanted:
                continue
            # The recorder's own variables hold unused noise, and the table that it is added to.
            parts = _index_of(value) if is_ours(file) else _parts(value)
            for part, keys, many in parts:
                labels = _spread(keys, shape, drawn) if many else [label_of(keys)]
                if labels and not any(label is NotImplemented for label in labels):
                    labels = labels * (int(np.prod(shape)) // len(labels))
                    found.setdefault((file, function, name, part), labels)
    return found


def tables_in_scope(length: int) -> dict[tuple[str, str], list[Hashable]]:
    """The rows of each frame or list of records that is so long, the likeliest first."""
    found: dict[tuple[str, str], list[Hashable]] = {}
    for frame in frames_of_call():
        variables = [] if is_ours(frame.f_code.co_filename) else list(frame.f_locals.items())
        for name, value in reversed(variables):
            if is_frame(value) and len(value) == length:
                columns = (keys for part, keys, _ in _parts(value) if part != "index")
                rows: Any = zip(*columns, strict=True)
            elif next(_index_of(value), None) and len(value) == length and _is_plain(value):
                rows = value.items()
            elif type(value) is list and len(value) == length and type(value[0]) is tuple:
                rows = value
            else:
                continue
            if labels := [repr(label_of(row)) for row in rows]:
                found.setdefault((frame.f_code.co_name, name), [*labels])
    return found


def label_of(value: Any) -> Hashable:
    """Equal for equal keys; `NotImplemented` for what is no key."""
    kind = type(value)
    if issubclass(kind, np.generic):
        kind = type(value := value.item())
    if kind in _ATOMS:
        return value  # type: ignore[no-any-return]
    if kind is float:
        return value if value == value else None
    if issubclass(kind, tuple | frozenset) and len(value) <= _MOST_COLUMNS:
        parts = [label_of(part) for part in value]
        if not any(part is NotImplemented for part in parts):
            return frozenset(parts) if kind is frozenset else tuple(parts)
    if issubclass(kind, enum.Enum):
        return value._name_  # type: ignore[no-any-return]
    return (
        repr(value) if kind.__module__.startswith("pandas") and _is_cell(value) else NotImplemented
    )


def _is_cell(value: Any) -> bool:
    return bool(sys.modules["pandas"].api.types.is_scalar(value))


def _index_of(value: Any) -> Iterator[tuple[Hashable, Any, bool]]:
    pandas = sys.modules.get("pandas")
    if pandas and type(value) in (pandas.Series, pandas.DataFrame):
        yield "index", value.index, True


def _parts(value: Any, nested: bool = False) -> Iterator[tuple[Hashable, Any, bool]]:
    """Each with whether it is a sequence of keys, and not one key."""
    kind = type(value)
    library = str(kind.__module__).partition(".")[0]
    yield from _index_of(value)
    if library in ("pandas", "polars") and kind.__name__ == "DataFrame":
        names = list(value.columns) if len(set(value.columns)) == value.shape[1] else []
        columns = ((name, value[name]) for name in names[:_MOST_COLUMNS])
        yield from ((("column", name), own, True) for name, own in columns if _is_plain(own))
    elif library == "pandas" and kind.__name__.endswith("GroupBy"):
        yield "groups", getattr(vars(value).get("_grouper"), "result_index", ()), True
    elif library in ("pandas", "polars") and kind.__name__.endswith(("Series", "Index")):
        if _is_plain(value):
            yield "entries", value, True
    elif issubclass(kind, dict):
        yield "entries", dict.keys(value), True
    elif kind in (list, set, type({}.keys()), type({}.items())) or (
        kind is np.ndarray and value.ndim in (1, 2)
    ):
        yield "entries", value, True
        if kind is list and 0 < len(value) <= MOST_LABELS and type(value[0]) in (tuple, list):
            rows = (row for row in value if type(row) in (tuple, list) and row)
            yield "firsts", [row[0] for row in rows], True
    elif not nested and _is_users_object(kind):
        for name, own in list(object.__getattribute__(value, "__dict__").items()):
            yield from (((name, part), keys, many) for part, keys, many in _parts(own, True))
    else:
        yield "value", value, False
        if issubclass(kind, tuple):
            yield "entries", value, True
    if kind in (tuple, list) and value:
        yield "first", value[0], False


def _is_users_object(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return bool(file and is_users(file) and kind.__dictoffset__ and not issubclass(kind, enum.Enum))


def _is_plain(column: Any) -> bool:
    return "Traced" not in str(column.dtype)


def _spread(keys: Any, shape: tuple[int, ...], drawn: int) -> list[Hashable]:
    """By the first axis that is as long as `keys`, or for one number by its place in a loop."""
    if (count := len(keys)) > MOST_LABELS:
        return []
    if count not in shape:
        own = itertools.islice(keys, drawn, drawn + 1)
        return [_key_of(key) for key in own if int(np.prod(shape)) == 1]
    inner = int(np.prod(shape[shape.index(count) + 1 :]))
    return [label for label in map(_key_of, keys) for _ in range(inner)]


def _key_of(entry: Any) -> Hashable:
    if type(entry) is np.ndarray:
        return label_of(tuple(entry.ravel()[:_MOST_COLUMNS]))
    return label_of(entry)


def cells_of(value: Any) -> Iterator[Hashable]:
    if type(value) is dict:
        value = list(value.values())
    if isinstance(value, list | tuple | set | frozenset):
        for part in value:
            yield from cells_of(part)
    elif (label := label_of(value)) is not NotImplemented:
        yield label
