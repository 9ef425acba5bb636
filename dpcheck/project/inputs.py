"""Keeping a run's reports off the files that the run reads, and off one another."""

import os
import shlex
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.machinery import all_suffixes
from itertools import combinations
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.files import same_file
from dpcheck.project.finding import CONFIGURATION_FILES
from dpcheck.project.running_test import WITNESS_FOLDER
from dpcheck.targets.naming import Command, PythonTarget

_NAMING_CODE = ("domain", "truth", "error", "law")


def named_files(target: PythonTarget | Command, options: Mapping[str, Any]) -> list[Path]:
    """Whatever a check's target, domain and `args` may name as a file. Nothing is imported."""
    names = [value for value in (options.get("args") or {}).values() if isinstance(value, str)]
    sources = [str(options.get(key, "")).rpartition(":")[0] for key in _NAMING_CODE]
    if isinstance(target, Command):
        names += _words_within(target.words)
    else:
        sources.append(target.source)
        names += [target.python, f"{target.python}/bin/python"] if target.python else []
    names += [name for source in sources for name in (source, f"{source.replace('.', '/')}.py")]
    found = [target.folder / os.path.expanduser(name) for name in names if "\0" not in name]
    programs = (shutil.which(name) for name in names if "\0" not in name)
    return [*filter(os.path.isfile, found), *map(Path, filter(None, programs))]


def _words_within(words: Sequence[str]) -> Iterator[str]:
    """Also the file in `--script=a.js`, and those in the text that `sh -c` is given."""
    for word in words:
        inner = shlex.shlex(word, posix=True, punctuation_chars=True)
        inner.whitespace_split = True
        try:
            parts = [word, *inner]
        except ValueError:  # A quote that is not closed.
            parts = [word]
        yield from (name for part in parts for name in (part, part.partition("=")[2]))


def protect(inputs: Iterable[Path], outputs: Sequence[Path]) -> None:
    """Refuse outputs that would lose something. Links of either kind count as their file."""
    if any(same_file(*two) for two in combinations(outputs, 2)):
        raise InvalidArgument("two reports cannot go to the same path")
    read = list(inputs)
    for path in filter(os.path.isfile, outputs):
        names = path.name, path.resolve().name
        if any(same_file(path, other) for other in read):
            what = "an input of this run"
        # What a target imports is known only once it has run, so no module is ever replaced.
        elif any(name.lower().endswith(tuple(all_suffixes())) for name in names):
            what = "a Python module"
        elif any(name in CONFIGURATION_FILES for name in names):
            what = "a configuration"
        elif path.resolve().parent.match(WITNESS_FOLDER):
            what = "a test's saved witness"
        else:
            continue
        raise InvalidArgument(f"{path} is {what}; write the report somewhere else")
