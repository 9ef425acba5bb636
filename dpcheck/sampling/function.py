"""Sampling a Python function."""

import copy
import inspect
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dpcheck.errors import TargetError
from dpcheck.sampling.jobs import Job, OutOfTime, Outputs, Raised, T


class FunctionRunner:
    """Runs jobs one after another in this process."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        try:
            parameters = set(inspect.signature(function).parameters)
        except (TypeError, ValueError):
            parameters = set()
        self._takes_rng = "rng" in parameters
        self._batched = "size" in parameters

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        drawn = ((job, self._draw(job, deadline)) for job in jobs)
        return [None if outputs is None else job.reduce(outputs) for job, outputs in drawn]

    def _draw(self, job: Job[T], deadline: float | None) -> Outputs | None:
        options = {"rng": np.random.default_rng(job.seed)} if self._takes_rng else {}

        def call(**size: int) -> Any:
            if deadline is not None and time.monotonic() > deadline:
                raise OutOfTime
            data = copy.copy(job.data)
            try:
                return self._function(data, *job.public.values(), **options, **size)
            except Exception as error:
                return Raised(type(error).__name__, str(error))

        if not self._batched:
            return [call() for _ in range(job.size)]
        if job.singly:
            singles = (call(size=1) for _ in range(job.size))
            return [one if isinstance(one, Raised) else one[0] for one in singles]
        batch = call(size=job.size)
        if isinstance(batch, Raised):
            return None
        if len(batch) != job.size:
            raise TargetError(f"asked for {job.size} outputs, the mechanism gave {len(batch)}")
        return batch if isinstance(batch, np.ndarray) else list(batch)
