"""The witnesses of one assertion, kept from run to run as a report that `dpcheck replay` reads."""

import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from dpcheck.errors import InvalidArgument
from dpcheck.files import write_atomically
from dpcheck.project.stored import read_checks
from dpcheck.reports.json_file import document, format_of
from dpcheck.reports.report import Report
from dpcheck.reports.values import plain, strict_json

T = TypeVar("T")

# Each one costs every later run some samples.
_MOST_KEPT = 3


class SavedWitnesses:
    """Witnesses only speed an audit up, so trouble with the file is a warning, not an error."""

    def __init__(self, folder: Path, name: str) -> None:
        readable = re.sub(r"[^A-Za-z0-9_]+", "-", name)[-80:].strip("-")
        digest = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()[:8]
        self.path = folder / f"{readable}-{digest}.json"
        self._entries: list[dict[str, Any]] = []
        self._readable = True
        if self.path.exists():
            try:
                self._entries = read_checks(self.path)
            except InvalidArgument as error:
                self._readable = False
                warnings.warn(f"{error}. It is neither tried nor replaced.", stacklevel=2)

    def load(self, parse: Callable[[Any], T]) -> list[T]:
        witnesses = []
        for entry in self._entries:
            # The test may have changed its kind of audit or its rows' classes since.
            with suppress(InvalidArgument):
                witnesses.append(parse(entry.get("witness")))
        return witnesses

    def add(self, report: Report) -> bool:
        """Put the report's one check first, and say whether that was written."""
        if not self._readable:
            return False
        saved = plain(document(report))
        inputs = _inputs(saved["checks"][0])
        saved["checks"] += [old for old in self._entries if _inputs(old) != inputs][
            : _MOST_KEPT - 1
        ]
        saved["format"] = format_of(saved["checks"])
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.path, strict_json(saved))
        except (InvalidArgument, OSError) as error:
            warnings.warn(f"the witness was not saved: {error}", stacklevel=2)
            return False
        return True


def _inputs(entry: dict[str, Any]) -> object:
    witness = entry.get("witness")
    return isinstance(witness, dict) and [witness.get(key) for key in ("pair", "public", "text")]
