"""What an auditor asks of the code under audit.

Assumes that a job's seed is its own, and that `reduce` sees nothing but the outputs. Every runner
must keep true that a job gives `size` fresh outputs, a failed batch or an error.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, Self, TypeVar

from numpy.typing import NDArray

from dpcheck.errors import TargetError
from dpcheck.targets.portable.repeat import OutOfTime, Raised, RemoteTraceback

__all__ = ["Job", "OutOfTime", "Outputs", "Raised", "RemoteTraceback", "Runner", "T", "TargetDied"]

T = TypeVar("T")

Outputs = list[Any] | NDArray[Any]
"""One output an entry, or one along each step of the first axis."""


class Watcher(Protocol):
    def around(self, function: Callable[..., Any], args: object) -> AbstractContextManager[None]:
        """For calls of `function`, with these settings among its arguments."""


@dataclass(frozen=True)
class Job(Generic[T]):
    """Draw `size` outputs of `mechanism(data, *public.values())` and reduce them where drawn."""

    data: Any
    size: int
    seed: tuple[int, ...]
    reduce: Callable[[Outputs], T]
    public: Mapping[str, Any] = field(default_factory=dict)
    singly: bool = False
    """Ask a batched mechanism for one output a call, so that an exception costs one output."""
    watch: Watcher | None = None
    """Goes with the job to a worker. Commands and other interpreters ignore it."""
    only_messages: bool = False
    """With `logs`, give each call's messages, with their lines, in place of its output."""

    @property
    def input_names(self) -> tuple[str, ...]:
        return ("input", *self.public)

    @property
    def inputs(self) -> tuple[Any, ...]:
        return (self.data, *self.public.values())


class TargetDied(TargetError):
    """The process that ran a job ended by itself."""

    data: Any
    public: Mapping[str, Any]

    @classmethod
    def on(cls, job: Job[Any], message: str) -> Self:
        error = cls(message)
        error.data, error.public = job.data, job.public
        return error


class Runner(Protocol):
    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        """One result for each job, in order; None where a whole batch raised.

        `deadline` is a reading of `time.monotonic()`; past it, this raises `OutOfTime`.
        """
