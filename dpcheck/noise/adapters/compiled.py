"""Standing in for samplers that are compiled, and take no seed.

The library is still called, for its types and errors, but the noise is drawn here, so that a seed
repeats a trace. Assumes that the library draws the law that its adapter names, from a secret
source. Keeps true that a value which floats cannot hold is in doubt.
"""

from typing import Any

import numpy as np
from scipy.special import log_softmax, softmax

from dpcheck.noise.arrays import Floats
from dpcheck.noise.laws import (
    CHOICE,
    DISCRETE_GAUSSIAN,
    GEOMETRIC,
    LAPLACE,
    SELECTION,
    Law,
    Release,
)
from dpcheck.noise.run import WIDE_NOISE, Luck, Run
from dpcheck.noise.stated import stated_site

_EXACT_INTEGERS = 2**53
_FINE = 30
"""Past this standard deviation, in steps, a rounded Gaussian stands for the discrete one."""


def generator(run: Run) -> np.random.Generator:
    with run.drawing():
        return np.random.default_rng(run.entropy(128))


def as_floats(run: Run, numbers: list[Any]) -> Floats:
    if any(isinstance(n, int | np.integer) and abs(int(n)) > _EXACT_INTEGERS for n in numbers):
        run.doubt("use", "a whole number is too large for its changes to be measured")
    return np.array(numbers, dtype=float)


def with_noise(
    run: Run, law: Law, value: Floats, scale: float, public: float = 0.0, told: float | None = None
) -> Floats:
    """`told` is the sensitivity that the library was given, and `public` is as in `Release`."""
    step = public if law.whole else 1.0
    rng, wide = generator(run), WIDE_NOISE if run.luck is Luck.HIGH else 1
    with run.drawing():
        noise = _noise(rng, law, wide * scale / step, value.shape) * step
    scales = np.full(value.shape, float(scale))
    release = Release(law, stated_site(), value, scales, public, value.size, told)
    return np.array(run.outcome(release, lambda: np.asarray(value + noise)))


def _noise(rng: np.random.Generator, law: Law, scale: float, shape: tuple[int, ...]) -> Floats:
    if law is LAPLACE:
        return rng.laplace(0, scale, shape)
    if law is GEOMETRIC:
        return np.floor(rng.exponential(scale, shape)) - np.floor(rng.exponential(scale, shape))
    if law is DISCRETE_GAUSSIAN and 0 < scale < _FINE:
        points = np.arange(-10.0 * _FINE, 10 * _FINE + 1)
        return rng.choice(points, shape, p=softmax(-((points / scale) ** 2) / 2))
    return np.round(rng.normal(0, scale, shape)) if law.whole else rng.normal(0, scale, shape)


def chosen(run: Run, log_weights: Floats) -> int:
    """A position, with a chance in proportion to its weight."""
    release = Release(CHOICE, stated_site(), log_softmax(log_weights), np.ones(()))
    return _best(run, release, "gumbel", log_weights)


def selected(run: Run, scores: Floats, scale: float) -> int:
    """The position of the best score under exponential noise, which is permute-and-flip."""
    release = Release(SELECTION, stated_site(), scores, np.array(float(scale)))
    return _best(run, release, "exponential", scores / scale)


def _best(run: Run, release: Release, sampler: str, scores: Floats) -> int:
    with run.drawing():
        best = int(np.argmax(scores + getattr(generator(run), sampler)(size=scores.size)))
    return int(run.outcome(release, lambda: best))
