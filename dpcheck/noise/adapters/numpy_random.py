"""NumPy's `Generator` and `RandomState`, and with them the functions of `numpy.random`."""

import copy
import functools
from collections.abc import Callable
from types import BuiltinMethodType, MethodType
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, RandomState

from dpcheck.noise.adapters import numpy_seeds
from dpcheck.noise.adapters.samplers import (
    floats,
    mask,
    noise,
    order,
    replayed_seed,
    whole_numbers,
)
from dpcheck.noise.laws import (
    CHOICE,
    EXPONENTIAL,
    GAUSSIAN,
    LAPLACE,
    ONE_SIDED_GEOMETRIC,
    Law,
    Release,
)
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.places import is_users, site_of
from dpcheck.noise.run import COIN_ADVICE, Luck, Run, active

_NOT_SAMPLERS = {"bit_generator", "spawn", "get_state"}
_UNIFORM = {Generator: Generator.random, RandomState: RandomState.random_sample}
_KEY_BITS = 53

BoundSampler = Callable[..., Any]
"""The untouched method, bound to the user's generator."""


def install(patches: Patches, seed: int) -> None:
    numpy_seeds.install(patches, seed)
    for kind in (Generator, RandomState):
        for name in [name for name in vars(kind) if not name.startswith("_")]:
            if name not in _NOT_SAMPLERS:
                patches.method(kind, name, functools.partial(_sample, name), current=active)
    # Methods that were bound before now still lead to the originals.
    for names in patches.namespaces():
        if names is vars(np.random) or is_users(str(names.get("__file__") or "")):
            for value in list(names.values()):
                bound = type(value) in (MethodType, BuiltinMethodType)
                if bound and isinstance(value.__self__, Generator | RandomState):
                    patches.rename(value, getattr(value.__self__, value.__name__))


def _sample(name: str, run: Run, original: Function, rng: Any, /, *args: Any, **kwargs: Any) -> Any:
    run.touched.add(id(rng))
    if run.own or name in ("seed", "set_state"):
        return original(rng, *args, **kwargs)
    with run.drawing():
        uniform = _UNIFORM[Generator if isinstance(rng, Generator) else RandomState]
        run.sources.append(key := int(uniform(rng) * 2**_KEY_BITS))  # type: ignore[operator]
        numpy_seeds.note_draw(run, rng, key)
        draw = functools.partial(original, rng)
        if run.supplier and name not in run.supplier.ADDITIVE:
            return run.supplier.coin(key, original, rng, args, kwargs)
        if not run.in_primitive and name in _HANDLERS:
            result = _HANDLERS[name](run, key, draw, *args, **kwargs)
            if result is not NotImplemented:
                return result
        result = draw(*args, **kwargs)
    if run.in_primitive:
        return result
    if name in ("integers", "randint"):
        whole_numbers(run, f"NumPy's {name}", key, result, _choices(*args, **kwargs))
    else:
        run.unseen(f"NumPy's {name}")
    return result


def _choices(low: Any, high: Any = None, *args: Any, **kwargs: Any) -> float:
    """The fewest values that one of the integers can take, give or take an end point."""
    return float(
        np.min(floats(low) if high is None else floats(high) - floats(low), initial=np.inf)
    )


def _centred(
    law: Law,
    run: Run,
    key: int,
    draw: BoundSampler,
    loc: Any = 0.0,
    scale: Any = 1.0,
    size: Any = None,
) -> Any:
    centre = floats(loc)
    return noise(run, law, key, draw(np.zeros(centre.shape), scale, size), scale, centre)


def _fills_array(args: Any, kwargs: Any) -> bool:
    """Whether `out` is given, by name or by position."""
    return any(isinstance(given, np.ndarray) for given in (*args[1:], kwargs.get("out")))


def _standard(law: Law, run: Run, key: int, draw: BoundSampler, *args: Any, **kwargs: Any) -> Any:
    if _fills_array(args, kwargs):
        return NotImplemented
    return noise(run, law, key, draw(*args, **kwargs), 1.0)


def _exponential(run: Run, key: int, draw: BoundSampler, scale: Any = 1.0, size: Any = None) -> Any:
    return noise(run, EXPONENTIAL, key, draw(scale, size), scale)


def _geometric(run: Run, key: int, draw: BoundSampler, p: Any, size: Any = None) -> Any:
    sample = draw(p, size)
    with np.errstate(divide="ignore"):
        return noise(run, ONE_SIDED_GEOMETRIC, key, sample, -1 / np.log1p(-floats(p)))


def _random(run: Run, key: int, draw: BoundSampler, *args: Any, **kwargs: Any) -> Any:
    if _fills_array(args, kwargs):
        return NotImplemented
    sample = draw(*args, **kwargs)
    if np.ndim(sample):
        return mask(run, key, sample)
    run.doubt("unseen", f"NumPy's random is not followed for a single number; {COIN_ADVICE}")
    return sample


def _uniform(
    run: Run, key: int, draw: BoundSampler, low: Any = 0, high: Any = 1, size: Any = None
) -> Any:
    standard = np.ndim(low) == np.ndim(high) == 0 and (low, high) == (0, 1)
    return _random(run, key, draw, size=size) if standard else NotImplemented


def _permuted(run: Run, key: int, draw: Any, *args: Any, **kwargs: Any) -> Any:
    kind = Generator if isinstance(draw.args[0], Generator) else RandomState
    return draw.func(kind(PCG64(replayed_seed(run, key, "shuffle"))), *args, **kwargs)


def _permutation(run: Run, key: int, draw: BoundSampler, x: Any, axis: int = 0) -> Any:
    if axis:
        return _permuted(run, key, draw, x, axis)
    shuffled = order(run, key, len(draw(x)))
    return np.asarray(x)[shuffled] if np.ndim(x) else shuffled


def _shuffle(run: Run, key: int, draw: BoundSampler, x: Any, *args: Any, **kwargs: Any) -> Any:
    if args or kwargs or type(x) not in (list, np.ndarray):
        return _permuted(run, key, draw, x, *args, **kwargs)
    shuffled = order(run, key, len(x))
    x[:] = [x[at] for at in shuffled] if isinstance(x, list) else x[shuffled]
    return None


def _choice(
    run: Run,
    key: int,
    draw: BoundSampler,
    a: Any,
    size: Any = None,
    replace: bool = True,
    p: Any = None,
    *args: Any,
    **kwargs: Any,
) -> Any:
    options = np.asarray(a)
    if replace == (p is None) or args or kwargs:
        return NotImplemented
    draw(a, size, replace, p)  # Raises where the untouched code would.
    count = 1 if size is None else int(np.prod(size))
    if p is None:  # Without replacement, this is the start of a shuffle.
        start = order(run, key, len(options) if options.ndim else int(a))[:count]
        index = int(start[0]) if size is None else start.reshape(size)
    else:
        index = _weighted(run, key, draw, p, size, count)
    return options[index] if options.ndim else copy.copy(index)


def _weighted(run: Run, key: int, draw: BoundSampler, p: Any, size: Any, count: int) -> Any:
    weights = floats(p)
    chances = weights if run.luck is Luck.FAIR else np.sign(weights)
    with np.errstate(divide="ignore"):
        logarithms = np.log(weights / weights.sum())
    release = Release(CHOICE, site_of(), logarithms, np.ones(()), count=count, sources=(key,))
    return run.outcome(release, lambda: draw(weights.size, size, True, chances / chances.sum()))


_HANDLERS: dict[str, Function] = {
    "laplace": functools.partial(_centred, LAPLACE),
    "normal": functools.partial(_centred, GAUSSIAN),
    "standard_normal": functools.partial(_standard, GAUSSIAN),
    "randn": functools.partial(_standard, GAUSSIAN),
    "standard_exponential": functools.partial(_standard, EXPONENTIAL),
    "exponential": _exponential,
    "geometric": _geometric,
    "uniform": _uniform,
    "choice": _choice,
    "permutation": _permutation,
    "permuted": _permuted,
    "shuffle": _shuffle,
    **dict.fromkeys(("random", "random_sample", "rand"), _random),
}
