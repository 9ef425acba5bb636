"""Values from a Hypothesis strategy, leaning on its bounds.

Hypothesis's own generator mixes in constants that it reads from the source of imported modules.
That would show the auditor the mechanism's source, and make a seed's result depend on what is
imported. So the choices come from a small backend of ours, which also visits every corner.
"""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from random import Random
from typing import Any, TypeVar

from hypothesis import HealthCheck, Phase, Verbosity, given, seed, settings
from hypothesis.internal.conjecture.providers import AVAILABLE_PROVIDERS, PrimitiveProvider
from hypothesis.internal.intervalsets import IntervalSet
from hypothesis.strategies import SearchStrategy

T = TypeVar("T")

_OPENING_MODES = ("low", "high", "nan")
_MODES = ("plain", "corner", "odd")


class _EdgeProvider(PrimitiveProvider):
    """Each example has a mode: all lower bounds, all upper, NaN, a mix, special, or plain."""

    lifetime = "test_case"
    random = Random()
    drawn = 0

    def __init__(self, conjecturedata: Any, /) -> None:
        super().__init__(conjecturedata)
        turn = _EdgeProvider.drawn
        _EdgeProvider.drawn += 1
        self._mode = _OPENING_MODES[turn] if turn < 3 else _MODES[turn % 3]

    def _pick(self, low: T, high: T, plain: T, special: list[T]) -> T:
        options = {"low": [low], "high": [high], "corner": [low, high], "plain": [plain]}
        return self.random.choice(options.get(self._mode, [plain, *special]))

    def draw_boolean(self, p: float = 0.5) -> bool:
        return self.random.random() < p

    def draw_integer(
        self,
        min_value: int | None = None,
        max_value: int | None = None,
        *,
        weights: dict[int, float] | None = None,
        shrink_towards: int = 0,
    ) -> int:
        reach = 10 ** self.random.choice((1, 2, 3, 6, 12))
        low = min(0, max_value or 0) - reach if min_value is None else min_value
        high = max(0, low) + reach if max_value is None else max_value
        special = [v for v in (0, 1, -1, low + 1, high - 1) if low <= v <= high]
        return self._pick(low, high, self.random.randint(low, high), special)

    def draw_float(
        self,
        *,
        min_value: float = -math.inf,
        max_value: float = math.inf,
        allow_nan: bool = True,
        smallest_nonzero_magnitude: float,
    ) -> float:
        if allow_nan and self._mode == "nan":
            return math.nan
        reach = 10.0 ** self.random.choice((0, 1, 2, 6))
        low = min_value if min_value > -1e30 else max(min_value, min(0.0, max_value) - reach)
        high = max_value if max_value < 1e30 else min(max_value, max(0.0, low) + reach)
        share = self.random.random()
        plain = low * (1 - share) + high * share
        if self.random.random() < 0.7:
            plain = float(f"{plain:.2g}")
        wanted = (0.0, 1.0, -1.0, low / 2 + high / 2, sys.float_info.max, min_value, max_value)
        special = [v for v in wanted if min_value <= v <= max_value] + [math.nan] * (2 * allow_nan)
        value = self._pick(min_value, max_value, plain if low <= plain <= high else low, special)
        return min_value if 0 < abs(value) < smallest_nonzero_magnitude else value

    def _length(self, least: int, most: int) -> int:
        most = min(most, least + 8)
        return self._pick(least, most, self.random.randint(least, most), [least])

    def draw_string(
        self, intervals: IntervalSet, *, min_size: int = 0, max_size: int = 10**10
    ) -> str:
        if not len(intervals):
            return ""
        choices = len(intervals) if self._mode == "odd" else min(len(intervals), 75)
        picks = (self.random.randrange(choices) for _ in range(self._length(min_size, max_size)))
        return "".join(map(intervals.char_in_shrink_order, picks))

    def draw_bytes(self, min_size: int = 0, max_size: int = 10**10) -> bytes:
        return bytes(self.draw_integer(0, 255) for _ in range(self._length(min_size, max_size)))


AVAILABLE_PROVIDERS["dpcheck"] = f"{__name__}._EdgeProvider"

# One thread of its own: the provider's state is shared, and an audit may itself run under @given.
_generator = ThreadPoolExecutor(max_workers=1)


def examples(strategy: SearchStrategy[T], count: int, start: int) -> list[T]:
    """Up to `count` values, the simplest and the extreme ones first; a function of `start`."""
    found: list[T] = []

    def generate() -> None:
        _EdgeProvider.random, _EdgeProvider.drawn = Random(start), 0

        @seed(start)
        @settings(
            settings.get_profile("default"),
            backend="dpcheck",
            max_examples=count,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
            verbosity=Verbosity.quiet,
        )
        @given(strategy)
        def collect(value: T) -> None:
            found.append(value)

        collect()

    _generator.submit(generate).result()
    return found
