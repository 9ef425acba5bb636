"""The laws of `scipy.stats`: their functions, and the samplers of those that the catalogue names.

Assumes that `rvs` scales and shifts a standard draw from its `random_state`. Keeps true that a law
is known by its identity or its exact class, and that a seed in place of a generator is refused.
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from types import MethodType
from typing import Any

import numpy as np

from dpcheck.core.families import FAMILIES
from dpcheck.verification.model import computing, prelude_numpy
from dpcheck.verification.model.library import PartialCall
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.objects import BoundMethod, constant, generator
from dpcheck.verification.model.values import RandomSource, Transient, Value, as_num
from dpcheck.verification.symbolic.program import Unsupported

_AT_A_POINT = ("pdf", "logpdf", "pmf", "logpmf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")
_FUNCTIONS = (*_AT_A_POINT, "interval", "mean", "median", "std", "var")


@dataclass(frozen=True, eq=False)
class ScipyLaw(Transient):
    """With the parameters at which it is frozen, and the method that is asked of it."""

    law: Any
    source: Any
    """Its own generator."""
    args: tuple[Value, ...] | None = None
    keywords: Mapping[str, Value] = field(default_factory=dict)
    method: str = ""


@cache
def _laws() -> dict[type, Any]:
    stats = sys.modules["scipy.stats"]
    kinds = stats.rv_continuous, stats.rv_discrete
    return {type(law): law for law in vars(stats).values() if isinstance(law, kinds)}


def recognised(thing: Any) -> ScipyLaw | None:
    if isinstance(thing, ScipyLaw):
        return thing
    if type(thing) is MethodType:
        owner = recognised(thing.__self__)
        is_own = owner and thing.__func__ is getattr(type(thing.__self__), thing.__name__, None)
        return attribute(owner, thing.__name__) if owner and is_own else None
    if not type(thing).__module__.startswith("scipy.stats."):
        return None
    if any(thing is law for law in _laws().values()):
        return ScipyLaw(thing, thing.random_state)
    is_frozen = type(thing).__name__ in ("rv_continuous_frozen", "rv_discrete_frozen")
    law = _laws().get(type(thing.dist)) if is_frozen else None
    if law is None or (law.a, law.b) != (thing.dist.a, thing.dist.b):
        return None
    named = {name: constant(value) for name, value in thing.kwds.items()}
    return ScipyLaw(law, thing.random_state, tuple(map(constant, thing.args)), named)


def attribute(owner: ScipyLaw, name: str) -> ScipyLaw:
    if owner.method or name not in ("rvs", *_FUNCTIONS) or not hasattr(owner.law, name):
        raise Unsupported(f"`{name}` of scipy.stats.{owner.law.name} is not supported")
    return ScipyLaw(owner.law, owner.source, owner.args, owner.keywords, name)


def call(
    machine: Machine, called: ScipyLaw, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    law, frozen = called.law, called.args
    if not called.method and frozen is None:
        # Freezing needs only that the parameters fit, and that those of its shape are numbers.
        law._parse_args(*[1] * len(args), **dict.fromkeys(keywords, 1))
        for shape in (*args, *keywords.values()) if law.numargs else ():
            as_num(shape)
        return ScipyLaw(law, np.random.mtrand._rand, tuple(args), keywords)
    if called.method == "rvs":
        named = dict(keywords)
        if frozen is not None:
            named = _frozen_options(*args, **keywords) | dict(called.keywords)
        return _sample(machine, called, args if frozen is None else frozen, named)
    leading = called.method in (*_AT_A_POINT, "interval")
    if not called.method or (frozen is not None and (keywords or len(args) != leading)):
        raise Unsupported(f"this use of scipy.stats.{law.name} is not supported")
    function = computing.KnownMethod(getattr(law, called.method), is_pure=True)
    return computing.call(
        machine, function, [*args, *(frozen or ())], {**called.keywords, **keywords}
    )


def _frozen_options(size: Value = None, random_state: Value = None) -> dict[str, Value]:
    return {"size": size, "random_state": random_state}


def _sample(
    machine: Machine, called: ScipyLaw, args: Sequence[Value], keywords: dict[str, Value]
) -> Value:
    source, name = keywords.pop("random_state", None), called.law.name
    source = generator(called.source) if source is None else source
    if not isinstance(source, RandomSource):
        raise Unsupported("`random_state` must be a generator, since a seed can be known")
    if name == "dlaplace":
        model = PartialCall(prelude_numpy.scipy_two_sided, (BoundMethod(source, "geometric"),), {})
    elif sampler := next((f.sampler for f in FAMILIES if f.scipy == name), None):
        model = PartialCall(prelude_numpy.scipy_sample, (BoundMethod(source, sampler),), {})
    else:
        raise Unsupported(f"noise from scipy.stats.{name} is not modelled")
    return machine.call(model, *args, **keywords)
