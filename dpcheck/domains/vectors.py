"""Numeric vectors whose entries move by at most 1.

Assumes that the claim is for a sensitivity of 1. Keeps true: both vectors of a held pair have the
declared length, type and range, and they differ as `differ` says.
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from dpcheck.domains.base import Pair, Suggestions
from dpcheck.domains.built_in import BuiltInDomain
from dpcheck.domains.suggestions.vectors import VectorSuggestions
from dpcheck.errors import InvalidArgument
from dpcheck.validation import finite, one_of, whole

MAX_LENGTH = 10**6
_MOVED = {
    "one": "one entry moved by at most 1",
    "all": "each entry moved by at most 1",
    "monotone": "each entry moved by at most 1, all up or all down",
}


@dataclass(frozen=True)
class Vectors(BuiltInDomain):
    """Float arrays in which one entry, or each (`differ="all"`), moves by at most 1.

    With `differ="monotone"` each may move, but all the same way, as counts do when a row is added.
    Entries are whole numbers unless `fractions` is set: code written for counts is not private on
    other inputs, and does not claim to be. Where NaN or infinity is allowed, it is a neighbour of
    every value. The mechanism is called as `f(x)`, and with values of the strategies in `public`.
    """

    length: int
    differ: str = "one"
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    fractions: bool = False
    allow_nan: bool = False
    allow_infinity: bool = False
    public: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", whole("length", self.length, most=MAX_LENGTH))
        one_of("differ", self.differ, _MOVED)
        for name in ("low", "high"):
            if getattr(self, name) is not None:
                finite(name, getattr(self, name))
        self._check_public()
        low, high = self._range
        if low >= high:
            kind = "values" if self.fractions else "whole numbers (or set fractions=True)"
            raise InvalidArgument(f"low={self.low} to high={self.high} must span two {kind}")

    def _words(self) -> str:
        low, high = self._range
        entries = "numbers" if self.fractions else "whole numbers"
        if self.low is not None or self.high is not None:
            entries += f" in [{low:g}, {high:g}]"
        entries += "".join(f" or {value}" for value in self._specials)
        return f"vectors of length {self.length} ({entries}), {_MOVED[self.differ]}"

    @property
    def _range(self) -> tuple[float, float]:
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return (low, high) if self.fractions else (float(np.ceil(low)), float(np.floor(high)))

    @property
    def _specials(self) -> list[float]:
        return [math.nan] * self.allow_nan + [math.inf, -math.inf] * self.allow_infinity

    def _contains(self, x: object) -> bool:
        if not isinstance(x, np.ndarray) or x.shape != (self.length,) or x.dtype != np.float64:
            return False
        low, high = self._range
        fine = np.isfinite(x) & (low <= x) & (x <= high) & (self.fractions | (x == np.round(x)))
        return bool(np.all(fine | self.allow_nan & np.isnan(x) | self.allow_infinity & np.isinf(x)))

    def _neighbours(self, pair: Pair) -> bool:
        a, b = pair.first, pair.second
        if pair.public or not (self._contains(a) and self._contains(b)):
            return False
        if self.differ == "monotone" and (a < b).any() and (a > b).any():
            return False
        moved = (a != b) & ~(np.isnan(a) & np.isnan(b))
        both = np.isfinite(a) & np.isfinite(b)
        most = 1 if self.differ == "one" else self.length
        return 1 <= int(moved.sum()) <= most and bool(np.all(np.abs(a[both] - b[both]) <= 1))

    def _suggest(self) -> Suggestions:
        return VectorSuggestions(
            self.length, self.differ, self._range, self.fractions, self._specials, self._contains
        )
