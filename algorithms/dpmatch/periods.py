"""How the pattern overlaps itself. The pattern is public, so none of this costs privacy."""

from functools import cached_property

import numpy as np

from dpmatch import arithmetic
from dpmatch.distances import Integers, fast_length
from dpmatch.symbols import Codes, Pattern, Sets

_CLASSES = 16
_OWN_CLASSES = 8
_PAIRS_PER_SYMBOL = 16


class SelfOverlap:
    """Questions about h(s), the number of places where no symbol matches both P[s:] and P."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.m = len(pattern)
        self._known: dict[int, int] = {}

    def gap(self, distance: int) -> int:
        """Two windows, both within `distance` of the pattern, start at least this far apart."""
        limit = arithmetic.overlap_limit(distance)
        for shift in np.flatnonzero(self._lower_bounds <= limit) + 1:
            if self._exact(int(shift)) <= limit:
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
        assert not isinstance(self.pattern, Sets), "the paper's lemmas are about plain patterns"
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

    def _exact(self, shift: int) -> int:
        if isinstance(self.pattern, Sets):
            return int(self._lower_bounds[shift - 1])
        if shift not in self._known:
            self._known[shift] = int(
                np.count_nonzero(self.pattern[shift:] != self.pattern[:-shift])
            )
        return self._known[shift]

    @cached_property
    def _lower_bounds(self) -> Integers:
        """At most h(1), ..., h(m - 1); less only in a plain pattern with many common symbols."""
        overlaps = np.arange(self.m - 1, 0, -1)
        if isinstance(self.pattern, Sets):
            return overlaps - _sets_that_meet(self.pattern)[1:]
        occurrences = np.bincount(self.pattern)
        # Ties are shuffled so that no regular pattern turns periodic when symbols are merged.
        shuffled = np.random.default_rng(0).permutation(len(occurrences))
        rarest_first = np.lexsort((shuffled, occurrences))
        pairs = np.cumsum((occurrences * (occurrences - 1) // 2)[rarest_first])
        rare = int(np.searchsorted(pairs, _PAIRS_PER_SYMBOL * self.m, side="right"))
        matches = _equal_pairs(self.pattern, rarest_first[:rare])
        matches += _pairs_in_one_class(self.pattern, rarest_first[rare:][::-1])
        return overlaps - matches[1:]


def _sets_that_meet(pattern: Sets) -> Integers:
    """For each shift, how often two sets share a symbol."""
    size = fast_length(2 * len(pattern))
    spectrum = np.zeros(size // 2 + 1, complex)
    for row, members in enumerate(pattern.members):
        meets = np.take(pattern.members[:, members].any(axis=1), pattern.rows)
        own = (pattern.rows == row).astype(float)
        spectrum += np.fft.rfft(meets.astype(float), size) * np.fft.rfft(own, size).conj()
    matches: Integers = np.rint(np.fft.irfft(spectrum, size)[: len(pattern)]).astype(np.int64)
    return matches


def _equal_pairs(pattern: Codes, symbols: Integers) -> Integers:
    """For each shift, how often one of `symbols` meets itself."""
    places = np.flatnonzero(np.isin(pattern, symbols))
    places = places[np.argsort(pattern[places], kind="stable")]
    continues = np.append(pattern[places[1:]] == pattern[places[:-1]], False)
    matches = np.zeros(len(pattern), np.int64)
    left = right = np.arange(len(places))
    while (live := continues[right]).any():
        left, right = left[live], right[live] + 1
        np.add.at(matches, places[right] - places[left], 1)
    return matches


def _pairs_in_one_class(pattern: Codes, commonest_first: Integers) -> Integers:
    """The same or more, by one FFT a class. The commonest symbols share theirs with no other."""
    ranks = np.arange(len(commonest_first))
    shared = _OWN_CLASSES + (ranks - _OWN_CLASSES) % (_CLASSES - _OWN_CLASSES)
    classes = np.full(int(pattern.max()) + 1, -1, np.int8)
    classes[commonest_first] = np.minimum(ranks, shared)
    merged = classes[pattern]

    size = fast_length(2 * len(pattern))
    power = np.zeros(size // 2 + 1)
    for number in range(merged.max() + 1):
        spectrum = np.fft.rfft((merged == number).astype(float), size)
        power += spectrum.real**2 + spectrum.imag**2
    matches: Integers = np.rint(np.fft.irfft(power, size)[: len(pattern)]).astype(np.int64)
    return matches
