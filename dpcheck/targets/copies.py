"""Private copies of inputs and outputs, so that no call can change another's.

Assumes that what it takes for immutable is so.
"""

from __future__ import annotations

import copy
import dataclasses
import enum
import functools
import inspect
import io
import itertools
import numbers
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, ItemsView, Iterator, KeysView, ValuesView
from typing import Any

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.messages import brief, exception_line
from dpcheck.targets.portable.keywords import fresh, is_pandas, object_columns

try:
    import numpy as np

    _ARRAY: Any = np.ndarray
    _SCALARS = set(np.sctypeDict.values()) - {np.void, np.object_}
except ImportError:  # Another interpreter may have no NumPy.
    _ARRAY, _SCALARS = None, set()

LONGEST_ITERATOR = 10**6

# Frames that only hold a query: those of Polars and Narwhals, and OpenDP's release.
_LAZY_FRAMES = ("LazyFrame", "OnceFrame")

ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes, range, object} | _SCALARS)
"""Types whose values cannot change. Looking a type up here is the fast path of every call."""


class UnusableOutput(TargetError):
    """Told apart from the exceptions that a mechanism raises, which are outputs."""


def is_immutable(value: Any) -> bool:
    if type(value) in ATOMS:
        return True
    if isinstance(value, (tuple, frozenset)):
        return _all_atoms(value) or all(map(is_immutable, value))
    if isinstance(value, (enum.Enum, numbers.Number)):
        return True
    if (names := field_names(value)) and value.__dataclass_params__.frozen:
        return is_immutable(tuple([getattr(value, name, None) for name in names]))
    return False


def copier(value: Any) -> Callable[[], Any]:
    """The quickest way to make many deep copies of an input."""
    if type(value) is list and _are_flat_rows(value):
        return value.copy
    if is_immutable(value):
        return itertools.repeat(value).__next__
    if type(value) is _ARRAY and not value.dtype.hasobject:
        return value.copy  # type: ignore[no-any-return]
    if type(value) in (list, set, bytearray) and all(map(is_immutable, value)):
        return value.copy  # type: ignore[no-any-return]
    if type(value) is dict and all(map(is_immutable, value.values())):
        return value.copy
    if type(value) is list:
        rows = [copier(row) for row in value]
        return lambda: [row() for row in rows]
    if is_pandas(value):
        flat = all(is_immutable(tuple(cells)) for cells in object_columns(value).values())
        return value.copy if flat else functools.partial(fresh, value)
    try:
        copy.deepcopy(value)
    except Exception as error:
        raise InvalidArgument(
            f"each call needs its own copy of the input, and {brief(value)} cannot be copied "
            f"({exception_line(error)})"
        ) from error
    return functools.partial(copy.deepcopy, value)


def collected(output: Any) -> Any:
    """The result of a lazy frame or a Dask collection. Another `collect` might do anything."""
    kind = type(output)
    if kind.__name__ in _LAZY_FRAMES and hasattr(kind, "collect"):
        return output.collect()
    if hasattr(kind, "__dask_graph__") and output.__dask_graph__() is not None:
        return output.compute()
    return output


def snapshot(output: Any) -> Any:
    """The output as it is now, with iterators run to their end and lazy frames collected."""
    try:
        return _snapshot(output)
    except RecursionError:
        raise UnusableOutput(
            "the mechanism's output contains itself, or is nested too deeply"
        ) from None


def _snapshot(value: Any) -> Any:
    kind = type(value)
    if kind in ATOMS:
        return value
    if kind is list:
        return value.copy() if _all_atoms(value) else [_snapshot(item) for item in value]
    if kind is tuple:
        return value if _all_atoms(value) else tuple([_snapshot(item) for item in value])
    if kind is dict:
        return {key: _snapshot(item) for key, item in value.items()}
    if kind is _ARRAY and not value.dtype.hasobject:
        return value.copy()
    if kind is set:
        twin, order = value.copy(), list(value)
        return twin if list(twin) == order else _SetInOrder(order)
    return value if is_immutable(value) else _snapshot_of_other(value)


class _SetInOrder(set):  # type: ignore[type-arg]
    """A plain copy of a set that has grown or shrunk may give its members in another order."""

    def __init__(self, order: list[Any]) -> None:
        super().__init__(order)
        self._order = order

    def __iter__(self) -> Iterator[Any]:
        return iter(self._order)


_SetInOrder.__name__ = "set"


def _snapshot_of_other(value: Any) -> Any:
    if (result := collected(value)) is not value:
        return _snapshot(result)
    is_written = isinstance(value, (io.StringIO, io.BytesIO)) and not value.closed and value.tell()
    if isinstance(value, (Iterator, KeysView, ValuesView, ItemsView)) and not is_written:
        items = [_snapshot(item) for item in itertools.islice(value, LONGEST_ITERATOR + 1)]
        if len(items) > LONGEST_ITERATOR:
            raise UnusableOutput(
                f"the mechanism returned an iterator of over {LONGEST_ITERATOR:,} items"
            )
        return items
    if isinstance(value, (Counter, OrderedDict, defaultdict)):
        mapping = copy.copy(value)
        for key, item in value.items():
            mapping[key] = _snapshot(item)
        return _with_attributes(mapping, value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return _with_attributes(value._make([_snapshot(item) for item in value]), value)
    if isinstance(value, memoryview):
        return value.tobytes()
    if inspect.iscoroutine(value):
        value.close()
        raise UnusableOutput("the mechanism returned a coroutine; wrap it in asyncio.run")
    if names := field_names(value):
        twin = copy.copy(value)
        for name in {*names, *getattr(value, "__dict__", ())}:
            object.__setattr__(twin, name, _snapshot(getattr(value, name, None)))
        return twin
    try:
        return _deep_copy(value)
    except Exception:  # A handle on something outside Python: there is nothing better to keep.
        return value


def _deep_copy(value: Any) -> Any:
    """With what `deepcopy` loses: a parameter's `grad`, and attributes that are not pickled."""
    copies: dict[int, Any] = {}
    twin = copy.deepcopy(value, copies)
    for original in copies.get(id(copies), ()):
        if hasattr(type(original), "is_leaf") and getattr(original, "grad", None) is not None:
            copies[id(original)].grad = original.grad.detach().clone()
        kept = getattr(copies.get(id(original)), "__dict__", None)
        if type(kept) is dict:
            # The private attributes of pandas are caches.
            skipped = "_" if type(original).__module__.startswith("pandas") else "__"
            for name, part in getattr(original, "__dict__", {}).items():
                if name not in kept and not name.startswith(skipped):
                    kept[name] = _snapshot(part)
    return twin


def _with_attributes(twin: Any, value: Any) -> Any:
    if attributes := getattr(value, "__dict__", None):
        vars(twin).update(_snapshot(attributes))
    return twin


def _are_flat_rows(rows: list[Any]) -> bool:
    """The commonest inputs, told without a call for each row."""
    kinds = set(map(type, rows))
    return kinds <= ATOMS or (kinds == {tuple} and _all_atoms(itertools.chain.from_iterable(rows)))


def _all_atoms(items: Any) -> bool:
    return ATOMS.issuperset(map(type, items))


def field_names(value: Any) -> tuple[str, ...]:
    """Empty unless `value` is an instance of a dataclass."""
    return _field_names(value.__class__)


@functools.lru_cache(maxsize=256)
def _field_names(kind: Any) -> tuple[str, ...]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return tuple(field.name for field in fields)
