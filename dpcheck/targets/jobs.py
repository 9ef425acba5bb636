"""What an auditor asks of the code under audit."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from numpy.typing import NDArray

from dpcheck.targets.messages import one_line
from dpcheck.targets.portable.places import traceback_text

T = TypeVar("T")

Outputs = list[Any] | NDArray[Any]
"""One output an entry, or one along each step of the first axis."""


class RemoteTraceback(Exception):
    """Stands for an exception of another process; its text is the traceback there."""


@dataclass(frozen=True)
class Raised:
    """An exception, which an observer sees as they see any other output.

    They see `kind` and `message`. The rest is for the user, and no event may read it.
    """

    kind: str
    message: str
    file: str = field(default="", compare=False, repr=False)
    line: int = field(default=0, compare=False, repr=False)
    cause: BaseException | None = field(default=None, compare=False, repr=False)
    """The job's first exception of this kind and place, for `raise ... from`."""

    @property
    def place(self) -> str:
        """`file:line`, from the current folder if the file lies in it; empty if unknown."""
        if not self.file:
            return ""
        return f"{self.file.removeprefix(os.getcwd() + os.sep)}:{self.line}"

    @property
    def summary(self) -> str:
        """One line, such as `KeyError: 'age' (at counts.py:12)`."""
        what = f"{self.kind}: {self.message}" if self.message else self.kind
        return one_line(f"{what} (at {self.place})" if self.file else what)

    def __reduce__(self) -> tuple[Any, ...]:
        return Raised, (self.kind, self.message, self.file, self.line, _as_text(self.cause))


def _as_text(cause: BaseException | None) -> RemoteTraceback | None:
    """Tracebacks do not pickle, and many exceptions do not unpickle."""
    if cause is None or isinstance(cause, RemoteTraceback):
        return cause
    # Many outputs share one cause, and a traceback is slow to format.
    if "_dpcheck_text" not in vars(cause):
        vars(cause)["_dpcheck_text"] = RemoteTraceback(f"\n{traceback_text(cause)}")
    text: RemoteTraceback = vars(cause)["_dpcheck_text"]
    return text


class OutOfTime(Exception):
    """The deadline passed before the jobs were done."""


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

    @property
    def input_names(self) -> tuple[str, ...]:
        return ("input", *self.public)


class Runner(Protocol):
    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        """One result for each job, in order; None where a whole batch raised.

        `deadline` is a reading of `time.monotonic()`; past it, this raises `OutOfTime`.
        """
