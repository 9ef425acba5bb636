"""The ways to name the code under audit."""

import functools
import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.importing import load_function
from dpcheck.validation import positive

DEFAULT_TIMEOUT = 20.0

Folder = str | os.PathLike[str] | None


class PythonTarget:
    """A function named as `module:function` or `file.py:function`, looked for in `folder`."""

    def __init__(self, spec: str, folder: Folder = None) -> None:
        self._source, _, self._attribute = str(spec).strip().rpartition(":")
        if not self._source or not all(map(str.isidentifier, self._attribute.split("."))):
            raise InvalidArgument(
                f"a target is written module:function or file.py:function, not {spec!r}"
            )
        self.spec = f"{self._source}:{self._attribute}"
        self.folder = Path(folder or ".").absolute()

    def load(self) -> Callable[..., Any]:
        return load_function(self._source, self._attribute, self.folder)

    def __str__(self) -> str:
        return self.spec

    def __repr__(self) -> str:
        return f"PythonTarget({self.spec!r})"


class Command:
    """A program that answers each line of JSON with a line of outputs.

    A string is split into words as a shell would split it, but no shell runs. The program starts
    in `folder`, and has `timeout` seconds for each reply.
    """

    def __init__(
        self,
        program: str | Sequence[str | os.PathLike[str]],
        *,
        timeout: float = DEFAULT_TIMEOUT,
        folder: Folder = None,
    ) -> None:
        try:
            words = shlex.split(program) if isinstance(program, str) else program
            self.words = tuple(map(os.fsdecode, words))
        except (TypeError, ValueError) as error:
            raise InvalidArgument(f"cannot read the command {program!r}: {error}") from None
        if not self.words:
            raise InvalidArgument("the command is empty")
        self.timeout = positive("timeout", timeout)
        self.folder = Path(folder or ".").absolute()

    def __str__(self) -> str:
        return shlex.join(self.words)

    def __repr__(self) -> str:
        return f"Command({str(self)!r}, timeout={self.timeout:g})"


Target = Callable[..., Any] | PythonTarget | Command


def as_target(mechanism: object) -> Target:
    if isinstance(mechanism, str):
        return PythonTarget(mechanism)
    if isinstance(mechanism, PythonTarget | Command) or callable(mechanism):
        return mechanism
    raise TargetError(
        "the mechanism must be a function, a name such as 'module:function' or a Command; "
        f"a value of type {type(mechanism).__name__} cannot be called"
    )


def describe(mechanism: object) -> str:
    """A name for messages and reports, the same from one run to the next."""
    if isinstance(mechanism, str | PythonTarget | Command):
        return str(mechanism)
    if isinstance(mechanism, functools.partial):
        return describe(mechanism.func)
    named: Any = mechanism if hasattr(mechanism, "__qualname__") else type(mechanism)
    module = getattr(named, "__module__", None)
    return f"{module}:{named.__qualname__}" if module else str(named.__qualname__)
