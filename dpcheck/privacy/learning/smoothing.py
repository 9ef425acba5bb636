"""From counts in cells to a forecast of both inputs' laws, by averaging Bayesian models.

Each model gives, for every cell, the chance that an output in it came from the first input.
"""

import numpy as np
from scipy.special import betaln, expit, ndtri

from dpcheck.privacy.outputs.table import Floats

_STRENGTHS = np.array([0.7, 12.0])[:, None, None]
"""The sizes of two Beta priors, for glaring and for slight differences."""
_SLOPES = np.outer([1, -1], np.geomspace(0.02, 6, 28)).ravel()
_SLOPE_PRIOR = np.abs(_SLOPES) / (1 + (_SLOPES / 0.6) ** 2)
"""A Cauchy prior, on a grid that widens."""
_MODEL_PRIOR = np.array([0.2, 0.4, 0.4])
"""For steps, a shift and a spread."""
_LEAST_CHANCE = 1e-12


def smoothed_laws(counts: Floats, *, ordered: bool, odds: float) -> Floats:
    """`counts` and the result have a row for each input. `odds` are those of any difference."""
    totals = counts.sum(axis=0)
    share = (counts[0].sum() + 1) / (totals.sum() + 2)
    models = [_steps(counts, share, ordered=ordered)]
    if ordered:
        position = ndtri((totals.cumsum() - totals / 2 + 0.5) / (totals.sum() + 1))
        spread = np.abs(position) ** 1.3
        spread = (spread - spread @ totals / max(totals.sum(), 1)) * 1.25
        models += [_trend(counts, share, shape) for shape in (position, spread)]
    prior = odds * (_MODEL_PRIOR if ordered else np.ones(1))
    evidence = np.array([fit for fit, _ in models]) + np.log(prior)
    alike = counts.sum(axis=1) @ np.log([share, 1 - share])
    weights = _normalised(np.append(evidence, alike))
    chances = weights[:-1] @ np.array([chance for _, chance in models]) + weights[-1] * share
    chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    laws: Floats = np.array([chances, 1 - chances]) * (totals + 1 / len(totals))
    laws /= laws.sum(axis=1, keepdims=True)
    return laws


def _normalised(logarithms: Floats) -> Floats:
    weights: Floats = np.exp(logarithms - np.logaddexp.reduce(logarithms))
    return weights


def _trend(counts: Floats, share: float, shape: Floats) -> tuple[float, Floats]:
    """Log marginal likelihood and posterior mean, where the log odds are a multiple of `shape`."""
    logits = np.outer(_SLOPES, shape) + np.log(share / (1 - share))
    fits = logits @ counts[0] - np.logaddexp(0, logits) @ counts.sum(axis=0)
    fits += np.log(_SLOPE_PRIOR / _SLOPE_PRIOR.sum())
    return float(np.logaddexp.reduce(fits)), _normalised(fits) @ expit(logits)


def _steps(counts: Floats, share: float, *, ordered: bool) -> tuple[float, Floats]:
    """The same, where the chance is constant on runs of cells, summed over all ways to cut runs."""
    if not ordered:
        fits, means = _run(counts[:, None], share)
        return float(fits.sum()), means[0]
    size = counts.shape[1]
    sums = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
    starts, stops = np.triu_indices(size + 1, 1)
    fit, mean = _run((sums[:, stops] - sums[:, starts])[:, None], share)
    # Each boundary between cells is a cut with chance 1 / size: one cut is expected.
    fits = np.full((size + 1, size + 1), -np.inf)
    fits[starts, stops] = fit[0] + (stops - starts - 1) * np.log1p(-1 / size) - np.log(size)
    before, after = np.zeros((2, size + 1))
    for at in range(1, size + 1):
        before[at] = np.logaddexp.reduce(before[:at] + fits[:at, at])
        after[-1 - at] = np.logaddexp.reduce(after[-at:] + fits[-1 - at, -at:])
    parts = np.exp(before[starts] + fits[starts, stops] + after[stops] - before[-1]) * mean[0]
    changes = np.bincount(starts, parts, size + 1) - np.bincount(stops, parts, size + 1)
    return float(before[-1] + np.log(size)), changes.cumsum()[:-1]


def _run(counts: Floats, share: float) -> tuple[Floats, Floats]:
    """The same, for each set of counts with a single chance."""
    a, b = _STRENGTHS * share, _STRENGTHS * (1 - share)
    fits = betaln(counts[0] + a, counts[1] + b) - betaln(a, b) - np.log(len(_STRENGTHS))
    fit = np.logaddexp.reduce(fits)
    means = (counts[0] + a) / (counts.sum(axis=0) + _STRENGTHS)
    return fit, np.sum(np.exp(fits - fit) * means, axis=0)
