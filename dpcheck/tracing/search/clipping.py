"""Finding the line that clips: what it writes keeps its norm, while the gradient changes."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np

from dpcheck.noise.arrays import Floats, is_tensor, numbers_in
from dpcheck.noise.places import Site, is_users, site_of
from dpcheck.noise.run import Run
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.trial import Trial
from dpcheck.tracing.search.groups import with_row_alone

_TIE = 1e-6


class _LastSteps:
    """The first array that each of the user's lines writes to each name, in the last two steps."""

    def __init__(self, releases: int, a_step: int) -> None:
        self._start, self._a_step = releases - 2 * a_step, a_step
        self._before: dict[FrameType, tuple[Site, int, dict[str, Floats]]] = {}
        self.steps: tuple[dict[tuple[Site, str], Floats], ...] = {}, {}

    @contextmanager
    def __call__(self, run: Run) -> Iterator[None]:
        def line(frame: FrameType, event: str, argument: Any) -> Any:
            if not is_users(frame.f_code.co_filename):
                return None
            if 0 <= (step := (len(run.releases) - self._start) // self._a_step) < len(self.steps):
                held = dict(_arrays(frame))
                site, count, before = self._before.get(frame, ((), -1, held))
                for name, array in held.items() if count == len(run.releases) else ():
                    if name not in before or not np.array_equal(before[name], array):
                        self.steps[step].setdefault((site, name), array)
                self._before[frame] = site_of(frame), len(run.releases), held
            return line

        other = sys.gettrace()
        try:
            sys.settrace(line)
            yield
        finally:
            sys.settrace(other)


def _arrays(frame: FrameType) -> Iterator[tuple[str, Floats]]:
    for name, value in list(frame.f_locals.items()):
        if type(value) is np.ndarray or is_tensor(value):
            gradient = value.grad if is_tensor(value) and value.is_leaf else None
            numbers = numbers_in(value if gradient is None else gradient)
            if numbers is not None and numbers.size > 1:
                yield name, numbers.ravel()


def clipping_line(trial: Trial, caller: Caller, a_step: int, order: float) -> Site | None:
    """With the row alone in each batch, and `a_step` releases a step; by the norm of this order."""
    if not (caller.budget.left and (lonely := with_row_alone(trial))):
        return None
    watched = _LastSteps(len(trial.recorded.run.releases), a_step)
    caller.replay(trial.pair, trial.pair.second, lonely, watched)
    earlier, later = watched.steps
    varied = False
    for (site, name), array in later.items():
        if (other := earlier.get((site, name))) is None:
            continue
        norms = [float(np.linalg.norm(each, order)) for each in (other, array)]
        if not math.isclose(*norms, rel_tol=_TIE):
            varied = True
        # The batch itself keeps its norm too, but it comes first and does not change at all.
        elif norms[0] and (varied or not np.array_equal(other, array)):
            return site
    return None
