"""The values that a Hypothesis strategy can give, as bounds that a proof may rely on.

This reads Hypothesis's internals, which are no public interface, and too narrow a bound would be a
false proof. It assumes that the classes named below keep their meaning. So anything else is
refused, each proof checks the bounds against rows that were really drawn, and the tests compare
them with real draws from generated strategies.
"""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

_MOST_ELEMENTS = 10**6
_HUGE = 1e150
"""The product of two numbers beyond this may overflow."""
_READABLE = (
    "integers, floats, booleans, text, just, sampled_from, one_of, tuples and lists of one length"
)
_MOST_WORDS, _LONGEST_LIST = 64, 1_000


@dataclass(frozen=True)
class Number:
    """A finite number of exactly this Python type, within inclusive bounds."""

    kind: type[int] | type[float] | type[bool]
    low: float | None = None
    high: float | None = None
    whole: bool = False
    """A float that holds a whole number."""


@dataclass(frozen=True)
class Word:
    """A string: one of these, or any at all."""

    among: tuple[str, ...] | None = None


class ListRow(tuple["Row", ...]):
    """A row that is a list of this length, and not a tuple."""


Row: TypeAlias = "Number | Word | tuple[Row, ...]"


class UncoveredDomain(Exception):
    """The message says, in one line, why no proof can cover the domain."""


def row_of_strategy(strategy: Any) -> Row:
    try:
        return _read(strategy)
    except (AttributeError, TypeError) as error:
        raise UncoveredDomain(
            f"this version of Hypothesis hides the rows' bounds ({error})"
        ) from None


def _read(strategy: Any) -> Row:
    kind = type(strategy)
    match kind.__name__ if kind.__module__.startswith("hypothesis.") else None:
        case "LazyStrategy":
            return _read(strategy.wrapped_strategy)
        case "IntegersStrategy":
            if all(end is None or type(end) is int for end in (strategy.start, strategy.end)):
                return Number(int, strategy.start, strategy.end)
        case "BooleansStrategy":
            return Number(bool)
        case "FloatStrategy":
            ends = float(strategy.min_value), float(strategy.max_value)
            _require_finite(*ends, *[math.nan] * strategy.allow_nan)
            low, high = (None if abs(end) == sys.float_info.max else end for end in ends)
            return Number(float, low, high)
        case "JustStrategy" | "SampledFromStrategy" if _only_filters(strategy._transformations):
            return _of_elements(strategy.elements)
        case "OneOfStrategy":
            return reduce(_join, map(_read, strategy.original_strategies))
        case "TupleStrategy":
            return tuple(map(_read, strategy.element_strategies))
        case "TextStrategy" | "OneCharStringStrategy":
            return _of_text(strategy)
        case "ListStrategy" if strategy.min_size == strategy.max_size <= _LONGEST_LIST:
            return ListRow([_read(strategy.element_strategy)] * strategy.min_size)
        case "FilteredStrategy":
            return _read(strategy.filtered_strategy)  # a filter only takes values away
    raise UncoveredDomain(f"a proof reads the rows' bounds from {_READABLE}, not from {strategy!r}")


def _of_text(strategy: Any) -> Word:
    """Single letters of a small alphabet are listed."""
    if getattr(strategy, "min_size", 1) != 1 or getattr(strategy, "max_size", 1) != 1:
        return Word()
    letters = getattr(strategy, "element_strategy", strategy)
    codes = getattr(getattr(letters, "wrapped_strategy", letters), "intervals", None)
    return Word(tuple(map(chr, codes)) if codes and len(codes) <= _MOST_WORDS else None)


def _only_filters(transformations: Iterable[tuple[Any, ...]]) -> bool:
    return all(kind == "filter" for kind, *_ in transformations)


def _of_elements(elements: Any) -> Row:
    if isinstance(elements, range):
        return row_of_values((elements[0], elements[-1]))
    if len(elements) > _MOST_ELEMENTS:
        raise UncoveredDomain(f"sampled_from has more than {_MOST_ELEMENTS:,} elements")
    return row_of_values(elements)


def row_of_values(values: Iterable[Any]) -> Row:
    """The narrowest row that holds them all."""
    return reduce(_join, map(_of_value, values))


def _of_value(value: Any) -> Row:
    if type(value) is tuple:
        return tuple(map(_of_value, value))
    if type(value) is str:
        return Word((value,))
    if type(value) is bool:
        return Number(bool)
    if type(value) is int:
        return Number(int, value, value)
    if type(value) is float:
        _require_finite(value)
        return Number(float, value, value, whole=value.is_integer())
    raise UncoveredDomain(
        f"a proof takes rows of int, float, bool, str or tuples of them, not {type(value).__name__}"
    )


def _require_finite(*values: float) -> None:
    if any(map(math.isnan, values)):
        raise UncoveredDomain(
            "a row may be NaN, which min and max let through and real arithmetic lacks; "
            "give floats() allow_nan=False and allow_infinity=False, or both bounds"
        )
    if any(map(math.isinf, values)):
        raise UncoveredDomain(
            "a row may be infinite, which real arithmetic lacks; "
            "give floats() allow_infinity=False, or both bounds"
        )


def _join(a: Row, b: Row) -> Row:
    if isinstance(a, tuple) and isinstance(b, tuple) and (type(a), len(a)) == (type(b), len(b)):
        return type(a)(map(_join, a, b))
    if isinstance(a, Word) and isinstance(b, Word):
        among = tuple(dict.fromkeys(a.among + b.among)) if a.among and b.among else ()
        return Word(among if 0 < len(among) <= _MOST_WORDS else None)
    if not (isinstance(a, Number) and isinstance(b, Number) and a.kind is b.kind):
        raise UncoveredDomain("the rows are not all of one type, and an output's type can leak")
    low = None if a.low is None or b.low is None else min(a.low, b.low)
    high = None if a.high is None or b.high is None else max(a.high, b.high)
    return Number(a.kind, low, high, a.whole and b.whole)


def is_unbounded(row: Row) -> bool:
    if isinstance(row, tuple):
        return any(map(is_unbounded, row))
    if isinstance(row, Word):
        return False
    ends = (row.low, row.high)
    return row.kind is not bool and any(end is None or abs(end) > _HUGE for end in ends)


def container(row: tuple[Row, ...]) -> Any:
    return list if isinstance(row, ListRow) else tuple


def real_row(row: Row, value: Any) -> Any:
    """Of one that is held as tuples."""
    return container(row)(map(real_row, row, value)) if isinstance(row, tuple) else value


def contains(row: Row, value: Any) -> bool:
    if isinstance(row, tuple):
        is_alike = type(value) is container(row) and len(value) == len(row)
        return is_alike and all(map(contains, row, value))
    if isinstance(row, Word):
        return type(value) is str and (row.among is None or value in row.among)
    return (
        type(value) is row.kind
        and -math.inf < value < math.inf
        and (row.low is None or row.low <= value)
        and (row.high is None or value <= row.high)
        and (not row.whole or value == int(value))
    )
