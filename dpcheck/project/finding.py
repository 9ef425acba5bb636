"""Finding and parsing a project's configuration."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.files import read_text
from dpcheck.project.checkers import CHECKERS

CONFIGURATION_FILES = _OWN_FILE, _SHARED_FILE = "dpcheck.toml", "pyproject.toml"


def project_root() -> Path:
    """The nearest folder, from the current one upwards, that looks like the top of a project."""
    here = Path.cwd()
    marks = (_OWN_FILE, _SHARED_FILE, ".git")
    folders = (here, *here.parents)
    return next((f for f in folders if any((f / mark).exists() for mark in marks)), here)


def find_configuration() -> Path | None:
    root = project_root()
    own, shared = root / _OWN_FILE, root / _SHARED_FILE
    shared_has_table = shared.exists() and dpcheck_table(shared) is not None
    if own.exists() and shared_has_table:
        raise InvalidArgument(
            f"both {own} and [tool.dpcheck] in {shared} exist; keep one, or choose with --config"
        )
    return own if own.exists() else shared if shared_has_table else None


def dpcheck_table(path: Path) -> Any:
    """`[tool.dpcheck]` if the file has it; else the whole file, unless that is pyproject.toml."""
    try:
        document = tomllib.loads(read_text(path, most_megabytes=50))
    except InvalidArgument:
        raise
    except (ValueError, RecursionError) as error:
        raise InvalidArgument(f"{path} is not valid TOML: {error}") from None
    tools = document["tool"] if isinstance(document.get("tool"), dict) else {}
    if path.name == _SHARED_FILE and "dpcheck" not in tools:
        _refuse_near_miss(path, document)
        return None
    if "dpcheck" in tools and any(key in document for key in CHECKERS):
        raise InvalidArgument(f"{path} lists audits outside its [tool.dpcheck] table")
    return tools.get("dpcheck", document)


def _refuse_near_miss(path: Path, document: dict[str, Any]) -> None:
    """Overlooking a misspelt table would run the bundled suite, and pass, in its place."""
    tables = dict(document)
    for parent, children in document.items():
        if isinstance(children, dict):
            tables |= {f"{parent}.{name}": table for name, table in children.items()}
    for header, table in tables.items():
        similar = difflib.get_close_matches(
            header.lower(), ("tool.dpcheck", "dpcheck"), cutoff=0.85
        )
        if (
            similar
            and isinstance(table, dict)
            and any(key.startswith(tuple(CHECKERS)) for key in table)
        ):
            raise InvalidArgument(f"{path} has a table [{header}]; did you mean [tool.dpcheck]?")
