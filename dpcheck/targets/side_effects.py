"""Whether a function could change an object of its caller's, which a fork would hide from them.

It errs towards "yes". No verdict rests on the answer, which only chooses the process for a check.
"""

import dis
import functools
import gc
import random
import sys
from collections.abc import Collection, Iterator
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dpcheck.targets.copies import ATOMS
from dpcheck.targets.portable.places import is_users

# They keep no state that matters but the two global generators, and need no threads.
_PLAIN_PACKAGES = frozenset(
    {"builtins", "math", "cmath", "operator", "itertools", "functools", "collections", "heapq"}
    | {"bisect", "statistics", "random", "secrets", "fractions", "decimal", "datetime", "time"}
    | {"re", "string", "json", "hashlib", "io", "pathlib", "numpy", "scipy"}
)
_DOMAIN_PACKAGES = {*sys.stdlib_module_names, "numpy", "dpcheck", "hypothesis", "sortedcontainers"}
_REACHING_OUT = frozenset(
    {"globals", "vars", "eval", "exec", "getattr", "setattr", "delattr", "input"}
    | {"breakpoint", "__import__", "__globals__", "__dict__", "__closure__", "__builtins__"}
)
_WRITES = frozenset({"STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR", "DELETE_ATTR"})
_WRITES_TO_CELLS = frozenset({"STORE_DEREF", "DELETE_DEREF"})
_MOST_OBJECTS = 100_000


def may_have_side_effects(function: object, args: object, inputs: object) -> bool:
    """`args` are copied for each call. `inputs` is whatever the inputs are made from."""
    reader = _ConstantFinder()
    try:
        return not (
            reader.is_constant(function) and reader.is_copied(args) and reader.makes_data(inputs)
        )
    except Exception:  # An empty cell, endless nesting, or an object that resists inspection.
        return True


class _ConstantFinder:
    def __init__(self) -> None:
        self._seen: set[object] = set()

    def is_constant(self, value: Any, attributes: Collection[str] = ()) -> bool:
        """Of a module, only the `attributes` that the code names are read."""
        kind = type(value)
        if kind in ATOMS:
            return kind is not object  # A bare object is known only by its identity.
        if kind in (tuple, frozenset):
            return all(self.is_constant(item, attributes) for item in value)
        if kind is functools.partial:
            return self.is_constant((value.func, value.args, *value.keywords.values()))
        if isinstance(value, ModuleType):
            return self._is_constant_module(value, attributes)
        if kind in (MethodType, BuiltinFunctionType):
            owner = value.__self__
            if isinstance(owner, ModuleType):
                return _is_plain(owner.__name__)
            return self.is_constant(owner) or any(owner is one for one in _global_generators())
        if kind is FunctionType and not _is_plain(value.__globals__.get("__name__")):
            return self._is_constant_function(value)
        # Functions and classes, and what stands for one: a ufunc, or a law of SciPy's.
        named = _is_plain(_package(value)) and _is_exported(value)
        return named or isinstance(value, np.ufunc | np.dtype | PurePath)

    def is_copied(self, value: Any) -> bool:
        if type(value) in (list, tuple, set, dict):
            return all(map(self.is_copied, value.items() if type(value) is dict else value))
        return not value.dtype.hasobject if type(value) is np.ndarray else self.is_constant(value)

    def makes_data(self, source: object) -> bool:
        """Whether it holds no class of the user's, whose methods a mechanism might call."""
        pending = [source]
        seen: dict[int, object] = {}  # It keeps them alive, so that no id is used twice.
        while pending and len(seen) < _MOST_OBJECTS:
            value: Any = pending.pop()
            if id(value) in seen:
                continue
            seen[id(value)] = value
            if type(value) is FunctionType:
                if _top(value.__globals__.get("__name__")) in _DOMAIN_PACKAGES:
                    pending += value.__closure__ or ()
                elif not self.is_constant(value):
                    return False
            elif _package(value) not in _DOMAIN_PACKAGES or type(value) is object:
                return False
            elif isinstance(value, np.ndarray):
                pending += value.flat if value.dtype.hasobject else ()
            elif not isinstance(value, type | ModuleType):
                pending += (part for part in gc.get_referents(value) if not _is_scalar(part))
        return not pending

    def _is_constant_module(self, module: ModuleType, attributes: Collection[str]) -> bool:
        if (key := (module, frozenset(attributes))) in self._seen:
            return True
        self._seen.add(key)
        if not _is_plain(module.__name__) and not is_users(getattr(module, "__file__", "")):
            return False
        named = (vars(module)[name] for name in attributes if name in vars(module))
        return all(self.is_constant(value, attributes) for value in named)

    def _is_constant_function(self, function: FunctionType) -> bool:
        if function in self._seen:
            return True
        self._seen.add(function)
        steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
        names = {step.argval for step in steps if step.opcode in dis.hasname}
        values = [cell.cell_contents for cell in function.__closure__ or ()]
        values += [*vars(function).values(), *(function.__kwdefaults__ or {}).values()]
        outer = function.__code__.co_freevars
        for step in steps:
            if (
                step.opname in _WRITES
                or (step.opname in _WRITES_TO_CELLS and step.argval in outer)
                or (step.opname == "IMPORT_NAME" and not _is_plain(step.argval))
            ):
                return False
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                values.append(function.__globals__.get(step.argval))
        values.append(function.__defaults__)
        return not names & _REACHING_OUT and self.is_constant(tuple(values), names)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _global_generators() -> list[object]:
    return [module.random.__self__ for module in (random, np.random)]


def _is_exported(value: Any) -> bool:
    if isinstance(value, type | FunctionType):
        return "<locals>" not in value.__qualname__
    name = getattr(value, "__name__", None) or getattr(value, "name", "")
    homes = getattr(value, "__module__", None), "numpy.random", "scipy.stats"
    return any(getattr(sys.modules.get(str(home)), name, None) is value for home in homes)


def _is_scalar(value: object) -> bool:
    return type(value) in ATOMS and type(value) is not object


def _package(value: object) -> str:
    return _top((value if isinstance(value, type | FunctionType) else type(value)).__module__)


def _top(module: object) -> str:
    return str(module).partition(".")[0].lstrip("_") if module != "__main__" else "__main__"


def _is_plain(module: object) -> bool:
    return _top(module) in _PLAIN_PACKAGES
