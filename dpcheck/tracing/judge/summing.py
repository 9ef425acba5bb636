"""The exact chance of each output over the coins of the rows that differ, as in a local protocol.

With all other randomness held, each outcome of those coins is run on both inputs. The two laws of
the output are then known, and a mixture over what was held keeps any claim that all its parts keep.

Assumes that coins which each change their own part of the output, while the others are held, do so
whatever the others are. Keeps true that all the rest of the output is equal on both inputs, that a
value under noise is either charged or counted as an output, and that only rounding is forgiven.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpcheck.noise.coins import cost_of, release_of
from dpcheck.noise.laws import Cost
from dpcheck.noise.paths import CoinLayout, CoinPath
from dpcheck.noise.places import Site
from dpcheck.tracing.judge.calls import TracedCall
from dpcheck.tracing.judge.comparison import Charge

Call = Callable[[int, CoinPath], TracedCall]
"""Follows a path on the first input (0) or the second (1)."""

_ROUNDING = 1e-14
_MOST_LOST = 1e-9
_MOST_BREADTH = 2**11
"""A first path with so many branches beside it is the start of too many."""


class NoSum(Exception):
    """There are too many paths, or one could not be followed."""


class _Value(NamedTuple):
    """What a release covered."""

    position: int
    content: bytes


def leaves(call: TracedCall) -> list[Hashable]:
    """All that a call showed, with each entry of an array apart."""
    found: list[Hashable] = []
    for part in call.output:
        if type(shown := part.shown) is np.ndarray and shown.itemsize:
            found.append((part.path, shown.dtype, shown.shape))
            found += np.frombuffer(shown.tobytes(), f"V{shown.itemsize}").tolist()
        else:
            found.append(part)
    found.append(tuple(call.log))
    for at, release in enumerate(call.run.releases):
        public = (np.asarray(part).tobytes() for part in (release.scale, release.public))
        found.append((release.law, release.value.shape, release.count, *public))
        found.append(_Value(at, release.value.tobytes() + repr(release.detail).encode()))
    return found


@dataclass
class _Law:
    """Of one input, over some cells."""

    paths: list[tuple[float, list[Hashable]]]
    lost: float

    def over(self, places: list[int] | None) -> Counter[Hashable]:
        chances: Any = Counter()
        for chance, shown in self.paths:
            chances[tuple(shown if places is None else (shown[at] for at in places))] += chance
        return chances  # type: ignore[no-any-return]


class Summer:
    """For one recording and one layout."""

    def __init__(self, call: Call, layout: CoinLayout, recorded: TracedCall) -> None:
        self._call, self._layout, self._recorded = call, layout, recorded
        self._held: dict[Hashable, Any] = {}
        self._sites: dict[Site, None] = {}

    def charges(self, replayed: TracedCall) -> list[Charge] | None:
        """None if the inputs can be told apart for certain, with what is held."""
        paths, calls = zip(*(self._follow(side, (), ()) for side in (0, 1)), strict=True)
        if calls[0].output != self._recorded.output:
            raise NoSum
        rows = self._recorded.run.rows
        shared = set(() if self._layout.whole else rows.positions[0])
        met = paths[0].cells | paths[1].cells
        cells = [cell for cell in met if cell >= 0 and cell >> 32 not in shared]
        if not cells:
            raise NoSum
        bases = [leaves(call) for call in calls]
        parts = self._apart(cells, bases) if cells[1:] else None
        if parts is None:
            parts = [(laws := self._laws(set(cells)), _varied(laws, bases))]
        if not self._sites:
            raise NoSum

        charges: list[Charge] = []
        if all(places is not None for _, places in parts):
            varied = {at for _, places in parts for at in places or ()}
            for at, (a, b) in enumerate(zip(*bases, strict=True)):
                if at not in varied and type(a) is type(b) is _Value:
                    first, second = (call.run.releases[a.position] for call in calls)
                    assert first.law.cost is not None
                    charges.append(Charge(first, second, first.law.cost(first, second)))
                elif at not in varied and a != b:
                    return None
        least, most = np.array([_extremes(*part) for part in parts]).reshape(-1, 2).T
        if (cost := cost_of(least, most)).moved == math.inf:
            return None
        return [*charges, self._charge(replayed, cost)]

    def _charge(self, replayed: TracedCall, cost: Cost) -> Charge:
        sides = []
        for run in (self._recorded.run, replayed.run):
            own = [(key, numbers.size) for site, key, numbers in run.tape if site in self._sites]
            count = sum(size for _, size in own)
            sides.append(release_of(next(iter(self._sites)), tuple(key for key, _ in own), count))
        return Charge(sides[0], sides[1], cost)

    def _apart(self, cells: list[int], bases: list[Any]) -> list[tuple[list[_Law], Any]] | None:
        """Each cell by itself, with the places that it changes; None if two change the same."""
        parts, taken = [], set[int]()
        for cell in cells:
            places = _varied(laws := self._laws({cell}), bases)
            if places is None or not taken.isdisjoint(places):
                return None
            taken.update(places)
            parts.append((laws, places))
        return parts

    def _laws(self, cells: set[int]) -> list[_Law]:
        laws = []
        for side in (0, 1):
            own = [(path, leaves(call)) for path, call in self._paths(side, cells)]
            lost = math.fsum(path.lost for path, _ in own)
            if (
                lost > _MOST_LOST
                or abs(lost + math.fsum(p.chance for p, _ in own) - 1) > _MOST_LOST
            ):
                raise NoSum
            laws.append(_Law([(path.chance, shown) for path, shown in own if path.chance], lost))
        return laws

    def _paths(self, side: int, cells: set[int]) -> Iterator[tuple[CoinPath, TracedCall]]:
        starts: list[tuple[int, ...]] = [()]
        while starts:
            path, call = self._follow(side, cells, start := starts.pop())
            if not start and path.breadth > _MOST_BREADTH:
                raise NoSum
            starts += path.others
            self._sites |= path.sites
            yield path, call

    def _follow(self, side: int, free: Any, start: tuple[int, ...]) -> tuple[CoinPath, TracedCall]:
        call = self._call(
            side, path := CoinPath(self._layout, self._recorded.run, self._held, free, start)
        )
        if call.run.doubts or path.spoilt:
            raise NoSum
        return path, call


def _varied(laws: list[_Law], bases: list[list[Hashable]]) -> list[int] | None:
    """The places that some path changes; None if the outputs have not all the same places."""
    places = set[int]()
    for law, base in zip(laws, bases, strict=True):
        for _, shown in law.paths:
            if not len(shown) == len(bases[0]) == len(bases[1]):
                return None
            places.update(at for at, leaf in enumerate(shown) if leaf != base[at])
    return sorted(places)


def _extremes(laws: list[_Law], places: list[int] | None) -> tuple[float, float]:
    """Of the log-likelihood ratio of what is in these places."""
    chances = [law.over(places) for law in laws]
    ends = []
    for ours, theirs, law in zip(chances, chances[::-1], laws[::-1], strict=True):
        least = law.lost + _ROUNDING
        ratios = (
            math.inf if not theirs[shown] and chance > least else chance / (theirs[shown] + least)
            for shown, chance in ours.items()
        )
        ends.append(math.log(max(1.0, *ratios)))
    return -ends[1], ends[0]
