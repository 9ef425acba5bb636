"""The price of privacy events, in a claim's own parameter.

Assumes that each event is told truly, and that dp-accounting's estimates are pessimistic but for
rounding. Keeps true that every total is exact or an upper bound: a NaN costs infinitely much, and
an unknown event is refused.
"""

import functools
import importlib.util
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, ndtri

from dpcheck.claims import discrete_gaussian, sampled
from dpcheck.claims.base import Claim, Floats
from dpcheck.claims.divergences import ConcentratedDP, RenyiDP
from dpcheck.claims.events import (
    BoundedRatios,
    ComposedEvents,
    DiscreteGaussianShifts,
    GaussianShift,
    LaplaceShifts,
    PrivacyEvent,
    RareFailure,
    SampledEvent,
)
from dpcheck.claims.tradeoffs import ApproximateDP, GaussianDP, gaussian_epsilon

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
_FEW_DIGITS, _ALL_DIGITS, _CLOSE = 4, 9, 1.05
"""Sampled steps are priced roughly, and again in full if that comes so close above the claim."""
_LARGEST_SAMPLED = 30
"""A shift of more scales gets no credit: its losses would overflow."""
_ACCOUNTANT_ERROR = 1e-14
"""The δ that rounding in its Fourier transforms may hide, for each part that it composes."""


@dataclass(frozen=True)
class _Losses:
    """Events sorted by kind, since their order does not change the price."""

    gaussian: float
    """The sum of the squares of the shifts, in standard deviations."""
    laplace: Floats
    pure: Floats
    widths: Floats
    steps: Floats
    sigmas: Floats
    slack: float
    """The log-likelihood ratio stays this far within the sum of `epsilons`, on both sides."""

    @property
    def epsilons(self) -> Floats:
        return np.concatenate([self.laplace, self.pure])

    @property
    def squares(self) -> float:
        """A discrete Gaussian's Rényi divergences are at most those of the continuous one.

        Canonne, Kamath and Steinke, The Discrete Gaussian for Differential Privacy.
        """
        return self.gaussian + float(np.sum((self.steps / self.sigmas) ** 2))

    @property
    def gaussian_mu(self) -> float:
        """Of the Gaussian noise alone, continuous and discrete."""
        discrete = self.steps * [discrete_gaussian.unit_mu(sigma) for sigma in self.sigmas]
        return math.sqrt(self.gaussian + float(discrete @ discrete))

    @property
    def count(self) -> int:
        return self.laplace.size + self.pure.size + self.steps.size + bool(self.gaussian)


def _leaves(events: Sequence[PrivacyEvent], *, unwrap: bool) -> Iterator[PrivacyEvent]:
    """To `unwrap` a sampled event is to give no credit for the sampling."""
    for event in events:
        if isinstance(event, ComposedEvents):
            yield from _leaves(event.events, unwrap=unwrap)
        elif unwrap and isinstance(event, SampledEvent):
            yield from _leaves((event.event,), unwrap=True)
        else:
            yield event


def _losses(events: Sequence[PrivacyEvent]) -> _Losses:
    gaussian, slack = 0.0, np.zeros(2)
    laplace, pure, widths, steps, sigmas = columns = [[np.zeros(0)] for _ in range(5)]
    for event in _leaves(events, unwrap=True):
        match event:
            case GaussianShift():
                gaussian += event.deviations * event.deviations
            case LaplaceShifts():
                laplace.append(event.scales)
            case BoundedRatios():
                pure.append(event.bounds)
                slack += event.slack
                widths.append(np.full(event.bounds.size, event.width))
            case DiscreteGaussianShifts():
                steps.append(event.steps)
                sigmas.append(event.sigmas)
            case RareFailure():
                pass  # It comes off the claim's δ.
            case _:
                raise TypeError(f"no price is known for {event!r}")
    a, b, c, d, e = map(np.concatenate, columns)
    return _Losses(gaussian, a, b, c, d, e, float(slack.min()))


def within(total: float, claim: Claim) -> bool:
    return total <= claim.value * (1 + TOLERANCE)


def has_accountant() -> bool:
    return importlib.util.find_spec("dp_accounting") is not None


def compose(events: Sequence[PrivacyEvent], claim: Claim) -> float:
    """The least value of the claim's parameter that these events together are shown to meet."""
    losses, left = _losses(events), _after_failures(events, claim)
    if left is None:
        return math.inf
    claim = left
    with np.errstate(all="ignore"):
        finite = math.isfinite(losses.squares + losses.epsilons.sum())
        total = _total(losses, claim) if finite else math.inf
        if finite and total:
            total = min(total, _with_sampling(events, claim))
    return math.inf if math.isnan(total) else total


def _with_sampling(events: Sequence[PrivacyEvent], claim: Claim) -> float:
    """The total with credit for sampling, or infinity where there is none to give."""
    rest: list[PrivacyEvent] = []
    by_coin: dict[tuple[Hashable, float], list[PrivacyEvent]] = {}
    for event in _leaves(events, unwrap=False):
        if isinstance(event, SampledEvent) and 0 < event.rate < 1:
            by_coin.setdefault((event.coin, event.rate), []).append(event.event)
        else:
            rest.append(event)
    if not by_coin:
        return math.inf
    delta = claim.delta if isinstance(claim, ApproximateDP) else 0.0
    steps, amplified = [], []
    for (_, rate), own in by_coin.items():
        losses = _losses(own)
        if losses.squares:  # The whole step is μ-GDP, so one Gaussian shift dominates it.
            steps.append(sampled.SampledShift(True, rate, _mu(losses)))
        elif delta and losses.count == losses.laplace.size == 1 and has_accountant():
            steps.append(sampled.SampledShift(False, rate, losses.laplace.item()))
        elif epsilon := float(losses.epsilons.sum()):
            amplified.append(sampled.amplified(epsilon, rate))
    others = _losses([*rest, BoundedRatios(np.array(amplified))])
    if not steps:
        return _total(others, claim)
    if not has_accountant() or max(step.shift for step in steps) > _LARGEST_SAMPLED:
        return math.inf
    if isinstance(claim, RenyiDP):
        divergence = sampled.renyi_divergence(sampled.counted(steps, _ALL_DIGITS), claim.order)
        return _renyi(others, claim.order) + divergence
    if (delta := delta - _ACCOUNTANT_ERROR * (others.count + len(steps))) <= 0:
        return math.inf
    sizes = others.gaussian_mu, _rounded_up(others.laplace), _rounded_up(others.pure)
    least_grid = _epsilon(others, delta) / _GRID_STEPS

    def price(digits: int) -> float:
        counts = sampled.counted(steps, digits)
        grid = max(sampled.grid_for(counts, fine=digits == _ALL_DIGITS), least_grid)
        return _accountant(*sizes, delta, grid, counts)

    total = price(_FEW_DIGITS)
    close = not within(total, claim) and total < _CLOSE * claim.value
    return min(total, price(_ALL_DIGITS)) if close else total


def _after_failures(events: Sequence[PrivacyEvent], claim: Claim) -> Claim | None:
    """What the other events may spend: (ε, δ) beside a failure of chance f is (ε, f + (1 - f)δ)."""
    chances = [
        event.chance for event in _leaves(events, unwrap=True) if isinstance(event, RareFailure)
    ]
    if not any(chances):
        return claim
    if not (isinstance(claim, ApproximateDP) and all(0 <= chance < 1 for chance in chances)):
        return None
    failure = -math.expm1(sum(math.log1p(-chance) for chance in chances))
    if failure > claim.delta * (1 + TOLERANCE) or failure == 1:
        return None
    return replace(claim, delta=max(claim.delta - failure, 0.0) / (1 - failure))


def is_loose(events: Sequence[PrivacyEvent], claim: Claim) -> bool:
    """Whether dp-accounting can improve on the closed forms."""
    return _spare_delta(_losses(events), claim) > 0


def _spare_delta(losses: _Losses, claim: Claim) -> float:
    """The δ at which to ask dp-accounting: none for one part, or beyond its precision."""
    if not isinstance(claim, ApproximateDP) or losses.count < 2:
        return 0.0
    return claim.delta - _ACCOUNTANT_ERROR * losses.count


def _total(losses: _Losses, claim: Claim) -> float:
    match claim:
        case GaussianDP():
            return _mu(losses)
        case ConcentratedDP():
            return _rho(losses)
        case RenyiDP(order=order):
            return _renyi(losses, order)
        case ApproximateDP():
            total = _epsilon(losses, claim.delta)
            near = not within(total, claim) and total < _WITHIN_REACH * claim.value
            if near and (delta := _spare_delta(losses, claim)) > 0 and has_accountant():
                sizes = _rounded_up(losses.laplace), _rounded_up(losses.pure)
                return min(
                    total, _accountant(losses.gaussian_mu, *sizes, delta, total / _GRID_STEPS)
                )
            return total
    raise TypeError(f"no composition is known for {claim!r}")


def _mu(losses: _Losses) -> float:
    """Randomised response is the worst ε-DP mechanism, and μ adds in squares."""
    others = 2 * ndtri(expit(-losses.epsilons))
    return math.hypot(losses.gaussian_mu, math.sqrt(others @ others))


def _rho(losses: _Losses) -> float:
    laplace = losses.laplace * np.tanh(losses.laplace / 2)
    # A log-likelihood ratio within an interval of length w is w²/8-zCDP, by Hoeffding's lemma.
    pure = np.minimum(losses.pure * np.tanh(losses.pure / 2), losses.widths**2 / 8)
    return losses.squares / 2 + float(laplace.sum() + pure.sum())


def _renyi(losses: _Losses, order: float) -> float:
    """The divergences of shifted Gaussian and Laplace laws, and of randomised response."""
    shifts, pure = losses.laplace, losses.pure
    laplace = np.logaddexp(
        math.log(order) + (order - 1) * shifts, math.log(order - 1) - order * shifts
    ) - math.log(2 * order - 1)
    response = np.logaddexp(order * pure, (1 - order) * pure) - np.logaddexp(0, pure)
    return order * losses.squares / 2 + float(laplace.sum() + response.sum()) / (order - 1)


def _epsilon(losses: _Losses, delta: float) -> float:
    summed = float(losses.epsilons.sum()) - losses.slack
    if not delta:
        return math.inf if losses.squares else summed
    by_sum = summed + gaussian_epsilon(losses.gaussian_mu, delta)
    if not losses.epsilons.size + losses.steps.size:
        return by_sum
    if losses.count == losses.laplace.size == 1:
        return max(summed + 2 * math.log1p(-delta), 0.0)
    if losses.count == losses.steps.size == 1:
        exact = discrete_gaussian.epsilon(losses.sigmas.item(), losses.steps.item(), delta)
        if_rounded = gaussian_epsilon(math.sqrt(losses.squares), delta)
        return min(by_sum, max(exact, if_rounded))
    by_renyi = min(
        _renyi(losses, order) + math.log1p(-1 / order) - math.log(delta * order) / (order - 1)
        for order in _ORDERS
    )
    return max(min(by_sum, by_renyi, gaussian_epsilon(_mu(losses), delta)), 0.0)


Sizes = tuple[tuple[float, int], ...]


def _rounded_up(epsilons: Floats) -> Sizes:
    ordered = np.sort(epsilons).clip(_LEAST_LOSS)
    if np.unique(ordered).size > _MOST_SIZES:
        groups = np.array_split(ordered, _MOST_SIZES)
        ordered = np.concatenate([np.full(group.size, group[-1]) for group in groups])
    return tuple(Counter(ordered.tolist()).items())


@functools.lru_cache(maxsize=1024)
def _accountant(
    mu: float,
    laplace: Sizes,
    pure: Sizes,
    delta: float,
    spacing: float,
    steps: sampled.StepCounts = (),
) -> float:
    from dp_accounting.pld import common
    from dp_accounting.pld import privacy_loss_distribution as pld

    grid = {"value_discretization_interval": spacing}
    parts = [(pld.from_laplace_mechanism(1 / shift, **grid), count) for shift, count in laplace]
    for epsilon, count in pure:
        parameters = common.DifferentialPrivacyParameters(epsilon, 0)
        parts.append((pld.from_privacy_parameters(parameters, **grid), count))
    if mu:
        parts.append((pld.from_gaussian_mechanism(1 / max(mu, _LEAST_LOSS), **grid), 1))
    parts += [(sampled.distribution(shift, spacing), count) for shift, count in steps]
    total = pld.identity(**grid)
    for part, count in parts:
        total = total.compose(part.self_compose(count) if count > 1 else part)
    return float(total.get_epsilon_for_delta(delta))
