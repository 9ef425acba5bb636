"""Running a strategy on choices of our own, through Hypothesis's internals.

Assumes that a strategy makes a valid value of any answers that its choices allow. Keeps true: it is
given no other answer.

Hypothesis's generator mixes in constants that it reads from the source of imported modules. That
would show the auditor the mechanism's source, and make a seed's result depend on what is imported.
If a release breaks this module, `generate` falls back on the public interface.
"""

import inspect
import math
from typing import Any, TypeVar

from hypothesis.control import BuildContext
from hypothesis.errors import StopTest, UnsatisfiedAssumption
from hypothesis.internal.conjecture.data import ConjectureData
from hypothesis.internal.conjecture.providers import PrimitiveProvider
from hypothesis.strategies import SearchStrategy

from dpcheck.domains.choices import (
    BooleanChoice,
    Chooser,
    FloatChoice,
    IntegerChoice,
    NoValue,
    PrimitiveChoice,
    TextChoice,
)

T = TypeVar("T")

_NAMES_ITS_TEST = "wrapped_test" in inspect.signature(BuildContext).parameters
_UNLIMITED = 10**10
_MOST_CHOICES = 100_000
"""For one value, since a recursive strategy may never end."""


class _Provider(PrimitiveProvider):
    def __init__(self, choose: Chooser) -> None:
        super().__init__(None)
        self._choose, self._asked = choose, 0

    def _answer(self, choice: PrimitiveChoice) -> Any:
        """Hypothesis trusts its provider, so this check is what keeps values in their strategy."""
        answer = self._choose(choice)
        self._asked += 1
        if not choice.allows(answer) or self._asked > _MOST_CHOICES:
            raise NoValue
        return answer

    def draw_boolean(self, p: float = 0.5) -> Any:
        return self._answer(BooleanChoice(p))

    def draw_integer(
        self,
        min_value: int | None = None,
        max_value: int | None = None,
        *,
        weights: dict[int, float] | None = None,
        shrink_towards: int = 0,
    ) -> Any:
        return self._answer(IntegerChoice(min_value, max_value, shrink_towards))

    def draw_float(
        self,
        *,
        min_value: float = -math.inf,
        max_value: float = math.inf,
        allow_nan: bool = True,
        smallest_nonzero_magnitude: float,
    ) -> Any:
        low, high = float(min_value), float(max_value)
        return self._answer(FloatChoice(low, high, allow_nan, smallest_nonzero_magnitude))

    def draw_string(self, intervals: Any, *, min_size: int = 0, max_size: int = _UNLIMITED) -> Any:
        symbol = intervals.char_in_shrink_order
        return self._answer(TextChoice(str, min_size, max_size, intervals, len(intervals), symbol))

    def draw_bytes(self, min_size: int = 0, max_size: int = _UNLIMITED) -> Any:
        codes = range(256)
        return self._answer(TextChoice(bytes, min_size, max_size, codes, len(codes), int.to_bytes))


def draw(strategy: SearchStrategy[T], choose: Chooser) -> T:
    """The value that `strategy` makes of the answers of `choose`, or `NoValue`."""
    data = ConjectureData(random=None, provider=_Provider(choose))
    data.max_length = _UNLIMITED  # Hypothesis's own limit is 8 KB, about 900 floats.
    test: dict[str, Any] = {"wrapped_test": draw} if _NAMES_ITS_TEST else {}
    try:
        with BuildContext(data, **test):
            return data.draw(strategy)
    except (StopTest, UnsatisfiedAssumption):
        raise NoValue from None
