"""Sampling a Python function."""

import functools
import math
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

from dpcheck.targets.alarm import call_before
from dpcheck.targets.batches import is_square, read_batch
from dpcheck.targets.calls import CallOptions, Interface, plan_call
from dpcheck.targets.copies import ATOMS, UnusableOutput, copier, is_immutable, snapshot
from dpcheck.targets.jobs import Job, OutOfTime, Outputs, Raised, T
from dpcheck.targets.portable.places import exception_text, place_of
from dpcheck.targets.silence import silenced


class FunctionRunner:
    """Runs jobs one after another in this process."""

    def __init__(self, function: Callable[..., Any], options: CallOptions | None = None) -> None:
        self.interface = Interface.of(function)
        self._function = function
        self._plan = functools.cache(
            functools.partial(plan_call, self.interface, options=options or CallOptions())
        )
        self._tuples_are_rows: bool | None = None

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        limit = math.inf if deadline is None else deadline

        def work() -> list[T | None]:
            drawn = ((job, self._draw(job, limit)) for job in jobs)
            return [None if outputs is None else job.reduce(outputs) for job, outputs in drawn]

        with silenced():
            return call_before(limit, work)

    def _draw(self, job: Job[T], deadline: float) -> Outputs | None:
        plan = self._plan(job.input_names)
        function = plan.bind(self._function, job.seed)
        call = _with_fresh_arguments(function, (job.data, *job.public.values()))

        if not plan.batched:
            return _repeat(call, job.size, deadline, snapshot)
        if job.singly:
            return _repeat(lambda: self._batch(call, 1), job.size, deadline, lambda one: one[0])
        if not job.size:
            return []
        (batch,) = _repeat(lambda: self._batch(call, job.size), 1, deadline, lambda rows: rows)
        return None if isinstance(batch, Raised) else batch

    def _batch(self, call: Callable[..., Any], size: int) -> Outputs:
        batch = call(size=size)
        if is_square(batch, size):
            batch = snapshot(batch)
            if self._tuples_are_rows is None:
                self._tuples_are_rows = self._tuple_grows(call, size)
            if self._tuples_are_rows:
                batch = list(batch)
        return read_batch(batch, size)

    @staticmethod
    def _tuple_grows(call: Callable[..., Any], size: int) -> bool:
        """A tuple of outputs changes its length with `size`; a tuple of columns does not."""
        other = 2 if size == 1 else 1
        return len(call(size=other)) == other


def _repeat(
    call: Callable[[], Any], times: int, deadline: float, keep: Callable[[Any], Any]
) -> list[Any]:
    """The hot loop. `keep` turns whatever is not an atom into the output to store."""
    outputs = []
    causes: dict[tuple[str, str, int], BaseException] = {}
    for _ in range(times):
        if monotonic() > deadline:
            raise OutOfTime
        try:
            output = call()
            outputs.append(output if type(output) in ATOMS else keep(output))
        except UnusableOutput:
            raise
        except (Exception, SystemExit) as error:
            kind, (file, line) = type(error).__name__, place_of(error)
            cause = causes.setdefault((kind, file, line), error)
            outputs.append(Raised(kind, exception_text(error), file, line, cause))
    return outputs


def _with_fresh_arguments(
    function: Callable[..., Any], arguments: tuple[Any, ...]
) -> Callable[..., Any]:
    if is_immutable(arguments):
        return functools.partial(function, *arguments)
    copies = [copier(argument) for argument in arguments]
    if len(copies) == 1:
        (only,) = copies
        return lambda **size: function(only(), **size)
    return lambda **size: function(*[copy() for copy in copies], **size)
