"""Builtins, rewritten in the subset of Python that the verifier reads.

These are interpreted in place of the real ones, and tested against them. `NotImplementedError`
marks a use that is not modelled.

Assumes the interpreter. Keeps true that each gives the real one's result, and raises where it does.
"""

import math
from collections.abc import Callable, Iterator
from numbers import Real
from statistics import StatisticsError
from typing import Any

MODELS: dict[str, Callable[..., Any]] = {}


def models(*names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(function: Callable[..., Any]) -> Callable[..., Any]:
        MODELS.update(dict.fromkeys(names, function))
        return function

    return register


@models("sum")
def _sum(values: Any, /, start: Any = 0) -> Any:
    if isinstance(start, (str, bytes)):
        raise NotImplementedError
    for value in values:
        start = start + value
    return start


@models("math.fsum")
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
    best = None
    for value in args[0] if len(args) == 1 else args:
        score = value if key is None else key(value)
        if best is None or (score > best[1] if largest else score < best[1]):
            best = value, score
    if best is None:
        if not default:
            raise ValueError("an empty sequence has no extreme")
        return default[0]
    return best[0]


def _default(keywords: Any) -> Any:
    if len(keywords) > ("default" in keywords):
        raise NotImplementedError
    return tuple(keywords.values())


@models("max")
def _max(*args: Any, key: Any = None, **keywords: Any) -> Any:
    if len(args) == 2 and key is None and not keywords:
        return args[1] if args[1] > args[0] else args[0]
    return _extreme(args, key, _default(keywords), True)


@models("min")
def _min(*args: Any, key: Any = None, **keywords: Any) -> Any:
    if len(args) == 2 and key is None and not keywords:
        return args[1] if args[1] < args[0] else args[0]
    return _extreme(args, key, _default(keywords), False)


@models("any")
def _any(values: Any, /) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


@models("all")
def _all(values: Any, /) -> bool:
    return not any(not value for value in values)


def first(values: Any, /, *default: Any) -> Any:
    for value in values:
        return value
    if not default:
        raise StopIteration
    return default[0]


@models("map")
def _map(function: Any, values: Any, /, *others: Any) -> Iterator[Any]:
    if others:
        return (function(*args) for args in zip(values, *others, strict=False))
    return (function(value) for value in values)


@models("filter")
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


@models("itertools.accumulate")
def _accumulate(iterable: Any) -> Iterator[Any]:
    return _running_totals(value for value in iterable)


@models("sorted")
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


@models("list.count", "tuple.count")
def count(values: Any, wanted: Any, /) -> int:
    return sum(1 for value in values if value == wanted)


@models("str.count")
def _count_letter(text: Any, letter: Any, /) -> Any:
    if not isinstance(letter, str) or len(letter) != 1:
        raise NotImplementedError
    return count(text, letter)


@models("Counter.update")
def tally(counter: Any, values: Any = (), /) -> None:
    if not isinstance(values, dict):
        for value in values:
            counter[value] = counter.get(value, 0) + 1
        return
    is_empty = not counter
    for key, number in values.items():
        counter[key] = number if is_empty else number + counter.get(key, 0)


@models("Counter.most_common")
def _most_common(counter: Any, n: Any = None, /) -> Any:
    if n is not None and not (isinstance(n, int) and n > 0):
        raise NotImplementedError
    if n == 1 and counter:
        return [max(counter.items(), key=lambda entry: entry[1])]
    return sorted(counter.items(), key=lambda entry: entry[1], reverse=True)[:n]


@models("list.remove")
def _remove(values: Any, wanted: Any, /) -> None:
    values.pop(_index(values, wanted))


@models("statistics.fmean")
def _fmean(data: Any) -> Any:
    values = list(data)
    if not values:
        raise StatisticsError("there are no data")
    return _fsum(values) / len(values)


@models("math.hypot")
def _hypot(*sides: Any) -> Any:
    return math.sqrt(_fsum(side * side for side in (_fsum([side]) for side in sides)))


def place_among(edges: Any, value: Any, after_equals: Any) -> Any:
    """What a binary search gives."""
    if any(edges[at + 1] < edges[at] for at in range(len(edges) - 1)):
        raise NotImplementedError
    return sum(1 for edge in edges if (edge <= value if after_equals else edge < value))


def _bisect(edges: Any, value: Any, after_equals: bool) -> Any:
    if not (isinstance(edges, (list, tuple, range)) and isinstance(value, Real)):
        raise NotImplementedError
    return place_among(edges, value, after_equals)


@models("bisect.bisect_right")
def _bisect_right(a: Any, x: Any) -> Any:
    return _bisect(a, x, True)


@models("bisect.bisect_left")
def _bisect_left(a: Any, x: Any) -> Any:
    return _bisect(a, x, False)


@models("itertools.product")
def _product(*pools: Any, repeat: Any = 1) -> Iterator[Any]:
    if not isinstance(repeat, int) or repeat < 1:
        raise NotImplementedError
    made: list[Any] = [()]
    for pool in [tuple(pool) for pool in pools] * repeat:
        made = [(*start, value) for start in made for value in pool]
    return (each for each in made)


@models("itertools.combinations")
def _combinations(iterable: Any, r: Any) -> Iterator[Any]:
    pool = tuple(iterable)
    if not isinstance(r, int) or r < 0:
        raise NotImplementedError
    made: list[Any] = [()]
    for _ in range(r):
        made = [(*s, at) for s in made for at in range(s[-1] + 1 if s else 0, len(pool))]
    return (tuple(pool[at] for at in places) for places in made)


@models("itertools.chain")
def _chain(*sources: Any) -> Iterator[Any]:
    return (value for source in sources for value in source)


@models("Counter.total")
def _total(counter: Any, /) -> Any:
    return sum(counter.values())


@models("list.index", "tuple.index")
def _index(values: Any, wanted: Any, /) -> int:
    for at, value in enumerate(values):
        if value == wanted:
            return at
    raise ValueError(wanted)


@models("list.extend")
def extend(target: Any, values: Any, /) -> None:
    for value in values:
        target.append(value)


@models("list.sort")
def _sort_list(values: Any, /, *, key: Any = None, reverse: Any = False) -> None:
    # The list is empty while its keys are computed.
    unsorted = list(values)
    values.clear()
    ordered = _sorted(unsorted, key=key, reverse=reverse)
    if values:
        raise NotImplementedError
    values.extend(ordered)


@models("list.copy")
def _copy_list(values: Any, /) -> Any:
    return list(values)


@models("dict", "dict.copy")
def _dict(pairs: Any = (), /, **named: Any) -> Any:
    result = {}
    for key, value in pairs.items() if isinstance(pairs, dict) else pairs:
        result[key] = value
    for key, value in named.items():
        result[key] = value
    return result


@models("dict.fromkeys")
def _fromkeys(keys: Any, value: Any = None, /) -> Any:
    return {key: value for key in keys}  # noqa: C420


@models("dict.setdefault")
def _setdefault(entries: Any, key: Any, default: Any = None, /) -> Any:
    if key not in entries:
        entries[key] = default
    return entries[key]


def gauss(rng: Any, /, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
    if not isinstance(sigma, Real):
        raise NotImplementedError
    # The difference is 0, and gives the result NumPy's type if σ has it.
    return mu + (rng.normal(0.0, sigma) + (sigma - sigma))
