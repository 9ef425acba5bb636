"""A spawned process that runs jobs: the handle on it, and the loop inside it.

Keeps true: replies come in the order of the jobs, and a death is reported with the replies before
it. Nothing is run again here.
"""

import pickle
import threading
import time
import weakref
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

import cloudpickle

from dpcheck.errors import TargetError
from dpcheck.targets.calls import CallOptions, Interface
from dpcheck.targets.child import LOAD_TIMEOUT, Child, Ending, python_environment, serving
from dpcheck.targets.command import CommandRunner
from dpcheck.targets.function import FunctionRunner
from dpcheck.targets.interpreter import InterpreterRunner
from dpcheck.targets.isolation import Failure
from dpcheck.targets.jobs import Runner
from dpcheck.targets.logged_function import LoggedRunner
from dpcheck.targets.messages import exception_line
from dpcheck.targets.naming import Command, PythonTarget, Target
from dpcheck.targets.portable.pipes import framed, read_message, take_over
from dpcheck.targets.workers.shipping import PackedTarget

loading = threading.Event()
"""Set while a worker imports the user's modules, which must not start an audit of their own."""

# Past its deadline a worker stops by itself, unless it is stuck where no signal is heard.
_TIME_TO_STOP = 1.0
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LoadedRunner(Runner, Protocol):
    @property
    def interface(self) -> Interface | None:
        """None for a program."""


@dataclass(frozen=True)
class Order:
    jobs: bytes
    """A pickled list of jobs. An empty one asks for the target's interface."""
    seconds: float
    """May be infinite. Machines do not share a clock, so this is no point in time."""
    fresh: bool
    """Whether to start a new process first."""


@dataclass(frozen=True)
class WorkerAnswer:
    replies: list[bytes]
    """Pickled results, in order, up to the first `Failure` or the death."""
    death: Ending | None = None


class Worker:
    """Starts its process when first asked, and again after a death."""

    def __init__(self, packed: PackedTarget, shares_cores: bool) -> None:
        self._packed = packed
        self._shares_cores = shares_cores
        self._child: Child | None = None
        self._busy = self._closed = False
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._packed, self._shares_cores)

    def ask(self, order: Order) -> WorkerAnswer:
        deadline = time.monotonic() + order.seconds
        if order.fresh and self._child is not None:
            self._child.end(patiently=True)
            self._child = None
        with self._lock:
            if self._closed:
                return WorkerAnswer([], Ending(None, ""))
            self._busy = True
            is_new = self._child is None
            child = self._child = self._child or self._spawn()
        try:
            if is_new:
                loaded = self._exchange(child, self._packed, time.monotonic() + LOAD_TIMEOUT)
                if loaded.replies or loaded.death:
                    return loaded
            request = (order.jobs, deadline - time.monotonic())
            return self._exchange(child, request, deadline + _TIME_TO_STOP)
        finally:
            self._busy = False

    def close(self) -> None:
        """May be called from any thread; it ends an `ask` that is under way."""
        with self._lock:
            self._closed, child = True, self._child
        if child is not None:
            child.end(patiently=not self._busy)

    def _spawn(self) -> Child:
        limits = dict.fromkeys(_THREAD_LIMITS, "1") if self._shares_cores else {}
        child = Child(serving(__name__), read_message, environment=limits | python_environment())
        weakref.finalize(self, child.end)
        return child

    def _exchange(self, child: Child, request: object, until: float) -> WorkerAnswer:
        child.send(framed(pickle.dumps(request)))
        replies = []
        try:
            while reply := child.receive(until):
                replies.append(reply)
            if reply is not None:  # An empty message ends the answer.
                return WorkerAnswer(replies)
            death = child.end(patiently=True)
        except TimeoutError:
            death = child.end()
        self._child = None
        return WorkerAnswer(replies, death)


def serve() -> None:
    """The life of the spawned process: load one target, then answer lists of jobs."""
    with take_over(0, "rb") as requests, take_over(1, "wb") as replies, ExitStack() as stack:

        def send(message: bytes) -> None:
            replies.write(framed(message))
            replies.flush()

        runner: LoadedRunner | None = None
        while request := read_message(requests):
            try:
                if runner is None:
                    loading.set()
                    runner = stack.enter_context(run_here(*pickle.loads(request).unpack()))
                    loading.clear()
                else:
                    jobs, seconds = pickle.loads(request)
                    deadline = time.monotonic() + seconds
                    if not (jobs := pickle.loads(jobs)):
                        send(_pickled_result(runner.interface))
                    for job in jobs:
                        send(_pickled_result(*runner.run([job], deadline)))
            except BaseException as error:
                send(Failure.pickled(error))
            send(b"")


def run_here(target: Target, options: CallOptions) -> AbstractContextManager[LoadedRunner]:
    """A runner that needs no worker."""
    if isinstance(target, Command):
        return closing(CommandRunner(target, options))
    if isinstance(target, PythonTarget) and target.python is not None:
        return closing(InterpreterRunner(target, options))
    function = target.load() if isinstance(target, PythonTarget) else target
    return nullcontext((LoggedRunner if options.logs else FunctionRunner)(function, options))


def _pickled_result(result: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(result))
    except Exception as error:
        raise TargetError(
            f"a worker cannot send the mechanism's output back: {exception_line(error)}"
        ) from None
