"""The paper's three algorithms in plain lines, which `dpcheck check` proves private.

`Scan.first`, `Periodic` and `Counting` are the same on whole arrays: tests give both one noise.
"""

import math
from collections.abc import Callable, Iterable

from numpy.random import Generator

from dpmatch import arithmetic
from dpmatch.arithmetic import is_hit, query_scale, threshold_scale

Noise = Callable[[float, Generator], float]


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
    noise: Noise,
    *,
    rng: Generator,
) -> int:
    """Algorithm 1: the first window whose noisy distance is at most the noisy threshold, or -1."""
    noisy_threshold = threshold + noise(threshold_scale(epsilon), rng)
    for window, distance in enumerate(distances):
        noisy_distance = distance + noise(query_scale(epsilon), rng)
        if is_hit(noisy_distance, noisy_threshold):
            return window
    return -1


def distances_of(text: str, pattern: str) -> list[int]:
    m = len(pattern)
    return [
        sum(a != b for a, b in zip(text[start : start + m], pattern, strict=True))
        for start in range(arithmetic.window_count(len(text), m))
    ]


def periodic_matches(
    text: str,
    pattern: str,
    epsilon: float,
    threshold: float,
    period: int,
    noise: Noise,
    *,
    rng: Generator,
) -> list[int]:
    """Algorithm 2: in each block, every `period`-th window from the first hit to the last."""
    n, m = len(text), len(pattern)
    stride, share = arithmetic.periodic_stride(m), arithmetic.periodic_epsilon(epsilon)
    positions = []
    for number in range(arithmetic.block_count(n, m, stride)):
        start = arithmetic.block_start(number, stride)
        block = text[start : arithmetic.block_end(number, n, m, stride)]
        first = first_hit(distances_of(block, pattern), share, threshold, noise, rng=rng)
        back = first_hit(distances_of(block[::-1], pattern[::-1]), share, threshold, noise, rng=rng)
        if first >= 0 and back >= 0:
            last = arithmetic.mirrored_start(back, len(block), m)
            positions += [start + window for window in range(first, last + 1, period)]
    return positions


def counted_matches(
    text: str,
    pattern: str,
    epsilon: float,
    threshold: float,
    cap: int,
    noise: Noise,
    *,
    rng: Generator,
) -> list[int]:
    """Algorithm 3: up to `cap` hits in each block. Its count and its witness follow from them."""
    n, m = len(text), len(pattern)
    stride, share = arithmetic.counting_stride(m), arithmetic.counting_epsilon(epsilon, cap)
    positions = []
    for number in range(arithmetic.block_count(n, m, stride)):
        start = arithmetic.block_start(number, stride)
        block, passed = text[start : arithmetic.block_end(number, n, m, stride)], 0
        for _ in range(cap):
            hit = first_hit(distances_of(block[passed:], pattern), share, threshold, noise, rng=rng)
            if hit < 0:
                break
            positions.append(start + passed + hit)
            passed += hit + 1
    return positions
