"""What a trace returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from textwrap import indent
from typing import TYPE_CHECKING, Any, Literal

from dpcheck.claims import Claim
from dpcheck.core.places import Line, Place, in_ranges
from dpcheck.core.result import Result
from dpcheck.domains.base import identity
from dpcheck.domains.frame_text import marked_tables
from dpcheck.noise.findings import Finding
from dpcheck.targets.messages import brief

if TYPE_CHECKING:
    from dpcheck.auditing.results import AuditResult

Verdict = Literal["accounted", "unaccounted", "inconclusive", "violation"]

_MOST_EQUAL = 8
_MOST_LISTED = 10


@dataclass(frozen=True)
class Spending:
    """What the noise of one line spent on the pair shown."""

    place: Place
    noise: str
    """Its kind and scale, in words."""
    draws: int
    """How many numbers the line drew."""
    moved: float
    """The most that the value under one draw moved: in L2 for Gaussian noise, else in L1."""
    spent: float
    """The claim's parameter, were this line the only one. Lines need not sum to the total."""


@dataclass(frozen=True)
class SampledSteps:
    """Steps whose batches one line drew by Poisson sampling, as measured on the pair shown."""

    place: Place
    rate: float
    noise_multiplier: float
    """The least ratio of the noise's scale to the shift that is charged."""
    clipping_norm: float
    """The most that the row moved one step's values: in L2 for Gaussian noise, else in L1."""
    steps: int
    steps_in_full: int
    """Those whose shift was computed exactly. In a long call the others' was estimated."""

    def __str__(self) -> str:
        return (
            f"Poisson sampling at {self.place}: {self.steps:,} step{'s' * (self.steps != 1)} at "
            f"rate {self.rate:.4g}, noise multiplier {self.noise_multiplier:.4g}, "
            f"clipping norm {self.clipping_norm:.4g}"
        )


@dataclass(frozen=True)
class TraceResult(Result):
    """Whether the noise that a function draws pays for its claim, on the pairs tried."""

    verdict: Verdict
    claim: Claim
    reason: str
    calls_used: int
    pair: tuple[Any, Any] | None
    """The pair of the findings; without any, the pair that spent the most."""
    public: Mapping[str, Any]
    findings: tuple[Finding, ...]
    spending: tuple[Spending, ...]
    total: float | None
    """In the claim's own parameter; may be infinite. None where the noise cannot be added up."""
    call: str
    """How the function was called."""
    searched: str
    seed: int
    warnings: tuple[str, ...] = ()
    """What was assumed or left out, a sentence each."""
    interrupted: bool = False
    audit: "AuditResult | None" = field(default=None, repr=False)
    never_ran: tuple[Line, ...] = ()
    """After a pass: the lines that no call reached, in the user's functions that one entered."""
    sampling: tuple[SampledSteps, ...] = ()
    public_size: bool = False
    """Whether the number of rows was taken to be public."""

    def __str__(self) -> str:
        details = [*map(str, self.findings), *self._inputs(), *map(str, self.sampling)]
        details += self._table()
        lines = [f"{self.verdict} (claim: {self.claim}). {self.reason}"]
        lines += [indent(detail, "  ") for detail in details]
        if self.never_ran:
            lines.append("These lines never ran, so the pass does not cover them:")
            lines += [f"  {line}  {line.text}" for line in self.never_ran[:_MOST_LISTED]]
            if rest := self.never_ran[_MOST_LISTED:]:
                lines.append(f"  and {in_ranges(rest)}")
        lines += [f"Note: {warning}" for warning in self.warnings]
        if self.call:
            lines.append(f"Called as {self.call}. Searched {self.searched}.")
        lines.append(f"{self.calls_used:,} calls, seed {self.seed}.")
        if self.audit is not None:
            lines.append(f"Audit of this pair: {self.audit}")
        return "\n".join(lines)

    def _inputs(self) -> list[str]:
        if self.pair is None:
            return []
        if tables := marked_tables(*self.pair):
            shown = ["\n" + indent(str(table), "  ") for table in tables]
        else:
            shown = [f" {text}" for text in _from_the_difference(*self.pair)]
        public = ", ".join(f"{name}={brief(value)}" for name, value in self.public.items())
        return [
            f"input A:{shown[0]}",
            f"input B:{shown[1]}",
            *[f"public:  {public}"] * bool(public),
        ]

    def _table(self) -> list[str]:
        if not self.spending:
            return []
        rows = [("line", "noise", "draws", "moved", f"spent ({self.claim.symbol})")]
        for row in self.spending:
            figures = f"{row.draws:,}", f"{row.moved:.4g}", f"{row.spent:.4g}"
            rows.append((str(row.place), row.noise, *figures))
        if self.total is not None:
            rows.append(("total", "", "", "", f"{self.total:.4g}"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in rows]


def _from_the_difference(first: Any, second: Any) -> list[str]:
    """Both inputs in brief. Long lists start where they differ, which `brief` might cut off."""
    a, b = (x.tolist() if hasattr(x, "tolist") else x for x in (first, second))
    if isinstance(a, list) and isinstance(b, list):
        unequal = (
            at for at, (x, y) in enumerate(zip(a, b, strict=False)) if identity(x) != identity(y)
        )
        if (same := next(unequal, min(len(a), len(b)))) > _MOST_EQUAL:
            shared = f"{same:,} equal entries, {brief(a[:2])[:-1]}, ...]"
            return [f"{shared}, then {brief(x[same:])}" for x in (a, b)]
    return [brief(a), brief(b)]
