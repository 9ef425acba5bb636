"""Letting noise through `float()`, `int()`, `isinstance()` and `np.array()` in the user's code.

None of these can be overloaded, so they are replaced: in the user's own files only, and only once
noise has been lost in one of them.

Assumes CPython's bytecode. Keeps true that a replacement differs from its original only on noise,
and that all code is restored.
"""

import builtins
import dis
import functools
import gc
import itertools
import math
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from dpcheck.noise.formulas import OPERATIONS
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.places import is_users
from dpcheck.noise.rewriting import WRAPPERS, rewritten
from dpcheck.noise.traced import holds_fresh_noise, model_of, operate

_LARGEST_ARGUMENT = 255


def _transparent(original: Function) -> Function:
    """A library that converts wants a real array, so it gets one."""

    @functools.wraps(original, updated=())
    def convert(*args: Any, **kwargs: Any) -> Any:
        noisy = args and (holds_fresh_noise(args[0]) or holds_fresh_noise(args[-1]))
        if noisy and is_users(sys._getframe(1).f_code.co_filename):
            return operate(original.__name__, original, args, kwargs)
        return original(*args, **kwargs)

    return convert


_STAND_INS: dict[str, Function] = {
    "float": _transparent(float),
    "int": _transparent(int),
    "isinstance": lambda value, kinds: isinstance(model_of(value), kinds),
}


class Conversions:
    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        self._files: set[str] = set()
        self._places: set[tuple[str, Any]] = set()
        self._originals: dict[int, tuple[CodeType, CodeType]] = {}
        """By the id of the code that replaces each, which is kept alive beside it."""

    def open(self, places: set[tuple[str, Any]]) -> bool:
        """Let noise through at those of `places` that are the user's. False if none is new."""
        new = {file for file, _ in places - self._places if is_users(file)}
        if not new:
            return False
        if not self._files:
            self._install()
        self._files |= new
        self._places |= places | {(file, None) for file in new}
        twins: dict[str, dict[CodeType, CodeType]] = {}
        for file in new:
            spans = {span for own, span in self._places if own == file and span}
            twins[file] = rewritten(file, spans) if spans else {}
            self._originals |= {id(twin): (code, twin) for code, twin in twins[file].items()}
        for function in _functions(new):
            code = self._original(function.__code__)
            if twin := twins[code.co_filename].get(code):
                self._originals[id(twin)], code = (code, twin), twin
            hidden = _STAND_INS.keys() & function.__globals__.keys()
            function.__code__ = self._redirected(code, _STAND_INS.keys() - hidden)
        return True

    def _install(self) -> None:
        for name, stand_in in (_STAND_INS | WRAPPERS).items():
            self._patches.set(builtins, f"<{name}>", stand_in)
        for function in (
            np.array,
            np.asarray,
            *(vars(math)[name] for name in OPERATIONS & vars(math).keys()),
        ):
            self._patches.rename(function, _transparent(function))
        for name in ("dot", "searchsorted"):  # Unlike the functions, these convert their argument.
            self._patches.set(np.ndarray, name, _transparent(getattr(np.ndarray, name)))
        self._patches.rebind()
        self._patches.later(self._restore)

    def _restore(self) -> None:
        """Also of the closures that were made in the meantime."""
        for function in _functions(self._files):
            function.__code__ = self._original(function.__code__)

    def _original(self, code: CodeType) -> CodeType:
        while id(code) in self._originals:
            code = self._originals[id(code)][0]
        return code

    def _redirected(self, code: CodeType, names: set[str]) -> CodeType:
        """`float(x)` becomes `<float>(x)`. In `dtype=float` the name must stay the real type."""
        data, added = bytearray(code.co_code), sorted(names)
        for load in _called_globals(code):
            if load.argval in names:
                # Twice the name's position, plus the flag that prepares a call.
                argument = 2 * (len(code.co_names) + added.index(load.argval)) + (load.arg or 0) % 2
                if argument <= _LARGEST_ARGUMENT:
                    data[load.offset + 1] = argument
        twin = code.replace(
            co_code=bytes(data),
            co_names=(*code.co_names, *(f"<{name}>" for name in added)),
            co_consts=tuple(
                self._redirected(part, names) if isinstance(part, CodeType) else part
                for part in code.co_consts
            ),
        )
        self._originals[id(twin)] = code, twin
        return twin


def _called_globals(code: CodeType) -> Iterator[dis.Instruction]:
    """A name is called where a call starts with it in the source, and no attribute follows."""
    steps = list(dis.get_instructions(code))
    calls = {_start(step) for step in steps if step.opname.startswith("CALL")}
    for step, following in itertools.pairwise(steps):
        attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if step.opname == "LOAD_GLOBAL" and _start(step) in calls and not attribute:
            yield step


def _start(step: dis.Instruction) -> object:
    return step.positions and (step.positions.lineno, step.positions.col_offset)


def _functions(files: set[str]) -> list[FunctionType]:
    everything = gc.get_objects()
    return [f for f in everything if type(f) is FunctionType and f.__code__.co_filename in files]
