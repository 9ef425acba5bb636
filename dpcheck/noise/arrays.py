"""Reading and writing the numbers in scalars, arrays, tensors, Series and frames.

Assumes only the types named here. Keeps true that numbers are read exactly, or not at all.
"""

import sys
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]

_EXACT_INTEGERS = 2.0**53


def is_tensor(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ()))


def _is_polars(value: object) -> bool:
    return type(value) is getattr(sys.modules.get("polars"), "Series", None)


def is_labelled(value: object) -> bool:
    """Whether this is a pandas Series or DataFrame."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and type(value) in (pandas.Series, pandas.DataFrame)


def is_repeated(numbers: Floats) -> bool:
    """Whether all entries are one number in memory, as `broadcast_to` leaves them."""
    return bool(numbers.size) and not any(numbers.strides)


def type_name(value: Any) -> str:
    """Of its entries, in whichever library: "float", "float32", "int64" and so on."""
    return str(getattr(value, "dtype", type(value).__name__)).removeprefix("torch.")


def numbers_in(value: Any) -> Floats | None:
    """A copy, since `+=` overwrites the original. None for what holds more than real numbers."""
    if isinstance(value, float) or (type(value) is np.ndarray and value.dtype == float):
        return np.array(value)
    if type(value) is int and abs(value) < _EXACT_INTEGERS:
        return np.array(value, dtype=float)
    try:
        if is_tensor(value):
            value = value.detach().cpu()
            widen = value.is_floating_point() and type_name(value) != "float32"
            value = (value.double() if widen else value).numpy()
        elif is_labelled(value):
            whole = (plain := value.to_numpy()).dtype.kind in "iu"
            value = plain if whole else value.to_numpy(dtype=float, na_value=np.nan)
        elif _is_polars(value) and not value.null_count():
            value = value.to_numpy()
        if not (type(value) in (np.ndarray, list, tuple) or isinstance(value, Real | np.bool_)):
            return None
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            return None
        floats = array.astype(float)
        if array.dtype.kind != "f" and (np.abs(floats) >= _EXACT_INTEGERS).any():
            wide = array.astype(np.longdouble)
            return wide if all(map(_is_exact, wide.flat, array.flat)) else None
        return floats
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None


def _is_exact(wide: Any, number: Any) -> bool:
    return not isinstance(number, int | np.integer) or int(wide) == int(number)


def like(model: Any, numbers: Any) -> Any:
    """A new value with the type, dtype and labels of `model`, holding `numbers`."""
    if isinstance(model, np.ndarray):
        return np.array(numbers, dtype=model.dtype)
    if is_tensor(model):
        single = type_name(model) == "float32" and getattr(numbers, "dtype", None) in (float, "f")
        numbers = np.array(numbers, np.float32 if single else None)
        return sys.modules["torch"].from_numpy(numbers).to(model.device, model.dtype)
    if _is_polars(model):
        return type(model)(model.name, np.array(numbers)).cast(model.dtype)
    if is_labelled(model):
        if model.ndim == 1:
            return type(model)(np.array(numbers), model.index, name=model.name).astype(model.dtype)
        frame = type(model)(np.array(numbers), model.index, model.columns)
        return frame.astype(model.dtypes.to_dict())
    return type(model)(np.asarray(numbers)[()])


def contents(value: Any) -> Any:
    """Like `numbers_in`, but without rounding whole numbers."""
    if isinstance(value, np.ndarray | np.generic | int):
        return np.array(value)
    return numbers_in(value)


def overwrite(value: Any, numbers: Any) -> Any:
    """`value` holding `numbers`: in place where it may be the target of `+=`."""
    if isinstance(value, np.ndarray):
        value[...] = numbers
    elif is_tensor(value):
        value.data.copy_(like(value, numbers))
    else:
        return like(value, numbers)
    return value
