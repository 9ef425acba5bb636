"""Ending a Python call in this process at its deadline or on Ctrl-C, even if it catches both.

Keeps true: a call that was interrupted never returns a value to dpcheck, since that would be no
fair sample. Compiled code is left only when it next looks for signals; see `core/killable.py`.
"""

import ctypes
import functools
import signal
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import ExitStack
from types import FrameType
from typing import Any, TypeVar

from dpcheck.targets.isolation import timed_call
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.own_code import PACKAGE

T = TypeVar("T")

# Samplers look at the clock between calls. The grace lets most calls end by themselves.
_GRACE = 0.1
_RINGS_BEFORE_FORCE = 3
"""Until then, a target's `finally` and `except` blocks run as it wrote them."""
_LONGEST_TIMER = 1e8


class _Ring(BaseException):
    """Not an `Exception`, so that a target's `except Exception` lets it through."""


def call_before(deadline: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise `OutOfTime` or `KeyboardInterrupt` from the middle of it."""
    alarm = _Alarm(sys._getframe())
    try:
        with timed_call(deadline), ExitStack() as restore:
            try:
                alarm.set(max(deadline - time.monotonic(), 0) + _GRACE, restore)
                result = work()
            finally:
                alarm.armed = False
    except BaseException as error:
        if alarm.stop is None or isinstance(error, KeyboardInterrupt):
            raise
    if alarm.stop is not None:
        raise alarm.stop
    return result


class _Alarm:
    """Rings again and again in the frames that `base` has called, until they are gone."""

    def __init__(self, base: FrameType) -> None:
        self.armed = True
        self.stop: type[BaseException] | None = None
        self._base: FrameType | None = base
        self._rings = 0
        self._owns_timer = False
        self._watched: dict[FrameType, object] = {}
        self._other_tracer: Any = None

    def set(self, delay: float, restore: ExitStack) -> None:
        restore.callback(self._unwatch)
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and callable(other := signal.getsignal(signal.SIGINT)):
            restore.callback(signal.signal, signal.SIGINT, other)
            signal.signal(signal.SIGINT, lambda *given: self._on_ctrl_c(other, *given))
        if (
            is_main
            and hasattr(signal, "setitimer")
            and signal.getsignal(signal.SIGALRM) is not None
        ):
            self._set_timer(delay, restore)
        elif delay < _LONGEST_TIMER:
            self._start_thread(delay, restore)

    def _set_timer(self, delay: float, restore: ExitStack) -> None:
        other_delay, other_interval = signal.getitimer(signal.ITIMER_REAL)
        if 0 < other_delay < delay:  # Somebody else's timeout, such as pytest's, comes first.
            return
        other_handler, started = signal.getsignal(signal.SIGALRM), time.monotonic()

        @restore.callback
        def give_back() -> None:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, other_handler)
            if other_delay:
                left = max(other_delay - (time.monotonic() - started), 1e-6)
                signal.setitimer(signal.ITIMER_REAL, left, other_interval)

        signal.signal(signal.SIGALRM, self._on_timer)
        self._owns_timer = True
        signal.setitimer(signal.ITIMER_REAL, min(delay, _LONGEST_TIMER), _GRACE)

    def _start_thread(self, delay: float, restore: ExitStack) -> None:
        """Where there are no signals. This does not wake a thread that sleeps or waits."""
        alarm, caller, done = self, ctypes.c_ulong(threading.get_ident()), threading.Event()

        class Delivered(_Ring):
            def __init__(self) -> None:  # Runs in the caller's thread.
                alarm._ring(OutOfTime, sys._getframe())

        def ring() -> None:
            wait = delay
            while not done.wait(wait) and self.armed:
                self.stop, wait = OutOfTime, _GRACE
                ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(Delivered))

        thread = threading.Thread(target=ring, name="dpcheck-alarm", daemon=True)
        thread.start()
        restore.callback(thread.join)
        restore.callback(done.set)

    def _on_timer(self, _: int, frame: FrameType | None) -> None:
        if self._ring(OutOfTime, frame):
            raise _Ring

    def _on_ctrl_c(self, other: Callable[..., Any], number: int, frame: FrameType | None) -> None:
        try:
            other(number, frame)
        except KeyboardInterrupt:
            if self._ring(KeyboardInterrupt, frame) and self._owns_timer:
                signal.setitimer(signal.ITIMER_REAL, _GRACE, _GRACE)
            raise

    def _ring(self, stop: type[BaseException], frame: FrameType | None) -> bool:
        if not self.armed:
            return False
        if self.stop is not KeyboardInterrupt:
            self.stop = stop
        self._rings += 1
        while frame is not None and frame is not self._base:
            if not _is_ours(frame):
                self._watch(frame)
            frame = frame.f_back
        return True

    def _watch(self, frame: FrameType) -> None:
        """As a debugger does: an exception from a trace function can start inside `except`."""
        if not self.armed:
            return
        if not self._watched:
            self._other_tracer = sys.gettrace()
        self._watched[frame] = None
        frame.f_trace = step = functools.partial(self._step)
        # Python drops a trace function that raises, and an outer `try` may catch that too.
        self._watched[frame] = weakref.ref(step, lambda _: self._watch(frame))
        sys.settrace(_trace_nothing)

    def _step(self, frame: FrameType, event: str, _: object) -> None:
        returns_to_us = event == "return" and frame.f_back and _is_ours(frame.f_back)
        if self.armed and (
            returns_to_us or (event == "line" and self._rings > _RINGS_BEFORE_FORCE)
        ):
            raise _Ring

    def _unwatch(self) -> None:
        self._base = None
        if self._watched:
            sys.settrace(self._other_tracer)
            self._watched.clear()


def _is_ours(frame: FrameType) -> bool:
    return frame.f_code.co_filename.startswith(PACKAGE)


def _trace_nothing(*_: object) -> None:
    """New frames, such as those that clean up, are left alone."""
