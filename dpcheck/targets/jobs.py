"""What an auditor asks of the code under audit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from numpy.typing import NDArray

T = TypeVar("T")

Outputs = list[Any] | NDArray[Any]
"""One output an entry, or one along each step of the first axis."""


@dataclass(frozen=True)
class Raised:
    """An exception, which an observer sees as they see any other output."""

    kind: str
    message: str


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


class Runner(Protocol):
    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        """One result for each job, in order; None where a whole batch raised.

        `deadline` is a reading of `time.monotonic()`; past it, this raises `OutOfTime`.
        """
