"""Finding and parsing a project's configuration."""

import difflib
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.files import read_text, syntax_error
from dpcheck.project.checkers import AUDIT, CHECKERS
from dpcheck.project.options import SAMPLING

CONFIGURATION_FILES = _OWN_FILE, _SHARED_FILE = "dpcheck.toml", "pyproject.toml"

_Header = tuple[str, ...]
_DEEPEST_HEADER = 6
_SAME_NAME, _SAME_WORD = 0.85, 0.8
_CLAIM_KEYS = {"epsilon", "rho", "mu", "max_distance"}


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
    text = read_text(path, most_megabytes=50)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidArgument(f"{path} is not valid TOML: {syntax_error(error, text)}") from None
    tools = document["tool"] if isinstance(document.get("tool"), dict) else {}
    if "dpcheck" in tools and any(key in document for key in CHECKERS):
        raise InvalidArgument(f"{path} lists audits outside its [tool.dpcheck] table")
    table = tools.get("dpcheck", None if path.name == _SHARED_FILE else document)
    # Overlooking a misspelt table would pass without its checks, or run the bundled suite.
    for names, other in _tables(document, ()):
        is_ours = names[:2] == ("tool", "dpcheck") or (table is document and names[0] in CHECKERS)
        if not is_ours and (meant := _meant(names, other, bare=table is document)):
            raise InvalidArgument(f"{path} has a table [{'.'.join(names)}]; did you mean {meant}?")
    return table


def _tables(parent: dict[str, Any], above: _Header) -> Iterator[tuple[_Header, dict[str, Any]]]:
    for name, value in parent.items() if len(above) < _DEEPEST_HEADER else ():
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict):
                yield (*above, name), table
                yield from _tables(table, (*above, name))


def _meant(names: _Header, table: dict[str, Any], *, bare: bool) -> str | None:
    """The header of ours that this table was meant to have, by its name or by its keys."""
    if bare and len(names) == 1 and not _is_close(names[0], ("dpcheck", "tool.dpcheck")):
        return None  # An unknown key, which the reader of the table names.
    settings = {"seed", "confidence", *(option.name for option in SAMPLING)}
    has_our_keys = table.keys() & settings or any(_is_close(key, CHECKERS) for key in table)
    name = ".".join(names).lower()
    if (
        has_our_keys
        and len(names) <= 2
        and _is_close(name.rpartition(".")[2], ["dpcheck"], _SAME_NAME)
    ):
        return "[tool.dpcheck]"
    if table.keys() & {"target", "command"} and table.keys() & _CLAIM_KEYS:
        kind = difflib.get_close_matches(name.rpartition(".")[2], CHECKERS, n=1) or [AUDIT.name]
        return f"[[tool.dpcheck.{kind[0]}]]"
    return None


def _is_close(word: str, known: Iterable[str], cutoff: float = _SAME_WORD) -> bool:
    return bool(difflib.get_close_matches(word.lower(), known, cutoff=cutoff))
