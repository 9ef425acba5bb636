"""Interrupting a Python call that outlasts its deadline."""

import signal
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from dpcheck.targets.jobs import OutOfTime

T = TypeVar("T")

# Samplers look at the clock between calls. The grace lets most calls end by themselves.
_GRACE = 0.1
_LONGEST_TIMER = 1e8


class _Ring(BaseException):
    """Not an `Exception`, so that a target's `except Exception` lets it through."""


def call_before(deadline: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise `OutOfTime` from the middle of it.

    Signals reach only the main thread of a POSIX process; elsewhere `work` is left to finish.
    """
    started = time.monotonic()
    delay = max(deadline - started, 0) + _GRACE
    if delay > _LONGEST_TIMER or not _can_ring():
        return work()
    other_delay, other_interval = signal.getitimer(signal.ITIMER_REAL)
    if 0 < other_delay < delay:  # Somebody else's timeout, such as pytest's, comes first.
        return work()

    armed, rang = True, False

    def ring(*_: object) -> None:
        nonlocal rang
        if armed:
            rang = True
            raise _Ring

    other_handler = signal.signal(signal.SIGALRM, ring)
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, delay, _GRACE)
            result = work()
        finally:
            armed = False
    except _Ring:
        raise OutOfTime from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, other_handler)
        if other_delay:
            left = max(other_delay - (time.monotonic() - started), 1e-6)
            signal.setitimer(signal.ITIMER_REAL, left, other_interval)
    if rang:  # The target caught the interruption, so what it returned is no fair sample.
        raise OutOfTime
    return result


def _can_ring() -> bool:
    return (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) is not None
    )
