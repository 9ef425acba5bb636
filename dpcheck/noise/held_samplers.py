"""Reaching samplers that were bound before the patches, as in `noise=np.random.laplace`.

Assumes that a sampler which it misses shows as a draw that is not repeated. Keeps true that all it
replaces is put back.
"""

import random
from contextlib import suppress
from functools import partial
from itertools import islice
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dpcheck.noise.patches import Patches
from dpcheck.noise.places import is_users
from dpcheck.targets.own_code import global_names

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_MOST_OBJECTS, _MOST_ITEMS = 20_000, 1_000


def rebind_held(patches: Patches, *roots: Any) -> None:
    """In the defaults, closures, globals, attributes and containers that the roots lead to."""
    met: dict[int, Any] = {}

    def replace(old: Any, put: Any) -> None:
        if (new := rebound(old)) is not old:
            patches.later(partial(put, old))
            put(new)

    def rebound(value: Any) -> Any:
        kind = type(value)
        if kind in (MethodType, BuiltinMethodType) and isinstance(value.__self__, _GENERATORS):
            return getattr(value.__self__, value.__name__, value)
        if kind is tuple and len(value) <= _MOST_ITEMS:
            new = tuple(map(rebound, value))
            return value if all(a is b for a, b in zip(new, value, strict=True)) else new
        if id(value) not in met and len(met) < _MOST_OBJECTS:
            met[id(value)] = value
            enter(value, kind)
        return value

    def enter(value: Any, kind: type) -> None:
        if kind in (dict, list):
            for key in list(islice(value if kind is dict else range(len(value)), _MOST_ITEMS)):
                replace(value[key], partial(value.__setitem__, key))
        elif kind is partial:
            replace((value.func, value.args, value.keywords, vars(value)), value.__setstate__)
        elif kind is MethodType:
            rebound((value.__func__, value.__self__))
        elif kind is FunctionType:
            for cell in value.__closure__ or ():
                with suppress(ValueError):
                    replace(cell.cell_contents, partial(setattr, cell, "cell_contents"))
            replace(value.__defaults__, partial(setattr, value, "__defaults__"))
            rebound(value.__kwdefaults__)
            if is_users(value.__code__.co_filename):
                # Only those that it names: under pytest, `__loader__` leads to every other test.
                names = value.__globals__
                for name in filter(names.__contains__, global_names(value.__code__)):
                    replace(names[name], partial(names.__setitem__, name))
        elif not issubclass(kind, ModuleType | type):
            with suppress(AttributeError, TypeError):
                rebound(object.__getattribute__(value, "__dict__"))

    with suppress(RecursionError):
        rebound(roots)
