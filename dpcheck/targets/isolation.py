"""Running work in a process of its own, which can be killed whatever the work does.

Assumes that the work is not hostile: its replies are unpickled. Keeps true: the caller gets the
work's result, its error, or word that there is neither; and where there is a `/bin/sh` to stand
guard, no process outlives the caller.
"""

import math
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import IO, Any, NoReturn, TypeVar

import cloudpickle

from dpcheck.errors import CallWarning, InvalidArgument, TargetError
from dpcheck.progress import Progress
from dpcheck.targets.child import LOAD_TIMEOUT, Child, Fork, python_environment, serving
from dpcheck.targets.messages import exception_line
from dpcheck.targets.own_code import PACKAGE
from dpcheck.targets.portable.pipes import framed, read_message, take_over
from dpcheck.targets.portable.repeat import OutOfTime, remote
from dpcheck.targets.workers.shipping import Parcel

T = TypeVar("T")

GRACE = 2.0
"""Seconds in which work may wind up by itself, after its deadline or after Ctrl-C."""

_PATIENCE_AFTER_CTRL_C = 3.0
_SECONDS_BETWEEN_REPORTS = 0.05
_THREAD_EXIT_POLLS, _THREAD_EXIT_POLL = 20, 0.005
_DEPENDENCIES = ("numpy", "scipy", "hypothesis", "z3")

_imported_by_forks: set[str] = set()
"""What earlier children had to import, and the next one can inherit."""


class ProcessDied(TargetError):
    """The process ended without a result."""


class CannotSend(TargetError):
    """The work cannot be carried to a process, or its result back. The caller may run it itself."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, after which the work still returned `result`."""

    def __init__(self, result: Any) -> None:
        self.result = result


@dataclass(frozen=True)
class Failure:
    """A reply in place of a result: the exception that the caller should see."""

    error: BaseException
    cause: BaseException | None = None

    @classmethod
    def pickled(cls, error: BaseException) -> bytes:
        if isinstance(error, Exception | KeyboardInterrupt):
            if not isinstance(error, TargetError | InvalidArgument):
                lines = "".join(traceback.format_tb(error.__traceback__))
                error.add_note(f"In the worker:\n{lines}")
            with suppress(Exception):
                reply: bytes = cloudpickle.dumps(cls(error, remote(error.__cause__)))
                pickle.loads(reply)  # Many exceptions pickle but do not unpickle.
                return reply
        return pickle.dumps(cls(TargetError(f"a worker was stopped by {exception_line(error)}")))


@dataclass
class _KillTime:
    """When a child is killed."""

    seconds: float
    grace: float
    patience: float
    # The child's first message starts the clock, so the interpreter's start is not counted.
    start: float = field(default_factory=lambda: time.monotonic() + LOAD_TIMEOUT)
    call_deadline: float | None = None
    """Of the call to the target that is under way."""

    @property
    def until(self) -> float:
        deadline = self.start + self.seconds
        stuck = math.inf if self.call_deadline is None else max(self.call_deadline, deadline)
        return min(stuck, deadline + self.patience) + self.grace


def isolated(
    work: Callable[[Progress], T],
    *,
    seconds: float = math.inf,
    grace: float = GRACE,
    patient: bool = False,
    progress: Progress | None = None,
    always_fork: bool = False,
    fork_if: Callable[[], bool] | None = None,
) -> T:
    """Return `work(progress)` from another process, or raise its error. Its warnings are relayed.

    The process is killed `grace` seconds after `seconds` have passed, which raises `OutOfTime`.
    Ctrl-C is passed on to it, and raised here within `grace`: as `Interrupted` if the work still
    returned. If `patient`, that holds only while it is stuck in a `timed_call`: imports, a second
    stage and the verdict get more time. What it prints to standard output is discarded.

    The process is a fork if this one has no other thread, since a copy of a thread pool waits
    for ever; else a new interpreter, to which `work` is pickled. `always_fork` is for work that
    calls no library of the user's. `fork_if` is asked just after the fork, in place of the count
    of threads, and its refusal raises `CannotSend`.
    """
    child = _started(work, always_fork, fork_if)
    limit = _KillTime(seconds, grace, seconds + LOAD_TIMEOUT if patient else 0)
    try:
        try:
            result: T = _result(child, limit, progress)
            return result
        except KeyboardInterrupt:
            child.interrupt()
            in_call = limit.call_deadline and 0.0
            limit = _KillTime(
                0, grace, min(limit.patience, _PATIENCE_AFTER_CTRL_C), time.monotonic(), in_call
            )
            with suppress(Exception):
                raise Interrupted(_result(child, limit, None, interrupted=True)) from None
            raise
    finally:
        child.end()


def why_killed(stop: BaseException) -> str:
    """A sentence for the result of a check that `isolated` had to end."""
    if isinstance(stop, KeyboardInterrupt):
        return "Interrupted before a verdict."
    return "Time ran out in a call or an import that would not stop, so the check was killed."


def is_isolated() -> bool:
    """Whether this process is one that `isolated` started."""
    return _parent is not None and _parent.child == os.getpid()


@contextmanager
def timed_call(deadline: float) -> Iterator[None]:
    """In isolated work: the target runs here, and may be stuck where no signal is heard."""
    if not (_parent and is_isolated()):
        yield
        return
    outer = _parent.call_deadline
    try:
        _parent.announce(deadline if outer is None else min(deadline, outer))
        yield
    finally:
        _parent.announce(outer)


def has_other_threads(known: int = 1) -> bool:
    """Those of C libraries too. Ask just after a fork, before which OpenBLAS and Z3 end theirs."""
    for _ in range(_THREAD_EXIT_POLLS):
        if len(os.listdir("/proc/self/task")) <= known:
            return False
        time.sleep(_THREAD_EXIT_POLL)  # A thread is listed for a moment after it is joined.
    return True


def is_only_thread() -> bool:
    """A `fork_if` for work that may use any library, and must otherwise run in the caller."""
    return may_fork() and not has_other_threads()


def _started(
    work: Callable[[Progress], Any], always_fork: bool, fork_if: Callable[[], bool] | None
) -> Child:
    if hasattr(os, "fork") and (always_fork or fork_if or may_fork()):
        for name in sorted(_imported_by_forks):
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                import_module(name)
        _imported_by_forks.clear()
        with suppress(OSError):  # The system may have no room for a copy of this process.
            copy = Fork(partial(serve, work))
            is_safe = always_fork or (fork_if() if fork_if else not has_other_threads())
            child = Child(copy, read_message)
            if is_safe:
                child.send(framed(b""))
                return child
            child.end()
    if fork_if:
        raise CannotSend("this process cannot be forked safely")
    try:
        parcel = Parcel.of(work)
        child = Child(
            serving(__name__), read_message, environment=python_environment(), shares_stderr=True
        )
    except Exception as error:
        raise CannotSend(f"cannot send the work to a process: {exception_line(error)}") from error
    child.send(framed(pickle.dumps(parcel)))
    return child


def may_fork() -> bool:
    # macOS's own libraries do not survive a fork, and only Linux lists the threads.
    return sys.platform == "linux" and threading.active_count() == 1 and os.path.isdir("/proc/self")


def _result(
    child: Child, limit: _KillTime, progress: Progress | None, *, interrupted: bool = False
) -> Any:
    while True:
        try:
            message = child.receive(limit.until)
        except TimeoutError:
            raise OutOfTime from None
        if message is None:
            raise ProcessDied(f"the process of the check {child.end(patiently=True)}")
        with _carrying_back():
            reply = pickle.loads(message)
        match reply:
            case Failure(error, cause):
                raise error from cause
            case "result", result, modules:
                _imported_by_forks.update(set(modules) - sys.modules.keys())
                return result
            case ("started",) if not interrupted:
                limit.start = time.monotonic()
            case "call", None:
                limit.call_deadline = None
            case "call", seconds:
                limit.call_deadline = 0.0 if interrupted else time.monotonic() + seconds
            case "progress", share if progress:
                progress(share)
            case "warning", text, category:
                frames = (frame for frame, _ in traceback.walk_stack(sys._getframe()))
                ours = (frame.f_code.co_filename.startswith(PACKAGE) for frame in frames)
                warnings.warn(text, category, stacklevel=[*ours, False].index(False) + 1)
        if time.monotonic() > limit.until:
            raise OutOfTime


@contextmanager
def _carrying_back() -> Iterator[None]:
    """A result holds the user's inputs, which need only be copyable."""
    try:
        yield
    except Exception as error:
        raise CannotSend(f"a process cannot send its result: {exception_line(error)}") from None


class _Parent:
    """The child's end of the pipe."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self.child = os.getpid()
        self._pipe = pipe
        self._next_report = 0.0
        self.call_deadline: float | None = None

    def send(self, message: bytes) -> None:
        self._pipe.write(framed(message))
        self._pipe.flush()

    def tell(self, *message: object) -> None:
        try:
            # By reference if it can, so that the parent gets its own classes back.
            self.send(pickle.dumps(message))
        except (pickle.PicklingError, AttributeError, TypeError):
            self.send(cloudpickle.dumps(message))

    def announce(self, call_deadline: float | None) -> None:
        self.call_deadline = call_deadline
        self.tell("call", None if call_deadline is None else call_deadline - time.monotonic())

    def progress(self, share: float) -> None:
        if (now := time.monotonic()) >= self._next_report:
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            self.tell("progress", float(share))

    def warn(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        # To unpickle any other class, the parent would import the user's code.
        known = (c for c in category.__mro__ if c is CallWarning or c.__module__ == "builtins")
        self.tell("warning", str(message), next(known))


_parent: _Parent | None = None


def serve(work: Callable[[Progress], Any] | None = None) -> NoReturn:
    """The life of the child. A fork has its work already, and a new interpreter is sent it."""
    global _parent
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    requests, _parent = take_over(0, "rb"), _Parent(take_over(1, "wb"))
    sys.stdout = open(1, "w", encoding="utf-8", errors="replace", closefd=False)  # noqa: SIM115
    warnings.showwarning = _parent.warn
    warnings.simplefilter("always", CallWarning)
    try:
        # Nothing runs until the parent has set a guard over this process.
        if (request := read_message(requests)) is not None:
            work = work or _unpacked(request)
            _parent.tell("started")
            result = work(_parent.progress)
            if is_isolated():  # A target that forks returns twice.
                with _carrying_back():
                    _parent.tell("result", result, _dependencies_imported())
    except BaseException as error:
        if is_isolated():
            _parent.send(Failure.pickled(error))
    finally:
        os._exit(0)


def _dependencies_imported() -> list[str]:
    """Their public parts only: the deeper ones may import other libraries, which start threads."""
    names = (name.partition(".") for name in [*sys.modules, *_imported_by_forks])
    return [
        package + dot + part
        for package, dot, part in names
        if package in _DEPENDENCIES and not part.startswith("_") and "." not in part
    ]


def _unpacked(request: bytes) -> Callable[[Progress], Any]:
    try:
        work: Callable[[Progress], Any] = pickle.loads(request).open()
    except (Exception, SystemExit) as error:
        raise CannotSend(f"a process cannot load the work: {exception_line(error)}") from error
    return work
