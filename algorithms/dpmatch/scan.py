"""Algorithm 1, the sparse vector technique, along the last axis of an array of distances."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpmatch import arithmetic
from dpmatch.distances import Integers
from dpmatch.noise import ROOMY, SAMPLERS, Rng, Scale, Shape

Marks: TypeAlias = NDArray[np.bool_]
Eligible: TypeAlias = Marks | bool
"""Which windows may be hits. It is public: it depends on lengths alone."""

_MANY_BLOCKS = 64


def first_mark(marks: Marks) -> Integers:
    """Along the last axis; -1 where there is none."""
    from_end = last_mark(marks[..., ::-1])
    return np.where(from_end >= 0, marks.shape[-1] - 1 - from_end, -1)


def last_mark(marks: Marks) -> Integers:
    """Along the last axis; -1 where there is none."""
    width = marks.shape[-1]
    ordinals = np.arange(1, width + 1, dtype=np.min_scalar_type(width))
    last: Integers = (marks * ordinals).max(axis=-1).astype(np.int64) - 1
    return last


@dataclass(frozen=True)
class Scan:
    """A window is a hit if its noisy distance is at most the noisy threshold.

    Each method makes `size` independent runs, along a new first axis.
    """

    threshold: float
    threshold_scale: Scale
    query_scale: Scale
    noise: str = "geometric"

    @classmethod
    def private(cls, threshold: float, epsilon: Scale, noise: str = "geometric") -> Self:
        """A scan that is ε-private up to its first hit, by the noise alignment lemma."""
        exact = Fraction(epsilon)
        return cls(
            threshold, arithmetic.threshold_scale(exact), arithmetic.query_scale(exact), noise
        )

    def noisy_thresholds(self, shape: Shape, rng: Rng) -> NDArray[Any]:
        noise = SAMPLERS[self.noise](self.threshold_scale, shape, rng)
        if noise.dtype == float:
            noise += self.threshold
            return noise
        if abs(self.threshold) >= ROOMY:
            noise = noise.astype(object)
        # All else is whole, so rounding down changes no comparison, and keeps them exact.
        noise += math.floor(self.threshold)
        return noise

    def noisy_distances(self, distances: Integers, size: int, rng: Rng) -> NDArray[Any]:
        noisy = SAMPLERS[self.noise](self.query_scale, (size, *distances.shape), rng)
        noisy += distances
        return noisy

    def first(
        self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True
    ) -> Integers:
        """The first hit, or -1."""
        thresholds = self.noisy_thresholds((size, *distances.shape[:-1], 1), rng)
        noisy = self.noisy_distances(distances, size, rng)
        return first_mark(arithmetic.is_hit(noisy, thresholds) & eligible)

    def restarted(
        self, distances: Integers, cap: int, size: int, rng: Rng, eligible: Eligible = True
    ) -> Marks:
        """Algorithm 3's hits: after each, go on from the next window with a new threshold.

        Every window is looked at once (erratum 2), so all noise can be drawn beforehand.
        """
        width = distances.shape[-1]
        noisy = self.noisy_distances(distances, size, rng)
        thresholds = self.noisy_thresholds((*noisy.shape[:-1], min(cap, width)), rng)
        eligible = np.broadcast_to(eligible, noisy.shape)
        walk = _walk_together if noisy.size >= _MANY_BLOCKS * width else _walk_each
        return walk(noisy, thresholds, eligible)


def _walk_each(noisy: NDArray[Any], thresholds: NDArray[Any], eligible: Marks) -> Marks:
    """Blocks one by one: quick when they are few, however long."""
    hits = np.zeros(noisy.shape, bool)
    possible = arithmetic.is_hit(noisy, thresholds.max(axis=-1, keepdims=True)) & eligible
    for block in np.ndindex(noisy.shape[:-1]):
        windows = np.flatnonzero(possible[block])
        ahead = zip(windows.tolist(), noisy[block][windows].tolist(), strict=True)
        found = []
        for threshold in thresholds[block].tolist():
            for window, distance in ahead:
                if arithmetic.is_hit(distance, threshold):
                    found.append(window)
                    break
        hits[block][found] = True
    return hits


def _walk_together(noisy: NDArray[Any], thresholds: NDArray[Any], eligible: Marks) -> Marks:
    """The same hits, from all blocks in step: quick when they are many."""
    hits = np.zeros_like(noisy, bool)
    cap = thresholds.shape[-1]
    counts = np.zeros_like(noisy[..., 0], np.int64)
    for window in range(noisy.shape[-1]):
        current = np.take_along_axis(thresholds, np.minimum(counts, cap - 1)[..., None], -1)
        hit = arithmetic.is_hit(noisy[..., window], current[..., 0])
        hits[..., window] = hit & eligible[..., window] & (counts < cap)
        counts += hits[..., window]
    return hits
