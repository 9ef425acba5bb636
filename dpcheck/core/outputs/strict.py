"""Comparing two outputs strictly: every part, its type, its place and its order.

Assumes that the catalogue lists all that can be observed. Keeps true that two outputs have equal
parts only if they agree in all of that, but that NumPy's `float64` and `int64` equal Python's
numbers. What cannot be read raises `UnreadableOutput`.
"""

import io
import itertools
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dpcheck.core.outputs.catalogue import (
    Label,
    attributes_of,
    further_parts,
    is_hashed_by_address,
    output_type,
)
from dpcheck.core.outputs.members import UnreadableOutput, listed
from dpcheck.targets.copies import collected
from dpcheck.targets.messages import brief, exception_line
from dpcheck.targets.views import Window, partial_views, view_warning, window_of

__all__ = ["Part", "UnreadableOutput", "first_difference", "in_words", "parts_of", "view_warnings"]

MOST_PARTS = 10**6
TOO_LARGE = f"the output has over {MOST_PARTS:,} parts outside arrays"

_ABSENT = Label("None")


@dataclass(frozen=True, slots=True)
class Part:
    path: str
    content: Any
    shown: Any = field(compare=False)
    window: Window | None = field(default=None, compare=False)

    @property
    def is_leaf(self) -> bool:
        """False for a part that describes a container."""
        return not isinstance(self.shown, Label)


def parts_of(
    output: Any, name: str = "output", resolve: Callable[[Any], Any] | None = None
) -> list[Part]:
    """A copy of all that an observer could read. Iterators are run to their end.

    `resolve` is given each value first, and may say what it stands for.
    """
    try:
        parts = list(itertools.islice(_Walk(resolve).parts(output, name), MOST_PARTS + 1))
    except RecursionError:
        raise UnreadableOutput("the output contains itself, or is nested too deeply") from None
    except (UnreadableOutput, MemoryError):
        raise
    except Exception as error:
        raise UnreadableOutput(f"reading the output raised {exception_line(error)}") from error
    if len(parts) > MOST_PARTS:
        raise UnreadableOutput(TOO_LARGE)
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
    if isinstance(value, Label):
        return str(value)
    return brief(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)


def _label(path: str, words: str, window: Window | None = None) -> Part:
    return Part(path, words, Label(words), window)


class _Walk:
    def __init__(self, resolve: Callable[[Any], Any] | None) -> None:
        self._resolve = resolve
        self._seen: dict[int, tuple[int, Any]] = {}
        """Each object's number, and the object, so that its id is not used again."""
        self._outermost = True

    def parts(self, value: Any, path: str) -> Iterator[Part]:
        """The catalogue reduces every other type to those that are read here."""
        if self._resolve:
            value = self._resolve(value)
        kind = type(value)
        if kind in (float, np.float64):
            yield Part(path, float(value).hex(), value)
        elif kind in (int, np.int64):
            yield Part(path, int(value), value)
        elif value is None or kind in (bool, str, bytes, Label):
            yield Part(path, (kind, value), value)
        elif kind in (list, tuple):
            yield _label(path, f"a {kind.__name__} of {len(value):,}")
            for position, item in enumerate(value):
                yield from self.parts(item, f"{path}[{position}]")
        elif kind is dict:
            keys = tuple(tuple(self.parts(key, "")) for key in value)
            yield Part(path, keys, Label(f"a dict with the keys {brief(list(value))}"))
            for key, item in value.items():
                yield from self.parts(item, f"{path}[{brief(key)}]")
        elif kind is np.ndarray or (isinstance(value, np.generic) and not kind.__dictoffset__):
            yield from self._array(np.asarray(value), path)
        elif (result := collected(value)) is not value:
            yield from self.parts(result, f"{path}.collect()")
        else:
            yield from self._catalogued(value, path)

    def _array(self, array: Any, path: str) -> Iterator[Part]:
        dtype, window = array.dtype, window_of(array)
        if dtype.names or dtype.hasobject or dtype.kind == "T" or dtype.char in "gG":
            # The bytes of these hold addresses or padding.
            yield _label(path, f"an array of {dtype} and shape {array.shape}", window)
            for name in dtype.names or ():
                yield from self._array(array[name].copy(), f"{path}.{name}")
            if not dtype.names:
                entries = array.astype(str) if dtype.char in "gG" else array
                yield from self.parts(entries.tolist(), path)
            return
        if dtype.kind == "f" and np.isnan(array).any():
            array = np.where(np.isnan(array), dtype.type(np.nan), array)
        copy = array.tobytes()
        shown = np.ndarray(array.shape, array.dtype, copy)
        yield Part(path, (str(dtype), array.shape, copy), shown, window)

    def _catalogued(self, value: Any, path: str) -> Iterator[Part]:
        kind: type = type(value)
        entry = output_type(kind)
        if entry.layout in ("enum", "name") and not entry.unsampled:
            yield Part(path, (kind, value), value)
            return
        if id(value) in self._seen:
            yield _label(path, f"object {self._seen[id(value)][0]} again")
            return
        if (
            entry.layout == "object"
            or not isinstance(value, Hashable)
            or is_hashed_by_address(kind)
        ):
            self._seen[id(value)] = len(self._seen), value
        yield _label(path, f"a {kind.__qualname__}", window_of(value))
        getters = {**entry.content, **further_parts(kind), **entry.unsampled}
        if isinstance(value, Iterator) and not isinstance(value, io.IOBase):
            getters = {"{}": listed}
        outermost = self._outermost
        attributes = attributes_of(value, outermost=outermost)
        self._outermost = outermost and entry.layout != "object"
        for template, get in getters.items():
            try:
                part = get(value)
            except UnreadableOutput as error:
                raise UnreadableOutput(f"at {path}, {error}") from error
            yield from self.parts(_ABSENT if part is None else part, template.format(path))
        yield _label(f"vars({path})", str(list(attributes)))
        for name, part in attributes.items():
            yield from self.parts(part, f"{path}.{name}")
        self._outermost = outermost
