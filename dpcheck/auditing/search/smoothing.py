"""From counts in cells to a forecast of both inputs' laws, by averaging Bayesian models.

A model gives its log marginal likelihood and, for every cell, the posterior chance that an output
in it came from the first input.
"""

import numpy as np
from scipy.special import betaln, expit, ndtri

from dpcheck.core.outputs.columns.table import Floats

Fit = tuple[float, Floats]

_ORDERED_PRIOR = np.array([0.05, 0.15, 0.4, 0.4])
"""Of unrelated cells, steps, a shift and a change of spread."""
_CELL_STRENGTHS = np.array([0.1, 1.0, 12.0])[:, None]
_STEP_STRENGTHS = np.array([0.5, 12.0])[:, None]
"""The sizes of Beta priors, for glaring and for slight differences."""
_SLOPES = np.outer([1, -1], np.geomspace(0.02, 6, 28)).ravel()
_SLOPE_PRIOR = np.abs(_SLOPES) / (1 + (_SLOPES / 0.6) ** 2)
"""A Cauchy prior, on a grid that widens."""
_SPREAD_POWER = 1.3
"""A wider Laplace or Gaussian law has log odds of about this power of an output's normal score."""
_LEAST_CHANCE = 1e-12


def smoothed_laws(counts: Floats, *, ordered: bool, odds: float) -> Floats:
    """`counts` and the result have a row for each input. `odds` are those of any difference."""
    totals = counts.sum(axis=0)
    share = (counts[0].sum() + 1) / (totals.sum() + 2)
    models = [_unrelated(counts, share)]
    if ordered:
        score = ndtri((totals.cumsum() - totals / 2 + 0.5) / (totals.sum() + 1))
        spread = _SPREAD_POWER * np.abs(score) ** _SPREAD_POWER
        spread -= spread @ totals / max(totals.sum(), 1)
        models += [_steps(counts, share), *(_trend(counts, share, s) for s in (score, spread))]
    alike = counts.sum(axis=1) @ np.log([share, 1 - share])
    fits = np.array([fit for fit, _ in models]) + np.log(odds * (_ORDERED_PRIOR if ordered else 1))
    options = np.array([*(chances for _, chances in models), np.full(len(totals), share)])
    _, chances = _average(np.append(fits, alike), options)
    chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    laws: Floats = np.array([chances, 1 - chances]) * (totals + 1 / len(totals))
    laws /= laws.sum(axis=1, keepdims=True)
    return laws


def _average(fits: Floats, chances: Floats) -> Fit:
    """Of the models in the rows, whose `fits` include their priors."""
    total = float(np.logaddexp.reduce(fits))
    return total, np.exp(fits - total) @ chances


def _beta(counts: Floats, share: float, strengths: Floats) -> tuple[Floats, Floats]:
    """For each strength and each column of counts, the fit and the mean of one unknown chance."""
    a, b = strengths * share, strengths * (1 - share)
    fits = betaln(counts[0] + a, counts[1] + b) - betaln(a, b)
    return fits, (counts[0] + a) / (counts.sum(axis=0) + strengths)


def _unrelated(counts: Floats, share: float) -> Fit:
    fits, means = _beta(counts, share, _CELL_STRENGTHS)
    return _average(fits.sum(axis=1) - np.log(len(fits)), means)


def _trend(counts: Floats, share: float, shape: Floats) -> Fit:
    """The log odds are some multiple of `shape`."""
    logits = np.outer(_SLOPES, shape) + np.log(share / (1 - share))
    fits = logits @ counts[0] - np.logaddexp(0, logits) @ counts.sum(axis=0)
    return _average(fits + np.log(_SLOPE_PRIOR / _SLOPE_PRIOR.sum()), expit(logits))


def _steps(counts: Floats, share: float) -> Fit:
    """The chance is constant on runs of cells. Sums over all ways to cut the cells into runs."""
    size = counts.shape[1]
    sums = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
    starts, stops = np.triu_indices(size + 1, 1)
    each, means = _beta(sums[:, stops] - sums[:, starts], share, _STEP_STRENGTHS)
    fit = np.logaddexp.reduce(each)
    mean = np.sum(np.exp(each - fit) * means, axis=0)
    # Each boundary between cells is a cut with chance 1 / size, so about one cut is expected.
    runs = np.full((size + 1, size + 1), -np.inf)
    runs[starts, stops] = (
        fit + (stops - starts - 1) * np.log1p(-1 / size) - np.log(len(each) * size)
    )
    before, after = np.zeros((2, size + 1))
    for at in range(1, size + 1):
        before[at] = np.logaddexp.reduce(before[:at] + runs[:at, at])
        after[-1 - at] = np.logaddexp.reduce(after[-at:] + runs[-1 - at, -at:])
    parts = np.exp(before[starts] + runs[starts, stops] + after[stops] - before[-1]) * mean
    changes = np.bincount(starts, parts, size + 1) - np.bincount(stops, parts, size + 1)
    return float(before[-1] + np.log(size)), changes.cumsum()[:-1]
