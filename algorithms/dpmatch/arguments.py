"""Checks on the public arguments."""

import sys
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

from dpmatch.errors import InvalidArgument

# Any smaller, and thresholds overflow a float.
LEAST_EPSILON = 1e-100


def finite(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        largest = sys.float_info.max
        if not (isinstance(value, int) and abs(value) > largest) and abs(float(value)) <= largest:
            return float(value)
    raise InvalidArgument(f"{name} must be a finite number, not {value!r}")


def epsilon(value: object) -> float:
    number = finite("epsilon", value)
    if number < LEAST_EPSILON:
        bound = "greater than 0" if number <= 0 else f"at least {LEAST_EPSILON:g}"
        raise InvalidArgument(f"epsilon must be {bound}, not {value!r}")
    return number


def beta(value: object) -> float:
    number = finite("beta", value)
    if not 0 < number < 1:
        raise InvalidArgument(f"beta must lie in (0, 1), not {value!r}")
    return number


def whole(name: str, value: object) -> int:
    """Also accepts 5e6, which is how people write lengths."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < 2**63:
        raise InvalidArgument(f"{name} must be a whole number from 0 to 2^63 - 1, not {value!r}")
    return int(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InvalidArgument(f"{name} must be one of {', '.join(choices)}; not {value!r}")
    return value


def pattern_fits(m: int, n: int) -> None:
    if m > n:
        raise InvalidArgument(f"the pattern ({m:,} symbols) is longer than the text ({n:,})")


def generator(rng: object) -> None:
    if rng is not None and not isinstance(rng, np.random.Generator):
        raise InvalidArgument(
            f"rng must be None or a numpy.random.Generator, not {type(rng).__name__}"
        )
