"""Drawing outputs within hard budgets, in jobs that do not depend on the number of workers."""

import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic

from dpcheck.domains.base import identity
from dpcheck.privacy.outputs.flatten import flatten
from dpcheck.privacy.outputs.table import Table, join
from dpcheck.progress import Progress
from dpcheck.sampling.jobs import Job, Outputs, Runner, T

_JOB_SIZE = 1 << 15
_JOB_VALUES = 1 << 21
_JOBS_AT_ONCE = 32


class OutOfSamples(Exception):
    """The request is larger than what is left of the budget."""


class BatchRaised(Exception):
    """A batched call raised. Its input is sampled one call at a time from now on."""


@dataclass(frozen=True)
class Request(Generic[T]):
    data: Any
    public: Mapping[str, Any]
    size: int
    reduce: Callable[[Outputs], T]

    @property
    def key(self) -> Hashable:
        return identity(self.data), identity(self.public)


class Sampler:
    def __init__(
        self,
        runner: Runner,
        *,
        samples: int,
        seconds: float | None,
        seed: int,
        progress: Progress | None,
    ) -> None:
        self.used = 0
        self.width = 1
        """The most columns that a table of outputs has had."""
        self.returned = False
        self.exception = ""
        self._runner, self._samples, self._seed, self._progress = runner, samples, seed, progress
        self._seconds = seconds or math.inf
        self._start = time.monotonic()
        # The first mark comes after the first draw, so that start-up costs do not set the pace.
        self._marks: list[tuple[int, float]] = []
        self._jobs = 0
        self._singly: set[Hashable] = set()

    @property
    def left(self) -> int:
        return self._samples - self.used

    @property
    def affordable(self) -> int:
        """The samples left, or fewer if time would run out first at the recent pace."""
        now = time.monotonic()
        earlier = [mark for mark in self._marks if mark[0] <= self.used // 2]
        if self._seconds == math.inf or not earlier:
            return self.left
        used, then = earlier[-1]
        pace = (self.used - used) / max(now - then, 1e-9)
        return max(min(self.left, int(0.95 * pace * (self._start + self._seconds - now))), 0)

    @property
    def time_share(self) -> float:
        return (time.monotonic() - self._start) / self._seconds

    def draw(
        self, requests: Sequence[Request[T]], least_jobs: int = 8
    ) -> list[list[tuple[int, T]]]:
        """For each request, the size and the reduced result of each of its jobs."""
        if sum(request.size for request in requests) > self.left:
            raise OutOfSamples
        most = max(min(_JOB_SIZE, _JOB_VALUES // self.width), 1)
        planned: list[tuple[float, int, Job[T]]] = []
        for number, request in enumerate(requests):
            count = max(-(-request.size // most), -(-least_jobs // len(requests)))
            count = min(count, request.size)
            singly = bool(self._singly) and request.key in self._singly
            for at in range(count):
                size = (request.size + at) // count
                self._jobs += 1
                seed = (self._seed, self._jobs)
                job = Job(request.data, size, seed, request.reduce, request.public, singly)
                planned.append(((at + 0.5) / count, number, job))
        # Interleaved, so that a mechanism that drifts over time drifts alike on every input.
        planned.sort(key=lambda entry: entry[:2])
        results: list[list[tuple[int, T]]] = [[] for _ in requests]
        for at in range(0, len(planned), _JOBS_AT_ONCE):
            group = planned[at : at + _JOBS_AT_ONCE]
            outcomes = self._run([job for _, _, job in group])
            for (_, number, job), outcome in zip(group, outcomes, strict=True):
                if outcome is None:
                    self._singly.add(requests[number].key)
                else:
                    results[number].append((job.size, outcome))
            if any(outcome is None for outcome in outcomes):
                raise BatchRaised
        return results

    def explore(self, requests: Sequence[Request[T]]) -> list[list[T]]:
        """As `draw`, but tries again after a batch raised. That biases, so tests cannot use it."""
        while True:
            try:
                return [[result for _, result in jobs] for jobs in self.draw(requests)]
            except BatchRaised:
                continue

    def tables(self, inputs: Sequence[tuple[Any, Mapping[str, Any]]], size: int) -> list[Table]:
        drawn = self.explore([Request(data, public, size, flatten) for data, public in inputs])
        for table in (table for parts in drawn for table in parts):
            varying = sum(not isinstance(values, float) for values in table.columns.values())
            self.width = max(self.width, varying)
            self.returned |= table.raised < table.rows
            self.exception = self.exception or table.exception
        return [join(parts) for parts in drawn]

    def _run(self, jobs: list[Job[T]]) -> list[T | None]:
        self.used += sum(job.size for job in jobs)
        deadline = None if self._seconds == math.inf else self._start + self._seconds
        outcomes = self._runner.run(jobs, deadline)
        if not self._marks or self.used > 1.1 * self._marks[-1][0]:
            self._marks.append((self.used, time.monotonic()))
        if self._progress:
            self._progress(min(max(self.used / self._samples, self.time_share), 1))
        return outcomes
