"""What a privacy audit returns."""

import math
from collections.abc import Container, Mapping, Sized
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from textwrap import indent
from typing import Any, Literal, NamedTuple

from dpcheck.claims import ApproximateDP, Claim
from dpcheck.core.result import Result
from dpcheck.domains.frame_text import marked_tables

Verdict = Literal["violation", "not_refuted", "inconclusive"]

_SOME_EPSILON = ApproximateDP(0.0)


def rounded(bound: float, *, up: bool = False, above: float = math.inf) -> str:
    """Four digits, rounded in the direction that keeps a bound true.

    More, if it takes more to show that the bound lies `above` a claim.
    """
    for digits in range(4, 16):
        context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
        if not (short := float(context.create_decimal(bound))) <= above < bound:
            break
    return f"{short:.{max(digits, 6)}g}"


def reach_in_words(claim: Claim, reach: float) -> str:
    if reach == math.inf:
        return "could miss a leak of any size"
    return f"would catch {claim.symbol} ≥ {rounded(reach, up=True)} in a common event of one entry"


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


class Point(NamedTuple):
    """How often an event happened on input B (`q`) and on input A (`p`), with exact intervals."""

    q: float
    p: float
    q_range: tuple[float, float]
    p_range: tuple[float, float]


@dataclass(frozen=True)
class Witness:
    """Two neighbouring inputs, and an event that was chosen as more likely on the first."""

    pair: tuple[Any, Any]
    public: Mapping[str, Any]
    event: str
    counts: tuple[int, int]
    """How often the event happened on each input, in the samples of its test."""
    samples: tuple[int, int]
    epsilon_lower: float
    epsilon_upper: float
    """How large the loss on this pair and event could be; may be infinite."""
    needs_float_bits: bool
    rule: Mapping[str, Any] = field(repr=False)
    """The event as plain JSON data, from which it can be tested again."""
    histogram: tuple[Bar, ...] = field(repr=False)
    claim: Claim = _SOME_EPSILON
    lower: float = 0.0
    """The bound in the claim's own parameter. It is `epsilon_lower`, where that is an ε."""
    points: tuple[Point, ...] = field(default=(), repr=False)
    """For the trade-off chart. The event's own point comes first."""
    sequential: bool = False
    """Whether the bound was won by bets, each placed before its samples were drawn.

    It then holds for the pair. The event sums up those bets, and was chosen with `counts` in view.
    """

    def __post_init__(self) -> None:
        if self.claim.parameter == "epsilon":
            object.__setattr__(self, "lower", self.epsilon_lower or self.lower)

    @property
    def probabilities(self) -> tuple[float, float]:
        return self.counts[0] / max(self.samples[0], 1), self.counts[1] / max(self.samples[1], 1)

    def __str__(self) -> str:
        lines = [*inputs_text(self), f"event:   {self.event}"]
        kind = "samples" if self.sequential else "fresh samples"
        for side, p, hits, n in zip(
            "AB", self.probabilities, self.counts, self.samples, strict=True
        ):
            lines.append(f"on {side}:    probability {p:.4g} ({hits:,} of {n:,} {kind})")
        bound = f"{self.claim.symbol} ≥ {rounded(self.lower, above=self.claim.value)}"
        lines.append(f"bound:   {bound} on this pair{'' if self.sequential else ' and event'}")
        return "\n".join(lines)


def is_integrated(rule: Container[str]) -> bool:
    """Whether a witness's event is too rare to sample, so that only `verify` can test it again."""
    return "integrated" in rule


def inputs_text(witness: Witness) -> list[str]:
    lines = [f"input A: {_brief(witness.pair[0])}", f"input B: {_brief(witness.pair[1])}"]
    if tables := marked_tables(*witness.pair):
        sides = zip("AB", tables, strict=True)
        lines = [f"input {side}:\n{indent(str(table), '  ')}" for side, table in sides]
    if witness.public:
        public = (f"{name}={_brief(value)}" for name, value in witness.public.items())
        lines.append(f"public:  {', '.join(public)}")
    return lines


@dataclass(frozen=True)
class AuditResult(Result):
    """The verdict on a claim of differential privacy."""

    verdict: Verdict
    epsilon_lower: float
    """0 for a claim of ρ or μ, whose bound says nothing of ε; see `lower`."""
    samples_used: int
    witness: Witness | None
    """The strongest evidence found, whatever the verdict; None if nothing could be tested."""
    epsilon: float | None
    """None for a claim of ρ or μ."""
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
    claim: Claim = _SOME_EPSILON
    lower: float = 0.0
    """The bound in the claim's own parameter. It is `epsilon_lower`, where that is an ε."""
    repeatable: bool = True
    """Whether the same call with this seed gives this result: no clock had a say in it."""
    reach: float | None = None
    """The least true value of the claim's parameter that this budget convicts 9 times in 10.

    `notes` says on which pairs and events. None if the audit convicted, or had no fair test.
    """
    calls_needed: int | None = None
    """The `samples` that would do, if the audit fell short of `detect`."""
    suspicious: bool = False
    """Inconclusive because the outputs depend on one another, or the evidence was growing."""

    def __post_init__(self) -> None:
        if isinstance(self.claim, ApproximateDP) and self.epsilon is not None:
            object.__setattr__(self, "claim", ApproximateDP(self.epsilon, self.delta))
            object.__setattr__(self, "lower", self.epsilon_lower)

    def __str__(self) -> str:
        lines = [f"{self.verdict.replace('_', ' ')} (claim: {self.claim}). {self.reason}"]
        if self.witness:
            lines += [f"  {line}" for line in str(self.witness).splitlines()]
        lines += self.notes
        lines += [f"Warning: {warning}" for warning in self.warnings]
        for heading, parts in (("Set aside", self.set_aside), ("Not read", self.unread)):
            if parts:
                lines.append(f"{heading}: {', '.join(parts)}.")
        if self.call:
            lines.append(f"Called as {self.call}.")
        lines.append(f"Searched {self.searched}.")
        lines.append(
            f"{self.samples_used:,} samples, seed {self.seed}, "
            f"false-alarm probability at most {1 - self.confidence:.2g}."
        )
        return "\n".join(lines)
