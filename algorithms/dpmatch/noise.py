"""Exact geometric noise, the exponential mechanism's exact choice, and the paper's Laplace noise.

For a uniform real number U, a geometric draw is ⌊scale·(offset - ln U)⌋, and a choice is the piece
of [0, 1] that holds U. Bits of U are drawn until they settle that integer: for noise 15 and a
table, then 53 and floating point with a wide margin, then as many as it takes and correctly rounded
decimals. Rounding biases nothing, and no tail is cut, provided that NumPy's logarithm and
exponential are right to within 100 units in the last place.
"""

import math
import os
from bisect import bisect
from collections.abc import Callable, Iterable
from decimal import MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache, partial
from itertools import accumulate
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpmatch import arithmetic

Rng: TypeAlias = np.random.Generator | None
"""None is the operating system's generator."""
Scale: TypeAlias = Fraction | float
Shape: TypeAlias = tuple[int, ...]
_Law: TypeAlias = Callable[[], tuple[Decimal, Decimal]]
"""Gives the scale and the offset, to the current decimal precision."""

ROOMY = 2**61
"""Sums of integers under this fit in 64 bits. Arrays with larger ones hold Python's integers."""

_TABLE_BITS, _FLOAT_BITS = 15, 53
_UNSETTLED = ROOMY
# As a share of the scale: about 50 times what the logarithm, a sum and a product can lose.
_MARGIN = 2.0**-40
# A draw is rare if U < 2⁻⁸. Any other is at most (8 + 1)·ln 2 < 7 scales from zero.
_RARE_BITS = 8
_ORDINARY_REACH = 7


def geometric(scale: Scale, shape: Shape, rng: Rng) -> NDArray[Any]:
    """Integers with P(z) ∝ exp(-|z|/scale)."""
    # NumPy is quickest when the longest axis is the contiguous one.
    order: Literal["C", "F"] = "F" if shape[0] > shape[-1] else "C"
    return _geometric(scale, math.prod(shape), rng, zero_bits=0).reshape(shape, order=order)


def laplace(scale: Scale, shape: Shape, rng: Rng) -> NDArray[Any]:
    """As in the paper. Floats have gaps and bounded tails, so this is only nearly private."""
    count = math.prod(shape)
    uniform = (_bits(_FLOAT_BITS, count, rng) + 1) * 2.0**-_FLOAT_BITS
    noise: NDArray[Any] = float(scale) * np.log(uniform) * _sign(_bits(1, count, rng))
    return noise.reshape(shape)


SAMPLERS = {"geometric": geometric, "laplace": laplace}


def at_most(limit: int, scale: Scale, shape: Shape, rng: Rng) -> NDArray[np.bool_]:
    """Distributed as `geometric(scale, shape, rng) <= limit`, from far fewer bits.

    Only a rare draw can meet a limit deep in the tail, so we jump from one rare draw to the next.
    """
    if limit >= -_ORDINARY_REACH * scale:
        return geometric(scale, shape, rng) <= limit
    coins = np.zeros(math.prod(shape), bool)
    rare = _rare_draws(len(coins), rng)
    coins[rare] = _geometric(scale, len(rare), rng, zero_bits=_RARE_BITS) <= limit
    return coins.reshape(shape)


def exponential_choice(
    scores: NDArray[np.float64], counts: NDArray[np.int64], scale: Scale, size: int, rng: Rng
) -> NDArray[np.int64]:
    """Indices with P(i) ∝ counts[i]·exp(-scores[i]/scale), for positive counts."""
    with np.errstate(all="ignore"):
        totals = np.cumsum(counts * np.exp((scores.min() - scores) / float(scale)))
        borders = totals[:-1] / totals[-1]
    # Each term of the sums can add a rounding error of its own.
    margin = _MARGIN + len(scores) * 2.0 ** (3 - _FLOAT_BITS)
    leading = _bits(_FLOAT_BITS, size, rng)
    uniform = leading * 2.0**-_FLOAT_BITS
    drawn = np.searchsorted(borders, uniform - margin)
    for run in np.flatnonzero(drawn != np.searchsorted(borders, uniform + margin)):
        drawn[run] = _choose_slowly(scores.tolist(), counts.tolist(), scale, int(leading[run]), rng)
    return drawn


def coins(odds: NDArray[np.float64], size: int, rng: Rng) -> NDArray[np.bool_]:
    """`size` rows of coins with these odds of heads.

    Only a rare draw can meet long odds, so among those we jump from one rare draw to the next.
    """
    short = odds > 2.0**-_RARE_BITS
    rare = _rare_draws(size * len(odds), rng)
    rare = rare[~short[rare % len(odds)]]
    possible = np.append(rare, len(odds) * np.arange(size)[:, None] + np.flatnonzero(short))
    own, leading = odds[possible % len(odds)], _bits(_FLOAT_BITS, len(possible), rng)
    leading[: len(rare)] >>= _RARE_BITS

    def exactly(index: int) -> list[Decimal]:
        return [arithmetic.stop_chance(Decimal(own[index]))]

    drawn = np.zeros(size * len(odds), bool)
    drawn[possible] = piece_of(arithmetic.stop_chance(own)[None], 0, exactly, rng, leading) == 0
    return drawn.reshape(size, -1)


def piece_of(
    borders: NDArray[np.float64],
    error: float,
    exactly: Callable[[int], Iterable[Decimal]],
    rng: Rng,
    leading: NDArray[np.int64] | None = None,
) -> NDArray[np.int64]:
    """For each column of borders in [0, 1], how many lie under a U of its own.

    They are right to within `error`, and `exactly` gives a column to the current decimal precision.
    """
    leading = _bits(_FLOAT_BITS, borders.shape[1], rng) if leading is None else leading
    gaps = leading * 2.0**-_FLOAT_BITS - borders
    drawn: NDArray[np.int64] = (gaps > 0).sum(axis=0, dtype=np.int64)
    for index in np.flatnonzero((abs(gaps) <= error + _MARGIN).any(axis=0)).tolist():
        drawn[index] = _piece_slowly(partial(exactly, index), int(leading[index]), rng)
    return drawn


def uniform_below(limits: NDArray[np.int64], rng: Rng) -> NDArray[np.int64]:
    """For each limit, a whole number under it, all equally likely."""
    draws = _bits(63, len(limits), rng)
    # The last, incomplete run of `limit` numbers would favour the small remainders.
    while len(again := np.flatnonzero(draws // limits == (2**63 - 1) // limits)):
        draws[again] = _bits(63, len(again), rng)
    return draws % limits


def _geometric(scale: Scale, count: int, rng: Rng, zero_bits: int) -> NDArray[Any]:
    """Geometric noise, given that U starts with so many zeros."""
    if scale == 0 or count == 0:
        return np.zeros(count, np.int64)
    law = _magnitude_law(scale, zero_bits)
    # Each head is the first bits of U, then a bit for the sign.
    heads = _words(-(-count // 4), rng).view(np.uint16)[:count]
    values: NDArray[Any] = _table(law).take(heads)
    if len(unsettled := np.flatnonzero(values == _UNSETTLED)):
        left, more = heads[unsettled].astype(np.int64), _FLOAT_BITS - _TABLE_BITS
        magnitudes = _invert(law, left >> 1 << more | _bits(more, len(left), rng), rng)
        values = values.astype(magnitudes.dtype, copy=False)
        values[unsettled] = magnitudes * _sign(left & 1)
    return values


def _rare_draws(count: int, rng: Rng) -> NDArray[np.int64]:
    """Which of `count` draws are rare."""
    found = np.array([-1])
    while found[-1] < count:
        leading = _bits(_FLOAT_BITS, ((count - int(found[-1])) >> _RARE_BITS) + 16, rng)
        found = np.append(found, found[-1] + np.cumsum(_invert(_wait_law, leading, rng) + 1))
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


@lru_cache(maxsize=32)
def _table(law: _Law) -> NDArray[np.int64]:
    magnitudes = _settle(law, np.arange(1 << _TABLE_BITS), _TABLE_BITS).repeat(2)
    signs = _sign(np.arange(len(magnitudes)) & 1)
    return np.where(magnitudes == _UNSETTLED, _UNSETTLED, magnitudes * signs)


def _settle(law: _Law, leading: NDArray[np.int64], bits: int) -> NDArray[np.int64]:
    """The draw for each U that starts with these bits, where later bits cannot change it."""
    scale, offset = _rounded(law)
    with np.errstate(all="ignore"):
        # U lies in [leading, leading + 1]/2^bits, over which ln U moves by less than 1/leading.
        highest = scale * (offset - np.log(leading * 2.0**-bits))
        floors = np.floor(highest + scale * _MARGIN)
        settled = highest - scale * (1 / leading + _MARGIN) >= floors
    return np.where(settled, floors, _UNSETTLED).astype(np.int64)


def _invert(law: _Law, leading: NDArray[np.int64], rng: Rng) -> NDArray[Any]:
    values: NDArray[Any] = _settle(law, leading, _FLOAT_BITS)
    for index in np.flatnonzero(values == _UNSETTLED):
        value = _invert_slowly(law, int(leading[index]), rng)
        if value >= ROOMY:
            values = values.astype(object, copy=False)
        values[index] = value
    return values


def _invert_slowly(law: _Law, leading: int, rng: Rng) -> int:
    bits = _FLOAT_BITS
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


def _choose_slowly(
    scores: list[float], counts: list[int], scale: Scale, leading: int, rng: Rng
) -> int:
    numerator, denominator = scale.as_integer_ratio()

    def borders() -> list[Decimal]:
        best = Decimal(min(scores))
        weights = (((best - Decimal(s)) * denominator / numerator).exp() for s in scores)
        *sums, total = accumulate(c * w for c, w in zip(counts, weights, strict=True))
        return [each / total for each in sums]

    return _piece_slowly(borders, leading, rng)


def _piece_slowly(exactly: Callable[[], Iterable[Decimal]], leading: int, rng: Rng) -> int:
    bits = _FLOAT_BITS
    while True:
        leading, bits = leading << 64 | int(_words(1, rng)[0]), bits + 64
        with localcontext(Context(prec=bits // 2, Emin=MIN_EMIN)):
            # U lies within one step after leading·step. Another on each side covers the rounding.
            borders, step = list(exactly()), Decimal(2) ** -bits
            lowest, highest = (bisect(borders, (leading + side) * step) for side in (-1, 2))
        if lowest == highest:
            return lowest


def _words(count: int, rng: Rng) -> NDArray[np.uint64]:
    if rng is None:
        return np.frombuffer(os.urandom(8 * count), np.uint64)
    return rng.integers(2**64, size=count, dtype=np.uint64)


def _bits(bits: int, count: int, rng: Rng) -> NDArray[np.int64]:
    return (_words(count, rng) >> np.uint64(64 - bits)).view(np.int64)


def _sign(bit: NDArray[np.int64]) -> NDArray[np.int64]:
    return 1 - 2 * bit
