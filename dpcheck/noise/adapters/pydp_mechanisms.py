"""python-dp's numerical mechanisms and partition selection, which PipelineDP draws through.

Assumes the laws that Google's library documents, which the tests compare with what it draws, and
takes its lattice of 2⁻⁴⁰ scales for the real line. Keeps true that the price is that of the shift
and the scale, whatever ε a mechanism was given, and that all its other randomness is in doubt.
"""

import functools
import math
from collections.abc import Iterator
from types import MethodType
from typing import Any

import numpy as np
from pydp import _pydp
from scipy.special import ndtr

from dpcheck.noise.adapters.compiled import as_floats, with_noise
from dpcheck.noise.keeping import kept
from dpcheck.noise.laws import GAUSSIAN, LAPLACE
from dpcheck.noise.patches import Function, Handler, Patches, unseen
from dpcheck.noise.places import is_users
from dpcheck.noise.run import Run

_MECHANISMS, _SELECTION = _pydp._mechanisms, _pydp._partition_selection
_SAMPLING = ("sample", "get_uniform_double")
_RESULTS = ("result", "partial_result", "noise_confidence_interval")
_QUANTILES = ("compute_quantiles", "compute_quantiles_and_confidence_intervals")


def install(patches: Patches, seed: int) -> None:
    names = {}
    for kind, name, handler in _handlers():
        names[id(vars(kind)[name].__func__)] = name
        patches.method(kind, name, handler)
    for space in patches.namespaces():  # Methods that were bound before now.
        for value in list(space.values()) if is_users(str(space.get("__file__"))) else ():
            if type(value) is MethodType and id(value.__func__) in names:
                patches.rename(value, getattr(value.__self__, names[id(value.__func__)]))
    for function in (_pydp._util.UniformDouble, _pydp._util.Geometric):
        patches.function(function, unseen(f"python-dp's {function.__name__}"))


def _handlers() -> Iterator[tuple[type, str, Handler]]:
    for module in (_MECHANISMS, _SELECTION, _pydp._algorithms, _pydp._distributions):
        for kind in (value for value in vars(module).values() if isinstance(value, type)):
            for name in list(vars(kind)):
                if name in HANDLERS:
                    yield kind, name, HANDLERS[name]
                elif module is not _MECHANISMS and name in (*_SAMPLING, *_RESULTS, *_QUANTILES):
                    yield kind, name, functools.partial(_compiled, kind.__name__)


def _compiled(name: str, run: Run, original: Function, /, *args: Any, **kwargs: Any) -> Any:
    message = f"python-dp's {name} draws in compiled code, where its noise cannot be followed"
    if name != "QuantileTree":
        message += (
            "; pass the exact value to `add_noise` of a LaplaceMechanism or GaussianMechanism"
        )
    run.doubt("unseen", message)
    return original(*args, **kwargs)


def _noisy(run: Run, mechanism: Any, value: Any) -> float:
    if isinstance(mechanism, _MECHANISMS.LaplaceMechanism):
        law, scale, told = LAPLACE, mechanism.diversity, mechanism.sensitivity
    else:
        law, scale, told = GAUSSIAN, mechanism.std, mechanism.l2_sensitivity or None
    return float(with_noise(run, law, as_floats(run, [value]).reshape(()), scale, told=told))


def _add_noise(run: Run, original: Function, self: Any, result: Any) -> Any:
    """What it takes for a whole number, as it does a float32, is cut off, and its noise rounded."""
    if isinstance(original(self, result), float):
        return _noisy(run, self, float(result))
    return math.floor(_noisy(run, self, int(result)) + 0.5)


def _above(run: Run, original: Function, self: Any, value: Any, threshold: Any, /) -> bool:
    original(self, value, threshold)
    return _noisy(run, self, float(value) - float(threshold)) > 0


def _should_keep(run: Run, original: Function, self: Any, num_users: Any) -> bool:
    drawn: bool = original(self, num_users)
    users = float(num_users)
    if hasattr(self, "pre_threshold"):
        users, self = users - (self.pre_threshold - 1), _wrapped(self)
    if self is None:
        run.unseen("this partition selection of python-dp")
        return drawn
    if hasattr(self, "threshold"):
        return _thresholded(run, self, users) is not None
    chance = self.probability_of_keep(users)
    return bool(chance) and kept(run, chance, self.probability_of_keep(1))


def _wrapped(outer: Any) -> Any:
    """The strategy that follows a pre-threshold shows only in its chances."""
    for name in ("truncated_geometric", "laplace", "gaussian"):
        make = getattr(_SELECTION, f"create_{name}_partition_strategy")
        inner = make(outer.epsilon, outer.delta, outer.max_partitions_contributed)
        if all(
            inner.probability_of_keep(1 + more)
            == outer.probability_of_keep(outer.pre_threshold + more)
            for more in range(3)
        ):
            return inner
    return None


def _value_if_kept(run: Run, original: Function, self: Any, num_users: Any) -> float | None:
    original(self, num_users)
    return _thresholded(run, self, float(num_users))


def _thresholded(run: Run, strategy: Any, users: float) -> float | None:
    """A strategy does not tell its scale, so that is worked out and checked against its chances."""
    if users < 1:
        return None
    most = strategy.max_partitions_contributed
    if isinstance(strategy, _SELECTION.LaplacePartitionSelectionStrategy):
        law, scale, chance = LAPLACE, most / strategy.epsilon, 1 - math.exp(-2) / 2
    else:
        noise = _MECHANISMS.GaussianMechanism(strategy.epsilon, strategy.delta / 2, math.sqrt(most))
        law, scale, chance = GAUSSIAN, noise.std, float(ndtr(2))
    if not math.isclose(strategy.probability_of_keep(strategy.threshold + 2 * scale), chance):
        run.unseen("this partition selection of python-dp")
    noisy = float(with_noise(run, law, np.array(users), scale, strategy.threshold, told=1.0))
    return noisy if noisy > strategy.threshold else None


HANDLERS: dict[str, Handler] = {
    "add_noise": _add_noise,
    "noised_value_above_threshold": _above,
    "should_keep": _should_keep,
    "noised_value_if_should_keep": _value_if_kept,
}
