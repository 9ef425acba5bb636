"""What a privacy audit returns."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from textwrap import indent
from typing import Any, Literal

from dpcheck.domains.frame_text import marked_tables
from dpcheck.result import Result

Verdict = Literal["violation", "not_refuted", "inconclusive"]


def rounded(bound: float, *, up: bool = False) -> str:
    """Four digits, rounded in the direction that keeps a bound true."""
    digits = Context(prec=4, rounding=ROUND_CEILING if up else ROUND_FLOOR).create_decimal(bound)
    return f"{float(digits):g}"


def _brief(value: Any) -> str:
    plain = value.tolist() if hasattr(value, "tolist") else value
    text = repr(plain)
    if len(text) <= 200:
        return text
    size = f" ({len(plain):,} long)" if isinstance(plain, Sized) else ""
    return f"{text[:120]} … {text[-60:]}{size}"


@dataclass(frozen=True)
class Bar:
    """One class of outputs, and how many test samples fell in it on each input."""

    label: str
    counts: tuple[int, int]
    in_event: bool


@dataclass(frozen=True)
class Witness:
    """Two neighbouring inputs, and an event that was chosen as more likely on the first."""

    pair: tuple[Any, Any]
    public: Mapping[str, Any]
    event: str
    counts: tuple[int, int]
    """How often the event happened on each input, in fresh samples."""
    samples: tuple[int, int]
    epsilon_lower: float
    epsilon_upper: float
    """How large the loss on this pair and event could be; may be infinite."""
    needs_float_bits: bool
    rule: Mapping[str, Any] = field(repr=False)
    """The event as plain JSON data, from which it can be tested again."""
    histogram: tuple[Bar, ...] = field(repr=False)

    @property
    def probabilities(self) -> tuple[float, float]:
        return self.counts[0] / max(self.samples[0], 1), self.counts[1] / max(self.samples[1], 1)

    def __str__(self) -> str:
        lines = [f"input A: {_brief(self.pair[0])}", f"input B: {_brief(self.pair[1])}"]
        if tables := marked_tables(*self.pair):
            sides = zip("AB", tables, strict=True)
            lines = [f"input {side}:\n{indent(str(table), '  ')}" for side, table in sides]
        if self.public:
            public = (f"{name}={_brief(value)}" for name, value in self.public.items())
            lines.append(f"public:  {', '.join(public)}")
        lines.append(f"event:   {self.event}")
        for side, p, hits, n in zip(
            "AB", self.probabilities, self.counts, self.samples, strict=True
        ):
            lines.append(f"on {side}:    probability {p:.4g} ({hits:,} of {n:,} fresh samples)")
        lines.append(f"bound:   ε ≥ {rounded(self.epsilon_lower)} on this pair and event")
        return "\n".join(lines)


@dataclass(frozen=True)
class AuditResult(Result):
    """The verdict on a claim of (`epsilon`, `delta`)-differential privacy."""

    verdict: Verdict
    epsilon_lower: float
    samples_used: int
    witness: Witness | None
    """The strongest evidence found, whatever the verdict; None if nothing could be tested."""
    epsilon: float
    delta: float
    confidence: float
    seed: int
    reason: str
    """One sentence: why this verdict, and why the audit stopped."""
    searched: str
    """The domain in words, and how many pairs were tried."""
    epsilon_lower_without_float_bits: float
    interrupted: bool = False
    call: str = ""
    """How the mechanism was called."""
    warnings: tuple[str, ...] = ()
    """Ways in which that call may not be the one that was meant."""
    notes: tuple[str, ...] = ()
    """Sentences: after a violation, where to look; after a pass, what it could have missed."""
    unread: tuple[str, ...] = ()
    """The parts of the output that could not be read. With any, the audit does not pass."""
    set_aside: tuple[str, ...] = ()
    """The parts of the output that change between calls on one input, and what each is."""

    def __str__(self) -> str:
        claim = f"ε = {self.epsilon:g}" + f", δ = {self.delta:g}" * (self.delta > 0)
        lines = [f"{self.verdict.replace('_', ' ')} (claim: {claim}). {self.reason}"]
        if self.witness:
            lines += [f"  {line}" for line in str(self.witness).splitlines()]
        lines += self.notes
        lines += [f"Warning: {warning}" for warning in self.warnings]
        for heading, parts in (("Set aside", self.set_aside), ("Not read", self.unread)):
            lines += [f"{heading}: {', '.join(parts)}."] * bool(parts)
        lines += [f"Called as {self.call}."] * bool(self.call)
        lines.append(f"Searched {self.searched}.")
        lines.append(
            f"{self.samples_used:,} samples, seed {self.seed}, "
            f"false-alarm probability at most {1 - self.confidence:.2g}."
        )
        return "\n".join(lines)
