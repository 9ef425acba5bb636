"""What an audit of any mechanism's error tests, and what it returns."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from textwrap import indent
from typing import Any, Self

from dpcheck.auditing.results import rounded
from dpcheck.core.result import Result
from dpcheck.domains.encoding import decode, encode
from dpcheck.domains.frame_text import marked_tables
from dpcheck.errors import InvalidArgument
from dpcheck.failure_rates import FailureBounds
from dpcheck.validation import finite, flag, probability, whole


@dataclass(frozen=True)
class ErrorClaim:
    """On each input, the error is at most `alpha` with probability 1 - `beta`.

    With `interval`, the output holds the exact answer, and its error is half its width.
    """

    alpha: float | None
    beta: float
    interval: bool = False
    error: str | None = None
    """The name of the user's own measure of error."""

    def __post_init__(self) -> None:
        probability("beta", self.beta)
        flag("interval", self.interval)
        if self.alpha is None and not self.interval:
            raise InvalidArgument(
                "say what is claimed: give alpha, or interval if the mechanism returns (low, high)"
            )
        if self.alpha is not None and finite("alpha", self.alpha) < 0:
            raise InvalidArgument(f"alpha must be at least 0, not {self.alpha!r}")
        if self.interval and self.error is not None:
            raise InvalidArgument("give error or interval, not both")

    def __str__(self) -> str:
        parts = ["covers the truth"] if self.interval else []
        if self.alpha is not None:
            parts.append(f"{'half-width' if self.interval else 'error'} ≤ {self.alpha:g}")
        return ", ".join([*parts, f"β = {self.beta:g}"])


def spelled(value: Any, public: Mapping[str, Any] | None = None, most: int = 200) -> str:
    """A frame as a small table, and anything else on one line."""
    if tables := marked_tables(value, value):
        text = str(tables[0])
    else:
        plain = value.to_dict() if hasattr(value, "iloc") else value
        text = " ".join(repr(plain.tolist() if hasattr(plain, "tolist") else plain).split())
        text = text if len(text) <= most else f"{text[: most * 2 // 3]} … {text[-most // 4 :]}"
    others = ", ".join(f"{name} = {spelled(each)}" for name, each in (public or {}).items())
    return text + ("\n" if tables else " ") + f"with {others}" if others else text


@dataclass(frozen=True)
class FailingInput:
    """An input on which the claim fails more often than it may."""

    claim: ErrorClaim
    data: Any
    public: Mapping[str, Any]
    neighbour: Any = field(repr=False)
    """A domain holds pairs, so this shows that it holds the input."""
    exact: Any
    output: str
    fault: str
    """What was wrong with `output`, in words."""
    failures: int
    trials: int
    lower: float
    """A lower bound on the probability of failure."""

    def __str__(self) -> str:
        rows = {
            "input": spelled(self.data, self.public),
            "truth": spelled(self.exact),
            "output": self.output,
            "fault": self.fault,
            "failed": f"{self.failures:,} of {self.trials:,} fresh runs",
        }
        return "\n".join(f"{key:<8}{indent(text, ' ' * 8)[8:]}" for key, text in rows.items())

    def to_json(self) -> dict[str, Any]:
        return {
            "format": 2,  # A failing text has format 1.
            "claim": asdict(self.claim),
            "pair": [encode(self.data), encode(self.neighbour)],
            # A list, since arguments may go by position and JSON tools may sort an object's keys.
            "public": [[name, encode(value)] for name, value in self.public.items()],
            "exact": encode(dict(self.exact) if isinstance(self.exact, dict) else self.exact),
            "counts": isinstance(self.exact, Counter),
            **{k: getattr(self, k) for k in ("output", "fault", "failures", "trials", "lower")},
        }

    @classmethod
    def from_json(cls, data: Any) -> Self:
        try:
            if data["format"] != 2:
                raise ValueError("its format is not 2")
            first, second = map(decode, data["pair"])
            return cls(
                ErrorClaim(**data["claim"]),
                first,
                {str(name): decode(value) for name, value in data["public"]},
                second,
                Counter(decode(data["exact"])) if data["counts"] else decode(data["exact"]),
                str(data["output"]),
                str(data["fault"]),
                whole("failures", data["failures"]),
                whole("trials", data["trials"]),
                finite("lower", data["lower"]),
            )
        except KeyError as error:
            raise InvalidArgument(f"the saved failing input lacks {error}") from None
        except (TypeError, ValueError) as error:
            raise InvalidArgument(f"the saved failing input cannot be read: {error}") from None


@dataclass(frozen=True)
class ErrorResult(Result):
    """The verdict on an `ErrorClaim`. Its bounds hold together, at the stated confidence."""

    verdict: str
    """"confirmed", "violated", "inconclusive" or "vacuous"."""
    claim: ErrorClaim
    reason: str
    inputs: tuple[FailureBounds, ...]
    witness: FailingInput | None
    samples_used: int
    confidence: float
    seed: int
    searched: int = 0
    """How many inputs were tried."""
    worst: str = ""
    """The input on which `measured_alpha` was measured."""
    measured_alpha: float | None = None
    """The error that a share 1 - β of the runs kept within."""
    bias: float | None = None
    """The mean of output less truth, in the entry where that is largest."""
    bias_margin: float | None = None
    """Chance alone seldom gives a larger `bias`."""
    bias_entry: str = ""
    bias_input: str = ""
    interrupted: bool = False
    call: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def failure_lower(self) -> float:
        """The worst of the inputs fails at least this often."""
        return max((each.lower for each in self.inputs), default=0.0)

    @property
    def failure_upper(self) -> float:
        """None of the bounded inputs fails more often than this."""
        return max((each.upper for each in self.inputs), default=1.0)

    @property
    def measured(self) -> str:
        if self.measured_alpha is None:
            return ""
        name = "half-width" if self.claim.interval else "α"
        size = "∞" if self.measured_alpha == math.inf else f"{self.measured_alpha:.4g}"
        if self.bias is None or self.bias_margin is None:
            return f"{name} ≈ {size}"
        if abs(self.bias) <= self.bias_margin:
            return f"{name} ≈ {size}; no bias seen (± {self.bias_margin:.2g})"
        where = f" at {self.bias_entry}" if self.bias_entry else ""
        where += f" on {self.bias_input}" if self.bias_input != self.worst else ""
        return f"{name} ≈ {size}; bias {self.bias:+.4g} ± {self.bias_margin:.2g}{where}"

    @property
    def evidence(self) -> str:
        if self.witness is not None:
            rate = f"failure rate ≥ {rounded(self.witness.lower, above=self.claim.beta)}"
        else:
            rate = f"failure rate ≤ {rounded(self.failure_upper, up=True)}"
            rate += f" on {len(self.inputs)} of {self.searched:,} inputs"
        return ", ".join(filter(None, [rate, self.measured]))

    def __str__(self) -> str:
        lines = [f"{self.verdict} ({self.claim})", self.reason]
        if self.witness is not None:
            lines.append(str(self.witness))
        if self.measured:
            where = "this input" if self.witness else f"the worst input, {self.worst}"
            lines.append(f"Measured on {where}: {self.measured}.")
        if self.call:
            lines.append(f"Called as {self.call}.")
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(lines)
