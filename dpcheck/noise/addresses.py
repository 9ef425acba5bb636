"""Matching noisy numbers by the key that they are for, where their order depends on the data.

A number's address is its line, its key, and how often these have come before in the call. Think of
one table of independent noise, which both calls read by address. That is a coupling for any choice
of keys that a call's past decides. A number is *lone* if only one call reads its address.

Keeps true that no address is given twice in a call, and that a replay's lone numbers are held
where the judge wants them, which is at the centre of their noise unless it says otherwise.
"""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dpcheck.noise.arrays import Floats
from dpcheck.noise.labels import LabelSource, labels_in_scope
from dpcheck.noise.laws import CHOICE, Law, Release
from dpcheck.noise.pushes import PUSHABLE, Push
from dpcheck.noise.stated import stated_keys

Origin = tuple[Law, tuple[tuple[str, int], ...]]
"""A law, and the lines that lead to its draw."""
Naming = Mapping[Origin, tuple[LabelSource, ...]]
"""Where the keys of each line are read. The numbers of all other lines are matched in order."""
_STATED: LabelSource = "", "", "", None
"""An adapter's word, which goes before any naming."""


class Address(NamedTuple):
    origin: Origin | None
    key: tuple[Hashable, ...]
    repeat: int


def _likeliest_choice(release: Release) -> tuple[Any, float]:
    chances = np.exp(release.value)
    best = int(chances.argmax())
    return np.full(release.count, best), release.count * float(np.delete(chances, best).sum())


LIKELIEST: dict[Law, Callable[[Release], tuple[Any, float]]] = {CHOICE: _likeliest_choice}
"""For laws that cannot be pushed: the outcome to hold a lone release at, and a bound on the chance
of any other. A lone release of any other such law is never paid for."""


def origin_of(release: Release) -> Origin:
    return release.law, tuple(frame[:2] for frame in release.site)


def numbers_of(release: Release) -> int:
    """How many addresses it has. What cannot be pushed is matched as a whole."""
    return release.value.size if release.law in PUSHABLE else 1


@dataclass(eq=False)
class Addresses:
    """Those of one call."""

    naming: Naming
    held: Mapping[Address, float] = field(default_factory=dict)
    """Numbers that take these deviates, whatever was recorded."""
    recorded: "Addresses | None" = None
    """Of a replay: those of its recording."""
    survey: dict[Origin, list[dict[LabelSource, Hashable]]] | None = None
    """If given, it gets every label that each number could have, and nothing is forced."""

    listed: list[list[Address]] = field(default_factory=list)
    """For each release."""
    places: dict[Address, tuple[int, int]] = field(default_factory=dict)
    """The position of its release, and its entry there."""
    _repeats: Counter[Hashable] = field(default_factory=Counter)

    def of(self, position: int, release: Release) -> list[Address]:
        if position == len(self.listed):
            self.listed.append(list(self._new(release)))
            self.places |= {own: (position, at) for at, own in enumerate(self.listed[-1])}
        return self.listed[position]

    def _new(self, release: Release) -> Iterator[Address]:
        origin, count = origin_of(release), numbers_of(release)
        sources = self.naming.get(origin)
        labels = {}
        if stated := stated_keys(count):
            sources, labels = (_STATED,), {_STATED: stated}
        elif count and (sources or self.survey is not None):
            wanted = {source[2] for source in sources} if sources else None
            shape = release.value.shape if release.law in PUSHABLE else ()
            labels = labels_in_scope(shape, self._repeats[origin], wanted)
        self._repeats[origin] += 1
        for at in range(count):
            if self.survey is not None:
                own = {source: keys[at] for source, keys in labels.items()}
                self.survey.setdefault(origin, []).append(own)
            key = tuple(labels[each][at] if each in labels else None for each in sources or ())
            line = None if sources is None else origin
            yield Address(line, key, self._repeats[line, key])
            self._repeats[line, key] += 1

    def push(self, other: Push | None, position: int, release: Release) -> Floats | None:
        """Every such call is pushed by this, so that keys are read before noise is added."""
        own = self.of(position, release)
        if not (self.held or self.recorded):
            return other(position, release) if other else None

        def deviate(address: Address) -> float:
            lone = self.recorded is not None and address not in self.recorded.places
            return self.held.get(address, 0.0 if lone else np.nan)

        return np.array([deviate(address) for address in own])

    def twin(
        self,
        position: int,
        release: Release,
        theirs: "Addresses | None",
        releases: Sequence[Release],
    ) -> Release | None:
        """What to force on a release: the outcomes recorded at its addresses, and else its own."""
        own = self.of(position, release)
        if theirs is None or self.survey is not None:
            return None
        found = {
            at: theirs.places[address]
            for at, address in enumerate(own)
            if address in theirs.places and address not in self.held
        }
        if not found:
            if release.law in LIKELIEST and (self.recorded or own[0] in self.held):
                return _changed(release, outcome=LIKELIEST[release.law](release)[0])
            return None
        groups = by_release(found)
        first = releases[next(iter(groups))]
        if release.law not in PUSHABLE or _is_whole(release, first, groups):
            return first
        single = not isinstance(release.outcome, tuple)
        parts = [np.array(part) for part in _arrays(release)]
        for source, (ours, entries) in groups.items():
            recorded = _arrays(releases[source])
            if releases[source].law is not release.law or len(recorded) != len(parts):
                return _changed(first, law=None)  # Alike to nothing.
            for part, numbers in zip(parts, recorded, strict=True):
                part.flat[ours] = np.ravel(numbers)[entries]
        return _changed(release, value=parts[0], outcome=parts[1] if single else tuple(parts[1:]))


def by_release(found: Mapping[int, tuple[int, int]]) -> dict[int, tuple[list[int], list[int]]]:
    """For each recorded release: the entries that have their twins in it, and those twins."""
    groups: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for at, (position, entry) in found.items():
        groups[position][0].append(at)
        groups[position][1].append(entry)
    return groups


def twins(
    first: tuple[Addresses, Sequence[Release]], second: tuple[Addresses, Sequence[Release]]
) -> tuple[list[Release], list[Release]]:
    """The releases of two calls, cut to the numbers that both have, and in one order."""
    a, b, places = [], [], first[0].places
    for own, release in zip(second[0].listed, second[1], strict=True):
        groups = by_release({at: places[each] for at, each in enumerate(own) if each in places})
        for position, (ours, theirs) in groups.items():
            twin = first[1][position]
            whole = _is_whole(release, twin, groups) or not {twin.law, release.law} <= {*PUSHABLE}
            a.append(twin if whole else part_of(twin, theirs))
            b.append(release if whole else part_of(release, ours))
    return a, b


def paired(
    first: tuple[Addresses, Sequence[Release]], second: tuple[Addresses, Sequence[Release]]
) -> tuple[list[Release], list[Release]]:
    """The twins, and then one lone release if there is any, so that the lengths differ."""
    lists = twins(first, second)
    for listed, (own, releases), (other, _) in zip(
        lists, (first, second), (second, first), strict=True
    ):
        if lone := own.places.keys() - other.places.keys():
            listed.append(releases[min(own.places[address] for address in lone)[0]])
            break
    return lists


def part_of(release: Release, entries: list[int]) -> Release:
    """Some of the numbers of a release that can be pushed."""

    def cut(numbers: Any) -> Any:
        return np.broadcast_to(np.ravel(numbers), release.value.size)[entries]

    value, *outcome = map(cut, _arrays(release))
    each = np.size(release.public) == release.value.size
    return _changed(
        release,
        value=value,
        scale=cut(release.scale),
        public=cut(release.public) if each or release.law.whole else release.public,
        count=len(entries),
        outcome=tuple(outcome) if isinstance(release.outcome, tuple) else outcome[0],
    )


def _is_whole(release: Release, twin: Release, groups: Mapping[int, Sequence[list[int]]]) -> bool:
    in_order = list(range(release.value.size))
    same = release.value.shape == twin.value.shape and len(groups) == 1
    return same and all(entries == in_order for entries in next(iter(groups.values())))


def _arrays(release: Release) -> list[Any]:
    outcome = release.outcome
    return [release.value, *(outcome if isinstance(outcome, tuple) else [outcome])]


def _changed(release: Release, **changes: Any) -> Release:
    """As `replace`, but also for a release that lies in a file."""
    names = (each.name for each in dataclasses.fields(Release))
    return Release(**{name: getattr(release, name) for name in names} | changes)
