"""Algorithm 1 in plain lines, which `dpcheck check` proves private for every length.

`Scan.first` is the same algorithm on whole arrays: a test gives both the same noise.
"""

import math
from collections.abc import Callable, Iterable

from numpy.random import Generator

from dpmatch.arithmetic import is_hit, query_scale, threshold_scale


def laplace(scale: float, rng: Generator) -> float:
    return rng.laplace(0, scale)


def geometric(scale: float, rng: Generator) -> float:
    """A whole number z, with probability proportional to exp(-|z| / scale)."""
    success = 1 - math.exp(-1 / scale)
    return rng.geometric(success) - rng.geometric(success)


def first_hit(
    distances: Iterable[float],
    epsilon: float,
    threshold: float,
    noise: Callable[[float, Generator], float],
    *,
    rng: Generator,
) -> int:
    """The first window whose noisy distance is at most the noisy threshold, or -1."""
    noisy_threshold = threshold + noise(threshold_scale(epsilon), rng)
    for window, distance in enumerate(distances):
        noisy_distance = distance + noise(query_scale(epsilon), rng)
        if is_hit(noisy_distance, noisy_threshold):
            return window
    return -1
