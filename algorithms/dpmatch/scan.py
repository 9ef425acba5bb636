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


def first_mark(marks: Marks) -> Integers:
    """Along the last axis; -1 where there is none."""
    first = marks.argmax(axis=-1)
    return np.where(marks[..., 0] | (first > 0), first, -1)


def last_mark(marks: Marks) -> Integers:
    """Along the last axis; -1 where there is none."""
    from_end = first_mark(marks[..., ::-1])
    return np.where(from_end >= 0, marks.shape[-1] - 1 - from_end, -1)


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
            return noise + self.threshold
        # All else is whole, so rounding down changes no comparison, and keeps them exact.
        threshold = math.floor(self.threshold)
        return (noise if abs(threshold) < ROOMY else noise.astype(object)) + threshold

    def noisy_distances(self, distances: Integers, size: int, rng: Rng) -> NDArray[Any]:
        noisy = SAMPLERS[self.noise](self.query_scale, (size, *distances.shape), rng)
        noisy += distances
        return noisy

    def first(
        self, distances: Integers, size: int, rng: Rng, eligible: Eligible = True
    ) -> Integers:
        """The first hit, or -1."""
        thresholds = self.noisy_thresholds((size, *distances.shape[:-1], 1), rng)
        return first_mark((self.noisy_distances(distances, size, rng) <= thresholds) & eligible)

    def restarted(
        self, distances: Integers, cap: int, size: int, rng: Rng, eligible: Eligible = True
    ) -> Marks:
        """Algorithm 3's hits: after each, go on from the next window with a new threshold.

        Every window is looked at once (erratum 2), so all noise can be drawn beforehand.
        """
        width = distances.shape[-1]
        noisy = self.noisy_distances(distances, size, rng)
        thresholds = self.noisy_thresholds((*noisy.shape[:-1], min(cap, width)), rng)
        # Most windows are under all of a block's thresholds, or over them all.
        hits = (noisy <= thresholds.min(axis=-1, keepdims=True)) & eligible
        in_doubt = (noisy <= thresholds.max(axis=-1, keepdims=True)) & eligible & ~hits

        sure_before = hits.cumsum(axis=-1)
        others_before = np.zeros(noisy.shape[:-1], np.int64)
        for window in np.flatnonzero(in_doubt.reshape(-1, width).any(axis=0)):
            turn = sure_before[..., window] + others_before
            runs = np.nonzero(in_doubt[..., window] & (turn < cap))
            hit = noisy[*runs, window] <= thresholds[*runs, turn[runs]]
            hits[*runs, window] = hit
            others_before[runs] += hit
            if turn.min() >= cap:
                break
        capped: Marks = hits & (hits.cumsum(axis=-1) <= cap)
        return capped
