"""Reaching samplers that were bound before the patches, as in `noise=np.random.laplace`.

Assumes that a sampler which it misses shows as a draw that is not repeated. Keeps true that all it
replaces is put back.
"""

import random
import sys
from contextlib import suppress
from functools import partial
from itertools import islice
from types import BuiltinMethodType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np

from dpcheck.noise.patches import Patches
from dpcheck.noise.places import is_users
from dpcheck.targets.own_code import global_names

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_MOST_OBJECTS, _MOST_ITEMS = 20_000, 1_000


def rebind_held(patches: Patches, *roots: Any) -> None:
    """In the defaults, closures, globals, classes, attributes and containers under the roots."""
    met: dict[int, Any] = {}

    def replace(old: Any, put: Any) -> None:
        if (new := rebound(old)) is not old:
            patches.later(partial(put, old))
            put(new)

    def rebound(value: Any) -> Any:
        kind = type(value)
        if kind in (MethodType, BuiltinMethodType) and _draws(value.__self__):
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
        elif kind in (staticmethod, classmethod):
            replace(value.__func__, partial(kind.__init__, value))
        elif issubclass(kind, ModuleType | type):
            for owner in filter(_is_own, value.__mro__ if issubclass(kind, type) else [value]):
                for name, held in list(vars(owner).items()):
                    if not name.startswith("__") or type(held) is FunctionType:
                        replace(held, partial(setattr, owner, name))
        else:
            with suppress(AttributeError, TypeError):
                rebound(object.__getattribute__(value, "__dict__"))
            if _is_own(kind):
                rebound(kind)
                for slot in (each for base in kind.__mro__ for each in vars(base).values()):
                    if type(slot) is MemberDescriptorType:
                        with suppress(AttributeError):
                            replace(slot.__get__(value), partial(slot.__set__, value))

    with suppress(RecursionError):
        rebound(roots)


def _draws(owner: Any) -> bool:
    """python-dp's classes have only their binding in common."""
    return issubclass(type(owner), _GENERATORS) or type(type(owner)).__name__ == "pybind11_type"


def _is_own(owner: Any) -> bool:
    """Whether a class or a module is the user's. This loads no lazy module."""
    module = sys.modules.get(str(owner.__module__)) if issubclass(type(owner), type) else owner
    names = object.__getattribute__(module, "__dict__") if module is not None else {}
    return "__file__" in names and is_users(str(names["__file__"]))
