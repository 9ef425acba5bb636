"""The rows of which saved witnesses of format 1 consist.

Where a `map` hides the choices, making them again is the only proof that such a row belongs.
Every call to the generator counts, even one whose result goes unused, so none may change.
Keeps true: each row was made by the strategy itself.
"""

import math
import sys
from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from itertools import chain, cycle, islice
from random import Random
from typing import Any

from hypothesis.strategies import SearchStrategy

from dpcheck.domains.base import identity
from dpcheck.domains.choices import (
    BooleanChoice,
    FloatChoice,
    IntegerChoice,
    PrimitiveChoice,
    TextChoice,
)
from dpcheck.domains.generate import steering

_DRAWS = 600
"""Such a pool has 300 rows, and a filter may have refused as many."""
_LONGEST_EXTRA, _PLAIN_SYMBOLS = 8, 75
_OPENING_MODES = ("low", "high", "nan")
_MODES = ("plain", "corner", "odd")


def first_pool(strategy: SearchStrategy[Any]) -> set[Hashable]:
    """The identities of the rows."""
    if (draw := steering()) is None:
        return set()
    random, found = Random(0), set()
    for mode in islice(chain(_OPENING_MODES, cycle(_MODES)), _DRAWS):
        with suppress(Exception):  # NoValue, or a function in the strategy refuses the choices.
            found.add(identity(draw(strategy, partial(_answer, mode, random))))
    return found


def _answer(mode: str, random: Random, choice: PrimitiveChoice) -> Any:
    def pick(low: Any, high: Any, plain: Any, special: list[Any]) -> Any:
        options = {"low": [low], "high": [high], "corner": [low, high], "plain": [plain]}
        return random.choice(options.get(mode, [plain, *special]))

    match choice:
        case BooleanChoice():
            return choice.plain(random)
        case IntegerChoice():
            low, high = choice.bounds(random)
            special = [n for n in (0, 1, -1, low + 1, high - 1) if low <= n <= high]
            return pick(low, high, random.randint(low, high), special)
        case FloatChoice(low, high, allow_nan):
            if allow_nan and mode == "nan":
                return math.nan
            plain = choice.plain(random)
            wanted = 0.0, 1.0, -1.0, low / 2 + high / 2, sys.float_info.max, low, high
            odd = [x for x in wanted if low <= x <= high] + [math.nan] * (2 * allow_nan)
            value = pick(low, high, plain if low <= plain <= high else low, odd)
            return low if 0 < abs(value) < choice.least_magnitude else value
        case TextChoice(kind, least, most):
            most = min(most, least + _LONGEST_EXTRA)
            length = pick(least, most, random.randint(least, most), [least])
            if kind is bytes:
                return bytes(_answer(mode, random, IntegerChoice(0, 255, 0)) for _ in range(length))
            symbols = choice.count if mode == "odd" else min(choice.count, _PLAIN_SYMBOLS)
            return "".join(choice.symbol(random.randrange(symbols)) for _ in range(length))
