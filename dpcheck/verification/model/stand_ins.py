"""Models of functions that make chances or choices, for a run whose coins are modelled.

Those without a leading underscore are interpreted, as the preludes are. Assumes that the libraries'
code is unchanged. Keeps true that each gives the real one's value and type, or is refused.
"""

import math
import random
import sys
from collections.abc import Callable, Sequence
from functools import partial
from types import BuiltinMethodType, MethodType
from typing import Any

import numpy as np

from dpcheck.verification.model import library
from dpcheck.verification.model.library import Keywords
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.notes import Extreme
from dpcheck.verification.model.values import (
    OTHER_GENERATOR,
    Alternatives,
    Num,
    Seq,
    Value,
    as_num,
    is_infinite,
    is_number,
    options,
)
from dpcheck.verification.symbolic.program import Unsupported


def _vector(a: Any, axis: Any) -> Any:
    a = np.asarray(a)
    if a.ndim != 1 or axis not in (None, 0, -1) or isinstance(np.zeros(1, a.dtype)[0], np.bool_):
        raise NotImplementedError
    return a * 1.0


def softmax(x: Any, axis: Any = None) -> Any:
    x = _vector(x, axis)
    weights = np.exp(x - np.max(x))
    return weights / np.sum(weights)


def logsumexp(a: Any, axis: Any = None) -> Any:
    a = _vector(a, axis)
    if len(a) == 0:
        raise NotImplementedError
    top = np.max(a)
    return top + np.log(np.sum(np.exp(a - top)))


def log_softmax(x: Any, axis: Any = None) -> Any:
    return _vector(x, axis) - logsumexp(x, axis)


def expit(x: Any, /) -> Any:
    return 1 / (1 + np.exp(-np.float64(x) if np.ndim(x) == 0 else -_vector(x, None)))


def searchsorted(a: Any, v: Any, side: Any = "left") -> Any:
    a = _vector(a, None)
    if not isinstance(v, (int, float)) or side not in ("left", "right"):
        raise NotImplementedError
    for at in range(1, len(a)):
        if a[at] < a[at - 1]:
            raise NotImplementedError
    return np.int64(sum(1 for each in a if (each < v if side == "left" else each <= v)))


def python_random(rng: Any, /) -> Any:
    return rng.random()


def python_uniform(rng: Any, /, a: Any, b: Any) -> Any:
    return a + (b - a) * rng.random()


def python_expovariate(rng: Any, /, lambd: Any) -> Any:
    return -math.log(1.0 - rng.random()) / lambd


def python_randrange(rng: Any, start: Any, stop: Any = None, /) -> Any:
    if not isinstance(start, int) or not (stop is None or isinstance(stop, int)):
        raise NotImplementedError
    return int(rng.integers(start, stop))


def python_randint(rng: Any, /, a: Any, b: Any) -> Any:
    return python_randrange(rng, a, b + 1)


def python_choice(rng: Any, /, seq: Any) -> Any:
    if not isinstance(seq, (list, tuple, range)):
        raise NotImplementedError
    return seq[rng.choice(len(seq))]


def python_choices(rng: Any, /, population: Any, weights: Any = None, *, k: Any = 1) -> Any:
    if not isinstance(population, (list, tuple, range, np.ndarray)) or not isinstance(k, int):
        raise NotImplementedError
    if weights is None:
        return [population[rng.choice(len(population))] for _ in range(k)]
    weights = _vector(weights, None)
    if len(weights) != len(population) or k < 1 or np.sum(weights) <= 0:
        raise NotImplementedError
    return [population[rng.choice(len(weights), p=weights / np.sum(weights))] for _ in range(k)]


_SPECIAL = (softmax, logsumexp, log_softmax, expit)
PYTHONS: dict[str, Callable[..., Any]] = {
    model.__name__.removeprefix("python_"): model
    for model in (
        *(python_random, python_uniform, python_expovariate, python_randrange),
        *(python_randint, python_choice, python_choices),
    )
}
"""For the functions of `random`. Each takes a NumPy generator first."""


def stand_in(function: Value) -> Callable[..., Value] | None:
    """It takes the machine, and the function's arguments and keywords."""
    real: Any = function
    if real is max or real is min:
        return partial(_extreme, real)
    if real is np.searchsorted:
        return partial(_interpreted, searchsorted)
    if type(real) in (BuiltinMethodType, MethodType) and real.__self__ is vars(random)["_inst"]:
        model = PYTHONS.get(real.__name__)
        return model and (lambda m, a, k: _interpreted(model, m, (OTHER_GENERATOR, *a), k))
    special = sys.modules.get("scipy.special")
    found = (each for each in _SPECIAL if special and real is getattr(special, each.__name__))
    return next((partial(_interpreted, each) for each in found), None)


def _interpreted(
    model: Value, machine: Machine, args: Sequence[Value], keywords: Keywords
) -> Value:
    assert machine.coins is not None
    try:
        return machine.call(model, *args, **keywords)
    except Unsupported:
        machine.coins.is_presumed = True  # It may yet count as post-processing.
        raise


def _extreme(real: Any, machine: Machine, args: Sequence[Value], keywords: Keywords) -> Value:
    """Notes that no entry exceeds the result, which an induction along the input cannot show."""
    assert machine.coins is not None
    with machine.calling(real.__name__):
        result = library.call(machine, real.__name__, real, args, keywords)
    if isinstance(result, Alternatives) and any(is_infinite(v) for _, v in result.options):
        # Entries are masked by an infinity, and the largest of those left is finite.
        left = [value for guard, value in result.options if machine.possible(guard)]
        result = left[0] if len(left) == 1 else result
    content = machine.peek(args[0]) if len(args) == 1 and not keywords else None
    if isinstance(result, Num) and isinstance(content, Seq) and content.kind is not dict:
        sign = 1 if real is max else -1
        machine.coins.extremes += [
            Extreme(result.term, sign, as_num(value).term, machine.guard & part.present & guard)
            for part in content.parts
            for guard, value in options(part.value)
            if is_number(value)
        ]
    return result
