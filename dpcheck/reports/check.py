"""One row of a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["pass", "fail", "inconclusive", "error"]

_UNDECIDED = frozenset({"inconclusive", "vacuous", "unknown", "unaccounted", "error", "not_run"})
HEADINGS = {
    "proof": "Proofs",
    "check": "Checks",
    "measure": "Measurements",
    "verify": "Verification",
    "trace": "Traces",
    "privacy": "Privacy",
    "accuracy": "Accuracy",
}


@dataclass(frozen=True)
class Check:
    name: str
    kind: str
    verdict: str
    """What the prover or the auditor found."""
    status: Status
    """What that means for the run: a planted bug passes by being caught."""
    claim: str
    evidence: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON data, stored beside the fields above."""
    explanation: str = ""
    """What does not fit in a row, such as a counterexample."""
    group: str = ""
    """The heading above the row, if not that of its kind."""
    result: Any = field(default=None, compare=False, repr=False)
    """The auditor's own result, from which the page draws its charts."""
    rendered: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """Texts made from `result`, in place of it, for a row that came from another process."""
    seconds: float = field(default=0.0, compare=False)
    """Only JUnit shows it: the other reports are the same for the same seed."""

    def __post_init__(self) -> None:
        if self.status == "pass" and self.verdict in _UNDECIDED:
            raise ValueError(f"{self.name}: a verdict of {self.verdict!r} cannot pass")

    @property
    def heading(self) -> str:
        return self.group or HEADINGS.get(self.kind, self.kind.capitalize())

    @property
    def planted(self) -> bool:
        return bool(self.details.get("planted"))

    @property
    def assumed(self) -> bool:
        """Taken on trust: it fails no run, but is neither shown nor counted as passed."""
        return self.verdict == "assumed"

    @property
    def interrupted(self) -> bool:
        return bool(self.details.get("interrupted"))

    @property
    def warnings(self) -> Sequence[str]:
        """What a reader must see even of a check that passed."""
        return tuple(self.details.get("warnings", ()))

    @property
    def label(self) -> str:
        """The verdict as people read it. Capitals mark trouble where there is no colour."""
        if self.planted and self.status in ("pass", "fail"):
            words = "caught" if self.status == "pass" else "missed"
        else:
            words = self.verdict.replace("_", " ")
        return words if self.status == "pass" else words.upper()
