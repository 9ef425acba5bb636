"""Finding the lines behind an output that differs, by stepping through two more calls."""

import itertools
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import FrameType
from typing import Any

import numpy as np

from dpcheck.core.outputs.strict import first_difference, parts_of
from dpcheck.domains import Pair
from dpcheck.noise.arrays import is_tensor, numbers_in
from dpcheck.noise.findings import Finding
from dpcheck.noise.places import Site, is_ours, is_users, place_of, site_of
from dpcheck.noise.run import Run
from dpcheck.tracing.judge.calls import Caller, TracedCall

CALLS = 2
_MOST_STEPS = 20_000
_LARGEST_WATCHED = 10**5


@dataclass
class _Steps:
    """Notes where the last noisy array is changed in place, and where each number first appears."""

    releases: int
    changes: list[tuple[int, Site, bytes]] = field(default_factory=list)
    """Each with the number of steps since the last noise."""
    first_held: dict[Hashable, Site] = field(default_factory=dict)
    returned: Site = ()
    _steps: int = 0
    _late_steps: int = 0
    _previous: dict[FrameType, Site] = field(default_factory=dict)

    @contextmanager
    def __call__(self, run: Run) -> Iterator[None]:
        def step(frame: FrameType, event: str, argument: Any) -> Any:
            file = frame.f_code.co_filename
            late = len(run.releases) == self.releases
            if is_ours(file) or run.in_primitive or run.own:
                return None
            if event != "call" and (is_users(file) or late):
                self._note(frame, run.last_noisy if late else None, event == "return")
            return step

        other = sys.gettrace()
        try:
            sys.settrace(step)
            yield
        finally:
            sys.settrace(other)

    def _note(self, frame: FrameType, noisy: Any, returning: bool) -> None:
        self._steps += 1
        if returning and (frame.f_back is None or not site_of(frame.f_back)):
            self.returned = site_of(frame)
        if self._steps > _MOST_STEPS:
            return
        previous = self._previous.get(frame) or site_of(frame.f_back)
        self._previous[frame] = site_of(frame)
        if (isinstance(noisy, np.ndarray) or is_tensor(noisy)) and _small(noisy):
            content = np.asarray(numbers_in(noisy)).tobytes()
            if not self.changes or self.changes[-1][2] != content:
                self.changes.append((self._late_steps, previous, content))
            self._late_steps += 1
        if is_users(frame.f_code.co_filename):
            for value in list(frame.f_locals.values()):
                if type(value) in (int, float, np.float64, np.int64, np.ndarray) and _small(value):
                    content_of = parts_of(value)[0].content
                    self.first_held.setdefault(content_of, previous)


def _small(value: Any) -> bool:
    plain = getattr(value, "dtype", None) != np.dtype(object) if not is_tensor(value) else True
    return plain and int(np.prod(getattr(value, "shape", ()))) <= _LARGEST_WATCHED


def locate(finding: Finding, caller: Caller, pair: Pair, recorded: TracedCall) -> list[Finding]:
    """The finding with the line that returns the output, after the line that made it differ."""
    steps = [_Steps(len(recorded.run.releases)) for _ in range(CALLS)]
    outputs = [
        caller.replay(pair, data, recorded, observer).output
        for data, observer in zip((pair.first, pair.second), steps, strict=True)
    ]
    a, b = steps
    found = [replace(finding, place=place_of(a.returned))]
    for changes in itertools.zip_longest(a.changes[1:], b.changes[1:]):
        if len({change and change[2] for change in changes}) > 1:
            _, site, _ = min(filter(None, changes))
            message = "this line changes a noisy value in a way that depends on the data"
            return [Finding("output", message, place_of(site)), *found]
    if parts := first_difference(*outputs):
        origins = a.first_held.get(parts[0].content), b.first_held.get(parts[1].content)
        if origins[0] and origins[0] == origins[1] and place_of(origins[0]) != found[0].place:
            found.append(
                Finding("output", "this line first holds that value", place_of(origins[0]))
            )
    return found
