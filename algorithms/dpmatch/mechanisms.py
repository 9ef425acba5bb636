"""The randomised part of each method: from window distances to marks on windows.

Releasing all the marks is ε-private, for any threshold, period and cap on restarts. Every answer is
a function of them: the marks themselves, their number, the first or the last.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Self

import numpy as np

from dpmatch import arithmetic
from dpmatch.disjoint import disjoint_choice
from dpmatch.distances import Integers, hamming, hamming_under
from dpmatch.noise import Rng, Scale, at_most, exponential_choice, geometric, uniform_below
from dpmatch.periods import SelfOverlap
from dpmatch.scan import Eligible, Marks, Scan, first_mark, last_mark
from dpmatch.symbols import Alphabet, Codes, Pattern, Symbols

__all__ = [
    "Clipped",
    "Counting",
    "Disjoint",
    "Existence",
    "Exponential",
    "Mechanism",
    "Periodic",
    "Trivial",
    "first_mark",
    "last_mark",
]


class Mechanism(ABC):
    def stride(self) -> int:
        """A long text is taken in stretches, each a multiple of so many windows."""
        return 1

    def measure(self, text: Codes, pattern: Pattern) -> Integers:
        """As much of the distances as `mark` needs."""
        return hamming(text, pattern)

    @abstractmethod
    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        """One row for each of `size` independent runs, and one column for each window."""

    def mark_stretches(
        self, stretches: Iterable[tuple[Integers, Eligible]], size: int, rng: Rng
    ) -> Iterator[Marks]:
        """The columns of `mark` for the whole text, a stretch at a time."""
        for distances, eligible in stretches:
            yield self.mark(distances, size, rng, eligible)


@dataclass(frozen=True)
class Trivial(Mechanism):
    """Marks every window without looking at the text."""

    def measure(self, text: Codes, pattern: Pattern) -> Integers:
        return np.zeros(arithmetic.window_count(len(text), len(pattern)), np.int64)

    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        return np.ones((size, len(distances)), bool) & eligible


@dataclass(frozen=True)
class Existence(Mechanism):
    """Algorithm 1: marks the first hit."""

    threshold: float
    epsilon: float
    noise: str = "geometric"

    def scan(self) -> Scan:
        return Scan.private(self.threshold, self.epsilon, self.noise)

    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        return next(self.mark_stretches([(distances, eligible)], size, rng))

    def mark_stretches(
        self, stretches: Iterable[tuple[Integers, Eligible]], size: int, rng: Rng
    ) -> Iterator[Marks]:
        # One noisy threshold serves the whole text: a new one would be a second query.
        scan = self.scan()
        thresholds = scan.noisy_thresholds((size, 1), rng)
        running = np.ones(size, bool)
        for distances, eligible in stretches:
            noisy = scan.noisy_distances(distances, size, rng)
            first = first_mark(arithmetic.is_hit(noisy, thresholds) & eligible)
            stopping = np.flatnonzero(running & (first >= 0))
            running[stopping] = False
            marks = np.zeros((size, len(distances)), bool)
            marks[stopping, first[stopping]] = True
            yield marks


@dataclass(frozen=True)
class Exponential(Mechanism):
    """The exponential mechanism: marks one window, scored by its distance, or none.

    An answer has the weight exp(-score/scale), and the score of none is `threshold`.
    """

    threshold: float
    epsilon: float

    def scale(self) -> Scale:
        scale: Fraction = arithmetic.exponential_scale(Fraction(self.epsilon))
        return scale

    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        return next(self.mark_stretches([(distances, eligible)], size, rng))

    def mark_stretches(
        self, stretches: Iterable[tuple[Integers, Eligible]], size: int, rng: Rng
    ) -> Iterator[Marks]:
        # Each stretch draws among all the answers so far. If it draws an earlier one, the earlier
        # choice stands, since that has just the distribution of such a draw.
        chosen, starts = np.full(size, -1), [0]
        tally = np.zeros(0, np.int64)
        for distances, eligible in stretches:
            # Windows at one distance weigh the same, so draw a distance and then a rank among them.
            here = np.bincount(distances if eligible is True else distances[eligible])
            tally = np.pad(tally, (0, max(len(here) - len(tally), 0)))
            tally[: len(here)] += here
            levels = np.flatnonzero(tally)
            scores, counts = np.append(levels, self.threshold), np.append(tally[levels], 1)
            drawn = exponential_choice(scores, counts, self.scale(), size, rng)
            ranks = uniform_below(counts[drawn], rng)
            for index in np.unique(drawn[drawn < len(levels)]):
                # This stretch's windows take the first ranks.
                windows = np.flatnonzero((distances == levels[index]) & eligible)
                runs = (drawn == index) & (ranks < len(windows))
                chosen[runs] = starts[-1] + windows[ranks[runs]]
            starts.append(starts[-1] + len(distances))
        for start, end in pairwise(starts):
            yield np.arange(start, end) == chosen[:, None]


@dataclass(frozen=True)
class Disjoint(Mechanism):
    """The exponential mechanism on sets of windows that start at least m apart.

    A set scores the sum of threshold - distance, and one symbol lies in at most one of its windows.
    """

    m: int
    threshold: float
    epsilon: float

    def scale(self) -> Scale:
        scale: Fraction = arithmetic.exponential_scale(Fraction(self.epsilon))
        return scale

    def spacing(self) -> int:
        return self.m

    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        return next(self.mark_stretches([(distances, eligible)], size, rng))

    def mark_stretches(
        self, stretches: Iterable[tuple[Integers, Eligible]], size: int, rng: Rng
    ) -> Iterator[Marks]:
        return disjoint_choice(stretches, self.spacing(), self.threshold, self.scale(), size, rng)


@dataclass(frozen=True)
class _Blockwise(Mechanism):
    """Runs on overlapping blocks of the text, such that every window lies in exactly one."""

    m: int

    def blocks(self, n: int) -> tuple[Integers, Integers]:
        """Where each block starts, and one past where it ends."""
        stride = self.stride()
        numbers = np.arange(arithmetic.block_count(n, self.m, stride))
        return (
            arithmetic.block_start(numbers, stride),
            arithmetic.block_end(numbers, n, self.m, stride),
        )

    def place(self, starts: Integers, offsets: Integers) -> Integers:
        positions: Integers = arithmetic.text_position(starts, offsets)
        return positions

    def _layout(self, windows: int) -> tuple[Integers, Integers, Integers, Marks]:
        """Starts and lengths as columns, offsets as a row, and which offsets each block has."""
        starts, ends = self.blocks(windows + self.m - 1)
        lengths = (ends - starts)[:, None]
        held = arithmetic.window_count(lengths, self.m)
        offsets = np.arange(held.max(initial=1))
        return starts[:, None], lengths, offsets, offsets < held


@dataclass(frozen=True)
class Periodic(_Blockwise):
    """Algorithm 2: in each block, every `period`-th window from the first hit to the last."""

    threshold: float
    period: int
    epsilon: float
    noise: str = "geometric"

    def stride(self) -> int:
        return int(arithmetic.periodic_stride(self.m))

    def scan(self) -> Scan:
        share = arithmetic.periodic_epsilon(Fraction(self.epsilon))
        return Scan.private(self.threshold, share, self.noise)

    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        starts, lengths, offsets, inside = self._layout(len(distances))
        # A window of the reversed block is as far from the reversed pattern as its mirror image.
        mirrored = arithmetic.mirrored_start(offsets, lengths, self.m)
        scan = self.scan()
        first = scan.first(distances.take(starts + offsets, mode="clip"), size, rng, inside)
        back = scan.first(distances.take(starts + mirrored, mode="clip"), size, rng, inside)
        last = arithmetic.mirrored_start(back, lengths[:, 0], self.m)

        terms = arithmetic.progression_length(first, last, self.period)
        run, block = np.nonzero((first >= 0) & (back >= 0) & (terms > 0))
        terms = terms[run, block]
        steps = np.arange(terms.sum()) - (terms.cumsum() - terms).repeat(terms)
        found = arithmetic.progression_term(first[run, block].repeat(terms), steps, self.period)
        marks = np.zeros((size, len(distances)), bool)
        marks[run.repeat(terms), self.place(starts[block, 0].repeat(terms), found)] = True
        return marks & eligible


@dataclass(frozen=True)
class Counting(_Blockwise):
    """Algorithm 3: marks up to `cap` hits in each block. Only their number is guaranteed."""

    threshold: float
    cap: int
    epsilon: float
    noise: str = "geometric"

    def stride(self) -> int:
        return int(arithmetic.counting_stride(self.m))

    def scan(self) -> Scan:
        share = arithmetic.counting_epsilon(Fraction(self.epsilon), self.cap)
        return Scan.private(self.threshold, share, self.noise)

    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        starts, _, offsets, inside = self._layout(len(distances))
        windows = np.where(inside, starts + offsets, 0)
        inside &= np.broadcast_to(eligible, distances.shape)[windows]
        hits = self.scan().restarted(distances[windows], self.cap, size, rng, inside)
        run, block, offset = np.nonzero(hits)
        marks = np.zeros((size, len(distances)), bool)
        marks[run, self.place(starts[block, 0], offset)] = True
        return marks


@dataclass(frozen=True)
class Clipped(Mechanism):
    """Ours: marks each window whose clipped, noisy distance is at most the threshold.

    ε-private if one symbol can move at most `cap` clipped distances; `for_pattern` sees to that.
    """

    ceiling: int
    threshold: int
    cap: int
    epsilon: float

    @classmethod
    def for_pattern(cls, pattern: Symbols, ceiling: int, threshold: int, epsilon: float) -> Self:
        overlap = SelfOverlap(Alphabet(pattern).pattern)
        return cls(ceiling, threshold, overlap.cap(ceiling), epsilon)

    def measure(self, text: Codes, pattern: Pattern) -> Integers:
        return hamming_under(text, pattern, self.ceiling)

    def clip(self, distances: Integers) -> Integers:
        clipped: Integers = arithmetic.clip(distances, self.ceiling)
        return clipped

    def scale(self) -> Scale:
        scale: Fraction = arithmetic.clipped_scale(Fraction(self.epsilon), self.cap)
        return scale

    def mark(self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True) -> Marks:
        # Nearly all windows are at the ceiling, and `at_most` settles those with few random bits.
        margin = arithmetic.false_margin(self.ceiling, self.threshold)
        marks = at_most(-margin, self.scale(), (size, len(distances)), rng)
        others = np.flatnonzero(distances != self.ceiling)
        noisy = self.clip(distances[others]) + geometric(self.scale(), (size, len(others)), rng)
        marks[:, others] = arithmetic.is_hit(noisy, self.threshold)
        return marks if eligible is True else marks & eligible
