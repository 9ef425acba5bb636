"""Importing a function that the user named.

Assumes that no other target has imported modules of the same names into this process. Keeps true: a
file in the folder wins over an imported module of its name, and a failed import is an error.
"""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from dpcheck.errors import TargetError
from dpcheck.targets.messages import exception_line
from dpcheck.targets.portable.places import is_users, place_of
from dpcheck.targets.silence import silenced


def load_object(source: str, attribute: str, folder: Path) -> Any:
    """`source` is a module's name or a file's path; `attribute` may have dots."""
    try:
        with silenced():
            found: Any = _import(source, folder)
    except (Exception, SystemExit) as error:
        file, line = place_of(error)
        place = f" (at {file}:{line})" if is_users(file) else ""
        raise TargetError(f"cannot import {source}: {exception_line(error)}{place}") from error
    for name in attribute.split("."):
        try:
            found = getattr(found, name)
        except Exception as error:
            raise TargetError(f"cannot find {attribute} in {source}: {error}") from error
    return found


def load_function(source: str, attribute: str, folder: Path) -> Callable[..., Any]:
    found = load_object(source, attribute, folder)
    if not callable(found):
        raise TargetError(
            f"{source}:{attribute} is not callable: it is of type {type(found).__name__}"
        )
    function: Callable[..., Any] = found
    return function


def _import(source: str, folder: Path) -> ModuleType:
    importlib.invalidate_caches()
    # A file in the folder comes first, even if a module of its name is already imported.
    for file in (folder / os.path.expanduser(source), folder / f"{source}.py"):
        if file.suffix == ".py" and file.is_file():
            return import_file(file)
    if source.endswith(".py"):
        raise FileNotFoundError(f"there is no file {folder / source}")
    _search_first(folder)
    return importlib.import_module(source)


def import_file(file: Path) -> ModuleType:
    """Import a file so that its imports of its neighbours work, relative or not."""
    file = file.resolve()
    root = file.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    _search_first(root)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    name = ".".join(file.relative_to(root).with_suffix("").parts)
    if _origin(name) == file:
        return importlib.import_module(name)

    name = f"_dpcheck_target_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        if spec is None or spec.loader is None:
            raise ImportError(f"{file} is not a Python file")
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _origin(name: str) -> Path | None:
    """The file that `import name` would give."""
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    return Path(spec.origin).resolve() if spec and spec.origin else None


def _search_first(folder: Path) -> None:
    if sys.path[:1] != [str(folder)]:
        sys.path.insert(0, str(folder))
