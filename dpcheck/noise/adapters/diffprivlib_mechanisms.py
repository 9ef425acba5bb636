"""diffprivlib's mechanisms. Those that truncate or fold call one of these, then post-process.

Assumes the laws that their source shows, which the tests compare with what they draw. Keeps true
that the price is that of what `randomise` reads, whatever the constructor was told. Any other
mechanism draws through `random` or NumPy, and is in doubt.
"""

import copy
import functools
import math
from typing import Any

import numpy as np
from diffprivlib import BudgetAccountant, mechanisms, tools
from diffprivlib.validation import check_bounds
from scipy.special import logsumexp

from dpcheck.noise.adapters.samplers import floats
from dpcheck.noise.laws import (
    CHOICE,
    DISCRETE_GAUSSIAN,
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

_NARROWEST_BOUNDS = 1e-5
"""`quantile` widens its bounds to this."""


def install(patches: Patches, seed: int) -> None:
    for kind, handler in HANDLERS.items():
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


def _discrete_gaussian(run: Run, original: Function, self: Any, value: Any) -> Any:
    self._check_all(value)
    release = _release(DISCRETE_GAUSSIAN, self, value, self._scale, public=1.0)
    return run.outcome(release, lambda: original(self, value))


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


def _log_weights(mechanism: Any) -> tuple[Any, float]:
    """What its attributes call for, in real numbers, and the scale of its scores."""
    scores = floats(mechanism.utility)
    with np.errstate(all="ignore"):
        scale = float(
            np.divide(mechanism.sensitivity * (2 - mechanism.monotonic), mechanism.epsilon)
        )
        return np.where(scores == scores.max(), 0.0, (scores - scores.max()) / scale), scale


def _agree(used: Any, ideal: Any) -> bool:
    """But for rounding, which is not charged."""
    precision = math.sqrt(np.finfo(used.dtype).eps)
    return used.shape == ideal.shape and np.allclose(used, ideal, rtol=precision, atol=0)


def _chosen(run: Run, original: Function, twin: Any, value: Any, release: Release) -> int:
    """The position is what is forced, so that candidates taken from the data still show."""
    twin.candidates = None
    position: int = run.outcome(release, lambda: original(twin, value))
    return position


def _exponential(run: Run, original: Function, self: Any, value: Any = None) -> Any:
    """It picks the first position whose entry in `_probabilities` is above a uniform number."""
    self._check_all(value)
    with np.errstate(all="ignore"):
        weights = _log_weights(self)[0] + np.log(self.measure or 1.0)
        chances = weights - logsumexp(weights)
        if not _agree(self._probabilities, np.exp(chances).cumsum()):
            reached = np.maximum.accumulate(floats(self._probabilities).clip(0, 1))
            chances = np.log(np.diff(reached, prepend=0))
    release = Release(CHOICE, site_of(), chances, np.ones(()))
    position = _chosen(run, original, copy.copy(self), value, release)
    return self.candidates[position] if self.candidates else position


def _permute_and_flip(run: Run, original: Function, self: Any, value: Any = None) -> Any:
    """`_probabilities` holds the logarithm of the chance that it stops at each position."""
    self._check_all(value)
    twin, used = copy.copy(self), self._probabilities[: len(self.utility)]
    twin._probabilities = np.minimum(used, 0)
    ideal, scale = _log_weights(self)
    if _agree(used, ideal):
        release = _release(SELECTION, self, self.utility, scale)
    else:
        scale = scale if 0 < scale < math.inf else 1.0
        release = Release(SELECTION, site_of(), floats(twin._probabilities) * scale, floats(scale))
    if twin._probabilities.max() != 0:
        run.doubt("use", "PermuteAndFlip has no candidate at which it is sure to stop")
    position = _chosen(run, original, twin, value, release)
    if used[position] > 0:  # As with unsigned utilities, which wrap around.
        mechanisms.base.bernoulli_neg_exp(-used[position])  # Raises the library's own error.
    return self.candidates[position] if self.candidates else position


def _binary(run: Run, original: Function, self: Any, value: Any) -> Any:
    self._check_all(value)
    labels = self.value0, self.value1
    flipped = np.log1p(-self.delta) - np.logaddexp(0, self.epsilon)
    kept = np.log1p(-np.exp(flipped))
    chances = np.array([kept if value == label else flipped for label in labels])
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

    if not isinstance(bounds, tuple) or axis is not None or keepdims or np.size(quant) != 1:
        return draw()  # With several quantiles or an axis, it calls itself for each.
    low, high = check_bounds(bounds, min_separation=_NARROWEST_BOUNDS)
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
    scores = [
        -np.abs(np.searchsorted(rows, edges[:-1], side="right") - share * rows.size)
        for rows in (first.detail, second.detail)
    ]
    a, b = (s / first.scale - logsumexp(s / first.scale, b=np.diff(edges)) for s in scores)
    return log_ratios(a - b, float(np.abs(scores[0] - scores[1]).max()))


_QUANTILE = Law("exponential over ranks", _quantile_cost)
HANDLERS: dict[type, Function] = {
    mechanisms.Laplace: _laplace,
    mechanisms.LaplaceBoundedDomain: _bounded_laplace,
    mechanisms.Geometric: _geometric,
    mechanisms.Gaussian: _gaussian,
    mechanisms.GaussianDiscrete: _discrete_gaussian,
    mechanisms.Exponential: _exponential,
    mechanisms.PermuteAndFlip: _permute_and_flip,
    mechanisms.Binary: _binary,
}
