"""The ways to name the code under audit.

Keeps true: a name is split and loaded the same way in every process, from the folder that it holds.
"""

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
    """A function named as `module:function` or `file.py:function`, looked for in `folder`.

    With `python`, it runs in that interpreter, whose environment need not have dpcheck.
    """

    def __init__(self, spec: str, folder: Folder = None, python: Folder = None) -> None:
        self.source, _, self.attribute = str(spec).strip().rpartition(":")
        if not self.source or not all(map(str.isidentifier, self.attribute.split("."))):
            raise InvalidArgument(
                f"a target is written module:function or file.py:function, not {spec!r}"
            )
        self.spec = f"{self.source}:{self.attribute}"
        self.folder = Path(folder or ".").absolute()
        if python is not None and not (isinstance(python, str | os.PathLike) and str(python)):
            raise InvalidArgument(f"python must be the path of an interpreter, not {python!r}")
        self.python = None if python is None else os.fspath(python)

    def load(self) -> Callable[..., Any]:
        if self.python is not None:
            raise InvalidArgument(
                f"{self} runs in {self.python}, where it can be audited but not traced or "
                "verified; install dpcheck there for that"
            )
        return load_function(self.source, self.attribute, self.folder)

    def __str__(self) -> str:
        return self.spec

    def __repr__(self) -> str:
        python = "" if self.python is None else f", python={self.python!r}"
        return f"PythonTarget({self.spec!r}{python})"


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


def as_target(mechanism: object, python: Folder = None) -> Target:
    if isinstance(mechanism, str):
        return PythonTarget(mechanism, python=python)
    if python is not None:
        if not isinstance(mechanism, PythonTarget):
            raise InvalidArgument("python applies to a function named as 'module:function'")
        return PythonTarget(mechanism.spec, mechanism.folder, python)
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
