"""Choosing the noise of a release in place of its generator, and the chance of such noise.

Noise is measured in deviates: as multiples of its scale. Assumes that a release's law is the one
drawn. Keeps true that pushed noise is a value which its law can take, and that `tail` is never too
small.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from dpcheck.noise.arrays import Floats, like, numbers_in
from dpcheck.noise.laws import DISCRETE_GAUSSIAN, GAUSSIAN, GEOMETRIC, LAPLACE, ROUNDED, Release

Push = Callable[[int, Release], Floats | None]
"""From a release and its position in the call: its deviates, with NaN to leave one as drawn."""

PUSHABLE = (LAPLACE, GAUSSIAN, GEOMETRIC, DISCRETE_GAUSSIAN, *ROUNDED.values())
_ROUNDING = 1e-9
"""Of a number of whole steps."""


def pushed_noise(push: Push, position: int, release: Release) -> Floats | None:
    """In the shape of the release's value, with NaN where the drawn noise stays."""
    if release.law not in PUSHABLE or (wanted := push(position, release)) is None:
        return None
    scale, step = _spread(release)
    with np.errstate(all="ignore"):
        noise: Floats = wanted * scale
        if release.law.whole:
            noise = np.sign(noise) * _whole_steps(np.abs(noise), step) * step
    noise[np.isinf(noise) | (scale == 0)] = np.nan
    return noise.reshape(release.value.shape)


def pushed_result(push: Push | None, position: int, release: Release, result: Any) -> Any:
    """What a sampler that adds its own noise returns, once that noise is pushed."""
    drawn = None if push is None or isinstance(result, list | tuple) else numbers_in(result)
    if push is None or drawn is None or (noise := pushed_noise(push, position, release)) is None:
        return result
    pushed = (release.value + noise).reshape(drawn.shape)
    return like(result, np.where(np.isnan(pushed), drawn, pushed))


def deviates(release: Release) -> Floats:
    """Those that were drawn or pushed, flat; none if the release cannot be pushed."""
    if release.law not in PUSHABLE:
        return np.zeros(0)
    if isinstance(release.outcome, tuple) and isinstance(release.outcome[-1], np.ndarray):
        _, numbers, factor = release.outcome
        noise = np.ravel(numbers * factor)
    else:
        noise = np.ravel(release.outcome).astype(float) - release.value.ravel()
    with np.errstate(all="ignore"):
        return np.nan_to_num(noise / _spread(release)[0], posinf=0, neginf=0)


def tail(release: Release, deviate: Floats, entry: int | slice = slice(None)) -> Floats:
    """For each entry, the chance of noise beyond what a push by `deviate` ≥ 0 gives, on one side.

    The discrete Gaussian passes k with at most the chance of the continuous one: Canonne, Kamath
    and Steinke, The Discrete Gaussian for Differential Privacy.
    """
    scale, step = (part[entry] for part in _spread(release))
    with np.errstate(all="ignore"):
        if release.law.whole:
            deviate = _whole_steps(deviate * scale, step) * step / scale
        if release.law in ROUNDED.values():
            deviate = deviate + step / scale / 2
        chance: Floats
        if release.law in (LAPLACE, ROUNDED[LAPLACE]):
            chance = np.exp(-deviate) / 2
        elif release.law is GEOMETRIC:
            chance = np.exp(-deviate) / (1 + np.exp(step / scale))
        else:
            chance = ndtr(-deviate)
    return np.where((scale > 0) & (scale < math.inf), chance, 0.0)


def _spread(release: Release) -> tuple[Floats, Floats]:
    """The scale and the step of each entry."""
    step = release.public if release.law.whole else 0.0
    zeros = np.zeros(release.value.size)
    return zeros + release.scale.ravel(), zeros + np.ravel(step)


def _whole_steps(distance: Floats, step: Floats) -> Floats:
    return np.asarray(np.floor(distance / step + _ROUNDING))
