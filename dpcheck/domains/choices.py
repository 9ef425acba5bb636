"""The primitive choices from which a Hypothesis strategy builds every value.

Assumes that the constraints are those that Hypothesis passed. Keeps true: `allows` accepts no
answer outside them. The other methods only propose answers.
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

_LONGEST_EXTRA = 8
_PLAIN_SYMBOLS = 75
"""Hypothesis orders characters from "0" on, and this many reach "z"."""
_HUGE = 1e30
_ROUND_FLOATS = 0.7
"""The share of plain floats that are round, since those make a witness easier to read."""


class NoValue(Exception):
    """The strategy makes no value of these choices, as when a filter refuses them."""


class PrimitiveChoice(ABC):
    """One question that a strategy asks. Any answer that it allows leads to a valid value."""

    @abstractmethod
    def allows(self, answer: Any) -> bool: ...

    @abstractmethod
    def near(self, reach: int, random: Random) -> Any:
        """An answer within `reach` steps of the simplest."""

    @abstractmethod
    def bounds(self, random: Random) -> tuple[Any, Any]: ...

    @abstractmethod
    def plain(self, random: Random) -> Any: ...

    def special(self, random: Random) -> list[Any]:
        """Answers that often break code, whether or not they are allowed."""
        return []

    def few(self, most: int) -> Sequence[Any]:
        """Every answer, unless there are more than `most`."""
        return ()


Chooser = Callable[[PrimitiveChoice], Any]


@dataclass(frozen=True)
class BooleanChoice(PrimitiveChoice):
    """Also asked before each element of a list: is there another?"""

    p: float

    def allows(self, answer: Any) -> bool:
        return type(answer) is bool and (self.p > 0 if answer else self.p < 1)

    def near(self, reach: int, random: Random) -> bool:
        return self.plain(random) if reach else self.p >= 1

    def bounds(self, random: Random) -> tuple[bool, bool]:
        return self.p >= 1, self.p > 0

    def plain(self, random: Random) -> bool:
        return random.random() < self.p

    def few(self, most: int) -> Sequence[bool]:
        return False, True


@dataclass(frozen=True)
class IntegerChoice(PrimitiveChoice):
    low: int | None
    high: int | None
    simplest: int

    def _clipped(self, number: int) -> int:
        number = number if self.low is None else max(number, self.low)
        return number if self.high is None else min(number, self.high)

    def allows(self, answer: Any) -> bool:
        return type(answer) is int and answer == self._clipped(answer)

    def near(self, reach: int, random: Random) -> int:
        return self._clipped(self._clipped(self.simplest) + random.randint(-reach, reach))

    def bounds(self, random: Random) -> tuple[int, int]:
        reach: int = 10 ** random.choice((1, 2, 3, 6, 12))
        low = min(0, self.high or 0) - reach if self.low is None else self.low
        return low, max(0, low) + reach if self.high is None else self.high

    def plain(self, random: Random) -> int:
        return random.randint(*self.bounds(random))

    def special(self, random: Random) -> list[int]:
        low, high = self.bounds(random)
        return [0, 1, -1, low + 1, high - 1]

    def few(self, most: int) -> Sequence[int]:
        if self.low is None or self.high is None or self.high - self.low >= most:
            return ()
        return range(self.low, self.high + 1)


@dataclass(frozen=True)
class FloatChoice(PrimitiveChoice):
    low: float
    high: float
    allow_nan: bool
    least_magnitude: float

    def allows(self, answer: Any) -> bool:
        if type(answer) is not float:
            return False
        if math.isnan(answer):
            return self.allow_nan
        inside = _signed(self.low) <= _signed(answer) <= _signed(self.high)
        return inside and not 0 < abs(answer) < self.least_magnitude

    def near(self, reach: int, random: Random) -> float:
        simplest = 0.0 if self.allows(0.0) else min(self.low, self.high, key=abs)
        moved = simplest + random.randint(-reach, reach)
        return moved if self.allows(moved) else simplest

    def bounds(self, random: Random) -> tuple[float, float]:
        return self.low, self.high

    def plain(self, random: Random) -> float:
        reach = 10.0 ** random.choice((0, 1, 2, 6))
        low = self.low if self.low > -_HUGE else max(self.low, min(0.0, self.high) - reach)
        high = self.high if self.high < _HUGE else min(self.high, max(0.0, low) + reach)
        share = random.random()
        value = low * (1 - share) + high * share
        return float(f"{value:.2g}") if random.random() < _ROUND_FLOATS else value

    def special(self, random: Random) -> list[float]:
        middle = self.low / 2 + self.high / 2
        return [0.0, 1.0, -1.0, middle, sys.float_info.max, self.low, self.high, math.nan]


def _signed(number: float) -> tuple[float, float]:
    """To a strategy's bounds, -0.0 is less than 0.0."""
    return number, math.copysign(1, number)


@dataclass(frozen=True)
class TextChoice(PrimitiveChoice):
    """A string or bytes, of symbols numbered from the simplest."""

    kind: type[str] | type[bytes]
    least: int
    most: int
    codes: Container[int]
    count: int
    symbol: Callable[[int], Any]

    def _spelled(self, length: int, symbols: int, random: Random) -> Any:
        symbols = min(symbols, self.count)
        picks = (random.randrange(symbols) for _ in range(length if symbols else 0))
        return self.kind().join(map(self.symbol, picks))

    def _length(self, extra: int, random: Random) -> int:
        return random.randint(self.least, min(self.most, self.least + extra))

    def allows(self, answer: Any) -> bool:
        if type(answer) is not self.kind or not self.least <= len(answer) <= self.most:
            return False
        codes = map(ord, answer) if isinstance(answer, str) else answer
        return all(code in self.codes for code in codes)

    def near(self, reach: int, random: Random) -> Any:
        return self._spelled(self._length(reach, random), reach + 1, random)

    def bounds(self, random: Random) -> tuple[Any, Any]:
        longest = min(self.most, self.least + _LONGEST_EXTRA)
        return self.near(0, random), self._spelled(longest, _PLAIN_SYMBOLS, random)

    def plain(self, random: Random) -> Any:
        return self._spelled(self._length(_LONGEST_EXTRA, random), _PLAIN_SYMBOLS, random)

    def special(self, random: Random) -> list[Any]:
        unusual = self._spelled(self._length(_LONGEST_EXTRA, random), self.count, random)
        return [self.near(0, random), unusual]
