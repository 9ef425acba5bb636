"""Operators of data frame libraries, which would turn noise into an array before they used it.

Assumes that an operator works entry by entry. Keeps true that the library computes the result, and
raises its own errors.
"""

import functools
import operator
from typing import Any

import numpy as np

from dpcheck.noise.patches import Function
from dpcheck.noise.traced import TracedNoise, holds_fresh_noise, model_of, operate

OPERATORS = ("add", "sub", "lt", "le", "gt", "ge")


def with_noise(name: str, original: Function) -> Function:
    @functools.wraps(original)
    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        listed = len(args) == 1 and type(args[0]) is list and holds_fresh_noise(args[0])
        if listed and np.isscalar(model_of(args[0][0])):
            args = (operate("array", np.array, args),)
        if len(args) == 1 and isinstance(args[0], TracedNoise) and not kwargs:
            original(self, model_of(args[0]))  # Raises the library's own errors.
            return operate(name, getattr(operator, name), (self, *args))
        return original(self, *args, **kwargs)

    return method
