"""A frozen scipy.stats law, cut into cells whose probabilities are known.

Assumes that the distribution function is right to within `SLACK`. Keeps true: the cells depend
on the law and the number of draws alone, and a probability comes from `cdf` or `pmf`, never `ppf`.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from dpcheck.errors import InvalidArgument
from dpcheck.goodness_of_fit.numerics import Floats, integrated, ladder, quantiles, summed
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.messages import brief, exception_line

SLACK = 1e-9
_BODY, _FINE = 64, 16
"""So many ranges of equal probability, with more in the tails; and the cells in each range."""
_RAREST = 0.01
"""The outermost range expects so many draws."""
_MOST_BLUR = 1e-4
_FLOAT32 = 1e-6


@dataclass(frozen=True)
class Cells:
    """Cell i holds the values above `edges[i - 1]`, up to and with `edges[i]`."""

    edges: Floats
    cdf: Floats
    """At each edge, between a 0 and a 1."""
    slack: Floats
    """How far each of those may be off."""
    coarse: NDArray[np.intp]
    """The places in `cdf` at which the ranges meet."""
    discrete: bool
    impossible: Callable[[Floats], NDArray[np.bool_]]
    """Which of some finite values the law never gives."""
    margin: float = 0.0
    """A discrete law's edges lie so far above its values, clear of rounding."""

    def words(self, start: int, stop: int) -> str:
        """For the cells from `start` up to `stop`."""
        digits = self._digits()
        low, high = (
            f"{self.edges[at - 1] - self.margin + step + 0.0:.{digits}g}"
            if 0 < at <= len(self.edges)
            else None
            for at, step in ((start, 2 * self.margin), (stop, 0))
        )
        if high is None:
            return f"x {'≥' if self.margin else '>'} {low}"
        if low is None:
            return f"x ≤ {high}"
        if self.margin:
            return f"x = {low}" if low == high else f"{low} ≤ x ≤ {high}"
        return f"{low} < x ≤ {high}"

    def _digits(self) -> int:
        middle = self.edges[len(self.edges) // 2]
        far = abs(middle) / (np.ptp(self.edges) or 1)
        return 15 if self.margin else min(4 + int(np.log10(1 + 10 * far)), 17)


def frozen(law: Any) -> Any:
    if isinstance(getattr(law, "dist", None), stats.rv_continuous | stats.rv_discrete):
        return law
    if hasattr(law, "xk") or isinstance(law, stats.rv_histogram):  # Its table is all it has.
        return law()
    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        raise InvalidArgument(
            f"law is not frozen: call it with its parameters, as in "
            f"scipy.stats.{law.name}({law.shapes or 'loc=0, scale=1'})"
        )
    raise InvalidArgument(
        "law must be a frozen scipy.stats law of one variable, such as "
        f"scipy.stats.laplace(scale=2), not {brief(law)}"
    )


def law_name(law: Any) -> str:
    def shown(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    given = [*map(shown, law.args), *(f"{key}={shown(value)}" for key, value in law.kwds.items())]
    return f"{law.dist.name}({', '.join(given)})"


def check_parameters(law: Any) -> None:
    try:
        with np.errstate(all="ignore"):
            ends = np.array(law.support(), float)
    except (TypeError, ValueError):
        ends = np.array(np.nan)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise InvalidArgument(f"the parameters of {law_name(law)} are not those of one valid law")


def cut(law: Any, draws: int) -> Cells:
    tail = 2.0 ** -np.arange(np.log2(draws / _RAREST), np.log2(_BODY) + 0.25, -0.5)
    levels = np.concatenate([tail, np.arange(1, _BODY) / _BODY, 1 - tail[::-1]])
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            discrete = isinstance(law.dist, stats.rv_discrete)
            cells = (_discrete if discrete else _continuous)(law, levels)
    except (InvalidArgument, OutOfTime):
        raise
    except Exception as error:
        problem = exception_line(error)
        raise InvalidArgument(f"SciPy cannot compute {law_name(law)}: {problem}") from error
    if not len(cells.edges):
        raise InvalidArgument(f"floats are too coarse to tell the values of {law_name(law)} apart")
    return cells


def _continuous(law: Any, levels: Floats) -> Cells:
    points = ladder(law, *(placement := _placement(law)))
    cdf = integrated(law.pdf, points) if _lacks(law, "_cdf") else law.cdf
    found = quantiles(cdf, points, levels, *placement) if _lacks(law, "_ppf") else law.ppf(levels)
    coarse, median = _finite(found), found[len(found) // 2]
    if not law.pdf(coarse).any():
        raise ValueError("its cdf rises where its pdf is 0")
    if not _lacks(law, "_cdf") and law.cdf(coarse[-1] + np.ptp(coarse)) > 1 + 1e-3:
        raise InvalidArgument(
            f"the cdf of {law_name(law)} passes 1, as on a circle; state a law on the line"
        )
    edges = _subdivided(coarse)
    # A draw is rounded, so the probability of a few floats around an edge may fall on either side.
    step = 4 * np.spacing(np.maximum(abs(edges), abs(median)))
    below, above = cdf(np.array([edges - step, edges + step]))
    sharp = ~(abs(above - below) > _MOST_BLUR * np.minimum(below, 1 - above) + SLACK)
    low, high = law.support()
    # As far outside as single precision can round a value.
    room = _FLOAT32 * abs(_finite(np.array([low, high, median]))).max()
    return _cells(
        law,
        edges[sharp],
        below[sharp],
        coarse,
        lambda values: (values < low - room) | (values > high + room),
        blur=abs(above - below)[sharp],
    )


def _discrete(law: Any, levels: Floats) -> Cells:
    loc, _ = _placement(law)
    base = law.dist(*law.args[: law.dist.numargs], **law.kwds | {"loc": 0})
    if hasattr(law.dist, "xk"):
        return _listed(law, law.dist.xk + loc, law.dist.pk, levels)
    cdf, ppf = base.cdf, base.ppf
    if _lacks(law, "_cdf"):
        values, sums = summed(base)
        cdf, ppf = (
            lambda at: np.interp(at, values, sums, left=0),
            lambda levels: values[np.searchsorted(sums[:-1], levels)],
        )
    coarse = _finite(ppf(levels))
    coarse = np.union1d(coarse, coarse[:1] - 1)
    coarse = coarse[abs(coarse) + abs(loc) < 2**50]
    edges = np.unique(np.floor(_subdivided(coarse)))

    def impossible(drawn: Floats) -> NDArray[np.bool_]:
        steps, (low, high) = np.rint(drawn - loc), base.support()
        between = abs(drawn - loc - steps) > 4 * np.spacing(abs(drawn) + abs(loc))
        return np.asarray(between | (steps < low) | (steps > high))

    return _cells(law, edges + loc + 0.5, cdf(edges), coarse + loc + 0.5, impossible, margin=0.5)


def _lacks(law: Any, formula: str) -> bool:
    generic = stats.rv_discrete if isinstance(law.dist, stats.rv_discrete) else stats.rv_continuous
    return getattr(type(law.dist), formula) is getattr(generic, formula)


def _placement(law: Any) -> tuple[float, float]:
    given = dict(zip(("loc", "scale"), law.args[law.dist.numargs :], strict=False)) | law.kwds
    return given.get("loc", 0), given.get("scale", 1)


def _listed(law: Any, values: Floats, chances: Floats, levels: Floats) -> Cells:
    sums, between = np.cumsum(chances) / chances.sum(), (values[1:] + values[:-1]) / 2
    edges, sums = np.concatenate([values[:1] - 1, between, values[-1:] + 1]), np.append(0, sums)
    coarse = np.union1d(np.searchsorted(sums[:-1], levels), [0])
    kept = np.unique(_subdivided(coarse).astype(int))

    def impossible(drawn: Floats) -> NDArray[np.bool_]:
        nearest = np.searchsorted(between, drawn)
        near = np.isclose(drawn, values[nearest], rtol=1e-12, atol=1e-12 * np.ptp(values))
        return np.asarray(~near | (chances[nearest] == 0))

    return _cells(law, edges[kept], sums[kept], edges[coarse], impossible)


def _finite(values: Floats) -> Floats:
    return np.unique(values[np.isfinite(values)])


def _subdivided(coarse: Any) -> Floats:
    inner = coarse[:-1, None] + np.diff(coarse)[:, None] * (np.arange(_FINE) / _FINE)
    return _finite(np.append(inner, coarse[-1:]))


def _cells(
    law: Any,
    edges: Floats,
    cdf: Floats,
    coarse: Floats,
    impossible: Callable[[Floats], NDArray[np.bool_]],
    *,
    blur: Floats | float = 0.0,
    margin: float = 0.0,
) -> Cells:
    whole = np.concatenate([[0], cdf, [1]])
    rising = np.minimum(np.maximum.accumulate(whole), 1)
    if not abs(rising - whole).max() <= SLACK:
        raise InvalidArgument(f"the cdf of {law_name(law)} does not rise from 0 to 1")
    return Cells(
        edges,
        rising,
        np.pad(np.full(len(edges), SLACK) + blur, 1),
        np.flatnonzero(np.pad(np.isin(edges, coarse), 1, constant_values=True)),
        isinstance(law.dist, stats.rv_discrete),
        impossible,
        margin,
    )
