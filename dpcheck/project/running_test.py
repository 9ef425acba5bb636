"""What the pytest plugin tells the assertions. Imported by every pytest run, so it stays light."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

WITNESS_FOLDER = ".dpcheck/witnesses"


@dataclass
class RunningTest:
    name: str
    address: Callable[[], str]
    """Gives the argument with which pytest runs this test alone."""
    root: Path
    overrides: Mapping[str, Any]
    """Keywords of an audit that pytest's command line sets."""
    witness_folder: Path | None
    audits_started: int = 0
    unreported: list[dict[str, str]] = field(default_factory=list)
    """Rows for the summary, as plain data that xdist can send."""


# Not a context variable: threads that a test starts must see it too.
stack: list[RunningTest] = []
