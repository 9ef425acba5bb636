"""Adding up costs in a claim's own parameter. Every total is exact or an upper bound."""

import functools
import importlib.util
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, log_ndtr, ndtri

from dpcheck.claims import ApproximateDP, Claim, ConcentratedDP, GaussianDP, RenyiDP
from dpcheck.noise.arrays import Floats
from dpcheck.noise.laws import Cost

TOLERANCE = 1e-6
"""The share by which a total may pass its claim: scales are calibrated numerically."""

_ORDERS = 1 + np.geomspace(1e-2, 1e4, 97)
_MOST_SIZES = 32
"""Different sizes of loss that dp-accounting is given; more are rounded up to this many."""
_WITHIN_REACH = 10
"""A closed form so many times the claim is not worth tightening."""
_LEAST_LOSS = 1e-9
_GRID_STEPS = 10_000
"""Of dp-accounting's grid, between no loss and the closed-form bound."""


@dataclass(frozen=True)
class _Parts:
    gaussian: float
    laplace: Floats
    pure: Floats
    widths: Floats

    @property
    def epsilons(self) -> Floats:
        return np.concatenate([self.laplace, self.pure])


def _parts(costs: Sequence[Cost]) -> _Parts:
    return _Parts(
        sum(cost.gaussian for cost in costs),
        np.concatenate([[], *(cost.laplace for cost in costs)]),
        np.concatenate([[], *(cost.pure for cost in costs)]),
        np.repeat([cost.width for cost in costs], [cost.pure.size for cost in costs] or 0),
    )


def within(total: float, claim: Claim) -> bool:
    return total <= claim.value * (1 + TOLERANCE)


def has_accountant() -> bool:
    return importlib.util.find_spec("dp_accounting") is not None


def compose(costs: Sequence[Cost], claim: Claim) -> float:
    """The least value of the claim's parameter that these costs are shown to meet."""
    parts = _parts(costs)
    if not math.isfinite(parts.gaussian + parts.epsilons.sum()):
        return math.inf
    match claim:
        case GaussianDP():
            return _mu(parts)
        case ConcentratedDP():
            return _rho(parts)
        case RenyiDP(order=order):
            return _renyi(parts, order)
        case ApproximateDP(delta=delta):
            total = _epsilon(parts, delta)
            near = not within(total, claim) and total < _WITHIN_REACH * claim.value
            if near and is_loose(costs, claim) and has_accountant():
                sizes = _rounded_up(parts.laplace), _rounded_up(parts.pure)
                return min(total, _accountant(parts.gaussian, *sizes, delta, total))
            return total
    raise NotImplementedError(f"no composition for {claim}")


def is_loose(costs: Sequence[Cost], claim: Claim) -> bool:
    """Whether dp-accounting can improve on the closed forms."""
    others = sum(cost.laplace.size + cost.pure.size for cost in costs)
    mixed = others + any(cost.gaussian for cost in costs) > 1
    return isinstance(claim, ApproximateDP) and claim.delta > 0 and mixed


def _mu(parts: _Parts) -> float:
    """Randomised response is the worst ε-DP mechanism, and μ adds in squares."""
    others = 2 * ndtri(expit(-parts.epsilons))
    return math.sqrt(parts.gaussian + float(others @ others))


def _rho(parts: _Parts) -> float:
    laplace = parts.laplace * np.tanh(parts.laplace / 2)
    # A log-likelihood ratio within an interval of length w is w²/8-zCDP, by Hoeffding's lemma.
    pure = np.minimum(parts.pure * np.tanh(parts.pure / 2), parts.widths**2 / 8)
    return parts.gaussian / 2 + float(laplace.sum() + pure.sum())


def _renyi(parts: _Parts, order: float) -> float:
    """The divergences of shifted Gaussian and Laplace laws, and of randomised response."""
    shifts, pure = parts.laplace, parts.pure
    laplace = np.logaddexp(
        math.log(order) + (order - 1) * shifts, math.log(order - 1) - order * shifts
    ) - math.log(2 * order - 1)
    response = np.logaddexp(order * pure, (1 - order) * pure) - np.logaddexp(0, pure)
    return order * parts.gaussian / 2 + float(laplace.sum() + response.sum()) / (order - 1)


def _epsilon(parts: _Parts, delta: float) -> float:
    epsilons = parts.epsilons
    summed = float(epsilons.sum())
    if not delta:
        return math.inf if parts.gaussian else summed
    if not epsilons.size:
        return _gaussian_epsilon(math.sqrt(parts.gaussian), delta)
    if epsilons.size == parts.laplace.size == 1 and not parts.gaussian:
        return max(summed + 2 * math.log1p(-delta), 0.0)
    by_renyi = min(
        _renyi(parts, order) + math.log1p(-1 / order) - math.log(delta * order) / (order - 1)
        for order in _ORDERS
    )
    by_sum = summed + _gaussian_epsilon(math.sqrt(parts.gaussian), delta)
    return max(min(by_sum, by_renyi, _gaussian_epsilon(_mu(parts), delta)), 0.0)


@functools.lru_cache(maxsize=1024)
def _gaussian_epsilon(mu: float, delta: float) -> float:
    """The ε at which μ-GDP has this δ: δ = Φ(μ/2 - ε/μ) - exp(ε) Φ(-μ/2 - ε/μ)."""

    def excess(epsilon: float) -> float:
        above, below = log_ndtr(mu / 2 - epsilon / mu), log_ndtr(-mu / 2 - epsilon / mu)
        return math.exp(above) - math.exp(min(epsilon + below, above)) - delta

    if not mu or (mu < math.inf and excess(0) <= 0):
        return 0.0
    enough = mu * (mu / 2 - float(ndtri(delta)))
    if not enough < math.inf or excess(enough) >= 0:
        return enough
    return float(brentq(excess, 0, enough, xtol=enough * 1e-13))


Sizes = tuple[tuple[float, int], ...]


def _rounded_up(epsilons: Floats) -> Sizes:
    ordered = np.sort(epsilons).clip(_LEAST_LOSS)
    if np.unique(ordered).size > _MOST_SIZES:
        groups = np.array_split(ordered, _MOST_SIZES)
        ordered = np.concatenate([np.full(group.size, group[-1]) for group in groups])
    return tuple(Counter(ordered.tolist()).items())


@functools.lru_cache(maxsize=1024)
def _accountant(gaussian: float, laplace: Sizes, pure: Sizes, delta: float, bound: float) -> float:
    from dp_accounting.pld import common
    from dp_accounting.pld import privacy_loss_distribution as pld

    grid = {"value_discretization_interval": bound / _GRID_STEPS}
    parts = [(pld.from_laplace_mechanism(1 / shift, **grid), count) for shift, count in laplace]
    for epsilon, count in pure:
        parameters = common.DifferentialPrivacyParameters(epsilon, 0)
        parts.append((pld.from_privacy_parameters(parameters, **grid), count))
    if gaussian:
        parts.append((pld.from_gaussian_mechanism(1 / max(gaussian**0.5, _LEAST_LOSS), **grid), 1))
    total = pld.identity(**grid)
    for part, count in parts:
        total = total.compose(part.self_compose(count) if count > 1 else part)
    return float(total.get_epsilon_for_delta(delta))
