"""The problem definitions, applied to brute-force distances.

Nothing here comes from dpmatch, so that a fault there cannot excuse itself.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.failure_rates import Case, Fault, Grader
from dpcheck.matching.accuracy.answers import as_bit, read_count, read_existence, read_positions
from dpcheck.matching.accuracy.results import AccuracyClaim


def code_points(text: str) -> NDArray[np.uint32]:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), dtype="<u4")


def true_distances(text: str, pattern: str) -> NDArray[np.unsignedinteger[Any]]:
    """The Hamming distance of every window, by comparing every symbol."""
    narrow = np.uint8 if text.isascii() and pattern.isascii() else np.uint32
    haystack, needle = code_points(text).astype(narrow), code_points(pattern).astype(narrow)
    m, windows = len(needle), len(haystack) - len(needle) + 1
    distances = np.zeros(windows, np.min_scalar_type(m))
    if windows < m:
        distances[:] = [np.count_nonzero(haystack[i : i + m] != needle) for i in range(windows)]
    else:
        for offset, symbol in enumerate(needle):
            distances += haystack[offset : offset + windows] != symbol
    return distances


def text_case(claim: AccuracyClaim, name: str, text: str, error: float = 0.0) -> Case:
    public = {"pattern": claim.pattern, "k": claim.k}
    return Case(name, text, public, partial(TextGrader, claim, text), claim.beta, error)


class TextGrader(Grader):
    def __init__(self, claim: AccuracyClaim, text: str) -> None:
        self._claim, self.question = claim, claim.query
        self._distances = true_distances(text, claim.pattern)
        self._required = np.flatnonzero(self._distances <= claim.k)
        self.allowed = int(np.count_nonzero(self._distances <= claim.max_distance))

    def form(self, output: Any) -> int | None:
        return as_bit(output)

    def fault(self, output: Any) -> Fault | None:
        if self._claim.query == "exists":
            return self._of_existence(*read_existence(output, self._claim.require_witness))
        if self._claim.query == "count":
            return self._of_count(*read_count(output, self._claim.require_witness))
        return self._of_report(read_positions(output, len(self._distances)))

    def _of_existence(self, found: bool, witness: int | None) -> Fault | None:
        if not found and len(self._required):
            return Fault("missed", f"said no, but {self._window(self._required[0])}")
        if found and not self.allowed:
            closest = self._window(self._distances.argmin())
            return Fault("too far", f"said yes, but even the closest, {closest}")
        return self._of_witness(witness) if found else None

    def _of_count(self, count: float, witness: int | None) -> Fault | None:
        if not count >= len(self._required):
            within = f"{len(self._required):,} within {self._claim.k:,}"
            return Fault("missed", f"counted {count}, but the text has {within}")
        if count > self.allowed:
            within = f"{self.allowed:,} within {self._claim.max_distance:,}"
            return Fault("too far", f"counted {count}, but the text has only {within}")
        return self._of_witness(witness) if count > 0 else None

    def _of_report(self, positions: NDArray[np.int64]) -> Fault | None:
        outside = positions[(positions < 0) | (positions >= len(self._distances))]
        if len(outside):
            return Fault("no window", f"reported {self._no_window(outside[0])}")
        far = positions[self._distances[positions] > self._claim.max_distance]
        if len(far):
            return Fault("too far", f"reported {far[0]}, but {self._window(far[0])}")
        reach, ordered = self._claim.m - 1 if self.question == "locate" else 0, np.sort(positions)
        before = np.searchsorted(ordered, self._required - reach)
        missed = self._required[before == np.searchsorted(ordered, self._required + reach + 1)]
        if len(missed):
            left = f"{missed[0]}{' and all that overlap it' if reach else ''}"
            return Fault("missed", f"left out {left}, but {self._window(missed[0])}")
        return None

    def _of_witness(self, witness: int | None) -> Fault | None:
        if not self._claim.require_witness:
            return None
        if witness is None:
            return Fault("no witness", "found a match but gave no witness")
        if not 0 <= witness < len(self._distances):
            return Fault("wrong witness", f"gave the witness {self._no_window(witness)}")
        if int(self._distances[witness]) > self._claim.max_distance:
            return Fault(
                "wrong witness", f"gave the witness {witness}, but {self._window(witness)}"
            )
        return None

    def _window(self, position: Any) -> str:
        return f"window {position} is at distance {self._distances[position]}"

    def _no_window(self, position: Any) -> str:
        return f"{position}, but the windows start at 0 to {len(self._distances) - 1}"
