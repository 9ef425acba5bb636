"""Sampling a Python function in another environment, which need not have dpcheck.

Assumes that the wire carries outputs faithfully. Keeps true: a death is reported, never retried.
"""

import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dpcheck.errors import TargetError
from dpcheck.targets.calls import CallOptions, Interface
from dpcheck.targets.child import LOAD_TIMEOUT, Child, python_environment
from dpcheck.targets.function import CallingRunner
from dpcheck.targets.jobs import Job, OutOfTime, Raised, TargetDied
from dpcheck.targets.messages import brief, one_line
from dpcheck.targets.naming import PythonTarget
from dpcheck.targets.portable import start, wire
from dpcheck.targets.portable.pipes import framed, read_message
from dpcheck.targets.portable.repeat import repeat

# Each of these would give the other interpreter the packages of this one.
_OUR_OWN = ("PYTHONPATH", "PYTHONHOME", "PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__")


class InterpreterRunner(CallingRunner):
    """Starts the interpreter once. The calls are made there, and their outputs read here."""

    def __init__(self, target: PythonTarget, options: CallOptions) -> None:
        self._python = one_line(str(target.python))
        self._name = f"{self._python}, running {target},"
        script = [start.__file__, target.source, target.attribute, str(target.folder)]
        environment = {k: v for k, v in python_environment().items() if k not in _OUR_OWN}
        try:
            words = [_executable(str(target.python), target.folder), *script]
            self._child = Child(words, read_message, environment=environment)
        except (OSError, ValueError) as error:
            raise TargetError(
                f"cannot start the interpreter {self._python}: {error}; "
                "give the path of an environment's python, such as .venv/bin/python"
            ) from error
        self._reply_is_due = True
        try:
            interface = self._reply(time.monotonic() + LOAD_TIMEOUT, "while loading")
            super().__init__(Interface(str(target), *interface), options)
        except OutOfTime:
            fault = f"{self._name} did not load it within {LOAD_TIMEOUT:g} seconds"
            raise TargetError(self._child.end().explain(fault)) from None
        except BaseException:
            self._child.end()
            raise

    def close(self) -> None:
        self._child.end(patiently=not self._reply_is_due)

    def _call(
        self, job: Job[Any], times: int, keep: Callable[[Any], Any], deadline: float, **size: int
    ) -> list[Any]:
        if self._reply_is_due:  # An earlier deadline cut it short.
            self._receive(deadline, "on an earlier input")
        plan = self._plan(job.input_names)
        request = {
            "inputs": job.inputs,
            "binding": (tuple(map(int, job.seed)), *plan.binding),
            "size": size,
            "times": times,
            "seconds": deadline - time.monotonic(),
        }
        self._child.send(framed(wire.pack_inputs(request)))
        self._reply_is_due = True
        outputs: list[Any] = self._reply(deadline, f"on the input {brief(job.data)}", job)
        if not size:
            return outputs
        batches = iter(outputs)
        return repeat(
            lambda: batch if isinstance(batch := next(batches), Raised) else keep(batch),
            times,
            math.inf,
            lambda kept: kept,
        )

    def _reply(self, deadline: float, when: str, job: Job[Any] | None = None) -> Any:
        result, failure, cause = wire.unpack(self._receive(deadline, when, job), "the output")
        if isinstance(failure, TargetError):
            failure.args = (f"{failure} (in {self._python})",)
        if failure is not None:
            raise failure from cause
        return result

    def _receive(self, deadline: float, when: str, job: Job[Any] | None = None) -> bytes:
        try:
            message = self._child.receive(deadline)
        except TimeoutError:
            raise OutOfTime from None
        if message is None:
            ending = self._child.end(patiently=True)
            fault = ending.explain(f"{self._name} {ending} {when}")
            raise TargetDied.on(job, fault) if job else TargetError(fault)
        self._reply_is_due = False
        return message


def _executable(python: str, folder: Path) -> str:
    """A path starts at the target's folder. Links are kept: an environment's python is one."""
    path = folder / os.path.expanduser(python)
    for inside in ("bin/python", "Scripts/python.exe"):
        if (path / inside).is_file():
            return str(path / inside)
    return str(path) if os.path.dirname(python) else python
