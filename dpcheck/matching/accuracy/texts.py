"""Texts on which a pattern matcher is most likely to break its guarantee.

A name says what a text was built to hold. No verdict relies on that: the judge measures every
window of the finished text.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dpcheck.data import lambda_genome
from dpcheck.matching import exact
from dpcheck.matching.accuracy.results import AccuracyClaim
from dpcheck.matching.accuracy.truth import code_points

Codes = NDArray[np.uint32]
Spread = Literal["even", "front", "back", "random"]
Named = tuple[str, str]

_SPREADS: tuple[Spread, ...] = ("even", "front", "back", "random")
_PERIOD_COMPARISONS = 10**8


class HardTexts:
    """Builds texts of the claim's length from the symbols of `alphabet`, two or more."""

    def __init__(
        self, claim: AccuracyClaim, alphabet: str, real_text: str | None, seed: int
    ) -> None:
        self._claim, self._real_text = claim, real_text
        self._rng = np.random.default_rng(seed)
        self._pattern = code_points(claim.pattern)
        self._alphabet = np.unique(code_points(alphabet))
        self._last = claim.n - claim.m
        self._too_far = claim.max_distance + 1
        # A run of the pattern's rarest symbol is as far from the pattern as a text can stay.
        self._filler = ord(min(sorted(alphabet), key=claim.pattern.count))
        own = np.unique(self._pattern)
        self._substitutes = own if len(own) > 1 else self._alphabet

    def fixed(self) -> Iterator[Named]:
        """The texts on which the failure probability is always bounded."""
        k, m, n, last = self._claim.k, self._claim.m, self._claim.n, self._last
        yield "a match at the start", self._with_copies([0], k, "front")
        yield "a match at the end", self._with_copies([last], k, "back")
        if self._claim.query == "exists":
            yield "a match across a block border", self._with_copies([min(m - 1, last // 2)], k)
        else:
            starts = [*range(m - 1, last - m + 1, m + 1), last]
            yield "matches across block borders", self._with_copies(starts, k)
        near_misses = np.resize(self._damaged(self._pattern, self._too_far, "random"), n)
        yield "windows just past the allowed distance", _decode(near_misses)
        yield from self._packed()
        run = self._densest_run()
        yield "as many matches as fit", _decode(run)
        yield "a run of matches with a hole", _decode(self._with_hole(run))
        name = "the lambda genome" if self._real_text is None else "the given text"
        real = self._real()
        yield name, _decode(real)
        yield f"{name} with a match put in", self._with_copies([2 * last // 3], k, "random", real)

    def swept(self, most: int) -> Iterator[Named]:
        """Up to `most` texts of one window each, to look for a fault at some special position."""
        k, m, last = self._claim.k, self._claim.m, self._last
        wrapped = np.roll(code_points(self._with_copies([0], 0)), -(m // 2))
        special = [
            ("the pattern wrapped around the ends", _decode(wrapped)),
            # The fixed texts have mismatches at the text's very ends, which hides a misread there.
            ("a match that needs the first symbol", self._with_copies([0], k, "back")),
            ("a match that needs the last symbol", self._with_copies([last], k, "front")),
            ("an exact match", self._with_copies([last // 2], 0)),
            ("a near miss at the start", self._with_copies([0], self._too_far, "back")),
            ("a near miss at the end", self._with_copies([last], self._too_far, "front")),
        ][:most]
        yield from special
        for turn, start in enumerate(self._borders(most - len(special))):
            spread = _SPREADS[turn % len(_SPREADS)]
            yield f"one match, at {start}", self._with_copies([start], k, spread)

    def _packed(self) -> Iterator[Named]:
        """The lower bound's texts, which a private algorithm can hardly tell apart."""
        claim, alphabet = self._claim, _decode(self._alphabet)
        packing = exact.packing(
            claim.n, claim.pattern, claim.k, alpha=claim.alpha, alphabet=alphabet
        )
        if packing is not None:
            yield "packing: decoys only", packing.base()
            yield "packing: a match after the decoys", packing.text(packing.slots - 1)

    def _borders(self, most: int) -> list[int]:
        """Starts of windows: at the borders of the blocks that people use, then anywhere."""
        m, n, last = self._claim.m, self._claim.n, self._last
        round_sizes = [
            size for base in (2, 10) for power in range(2, 24) if m <= (size := base**power) <= n
        ]
        borders = [m, m // 2, 2 * m, last - last % m, *sorted(round_sizes, reverse=True)]
        starts = [border - shift for shift in (1, 0, m - 1, m, -1) for border in borders]
        anywhere = self._rng.choice(last + 1, min(most, last + 1), replace=False).tolist()
        wanted = dict.fromkeys([1, last - 1, *starts, *anywhere])
        return [start for start in wanted if 0 <= start <= last][:most]

    def _with_copies(
        self,
        starts: Iterable[int],
        distance: int,
        spread: Spread = "even",
        background: Codes | None = None,
    ) -> str:
        blank = np.full(self._claim.n, self._filler, np.uint32)
        text = blank if background is None else background.copy()
        copy = self._damaged(self._pattern, distance, spread)
        for start in starts:
            text[start : start + len(copy)] = copy
        return _decode(text)

    def _damaged(self, codes: Codes, changes: int, spread: Spread) -> Codes:
        """A copy that differs in exactly so many places."""
        length = len(codes)
        if spread == "random":
            places = self._rng.choice(length, changes, replace=False)
        elif spread == "even":
            places = (2 * np.arange(changes) + 1) * length // max(2 * changes, 1)
        else:
            places = np.arange(changes) + (0 if spread == "front" else length - changes)
        symbols = self._substitutes
        steps = self._rng.integers(1, len(symbols), changes)
        copy = codes.copy()
        copy[places] = symbols[(np.searchsorted(symbols, copy[places]) + steps) % len(symbols)]
        return copy

    def _densest_run(self) -> Codes:
        """The shortest prefix whose repeats match the pattern, repeated; each match at k."""
        pattern, k, m = self._pattern, self._claim.k, self._claim.m

        def starts_well(period: int) -> bool:
            head = pattern[period : period + min(period, 4 * k + 32)]
            return bool(np.count_nonzero(head != pattern[: len(head)]) <= k)

        def deviation(period: int) -> int:
            return int(np.count_nonzero(np.resize(pattern[:period], m) != pattern))

        # A pattern that only just fails to repeat would make a full search quadratic.
        candidates = islice(filter(starts_well, range(1, m)), _PERIOD_COMPARISONS // m)
        period = next((period for period in candidates if deviation(period) <= k), m)
        tile = np.resize(pattern[:period], -(-m // period) * period)
        spare = (k - deviation(period)) // (1 if len(tile) == m else 2)
        return np.resize(self._damaged(tile, spare, "even"), self._claim.n)

    def _with_hole(self, run: Codes) -> Codes:
        """Blanks the middle and the ends, so that the run starts and stops inside blocks."""
        text, n = run.copy(), self._claim.n
        edge, middle = self._last // 7, (n - self._too_far) // 2
        for start, length in ((0, edge), (middle, self._too_far), (n - edge, edge)):
            text[start : start + length] = self._filler
        return text

    def _real(self) -> Codes:
        """A stretch of real text; one that holds the pattern, if any does."""
        n, whole = self._claim.n, self._real_text or lambda_genome()
        start = max(min(whole.find(self._claim.pattern) - self._last // 3, len(whole) - n), 0)
        codes = np.resize(code_points(whole[start : start + n]), n)
        if np.isin(codes, self._alphabet).all():
            return codes
        ranks = np.unique(codes, return_inverse=True)[1]
        return self._substitutes[ranks % len(self._substitutes)]


def _decode(codes: Codes) -> str:
    return codes.astype("<u4").tobytes().decode("utf-32-le", "surrogatepass")
