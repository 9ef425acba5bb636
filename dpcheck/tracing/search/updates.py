"""Finding the line at which a batch gets past the noise, by watching what the last step writes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np

from dpcheck.noise.arrays import is_tensor, numbers_in
from dpcheck.noise.places import Site, is_users, site_of
from dpcheck.noise.run import Run
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.trial import Trial

_CALLS = 2


class _Writes:
    """The arrays that each of the user's lines changes, from the last release on."""

    def __init__(self, releases: int) -> None:
        self._releases = releases
        self._before: dict[FrameType, tuple[Site, dict[str, int]]] = {}
        self.lines: list[tuple[Site, dict[str, int]]] = []

    @contextmanager
    def __call__(self, run: Run) -> Iterator[None]:
        def step(frame: FrameType, event: str, argument: Any) -> Any:
            if not is_users(frame.f_code.co_filename):
                return None
            if len(run.releases) >= self._releases - 1:
                held = dict(_digests(frame))
                if len(run.releases) == self._releases and frame in self._before:
                    site, before = self._before[frame]
                    self.lines.append((site, dict(held.items() - before.items())))
                self._before[frame] = site_of(frame), held
            return step

        other = sys.gettrace()
        try:
            sys.settrace(step)
            yield
        finally:
            sys.settrace(other)


def _digests(frame: FrameType) -> Iterator[tuple[str, int]]:
    for name, value in list(frame.f_locals.items()):
        if type(value) in (np.ndarray, np.float64) or is_tensor(value):
            gradient = value.grad if is_tensor(value) and value.is_leaf else None
            parts = (numbers_in(part) for part in (value, gradient))
            yield name, hash(tuple(part.tobytes() for part in parts if part is not None))


def first_differing_update(caller: Caller, trial: Trial) -> Site | None:
    """The first line after the last noise that writes one array on A and another on B."""
    if caller.budget.left < _CALLS:
        return None
    a, b = (_Writes(len(trial.recorded.run.releases)) for _ in range(_CALLS))
    caller.replay(trial.pair, trial.pair.first, trial.recorded, a)
    caller.replay(trial.pair, trial.pair.second, trial.recorded, b)
    pairs = zip(a.lines, b.lines, strict=False)
    return next((site for (site, ours), (_, theirs) in pairs if ours != theirs), None)
