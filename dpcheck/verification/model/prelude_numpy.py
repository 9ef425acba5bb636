"""NumPy's functions, rewritten as `prelude` rewrites the builtins.

Assumes the models in `arrays`. Keeps true that each gives NumPy's values, type and shape, or is
refused.
"""

from numbers import Integral
from typing import Any

import numpy as np

from dpcheck.verification.model.prelude import models, place_among


@models("numpy.zeros")
def _zeros(shape: Any, dtype: Any = float) -> Any:
    return np.full(shape, 0.0, dtype)


@models("numpy.ones")
def _ones(shape: Any, dtype: Any = float) -> Any:
    return np.full(shape, 1.0, dtype)


@models("numpy.full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    a = np.asarray(a)
    return np.full(a.shape, fill_value, a.dtype if dtype is None else dtype)


@models("numpy.zeros_like")
def _zeros_like(a: Any, dtype: Any = None) -> Any:
    return _full_like(a, 0, dtype)


@models("numpy.ones_like")
def _ones_like(a: Any, dtype: Any = None) -> Any:
    return _full_like(a, 1, dtype)


@models("numpy.arange")
def _arange(stop: Any, /) -> Any:
    return np.array(range(stop), int)


@models("numpy.copy")
def _copy(a: Any) -> Any:
    return np.array(a)


@models("ndarray.astype")
def _astype(a: Any, /, dtype: Any) -> Any:
    return np.array(a, float if dtype is None else dtype)


@models("ndarray.tolist")
def _tolist(a: Any, /) -> Any:
    return [row.tolist() for row in a] if a.ndim > 1 else [value.item() for value in a]


def _clipped(a: Any, low: Any, high: Any) -> Any:
    if low is None and high is None:
        raise NotImplementedError
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


@models("numpy.clip")
def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    return _clipped(a, a_min, a_max)


@models("ndarray.clip")
def _clip_method(a: Any, /, min: Any = None, max: Any = None) -> Any:
    return _clipped(a, min, max)


def _vector(a: Any, axis: Any = None) -> Any:
    a = np.asarray(a)
    if a.ndim != 1 or axis == 1:
        raise NotImplementedError
    return a


def _zero(a: Any) -> Any:
    """The sum of no elements of the array."""
    return np.zeros(1, a.dtype)[0] + np.int64(0)


@models("numpy.sum")
def _array_sum(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    a = np.asarray(a)
    if keepdims is not False:
        if keepdims is not True or a.ndim == 1 or axis is None or axis == 0:
            raise NotImplementedError
        return np.array(np.sum(a, axis)[:, None])
    if a.ndim == 1:
        return sum(_vector(a, axis), _zero(a))
    if axis is None:
        return sum((np.sum(row) for row in a), _zero(a))
    if axis == 0:
        return sum(a, np.full(a.shape[1], _zero(a)))
    return np.array([np.sum(row) for row in a], np.full(1, _zero(a)).dtype)


@models("numpy.mean")
def _mean(a: Any, axis: Any = None) -> Any:
    a = np.asarray(a)
    return np.sum(a, axis) / (a.size if axis is None else a.shape[axis])


@models("numpy.cumsum")
def _cumsum(a: Any, axis: Any = None) -> Any:
    a = _vector(a, axis)
    total = _zero(a)
    totals = []
    for value in a:
        total = total + value
        totals.append(total)
    return np.array(totals, np.full(1, _zero(a)).dtype)


@models("numpy.max", "numpy.amax")
def _array_max(a: Any, axis: Any = None) -> Any:
    return max(_vector(a, axis))


@models("numpy.min", "numpy.amin")
def _array_min(a: Any, axis: Any = None) -> Any:
    return min(_vector(a, axis))


@models("numpy.argmax")
def _argmax(a: Any, axis: Any = None) -> Any:
    a = _vector(a, axis)
    if len(a) and isinstance(np.zeros(1, a.dtype)[0], np.bool_):
        return np.int64(next((at for at, value in enumerate(a) if value), 0))
    return np.int64(max(enumerate(a), key=lambda pair: pair[1])[0])


@models("numpy.argmin")
def _argmin(a: Any, axis: Any = None) -> Any:
    return np.int64(min(enumerate(_vector(a, axis)), key=lambda pair: pair[1])[0])


@models("numpy.any")
def _array_any(a: Any) -> Any:
    return np.logical_or(any(_vector(a)), False)


@models("numpy.all")
def _array_all(a: Any) -> Any:
    return np.logical_or(all(_vector(a)), False)


@models("numpy.count_nonzero")
def _count_nonzero(a: Any) -> Any:
    return sum((1 for value in _vector(a) if value), np.count_nonzero(np.zeros(1)))


@models("numpy.flatnonzero")
def _flatnonzero(a: Any) -> Any:
    return np.array([at for at, value in enumerate(_vector(a)) if value], int)


@models("numpy.nonzero")
def nonzero(a: Any) -> Any:
    return (np.flatnonzero(_vector(a)),)


@models("numpy.dot")
def dot(a: Any, b: Any, /) -> Any:
    a, b = np.asarray(a), _vector(b)
    if isinstance((np.zeros(1, a.dtype) * np.zeros(1, b.dtype))[0], np.bool_):
        raise NotImplementedError
    if a.shape[-1] != len(b):
        raise NotImplementedError
    return np.sum(a * b, -1)


@models("numpy.linalg.norm")
def _norm(x: Any, ord: Any = None, axis: Any = None, *, keepdims: Any = False) -> Any:
    x = np.asarray(x).astype(float)
    if x.ndim > 1 and axis is None and ord is not None:
        raise NotImplementedError
    total = np.sum(np.abs(x) if ord == 1 else x * x, axis, keepdims=keepdims)
    return total if ord == 1 else np.sqrt(total)


def scipy_sample(sampler: Any, /, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
    """`rvs` of a law of `scipy.stats`, given NumPy's sampler of it."""
    is_single = all(isinstance(each, (int, float, Integral)) for each in (loc, scale))
    ones = 1.0 if is_single else np.ones(np.shape(np.add(loc, scale)))
    if not (scale > 0 if is_single else np.all(ones * scale > 0)):
        raise NotImplementedError
    return np.add(np.multiply(sampler(scale=ones, size=size), scale), loc)


def scipy_two_sided(geometric: Any, /, a: Any, loc: Any = 0, size: Any = None) -> Any:
    """`dlaplace.rvs`."""
    if not (isinstance(a, (int, float)) and isinstance(loc, Integral) and a > 0):
        raise NotImplementedError
    noise = geometric(-np.expm1(-a), size) - geometric(-np.expm1(-a), size)
    return int(noise + loc) if size is None else noise + loc


def _places(edges: Any, values: Any, after_equals: Any) -> Any:
    edges = _vector(edges).tolist()
    if isinstance(values, (int, float, Integral)):
        return np.int64(place_among(edges, values, after_equals))
    return np.array([place_among(edges, value, after_equals) for value in _vector(values)], int)


@models("numpy.searchsorted")
def _searchsorted(a: Any, v: Any, side: Any = "left") -> Any:
    if side not in ("left", "right"):
        raise NotImplementedError
    return _places(a, v, side == "right")


@models("numpy.digitize")
def _digitize(x: Any, bins: Any, right: Any = False) -> Any:
    if not len(bins):
        raise NotImplementedError
    return _places(bins, x, not right)


@models("numpy.outer")
def _outer(a: Any, b: Any) -> Any:
    return _vector(a).copy()[:, None] * _vector(b)


@models("numpy.stack", "numpy.vstack")
def _stack(rows: Any, /) -> Any:
    if not isinstance(rows, (list, tuple)) or not rows:
        raise NotImplementedError
    return np.array([_vector(row) for row in rows])


@models("ndarray.flatten")
def _flatten(a: Any, /) -> Any:
    return np.array(a if a.ndim == 1 else [value for row in a.copy() for value in row], a.dtype)


@models("numpy.diff")
def _diff(a: Any) -> Any:
    a = _vector(a).copy()
    return a[1:] - a[:-1]


@models("numpy.concatenate")
def _concatenate(arrays: Any, /) -> Any:
    if not isinstance(arrays, (list, tuple)) or not arrays:
        raise NotImplementedError
    values: list[Any] = []
    example = np.zeros(1, bool)
    for a in arrays:
        values = values + list(_vector(a))
        example = example + np.zeros(1, _vector(a).dtype)
    return np.array(values, example.dtype)


@models("numpy.sort")
def _sort(a: Any) -> Any:
    return np.array(sorted(_vector(a)), _vector(a).dtype)


def argsort(a: Any) -> Any:
    """For elements that are all different: NumPy promises no order among equals."""
    a = _vector(a)
    return np.array(sorted(range(len(a)), key=lambda at: a[at]), int)


@models("numpy.bincount")
def _bincount(x: Any, /, *, minlength: Any) -> Any:
    values = _vector(x)
    if not isinstance(minlength, Integral):
        raise NotImplementedError
    if isinstance(_zero(values), float) and (len(values) or isinstance(x, np.ndarray)):
        raise NotImplementedError
    counts = np.zeros(minlength, int)
    for value in values:
        if not 0 <= value < minlength:
            raise NotImplementedError
        counts[int(value)] += 1
    return counts


@models("numpy.histogram")
def _histogram(a: Any, bins: Any = 10, range: Any = None) -> Any:
    if isinstance(bins, str) or (range is None and np.ndim(bins) == 0):
        raise NotImplementedError
    counts, edges = np.histogram([], bins, range)
    last = len(counts) - 1
    for value in _vector(a):
        for at, low in enumerate(edges.tolist()[:-1]):
            high = edges[at + 1]
            counts[at] += low <= value and (value <= high if at == last else value < high)
    return counts, edges
