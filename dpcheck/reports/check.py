"""One row of a report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from dpcheck.progress import Progress

Kind = Literal["proof", "privacy", "accuracy"]
Status = Literal["pass", "fail", "inconclusive", "error"]


@dataclass(frozen=True)
class Check:
    name: str
    kind: Kind
    verdict: str
    """What the prover or the auditor found."""
    status: Status
    """What that means for the run: a planted bug passes by being caught."""
    claim: str
    evidence: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON data, stored beside the fields above."""


@dataclass(frozen=True)
class Task:
    """Work that ends in rows of a report."""

    name: str
    run: Callable[[int, float, Progress], list[Check]]
    """Takes a seed, this task's share of the run's false-alarm probability, and a progress hook."""
