"""Sharing jobs among workers, wherever they are.

Keeps true: results come in the order of the jobs, and a job is run again only if `DeathRule`
allows.
"""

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
from dpcheck.targets.calls import Interface
from dpcheck.targets.isolation import Failure
from dpcheck.targets.jobs import Job, OutOfTime, T
from dpcheck.targets.messages import exception_line
from dpcheck.targets.naming import PythonTarget, Target, describe
from dpcheck.targets.workers.deaths import DeathRule
from dpcheck.targets.workers.worker import Order, WorkerAnswer

# Workers keep the deadline themselves, and may have a better reason than "out of time".
_TIME_TO_REPORT = 0.25
_POLL = 1.0

Outcome = Callable[[], WorkerAnswer]
"""Returns a finished request's answer, or raises what went wrong on the way."""


class WorkerGroup(Protocol):
    """Numbered workers, each of which takes one request at a time."""

    size: int

    def submit(self, worker: int, order: Order, done: Callable[[Outcome], None]) -> None:
        """Start `Worker.ask`; `done` is called once, from any thread."""

    def check(self) -> None:
        """Raise `TargetError` if no answer can come any more."""


@dataclass
class _Task:
    job: Job[Any] | None
    """None only loads the target, in a fresh process."""
    result: Any = None
    lost: bool = False


class Pool:
    """A `Runner`. Each job's result comes from exactly one run of it."""

    def __init__(self, target: Target, group: WorkerGroup) -> None:
        self.size = group.size
        self._target = target
        self._group = group
        self._deaths = DeathRule(describe(target), group.size)
        self._busy: dict[int, list[_Task]] = {}
        self._finished: queue.SimpleQueue[tuple[int, Outcome]] = queue.SimpleQueue()
        self.restart(None)

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        tasks = [_Task(job) for job in jobs]
        self._work([deque(tasks)] * self.size, deadline)
        return [task.result for task in tasks]

    def run_one_on_each(self, jobs: Sequence[Job[T]], deadline: float | None) -> list[T | None]:
        tasks = [_Task(job) for job in jobs]
        self._work([deque([task]) for task in tasks], deadline)
        return [task.result for task in tasks]

    def restart(self, deadline: float | None) -> None:
        loads = [_Task(None) for _ in range(self.size)]
        self._work([deque([load]) for load in loads], deadline)
        self.interface: Interface | None = loads[0].result

    def _work(self, queues: list[deque[_Task]], deadline: float | None) -> None:
        """Empty the workers' queues, which may all be one and the same."""
        deadline = math.inf if deadline is None else deadline
        while self._busy:  # An earlier run gave up on these.
            _, tasks, answer = self._next_answer(deadline)
            self._lost(tasks, answer)
        while self._busy or any(queues):
            for worker, waiting in enumerate(queues):
                if waiting and worker not in self._busy:
                    self._hand_out(worker, waiting, deadline)
            worker, tasks, answer = self._next_answer(deadline)
            for reply, task in zip(answer.replies, tasks, strict=False):
                task.result = self._unpickle(reply)
            queues[worker].extendleft(reversed(self._lost(tasks, answer)))

    def _lost(self, tasks: list[_Task], answer: WorkerAnswer) -> list[_Task]:
        """The tasks that a death left undone, if they may be redone."""
        undone = tasks[len(answer.replies) :]
        if answer.death is None or not undone:
            return []
        self._deaths.judge(answer.death, undone[0].job, again=undone[0].lost)
        undone[0].lost = True
        return undone

    def _hand_out(self, worker: int, waiting: deque[_Task], deadline: float) -> None:
        seconds = deadline - time.monotonic()
        if seconds < 0:
            raise OutOfTime
        # Large shares first, for few messages; small ones last, so that all finish together.
        count = math.ceil(len(waiting) / (2 * self.size - 1))
        tasks = [waiting.popleft() for _ in range(count)]
        try:
            jobs = cloudpickle.dumps([task.job for task in tasks if task.job is not None])
        except Exception as error:
            raise InvalidArgument(
                f"the inputs cannot be sent to a worker: {exception_line(error)}"
            ) from error
        order = Order(jobs, seconds, fresh=tasks[0].job is None)
        self._group.submit(worker, order, lambda done: self._finished.put((worker, done)))
        self._busy[worker] = tasks

    def _next_answer(self, deadline: float) -> tuple[int, list[_Task], WorkerAnswer]:
        while (left := deadline + _TIME_TO_REPORT - time.monotonic()) > 0:
            with suppress(queue.Empty):
                worker, outcome = self._finished.get(timeout=min(left, _POLL))
                return worker, self._busy.pop(worker), outcome()
            self._group.check()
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
            raise result.error from result.cause
        return result
