"""diffprivlib's mechanisms. Those that truncate or fold call one of these, then post-process."""

import copy
import functools
import math
from typing import Any

import numpy as np
from diffprivlib import BudgetAccountant, mechanisms, tools
from scipy.special import logsumexp

from dpcheck.noise.adapters.samplers import floats
from dpcheck.noise.laws import (
    CHOICE,
    GAUSSIAN,
    GEOMETRIC,
    LAPLACE,
    SELECTION,
    Cost,
    Law,
    Release,
    log_ratios,
    shift,
)
from dpcheck.noise.patches import Function, Patches, intercepted
from dpcheck.noise.places import site_of
from dpcheck.noise.run import Run, active


def install(patches: Patches, seed: int) -> None:
    for kind, handler in [
        (mechanisms.Laplace, _laplace),
        (mechanisms.LaplaceBoundedDomain, _bounded_laplace),
        (mechanisms.Geometric, _geometric),
        (mechanisms.Gaussian, _gaussian),
        (mechanisms.Exponential, _exponential),
        (mechanisms.PermuteAndFlip, _permute_and_flip),
        (mechanisms.Binary, _binary),
    ]:
        patches.method(kind, "randomise", handler)
    patches.function(tools.quantile, _quantile)
    handler = functools.partial(_accountant, BudgetAccountant._default)
    loading = intercepted(BudgetAccountant.load_default, handler, current=active)
    patches.set(BudgetAccountant, "load_default", staticmethod(loading))


def _accountant(shared: Any, run: Run, original: Function, accountant: Any) -> Any:
    """A fitted model holds the default accountant, which would remember all earlier calls."""
    unlimited = shared is None or shared.epsilon == math.inf
    if accountant is None and BudgetAccountant._default is shared and unlimited:
        return BudgetAccountant()
    return original(accountant)


def _release(law: Law, mechanism: Any, value: Any, scale: float, public: Any = 0.0) -> Release:
    told = float(mechanism.sensitivity)
    return Release(law, site_of(), floats(value), floats(scale), public, sensitivity=told)


def _laplace(run: Run, original: Function, self: Any, value: Any) -> Any:
    self._check_all(value)
    scale = self.sensitivity / (self.epsilon - np.log(1 - self.delta))
    return run.outcome(_release(LAPLACE, self, value, scale), lambda: original(self, value))


def _geometric(run: Run, original: Function, self: Any, value: Any) -> Any:
    self._check_all(value)
    release = _release(GEOMETRIC, self, value, abs(1 / self._scale), public=1.0)
    return run.outcome(release, lambda: original(self, value))


def _gaussian(run: Run, original: Function, self: Any, value: Any) -> Any:
    self._check_all(value)
    return run.outcome(_release(GAUSSIAN, self, value, self._scale), lambda: original(self, value))


def _bounded_laplace(run: Run, original: Function, self: Any, value: Any) -> Any:
    self._check_all(value)
    scale = self._find_scale() if self._scale is None else self._scale
    self._scale, bounds = scale, (self.lower, self.upper)
    release = _release(_BOUNDED_LAPLACE, self, np.clip(value, *bounds), scale, bounds)
    return run.outcome(release, lambda: original(self, value))


def _bounded_cost(first: Release, second: Release) -> Cost:
    """Laplace noise drawn until it lands in the bounds: the ratio is extreme at the two values."""
    moved = abs(shift(first, second).item())
    if moved in (0, math.inf) or not first.scale:
        return log_ratios(np.array([math.inf if moved else 0.0]), moved)
    masses = [
        -np.expm1(-np.abs(np.subtract(first.public, release.value)) / first.scale).sum()
        for release in (first, second)
    ]
    return log_ratios(
        np.log(masses[1] / masses[0]) + np.array([moved, -moved]) / first.scale, moved
    )


_BOUNDED_LAPLACE = Law("bounded Laplace", _bounded_cost)


def _score_scale(mechanism: Any) -> float:
    return float(mechanism.sensitivity * (2 - mechanism.monotonic) / mechanism.epsilon)


def _chosen(run: Run, original: Function, self: Any, value: Any, release: Release) -> Any:
    """The position is what is forced, so that candidates taken from the data still show."""
    self._check_all(value)
    by_position = copy.copy(self)
    by_position.candidates = None
    position = run.outcome(release, lambda: original(by_position, value))
    return self.candidates[position] if self.candidates else position


def _exponential(run: Run, original: Function, self: Any, value: Any = None) -> Any:
    scores, scale = floats(self.utility), _score_scale(self)
    with np.errstate(all="ignore"):
        weights = np.where(scores == scores.max(), 0.0, (scores - scores.max()) / scale)
        weights = weights + np.log(self.measure or 1.0)
    release = Release(CHOICE, site_of(), weights - logsumexp(weights), np.ones(()))
    return _chosen(run, original, self, value, release)


def _permute_and_flip(run: Run, original: Function, self: Any, value: Any = None) -> Any:
    release = _release(SELECTION, self, self.utility, _score_scale(self))
    return _chosen(run, original, self, value, release)


def _binary(run: Run, original: Function, self: Any, value: Any) -> Any:
    self._check_all(value)
    labels = self.value0, self.value1
    chances = -np.logaddexp(0, [-self.epsilon if value == x else self.epsilon for x in labels])
    release = Release(CHOICE, site_of(), chances, np.ones(()))
    return labels[run.outcome(release, lambda: labels.index(original(self, value)))]


def _quantile(
    run: Run,
    original: Function,
    array: Any,
    quant: Any,
    epsilon: float = 1.0,
    bounds: Any = None,
    axis: Any = None,
    keepdims: bool = False,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """A choice among the gaps between rows, then a point in the gap: one draw from a density."""

    def draw() -> Any:
        return original(array, quant, epsilon, bounds, axis, keepdims, *args, **kwargs)

    if bounds is None or axis is not None or keepdims or np.size(quant) != 1:
        return draw()  # With several quantiles or an axis, it calls itself for each.
    low, high = np.ravel(floats(bounds))
    rows = np.sort(np.clip(floats(array).ravel(), low, high))
    scale = floats(2 / epsilon if epsilon else math.inf)
    release = Release(_QUANTILE, site_of(), np.zeros(()), scale, (low, high, *np.ravel(quant)))
    release.detail = rows
    return run.outcome(release, draw)


def _quantile_cost(first: Release, second: Release) -> Cost:
    low, high, share = first.public
    gaps = [np.isnan(release.detail).any() for release in (first, second)]
    if any(gaps):  # The answer is then NaN.
        return log_ratios(np.array([0.0 if all(gaps) else math.inf]), float(not all(gaps)))
    edges = np.unique(np.concatenate([first.detail, second.detail, [low, high]]))
    if edges.size < 2:  # The library widens such bounds by a hair; the rank still moves by 1.
        edges = np.array([low, low + 1])
    scores = [
        -np.abs(np.searchsorted(rows, edges[:-1], side="right") - share * rows.size)
        for rows in (first.detail, second.detail)
    ]
    a, b = (s / first.scale - logsumexp(s / first.scale, b=np.diff(edges)) for s in scores)
    return log_ratios(a - b, float(np.abs(scores[0] - scores[1]).max()))


_QUANTILE = Law("exponential over ranks", _quantile_cost)
