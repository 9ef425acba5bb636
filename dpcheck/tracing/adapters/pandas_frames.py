"""Arithmetic between noise and a pandas Series or frame."""

import functools
import operator
from typing import Any

import pandas as pd

from dpcheck.tracing.adapters.columns import OPERATORS, with_noise
from dpcheck.tracing.noise import TracedNoise, operate
from dpcheck.tracing.patches import Function, Patches


def install(patches: Patches, seed: int) -> None:
    for kind in (pd.Series, pd.DataFrame):
        for name in OPERATORS:
            for method in (name, f"__{name}__"):
                patches.set(kind, method, with_noise(name, getattr(kind, method)))
        for name in ("add", "sub"):
            patches.set(kind, f"__i{name}__", _in_place(name, getattr(kind, f"__i{name}__")))


def _in_place(name: str, original: Function) -> Function:
    @functools.wraps(original)
    def method(self: Any, other: Any) -> Any:
        if not isinstance(other, TracedNoise):
            return original(self, other)
        result = operate(f"{name}_", getattr(operator, name), (self, other))
        self._update_inplace(result)  # As pandas' own `+=` ends.
        return self

    return method
