"""Arithmetic between noise and a pandas Series or frame.

Assumes that `sanitize_array` makes every column. Keeps true that noise which reaches pandas in any
other way is converted to an array, which is in doubt.
"""

import functools
import operator
from typing import Any

import numpy as np
import pandas as pd
from pandas.core import construction

from dpcheck.noise.adapters.columns import OPERATORS, with_noise
from dpcheck.noise.adapters.pandas_columns import TracedNoiseArray
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.traced import TracedNoise, holds_fresh_noise, operate


def install(patches: Patches, seed: int) -> None:
    patches.rename(construction.sanitize_array, _column(construction.sanitize_array))
    for kind in (pd.Series, pd.DataFrame):
        for name in OPERATORS:
            for method in (name, f"__{name}__"):
                patches.set(kind, method, with_noise(name, getattr(kind, method)))
        for name in ("add", "sub"):
            patches.set(kind, f"__i{name}__", _in_place(name, getattr(kind, f"__i{name}__")))


def _column(original: Function) -> Function:
    """pandas makes the values of every new Series and column in this one function."""

    @functools.wraps(original)
    def sanitize(data: Any, index: Any, dtype: Any = None, *args: Any, **kwargs: Any) -> Any:
        if holds_fresh_noise(data) and (dtype is None or dtype == np.float64):
            data = operate("array", np.array, [data], {"dtype": dtype})
            if isinstance(data, TracedNoise) and data.ndim == 1:
                return TracedNoiseArray(data)
        return original(data, index, dtype, *args, **kwargs)

    return sanitize


def _in_place(name: str, original: Function) -> Function:
    @functools.wraps(original)
    def method(self: Any, other: Any) -> Any:
        if not isinstance(other, TracedNoise):
            return original(self, other)
        result = operate(f"{name}_", getattr(operator, name), (self, other))
        self._update_inplace(result)  # As pandas' own `+=` ends.
        return self

    return method
