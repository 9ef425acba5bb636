"""Values from a Hypothesis strategy, leaning on its bounds. They depend on the seed alone.

Assumes `backend.draw`, or else Hypothesis's own fuzzing. Keeps true: each value is the strategy's
own work, whichever answers it was given.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from itertools import chain, cycle, islice
from random import Random
from typing import Any, TypeVar

import hypothesis
from hypothesis import strategies
from hypothesis.strategies import SearchStrategy

from dpcheck.domains.choices import BooleanChoice, Chooser, NoValue, PrimitiveChoice
from dpcheck.domains.suggestions.parts import size_of
from dpcheck.domains.suggestions.sequences import SMALL_SET

T = TypeVar("T")
Draw = Callable[[SearchStrategy[Any], Chooser], Any]

_OPENING_MODES = ("low", "high", "nan")
_MODES = ("plain", "corner", "odd")
_ATTEMPTS = 10
"""For each value asked for, since a filter may refuse most."""
_SIMPLEST_ATTEMPTS = 100
_LONGEST_EXTREME_LIST = 32
_FUZZ_BYTES = 4096
_LEAST_VALUES = 6
"""However large they are: the simplest, and one of most modes."""
_SWEEP_DRAWS = 3 * SMALL_SET
_SWEPT_REPEATS = 4
"""A sweep waits for a choice to run through its answers at so many places in a value."""


@cache
def steering() -> Draw | None:
    """`backend.draw`, if it works with the installed Hypothesis."""
    probe: SearchStrategy[Any] = strategies.builds(
        list, strategies.tuples(strategies.integers(3, 9), strategies.floats(1, 2))
    )
    try:
        from dpcheck.domains.backend import draw

        if draw(probe, partial(_near, 0, Random(0))) == [3, 1.0]:
            return draw
        cause = "it draws other values"
    except Exception as error:
        cause = repr(error)
    warnings.warn(
        f"dpcheck cannot steer Hypothesis {hypothesis.__version__} ({cause}), so it searches "
        "fewer rows and may miss their bounds; upgrade dpcheck, or install an older Hypothesis",
        stacklevel=1,
    )
    return None


def examples(
    strategy: SearchStrategy[T], count: int, seed: int, choices: float = math.inf
) -> list[T]:
    """Up to `count` values, the simplest and the extreme ones first. They may repeat.

    They end early once they have taken so many `choices`, or have so many parts.
    """
    strategy.validate()
    draw, random = steering(), Random(seed)
    if draw is None:
        # In a thread of its own, since an audit may itself run under @given.
        with ThreadPoolExecutor(max_workers=1) as thread:
            return thread.submit(_fuzzed, strategy, count, random).result()
    nearby = (partial(_near, turn // 2, random) for turn in range(_SIMPLEST_ATTEMPTS))
    modes = islice(chain(_OPENING_MODES, cycle(_MODES)), _ATTEMPTS * count)
    found = list(islice(_drawn(draw, strategy, nearby), 1))
    for mode in modes:
        if len(found) == count or (choices <= 0 and len(found) >= _LEAST_VALUES):
            break
        leaning = _Leaning(mode, random)
        values = list(_drawn(draw, strategy, iter([leaning])))
        found += values
        choices -= max([leaning.asked, *map(size_of, values)])
    return found


def sweep(strategy: SearchStrategy[T], choices: int) -> Iterator[T]:
    """Values in which each choice that has few answers runs through them, all side by side."""
    if (draw := steering()) is None:
        return
    turns = _Turns()
    for _ in range(_SWEEP_DRAWS):
        # A function in the strategy may refuse the choices.
        with suppress(Exception):
            yield draw(strategy, turns.chooser())
        if not turns.unfinished or turns.asked > choices:
            return


class _Turns:
    """Answers each choice with the next of its few answers, or else with its upper bound."""

    def __init__(self) -> None:
        self.asked = 0
        self.unfinished: set[tuple[PrimitiveChoice, int]] = set()
        self._turns: Counter[tuple[PrimitiveChoice, int]] = Counter()

    def chooser(self) -> Chooser:
        """For one value."""
        return partial(self._answer, Counter())

    def _answer(self, repeats: Counter[PrimitiveChoice], choice: PrimitiveChoice) -> Any:
        self.asked += 1
        if not (answers := choice.few(SMALL_SET)):
            return choice.bounds(Random(0))[1]
        place = choice, repeats[choice]
        repeats[choice] += 1
        turn = self._turns[place]
        self._turns[place] += 1
        if turn + 1 < len(answers) and repeats[choice] <= _SWEPT_REPEATS:
            self.unfinished.add(place)
        else:
            self.unfinished.discard(place)
        answer = answers[-1 - turn % len(answers)]
        return answer if choice.allows(answer) else answers[turn % len(answers)]


def _drawn(draw: Draw, strategy: SearchStrategy[T], choosers: Iterator[Chooser]) -> Iterator[T]:
    for choose in choosers:
        with suppress(NoValue):
            yield draw(strategy, choose)


def _near(reach: int, random: Random, choice: PrimitiveChoice) -> Any:
    return choice.near(reach, random)


class _Leaning:
    """Answers for one value: all lower bounds, all upper, NaN, a mix, special, or plain."""

    def __init__(self, mode: str, random: Random) -> None:
        self._mode, self._random = mode, random
        self._elements = self.asked = 0

    def __call__(self, choice: PrimitiveChoice) -> Any:
        random = self._random
        self.asked += 1
        low, high = choice.bounds(random)
        if isinstance(choice, BooleanChoice):
            self._elements += 1
            if self._mode not in ("low", "high"):
                return choice.plain(random)
            return high if self._elements <= _LONGEST_EXTREME_LIST else low
        match self._mode:
            case "low" | "high":
                return low if self._mode == "low" else high
            case "corner":
                options = [low, high]
            case "nan" if choice.allows(float("nan")):
                return float("nan")
            case "plain":
                options = [choice.plain(random)]
            case _:
                options = [choice.plain(random), *choice.special(random)]
        return random.choice([*filter(choice.allows, options)] or [low])


def _fuzzed(strategy: SearchStrategy[T], count: int, random: Random) -> list[T]:
    """Through the public `fuzz_one_input`, which makes a value of the given bytes alone."""
    found: list[T] = []

    @hypothesis.settings(database=None, deadline=None, verbosity=hypothesis.Verbosity.quiet)
    @hypothesis.given(strategy)
    def collect(value: T) -> None:
        found.append(value)

    feed = collect.hypothesis.fuzz_one_input  # type: ignore[attr-defined]
    feed(bytes(_FUZZ_BYTES))
    for _ in range(_ATTEMPTS * count):
        if len(found) < count:
            feed(random.randbytes(_FUZZ_BYTES))
    return found
