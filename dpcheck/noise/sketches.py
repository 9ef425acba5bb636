"""Standing a few hundred signed sums in for a large Gaussian release of a long call.

A count sketch is linear, so it stands still if the value does, and its length is near that of the
value's shift (Charikar, Chen and Farach-Colton). Without the value, no replay could rebuild the
noisy value, so that is chosen in advance. The count must hold whatever is drawn, this included.

Assumes that a shift does not depend on the sketch's signs. Keeps true that a replay gets its
recording's noisy value, and that the scale of the noise is kept as it was.
"""

import functools
import math
from typing import Any

import numpy as np

from dpcheck.noise.arrays import Floats, is_repeated
from dpcheck.noise.laws import Release

SKETCH_ERROR = 1.25
"""A sketch's length is within this factor of the shift's: ten standard deviations."""
LEAST_SKETCHED = 2048

_WIDTHS = (255, 256, 257)
"""Entries that share a sum in one of these seldom do in another."""
_SKETCH = "sketch"
_OFFSETS = 4099


class LongCall(BaseException):
    """Ends a recording that samples rows and is too long to keep, so that it is made sketched."""


def is_sketch(release: Release) -> bool:
    return release.detail is _SKETCH


@functools.lru_cache(maxsize=16)
def _tables(bits: int) -> tuple[Floats, Floats]:
    generator = np.random.Generator(np.random.PCG64(bits))
    size = (1 << bits) + _OFFSETS
    signs = np.sign(generator.standard_normal(size, np.float32))
    return signs.astype(float), generator.standard_normal(size, np.float32).astype(float)


def sketch(release: Release, position: int) -> tuple[Release, Floats] | None:
    """The release as it is kept, and its noisy value. None if the scale or a NaN forbids that."""
    size, scale = release.value.size, release.scale.flat[0]
    signs, deviates = _tables(size.bit_length())
    signed = release.value.ravel() * signs[:size]
    sums = np.concatenate([_folded(signed, width) for width in _WIDTHS]) / math.sqrt(len(_WIDTHS))
    one_scale = is_repeated(release.scale) or (release.scale == scale).all()
    if not (one_scale and scale == scale and np.isfinite(sums).all()):
        return None
    scales = np.broadcast_to(scale, sums.size)
    kept = Release(release.law, release.site, sums, scales, count=release.count)
    kept.sources, kept.detail, kept.outcome = release.sources, _SKETCH, sums
    noisy = deviates[position * 257 % _OFFSETS :][:size] * scale
    return kept, noisy.reshape(release.value.shape)


def _folded(numbers: Floats, width: int) -> Any:
    whole = numbers.size - numbers.size % width
    sums = numbers[:whole].reshape(-1, width).sum(axis=0)
    sums[: numbers.size - whole] += numbers[whole:]
    return sums
