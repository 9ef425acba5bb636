"""A constant from the user's code, in the type of the part of an input that is to hold it."""

import datetime
import enum
import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np


def as_number(value: Any) -> float | None:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        with suppress(OverflowError, ValueError):
            return float(value)
    return None


def as_count(value: Any) -> int | None:
    number = as_number(value)
    return int(value) if number is not None and number >= 0 and number.is_integer() else None


def converted(value: Any, example: Any) -> Iterator[Any]:
    """The ways to write `value` in the type of `example`."""
    value = value.item() if isinstance(value, np.generic) else value
    with suppress(ArithmeticError, TypeError, ValueError):
        if isinstance(example, np.generic):
            yield from map(type(example), converted(value, example.item()))
        elif isinstance(example, enum.Enum):
            yield from (one for one in type(example) if value in (one, one.name, one.value))
        elif isinstance(example, datetime.date):
            yield _moment(value, example)
        elif as_number(example) is not None and as_number(value) is not None:
            yield from _numbers(value, example)
        elif isinstance(example, str) and isinstance(value, datetime.date):
            yield value.isoformat()
        elif isinstance(value, type(example)):
            yield value


def _numbers(value: Any, example: Any) -> Iterator[Any]:
    if isinstance(example, float):
        yield float(value)
        if math.isfinite(value) and abs(value) <= float(np.finfo(np.float32).max):
            yield float(np.float32(value))
    elif isinstance(example, Decimal):
        yield Decimal(str(value)).quantize(example)
    elif isinstance(example, Fraction):
        yield Fraction(str(value))
    elif value == int(value):
        yield int(value)


def _moment(value: Any, example: datetime.date) -> datetime.date:
    is_written = isinstance(value, datetime.date)
    moment = datetime.datetime.fromisoformat(value.isoformat() if is_written else value)
    if not isinstance(example, datetime.datetime):
        return moment.date()
    if moment.tzinfo and example.tzinfo:
        return moment.astimezone(example.tzinfo)
    return moment.replace(tzinfo=example.tzinfo)
