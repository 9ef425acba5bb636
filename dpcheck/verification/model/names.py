"""Recognising library functions by what they are, whatever name the user's code gives them.

Assumes that the libraries' own code is unchanged. Keeps true that a look-alike gets no name.
"""

import bisect
import builtins
import collections
import functools
import itertools
import math
import os
import statistics
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

_NUMPY_FOLDER = os.path.dirname(np.__file__) + os.sep
_COMPILED = (np.ufunc, type(np.concatenate), type(np.random.default_rng))
_CLASSES: dict[Any, str] = {
    **{kind: kind.__name__ for kind in (int, float, bool, str, list, tuple, dict, set, frozenset)},
    **{kind: kind.__name__ for kind in (range, enumerate, zip, map, filter, reversed, type)},
    np.float64: "numpy.float64",
    np.int64: "numpy.int64",
    functools.partial: "functools.partial",
    collections.Counter: "collections.Counter",
    collections.defaultdict: "collections.defaultdict",
    **{
        kind: f"itertools.{kind.__name__}"
        for kind in (
            itertools.accumulate,
            itertools.chain,
            itertools.combinations,
            itertools.product,
        )
    },
}


def library_name(function: Any) -> str | None:
    """Such as `len`, `math.exp` or `numpy.sum`. A look-alike that replaced one has no name."""
    kind = type(function)
    if kind is type:
        return _CLASSES.get(function)
    if kind not in (BuiltinFunctionType, FunctionType, *_COMPILED):
        return None
    name = str(function.__name__)
    if any(function is each for each in (bisect.bisect_left, bisect.bisect_right)):
        return f"bisect.{name}"
    if function is statistics.fmean:
        return "statistics.fmean"
    if kind is BuiltinFunctionType and function.__self__ in (builtins, math):
        return name if function.__self__ is builtins else f"math.{name}"
    if kind is BuiltinFunctionType and function.__self__ is dict:
        return f"dict.{name}"
    if kind is FunctionType and not function.__code__.co_filename.startswith(_NUMPY_FOLDER):
        return None
    if kind is BuiltinFunctionType and not str(function.__module__).startswith("numpy"):
        return None
    for module in (np, np.linalg, np.random):
        if vars(module).get(name) is function:
            return f"{module.__name__}.{name}"
    return None
