"""OpenDP's measurements that are called by themselves. Its chains run in compiled code.

Assumes that whatever may draw is called through one of `ENTRIES`, and that a measurement's record
of its constructor is true. Keeps true that the price is that of the shift and the scale, never of a
privacy map or a metric, and that a measurement which is not in `HANDLERS` is in doubt.
"""

import functools
import importlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dpcheck.noise.adapters.compiled import as_floats, chosen, selected, with_noise
from dpcheck.noise.arrays import Floats
from dpcheck.noise.laws import DISCRETE_GAUSSIAN, GAUSSIAN, GEOMETRIC, LAPLACE, Law
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.run import Run
from dpcheck.noise.stated import stating

ENTRIES = ("function_eval", "queryable_eval", "odometer_invoke", "odometer_queryable_invoke")
CASTS = (
    *("make_zCDP_to_approxDP", "make_pureDP_to_zCDP", "make_approximate"),
    *("make_fix_delta", "make_fixed_approxDP_to_approxDP"),
)
"""These change only the privacy map."""

_ADVICE = (
    "call each part by itself, as in `noise(transformation(data))`, "
    "where `noise = transformation.output_space >> dp.m.then_laplace(scale)`"
)
_FINEST_STEP = 2.0**-30
"""In scales. Noise in finer steps is taken to be continuous."""

Options = dict[str, Any]


def install(patches: Patches, seed: int) -> None:
    core = vars(importlib.import_module("opendp.core"))
    patches.function(core["measurement_invoke"], _invoke)
    for name in core.keys() & ENTRIES:
        patches.function(core[name], _compiled)


def _compiled(run: Run, original: Function, /, *args: Any, **kwargs: Any) -> Any:
    run.doubt("unseen", f"noise inside OpenDP's compiled chains cannot be followed; {_ADVICE}")
    with run.inside():
        return original(*args, **kwargs)


def _constructor(measurement: Any) -> tuple[str, Options]:
    record = getattr(measurement, "__opendp_dict__", {})
    name, options = record.get("__function__", ""), record.get("__kwargs__", {})
    return _constructor(options["measurement"]) if name in CASTS else (name, options)


def _invoke(run: Run, original: Function, this: Any, arg: Any) -> Any:
    name, options = _constructor(this)
    if name not in HANDLERS:
        if not name.startswith(("make_chain", "make_private")) and "composition" not in name:
            run.unseen(f"OpenDP's {name or 'measurement'}, which draws in compiled code,")
        return _compiled(run, original, this, arg)
    with run.inside():
        result = original(this, arg)  # Raises where it would.
    if not isinstance(
        arg, int | float | str | list | tuple | range | dict | np.ndarray | np.generic
    ):
        run.unseen(f"OpenDP's {name} on a {type(arg).__name__}")
        return result
    if not options.get("scale", 1):
        return result  # Nothing is drawn.
    return HANDLERS[name](run, this, options, arg)


def _is_pure(options: Options) -> bool:
    """Where the measure is an argument, it says which noise is drawn."""
    return "MaxDivergence" in str(options.get("output_measure", "MaxDivergence"))


def _dtype(measurement: Any) -> np.dtype[Any]:
    """Of the numbers in a carrier such as `Vec<i32>` or `HashMap<String, f64>`."""
    name = str(measurement.input_carrier_type).rstrip(">").replace("<", " ").split()[-1]
    return np.dtype(f"{name[0]}{int(name[1:].replace('size', '64')) // 8}")


def _noisy(
    laplace: bool | None, run: Run, this: Any, options: Options, numbers: list[Any]
) -> list[Any]:
    """It rounds to its lattice, adds whole steps, and clamps the sum to its bounds or its type."""
    dtype, scale = _dtype(this), float(options["scale"])
    whole, k = dtype.kind != "f", options.get("k")
    limits: Any = np.iinfo(dtype) if whole else np.finfo(dtype)
    low, high = options.get("bounds") or (limits.min, limits.max)
    value: Floats = np.nan_to_num(as_floats(run, numbers)).clip(low, high)
    if not whole:
        value = value.astype(dtype).astype(float)
    step = 1.0 if whole else 2.0**k if k is not None and 2.0**k > _FINEST_STEP * scale else 0.0
    if step and not whole:
        value = (np.floor(value / step) + (value / step % 1 >= 0.5)) * step
    laws: tuple[Law, Law] = (GEOMETRIC, DISCRETE_GAUSSIAN) if step else (LAPLACE, GAUSSIAN)
    law = laws[not (_is_pure(options) if laplace is None else laplace)]
    noisy = with_noise(run, law, value, scale, step)
    if whole:
        return [min(max(int(number), int(low)), int(high)) for number in noisy.tolist()]
    return list(noisy.clip(low, high).astype(dtype).tolist())


def _additive(laplace: bool | None, run: Run, this: Any, options: Options, arg: Any) -> Any:
    if str(this.input_carrier_type).startswith("Vec"):
        return _noisy(laplace, run, this, options, list(arg))
    return _noisy(laplace, run, this, options, [np.asarray(arg).item()])[0]


def _threshold(laplace: bool | None, run: Run, this: Any, options: Options, arg: Any) -> Any:
    """The library gives the keys in a random order, for which any public one can stand."""
    with stating(list(arg)):
        noisy = zip(arg, _noisy(laplace, run, this, options, list(arg.values())), strict=True)
    sign = -1 if (threshold := options["threshold"]) < 0 else 1
    return {key: value for key, value in sorted(noisy) if sign * value >= sign * threshold}


def _top(run: Run, this: Any, options: Options, arg: Any) -> Any:
    """One after another, by permute-and-flip under pure DP, and else by Gumbel noise."""
    least = options.get("negate") or options.get("optimize") == "min"
    scores = as_floats(run, list(arg)).astype(_dtype(this)).astype(float) * (-1 if least else 1)
    left, best, scale = list(range(scores.size)), [], float(options["scale"])
    for _ in range(min(options.get("k", 1), scores.size)):
        if _is_pure(options):
            best.append(left.pop(selected(run, scores[left], scale)))
        else:
            best.append(left.pop(chosen(run, scores[left] / scale)))
    return best if "k" in options else best[0]


def _response(run: Run, this: Any, options: Options, arg: Any) -> Any:
    """What is no category gets a uniform answer."""
    answers = sorted(set(options.get("categories", (False, True))))
    truthful, chances = float(options["prob"]), [1.0] * len(answers)
    if arg in answers:
        chances = [truthful if a == arg else (1 - truthful) / (len(answers) - 1) for a in answers]
    logarithms = [math.log(chance) if chance else -math.inf for chance in chances]
    return np.asarray(answers[chosen(run, np.array(logarithms))]).item()


HANDLERS: dict[str, Callable[[Run, Any, Options, Any], Any]] = {
    "make_geometric": functools.partial(_additive, True),
    **{
        f"make_{name}{suffix}": functools.partial(handler, laplace)
        for name, laplace in (("laplace", True), ("gaussian", False), ("noise", None))
        for suffix, handler in (("", _additive), ("_threshold", _threshold))
    },
    **dict.fromkeys(("make_noisy_max", "make_noisy_top_k", "make_report_noisy_max_gumbel"), _top),
    **dict.fromkeys(("make_randomized_response", "make_randomized_response_bool"), _response),
}
