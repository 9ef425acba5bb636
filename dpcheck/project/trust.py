"""Which of the targets that a saved report names may run without a question.

A report chooses both the function and its argument, so `os:system` would run anything. Only the
bundled suite and the user's own Python code run unasked: a function defined in a file that is not
installed, in one of the folders that the user is working in.
"""

import ast
import os
import re
import site
import symtable
import sysconfig
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, find_spec
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.project.domains import names_an_object
from dpcheck.project.finding import project_root
from dpcheck.project.targets import chosen_target
from dpcheck.targets.naming import Command, PythonTarget

_BUNDLED = re.compile(r"dpcheck\.suite\.bundled:mechanisms\.[a-z]\w*")
_MOST_IMPORTS = 6


def stored_target(
    record: Any, folders: Sequence[Path], timeout: float | None, python: str | None
) -> PythonTarget | Command:
    """The target of a saved check, in the first of `folders` that has it.

    A `timeout` or a `python` replaces the stored one.
    """
    record = record if isinstance(record, Mapping) else {}
    function, program = record.get("function"), record.get("command")
    inside = record.get("folder", ".")
    if not isinstance(function or program, str) or not isinstance(inside, str):
        raise InvalidArgument("the report names no target; give TARGET or --command")
    timeout = record.get("timeout") if timeout is None or function else timeout
    python = os.path.abspath(python) if python and os.sep in python else python
    named = function, program, timeout, python or record.get("python")
    found = [chosen_target(*named, folder / inside)[1] for folder in folders]
    return next((t for t in found if isinstance(t, PythonTarget) and _in_folder(t)), found[0])


def stored_function(role: str, name: object, folder: Path) -> PythonTarget:
    """A further function that a report names, which runs only if it is the user's own."""
    if isinstance(name, str) and names_an_object(name):
        function = PythonTarget(name, folder)
        if is_own_code(function, [project_root(), Path.cwd()]):
            return function
    raise InvalidArgument(
        f"the stored {role} {name!r} is no named function of this project, so it is not run; "
        "run the audit itself again"
    )


def is_own_code(target: PythonTarget | Command, folders: Sequence[Path]) -> bool:
    """Decided without importing anything."""
    # The target's folder goes first on the search path, so it must be the user's too.
    if isinstance(target, Command) or not _is_under(target.folder, folders):
        return False
    if _BUNDLED.fullmatch(target.spec):
        return True
    source, _, attribute = target.spec.rpartition(":")
    is_file = source.endswith(".py")
    if not is_file and not all(map(str.isidentifier, source.split("."))):
        return False
    file = _in_folder(target)
    if file is None and (is_file or _top_package(source) is None):
        return True  # There is nothing to run, and the import will say so.
    file = file or _on_search_path(source)
    search_path = [Path(p) for p in os.environ.get("PYTHONPATH", "").split(os.pathsep) if p]
    return _defines(file, attribute, target.folder, [*folders, *search_path], _MOST_IMPORTS)


def _defines(file: Path | None, name: str, start: Path, own: Sequence[Path], hops: int) -> bool:
    """Whether `name` comes from one of the user's files, directly or through their imports.

    `from os import system` makes a stranger's function an attribute, but defines nothing.
    """
    if not hops or file is None or _is_installed(file) or not _is_under(file, own):
        return False
    try:
        source = decode_source(file.read_bytes())
        symbols = symtable.symtable(source, str(file), "exec").get_symbols()
    except (OSError, SyntaxError, ValueError):
        return True  # Importing it fails before any of it runs, with a better message.
    if any(s.get_name() == name and s.is_assigned() and not s.is_imported() for s in symbols):
        return True
    imports = [
        (_imported_file(node, file, start), alias)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    ]
    if named := [(f, alias.name) for f, alias in imports if (alias.asname or alias.name) == name]:
        return all(_defines(f, original, start, own, hops - 1) for f, original in named)
    # Any star import could be the one that supplies the name, so all must be the user's own.
    starred = [f for f, alias in imports if alias.name == "*"]
    return all(f and not _is_installed(f) and _is_under(f, own) for f in starred) and any(
        _defines(f, name, start, own, hops - 1) for f in starred
    )


def _imported_file(node: ast.ImportFrom, importer: Path, start: Path) -> Path | None:
    if not node.module or node.level > len(importer.parents):
        return None
    if node.level:
        return _module_file(importer.parents[node.level - 1], node.module)
    return _module_file(start, node.module) or _on_search_path(node.module)


def _in_folder(target: PythonTarget) -> Path | None:
    source = target.spec.rpartition(":")[0]
    if not source.endswith(".py"):
        return _module_file(target.folder, source)
    file = target.folder / os.path.expanduser(source)
    return file if os.path.isfile(file) else None


def _top_package(module: str) -> ModuleSpec | None:
    """Only the top, because looking up a submodule imports its parents."""
    name = module.partition(".")[0]
    try:
        return find_spec(name)
    except ValueError:
        return ModuleSpec(name, None)  # Loaded, but from no file.


def _on_search_path(module: str) -> Path | None:
    spec = _top_package(module)
    if not (spec and spec.origin and spec.has_location):
        return None
    return _module_file(Path(spec.origin).parents[bool(spec.submodule_search_locations)], module)


def _module_file(folder: Path, module: str) -> Path | None:
    stem = module.replace(".", "/")
    return next(
        filter(os.path.isfile, (folder / f"{stem}.py", folder / stem / "__init__.py")), None
    )


def _is_installed(path: Path) -> bool:
    places = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    in_any_environment = {"site-packages", "dist-packages"} & set(path.resolve().parts)
    return bool(in_any_environment) or _is_under(path, [Path(p) for p in places])


def _is_under(path: Path, folders: Sequence[Path]) -> bool:
    return any(path.resolve().is_relative_to(folder.resolve()) for folder in folders)
