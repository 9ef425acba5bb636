"""Finding arrays and tensors that show only a part of the memory that they keep alive.

Whoever holds `a[:1]` can read all of `a` through `.base`. No check reads that far, since a copy or
a file would not hold it, so each check warns.
"""

import gc
import math
from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from dpcheck.targets.copies import ATOMS

_MOST_OBJECTS = 256


class Window(NamedTuple):
    """The part of a block of memory that one array or tensor shows. Sizes are in bytes."""

    block: int
    """The address of the block."""
    held: int
    start: int
    shown: int


def window_of(value: Any) -> Window | None:
    """None for what is no array or dense tensor."""
    if issubclass(type(value), np.ndarray):
        owner = value
        while isinstance(base := _base_of(owner), np.ndarray):
            owner = base
        shown = _entries(value.shape, value.strides) * value.itemsize
        if hasattr(base, "untyped_storage"):
            block, held = base.untyped_storage().data_ptr(), base.untyped_storage().nbytes()
        else:
            block = owner.ctypes.data
            held = len(base) if isinstance(base, bytes | bytearray) else owner.nbytes
        return Window(block, held, value.ctypes.data, shown)
    if hasattr(type(value), "untyped_storage") and str(value.layout) == "torch.strided":
        storage = value.untyped_storage()
        shown = _entries(value.shape, value.stride()) * value.element_size()
        return Window(storage.data_ptr(), storage.nbytes(), value.data_ptr(), shown)
    return None


def _base_of(array: Any) -> Any:
    """NumPy's stride tricks put a plain object between a view and its owner."""
    base = array.base
    return base if isinstance(base, np.ndarray) else getattr(base, "base", base)


def _entries(shape: Iterable[int], strides: Iterable[int]) -> int:
    """An axis that is broadcast repeats one entry."""
    return math.prod(n if step else min(n, 1) for n, step in zip(shape, strides, strict=True))


def partial_views(windows: Iterable[tuple[str, Window]]) -> list[str]:
    """The first path into each block that the windows, taken together, do not show in full."""
    blocks: dict[int, dict[Window, str]] = {}
    for path, window in windows:
        blocks.setdefault(window.block, {}).setdefault(window, path)
    return [
        next(iter(paths.values()))
        for paths in blocks.values()
        if sum(window.shown for window in paths) < next(iter(paths)).held
    ]


def holds_partial_view(output: Any) -> bool:
    """A quick look, which runs none of the output's code. It gives up on one of many objects."""
    objects, windows = {id(output): output}, []
    waiting = [output]
    while waiting and len(objects) <= _MOST_OBJECTS:
        if window := window_of(value := waiting.pop()):
            windows.append(("", window))
        elif not issubclass(type(value), type | ModuleType | FunctionType):
            parts = gc.get_referents(value)[:_MOST_OBJECTS]
            new = {id(p): p for p in parts if type(p) not in ATOMS and id(p) not in objects}
            objects |= new
            waiting += new.values()
    return not waiting and bool(partial_views(windows))


def view_warning(path: str) -> str:
    return (
        f"{path} is a view of a larger array, which its holder can read through `.base` or a "
        "tensor's storage. The rest of that array was not checked; return a copy."
    )
