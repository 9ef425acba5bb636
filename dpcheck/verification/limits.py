"""Ending the verifier's work on time, whatever Z3, the model or the function does."""

from collections.abc import Callable
from typing import TypeVar

from dpcheck.core.budget import Budget
from dpcheck.progress import Progress
from dpcheck.targets.isolation import CannotSend, is_only_thread, isolated

T = TypeVar("T")

_GRACE = 0.3
"""Seconds in which work may end by itself, after its time is up or after Ctrl-C."""


def share_of(budget: Budget, share: float) -> Budget:
    """A share of the time that is left. It moves the whole budget's progress."""
    return Budget(seconds=budget.seconds_left * share, progress=_reporter(budget))


def within(budget: Budget, work: Callable[[Budget], T], *, may_use_threads: bool = False) -> T:
    """`work(budget)` from a process of its own. Raises `OutOfTime` once that has to be killed.

    Work that `may_use_threads` runs here if this process has any, since a fork lacks them.
    """

    def run(progress: Progress) -> T:
        return work(Budget(seconds=budget.seconds_left, progress=progress))

    budget.spend()
    try:
        # A fork keeps closures, and the very code objects whose source is read.
        return isolated(
            run,
            seconds=budget.seconds_left,
            grace=_GRACE,
            progress=_reporter(budget),
            always_fork=not may_use_threads,
            fork_if=is_only_thread if may_use_threads else None,
        )
    except CannotSend:
        return work(budget)


def _reporter(budget: Budget) -> Progress:
    def report(_: float) -> None:
        if budget.progress:
            budget.progress(min(budget.elapsed / budget.seconds, 1))

    return report
