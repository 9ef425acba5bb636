"""What an accuracy audit tests, and what it returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from itertools import groupby
from typing import Any, Literal, Self

from dpcheck.core.result import Result
from dpcheck.errors import InvalidArgument
from dpcheck.failure_rates import FailureBounds
from dpcheck.validation import finite, flag, one_of, positive, probability, whole

Verdict = Literal["confirmed", "violated", "impossible", "inconclusive", "vacuous"]

QUERIES = ("exists", "count", "report", "locate")
MAX_TEXT = 10**7
MAX_COMPARISONS = 10**11
"""Windows times pattern length: what the true distances of one text cost."""


@dataclass(frozen=True)
class AccuracyClaim:
    """On each text of up to `n` symbols, the answer is right with probability 1 - `beta`.

    A right answer includes every window within `k` and none beyond `max_distance`. To locate
    a window, it is enough to include one that overlaps it.
    """

    query: str
    pattern: str = field(repr=False)
    k: int
    n: int
    max_distance: int
    beta: float
    epsilon: float | None = None
    require_witness: bool = True

    def __post_init__(self) -> None:
        one_of("query", self.query, QUERIES)
        _check_sizes(self.pattern, self.k, self.n)
        whole("max_distance", self.max_distance, least=self.k)
        probability("beta", self.beta)
        if self.epsilon is not None:
            positive("epsilon", self.epsilon)
        flag("require_witness", self.require_witness)

    @property
    def m(self) -> int:
        return len(self.pattern)

    @property
    def alpha(self) -> int:
        """All the slack, multiplicative and additive, as one number of mismatches."""
        return self.max_distance - self.k

    @property
    def privacy(self) -> dict[str, float]:
        """The keywords of the privacy that is claimed too, if any is."""
        return {} if self.epsilon is None else {"epsilon": self.epsilon, "delta": 0.0}

    @property
    def vacuous(self) -> bool:
        return self.max_distance >= self.m

    def __str__(self) -> str:
        return (
            f"{self.query}: k = {self.k:,}, α = {self.alpha:,}, β = {self.beta:g}, "
            f"m = {self.m:,}, n = {self.n:,}"
        )


def _check_sizes(pattern: object, k: object, n: object) -> None:
    m = len(symbols("pattern", pattern))
    length = whole("n", n, most=MAX_TEXT)
    if m > length:
        raise InvalidArgument(f"the pattern (m = {m:,}) is longer than the text (n = {length:,})")
    if whole("k", k, least=0) > m:
        raise InvalidArgument(f"k must be at most the pattern's length, {m:,}; not {k}")
    if (length - m + 1) * m > MAX_COMPARISONS:
        raise InvalidArgument(
            f"brute force on n = {length:,} and m = {m:,} takes over {MAX_COMPARISONS:.0e} "
            f"comparisons a text; take n at most {MAX_COMPARISONS // m + m - 1:,}"
        )


def symbols(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InvalidArgument(f"{name} must be a str, not {type(value).__name__}")
    if not value:
        raise InvalidArgument(f"{name} is empty")
    return value


@dataclass(frozen=True)
class FailingText:
    """A text on which the guarantee fails more often than it may."""

    claim: AccuracyClaim
    name: str
    text: str = field(repr=False)
    fault: str
    """What was wrong with `output`, in words."""
    output: str
    failures: int
    trials: int
    lower: float
    """A lower bound on the probability of failure."""

    def __str__(self) -> str:
        return "\n".join(
            [
                f"text     {abridged(self.text)} (n = {len(self.text):,}; {self.name})",
                f"pattern  {abridged(self.claim.pattern)} (m = {self.claim.m:,})",
                f"allowed  all windows within k = {self.claim.k:,}, "
                f"none beyond {self.claim.max_distance:,}",
                f"output   {self.output}",
                f"fault    {self.fault}",
                f"failed   {self.failures:,} of {self.trials:,} fresh runs: a probability of at "
                f"least {self.lower:.3g}, against β = {self.claim.beta:g}",
            ]
        )

    def to_json(self) -> dict[str, Any]:
        return {"format": 1, **asdict(self)}

    @classmethod
    def from_json(cls, data: object) -> Self:
        if not isinstance(data, Mapping) or data.get("format") != 1:
            raise InvalidArgument("this is not a saved failing text of format 1")
        try:
            stored = dict(data["claim"])
            stored |= {key: whole(key, stored[key], least=0) for key in ("k", "n", "max_distance")}
            claim = AccuracyClaim(**stored)
            witness = cls(
                claim,
                **{key: symbols(key, data[key]) for key in ("name", "text", "fault", "output")},
                failures=whole("failures", data["failures"]),
                trials=whole("trials", data["trials"]),
                lower=finite("lower", data["lower"]),
            )
        except KeyError as error:
            raise InvalidArgument(f"the saved failing text lacks {error}") from None
        except (TypeError, ValueError) as error:
            raise InvalidArgument(f"the saved failing text is damaged: {error}") from None
        if not witness.fits(claim):
            raise InvalidArgument("the saved failing text has a length that its claim excludes")
        return witness

    def fits(self, claim: AccuracyClaim) -> bool:
        """Whether `claim` says anything about this text."""
        same_search = (self.claim.pattern, self.claim.k) == (claim.pattern, claim.k)
        return same_search and claim.m <= len(self.text) <= claim.n


@dataclass(frozen=True)
class AccuracyResult(Result):
    """The verdict on an `AccuracyClaim`. All its bounds hold together, at the stated confidence."""

    verdict: Verdict
    claim: AccuracyClaim
    texts: tuple[FailureBounds, ...]
    witness: FailingText | None
    conflict: str | None
    """Why the claimed ε and α cannot both hold, if they cannot."""
    samples_used: int
    confidence: float
    seed: int
    reason: str
    """Why this verdict."""
    interrupted: bool = False
    call: str = ""
    """How the mechanism was called, in words."""
    warnings: tuple[str, ...] = ()

    @property
    def failure_lower(self) -> float:
        """The worst of the texts fails at least this often."""
        return max((text.lower for text in self.texts), default=0.0)

    @property
    def failure_upper(self) -> float:
        """None of the texts fails more often than this."""
        return max((text.upper for text in self.texts), default=1.0)

    @property
    def evidence(self) -> str:
        if self.verdict == "vacuous":
            return f"allows distance {self.claim.max_distance:,} of {self.claim.m:,}"
        if self.verdict == "impossible":
            return f"ε = {self.claim.epsilon:g} and α = {self.claim.alpha:,} cannot both hold"
        if self.witness is not None:
            found = self.witness
            return f"failure rate ≥ {found.lower:.3g} ({found.failures:,} of {found.trials:,} runs)"
        texts = f"{len(self.texts)} text{'s' * (len(self.texts) != 1)}"
        return f"failure rate ≤ {self.failure_upper:.3g} on {texts}"

    def __str__(self) -> str:
        lines = [f"{self.verdict} ({self.claim})", self.reason]
        if self.conflict not in (None, self.reason):
            lines.append(str(self.conflict))
        if self.witness is not None:
            lines.append(str(self.witness))
        if self.call:
            lines.append(f"Called as {self.call}.")
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(lines)


def abridged(text: str, width: int = 100) -> str:
    """The text on one line, with long runs as `'a' * 40` and long stretches cut short."""
    if len(text) <= width:
        return repr(text)
    parts = []
    runs = ((symbol, sum(1 for _ in run)) for symbol, run in groupby(text))
    for long, group in groupby(runs, key=lambda run: run[1] >= 16):
        if long:
            parts += [f"{symbol!r} * {length}" for symbol, length in group]
            continue
        stretch = "".join(symbol * length for symbol, length in group)
        cut = f"{stretch[:20]!r} + ({len(stretch) - 30:,} more) + {stretch[-10:]!r}"
        parts.append(cut if len(stretch) > 50 else repr(stretch))
    return " + ".join(parts if len(parts) <= 5 else [*parts[:2], "...", *parts[-2:]])
