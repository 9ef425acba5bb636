"""dpmatch with one slip each that breaks its privacy. Not for use."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from dpcheck.matching.suite import privacy
from dpcheck.matching.suite.audits import PrivacyAudit
from dpcheck.matching.suite.privacy import (
    ALGORITHM_1,
    ALGORITHM_1_LONG,
    ALGORITHM_1_LOOSE,
    CLIPPED_LOW,
    CLIPPED_SHORT,
    COUNTING_MANY,
    EXISTS,
    EXPONENTIAL,
    LOCATING,
    PERIODIC,
    BatchedMatcher,
)
from dpmatch import arithmetic
from dpmatch.distances import Integers, hamming, window_distances
from dpmatch.mechanisms import (
    Clipped,
    Counting,
    Disjoint,
    Existence,
    Exponential,
    Mechanism,
    Periodic,
    first_mark,
)
from dpmatch.noise import Rng, Scale
from dpmatch.scan import Eligible, Marks, Scan
from dpmatch.symbols import Codes, Pattern, Symbols

_SAMPLES = 3_000_000


class NoThresholdNoise(Existence):
    def scan(self) -> Scan:
        return replace(super().scan(), threshold_scale=0)


class NoQueryNoise(Existence):
    def scan(self) -> Scan:
        return replace(super().scan(), query_scale=0)


class HalfTheQueryNoise(Existence):
    def scan(self) -> Scan:
        return replace(super().scan(), query_scale=2 / self.epsilon)


class ScansWithTheWholeBudget(Periodic):
    """Each scan spends ε, though a symbol lies in three blocks and each is scanned twice."""

    def scan(self) -> Scan:
        return Scan.private(self.threshold, self.epsilon, self.noise)


class ForgetsTheOverlap(Counting):
    """Leaks only on outputs too rare to sample; the exact distribution shows it."""

    def scan(self) -> Scan:
        return Scan.private(self.threshold, self.epsilon / self.cap, self.noise)


class ForgetsTheRestarts(Counting):
    def scan(self) -> Scan:
        return Scan.private(self.threshold, self.epsilon / arithmetic.COUNTING_OVERLAP, self.noise)


class CapTooSmall(Clipped):
    """⌊(m - 1)/gap⌋ counts the gaps between windows, and there is one more window than that."""

    def scale(self) -> Scale:
        scale: Scale = arithmetic.clipped_scale(self.epsilon, max(self.cap - 1, 1))
        return scale


class NoClipping(Clipped):
    def measure(self, text: Codes, pattern: Pattern) -> Integers:
        return hamming(text, pattern)

    def clip(self, distances: Integers) -> Integers:
        return distances


class IgnoresTheSets(Clipped):
    """Takes two sets for a mismatch whenever they differ, though a symbol may be in both."""

    @classmethod
    def for_pattern(cls, pattern: Symbols, ceiling: int, threshold: int, epsilon: float) -> Self:
        return super().for_pattern(list(map(repr, pattern)), ceiling, threshold, epsilon)


class ForgetsTheTotalWeight(Exponential):
    """Weights exp(-εd) pay for the chosen window, but not for the sum that they are divided by."""

    def scale(self) -> Scale:
        return 1 / self.epsilon


class ForgetsTheTotalOfSets(Disjoint):
    def scale(self) -> Scale:
        return 1 / self.epsilon


class SharesASymbol(Disjoint):
    """Takes a window's last symbol for its end, so that two windows of a set can hold it."""

    def spacing(self) -> int:
        return max(self.m - 1, 1)


class _SkipsFarWindows(Disjoint):
    """To save time, windows well past the threshold get no weight at all."""

    def mark_stretches(
        self, stretches: Iterable[tuple[Integers, Eligible]], size: int, rng: Rng
    ) -> Iterator[Marks]:
        near = [(each, (each <= self.threshold + 1) & eligible) for each, eligible in stretches]
        return super().mark_stretches(near, size, rng)


def _every_hit(hits: Marks, noisy: Integers, distances: Integers) -> Marks:
    return hits


def _hit_and_noisy_distance(hits: Marks, noisy: Integers, distances: Integers) -> Integers:
    first = first_mark(hits)
    return np.column_stack([first, np.where(first >= 0, noisy[np.arange(len(hits)), first], 0)])


def _closest_window(hits: Marks, noisy: Integers, distances: Integers) -> Integers:
    return np.where(hits.any(axis=1), distances.argmin(), -1)


def _first_hit_past_a_filter(hits: Marks, noisy: Integers, distances: Integers) -> Integers:
    """To save time, windows far from the best one are never looked at."""
    return first_mark(hits & (distances <= distances.min() + 2))


def _exact_match_first(
    text: str, pattern: str, k: int, *, rng: Generator
) -> tuple[bool, int | None]:
    if pattern in text:
        return True, text.index(pattern)
    return privacy.exists(text, pattern, k, rng=rng)


def _swapped(
    twin: PrivacyAudit, name: str, kind: type[Mechanism], samples: int = _SAMPLES
) -> PrivacyAudit:
    """The twin with a subclass in place of its mechanism."""
    release = twin.mechanism
    assert isinstance(release, BatchedMatcher)

    def build(n: int, pattern: str, k: int) -> Mechanism:
        original: Any = release.build(n, pattern, k)
        return kind(**asdict(original))

    return twin.with_bug(name, replace(release, build=build), samples=samples)


def _releasing(
    twin: PrivacyAudit, name: str, release: Callable[[Marks, Integers, Integers], Any]
) -> PrivacyAudit:
    """Algorithm 1's noise and comparisons, with something else released than the first hit."""

    def mechanism(text: str, pattern: str, k: int, *, size: int, rng: Generator) -> Any:
        scan, distances = Existence(k, twin.epsilon).scan(), window_distances(text, pattern)
        noisy = scan.noisy_distances(distances, size, rng)
        return release(noisy <= scan.noisy_thresholds((size, 1), rng), noisy, distances)

    return twin.with_bug(name, mechanism, samples=_SAMPLES)


BUGS = (
    _swapped(ALGORITHM_1, "no threshold noise", NoThresholdNoise),
    _swapped(ALGORITHM_1, "no query noise", NoQueryNoise),
    _swapped(ALGORITHM_1, "query noise 2/ε", HalfTheQueryNoise),
    _releasing(ALGORITHM_1_LONG, "no stop after a hit", _every_hit),
    _releasing(ALGORITHM_1_LOOSE, "noisy distance released", _hit_and_noisy_distance),
    _releasing(ALGORITHM_1, "closest window as witness", _closest_window),
    _releasing(ALGORITHM_1, "far windows filtered out", _first_hit_past_a_filter),
    EXISTS.with_bug("shortcut for an exact match", _exact_match_first),
    _swapped(PERIODIC, "budget not divided by overlap", ScansWithTheWholeBudget, 2_000_000),
    _swapped(COUNTING_MANY, "budget not divided by restarts", ForgetsTheRestarts, 1_000_000),
    _swapped(CLIPPED_SHORT, "cap too small", CapTooSmall, 200_000),
    _swapped(CLIPPED_LOW, "no clipping", NoClipping, 200_000),
    _swapped(EXPONENTIAL, "weights without the half", ForgetsTheTotalWeight, 400_000),
    _swapped(LOCATING, "far windows never located", _SkipsFarWindows, 200_000),
)
