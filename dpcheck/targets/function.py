"""Sampling a Python function.

Keeps true: each call gets its own inputs, its output is copied before the next call, and a batch
that raised is reported as that and never drawn again here.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from dpcheck.targets.alarm import call_before
from dpcheck.targets.batches import PARTIAL_VIEW, batch_labels, is_square, read_batch, with_labels
from dpcheck.targets.calls import CallOptions, Interface, plan_call
from dpcheck.targets.copies import UnusableOutput, snapshot
from dpcheck.targets.jobs import Job, Outputs, Raised, T
from dpcheck.targets.portable.repeat import repeat, with_fresh_inputs
from dpcheck.targets.silence import silenced
from dpcheck.targets.views import holds_partial_view


class CallingRunner(ABC):
    """Turns jobs into calls, single or batched, wherever the calls are made."""

    shares_memory = False
    """Whether outputs arrive as the very objects that the function returned."""

    def __init__(self, interface: Interface, options: CallOptions) -> None:
        self.interface = interface
        self._plan = functools.cache(functools.partial(plan_call, interface, options=options))
        self._tuples_are_rows: bool | None = None

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        limit = math.inf if deadline is None else deadline

        def work() -> list[T | None]:
            drawn = ((job, self._draw(job, limit)) for job in jobs)
            return [None if outputs is None else job.reduce(outputs) for job, outputs in drawn]

        with silenced():
            return call_before(limit, work)

    @abstractmethod
    def _call(
        self, job: Job[Any], times: int, keep: Callable[[Any], Any], deadline: float, **size: int
    ) -> list[Any]:
        """For each of so many calls, what `keep` makes of its result, or a `Raised`."""

    def _draw(self, job: Job[T], deadline: float) -> Outputs | None:
        labels: set[tuple[str, str]] = set()
        unexamined = self.shares_memory

        def examine(output: Any) -> None:
            nonlocal unexamined
            unexamined = False  # The first output of each job stands for all.
            if holds_partial_view(output):
                labels.add(PARTIAL_VIEW)

        def copy(output: Any) -> Any:
            if unexamined:
                examine(output)
            return snapshot(output)

        if not self._plan(job.input_names).batched:
            return with_labels(self._call(job, job.size, copy, deadline), labels)

        def read(batch: Any, size: int) -> Outputs:
            if unexamined:
                examine(batch)
            labels.update(batch_labels(batch))
            return self._read(job, deadline, batch, size)

        if job.singly:
            rows = self._call(job, job.size, lambda one: read(one, 1)[0], deadline, size=1)
            return with_labels(rows, labels)
        if not job.size:
            return []
        (batch,) = self._call(job, 1, lambda rows: read(rows, job.size), deadline, size=job.size)
        return None if isinstance(batch, Raised) else with_labels(batch, labels)

    def _read(self, job: Job[T], deadline: float, batch: Any, size: int) -> Outputs:
        if is_square(batch, size):
            batch = snapshot(batch)
            if self._tuples_are_rows is None:
                # A tuple of outputs changes its length with `size`; a tuple of columns does not.
                other = 2 if size == 1 else 1
                (length,) = self._call(job, 1, len, deadline, size=other)
                if isinstance(length, Raised):
                    raise length.cause or UnusableOutput(length.summary)
                self._tuples_are_rows = length == other
            if self._tuples_are_rows:
                batch = list(batch)
        return read_batch(batch, size)


class FunctionRunner(CallingRunner):
    """Runs jobs one after another in this process."""

    shares_memory = True

    def __init__(self, function: Callable[..., Any], options: CallOptions | None = None) -> None:
        super().__init__(Interface.of(function), options or CallOptions())
        self._function = function

    def _call(
        self, job: Job[Any], times: int, keep: Callable[[Any], Any], deadline: float, **size: int
    ) -> list[Any]:
        plan = self._plan(job.input_names)
        function = plan.bind(self._function, job.seed)
        if job.watch:
            function = _within(function, job.watch.around, self._function, plan.keywords)
        call = with_fresh_inputs(function, job.inputs)
        if size:  # Even a bare number must be read, and refused, as a batch.
            return repeat(lambda: keep(call(**size)), times, deadline, lambda kept: kept)
        return repeat(call, times, deadline, keep)


def _within(
    function: Callable[..., Any], context: Callable[..., AbstractContextManager[Any]], *given: Any
) -> Callable[..., Any]:
    def call(*inputs: Any, **size: int) -> Any:
        with context(*given):
            return function(*inputs, **size)

    return call
