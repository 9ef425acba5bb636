"""Everything that one run found."""

import platform
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

from dpcheck.reports.check import Check, Status

# Worst first: a violation stands even if another target is broken.
_EXIT_CODES: dict[Status, int] = {"fail": 1, "error": 2, "inconclusive": 3, "pass": 0}
_COUNTED_AS: dict[Status, str] = {
    "fail": "failed",
    "error": "broken",
    "inconclusive": "inconclusive",
    "pass": "passed",
}
_UNTESTED = ("measured", "assumed")
"""Verdicts that fail no run, but test no claim."""


def installed_versions() -> dict[str, str]:
    """The packages on which the result of a seed depends."""
    packages = ("dpcheck", "numpy", "scipy", "hypothesis", "z3-solver")
    found = {name: each.version for name in packages for each in metadata.distributions(name=name)}
    return {**found, "python": platform.python_version()}


def tally(checks: Sequence[Check]) -> str:
    counts = Counter(c.verdict if c.verdict in _UNTESTED else _COUNTED_AS[c.status] for c in checks)
    words = (*_COUNTED_AS.values(), *_UNTESTED)
    return ", ".join(f"{counts[word]} {word}" for word in words if counts[word]) or "no checks"


@dataclass(frozen=True)
class Report:
    checks: Sequence[Check]
    seed: int
    confidence: float
    """No check of the whole run is a false alarm, with at least this probability."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    interrupted: bool = False
    versions: Mapping[str, str] = field(default_factory=installed_versions)

    @property
    def status(self) -> Status:
        present = {check.status for check in self.checks}
        if self.interrupted or not self.checks:
            present.add("inconclusive")
        return next(status for status in _EXIT_CODES if status in present)

    @property
    def exit_code(self) -> int:
        return _EXIT_CODES[self.status]

    @property
    def groups(self) -> dict[str, list[Check]]:
        groups: dict[str, list[Check]] = {}
        for check in self.checks:
            groups.setdefault(check.heading, []).append(check)
        return groups

    @property
    def worst_first(self) -> list[Check]:
        return sorted(self.checks, key=lambda check: list(_EXIT_CODES).index(check.status))

    @property
    def troubled(self) -> list[Check]:
        """The checks that ran and did not pass."""
        return [c for c in self.worst_first if c.status != "pass" and c.verdict != "not_run"]

    @property
    def warnings(self) -> list[str]:
        """Those of the checks that passed; the explanations of the others hold theirs."""
        passed = (check for check in self.checks if check.status == "pass")
        return [f"{check.name}: {warning}" for check in passed for warning in check.warnings]

    @property
    def headline(self) -> str:
        return ("Interrupted: " if self.interrupted else "") + tally(self.checks)

    @property
    def footnote(self) -> str:
        if all(check.kind == "proof" or check.verdict == "proved" for check in self.checks):
            return ""
        return f"Seed {self.seed}. Chance of any false alarm: at most {1 - self.confidence:.3g}."
