"""Arithmetic between pandas objects and noise, which pandas would first turn into an array."""

import functools
from typing import Any

import pandas as pd

from dpcheck.tracing.noise import TracedNoise, operate
from dpcheck.tracing.patches import Function, Patches

_OPERATORS = ("add", "sub", "lt", "le", "gt", "ge")


def install(patches: Patches, seed: int) -> None:
    for kind in (pd.Series, pd.DataFrame):
        for name in _OPERATORS:
            for method in (name, f"__{name}__"):
                patches.set(kind, method, _with_noise(name, getattr(kind, method)))
        for name in ("add", "sub"):
            patches.set(kind, f"__i{name}__", _in_place(name, getattr(kind, f"__i{name}__")))


def _with_noise(name: str, original: Function) -> Function:
    @functools.wraps(original)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        if len(args) == 1 and isinstance(args[0], TracedNoise) and not kwargs:
            return operate(name, lambda *operands: _apply(name, *operands), (self, *args))
        return original(self, *args, **kwargs)

    return method


def _apply(name: str, first: Any, second: Any) -> Any:
    return getattr(first, f"__{name}__")(second)


def _in_place(name: str, original: Function) -> Function:
    @functools.wraps(original)
    def method(self: Any, other: Any) -> Any:
        if not isinstance(other, TracedNoise):
            return original(self, other)
        result = operate(f"{name}_", functools.partial(_apply, name), (self, other))
        self._update_inplace(result)  # As pandas' own `+=` ends.
        return self

    return method
