"""The code under audit, as a command line or a configuration file names it."""

import os
import sys
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.project.finding import project_root
from dpcheck.targets.naming import DEFAULT_TIMEOUT, Command, PythonTarget, as_target


def chosen_target(
    function: str | None,
    program: str | None,
    timeout: float | None = None,
    python: str | None = None,
    folder: Path | None = None,
) -> tuple[str, PythonTarget | Command]:
    """The target's name, and the target. Nothing is imported or started yet."""
    target: PythonTarget | Command
    if program is not None and function is None:
        if python is not None:
            raise InvalidArgument("python applies to a function; a command names its own program")
        seconds = DEFAULT_TIMEOUT if timeout is None else timeout
        target = Command(program, timeout=seconds, folder=folder)
    elif function is not None and program is None:
        if timeout is not None:
            raise InvalidArgument("timeout applies to a command; limit a function with seconds")
        target = PythonTarget(function, folder, python)
    else:
        both = ", not both" if function is not None else ""
        raise InvalidArgument(
            f"give a target (module:function, file.py:function) or a command{both}"
        )
    return str(target), target


def target_record(target: PythonTarget | Command, root: Path | None = None) -> dict[str, Any]:
    """What a report stores for replay. The folder starts at the project's root, so it travels."""
    record: dict[str, Any] = {"function": str(target)}
    if isinstance(target, Command):
        record = {"command": str(target), "timeout": target.timeout}
    elif target.python:
        record["python"] = target.python
    return {
        **record,
        "folder": Path(os.path.relpath(target.folder, root or project_root())).as_posix(),
    }


def mechanism_record(mechanism: object, root: Path, python: Any = None) -> dict[str, Any] | None:
    """The same for what a test passes; None for a lambda, a closure or anything else unnamed."""
    target = as_target(mechanism, python)
    if isinstance(target, PythonTarget | Command):
        return target_record(target, root)
    name = getattr(target, "__name__", "")
    module = sys.modules.get(getattr(target, "__module__", ""))
    if module is None or vars(module).get(name) is not target:
        return None
    file = Path(getattr(module, "__file__", None) or "")
    # A test module's name may mean nothing outside pytest, but its file does.
    in_project = file.is_relative_to(root) and "site-packages" not in file.parts
    source = file.relative_to(root).as_posix() if in_project else module.__name__
    return {"function": f"{source}:{name}", "folder": "."}
