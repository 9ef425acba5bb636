"""The exact chance of each output over the coins of the rows that differ, as in a local protocol.

With all other randomness held, each outcome of those coins is run on both inputs. The two laws of
the output are then known, and a mixture over what was held keeps any claim that all its parts keep.
The chances of the held coins count as outputs, since a small change in one would seldom show.

Assumes that coins which each change their own part of the output, while the others are held, do so
whatever the others are. Keeps true that all the rest of the output is equal on both inputs, that a
value under noise is either charged or counted as an output, and that only rounding is forgiven.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpcheck.noise.coins import cost_of, release_of
from dpcheck.noise.laws import Cost, Release
from dpcheck.noise.paths import CoinLayout, CoinPath, TurnPath
from dpcheck.noise.places import Site
from dpcheck.tracing.judge.calls import TracedCall
from dpcheck.tracing.judge.comparison import Charge

Call = Callable[[int, CoinPath], TracedCall]
"""Follows a path on the first input (0) or the second (1)."""
View = Callable[[list[Hashable]], Hashable]
Priced = tuple[list[tuple[float, float]], list[tuple[Release, Release]]]
"""The extreme log-ratios of independent parts, and the releases that remain to be charged."""

_ROUNDING = 1e-14
_MOST_LOST = 1e-9
_ORDERS_TESTED = 3


class NoSum(Exception):
    """There are too many paths, or one could not be followed."""


class _Value(NamedTuple):
    """What a release covered."""

    position: int
    content: bytes


def _shown(call: TracedCall) -> list[Hashable]:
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


class _Outcome(NamedTuple):
    chance: float
    leaves: list[Hashable]
    releases: list[Release]


@dataclass
class _Law:
    """Of one input, over some cells."""

    outcomes: list[_Outcome]
    lost: float = 0.0

    def over(self, view: View) -> dict[Hashable, float]:
        chances: dict[Hashable, float] = defaultdict(float)
        for outcome in self.outcomes:
            chances[view(outcome.leaves)] += outcome.chance
        return chances


class Summer:
    """For one recording and one layout. It makes at most about `most` calls for an input."""

    def __init__(self, call: Call, layout: CoinLayout, recorded: TracedCall, most: float) -> None:
        self._call, self._layout, self._recorded, self._most = call, layout, recorded, most
        self._held: dict[Hashable, Any] = {}
        rows = () if layout.whole else recorded.run.rows.positions[0]
        self._differs = np.ones(layout.rows + 2, bool)
        """For each row, then for numbers past the last row, and for those that serve none."""
        self._differs[[*rows, -1]] = False
        self.sites: dict[Site, None] = {}

    def charges(self, replayed: TracedCall) -> list[Charge] | None:
        """None if the inputs can be told apart for certain, with what is held."""
        paths = [self._path(())]
        calls = [self._follow(0, paths[0])]
        if calls[0].output != self._recorded.output:
            raise NoSum
        paths.append(self._path(()))
        calls.append(self._follow(1, paths[1]))
        met = paths[0].cells | paths[1].cells
        cells = [cell for cell in met if self._are_free(cell)]
        bases = list(map(self._leaves, calls, paths))
        parts = self._apart(cells, bases) if cells[1:] else None
        laws = self._laws(set(cells)) if cells and parts is None else []
        if not self.sites:
            raise NoSum
        found = _together(laws, bases[0]) if parts is None else _each(parts, bases, calls)
        if found is None or (cost := cost_of(*np.array(found[0]).reshape(-1, 2).T)).moved == np.inf:
            return None
        charges = [Charge(a, b, a.law.cost(a, b)) for a, b in found[1] if a.law.cost]
        return [*charges, self._charge(replayed, cost)]

    def _are_free(self, cells: Any) -> Any:
        return self._differs[np.minimum(cells >> 32, self._layout.rows)]

    def _leaves(self, call: TracedCall, path: CoinPath) -> list[Hashable]:
        held = (edges[~self._are_free(cells)].tobytes() for cells, edges in path.cuts)
        return [*_shown(call), b"".join(held)]

    def _charge(self, replayed: TracedCall, cost: Cost) -> Charge:
        sides = []
        for run in (self._recorded.run, replayed.run):
            own = [(key, numbers.size) for site, key, numbers in run.tape if site in self.sites]
            count = sum(size for _, size in own)
            sides.append(release_of(next(iter(self.sites)), tuple(key for key, _ in own), count))
        return Charge(sides[0], sides[1], cost)

    def _apart(self, cells: list[int], bases: list[Any]) -> list[tuple[list[_Law], Any]] | None:
        """Sets of cells that change different places, with those places."""
        groups: list[tuple[set[int], set[int]]] = []
        alone = {}
        for cell in cells:
            alone[cell] = self._laws({cell})
            if (places := _varied(alone[cell], bases)) is None:
                return None
            met = [group for group in groups if group[1] & places]
            groups = [group for group in groups if group not in met]
            groups.append(({cell}.union(*(g[0] for g in met)), places.union(*(g[1] for g in met))))
        parts, taken = [], set[int]()
        for own, _ in groups if groups[1:] else ():
            laws = self._laws(own) if len(own) > 1 else alone[min(own)]
            if (places := _varied(laws, bases)) is None or taken & places:
                return None
            taken |= places
            parts.append((laws, sorted(places)))
        return parts or None

    def _laws(self, cells: set[int]) -> list[_Law]:
        return [self._law(side, cells) for side in (0, 1)]

    def _law(self, side: int, cells: set[int]) -> _Law:
        law = _Law([])
        starts: list[tuple[int, ...]] = [()]
        while starts:
            call = self._follow(side, path := self._path(cells, start := starts.pop()))
            if not start and path.breadth > self._most:
                raise NoSum
            starts += path.others
            law.lost += path.lost
            law.outcomes += [_Outcome(path.chance, self._leaves(call, path), call.run.releases)]
        covered = math.fsum(outcome.chance for outcome in law.outcomes)
        if max(law.lost, abs(1 - covered)) > _MOST_LOST:
            raise NoSum
        return law

    def _path(self, free: Any, start: tuple[int, ...] = ()) -> CoinPath:
        return CoinPath(self._layout, self._recorded.run, self._held, free, start)

    def _follow(self, side: int, path: CoinPath) -> TracedCall:
        call = self._call(side, path)
        if call.run.doubts or path.spoilt:
            raise NoSum
        self.sites |= path.sites
        return call


class TurnSummer(Summer):
    """For options that are tried in a random order until a coin takes one, as in permute-and-flip.

    Give each option a uniform time t. One whose coin has the chance p is then taken with the chance
    p ∫ ∏(1 - qt) dt, over the chances q of the others. So one call for each option is enough, if
    its coin and its output do not depend on the order. Calls in random orders test that.
    """

    def _law(self, side: int, cells: set[int]) -> _Law:
        if law := self._in_turns(side, 0) or self._in_turns(side, 1):
            return law
        raise NoSum

    def _in_turns(self, side: int, taking: int) -> _Law | None:
        def follow(order: Any, stop: int) -> tuple[TurnPath, TracedCall]:
            path = TurnPath(self._layout, self._recorded.run, self._held, {0})
            path.order, path.stop, path.taking = list(order), stop, taking
            return path, self._follow(side, path)

        path, call = follow((), 0)
        if not (path.counts and path.coins) or (path.coins[0] and path.coins[1:]):
            return None
        count = path.counts[0]
        firsts = [(path, call), *(follow([option], 0) for option in range(1, count))]
        if not all(own.coins and not (own.coins[0] and own.coins[1:]) for own, _ in firsts):
            return None
        chances = np.array([own.coins[0] for own, _ in firsts])
        shown = [self._leaves(call, own) for own, call in firsts]
        rng = np.random.Generator(np.random.PCG64([self._recorded.run.tape[0][1], side]))
        for test in range(_ORDERS_TESTED):
            order = rng.permutation(count)
            order = order if test else order[np.argsort(chances[order] == 1, kind="stable")]
            path, call = follow(order, int(rng.integers(count)) if test else count)
            tried = order[: len(path.coins)]
            fair = path.counts == list(range(count, 0, -1))[: len(path.counts)]
            same = path.coins == chances[tried].tolist()
            same = same and self._leaves(call, path) == shown[tried[-1]]
            if not (fair and same and path.taken == [len(tried) - 1] and chances.max() == 1):
                return None
        times, weights = np.polynomial.legendre.leggauss(count // 2 + 1)
        passed = 1 - np.outer(chances, (times + 1) / 2)
        taken = chances * (passed.prod(axis=0) / passed @ weights) / 2
        releases = [call.run.releases for _, call in firsts]
        return _Law(list(map(_Outcome, taken.tolist(), shown, releases)))


def _varied(laws: list[_Law], bases: list[list[Hashable]]) -> set[int] | None:
    """The places that some path changes; None if the outputs have not all the same places."""
    places = set[int]()
    for law, base in zip(laws, bases, strict=True):
        for outcome in law.outcomes:
            if not len(outcome.leaves) == len(bases[0]) == len(bases[1]):
                return None
            places.update(at for at, leaf in enumerate(outcome.leaves) if leaf != base[at])
    return places


def _each(parts: list[Any], bases: list[list[Hashable]], calls: list[TracedCall]) -> Priced | None:
    varied, noisy = {at for _, places in parts for at in places}, []
    for at, (a, b) in enumerate(zip(*bases, strict=True)):
        if at not in varied and type(a) is _Value and type(b) is _Value:
            noisy.append((calls[0].run.releases[a.position], calls[1].run.releases[b.position]))
        elif at not in varied and a != b:
            return None
    views = ((laws, operator.itemgetter(*places)) for laws, places in parts if places)
    return [_extremes(laws, view) for laws, view in views], noisy


def _together(laws: list[_Law], recorded: list[Hashable]) -> Priced | None:
    """Values under noise are charged if the rest tells what they are, and else are outputs."""

    def rest(shown: list[Hashable]) -> Hashable:
        return tuple(leaf for leaf in shown if type(leaf) is not _Value)

    if any(len(law.over(rest)) < len(law.over(tuple)) for law in laws):
        return [_extremes(laws, tuple)], []
    own = [[o.releases for o in law.outcomes if rest(o.leaves) == rest(recorded)] for law in laws]
    if not all(own):  # The recorded path may be one of those too rare to follow.
        noisy = any(outcome.releases for law in laws for outcome in law.outcomes)
        return None if noisy else ([_extremes(laws, rest)], [])
    return [_extremes(laws, rest)], list(zip(own[0][0], own[1][0], strict=True))


def _extremes(laws: list[_Law], view: View) -> tuple[float, float]:
    """Of the log-likelihood ratio of what `view` shows."""
    chances = [law.over(view) for law in laws]
    ends = []
    for ours, theirs, law in zip(chances, chances[::-1], laws[::-1], strict=True):
        least = law.lost + _ROUNDING
        ratios = (
            chance / (theirs.get(shown, 0) + least)
            if theirs.get(shown) or chance <= least
            else np.inf
            for shown, chance in ours.items()
        )
        ends.append(math.log(max(1.0, *ratios)))
    return -ends[1], ends[0]
