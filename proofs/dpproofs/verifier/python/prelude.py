"""Library functions, rewritten in the subset of Python that the verifier reads.

These are interpreted in place of the real ones, and tested against them. `NotImplementedError`
marks a use that is not modelled.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

MODELS: dict[str, Callable[..., Any]] = {}


def _models(*names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        MODELS.update(dict.fromkeys(names, function))
        return function

    return register


@_models("sum")
def _sum(values: Any, /, start: Any = 0) -> Any:
    if isinstance(start, str):
        raise NotImplementedError
    for value in values:
        start = start + value
    return start


@_models("math.fsum")
def _fsum(values: Any, /) -> Any:
    total = 0.0
    for value in values:
        if not isinstance(value, (int, float)):
            raise NotImplementedError
        total = total + float(value)
    return total


def _extreme(args: Any, key: Any, default: Any, largest: bool) -> Any:
    if len(args) == 0 or (len(args) > 1 and default):
        raise NotImplementedError
    best = best_score = None
    for value in args[0] if len(args) == 1 else args:
        score = value if key is None else key(value)
        if best_score is None or (score > best_score if largest else score < best_score):
            if score is None:
                raise NotImplementedError
            best, best_score = value, score
    if best_score is None:
        if not default:
            raise ValueError("an empty sequence has no extreme")
        return default[0]
    return best


def _default(keywords: Any) -> Any:
    if len(keywords) > ("default" in keywords):
        raise NotImplementedError
    return tuple(keywords.values())


@_models("max")
def _max(*args: Any, key: Any = None, **keywords: Any) -> Any:
    if len(args) == 2 and key is None and not keywords:
        return args[1] if args[1] > args[0] else args[0]
    return _extreme(args, key, _default(keywords), True)


@_models("min")
def _min(*args: Any, key: Any = None, **keywords: Any) -> Any:
    if len(args) == 2 and key is None and not keywords:
        return args[1] if args[1] < args[0] else args[0]
    return _extreme(args, key, _default(keywords), False)


@_models("any")
def _any(values: Any, /) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


@_models("all")
def _all(values: Any, /) -> bool:
    return not any(not value for value in values)


def first(values: Any, /, *default: Any) -> Any:
    for value in values:
        return value
    if not default:
        raise StopIteration
    return default[0]


@_models("map")
def _map(function: Any, values: Any, /, *others: Any) -> Iterator[Any]:
    if others:
        return (function(*args) for args in zip(values, *others, strict=False))
    return (function(value) for value in values)


@_models("filter")
def _filter(function: Any, values: Any, /) -> Iterator[Any]:
    return (value for value in values if (value if function is None else function(value)))


def counted(values: Any, start: Any) -> Iterator[Any]:
    for value in values:
        yield start, value
        start = start + 1


def _running_totals(values: Any) -> Iterator[Any]:
    total = None
    for value in values:
        if value is None:
            raise NotImplementedError
        total = value if total is None else total + value
        yield total


@_models("itertools.accumulate")
def _accumulate(iterable: Any) -> Iterator[Any]:
    return _running_totals(value for value in iterable)


@_models("sorted")
def _sorted(values: Any, /, *, key: Any = None, reverse: Any = False) -> list[Any]:
    if not isinstance(reverse, int):
        raise NotImplementedError
    pairs = [(value if key is None else key(value), value) for value in list(values)]
    for end in range(1, len(pairs)):
        for at in range(end, 0, -1):
            a, b = pairs[at - 1], pairs[at]
            pairs[at - 1], pairs[at] = (
                (b, a) if (a[0] < b[0] if reverse else b[0] < a[0]) else (a, b)
            )
    return [value for _, value in pairs]


def contains(values: Any, wanted: Any) -> bool:
    return any(value == wanted for value in values)


@_models("list.count", "tuple.count")
def count(values: Any, wanted: Any, /) -> int:
    return sum(1 for value in values if value == wanted)


@_models("Counter.get")
def _get_count(counter: Any, key: Any, default: Any = None, /) -> Any:
    return counter[key] or default


@_models("list.index", "tuple.index")
def _index(values: Any, wanted: Any, /) -> int:
    for at, value in enumerate(values):
        if value == wanted:
            return at
    raise ValueError(wanted)


@_models("list.extend")
def extend(target: Any, values: Any, /) -> None:
    for value in values:
        target.append(value)


@_models("list.sort")
def _sort_list(values: Any, /, *, key: Any = None, reverse: Any = False) -> None:
    for at, value in enumerate(_sorted(values, key=key, reverse=reverse)):
        values[at] = value


@_models("list.copy")
def _copy_list(values: Any, /) -> Any:
    return list(values)


@_models("dict", "dict.copy")
def _dict(pairs: Any = (), /, **named: Any) -> Any:
    result = {}
    for key, value in pairs.items() if isinstance(pairs, dict) else pairs:
        result[key] = value
    for key, value in named.items():
        result[key] = value
    return result


@_models("dict.fromkeys")
def _fromkeys(keys: Any, value: Any = None, /) -> Any:
    return {key: value for key in keys}  # noqa: C420


@_models("dict.get")
def _get(entries: Any, key: Any, default: Any = None, /) -> Any:
    return entries[key] if key in entries else default  # noqa: SIM401


@_models("dict.setdefault")
def _setdefault(entries: Any, key: Any, default: Any = None, /) -> Any:
    if key not in entries:
        entries[key] = default
    return entries[key]


def gauss(rng: Any, /, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
    return mu + rng.normal(0.0, float(sigma))


@_models("numpy.zeros")
def _zeros(shape: Any, dtype: Any = float) -> Any:
    return np.full(shape, 0.0, dtype)


@_models("numpy.ones")
def _ones(shape: Any, dtype: Any = float) -> Any:
    return np.full(shape, 1.0, dtype)


@_models("numpy.full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    a = np.asarray(a)
    return np.full(a.shape, fill_value, a.dtype if dtype is None else dtype)


@_models("numpy.zeros_like")
def _zeros_like(a: Any, dtype: Any = None) -> Any:
    return _full_like(a, 0, dtype)


@_models("numpy.ones_like")
def _ones_like(a: Any, dtype: Any = None) -> Any:
    return _full_like(a, 1, dtype)


@_models("numpy.arange")
def _arange(stop: Any, /) -> Any:
    return np.array(range(stop), int)


@_models("numpy.copy")
def _copy(a: Any) -> Any:
    return np.array(a)


@_models("ndarray.astype")
def _astype(a: Any, /, dtype: Any) -> Any:
    return np.array(a, dtype)


@_models("ndarray.tolist")
def _tolist(a: Any, /) -> Any:
    return [row.tolist() for row in a] if a.ndim > 1 else [value.item() for value in a]


def _clipped(a: Any, low: Any, high: Any) -> Any:
    if low is None and high is None:
        raise NotImplementedError
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


@_models("numpy.clip")
def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    return _clipped(a, a_min, a_max)


@_models("ndarray.clip")
def _clip_method(a: Any, /, min: Any = None, max: Any = None) -> Any:
    return _clipped(a, min, max)


def _vector(a: Any, axis: Any = None) -> Any:
    a = np.asarray(a)
    if a.ndim != 1 or not (axis is None or (isinstance(axis, int) and axis in (0, -1))):
        raise NotImplementedError
    return a


def _zero(a: Any) -> Any:
    """The sum of no elements of the array."""
    return np.zeros(1, a.dtype)[0] + np.int64(0)


@_models("numpy.sum")
def _array_sum(a: Any, axis: Any = None) -> Any:
    a = np.asarray(a)
    if a.ndim == 1:
        return sum(_vector(a, axis), _zero(a))
    if axis is None:
        return sum((np.sum(row) for row in a), _zero(a))
    if not isinstance(axis, int) or axis not in (0, 1, -1):
        raise NotImplementedError
    if axis == 0:
        return sum(a, np.full(a.shape[1], _zero(a)))
    return np.array([np.sum(row) for row in a], np.full(1, _zero(a)).dtype)


@_models("numpy.mean")
def _mean(a: Any, axis: Any = None) -> Any:
    a = np.asarray(a)
    return np.sum(a, axis) / (a.size if axis is None else a.shape[axis])


@_models("numpy.cumsum")
def _cumsum(a: Any, axis: Any = None) -> Any:
    a = _vector(a, axis)
    total = _zero(a)
    totals = []
    for value in a:
        total = total + value
        totals.append(total)
    return np.array(totals, np.full(1, _zero(a)).dtype)


@_models("numpy.max", "numpy.amax")
def _array_max(a: Any, axis: Any = None) -> Any:
    return max(_vector(a, axis))


@_models("numpy.min", "numpy.amin")
def _array_min(a: Any, axis: Any = None) -> Any:
    return min(_vector(a, axis))


@_models("numpy.argmax")
def _argmax(a: Any, axis: Any = None) -> Any:
    a = _vector(a, axis)
    if len(a) and isinstance(np.zeros(1, a.dtype)[0], np.bool_):
        return np.int64(next((at for at, value in enumerate(a) if value), 0))
    return np.int64(max(enumerate(a), key=lambda pair: pair[1])[0])


@_models("numpy.argmin")
def _argmin(a: Any, axis: Any = None) -> Any:
    return np.int64(min(enumerate(_vector(a, axis)), key=lambda pair: pair[1])[0])


@_models("numpy.any")
def _array_any(a: Any) -> Any:
    return np.logical_or(any(_vector(a)), False)


@_models("numpy.all")
def _array_all(a: Any) -> Any:
    return np.logical_or(all(_vector(a)), False)


@_models("numpy.count_nonzero")
def _count_nonzero(a: Any) -> Any:
    return sum((1 for value in _vector(a) if value), np.count_nonzero(np.zeros(1)))


@_models("numpy.flatnonzero")
def _flatnonzero(a: Any) -> Any:
    return np.array([at for at, value in enumerate(_vector(a)) if value], int)


@_models("numpy.nonzero")
def nonzero(a: Any) -> Any:
    return (np.flatnonzero(a),)


@_models("numpy.dot")
def dot(a: Any, b: Any, /) -> Any:
    a, b = np.asarray(a), _vector(b)
    if isinstance((np.zeros(1, a.dtype) * np.zeros(1, b.dtype))[0], np.bool_):
        raise NotImplementedError
    if a.shape[-1] != len(b):
        raise NotImplementedError
    return np.sum(a * b, -1)


@_models("numpy.linalg.norm")
def _norm(x: Any, ord: Any = None) -> Any:
    x = _vector(x).astype(float)
    if ord == 1:
        return np.sum(np.abs(x))
    if ord is not None and ord != 2:
        raise NotImplementedError
    return np.sqrt(np.sum(x * x))


@_models("numpy.diff")
def _diff(a: Any) -> Any:
    a = _vector(a).copy()
    return a[1:] - a[:-1]


@_models("numpy.concatenate")
def _concatenate(arrays: Any, /) -> Any:
    if not isinstance(arrays, (list, tuple)) or not arrays:
        raise NotImplementedError
    values: list[Any] = []
    example = np.zeros(1, bool)
    for a in arrays:
        values = values + list(_vector(a))
        example = example + np.zeros(1, _vector(a).dtype)
    return np.array(values, example.dtype)


@_models("numpy.sort")
def _sort(a: Any) -> Any:
    return np.array(sorted(_vector(a)), _vector(a).dtype)


def argsort(a: Any) -> Any:
    """For elements that are all different: NumPy promises no order among equals."""
    return np.array(sorted(range(len(a)), key=lambda at: a[at]), int)


@_models("numpy.bincount")
def _bincount(x: Any, /, *, minlength: Any) -> Any:
    values = _vector(x)
    if isinstance(_zero(values), float) and (len(values) or isinstance(x, np.ndarray)):
        raise NotImplementedError
    counts = np.zeros(minlength, int)
    for value in values:
        if not 0 <= value < minlength:
            raise NotImplementedError
        counts[int(value)] += 1
    return counts


@_models("numpy.histogram")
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
