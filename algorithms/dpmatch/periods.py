"""How the pattern overlaps itself. The pattern is public, so none of this costs privacy."""

from functools import cached_property

import numpy as np

from dpmatch import arithmetic
from dpmatch.distances import Integers, fast_length
from dpmatch.symbols import Codes

_CLASSES = 16


class SelfOverlap:
    """Questions about h(s), the Hamming distance between P[s:] and P[:m - s]."""

    def __init__(self, pattern: Codes) -> None:
        self.pattern = pattern
        self.m = len(pattern)

    def gap(self, distance: int) -> int:
        """Two windows, both within `distance` of the pattern, start at least this far apart."""
        limit = arithmetic.overlap_limit(distance)
        for shift in np.flatnonzero(self._lower_bounds <= limit) + 1:
            if np.count_nonzero(self.pattern[shift:] != self.pattern[:-shift]) <= limit:
                return int(shift)
        return self.m

    def cap(self, distance: int) -> int:
        """At most so many windows within `distance` cover one position."""
        return int(arithmetic.clipped_cap(self.m, self.gap(distance)))

    def shortest_period(self, k: int) -> tuple[int, int] | None:
        """The length of the shortest Q with dist(P, Q^∞) ≤ 2k, and that distance, for k ≥ 1.

        None if there is no such Q up to m/32k. Only the first shift with a small self-overlap needs
        trying: Q repeats so often that Q^∞ cannot nearly have that shift as a period without
        having it exactly.
        """
        tolerance = arithmetic.period_tolerance(k)
        limit = arithmetic.period_search_limit(self.m, k)
        if limit == 0 or (period := self.gap(tolerance)) > limit:
            return None
        repeats = self.pattern[: arithmetic.majority_blocks(tolerance) * period].reshape(-1, period)
        # A symbol that fills most of its column is that column's median.
        word = np.sort(repeats, axis=0)[len(repeats) // 2]
        periodic = np.tile(word, self.m // period + 1)[: self.m]
        deviation = int(np.count_nonzero(self.pattern != periodic))
        return (period, deviation) if deviation <= tolerance else None

    @cached_property
    def _lower_bounds(self) -> Integers:
        """h(1), ..., h(m - 1) with a large alphabet merged into classes, to need few FFTs.

        Merging only hides mismatches. The commonest symbols stay apart, and ties are shuffled so
        that no regular pattern turns periodic.
        """
        occurrences = np.bincount(self.pattern)
        shuffled = np.random.default_rng(0).permutation(len(occurrences))
        classes = np.empty(len(occurrences), np.uint8)
        classes[np.lexsort((shuffled, -occurrences))] = np.arange(len(occurrences)) % _CLASSES
        merged = classes[self.pattern]

        size = fast_length(2 * self.m)
        power = np.zeros(size // 2 + 1)
        for symbol in range(merged.max() + 1):
            spectrum = np.fft.rfft((merged == symbol).astype(float), size)
            power += spectrum.real**2 + spectrum.imag**2
        matches = np.rint(np.fft.irfft(power, size)[1 : self.m]).astype(np.int64)
        return np.arange(self.m - 1, 0, -1) - matches
