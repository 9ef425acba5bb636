"""Calling a function many times, with each exception as an output.

Keeps true: every call gives one output, so that no exception is dropped or tried again.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from dpcheck.targets.copies import ATOMS, UnusableOutput, copier, is_immutable
from dpcheck.targets.messages import kind_and_message, one_line
from dpcheck.targets.portable.places import exception_text, place_of, traceback_text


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
        what = kind_and_message(self.kind, self.message)
        return f"{what} (at {one_line(self.place)})" if self.file else what

    def __reduce__(self) -> tuple[Any, ...]:
        return Raised, (self.kind, self.message, self.file, self.line, remote(self.cause))


def remote(cause: BaseException | None) -> RemoteTraceback | None:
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


def repeat(
    call: Callable[[], Any], times: int, deadline: float, keep: Callable[[Any], Any]
) -> list[Any]:
    """The hot loop. `keep` turns whatever is not an atom into the output to store."""
    outputs = []
    causes: dict[tuple[str, str, int], BaseException] = {}
    for _ in range(times):
        if monotonic() > deadline:
            raise OutOfTime
        try:
            output = call()
            outputs.append(output if type(output) in ATOMS else keep(output))
        except (UnusableOutput, OutOfTime):
            raise
        except (Exception, SystemExit) as error:
            kind, (file, line) = type(error).__name__, place_of(error)
            cause = causes.setdefault((kind, file, line), error)
            outputs.append(Raised(kind, exception_text(error), file, line, cause))
    return outputs


def with_fresh_inputs(
    function: Callable[..., Any], arguments: tuple[Any, ...]
) -> Callable[..., Any]:
    if is_immutable(arguments):
        return functools.partial(function, *arguments)
    copies = [copier(argument) for argument in arguments]
    if len(copies) == 1:
        (only,) = copies
        return lambda **size: function(only(), **size)
    return lambda **size: function(*[copy() for copy in copies], **size)
