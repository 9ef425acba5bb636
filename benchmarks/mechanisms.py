"""The 20 mechanisms of DP-Sniper's benchmark (Bichsel et al., IEEE S&P 2021), with its results.

Each is written from its definition and batched. An entry that a sparse vector never reaches, or
does not release, is NaN. The SVT variants are those of Lyu, Su and Li (VLDB 2017).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mmh3
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[Any]
Mechanism = Callable[..., Array]


def _noisy(x: Array, scale: float, rng: Generator, size: int) -> Array:
    return x + rng.laplace(0, scale, (size, len(x)))


def laplace(scale: float) -> Mechanism:
    return lambda x, *, rng, size: _noisy(x, scale, rng, size)


def truncated_geometric(x: Array, *, rng: Generator, size: int) -> Array:
    noise = rng.geometric(1 / 9, size) - rng.geometric(1 / 9, size)
    return np.clip(int(x[0]) + noise, 0, 5)


def noisy_max(noise: str, release: Callable[..., Array]) -> Mechanism:
    def mechanism(x: Array, *, rng: Generator, size: int) -> Array:
        return release(x + getattr(rng, noise)(scale=20, size=(size, len(x))), axis=1)

    return mechanism


def sparse_vector(
    threshold: float, rho: float, nu: float, *, hits: int | None = 1, release: str = "bit"
) -> Mechanism:
    """`release` is "bit", "value" (the hit's noisy value) or "fresh" (with new noise, L(60))."""

    def mechanism(x: Array, *, rng: Generator, size: int) -> Array:
        noisy = _noisy(x, nu, rng, size) if nu else np.broadcast_to(x, (size, len(x)))
        above = noisy >= threshold + rng.laplace(0, rho, (size, 1))
        if hits is None:
            return above
        reached = np.cumsum(above, axis=1) - above < hits
        if release == "bit":
            return np.where(reached, above, np.nan)
        values = noisy if release == "value" else _noisy(x, 60, rng, size)
        return np.where(reached & above, values, np.nan)

    return mechanism


def laplace_parallel(x: Array, *, rng: Generator, size: int) -> Array:
    return _noisy(np.repeat(x, 20), 200, rng, size)


def prefix_sum(x: Array, *, rng: Generator, size: int) -> Array:
    return np.cumsum(_noisy(x, 10, rng, size), axis=1)


def rappor(blur: float, *, one_time: bool) -> Mechanism:
    def mechanism(x: Array, *, rng: Generator, size: int) -> Array:
        bloom = np.zeros(20, dtype=bool)
        bloom[[mmh3.hash(str(int(x[0])), seed=seed) % 20 for seed in range(4)]] = True
        bits = rng.random((size, 20)) < np.where(bloom, 1 - blur / 2, blur / 2)
        return bits if one_time else rng.random((size, 20)) < np.where(bits, 0.55, 0.45)

    return mechanism


def svt34_parallel(x: Array, *, rng: Generator, size: int) -> Array:
    third = sparse_vector(1, 20, 40, hits=2, release="value")
    fourth = sparse_vector(1, 40, 40 / 3, hits=2)
    return np.hstack([third(x, rng=rng, size=size), fourth(x, rng=rng, size=size)])


@dataclass(frozen=True)
class Row:
    name: str
    length: int
    differ: str
    mechanism: Mechanism
    sniper: float
    statdp: float | None
    statdp_small: float | None = None
    """StatDP's bound on 1.4 to 2.6 million samples, where it was measured."""


ROWS = [
    Row("Laplace", 1, "one", laplace(10), 0.0976, 0.0998, 0.092),
    Row("TruncatedGeometric", 1, "one", truncated_geometric, 0.1156, 0.1169),
    Row("NoisyHist1", 5, "one", laplace(10), 0.0978, 0.0994),
    Row("NoisyHist2", 5, "one", laplace(0.1), 4.602, 10.0),
    Row("NoisyMax1", 5, "all", noisy_max("laplace", np.argmax), 0.0925, 0.0921, 0.083),
    Row("NoisyMax2", 5, "all", noisy_max("exponential", np.argmax), 0.0979, 0.0997),
    Row("NoisyMax3", 5, "all", noisy_max("laplace", np.max), 0.2488, 0.1991, 0.180),
    Row("NoisyMax4", 5, "all", noisy_max("exponential", np.max), 0.3534, 0.1988),
    Row("SVT1", 10, "all", sparse_vector(0.5, 20, 40), 0.0858, 0.0298, 0.0),
    # It stops at the first hit, so the redrawn threshold is never used.
    Row("SVT2", 10, "all", sparse_vector(1, 20, 40), 0.0859, 0.0407),
    Row("SVT3", 10, "all", sparse_vector(1, 20, 20, release="value"), 0.1822, 0.1793),
    Row("SVT4", 10, "all", sparse_vector(1, 40, 40 / 3), 0.1696, 0.1719),
    Row("SVT5", 10, "all", sparse_vector(1, 20, 0, hits=None), 1.761, 14.31, 8.3),
    Row("SVT6", 10, "all", sparse_vector(1, 20, 20, hits=None), 0.2720, 0.3220, 0.138),
    Row("LaplaceParallel", 1, "one", laplace_parallel, 0.0350, 0.0135),
    Row("PrefixSum", 10, "all", prefix_sum, 0.5774, 0.3516),
    Row("OneTimeRAPPOR", 1, "one", rappor(0.95, one_time=True), 0.5999, 0.4706),
    Row("RAPPOR", 1, "one", rappor(0.75, one_time=False), 0.3008, 0.2416),
    Row("SVT34Parallel", 10, "all", svt34_parallel, 0.2616, 0.1963),
    Row(
        "NumericalSVT", 10, "all", sparse_vector(1, 30, 120, hits=2, release="fresh"), 0.0345, None
    ),
]
