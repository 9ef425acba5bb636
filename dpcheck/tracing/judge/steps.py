"""Which coin of the differing row each release depends on, and the sampled steps that follow.

Assumes that a coin with a rate is secret, and independent of all else. Keeps true that a release is
credited to a coin only if it stood still in every replay that had this coin out, that all releases
of one coin are one event, and that no release is charged less than a replay moved it.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from dpcheck.claims import Claim
from dpcheck.claims.composition import compose
from dpcheck.claims.events import GaussianShift, LaplaceShifts, PrivacyEvent, SampledEvent
from dpcheck.noise.laws import ROUNDING_STEPS, Cost
from dpcheck.noise.places import place_of
from dpcheck.noise.sampling import RowCoin
from dpcheck.noise.sketches import SKETCH_ERROR, is_sketch
from dpcheck.tracing.judge.comparison import Charge
from dpcheck.tracing.results import SampledSteps

Flags = NDArray[np.bool_]

_MOST_ROUNDING = 1e-4
"""In scales of the noise. A masked sum rounds otherwise once it has one zero more."""


def separating_patterns(count: int) -> Flags:
    """The fewest rows such that, of any two coins, each is in on some row that has the other out.

    Each column has half its entries set, so none is within another (Sperner).
    """
    rows = next(rows for rows in itertools.count() if math.comb(rows, rows // 2) >= count)
    patterns = np.zeros((rows, count), bool)
    for coin, chosen in zip(
        range(count), itertools.combinations(range(rows), rows // 2), strict=False
    ):
        patterns[list(chosen), coin] = True
    return patterns


def has_moved(charge: Charge) -> bool:
    """By more than rounding."""
    moved, release = charge.cost.moved, charge.recorded
    if not moved or not moved <= _MOST_ROUNDING * release.scale.min(initial=math.inf) < math.inf:
        return bool(moved)
    value = release.value
    single = is_sketch(release) or (value.astype(np.float32) == value).all()
    unit = np.finfo(np.float32 if single else float).eps
    return bool(moved > ROUNDING_STEPS * unit * np.linalg.norm(value))


@dataclass(frozen=True)
class CoinStep:
    """The releases of one coin, as charged in the replay that moved them most."""

    coin: RowCoin
    charges: dict[int, Charge]
    """By position in the call."""

    @property
    def size(self) -> float | None:
        """The shift in scales of the noise, where that is all Gaussian or all Laplace."""
        events = [charge.cost.event for charge in self.charges.values()]
        gaussian = [event.deviations for event in events if isinstance(event, GaussianShift)]
        laplace = [event.scales.sum() for event in events if isinstance(event, LaplaceShifts)]
        if len(gaussian) == len(events):
            return math.hypot(*gaussian)
        return float(sum(laplace)) if len(laplace) == len(events) else None

    @property
    def norm(self) -> float:
        moved = [charge.cost.moved for charge in self.charges.values()]
        return (
            math.hypot(*moved) if isinstance(self.first.cost.event, GaussianShift) else sum(moved)
        )

    @property
    def first(self) -> Charge:
        return next(iter(self.charges.values()))

    @property
    def sketched(self) -> bool:
        return any(is_sketch(charge.recorded) for charge in self.charges.values())


class Attribution:
    """Of replays on the input that has the row. The first has every coin out, the second in."""

    def __init__(self, coins: Sequence[RowCoin], out: Sequence[Charge]) -> None:
        self.coins = coins
        self.replays: list[Sequence[Charge]] = []
        self._patterns: list[Flags] = []
        self._moved: list[Flags] = []
        self.add(np.zeros(len(coins), bool), out)
        drawn_at = [coin.after for coin in coins]
        self._latest = np.searchsorted(drawn_at, np.arange(len(out)), side="right") - 1

    def add(self, included: Flags, charges: Sequence[Charge]) -> None:
        self.replays.append(charges)
        self._patterns.append(included)
        self._moved.append(np.array([has_moved(charge) for charge in charges], bool))

    @property
    def unsampled(self) -> Flags:
        """The releases that move though the row is never sampled."""
        return self._moved[0]

    @property
    def sampled(self) -> Flags:
        """The other releases that move."""
        return np.array(self._moved).any(axis=0) & ~self.unsampled

    @property
    def in_order(self) -> bool:
        """Whether each release needs the last coin drawn before it, as in a plain loop."""
        at = self.sampled
        needed = np.array(self._patterns)[:, self._latest[at]] & (self._latest[at] >= 0)
        return bool((np.array(self._moved)[:, at] <= needed).all())

    def _owners(self) -> dict[int, int]:
        """For each release that has one, its coin."""
        moving = np.flatnonzero(self.sampled).tolist()
        if self.in_order:  # A step counts even if this row happened not to move it.
            sites = {self.replays[0][at].recorded.site for at in moving}
            return {
                at: int(coin)
                for at, (coin, charge) in enumerate(zip(self._latest, self.replays[0], strict=True))
                if coin >= 0 and charge.recorded.site in sites and not self.unsampled[at]
            }
        patterns, moved = np.array(self._patterns).T, np.array(self._moved).T
        codes = {pattern.tobytes(): coin for coin, pattern in enumerate(patterns)}
        exact = [codes.get(moved[at].tobytes()) for at in moving]
        owners = {}
        for place, at in enumerate(moving):
            # One that moves in only some replays of its coin goes with the release beside it.
            for coin in (exact[place], *exact[max(place - 1, 0) : place + 2]):
                if coin is not None and (moved[at] <= patterns[coin]).all():
                    owners[at] = coin
                    break
        return owners

    def steps(self) -> list[CoinStep]:
        members: dict[int, list[int]] = defaultdict(list)
        for at, coin in self._owners().items():
            members[coin].append(at)
        return [
            CoinStep(self.coins[coin], self._worst(own))
            for coin, own in members.items()
            if self.coins[coin].rate is not None
        ]

    def _worst(self, positions: list[int]) -> dict[int, Charge]:
        def weight(charges: Sequence[Charge]) -> float:
            return math.fsum(_weight(charges[at]) for at in positions)

        worst = max(self.replays, key=weight)
        return {at: worst[at] for at in positions}

    def charges(self, claim: Claim) -> tuple[list[Charge], list[SampledSteps]]:
        """One for each release, and the steps in words. What no coin covers is charged in full."""
        charges: dict[int, Charge] = {}
        shown = []
        for steps in self._alike(self.steps()):
            sizes = _levelled(steps, claim)
            for step, size in zip(steps, sizes, strict=True):
                charges |= _credited(step, size)
            shown.append(_described(steps, sizes))
        rest = [at for at in range(len(self._latest)) if at not in charges]
        worst = max(
            ([_in_full(replay[at]) for at in rest] for replay in self.replays),
            key=lambda own: compose([charge.cost.event for charge in own], claim),
        )
        charges |= dict(zip(rest, worst, strict=True))
        return [charges[at] for at in sorted(charges)], shown

    def _alike(self, steps: list[CoinStep]) -> list[list[CoinStep]]:
        """Those that run the same lines."""
        groups: dict[Hashable, list[CoinStep]] = defaultdict(list)
        lines = tuple if self.in_order else frozenset
        for step in steps:
            sites = lines(charge.recorded.site for charge in step.charges.values())
            groups[place_of(step.coin.site), sites].append(step)
        return list(groups.values())


def _weight(charge: Charge) -> float:
    """Only to choose among replays."""
    match charge.cost.event:
        case GaussianShift(deviations=deviations):
            return deviations * deviations
        case LaplaceShifts(scales=scales):
            return float(scales.sum())
    return charge.cost.moved


def _levelled(steps: list[CoinStep], claim: Claim) -> Sequence[float | None]:
    """Steps alike are charged as the worst of them: another run may reach that at every step.

    The worst is taken in scales of the noise, or in the value's units if the scale has a schedule.
    """
    sizes = np.array([step.size for step in steps], float)
    if claim.pure or not np.isfinite(sizes).all():
        return [None] * len(steps)
    exact = ~np.array([step.sketched for step in steps])
    scales = np.array([step.first.recorded.scale.max(initial=0) for step in steps])
    options = []
    for unit in (np.ones(len(steps)), scales) if scales.all() else (np.ones(len(steps)),):
        shifts = sizes * unit
        level = shifts[exact].max(initial=0)
        options.append(np.where(shifts > level * SKETCH_ERROR, shifts * SKETCH_ERROR, level) / unit)
    return list(min(options, key=lambda option: option @ option).tolist())


def _credited(step: CoinStep, size: float | None) -> dict[int, Charge]:
    assert step.coin.rate is not None
    events = _resized(step, size) if size is not None else None
    charges = {at: charge if events else _in_full(charge) for at, charge in step.charges.items()}
    for at, charge in charges.items():
        event = SampledEvent(
            step.coin.rate, next(events) if events else charge.cost.event, step.coin
        )
        charges[at] = replace(charge, cost=Cost(charge.cost.moved, event))
    return charges


def _resized(step: CoinStep, size: float) -> Iterator[PrivacyEvent]:
    """Its events, grown in proportion to this size. If it stood still, the first takes it all."""
    measured = step.size
    for place, charge in enumerate(step.charges.values()):
        own = CoinStep(step.coin, {0: charge}).size or 0.0
        grown = size * own / measured if measured else size * (place == 0)
        if isinstance(event := charge.cost.event, LaplaceShifts):
            yield LaplaceShifts(event.scales * grown / own if own else np.array([grown]))
        else:
            yield GaussianShift(grown)


def _in_full(charge: Charge) -> Charge:
    if not (is_sketch(charge.recorded) and isinstance(event := charge.cost.event, GaussianShift)):
        return charge
    shift = GaussianShift(event.deviations * SKETCH_ERROR)
    return replace(charge, cost=Cost(charge.cost.moved, shift))


def _described(steps: list[CoinStep], sizes: Sequence[float | None]) -> SampledSteps:
    exact = [step for step in steps if not step.sketched]
    size = max(size or step.size or 0 for step, size in zip(steps, sizes, strict=True))
    return SampledSteps(
        place=place_of(steps[0].coin.site),
        rate=max(step.coin.rate or 0 for step in steps),
        noise_multiplier=1 / size if size else math.inf,
        clipping_norm=max(step.norm for step in exact or steps),
        steps=len(steps),
        steps_in_full=len(exact),
    )
