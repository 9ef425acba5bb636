"""The δ of a failure that only rare noise brings about, as in propose-test-release.

If the count holds but for noise in a set F, the claim holds with P(F) more δ. F is sought by trials
with the noise chosen: each number gets a range, and F is what lies outside any. Assumes that the
count holds throughout the ranges if it holds at the corners tried. Keeps true that a failure is
excused only if its own noise, cut back to the ranges, passes, and that every tail is charged.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from dpcheck.claims.composition import TOLERANCE, compose, within
from dpcheck.claims.events import PrivacyEvent
from dpcheck.claims.tradeoffs import ApproximateDP
from dpcheck.core.budget import OutOfSamples
from dpcheck.noise.arrays import Floats
from dpcheck.noise.laws import Release
from dpcheck.noise.places import Site
from dpcheck.noise.pushes import Push, deviates, tail

MOST_NUMBERS = 100_000
"""A failure of a call that draws more is not priced."""

_FARTHEST = 1024.0
"""In deviates. No float is as small as the chance of going so far."""
_NEGLIGIBLE = TOLERANCE / 4
"""The share of δ that is left outside the first ranges, which no trial narrowed."""
_HALVINGS = 40
"""Of a search that makes no call."""
_FINE, _COARSE = TOLERANCE / 64, 0.002
"""How closely a threshold is found, in deviates: to be charged, and only to be shown."""
_MOST_JOINT = 4
"""Numbers whose sum is priced as one."""
_GRID = 4096


class Attempt(Protocol):
    @property
    def passed(self) -> bool: ...
    @property
    def events(self) -> list[PrivacyEvent]: ...


T = TypeVar("T", bound=Attempt)
Side = tuple[int, int]
"""A number's position among all that the call draws, and a sign."""


@dataclass(frozen=True)
class TailPrice(Generic[T]):
    trial: T
    """A trial that passed, if δ pays for the failure, and otherwise one that failed."""
    site: Site = ()
    """Of the noise whose tail brings the failure about, if one was found."""
    chance: float | None = None
    """That of a failure which δ does not pay for, if it was measured."""
    spare: float = 0.0
    """The δ that the rest of the call leaves."""


class TailPricer(Generic[T]):
    """For one ordered pair. `known` holds thresholds of other pairs, which are tried first."""

    def __init__(
        self,
        attempt: Callable[[Push], T],
        releases: Sequence[Release],
        claim: ApproximateDP,
        known: list[float],
    ) -> None:
        self._attempt, self._releases, self._claim, self._known = attempt, releases, claim, known
        drawn = [deviates(release) for release in releases]
        self._seen = np.concatenate([np.zeros(0), *drawn])
        self._starts = np.cumsum([0, *map(len, drawn)])
        self._spare = claim.delta
        self._passed: list[list[PrivacyEvent]] = []
        self._ranges: dict[int, Floats] = {}
        self._charges: dict[tuple[Side, ...], float] = {}
        self._rough: tuple[Side, Floats] | None = None
        """The side that was given all the δ left, with the point at which it was tried."""

    def price(self) -> TailPrice[T]:
        size = self._seen.size
        centre = self._at(np.zeros(size))
        if not (centre.passed and size):
            return TailPrice(centre)
        self._spare = _spare_delta(centre.events, self._claim)
        far = self._reach(np.full(size, self._claim.delta * _NEGLIGIBLE / (2 * size)))
        self._ranges = {1: far, -1: far.copy()}
        while failure := next(self._failures(), None):
            point, trial = self._minimal(*failure)
            if not self._narrow(point):
                return self._unpaid(point, trial)
        site = next((self._site(sides[0]) for sides in self._charges), ())
        if self._charges and not all(map(self._leaves_enough, self._passed)):
            spare = min(_spare_delta(events, self._claim) for events in self._passed)
            return TailPrice(trial, site, self._spent([]), spare)
        return TailPrice(centre, site, spare=self._spare)

    def _at(self, point: Floats) -> T:
        def push(position: int, release: Release) -> Floats | None:
            if position >= len(self._releases) or release.site != self._releases[position].site:
                return None
            own = point[self._starts[position] : self._starts[position + 1]]
            return own if own.size == release.value.size else None

        trial = self._attempt(push)
        if trial.passed:
            self._passed.append(trial.events)
        return trial

    def _failures(self) -> Iterator[tuple[Floats, T]]:
        """At the noise that was seen, at both ends, and with narrowed sides against the rest."""
        up, down = self._ranges[1], -self._ranges[-1]
        points = [np.clip(self._seen, down, up), up.copy(), down]
        for end in (up.copy(), down.copy()):
            for at, sign in itertools.chain(*self._charges):
                end[at] = sign * self._ranges[sign][at]
            points.append(end)
        for point in {point.tobytes(): point for point in points}.values():
            if not (trial := self._at(point)).passed:
                yield point, trial

    def _minimal(self, point: Floats, trial: T) -> tuple[Floats, T]:
        """The failing point with as many numbers at zero as can be, or with too many to price."""
        groups, needed = [np.flatnonzero(point)], 0
        while groups and needed <= _MOST_JOINT:
            group = groups.pop()
            fewer = point.copy()
            fewer[group] = 0
            if fewer.any() and not (again := self._at(fewer)).passed:
                point, trial = fewer, again
            elif group.size > 1:
                groups += np.array_split(group, 2)
            else:
                needed += 1
        return point, trial

    def _narrow(self, point: Floats) -> bool:
        """Shut a failing point out of the ranges, if the δ that is left pays for that."""
        sides = [(int(at), int(np.sign(point[at]))) for at in np.flatnonzero(point)]
        if len(sides) > _MOST_JOINT:
            return False
        self._refine()
        for side in sides:
            reach = self._reach(np.full(point.size, self._left([side])))[side[0]]
            if reach < abs(point[side[0]]) and self._at(self._with(point, side, reach)).passed:
                self._limit(side, reach)
                self._rough = side, point
                return True
        return len(sides) > 1 and self._narrow_jointly(sides)

    def _refine(self) -> None:
        """Give back the δ that the last side does not need."""
        if self._rough:
            (side, point), self._rough = self._rough, None
            self._limit(side, self._threshold(point, side, _FINE, self._ranges[side[1]][side[0]]))

    def _narrow_jointly(self, sides: list[Side]) -> bool:
        """For a comparison that several numbers enter, as when the threshold is noisy too.

        Where it is convex, a region that holds each number's own threshold holds all points at
        which the numbers' shares of their thresholds sum to at most 1.
        """
        zero = np.zeros(self._seen.size)
        if any(self._at(self._with(zero, side, _FARTHEST)).passed for side in sides):
            return False
        thresholds = {side: self._threshold(zero, side, _COARSE) for side in sides}
        chance = _chance_of_sum(
            [functools.partial(self._tails, at, end) for (at, _), end in thresholds.items()]
        )
        if tuple(sides) in self._charges or chance > self._left(sides):
            return False
        for side, end in thresholds.items():
            self._limit(side, min(end / len(sides), self._ranges[side[1]][side[0]]))
            del self._charges[side,]
        self._charges[tuple(sides)] = chance
        return True

    def _threshold(self, point: Floats, side: Side, precision: float, low: float = 0.0) -> float:
        """The farthest that `side` can go and pass, with the other numbers as in `point`."""
        high = abs(point[side[0]]) or _FARTHEST
        guesses = [known + step for known in self._known[-2:] for step in (precision, 0)]
        while high - low > precision * (1 + TOLERANCE):
            middle = guesses.pop() if guesses else (low + high) / 2
            if low < middle < high:
                passed = self._at(self._with(point, side, middle)).passed
                low, high = (middle, high) if passed else (low, middle)
        if low not in self._known[-2:]:
            self._known.append(low)
        return low

    def _unpaid(self, point: Floats, trial: T) -> TailPrice[T]:
        at, *others = np.flatnonzero(point)
        side = int(at), int(np.sign(point[at]))
        chance = None
        with suppress(OutOfSamples):  # The failure stands, with or without its figure.
            if not others:
                reach = self._threshold(point, side, _COARSE)
                chance = self._chance(side[0], reach) + self._spent([side])
        return TailPrice(trial, self._site(side), chance, self._spare)

    def _limit(self, side: Side, reach: float) -> None:
        self._ranges[side[1]][side[0]] = reach
        self._charges[side,] = self._chance(side[0], reach)

    def _spent(self, but: list[Side]) -> float:
        own = {(side,) for side in but}
        return sum(chance for sides, chance in self._charges.items() if sides not in own)

    def _left(self, sides: list[Side]) -> float:
        return self._spare * (1 + TOLERANCE / 2) - self._spent(sides)

    def _leaves_enough(self, events: list[PrivacyEvent]) -> bool:
        """Another branch may need more δ than the one that was taken without noise."""
        if not _fits(events, self._claim, self._spent([])):
            self._refine()
        return _fits(events, self._claim, self._spent([]))

    def _all_tails(self, point: Floats) -> Floats:
        parts = zip(self._releases, np.split(point, self._starts[1:-1]), strict=True)
        return np.concatenate([tail(release, part) for release, part in parts if part.size])

    def _reach(self, chances: Floats) -> Floats:
        """The nearest deviates beyond which each number goes with at most its chance."""
        low, high = np.zeros(chances.size), np.full(chances.size, _FARTHEST)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            rare = self._all_tails(middle) <= chances
            low, high = np.where(rare, low, middle), np.where(rare, middle, high)
        return high

    def _owner(self, at: int) -> int:
        return int(np.searchsorted(self._starts, at, side="right")) - 1

    def _site(self, side: Side) -> Site:
        return self._releases[self._owner(side[0])].site

    def _tails(self, at: int, end: float, shares: Floats) -> Floats:
        owner = self._owner(at)
        return tail(self._releases[owner], end * shares, int(at - self._starts[owner]))

    def _chance(self, at: int, deviate: float) -> float:
        return float(self._tails(at, deviate, np.ones(1))[0])

    @staticmethod
    def _with(point: Floats, side: Side, reach: float) -> Floats:
        moved = point.copy()
        moved[side[0]] = side[1] * reach
        return moved


def rarest_noise(releases: Sequence[Release]) -> tuple[float, Site]:
    """The least chance of a number as far out as one that was drawn, and where that was."""
    drawn = ((release, np.abs(deviates(release))) for release in releases)
    chances = ((tail(release, far)[far > 0], release.site) for release, far in drawn if far.any())
    return min(((float(own.min()), site) for own, site in chances), default=(1.0, ()))


def _fits(events: list[PrivacyEvent], claim: ApproximateDP, spent: float) -> bool:
    return within(compose(events, replace(claim, delta=max(claim.delta - spent, 0.0))), claim)


def _spare_delta(events: list[PrivacyEvent], claim: ApproximateDP) -> float:
    """The most δ that can be taken from these events' claim."""
    low, high = (claim.delta if _fits(events, claim, claim.delta) else 0.0), claim.delta
    while high - low > claim.delta * TOLERANCE / 4:
        middle = (low + high) / 2
        low, high = (middle, high) if _fits(events, claim, middle) else (low, middle)
    return low


def _chance_of_sum(tails: list[Callable[[Floats], Floats]]) -> float:
    """That the positive parts of independent numbers sum to over 1, each rounded up to a grid."""
    sums, beyond = np.ones(1), 0.0
    for tail_of in tails:
        above = tail_of(np.linspace(0, 1, _GRID + 1))
        beyond += math.fsum(sums) * above[-1]
        sums = np.convolve(sums, -np.diff(above, prepend=1.0))
        sums, beyond = sums[: _GRID + 1], beyond + math.fsum(sums[_GRID + 1 :])
    return beyond
