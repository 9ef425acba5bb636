"""Sampling a Python function."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

import numpy as np

from dpcheck.errors import TargetError
from dpcheck.targets.alarm import call_before
from dpcheck.targets.batches import is_square, read_batch
from dpcheck.targets.copies import ATOMS, UnusableOutput, copier, is_immutable, snapshot
from dpcheck.targets.jobs import Job, OutOfTime, Outputs, Raised, T
from dpcheck.targets.messages import exception_text
from dpcheck.targets.naming import describe
from dpcheck.targets.silence import silenced


class FunctionRunner:
    """Runs jobs one after another in this process."""

    def __init__(self, function: Callable[..., Any]) -> None:
        for part in (function, type(function).__call__):
            if inspect.iscoroutinefunction(part) or inspect.isasyncgenfunction(part):
                raise TargetError(
                    f"{describe(function)} is an async function; "
                    "audit a plain one that calls it with asyncio.run"
                )
        self._function = function
        self._keywords = functools.cache(functools.partial(_keywords, function))
        self._tuples_are_rows: bool | None = None

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        limit = math.inf if deadline is None else deadline

        def work() -> list[T | None]:
            drawn = ((job, self._draw(job, limit)) for job in jobs)
            return [None if outputs is None else job.reduce(outputs) for job, outputs in drawn]

        with silenced():
            return call_before(limit, work)

    def _draw(self, job: Job[T], deadline: float) -> Outputs | None:
        keywords = self._keywords(("input", *job.public))
        function = self._function
        if "rng" in keywords:
            function = functools.partial(function, rng=np.random.default_rng(job.seed))
        call = _with_fresh_arguments(function, (job.data, *job.public.values()))

        if "size" not in keywords:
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
    for _ in range(times):
        if monotonic() > deadline:
            raise OutOfTime
        try:
            output = call()
            outputs.append(output if type(output) in ATOMS else keep(output))
        except UnusableOutput:
            raise
        except (Exception, SystemExit) as error:
            outputs.append(Raised(type(error).__name__, exception_text(error)))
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


def _keywords(function: Callable[..., Any], arguments: tuple[str, ...]) -> frozenset[str]:
    """Which of `rng` and `size` the function takes after these positional arguments."""
    try:
        outer = inspect.signature(function, follow_wrapped=False)
        # A decorator that passes its keywords on takes those of the function inside it.
        passes_on = any(p.kind is p.VAR_KEYWORD for p in outer.parameters.values())
        parameters = (inspect.signature(function) if passes_on else outer).parameters.values()
    except (TypeError, ValueError):  # Many functions written in C have no signature.
        return frozenset()

    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    free = {p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    free -= {p.name for p in positional[: len(arguments)]}
    if isinstance(function, functools.partial):
        free -= function.keywords.keys()
    keywords = frozenset(free & {"rng", "size"})
    try:
        outer.bind(*arguments, **dict.fromkeys(keywords))
    except TypeError as error:
        raise TargetError(
            f"{describe(function)} cannot be called as f({', '.join(arguments)}): {error}"
        ) from None
    return keywords
