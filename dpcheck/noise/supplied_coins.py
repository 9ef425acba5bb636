"""NumPy's samplers of coins and choices, each as a function of uniform numbers that are supplied.

Assumes the laws that NumPy documents. Keeps true that each outcome takes one number, and is the one
in whose range that lies, when the ranges are laid end to end in order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dpcheck.noise.arrays import like

Uniforms = Callable[[tuple[int, ...]], Any]
"""Gives an array of this shape."""


def _unit(draw: Uniforms, real: Any, /, *_: Any, **__: Any) -> Any:
    return like(real, draw(np.shape(real)))


def _uniform(
    draw: Uniforms, real: Any, /, low: Any = 0.0, high: Any = 1.0, size: Any = None
) -> Any:
    return like(real, np.add(low, np.subtract(high, low) * draw(np.shape(real))))


def _binomial(draw: Uniforms, real: Any, /, n: Any, p: Any, size: Any = None) -> Any:
    return like(real, np.multiply(n, draw(np.shape(real)) < np.asarray(p)))


def _integers(
    draw: Uniforms,
    real: Any,
    /,
    low: Any,
    high: Any = None,
    *_: Any,
    endpoint: Any = False,
    **__: Any,
) -> Any:
    low, high = (0, low) if high is None else (low, high)
    return like(real, low + np.floor((high - low + endpoint) * draw(np.shape(real))))


def _index(weights: Any, numbers: Any) -> Any:
    ends = np.cumsum(weights)
    return np.searchsorted(ends[:-1] / ends[-1], numbers, side="right")


def _choice(
    draw: Uniforms, real: Any, /, a: Any, size: Any = None, replace: Any = True, p: Any = None
) -> Any:
    options = np.asarray(a) if np.ndim(a) else np.arange(a)
    weights = np.ones(len(options)) if p is None else np.array(p, float)
    picked = []
    for number in draw((1 if size is None else size,)):
        picked.append(_index(weights, number))
        weights[picked[-1]] *= bool(replace)
    if size is not None:
        return options[picked]
    return options[picked[0]] if np.ndim(a) else type(real)(picked[0])


def _multinomial(draw: Uniforms, real: Any, /, n: Any, pvals: Any) -> Any:
    return like(real, n * (np.arange(len(real)) == _index(pvals, draw(()))))


SAMPLERS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("random", "random_sample", "rand"), _unit),
    **dict.fromkeys(("integers", "randint"), _integers),
    "uniform": _uniform,
    "binomial": _binomial,
    "choice": _choice,
    "multinomial": _multinomial,
}
"""Each takes the numbers, a result of the real sampler, and then that sampler's arguments."""
