"""Recognising library functions by what they are, whatever name the user's code gives them."""

import builtins
import collections
import functools
import itertools
import math
import os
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
    itertools.accumulate: "itertools.accumulate",
}


_UNLIMITED = (
    "abs all any bool dict dict.fromkeys divmod float format frozenset int isinstance len list max "
    "min pow range repr round set sorted str sum tuple type"
)
_NUMPY = {
    1: "argwhere atleast_1d copy flatnonzero float64 int64 nan_to_num ndim nonzero shape size",
    2: "all amax amin any append argmax argmin argsort around array array_equal asarray "
    "column_stack concatenate count_nonzero cumprod cumsum dot flip hstack linalg.solve max mean "
    "median min ones ones_like outer percentile prod ptp quantile ravel reshape round sort stack "
    "std sum tile transpose unique var vstack zeros zeros_like",
    3: "arange average bincount clip convolve diff digitize full full_like histogram interp "
    "linalg.norm linspace polyfit repeat roll searchsorted where",
}
PURE = {
    **dict.fromkeys(_UNLIMITED.split(), math.inf),
    **{f"numpy.{name}": most for most, names in _NUMPY.items() for name in names.split()},
}
"""Functions whose result depends on their arguments alone, and which change nothing. The number
is how many positional arguments they can take before one that would be written to."""
WRITING_KEYWORDS = frozenset({"out", "overwrite_input", "copy", "where", "file", "like"})


def library_name(function: Any) -> str | None:
    """Such as `len`, `math.exp` or `numpy.sum`. A look-alike that replaced one has no name."""
    kind = type(function)
    if kind is type:
        return _CLASSES.get(function)
    if kind not in (BuiltinFunctionType, FunctionType, *_COMPILED):
        return None
    name = str(function.__name__)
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
