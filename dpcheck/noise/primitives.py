"""Functions that the user declares to add noise of a known law.

Assumes that each declaration is true, and the result says so. Keeps true that a call whose value,
scale or result does not fit its declaration is in doubt.
"""

import copy
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.noise.arrays import Floats, contents, numbers_in, overwrite, type_name
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import DISCRETE_GAUSSIAN, GAUSSIAN, LAPLACE, LAWS, SELECTION, Law, Release
from dpcheck.noise.patches import Function, Handler, Patches, intercepted
from dpcheck.noise.places import site_of
from dpcheck.noise.pushes import pushed_result
from dpcheck.noise.run import Run
from dpcheck.noise.traced import TracedNoise
from dpcheck.targets.naming import describe
from dpcheck.validation import finite, one_of

F = TypeVar("F", bound=Function)
Argument = str | float | Callable[..., Any]

_LAWS = {family.declared: law for family, law in LAWS.items() if family.declared}
_LAWS["selection"] = SELECTION
_FINE_SPACING = 2.0**-30
"""Continuous noise is whole by a chance of about the spacing of its floats."""
_LEAST_SPREAD = 1e-3
"""In scales. Noise that spreads less in every call of a trace is one number, or none."""
_declared: dict[Function, Handler] = {}


def declare_noise(function: F, law: str, *, scale: Argument, value: Argument | None = None) -> F:
    """Tell `trace` that `function` returns a value plus noise, and trust it to do so.

    `law` is "laplace", "gaussian" (`scale` is the standard deviation), "geometric" (two-sided, with
    P(k) proportional to exp(-|k| / scale)) or "selection" (the value holds scores, and the function
    returns position i with probability proportional to exp(score[i] / scale)).
    Whole "gaussian" noise is priced as the discrete Gaussian, which can cost more.

    `scale` and `value` are each a number, the name of a parameter, or a function of the same
    arguments. `value` is the first parameter after `self` unless given; with `value=0` the
    function returns bare noise. A function or method that a module defines is seen wherever it is
    called. For any other, call the function that this returns.
    """
    chosen = _LAWS[one_of("law", law, _LAWS)]
    if not callable(function):
        raise InvalidArgument(f"declare_noise takes a function or a method, not {function!r}")
    if value is None:
        value = next((name for name in _signature(function).parameters if name != "self"), 0)
    readers = _reader(function, "value", value), _reader(function, "scale", scale)
    bare = not callable(value) and value == 0
    _declared[function] = functools.partial(_handle, chosen, bare, *readers)
    return cast(F, intercepted(function, _declared[function]))


def install(patches: Patches, installed: set[Any]) -> None:
    """Patch the declared functions that are not yet in `installed`."""
    for function in _declared.keys() - installed:
        installed.add(function)
        *path, name = getattr(function, "__qualname__", "").split(".")
        owner: Any = sys.modules.get(getattr(function, "__module__", ""))
        for part in path:
            owner = getattr(owner, part, None)
        held = vars(owner).get(name) if isinstance(owner, type) else None
        wrapper = intercepted(function, _declared[function])
        if held is function:
            patches.set(owner, name, wrapper)
        elif isinstance(held, staticmethod) and held.__func__ is function:
            patches.set(owner, name, staticmethod(wrapper))
        patches.rename(function, wrapper)


def _signature(function: Function) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        raise InvalidArgument(
            f"{describe(function)} shows no parameters; give `value` and `scale` as functions"
        ) from None


def _reader(function: Function, what: str, argument: Argument) -> Function:
    if callable(argument):
        return argument
    if not isinstance(argument, str):
        number = finite(what, argument)
        return lambda *args, **kwargs: number
    signature = _signature(function)
    if argument not in signature.parameters:
        raise InvalidArgument(
            f"{what}={argument!r} names no parameter of {describe(function)}{signature}"
        )

    def read(*args: Any, **kwargs: Any) -> Any:
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        return bound.arguments[argument]

    return read


def _is_whole(result: Any, numbers: Floats, value: Floats) -> bool:
    """Whether the noise in `result` is a whole number, and not by the chance of coarse floats."""
    kind = type_name(np.asarray(result) if isinstance(result, list | tuple) else result)
    fine = kind in ("float", "float64") and (np.spacing(np.abs(numbers)) <= _FINE_SPACING).all()
    whole = numbers.size and (value + np.round(numbers - value) == numbers).all()
    return bool(whole and (fine or "int" in kind))


def _handle(
    law: Law,
    bare: bool,
    read_value: Function,
    read_scale: Function,
    run: Run,
    original: Function,
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    name = describe(original)
    run.trusted.add(name)
    try:
        value, scale = (numbers_in(read(*args, **kwargs)) for read in (read_value, read_scale))
        if value is None or scale is None or not (scale >= 0).all():
            raise ValueError("they must be numbers, and the scale not negative")
        scales = scale if bare else np.broadcast_to(scale, value.shape)
    except Exception as error:
        run.doubt("use", f"the value and scale declared for {name} cannot be read: {error}")
        return original(*args, **kwargs)

    known = len(run.sources)
    with run.inside():
        result = original(*args, **kwargs)
    sources = tuple(run.sources[known:])
    numbers = numbers_in(result)
    if law is not SELECTION and (numbers is None or not (bare or numbers.shape == value.shape)):
        run.doubt("use", f"{name} does not return one number for each that it was given")
        return result
    if law in (LAPLACE, GAUSSIAN) and numbers is not None and numbers.size:
        noise, site = numbers - value, site_of()
        flat = (np.ptp(noise) if noise.size > 1 else abs(noise)) < _LEAST_SPREAD * scale.min()
        run.varied[site] = run.varied.get(site) or not flat
    if law is GAUSSIAN and numbers is not None and _is_whole(result, numbers, value):
        law = DISCRETE_GAUSSIAN
    if bare and numbers is not None:
        model = np.array(result) if isinstance(result, list | tuple) else result
        return TracedNoise(NoiseView.of(run, law, site_of(), sources, model, numbers, scales))
    count = 1 if law is SELECTION else value.size
    release = Release(law, site_of(), value, scales, float(law.whole), count)
    release.sources = sources
    result = pushed_result(run.push, len(run.releases), release, result)
    whole = law is SELECTION or isinstance(result, list | tuple)
    release.outcome = copy.deepcopy(result) if whole else contents(result)
    if (recorded := run.release(release)) is None:
        return result
    return copy.deepcopy(recorded.outcome) if whole else overwrite(result, recorded.outcome)
