"""Distribution functions and quantiles for laws that SciPy has no formula for.

SciPy integrates a density from its far end for each point, which is slow, and can step over a jump.
It sums a heavy tail until memory runs out. Keeps true: a table is refused unless it adds up to 1.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpcheck.errors import InvalidArgument

Floats: TypeAlias = NDArray[np.float64]
Curve: TypeAlias = Callable[[Floats], Floats]

_TABLE_SIZES = (1 << 8, 1 << 12, 1 << 16, 1 << 20)
_TOTAL_ERROR, _PIECE_ERROR = 1e-9, 1e-13
_MOST_HALVINGS, _MOST_PIECES = 60, 1 << 20
_REFINEMENTS = 4
_SIMPSON = (
    np.array(
        [[4, 0, 0, 0, 16, 0, 0, 0, 4], [2, 0, 8, 0, 4, 0, 8, 0, 2], [1, 4, 2, 4, 2, 4, 2, 4, 1]]
    )
    / 24
)


def summed(law: Any) -> tuple[Floats, Floats]:
    """A discrete law's values, and its distribution function at each."""
    low, high = law.support()
    for size in _TABLE_SIZES:
        start = low if np.isfinite(low) else min(high, 0) - size
        values = np.arange(start, min(start + 2 * size, high) + 1, dtype=float)
        sums = np.cumsum(law.pmf(values))
        if abs(sums[-1] - 1) < _TOTAL_ERROR / 2:
            return values, sums
    # A heavy tail may go on beyond the table.
    if not (np.isfinite(low) and sums[-1] < 1 and values[-1] < high and law.pmf(values[-1])):
        raise _not_one("pmf", sums[-1])
    return values, sums


def ladder(law: Any, loc: float, scale: float) -> Floats:
    """Points of a continuous law's support, ever closer to its location and to its ends."""
    steps, (low, high) = scale * 2.0 ** np.arange(-40, 80, 0.5), law.support()
    points = np.add.outer([low, loc, high], np.concatenate([-steps, [0], steps]))
    return np.unique(points[np.isfinite(points) & (low <= points) & (points <= high)])


def integrated(pdf: Curve, points: Floats) -> Curve:
    """The distribution function, by adaptive Simpson's rule between `points`."""

    def cdf(at: Floats) -> Floats:
        cuts = np.union1d(points, at)
        sums = np.append(0, np.cumsum(_masses(pdf, cuts)))
        if not abs(sums[-1] - 1) < _TOTAL_ERROR:
            raise _not_one("pdf", sums[-1])
        return np.asarray(sums[np.searchsorted(cuts, at)] / sums[-1])

    return cdf


def _masses(pdf: Curve, cuts: Floats) -> Floats:
    masses = np.zeros(len(cuts) - 1)
    low, high, owner = cuts[:-1], cuts[1:], np.arange(len(masses))
    for left in reversed(range(_MOST_HALVINGS)):
        # The rule reads both ends of a piece, so no jump lies unseen beside one.
        heights = np.nan_to_num(pdf(np.linspace(low, high, 9)), posinf=0)
        rough, finer, fine = _SIMPSON @ heights * (high - low)
        # Three estimates, since two jumps can make any two agree.
        done = np.maximum(abs(finer - rough), abs(fine - finer)) <= _PIECE_ERROR
        done |= not left or len(low) > _MOST_PIECES
        np.add.at(masses, owner[done], fine[done])
        if done.all():
            break
        low, middle, high = low[~done], (low + high)[~done] / 2, high[~done]
        low, high, owner = np.append(low, middle), np.append(middle, high), np.tile(owner[~done], 2)
    return masses


def quantiles(cdf: Curve, rungs: Floats, levels: Floats, loc: float, scale: float) -> Floats:
    """Roughly, which is enough to choose where to cut."""
    # No further out than is needed, since some formulas break down there.
    for radius in scale * 4.0 ** np.arange(1, 41):
        heights = cdf(points := rungs[abs(rungs - loc) <= radius])
        if len(points) and heights[0] <= levels[0] and levels[-1] <= heights[-1]:
            break
    for _ in range(_REFINEMENTS):
        order = np.argsort(points)
        points, heights = points[order], np.maximum.accumulate(np.nan_to_num(heights[order]))
        found = np.asarray(np.interp(levels, heights, points))
        above = np.searchsorted(heights, levels).clip(1, len(points) - 1)
        more = np.union1d(found, (points[above - 1] + points[above]) / 2)
        points, heights = np.append(points, more), np.append(heights, cdf(more))
    return found


def _not_one(name: str, total: float) -> InvalidArgument:
    return InvalidArgument(
        f"the law's {name} adds up to {total:.12g}, not to 1; normalise it, or give the law a _cdf"
    )
