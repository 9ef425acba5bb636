"""The δ of noisy values that only one input has, such as the count of a key that one user holds.

Give each lone number a range. If the outputs are equal while all are in range, the two laws differ
only by the chance a of leaving the ranges on A, and b on B. So a count of (ε, δ) for the other
numbers gives (ε, m + (1 - m)δ), where m = max(a, b). Assumes that the outputs are equal throughout
the ranges if they are at the points tried. Keeps true that the ranges are tried on every recording,
that their chance is that of the noise which the calls really had, and that a lone number is charged
or is a finding.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from dpcheck.claims import Claim
from dpcheck.claims.composition import TOLERANCE, compose, within
from dpcheck.claims.events import RareFailure
from dpcheck.core.places import Place
from dpcheck.domains import Pair
from dpcheck.noise.addresses import LIKELIEST, Address, Addresses, Origin, origin_of, part_of, twins
from dpcheck.noise.findings import Finding
from dpcheck.noise.laws import Cost, Release
from dpcheck.noise.places import place_of
from dpcheck.noise.pushes import PUSHABLE, deviates, tail
from dpcheck.targets.messages import brief
from dpcheck.tracing.judge.calls import Caller, TracedCall
from dpcheck.tracing.judge.comparison import Charge, Comparison, compare

_FARTHEST = 1024.0
"""In deviates. No float is as small as the chance of going so far."""
_PRECISION = TOLERANCE / 64
"""Of a threshold, in deviates."""
_LEAST_CHANCE = 1e-300
_SIGNS = (1, -1)
_GUESSES = 3
"""Thresholds already found that are tried before a search."""

Lone = dict[Address, Release]
"""Each as a release of its own."""
Point = dict[Address, float]
Group = tuple[Origin, int]


@dataclass(frozen=True)
class _Side:
    """The lone numbers of one input, and a way to try them at other deviates."""

    name: str
    lone: Lone
    at: Callable[[Point], Lone | None]
    """The numbers as that call had them, or None if they showed."""


class LonePricer:
    def __init__(self, caller: Caller, claim: Claim) -> None:
        self._caller, self._claim = caller, claim
        self._random = Random(0)
        self.thresholds: dict[tuple[Group, int], float] = {}
        """By group and sign: the farthest noisy value that did not show, times the sign."""
        self.charged: dict[Place, float] = {}
        """The most δ that a pair has cost, by the line of its likeliest lone number."""
        self.searching = False
        """Whether a failure waits for its thresholds to be found."""

    def replayed(
        self, pair: Pair, recorded: TracedCall
    ) -> tuple[TracedCall, TracedCall, Comparison]:
        """The recording as it was used, its replay, and their comparison with every δ charged."""
        replayed = self._caller.replay(pair, pair.second, recorded)
        comparison, drawn = self._among_twins(recorded, replayed), _lone(recorded, replayed)
        if drawn and comparison.differences:
            # The recording could not know which of its numbers are lone.
            recorded = self._caller.record_again(pair, recorded, _centred(recorded, drawn))
            replayed = self._caller.replay(pair, pair.second, recorded)
            comparison = self._among_twins(recorded, replayed)
        sides = [self._side(pair, (recorded, replayed), comparison, at) for at in range(2)]
        sides = [side for side in sides if side.lone]
        if comparison.differences:
            found = _explained(recorded, replayed, sides) if comparison.total is not None else []
            comparison = replace(comparison, differences=comparison.differences + found)
        elif sides and within(comparison.total or 0, self._claim):
            comparison = self._priced(comparison, sides, drawn)
        return recorded, replayed, comparison

    def _among_twins(self, first: TracedCall, second: TracedCall) -> Comparison:
        lists = twins(*((_addresses(call), call.run.releases) for call in (first, second)))
        a, b = (
            replace(call, run=replace(call.run, releases=releases, addresses=None))
            for call, releases in zip((first, second), lists, strict=True)
        )
        return compare(a, b, self._claim)

    def _side(
        self, pair: Pair, calls: tuple[TracedCall, TracedCall], centre: Comparison, at: int
    ) -> _Side:
        other, lone = calls[1 - at], _lone(calls[at], calls[1 - at])

        def tried(point: Point) -> Lone | None:
            held = dict.fromkeys(lone, 0.0) | point
            call = self._caller.replay(pair, (pair.first, pair.second)[at], calls[0], held=held)
            if call.run.doubts or {*_addresses(call).places} != {*_addresses(calls[at]).places}:
                return None
            comparison = self._among_twins(*((other, call) if at else (call, other)))
            dearer = (comparison.total or 0) > (centre.total or 0) * (1 + _PRECISION)
            return None if comparison.differences or dearer else _lone(call, other)

        return _Side("AB"[at], lone, tried)

    def _priced(self, centre: Comparison, sides: list[_Side], drawn: Lone) -> Comparison:
        for side in sides:
            for release in side.lone.values():
                if release.law not in PUSHABLE and release.law not in LIKELIEST:
                    message = f"this line draws for {_keys(side)} and its law has no threshold"
                    finding = Finding("draws", message, place_of(release.site))
                    return Comparison(centre.charges, [finding], None)
        groups = {_group(*each) for side in sides for each in _pushable(side.lone)}
        if all((group, 1) in self.thresholds for group in groups):
            known = self._charged(centre, sides, drawn)
            if not known.differences:
                return known
        self.searching = True
        found: dict[tuple[Group, int], float] = {}
        for side in sides:
            for group in dict.fromkeys(_group(*each) for each in _pushable(side.lone)):
                for sign in _SIGNS:
                    threshold = self._threshold(side, group, sign)
                    found[group, sign] = min(threshold, found.get((group, sign), math.inf))
        self.thresholds |= found
        priced = self._charged(centre, sides, drawn)
        self.searching = False
        return priced

    def _charged(self, centre: Comparison, sides: list[_Side], drawn: Lone) -> Comparison:
        chances = []
        for side in sides:
            if (own := self._chances(side, drawn)) is None:
                message = (
                    f"this line draws for {_keys(side)} and no threshold on each noisy value "
                    "alone was found to hide that"
                )
                site = next(iter(side.lone.values())).site
                return Comparison(centre.charges, [Finding("draws", message, place_of(site))], None)
            chances.append(own)
        worst = max(range(len(sides)), key=lambda at: _any_of(chances[at]))
        charges = centre.charges + [
            Charge(release, release, _cost(release, chances[at][address], at == worst))
            for at, side in enumerate(sides)
            for address, release in side.lone.items()
        ]
        total = compose([charge.cost.event for charge in charges], self._claim)
        if within(total, self._claim):
            if chance := _any_of(own := chances[worst]):
                place = place_of(sides[worst].lone[max(own, key=own.__getitem__)].site)
                self.charged[place] = max(chance, self.charged.get(place, 0))
            return Comparison(charges, [], total)
        return Comparison(charges, [self._too_low(sides[worst], chances[worst], total)], total)

    def _chances(self, side: _Side, drawn: Lone) -> Point | None:
        """Of leaving its range, for each number; None if one showed within the ranges."""
        reach = {sign: self._reach(side.lone, sign) for sign in _SIGNS}
        up, down = reach[1], {address: -far for address, far in reach[-1].items()}
        near = {a: min(up[a], down[a], key=abs) for a in up if min(up[a], -down[a]) < _FARTHEST}
        inside = {a: self._random.choice((up, down))[a] * self._random.random() for a in up}
        seen = {a: float(np.clip(deviates(drawn[a])[0], down[a], up[a])) for a in up if a in drawn}
        points = [up, down, up | near, down | near, inside | seen]
        calls = {}
        for point in points:
            if (key := tuple(point.values())) not in calls:
                if (lone := side.at(point)) is None:
                    return None
                calls[key] = lone
        ends = [calls[tuple(point.values())] for point in (up, down)]
        chances = {}
        for address, release in side.lone.items():
            if release.law in LIKELIEST:
                chances[address] = max(
                    LIKELIEST[release.law](c[address])[1] for c in calls.values()
                )
                continue
            beyond = (_beyond(end[address], sign) for end, sign in zip(ends, _SIGNS, strict=True))
            chances[address] = max(sum(beyond), _LEAST_CHANCE if address in near else 0.0)
        return chances

    def _reach(self, lone: Lone, sign: int) -> Point:
        return {
            address: _deviate(release, sign, self.thresholds[_group(address, release), sign])
            for address, release in _pushable(lone)
        }

    def _threshold(self, side: _Side, group: Group, sign: int) -> float:
        """The farthest noisy value at which none of a group shows, with the rest at the centre."""
        own = {a: release for a, release in _pushable(side.lone) if _group(a, release) == group}
        start = max(sign * release.value.item() for release in own.values())
        scale = max(release.scale.item() for release in own.values())

        def hidden(distance: float) -> bool:
            end = start + distance * scale
            return side.at({a: sign * _deviate(own[a], sign, end) for a in own}) is not None

        if not (math.isfinite(start) and 0 < scale < math.inf):
            return math.inf
        if self.thresholds.get((group, sign)) == math.inf and hidden(_FARTHEST):
            return math.inf
        known = [end for (_, side_of), end in self.thresholds.items() if side_of == sign]
        for end in [*dict.fromkeys(end for end in known if start <= end < math.inf)][-_GUESSES:]:
            if hidden(far := (end - start) / scale) and not hidden(far + 3 * _PRECISION):
                return end
        low, high = 0.0, 1.0
        while hidden(high):
            if high >= _FARTHEST:
                return math.inf
            low, high = high, 2 * high
        while high - low > _PRECISION:
            middle = (low + high) / 2
            low, high = (middle, high) if hidden(middle) else (low, middle)
        return float(start + (low - _PRECISION) * scale)  # Other values round otherwise.

    def _too_low(self, side: _Side, chances: Point, total: float) -> Finding:
        address = max(chances, key=chances.__getitem__)
        release, delta = side.lone[address], self._claim.keywords.get("delta", 0)
        ends = [(self.thresholds.get((_group(address, release), s), math.inf), s) for s in _SIGNS]
        end, sign = min(ends)
        at = f" at {round(sign * end, 5) + 0:.5g}" if end < math.inf else ""
        shown = replace(side, lone={a: side.lone[a] for a in chances if chances[a]})
        message = (
            f"the threshold{at} is too low for this noise: {_keys(shown)} "
            f"may show, with a chance of {_any_of(chances):.4g}; "
        )
        if _any_of(chances) > delta * (1 + TOLERANCE):
            message += f"the claim allows δ = {delta:.4g}"
        else:
            message += f"with the δ that this leaves, the total is ε = {total:.4g}"
        return Finding("tail", message, place_of(release.site))


def _addresses(call: TracedCall) -> Addresses:
    assert call.run.addresses is not None
    return call.run.addresses


def _lone(call: TracedCall, other: TracedCall) -> Lone:
    found = {}
    for address, (position, entry) in _addresses(call).places.items():
        if address not in _addresses(other).places:
            release = call.run.releases[position]
            found[address] = part_of(release, [entry]) if release.law in PUSHABLE else release
    return found


def _pushable(lone: Lone) -> Iterator[tuple[Address, Release]]:
    return (each for each in lone.items() if each[1].law in PUSHABLE)


def _group(address: Address, release: Release) -> Group:
    """Numbers that are likely to meet the same threshold."""
    return origin_of(release), address.repeat if address.key else 0


def _centred(recorded: TracedCall, lone: Lone) -> Point:
    """The deviates of a recording, but for its lone numbers."""
    each = zip(_addresses(recorded).listed, recorded.run.releases, strict=True)
    drawn = {
        a: far for own, release in each for a, far in zip(own, deviates(release), strict=False)
    }
    return drawn | dict.fromkeys(lone, 0.0)


def _deviate(release: Release, sign: int, end: float) -> float:
    """How far its noise may go, for a noisy value whose product with `sign` is at most `end`."""
    with np.errstate(all="ignore"):
        distance = (end - sign * release.value.ravel()) / release.scale.ravel()
    return float(np.nan_to_num(distance, nan=_FARTHEST).clip(0, _FARTHEST)[0])


def _beyond(release: Release, sign: int) -> float:
    far = sign * deviates(release)
    return float(tail(release, far)[0]) if far[0] >= 0 else 1.0


def _any_of(chances: Mapping[Address, float]) -> float:
    with np.errstate(divide="ignore"):
        return float(-np.expm1(np.log1p(-np.minimum([*chances.values()], 1)).sum()))


def _cost(release: Release, chance: float, counts: bool) -> Cost:
    """A value that is hidden by a threshold has moved from nothing to what it is."""
    size = abs(release.value.item()) if release.law in PUSHABLE else 0
    return Cost((size or 1.0) if chance else 0.0, RareFailure(chance if counts else 0.0))


def _keys(side: _Side) -> str:
    keys = [*dict.fromkeys(a.key[0] if len(a.key) == 1 else a.key for a in side.lone if a.key)]
    if not keys:
        return f"a value, which only {side.name} has,"
    if len(keys) == 1:
        return f"the key {brief(keys[0])}, which only {side.name} has,"
    return f"any of {len(keys)} keys that only {side.name} has, {brief(keys)},"


def _explained(recorded: TracedCall, replayed: TracedCall, sides: list[_Side]) -> list[Finding]:
    """What the keys have to do with outputs that differ."""
    first, second = _addresses(recorded).places, _addresses(replayed).places
    orders = [[a for a in own if a in other] for own, other in ((first, second), (second, first))]
    moved = next((a for a, b in zip(*orders, strict=True) if a != b), None)
    if moved and _leaves(recorded) == _leaves(replayed):
        message = (
            "the keys are released in an order that depends on the data, such as their order of "
            "appearance or that of the true counts; sort them by key, or by noisy value"
        )
        return [Finding("output", message, place_of(recorded.run.releases[first[moved][0]].site))]
    return [
        Finding(
            "draws",
            f"this line draws for {_keys(side)} and the outputs differ even if that noise is 0",
            place_of(next(iter(side.lone.values())).site),
        )
        for side in sides[:1]
    ]


def _leaves(call: TracedCall) -> set[str]:
    """Whole numbers may be positions, which follow the order."""
    arrays = (np.ravel(np.asarray(part.shown)) for part in call.output if part.is_leaf)
    return {repr(x) for array in arrays if array.dtype.kind not in "iu" for x in array.tolist()}
