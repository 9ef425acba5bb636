"""Noisy values of which the code reads only which are the largest: noisy max, top-k, sparse vector.

Let the values move by d between the inputs, and let c be the largest d. Raise the noise of each
winner by c - d, and leave the rest. The winners then all move by c and no other value moves more,
so the same ones win, in the same order. They can be told from either side, so this map of the noise
is one to one. It only raises noise, which for Laplace, exponential and Gumbel noise costs at most
the distance in scales. A noisy threshold is a winner, with the values that pass it.

Assumes that the code reads no more than the winners if it gives the same run when all else about
the values is scrambled. Keeps true that each use of the rule is tested so, and that a reading which
has failed the test once is never used again.
"""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dpcheck.claims.events import BoundedRatios
from dpcheck.noise.arrays import Floats, like
from dpcheck.noise.laws import GUMBEL, LAPLACE, ONE_SIDED, Cost, Release, shift
from dpcheck.noise.places import Site
from dpcheck.tracing.judge.comparison import Charge

Probe = Callable[[dict[int, Release]], bool]
"""Whether the second input gives the same run with these releases, by id, replaced."""

FIRST_PROBES = 8
"""That a reading must pass before it is first used."""
_MOST_WINNERS = 128
_MOST_ROUNDS = 16
_FAR = 1000.0
_HEIGHTS = [(_FAR, 1e-3, 1e-3), (-_FAR, 1, 1), (1, _FAR, 1e-3), (-1, 1e-3, _FAR), (1, 1, 1)]
"""In scales: how far the winners move, the gaps between them, and the gaps below them."""
_TIE = 1e-9


class _Reading(NamedTuple):
    site: Site
    grouping: Hashable
    sign: int
    """-1 if the smallest win."""
    winners: int


class _Candidates:
    """Those of some releases, end to end, in groups that each make one selection."""

    def __init__(self, charges: list[Charge], groups: list[Any], threshold: bool = False) -> None:
        self.charges, self.threshold = charges, threshold
        """With a threshold, that is the first of each group."""
        releases = [charge.recorded for charge in charges]
        self.noisy = np.concatenate([_noisy(release) for release in releases])
        self.values = np.concatenate([charge.replayed.value.ravel() for charge in charges])
        self.shifts = np.concatenate([shift(c.recorded, c.replayed) for c in charges])
        self.scales = np.concatenate([np.ravel(release.scale) for release in releases])
        self.groups = [group[np.isfinite(self.noisy[group])] for group in groups]
        self.laws = {release.law for release in releases}
        self.signs = {1, -1}
        for release in (release for release in releases if release.law is not LAPLACE):
            self.signs &= {sign for sign in (1, -1) if (sign * release.outcome[2] > 0).all()}
        finite = np.isfinite(self.shifts).all() and not np.isnan(self.noisy).any()
        if not (finite and (self.scales > 0).all() and all(map(len, self.groups))):
            self.signs = set()

    def winners(self, group: Any, sign: int, count: int) -> Any:
        noisy = sign * self.noisy[group]
        if self.threshold:
            return group[noisy >= noisy[0]][: count + 1]
        return group[noisy >= np.sort(noisy)[-count:][0]]

    def bounds(self, sign: int, count: int) -> Any:
        """For each group: the cost of its costliest winners, in either order of the pair."""
        found, held = [], int(self.threshold)
        for group in self.groups:
            shifts = self.shifts[group]
            most = len(self.winners(group, sign, count)) - 1 if held else count
            ways = np.array([shifts.max() - shifts, shifts - shifts.min()]) / self.scales[group]
            costliest = np.sort(ways[:, held:])[:, ::-1][:, :most]
            found.append((ways[:, :held].sum(axis=1) + costliest.sum(axis=1)).max())
        return np.array(found)

    def cost(self, sign: int, count: int) -> Cost:
        """One Gumbel max is the exponential mechanism, whose log-ratios span just its bound."""
        bounds = self.bounds(sign, count)
        spans = self.laws == {GUMBEL} and count == 1 and not np.ptp(self.scales)
        width = float(bounds.max()) if spans and not self.threshold else math.inf
        moved = max(float(np.ptp(self.shifts[group])) for group in self.groups)
        return Cost(moved, BoundedRatios(bounds[bounds > 0], width))

    def scrambled(
        self, sign: int, count: int, rng: np.random.Generator, turn: int
    ) -> dict[int, Release]:
        """The winners keep their order, at another height and other gaps. The rest keep nothing.

        The first turns take each of the `_HEIGHTS`, and the rest reversed, so as not to need luck.
        """
        noisy = sign * self.noisy
        for group in self.groups:
            unit, top = self.scales[group].max(), self.winners(group, sign, count)
            rise, near, far = _HEIGHTS[turn] if turn < len(_HEIGHTS) else rng.choice(_HEIGHTS)
            height, near, far = (
                noisy[top].min() + unit * rise * rng.uniform(1, 2),
                near * unit,
                far * unit,
            )
            if ONE_SIDED in self.laws:  # Code may rely on a winner above every value.
                height = max(height, (sign * self.values[group]).max())
            rest = np.setdiff1d(group, top)
            rest = rest[np.argsort(noisy[rest])] if turn < len(_HEIGHTS) else rng.permutation(rest)
            noisy[top] = height + near * np.unique(noisy[top], return_inverse=True)[1]
            noisy[rest] = height - far * np.arange(1, rest.size + 1)
            if self.threshold and top.size > count:  # What follows the last winner is not read.
                unread = rest[rest > top[1:].max()]
                noisy[unread] = height + far * rng.normal(size=unread.size)
        unread = np.setdiff1d(np.flatnonzero(np.isfinite(noisy)), np.concatenate(self.groups))
        noisy[unread] += 4 * _FAR * self.scales[unread] * rng.choice([-1, 1], unread.size)
        ends = np.cumsum([charge.recorded.value.size for charge in self.charges])
        parts = zip(self.charges, np.split(sign * noisy, ends[:-1]), strict=True)
        return {id(charge.recorded): _with_noisy(charge.recorded, part) for charge, part in parts}

    def ties_with_threshold(self) -> bool:
        """Only pushed noise does, and then rounding decides."""
        gaps = (
            np.abs(self.noisy[g[1:]] - self.noisy[g[0]]) / self.scales[g[0]] for g in self.groups
        )
        return self.threshold and any((gap < _TIE).any() for gap in gaps)


def _noisy(release: Release) -> Floats:
    outcome = release.outcome
    return np.ravel(outcome[0] if isinstance(outcome, tuple) else outcome).astype(float)


def _with_noisy(release: Release, noisy: Floats) -> Release:
    fields = {field.name: getattr(release, field.name) for field in dataclasses.fields(Release)}
    outcome: Any = release.outcome
    if isinstance(outcome, tuple):
        moved = np.nan_to_num(noisy - _noisy(release)).reshape(outcome[2].shape) / outcome[2]
        outcome = noisy.reshape(outcome[0].shape), outcome[1] + moved, outcome[2]
    else:
        outcome = like(outcome, noisy.reshape(np.shape(outcome)))
    return Release(**fields | {"outcome": outcome})


def _can_select(release: Release) -> bool:
    """A declared sampler may return a list, or a tuple of its own."""
    outcome = release.outcome
    plain = isinstance(outcome, float | np.ndarray) or (
        isinstance(outcome, tuple) and len(outcome) == 3 and isinstance(outcome[2], np.ndarray)
    )
    sized = 0 < release.value.size == np.size(release.scale)
    return release.law in (LAPLACE, GUMBEL, ONE_SIDED) and plain and sized


def _groupings(charges: list[Charge], places: list[int]) -> Iterator[tuple[Hashable, _Candidates]]:
    """Guesses at which of one line's values compete. They are in `charges` at `places`."""
    own = [charges[at] for at in places]
    shapes = [charge.recorded.value.shape for charge in own]
    sizes = [math.prod(shape) for shape in shapes]
    entries = np.arange(sum(sizes))
    each = np.split(entries, np.cumsum(sizes)[:-1])
    if max(sizes) > 1:
        yield "draws", _Candidates(own, each)
    if max(sizes) > 1 and sizes[1:] and len(set(sizes)) == 1 and len(sizes) <= sizes[0]:
        for sign in (1, -1):  # Earlier winners are struck out after the noise is added.
            left, groups = np.arange(sizes[0]), []
            for charge, part in zip(own, each, strict=True):
                groups.append(part[left])
                left = np.delete(left, np.argmax(sign * _noisy(charge.recorded)[left]))
            yield ("without winners", sign), _Candidates(own, groups)
    if all(len(shape) == 2 for shape in shapes):
        tables = [part.reshape(shape) for part, shape in zip(each, shapes, strict=True)]
        yield "rows", _Candidates(own, [row for table in tables for row in table])
        yield "columns", _Candidates(own, [column for table in tables for column in table.T])
    if max(sizes) == 1:
        yield "runs", _Candidates(own, np.split(entries, np.flatnonzero(np.diff(places) > 1) + 1))
        for rounds, fewer in itertools.product(range(2, _MOST_ROUNDS + 1), (0, 1)):
            first, over = divmod(entries.size + fewer * rounds * (rounds - 1) // 2, rounds)
            if not over and first > max(1, fewer * (rounds - 1)):  # Winners may drop out.
                ends = np.cumsum(first - fewer * np.arange(rounds - 1))
                yield (rounds, fewer), _Candidates(own, np.split(entries, ends))
    others = [
        at
        for at, charge in enumerate(charges)
        if charge.recorded.site != own[0].recorded.site
        and charge.recorded.value.size == 1
        and _can_select(charge.recorded)
    ]
    before = [at for at in others if at + 1 in places]
    for name, thresholds in (
        ("threshold", before[:1]),
        ("thresholds", before if before[1:] else []),
        ("threshold second", [at for at in others if at == places[0] + 1]),
    ):
        if thresholds:
            owner = np.repeat(np.maximum(np.searchsorted(thresholds, places) - 1, 0), sizes)
            count = len(thresholds)
            groups = [np.append(at, count + entries[owner == at]) for at in range(count)]
            yield name, _Candidates([*(charges[at] for at in thresholds), *own], groups, True)


class Selections:
    """What a trace has learnt of how its noisy values are read."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._refuted: set[Hashable] = set()
        self._passed: set[Hashable] = set()
        self.retracted = False
        """Set when a reading that had been used is refuted."""

    def repriced(
        self, charges: list[Charge], probe: Probe, public: Hashable, pushed: bool
    ) -> list[Charge]:
        """The same charges, with each line that only selects priced as doing so."""
        lines: dict[Site, list[int]] = defaultdict(list)
        for at, charge in enumerate(charges):
            if _can_select(charge.recorded):
                lines[charge.recorded.site].append(at)
        costs: dict[int, Cost] = {}
        # Pushed noise may break the arithmetic, so what it refutes is not remembered.
        refuted = set(self._refuted) if pushed else self._refuted
        for site, places in lines.items():
            for reading, values in self._cheaper(site, charges, places, public):
                free = costs.keys().isdisjoint(map(id, values.charges))
                if free and self._holds((public, reading), values, probe, refuted):
                    nothing = Cost(0.0, BoundedRatios(np.zeros(0)))
                    cost = values.cost(reading.sign, reading.winners)
                    for charge in values.charges:  # The seed of each is judged if it has moved.
                        costs[id(charge)] = dataclasses.replace(nothing, moved=cost.moved)
                    costs[id(values.charges[-1])] = cost
                    break
        return [dataclasses.replace(c, cost=costs.get(id(c), c.cost)) for c in charges]

    def _cheaper(
        self, site: Site, charges: list[Charge], places: list[int], public: Hashable
    ) -> list[tuple[_Reading, _Candidates]]:
        found = []
        if not any(charges[at].cost.moved for at in places):
            return []
        for grouping, values in _groupings(charges, places):
            if (public, site, grouping) in self._refuted:
                continue
            moved = np.abs(values.shifts) / values.scales
            plain = moved.sum() if values.laws == {LAPLACE} else math.inf
            most = min(max(map(len, values.groups)), _MOST_WINNERS)
            for sign in values.signs:
                for count in range(1, most + 1):
                    if (public, reading := _Reading(site, grouping, sign, count)) in self._refuted:
                        continue
                    if (price := values.bounds(sign, count).sum()) >= plain:
                        break
                    known = (public, reading) in self._passed
                    found.append(((not known, price, count), reading, values))
                    if known:
                        break
        return [(reading, values) for _, reading, values in sorted(found, key=lambda x: x[0])]

    def _holds(
        self,
        key: tuple[Hashable, _Reading],
        values: _Candidates,
        probe: Probe,
        refuted: set[Hashable],
    ) -> bool:
        public, (site, grouping, sign, count) = key
        whole, known = (public, site, grouping), key in self._passed
        pushed = refuted is not self._refuted
        if whole in refuted or (known and pushed and values.ties_with_threshold()):
            return whole not in refuted
        turns = [int(self._rng.integers(FIRST_PROBES))] if known else range(FIRST_PROBES)
        if all(probe(values.scrambled(sign, count, self._rng, turn)) for turn in turns):
            self._passed |= set() if pushed else {key}
            return True
        refuted.add(key)
        self.retracted |= known and not pushed
        # If not even their whole order is enough, no number of winners is.
        if whole not in self._passed or known:
            ordered = (
                values.scrambled(sign, values.noisy.size, self._rng, turn) for turn in (0, 1)
            )
            (self._passed if all(map(probe, ordered)) else refuted).add(whole)
        return False
