"""The values worth trying in one column: its ends, middling ones, and consecutive ones."""

import datetime
import math
from contextlib import suppress
from decimal import Decimal
from typing import Any

from dpcheck.domains.base import PairAxis
from dpcheck.domains.frames import is_missing
from dpcheck.domains.suggestions.constants import as_number, converted

_HUGE = 1e15
"""Beyond this, a bound is taken to be the type's and not the data's."""
_USUAL_REACH = 1000
"""How far middling values go where there is no bound."""
_FAR_REACH = 10**7
"""How far an axis goes where there is no bound."""
_AXIS_DIGITS = 9
_ROUND_TIMES = (86_400, 3_600, 900, 60)
_DAY, _SECOND = datetime.timedelta(days=1), datetime.timedelta(seconds=1)


def in_order(values: list[Any]) -> list[Any]:
    """Sorted if they can be, with NaN and null last."""
    present = [value for value in values if not is_missing(value)]
    with suppress(TypeError, ValueError, ArithmeticError):
        present = sorted(present)
    return present + [value for value in values if is_missing(value)]


def column_ends(values: list[Any]) -> list[Any]:
    """The greatest and the least, then NaN and null if they occur."""
    missing = [value for value in values if is_missing(value)]
    present = in_order(values)[: len(values) - len(missing)] or missing
    return [present[-1], present[0], *missing]


def _span(high: Any, low: Any, reach: int = _USUAL_REACH) -> tuple[float, float] | None:
    """The bounds of a column of numbers, with modest ones where it has none."""
    top, bottom = as_number(high), as_number(low)
    if top is None or bottom is None:
        return None
    if bottom < -_HUGE:
        bottom = min(top, 0) - reach
    if top > _HUGE:
        top = max(bottom, 0) + reach
    return (top, bottom) if bottom < top else None


def middling(values: list[Any], ends: list[Any], share: float) -> tuple[Any, Any]:
    """The value at `share` of the way from zero, or else the middle, to a bound; -1 is the lower.

    With it comes the nearest of `values`, since the column may not hold it.
    """
    high, low, *_ = ends
    if (span := _span(high, low)) is None:
        return high, high
    top, bottom = span
    centre = 0 if bottom < 0 < top else (top + bottom) / 2
    way = float(f"{share * (top - centre if share > 0 else centre - bottom):.3g}")
    wanted = centre + way
    whole = round(centre) + (round(way) or round(math.copysign(1, share)))
    numbers = (value for value in values if as_number(value) is not None and not is_missing(value))
    nearest = min(numbers, key=lambda value: abs(float(value) - wanted))
    typed = (*converted(wanted, high), *converted(min(max(whole, bottom), top), high), nearest)
    return typed[0], nearest


def axis_of(ends: list[Any]) -> PairAxis | None:
    """The cells of a column of numbers or times, by day, by second, or to nine digits."""
    high, low, *_ = ends
    with suppress(ArithmeticError, TypeError, ValueError):
        if isinstance(high, datetime.datetime | datetime.timedelta):
            is_moment = isinstance(low, datetime.datetime)
            zero = low.replace(hour=0, minute=0, second=0, microsecond=0) if is_moment else low * 0
            first, last = -((zero - low) // _SECOND), (high - zero) // _SECOND
            return PairAxis(first, last, lambda at: zero + at * _SECOND, _ROUND_TIMES)
        if isinstance(high, datetime.time):
            days = [datetime.datetime.combine(datetime.date.min, end) for end in (high, low)]
            return (axis := axis_of(days)) and axis.map(datetime.datetime.timetz)
        if isinstance(high, datetime.date):
            return PairAxis(low.toordinal(), high.toordinal(), datetime.date.fromordinal, ())
        if span := _span(high, low, _FAR_REACH):
            places = _AXIS_DIGITS - math.ceil(math.log10(max(map(abs, span))))
            if isinstance(high, Decimal):
                places = min(places, -int(high.as_tuple().exponent))
            elif not any(converted(0.5, high)):
                places = 0
            top, bottom = (Decimal(str(end)).scaleb(places) for end in span)
            return PairAxis(
                math.ceil(bottom), math.floor(top), lambda at: Decimal(at).scaleb(-places)
            )
    return None


def consecutive(ends: list[Any], count: int) -> list[Any]:
    """Up to `count` numbers or times in small, equal steps down from the greatest."""
    high, low, *_ = ends
    if isinstance(high, datetime.date) and type(high) is type(low):
        step = _DAY if high - low >= _DAY else _SECOND
        return [high - step * n for n in range(min(count, (high - low) // step + 1))]
    if (span := _span(high, low)) is None:
        return []
    top, bottom = span
    stride = 1.0
    if isinstance(high, float):  # A power of two, which floats of any width step by exactly.
        stride = min(stride, 2.0 ** math.floor(math.log2(top - bottom) - math.log2(count)))
    numbers = (top - stride * n for n in range(count) if top - stride * n >= bottom)
    return [cell for number in numbers for cell in list(converted(number, high))[:1]]
