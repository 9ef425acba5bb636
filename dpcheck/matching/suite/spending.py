"""The ε that a search spends, worked out from the noise that it draws.

Each rule is the conclusion of a privacy lemma. Its numbers are observed while the search runs, or
counted from their definitions, and never asked of the planner.
"""

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any
from unittest.mock import patch

import numpy as np

from dpmatch import OneOf, mechanisms, noise
from dpmatch.mechanisms import (
    Clipped,
    Counting,
    Disjoint,
    Existence,
    Exponential,
    Periodic,
    Trivial,
)
from dpmatch.symbols import Alphabet

_SAMPLERS = ("geometric", "at_most", "exponential_choice", "disjoint_choice")


@dataclass(frozen=True)
class _Draw:
    scale: float
    shape: tuple[int, ...]


@dataclass
class WatchedRun:
    """One run of a mechanism on a text that fits in one stretch."""

    mechanism: Any
    passes: int = 0
    """How often it was given the text: once for each strand that it covers."""
    draws: list[_Draw] = field(default_factory=list)

    def epsilon(self, n: int, pattern: Sequence[Hashable]) -> float:
        """Infinite if no rule covers the mechanism, or it read the text and drew no noise."""
        rule = _RULES.get(type(self.mechanism))
        if rule is None or (rule is not _trivial and self.least_scale <= 0):
            return math.inf
        return rule(self, n, pattern)

    @property
    def least_scale(self) -> float:
        return min((draw.scale for draw in self.draws), default=0)


@contextmanager
def watching_runs() -> Iterator[list[WatchedRun]]:
    """Notes each run of a mechanism, and changes nothing about it."""
    runs: list[WatchedRun] = []

    def starting(mark_stretches: Callable[..., Any]) -> Callable[..., Any]:
        def start(mechanism: Any, stretches: Iterable[Any], *arguments: Any) -> Any:
            stretches = list(stretches)
            runs.append(WatchedRun(mechanism, len(stretches)))
            return mark_stretches(mechanism, stretches, *arguments)

        return start

    def noting(sampler: Callable[..., Any]) -> Callable[..., Any]:
        def draw(*arguments: Any, **keywords: Any) -> Any:
            named = inspect.signature(sampler).bind(*arguments, **keywords).arguments
            if not runs:
                runs.append(WatchedRun(None))
            runs[-1].draws.append(_Draw(float(named["scale"]), named.get("shape", ())))
            return sampler(*arguments, **keywords)

        return draw

    with ExitStack() as stack:
        for kind in _RULES:
            stack.enter_context(patch.object(kind, "mark_stretches", starting(kind.mark_stretches)))
        for name in _SAMPLERS:
            stack.enter_context(patch.object(mechanisms, name, noting(getattr(mechanisms, name))))
        noted = {name: noting(sampler) for name, sampler in noise.SAMPLERS.items()}
        stack.enter_context(patch.dict(noise.SAMPLERS, noted))
        yield runs


def _trivial(run: WatchedRun, n: int, pattern: Sequence[Hashable]) -> float:
    """It is free if it sees no difference between a text of matches and a text of none."""
    codes = Alphabet(pattern).encode(pattern)
    matches = np.resize(codes, n)
    seen = [run.mechanism.measure(text, codes) for text in (matches, np.zeros_like(matches))]
    return 0.0 if np.array_equal(*seen) else math.inf


def _scans(run: WatchedRun, n: int, pattern: Sequence[Hashable]) -> float:
    """`alignment-cost`: each threshold pays for shifting itself by 1, and one hit by 2."""
    spent = 0.0
    for pair in zip(run.draws[::2], run.draws[1::2], strict=True):
        # The last axis runs along one block, which has fewer thresholds than windows.
        thresholds, windows = sorted(pair, key=lambda draw: draw.shape[-1])
        spent += thresholds.shape[-1] * (1 / thresholds.scale + 2 / windows.scale)
    return spent


def _blockwise_scans(run: WatchedRun, n: int, pattern: Sequence[Hashable]) -> float:
    """`periodic-budget`, `counting-budget`: every block that holds the changed symbol pays."""
    holding = np.zeros(n, int)
    for start, end in zip(*run.mechanism.blocks(n), strict=True):
        holding[start:end] += 1
    return int(holding.max()) * _scans(run, n, pattern)


def _clipped(run: WatchedRun, n: int, pattern: Sequence[Hashable]) -> float:
    """`clipped-sensitivity`, `clipped-budget`: every close window over the symbol pays."""
    sets = [each.symbols if isinstance(each, OneOf) else frozenset([each]) for each in pattern]
    m, limit = len(sets), 2 * run.mechanism.ceiling
    gap = next(
        s for s in range(1, m + 1) if sum(map(frozenset.isdisjoint, sets[s:], sets)) <= limit
    )
    return run.passes * len(range(0, m, gap)) / run.least_scale


def _exponential(run: WatchedRun, n: int, pattern: Sequence[Hashable]) -> float:
    """`exponential-budget`: an answer's weight pays, and so does the total."""
    return 2 / run.least_scale


def _disjoint(run: WatchedRun, n: int, pattern: Sequence[Hashable]) -> float:
    """`disjoint-sensitivity`: the same, for each window of a set that can hold the symbol."""
    return len(range(0, len(pattern), run.mechanism.spacing())) * _exponential(run, n, pattern)


_RULES: dict[type[mechanisms.Mechanism], Callable[[WatchedRun, int, Sequence[Hashable]], float]] = {
    Trivial: _trivial,
    Existence: _scans,
    Periodic: _blockwise_scans,
    Counting: _blockwise_scans,
    Clipped: _clipped,
    Exponential: _exponential,
    Disjoint: _disjoint,
}
