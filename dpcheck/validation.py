"""Argument checks that every entry point shares."""

import math
import secrets
from collections.abc import Collection
from numbers import Integral, Real

from dpcheck.errors import InvalidArgument


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InvalidArgument(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InvalidArgument(f"{name} must be greater than 0, not {value!r}")
    return number


def probability(name: str, value: object, *, allow_zero: bool = False) -> float:
    number = finite(name, value)
    if not (0 < number < 1 or (allow_zero and number == 0)):
        interval = "[0, 1)" if allow_zero else "(0, 1)"
        raise InvalidArgument(f"{name} must lie in {interval}, not {value!r}")
    return number


def whole(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """Also accepts 2e7, which is how people write sample counts."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InvalidArgument(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if number < least:
        raise InvalidArgument(f"{name} must be at least {least:,}, not {number:,}")
    if most is not None and number > most:
        raise InvalidArgument(f"{name} must be at most {most:,}, not {number:,}")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InvalidArgument(f"{name} must be True or False, not {value!r}")
    return value


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InvalidArgument(f"{name} must be one of {', '.join(choices)}; not {value!r}")
    return value


def seed_or_fresh(seed: object) -> int:
    """Every run has a seed, so that every run can be repeated."""
    return secrets.randbits(32) if seed is None else whole("seed", seed, least=0)
