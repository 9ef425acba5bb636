"""Exact two-sided geometric noise, and the paper's Laplace noise.

Each exact draw is ⌊scale·(offset - ln U)⌋ for a uniform real number U. The first 53 bits of U and
floating point nearly always settle that integer, with a wide margin for rounding. When they do not,
more bits and correctly rounded decimals do. So rounding biases nothing, and no value is too large.
"""

import math
import os
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rng: TypeAlias = np.random.Generator | None
"""None is the operating system's generator."""
Scale: TypeAlias = Fraction | float
Shape: TypeAlias = tuple[int, ...]
_Law: TypeAlias = Callable[[], tuple[Decimal, Decimal]]
"""Gives the scale and the offset, to the current decimal precision."""

ROOMY = 2**61
"""Sums of integers under this fit in 64 bits. Arrays with larger ones hold Python's integers."""

_BATCH = 1 << 14
# As a share of the scale: about 50 times what the logarithm, a sum and a product can lose.
_MARGIN = 2.0**-40
# A draw is rare if U < 2⁻⁸. Any other is at most (8 + 1)·ln 2 < 7 scales from zero.
_RARE_BITS = 8
_ORDINARY_REACH = 7


def geometric(scale: Scale, shape: Shape, rng: Rng) -> NDArray[Any]:
    """Integers with P(z) ∝ exp(-|z|/scale)."""
    return _geometric(scale, math.prod(shape), rng, zero_bits=0).reshape(shape)


def laplace(scale: Scale, shape: Shape, rng: Rng) -> NDArray[Any]:
    """As in the paper. Floats have gaps and bounded tails, so this is only nearly private."""
    words = _words(math.prod(shape), rng)
    magnitudes = -float(scale) * np.log((_leading_bits(words) + 1) * 2.0**-53)
    return _signed(magnitudes, words).reshape(shape)


SAMPLERS = {"geometric": geometric, "laplace": laplace}


def at_most(limits: NDArray[np.int64], scale: Scale, size: int, rng: Rng) -> NDArray[np.bool_]:
    """Distributed as `geometric(scale, (size, len(limits))) <= limits`, from far fewer bits.

    Only a rare draw can meet a limit deep in the tail, so for those we jump between rare draws.
    """
    coins = np.zeros((size, len(limits)), bool)
    deep = limits < -math.ceil(_ORDINARY_REACH * scale)
    if deep.any():
        rare = _rare_draws(coins.size, rng)
        draws = _geometric(scale, len(rare), rng, zero_bits=_RARE_BITS)
        coins.ravel()[rare] = draws <= limits[rare % len(limits)]
    others = np.flatnonzero(~deep)
    coins[:, others] = geometric(scale, (size, len(others)), rng) <= limits[others]
    return coins


def _geometric(scale: Scale, count: int, rng: Rng, zero_bits: int) -> NDArray[Any]:
    """Geometric noise, given that U starts with so many zeros."""
    if scale == 0 or count == 0:
        return np.zeros(count, np.int64)
    law = _magnitude_law(scale, zero_bits)
    batches = (_words(min(_BATCH, count - done), rng) for done in range(0, count, _BATCH))
    return np.concatenate([_signed(_invert(law, words, rng), words) for words in batches])


def _rare_draws(count: int, rng: Rng) -> NDArray[np.int64]:
    """Which of `count` draws are rare."""
    found = np.array([-1])
    while found[-1] < count:
        words = _words(((count - int(found[-1])) >> _RARE_BITS) + 16, rng)
        found = np.append(found, found[-1] + np.cumsum(_invert(_wait_law, words, rng) + 1))
    return found[1 : np.searchsorted(found, count)]


@lru_cache(maxsize=256)
def _magnitude_law(scale: Scale, zero_bits: int) -> _Law:
    """P(|Z| ≥ z) = 2a^z/(1 + a) for z ≥ 1, where a = exp(-1/scale)."""
    numerator, denominator = scale.as_integer_ratio()

    def law() -> tuple[Decimal, Decimal]:
        decimal_scale = Decimal(numerator) / denominator
        return decimal_scale, (2 ** (zero_bits + 1) / (1 + (-1 / decimal_scale).exp())).ln()

    return law


def _wait_law() -> tuple[Decimal, Decimal]:
    """The number of ordinary draws before a rare one."""
    return -1 / (1 - Decimal(2) ** -_RARE_BITS).ln(), Decimal(0)


@lru_cache(maxsize=256)
def _rounded(law: _Law) -> tuple[float, float]:
    with localcontext(Context(prec=40)):
        scale, offset = law()
    return float(scale), float(offset)


def _invert(law: _Law, words: NDArray[np.uint64], rng: Rng) -> NDArray[Any]:
    scale, offset = _rounded(law)
    leading = _leading_bits(words)
    with np.errstate(all="ignore"):
        # U lies in [leading, leading + 1]/2⁵³, over which ln U moves by less than 1/leading.
        highest = scale * (offset - np.log(leading * 2.0**-53))
        floors = np.floor(highest + scale * _MARGIN)
        settled = highest - scale * (1 / leading + _MARGIN) >= floors
        values: NDArray[Any] = floors.astype(np.int64)
    for index in np.flatnonzero(~settled):
        value = _invert_slowly(law, int(leading[index]), rng)
        if value >= ROOMY and values.dtype != object:
            values = values.astype(object)
        values[index] = value
    return values


def _invert_slowly(law: _Law, leading: int, rng: Rng) -> int:
    bits = 53
    while True:
        leading, bits = leading << 64 | int(_words(1, rng)[0]), bits + 64
        if leading == 0:
            continue
        with localcontext(Context(prec=bits // 2)):
            scale, offset = law()
            margin = Decimal(2) ** -bits
            highest = scale * (offset - (leading * margin).ln() + margin)
            lowest = scale * (offset - ((leading + 1) * margin).ln() - margin)
        if max(math.floor(lowest), 0) == math.floor(highest):
            return math.floor(highest)


def _words(count: int, rng: Rng) -> NDArray[np.uint64]:
    if rng is None:
        return np.frombuffer(os.urandom(8 * count), np.uint64)
    return rng.integers(2**64, size=count, dtype=np.uint64)


def _leading_bits(words: NDArray[np.uint64]) -> NDArray[np.float64]:
    return (words >> np.uint64(11)).view(np.int64).astype(float)


def _signed(magnitudes: NDArray[Any], words: NDArray[np.uint64]) -> NDArray[Any]:
    """The sign is the word's last bit, which U does not use."""
    signed: NDArray[Any] = magnitudes * (1 - 2 * (words.view(np.int64) & 1))
    return signed
