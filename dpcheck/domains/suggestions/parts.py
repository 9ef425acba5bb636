"""Reading and changing the parts of a value, by path."""

import dataclasses
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

EACH = ...
"""The step of a path that stands for every element of a collection."""
Path = tuple[Hashable, ...]


def elements(value: Any) -> list[Any] | None:
    """Those of a collection, in an order that every process shares; a dictionary's are pairs."""
    if type(value) in (list, tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if type(value) is dict:
        return list(value.items())
    return list(value.tolist()) if isinstance(value, np.ndarray) and value.ndim else None


def refilled(value: Any, items: list[Any]) -> Any:
    """A collection of the same kind that holds `items`, or `value` if there is none."""
    try:
        return np.array(items, value.dtype) if isinstance(value, np.ndarray) else type(value)(items)
    except (TypeError, ValueError, OverflowError):
        return value


def fields(value: Any) -> dict[Hashable, Any]:
    """Those of a tuple, a dictionary or a dataclass."""
    if isinstance(value, tuple):
        return dict(enumerate(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {part.name: getattr(value, part.name) for part in dataclasses.fields(value)}
    return value if type(value) is dict else {}


def _field(value: Any, key: Hashable) -> Sequence[Any]:
    """That field alone, or nothing."""
    if isinstance(value, tuple):
        return value[key : key + 1] if isinstance(key, int) else ()
    named = fields(value)
    return [named[key]] if key in named else ()


def _with_field(value: Any, key: Any, new: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), (*value[:key], new, *value[key + 1 :]))
    if isinstance(value, dict):
        return {**value, key: new}
    try:
        return dataclasses.replace(value, **{key: new})
    except Exception:  # The class may check its fields.
        return value


def parts(value: Any, path: Path) -> Iterator[Any]:
    if not path:
        yield value
    elif path[0] is EACH:
        for item in elements(value) or ():
            yield from parts(item, path[1:])
    else:
        for part in _field(value, path[0]):
            yield from parts(part, path[1:])


def changed(value: Any, path: Path, change: Callable[[Any], Any]) -> Any:
    """A copy with `change` applied to each of `parts(value, path)` in turn."""
    if not path:
        return change(value)
    step, rest = path[0], path[1:]
    if step is EACH:
        items = elements(value)
        return refilled(value, [changed(item, rest, change) for item in items]) if items else value
    for part in _field(value, step):
        return _with_field(value, step, changed(part, rest, change))
    return value


def replaced(value: Any, path: Path, new: Any) -> Any:
    return changed(value, path, lambda _: new)


def overwritten(value: Any, news: Mapping[Path, Any]) -> Any:
    """`replaced` at many paths, in one pass over a value however wide."""
    if not news or () in news:
        return news.get((), value)
    inner: dict[Hashable, dict[Path, Any]] = {}
    for path, new in news.items():
        inner.setdefault(path[0], {})[path[1:]] = new
    if isinstance(value, tuple) and EACH not in inner:
        items = [overwritten(item, inner.get(at, {})) for at, item in enumerate(value)]
        return tuple.__new__(type(value), items)
    for step, rest in inner.items():
        value = changed(value, (step,), partial(overwritten, news=rest))
    return value


def nested(value: Any) -> Iterator[Any]:
    """The value and all its parts, at every depth."""
    yield value
    for part in fields(value).values() or elements(value) or ():
        if type(part) in (int, float, str):  # The commonest, without a generator of their own.
            yield part
        else:
            yield from nested(part)


def size_of(value: Any) -> int:
    return sum(1 for _ in nested(value))
