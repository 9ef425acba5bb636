"""Comparing two outputs strictly: every part, its type, its place and its order."""

import enum
import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from dpcheck.core.outputs.views import Window, partial_views, view_warning, window_of
from dpcheck.targets.messages import brief, exception_line

MOST_PARTS = 10**6

_BY_IDENTITY = (type, ModuleType, CodeType, enum.Enum, np.ufunc)


class UnreadableOutput(Exception):
    """A part of the output cannot be compared."""


@dataclass(frozen=True, slots=True)
class Part:
    path: str
    content: Any
    shown: Any = field(compare=False)
    window: Window | None = field(default=None, compare=False)

    @property
    def is_leaf(self) -> bool:
        """False for a part that describes a container."""
        return not isinstance(self.shown, _Words)


def parts_of(
    output: Any, name: str = "output", resolve: Callable[[Any], Any] | None = None
) -> list[Part]:
    """A copy of all that an observer could read. Iterators are run to their end."""
    try:
        parts = list(itertools.islice(_walk(output, name, {0: (0, resolve)}), MOST_PARTS + 1))
    except RecursionError:
        raise UnreadableOutput("the output contains itself, or is nested too deeply") from None
    except UnreadableOutput:
        raise
    except Exception as error:
        raise UnreadableOutput(f"reading the output raised {exception_line(error)}") from error
    if len(parts) > MOST_PARTS:
        raise UnreadableOutput(f"the output has over {MOST_PARTS:,} parts outside arrays")
    return parts


def first_difference(first: list[Part], second: list[Part]) -> tuple[Part, Part] | None:
    """A container's part holds its length, so neither list can merely extend the other."""
    return next(((a, b) for a, b in zip(first, second, strict=False) if a != b), None)


def view_warnings(parts: list[Part]) -> list[str]:
    """A sentence for each array or tensor that holds more than the output shows."""
    windows = ((part.path, part.window) for part in parts if part.window)
    return list(map(view_warning, partial_views(windows)))


def in_words(first: Part, second: Part) -> str:
    a, b = first.shown, second.shown
    path, ratio = first.path, ""
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        if (a.dtype, a.shape) != (b.dtype, b.shape):
            return f"{path} is {a.dtype} of shape {a.shape} on A and {b.dtype} of {b.shape} on B"
        unequal = np.argwhere(np.atleast_1d((a != b) & ((a == a) | (b == b))))
        if a.dtype.kind == "f" and len(unequal) > 1:
            with np.errstate(all="ignore"):
                ratios = (b / a)[a != 0]
            if ratios.size > 1 and np.allclose(ratios, ratios[0], rtol=1e-4, atol=0):
                ratio = f"; every entry on B is {ratios[0]:.4g} times that on A"
        if len(unequal) and a.ndim:
            at = tuple(unequal[0].tolist())
            path, a, b = f"{path}[{', '.join(map(str, at))}]", a[at], b[at]
    return f"{path} is {_shown(a)} on A and {_shown(b)} on B{ratio}"


def _shown(value: Any) -> str:
    if isinstance(value, _Words):
        return str(value)
    return brief(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)


class _Words(str):
    """A description, which is shown without quotes."""


def _label(path: str, words: str) -> Part:
    return Part(path, words, _Words(words))


def _walk(value: Any, path: str, seen: dict[int, tuple[int, Any]]) -> Iterator[Part]:
    if resolve := seen[0][1]:
        value = resolve(value)
    kind = type(value)
    if kind in (float, np.float64):
        yield Part(path, float(value).hex(), value)
    elif kind in (int, np.int64):
        yield Part(path, int(value), value)
    elif value is None or kind in (bool, str, bytes, range) or isinstance(value, _BY_IDENTITY):
        yield Part(path, (kind, value), value)
    elif kind in (list, tuple):
        yield _label(path, f"a {kind.__name__} of {len(value):,}")
        for position, item in enumerate(value):
            yield from _walk(item, f"{path}[{position}]", seen)
    elif kind is dict:
        keys = tuple(tuple(_walk(key, "", seen)) for key in value)
        yield Part(path, keys, _Words(f"a dict with the keys {brief(list(value))}"))
        for key, item in value.items():
            yield from _walk(item, f"{path}[{brief(key)}]", seen)
    elif kind in (set, frozenset):
        yield Part(path, frozenset(tuple(_walk(item, "", seen)) for item in value), set(value))
    elif kind is np.ndarray or isinstance(value, np.generic):
        yield from _array(np.array(value), path, seen, window_of(value))
    elif id(value) in seen:
        yield _label(path, f"object {seen[id(value)][0]} again")
    else:
        seen[id(value)] = len(seen), value  # Kept, so that its id is not used again.
        yield _label(path, f"a {kind.__qualname__}")
        for name, part in _members(value, path):
            yield from _walk(part, f"{path}{name}", seen)


def _array(array: Any, path: str, seen: Any, window: Window | None) -> Iterator[Part]:
    if array.dtype.hasobject or array.dtype.kind == "T":
        yield _label(path, f"an array of shape {array.shape}")
        yield from _walk(array.tolist(), path, seen)
    else:
        if array.dtype.kind == "f":
            array[np.isnan(array)] = np.nan
        yield Part(path, (str(array.dtype), array.shape, array.tobytes()), array, window)


def _members(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ())) and not value.is_sparse:
        yield ".dtype", str(value.dtype)
        plain = value.detach().cpu()
        yield "", (plain.double() if plain.is_floating_point() else plain).numpy()
        yield ".grad", value.grad if value.is_leaf else None
        yield from _attributes(vars(value))
    elif pandas and type(value) in (pandas.Series, pandas.DataFrame):
        yield from ((".index", value.index), (".attrs", value.attrs))
        if value.ndim == 1:
            yield from ((".name", value.name), *_column(value))
        else:
            yield ".columns", value.columns
            for name, column in value.items():
                yield from ((f"[{brief(name)}]{part}", held) for part, held in _column(column))
    elif pandas and isinstance(value, pandas.Index):
        yield from ((".names", list(value.names)), *_column(value))
        yield ".levels", list(getattr(value, "levels", ()))
    elif polars and isinstance(value, polars.DataFrame):
        yield from ((".schema", str(value.schema)), ("", value.to_dict(as_series=False)))
    elif polars and isinstance(value, polars.Series):
        yield "", value.to_frame()
    elif isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from ((".code", value.__code__), (".closure", cells), (".vars", vars(value)))
        yield ".defaults", (value.__defaults__, value.__kwdefaults__)
    elif isinstance(value, BuiltinFunctionType):
        yield from ((".name", value.__qualname__), (".self", value.__self__))
    elif isinstance(value, Iterator) or type(value).__name__.startswith("dict_"):
        yield "", list(itertools.islice(value, MOST_PARTS + 1))
    else:
        yield from _state(value, path)


def _column(column: Any) -> Iterator[tuple[str, Any]]:
    yield from ((".dtype", str(column.dtype)), ("", column.to_numpy()))
    yield ".categories", getattr(column.dtype, "categories", None)


def _attributes(attributes: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield ".__dict__", list(attributes)
    yield from ((f".{name}", part) for name, part in attributes.items())


def _state(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    """What pickling would keep, and the attributes that it might leave out."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception as error:
        kind = type(value).__qualname__
        raise UnreadableOutput(f"{path}, a {kind}, does not show what it holds") from error
    attributes = getattr(value, "__dict__", {})
    yield from _attributes(attributes)
    if isinstance(reduced, str):
        yield "", reduced
        return
    arguments, state, items, entries = (tuple(reduced) + (None,) * 3)[1:5]
    yield from (("", dict(entries or ())), ("", list(items or ())), ("", arguments))
    if state is not attributes and not (type(state) is dict and _within(state, attributes)):
        yield "", state


def _within(state: dict[Any, Any], attributes: Any) -> bool:
    return all(name in attributes and attributes[name] is part for name, part in state.items())
