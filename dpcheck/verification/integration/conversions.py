"""Letting a traced number through `float(...)`, which Python's own `float` cannot do.

Assumes that `float` changes no real number. Keeps true that the user's own function is left as it
is; `agreement` compares the copy with it.
"""

from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from dpcheck.verification.integration.affine import Affine


class _Float:
    """Stands in for `float`. Being no class, it makes `isinstance(x, float)` fail aloud."""

    dtype = np.dtype(float)

    def __call__(self, value: Any = 0.0) -> Any:
        return value if isinstance(value, Affine) else float(value)


def with_transparent_float(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of the function, and of the others in its module. The module itself is not touched."""
    if isinstance(function, partial):
        return partial(with_transparent_float(function.func), *function.args, **function.keywords)
    if not isinstance(function, FunctionType):
        return function
    module = function.__globals__
    names = {"float": _Float(), **module}

    def copied(original: FunctionType) -> FunctionType:
        twin = FunctionType(
            original.__code__, names, None, original.__defaults__, original.__closure__
        )
        twin.__kwdefaults__ = original.__kwdefaults__
        return twin

    for name, value in module.items():
        if isinstance(value, FunctionType) and value.__globals__ is module:
            names[name] = copied(value)
    return copied(function)
