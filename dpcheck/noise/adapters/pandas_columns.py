"""Noise as a column of pandas, which then leaves all arithmetic and all reading to it.

Assumes that pandas reads an extension array only by these methods. Keeps true that each passes the
use on to the noise, which notes it.
"""

import operator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype, take

from dpcheck.noise.patches import Function
from dpcheck.noise.traced import TracedNoise, model_of, operate


class TracedNoiseDtype(ExtensionDtype):  # type: ignore[misc]
    name, kind, _is_numeric = "TracedNoise", "f", True
    type = np.float64

    @classmethod
    def construct_array_type(cls) -> Any:
        return TracedNoiseArray

    def _get_common_dtype(self, dtypes: Any) -> Any:
        return np.dtype(float)


class TracedNoiseArray(ExtensionArray):  # type: ignore[misc]
    """Holds noise, or the real numbers that pandas has made of it."""

    dtype = TracedNoiseDtype()

    def __init__(self, noise: Any) -> None:
        self.noise = noise

    @classmethod
    def _from_sequence(cls, scalars: Any, **options: Any) -> Any:
        return cls(np.array(scalars, dtype=float))

    @classmethod
    def _concat_same_type(cls, parts: Any) -> Any:
        return cls(np.concatenate([part.noise for part in parts]))

    def __len__(self) -> int:
        return len(self.noise)

    def __getitem__(self, key: Any) -> Any:
        found = self.noise[key]
        return type(self)(found) if np.ndim(found) else found

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.noise, dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Any:
        return _wrapped(getattr(ufunc, method)(*map(_unwrapped, args), **kwargs))

    def _reduce(self, name: str, *, keepdims: bool = False, **kwargs: Any) -> Any:
        result = getattr(pd.Series(np.asarray(self)), name)(**kwargs)
        return np.array([result]) if keepdims else result

    def _groupby_op(self, **options: Any) -> Any:
        result = pd.array(np.asarray(self), "Float64")._groupby_op(**options)
        plain = isinstance(result, np.ndarray)
        return result if plain else result.to_numpy(result.dtype.numpy_dtype, na_value=np.nan)

    def isna(self) -> Any:
        return np.isnan(model_of(self.noise))

    def copy(self) -> Any:
        return type(self)(self.noise.copy())

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Any:
        if allow_fill and (np.asarray(indices) < 0).any():
            return take(np.asarray(self), indices, allow_fill=True, fill_value=fill_value)
        return self[np.asarray(indices)]


def _wrapped(value: Any) -> Any:
    return TracedNoiseArray(value) if isinstance(value, TracedNoise) and np.ndim(value) else value


def _unwrapped(value: Any) -> Any:
    return value.noise if isinstance(value, TracedNoiseArray) else value


def _operator(name: str, order: int) -> Function:
    def method(*args: Any) -> Any:
        return _wrapped(operate(name, getattr(operator, name), [*map(_unwrapped, args)][::order]))

    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    setattr(TracedNoiseArray, f"__r{_name}__", _operator(_name, -1))
    setattr(TracedNoiseArray, f"__{_name}__", _operator(_name, 1))
for _name in ("neg", "pos", "abs", "eq", "ne", "lt", "le", "gt", "ge"):
    setattr(TracedNoiseArray, f"__{_name}__", _operator(_name, 1))
