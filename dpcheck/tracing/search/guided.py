"""Watching a trace's calls, for the pairs that the code suggests and the lines that never ran."""

import linecache
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from dpcheck.core.places import Line
from dpcheck.core.problem import Problem
from dpcheck.domains import Pair
from dpcheck.guidance.guide import Guide
from dpcheck.noise.laws import shift
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.trial import Trial

_PAIRS_A_START = 4
"""While constants or small sets are untried, they get two trials in three."""


class GuidedPairs:
    def __init__(self, problem: Problem, caller: Caller) -> None:
        self.guide, self._caller = Guide(problem.domain, problem.seed), caller

    @contextmanager
    def watching(self, pair: Pair) -> Iterator[None]:
        watch = self._caller.watch = self.guide.watch()
        try:
            yield
        finally:
            self._caller.watch = None
            if watch:
                self.guide.learn(pair, watch.execution)

    def tried(self, pair: Pair, trial: Trial | None) -> None:
        if self.guide.wants_shift(pair):
            charges = trial.comparison.charges if trial and trial.pair is pair else []
            with np.errstate(all="ignore"):
                shifts = [shift(charge.recorded, charge.replayed) for charge in charges]
            self.guide.moved(pair, np.concatenate(shifts) if shifts else None)

    def next_pairs(self) -> Iterator[Pair]:
        return islice(self.guide.pairs(), 1 if self.guide.finished else _PAIRS_A_START)

    @property
    def never_ran(self) -> tuple[Line, ...]:
        """But for generated code, such as a dataclass's methods, which has no source."""
        texts = {at: linecache.getline(*at).strip() for at in self.guide.never_ran}
        return tuple(Line(*at, text) for at, text in texts.items() if text or at[0] != "<string>")
