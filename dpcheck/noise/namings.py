"""Guessing which variables hold the keys of each line's noise. A bad guess only loses a pass."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from dpcheck.noise.addresses import Naming, Origin, numbers_of, origin_of
from dpcheck.noise.labels import LabelSource, cells_of
from dpcheck.noise.run import Run

Sources = tuple[LabelSource, ...]
Labelled = list[dict[LabelSource, Hashable]]
"""For each number of a line, the labels that it could have."""
Matching = frozenset[tuple[int, int]]

_MOST_NAMINGS = 8
_MOST_COMBINED = 6
"""Variables that are tried together, for keys of up to three parts."""
_MOST_REMEMBERED = 8
_UNLIKELY = {float: 0.25, tuple: 0.05}
"""Of two variables that match alike, a value or a whole row is less likely to be the key."""


class NamingGuesses:
    def __init__(self) -> None:
        self._latest: dict[Origin, list[Labelled]] = {}
        self._right: dict[Origin, list[tuple[list[Labelled], Matching]]] = defaultdict(list)

    def guesses(self, runs: Sequence[Run], rows: Sequence[Any], failed: Naming) -> Iterator[Naming]:
        """From a survey of each input, the likeliest first. No two match these calls alike."""
        surveys = [(run.addresses and run.addresses.survey) or {} for run in runs]
        origins = list(dict.fromkeys(itertools.chain(*surveys)))
        self._latest = {origin: [each.get(origin, []) for each in surveys] for origin in origins}
        cells = set(cells_of(rows))
        options = [
            self._ranked(origin, [_values(run, origin) for run in runs], cells, failed.get(origin))
            for origin in origins
        ]
        in_step = itertools.islice(zip(*map(itertools.cycle, options), strict=False), 3)
        every = itertools.islice(itertools.product(*options), _MOST_NAMINGS)
        for chosen in list(dict.fromkeys([*in_step, *every]))[:_MOST_NAMINGS]:
            yield dict(zip(origins, chosen, strict=True))

    def agree(self, old: Naming, new: Naming) -> bool:
        """Whether these match the last survey alike."""
        return all(
            origin in old and _matching(sides, old[origin]) == _matching(sides, new[origin])
            for origin, sides in self._latest.items()
        )

    def confirm(self, naming: Naming) -> None:
        """Later guesses prefer variables that would have matched the last survey as this did."""
        for origin, sides in self._latest.items():
            self._right[origin].append((sides, _matching(sides, naming[origin])))
            del self._right[origin][:-_MOST_REMEMBERED]

    def _ranked(
        self, origin: Origin, values: list[list[Any]], cells: set[Any], failed: Sources | None
    ) -> list[Sources]:
        sides = self._latest[origin]
        numbers = [*itertools.chain(*sides)]
        known = [source for source in numbers[0] if all(source in each for each in numbers)]

        def doubt(sources: Sources) -> float:
            """Right keys are distinct, come from the data, and leave few values changed."""
            keys = [_keys(side, sources) for side in sides]
            matching = _matching(sides, sources)
            changed = len(numbers) - sum(1 + (values[0][a] == values[1][b]) for a, b in matching)
            repeats = sum(key[-1] > 0 for key in itertools.chain(*keys))
            foreign = float(
                not (sources and cells.issuperset(cells_of([k[0] for k in keys[0] + keys[1]])))
            )
            counter = all(key[0] == (at,) for side in keys for at, key in enumerate(side))
            wrong = sum(_matching(each, sources) != right for each, right in self._right[origin])
            parts = (part for key in keys[0] + keys[1] for part in key[0])
            foreign += max((_UNLIKELY.get(type(part), 0) for part in parts), default=0)
            own = zip(keys[0] + keys[1], values[0] + values[1], strict=True)
            counter = counter or all(key[0] == value for key, value in own)
            # A variable that holds one key is surer than a place in a sequence.
            ties = (
                sum(2 - (source[-1] == "value") for source in sources) / 16
                + (sources == failed) / 12
            )
            return changed + repeats + 2 * foreign + counter + ties + 8 * wrong

        singles = sorted(((source,) for source in known), key=doubt)
        unlike = {repr([_keys(side, own) for side in sides]): own for own in reversed(singles)}
        best = [own[0] for own in singles if own in unlike.values()][:_MOST_COMBINED]
        joint = (own for size in (2, 3) for own in itertools.combinations(best, size))
        found: dict[Matching, Sources] = {}
        for sources in sorted([*singles, *joint, ()], key=doubt):
            found.setdefault(_matching(sides, sources), sources)
        return list(found.values())


def _values(run: Run, origin: Origin) -> list[tuple[float, ...]]:
    own = (release for release in run.releases if origin_of(release) == origin)
    return [
        tuple(part.tolist())
        for release in own
        if (count := numbers_of(release))
        for part in release.value.reshape(count, -1)
    ]


def _keys(side: Labelled, sources: Sources) -> list[tuple[tuple[Hashable, ...], int]]:
    repeats: Counter[Hashable] = Counter()
    keys = []
    for labels in side:
        key = tuple(labels.get(source) for source in sources)
        keys.append((key, repeats[key]))
        repeats[key] += 1
    return keys


def _matching(sides: list[Labelled], sources: Sources) -> Matching:
    first, second = ({key: at for at, key in enumerate(_keys(side, sources))} for side in sides)
    return frozenset((at, second[key]) for key, at in first.items() if key in second)
