"""Sharing jobs among workers, wherever they are."""

import math
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import cloudpickle

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.sampling.deaths import DeathRule
from dpcheck.sampling.jobs import Job, OutOfTime, T
from dpcheck.sampling.messages import exception_line
from dpcheck.sampling.streams import check_streams
from dpcheck.sampling.targets import PythonTarget, Target, describe
from dpcheck.sampling.worker import Answer, Failure

# Workers keep the deadline themselves, and may have a better reason than "out of time".
_TIME_TO_REPORT = 0.25
_POLL = 1.0

Outcome = Callable[[], Answer]
"""Returns a finished request's answer, or raises what went wrong on the way."""


class Crew(Protocol):
    """Numbered workers, each of which takes one request at a time."""

    size: int

    def submit(
        self, worker: int, jobs: bytes, seconds: float, done: Callable[[Outcome], None]
    ) -> None:
        """Start `Worker.ask`; `done` is called once, from any thread."""

    def check(self) -> None:
        """Raise `TargetError` if no answer can come any more."""


@dataclass
class _Task:
    job: Job[Any] | None
    """None only makes sure that the target is loaded."""
    result: Any = None
    lost: bool = False


class Pool:
    """A `Runner`. Each job's result comes from exactly one run of it."""

    def __init__(self, target: Target, crew: Crew) -> None:
        self._target = target
        self._crew = crew
        self._deaths = DeathRule(describe(target), crew.size)
        self._busy: dict[int, list[_Task]] = {}
        self._finished: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
        self._streams_checked = crew.size == 1
        self._work([deque([_Task(None)]) for _ in range(crew.size)], math.inf)

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        limit = math.inf if deadline is None else deadline
        if jobs and not self._streams_checked:
            check_streams(lambda each: self._run_on_each(each, limit), self._crew.size, jobs)
            self._streams_checked = True
        tasks = [_Task(job) for job in jobs]
        self._work([deque(tasks)] * self._crew.size, limit)
        return [task.result for task in tasks]

    def _run_on_each(self, jobs: list[list[Job[T]]], deadline: float) -> list[list[T | None]]:
        tasks = [[_Task(job) for job in own] for own in jobs]
        self._work([deque(own) for own in tasks], deadline)
        return [[task.result for task in own] for own in tasks]

    def _work(self, queues: list[deque[_Task]], deadline: float) -> None:
        """Empty the workers' queues, which may all be one and the same."""
        while self._busy:  # An earlier run gave up on these.
            _, _, answer = self._next_answer(deadline)
            if answer.death is not None:
                self._deaths.judge(answer.death, None, again=False)
        while self._busy or any(queues):
            for worker, waiting in enumerate(queues):
                if waiting and worker not in self._busy:
                    self._hand_out(worker, waiting, deadline)
            worker, tasks, answer = self._next_answer(deadline)
            for reply, task in zip(answer.replies, tasks, strict=False):
                task.result = self._unpickle(reply)
            if answer.death is not None and (undone := tasks[len(answer.replies) :]):
                self._deaths.judge(answer.death, undone[0].job, again=undone[0].lost)
                undone[0].lost = True
                queues[worker].extendleft(reversed(undone))

    def _hand_out(self, worker: int, waiting: deque[_Task], deadline: float) -> None:
        seconds = deadline - time.monotonic()
        if seconds < 0:
            raise OutOfTime
        # Large shares first, for few messages; small ones last, so that all finish together.
        count = math.ceil(len(waiting) / (2 * self._crew.size - 1))
        tasks = [waiting.popleft() for _ in range(count)]
        try:
            jobs = cloudpickle.dumps([task.job for task in tasks if task.job is not None])
        except Exception as error:
            raise InvalidArgument(
                f"the inputs cannot be sent to a worker: {exception_line(error)}"
            ) from error
        self._crew.submit(worker, jobs, seconds, lambda done: self._finished.put((worker, done)))
        self._busy[worker] = tasks

    def _next_answer(self, deadline: float) -> tuple[int, list[_Task], Answer]:
        while (left := deadline + _TIME_TO_REPORT - time.monotonic()) > 0:
            with suppress(queue.Empty):
                worker, outcome = self._finished.get(timeout=min(left, _POLL))
                return worker, self._busy.pop(worker), outcome()
            self._crew.check()
        raise OutOfTime

    def _unpickle(self, reply: bytes) -> Any:
        try:
            try:
                result = pickle.loads(reply)
            except (ImportError, AttributeError):
                if not isinstance(self._target, PythonTarget):
                    raise
                self._target.load()  # The result holds an instance of one of its classes.
                result = pickle.loads(reply)
        except Exception as error:
            raise TargetError(
                f"cannot read the output that a worker sent back: {exception_line(error)}"
            ) from error
        if isinstance(result, Failure):
            raise result.error
        return result
