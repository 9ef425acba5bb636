"""Public randomness, such as shuffles, and how a replay shares it with its recording.

Any sharing is sound if each run alone meets independent uniform numbers. So this keeps true that a
recorded number is used at most once, and for a reason that is not its value. Which rows or draws
are matched is otherwise a guess, and a bad one only loses a pass. Assumes that the seed is secret:
from a known one, rows are sampled by position, and shuffles of two lengths have nothing in common.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.noise.arrays import Floats
from dpcheck.noise.labels import tables_in_scope
from dpcheck.noise.places import Site, site_of
from dpcheck.noise.run import Luck, Run
from dpcheck.noise.stated import stated_keys, stated_site
from dpcheck.targets.copies import ATOMS

Labels = NDArray[Any]
"""One for each row: whole ones are matched if they are equal, and floats if they are near."""
Twins = dict[int, int]
"""For positions in the replay, those in the recording."""

_BELOW_ONE = 1 - 2.0**-24
"""Still below 1 in float32."""
_SQUEEZE = 1e-12
_MOST_UNFAIR_DRAWS = 10_000
"""After so many, uniform draws are fair again, so that a rejection loop ends."""
_MOST_UNFAIR_NUMBERS = 200
"""The same for draws of one number, of which such loops are made."""
_MOST_MATCHED = 1_000
_MOST_GAPS = 64
_DRAWS_FOR_TABLES = 4
"""Rows are sought in the code's variables for so many of a call's first draws."""
_ORDER_WEIGHT = 1e-9
"""Among equally good matchings, this prefers the one that keeps the order."""


@dataclass
class PublicDraw:
    site: Site
    key: int
    """The state of the generator."""
    start: int
    fixed: bool
    numbers: Floats
    labels: Labels | None
    shared: tuple[Any, Any] | None = None
    """The rows that were taken from the recording's draw, and where they were put."""
    coins: Any = None
    """What became of numbers that the code asked for as uniform ones."""
    tables: dict[Any, Any] = field(default_factory=dict)
    """Those in the code's variables that have a row for each number."""
    twin: "PublicDraw | None" = None


def labels_of(rows: Sequence[Any] | NDArray[Any]) -> Labels | None:
    return np.array([_label(row) for row in rows], int) if len(rows) <= _MOST_MATCHED else None


def _label(value: Any) -> int:
    """Runs none of the value's own code."""
    if type(value) in (np.ndarray, np.void):
        value = value.tolist()
    if type(value) in (list, tuple, dict):
        return hash(tuple(map(_label, value.values() if type(value) is dict else value)))
    return hash(repr(value)) if type(value) in ATOMS else 0


def _matched(theirs: Labels, ours: Labels) -> tuple[Any, Any]:
    """Positions in each, of as many pairs as the shorter has."""
    from scipy.optimize import linear_sum_assignment

    a, b = theirs[:, None], ours[None, :]
    apart = np.sqrt(np.abs(a - b)) if theirs.dtype.kind == "f" else a != b
    moved = np.subtract.outer(range(len(theirs)), range(len(ours))) ** 2
    return linear_sum_assignment(np.nan_to_num(apart, posinf=0) + _ORDER_WEIGHT * moved)


def for_each_row(
    run: Run, key: int, shape: tuple[int, ...], what: str, labels: Labels | None = None
) -> Floats:
    """Independent uniform numbers. A row that both inputs have meets the same ones in both."""
    run.note_public(what, site := stated_site())
    recorded, start = run.next_replayed(PublicDraw), run.seeds.advance(key, math.prod(shape))
    recorded = run.sampler.twin(run, site, labels) if run.sampler else recorded
    if name := what == "shuffle" and _name(run, key, site):
        recorded = run.recording.named.get(name) if run.recording else None
    same = recorded is not None and key == recorded.key
    fixed = same or run.is_fixed(key) or not run.seeds.origin(key).secret
    # What the recording lacks is the same in each of its replays, so that they repeat one another.
    place = name or len(run.replayed)
    spare = run.recording.spare_keys.setdefault(place, key) if run.recording else key
    numbers: Floats = np.random.Generator(np.random.PCG64([spare + start, *shape])).random(shape)
    shared = None
    early = len(run.replayed) < _DRAWS_FOR_TABLES and labels is None and not run.script
    tables = tables_in_scope(shape[0]) if early and 0 < shape[0] <= _MOST_MATCHED else {}
    if run.script:
        numbers = run.script.numbers(site, key, shape, what)
    elif recorded is None:
        if run.luck is not Luck.FAIR and shape[0] == run.rows.lengths[0]:
            numbers = at_an_end(run, numbers, run.rows.positions[0])
    elif (
        run.sampler
        and not fixed
        and (shared := run.sampler.shared(run, site, recorded.numbers.shape, shape, what, labels))
    ):
        numbers[shared[1]] = recorded.numbers[shared[0]]
    elif (recorded.numbers.shape[1:], recorded.start) == (shape[1:], start) and (
        same or not run.is_fixed(key)
    ):
        lengths = len(recorded.numbers), shape[0]
        theirs: Any = slice(min(lengths))
        ours = theirs
        known = _known_rows(recorded, labels, tables)
        if (
            known
            and not fixed
            and max(lengths) <= _MOST_MATCHED
            and _is_rearranged(run, what, *known)
        ):
            theirs, ours = _matched(*known)
        elif lengths[0] == lengths[1]:
            pass
        elif fixed:
            theirs = ours = slice(0) if what == "shuffle" else theirs
        elif lengths == run.rows.lengths:
            theirs, ours = run.rows.positions
        elif known and max(lengths) <= _MOST_MATCHED:
            theirs, ours = _matched(*known)
        if not fixed:
            numbers = at_an_end(run, numbers, ours)
        numbers[ours] = recorded.numbers[theirs]
        shared = theirs, ours
    run.tape.append((site, key, numbers))
    draw = PublicDraw(site, key, start, fixed, numbers, labels, shared, None, tables, recorded)
    if name:
        run.named[name] = draw
        return numbers
    run.replayed.append(draw)
    if run.sampler:
        run.sampler.blocks[site, len(run.releases)].append(draw)
    return numbers


def _name(run: Run, key: int, site: Site) -> Hashable:
    """None under a known seed, where what a draw gives depends on its position."""
    if run.sampler or run.script or run.is_fixed(key) or not run.seeds.origin(key).secret:
        return None
    if not (keys := stated_keys(1)):
        return None
    names = ((site, keys[0], repeat) for repeat in itertools.count())
    return next(name for name in names if name not in run.named)


def _known_rows(
    recorded: PublicDraw, labels: Labels | None, tables: dict[Any, Any]
) -> tuple[Labels, Labels] | None:
    """What the rows of the recorded draw and of this one hold, if that can be told."""
    if recorded.labels is not None and labels is not None:
        return recorded.labels, labels
    for name in (name for name in tables if name in recorded.tables):
        a, b = (np.array([*map(hash, own[name])], int) for own in (recorded.tables, tables))
        return a, b
    return None


def _is_rearranged(run: Run, what: str, theirs: Labels, ours: Labels) -> bool:
    """Whether these rows show that position is no guide, as in a table that was sorted."""
    if theirs.dtype.kind == "f":
        return False
    if len(theirs) == len(ours):
        # Coins for the input's own rows may be released by position.
        by_position = what != "shuffle" and len(ours) in run.rows.lengths
        return not by_position and bool(np.count_nonzero(theirs != ours) > 1)
    if (len(theirs), len(ours)) != run.rows.lengths:
        return False
    a, b = run.rows.positions
    return len(a) < min(run.rows.lengths) or bool((theirs[a] != ours[b]).any())


def at_an_end(run: Run, numbers: Floats, spared: list[int]) -> Floats:
    """All but the `spared` rows' numbers, squeezed into the end that the run's luck favours."""
    most = _MOST_UNFAIR_DRAWS if numbers.size > 1 else _MOST_UNFAIR_NUMBERS
    if run.luck is Luck.FAIR or run.doubts or len(run.replayed) > most:
        return numbers
    low = numbers * _SQUEEZE
    squeezed = low if run.luck is Luck.LOW else _BELOW_ONE - low
    squeezed[spared] = numbers[spared]
    return squeezed


def seeds_for_rows(
    run: Run, key: int, count: int, what: str, labels: Labels | None = None
) -> list[int]:
    """For a library's own sampler, where that is to draw the same on both inputs."""
    return list(for_each_row(run, key, (count,), what, labels).view(np.int64).tolist())


def order(run: Run, key: int, length: int, rows: Any = None) -> NDArray[np.intp]:
    """A permutation in which the shared rows have the same order on both inputs."""
    labels = None if rows is None else labels_of(rows)
    found = np.argsort(for_each_row(run, key, (length,), "shuffle", labels))
    return run.script.shuffled(site_of(), key, found) if run.script else found


def realignments(recorded: Run, replayed: Run) -> Iterator[Twins]:
    """Other ways to match the draws of two runs, as when one has a user more. The likeliest first.

    They are guessed from these runs, so a pass needs a fresh recording as well.
    """
    runs: tuple[list[PublicDraw], ...] = recorded.replayed, replayed.replayed
    if any(len(draws) > _MOST_MATCHED or any(draw.fixed for draw in draws) for draws in runs):
        return
    by_site: dict[Site, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for side, draws in enumerate(runs):
        for at, draw in enumerate(draws):
            by_site[draw.site][side].append(at)
    options = [_alignments(runs, theirs, ours) for theirs, ours in by_site.values()]
    # Lines that each draw once for a user have their gaps in the same place.
    in_step = itertools.islice(zip(*map(itertools.cycle, options), strict=False), _MOST_GAPS)
    tried = [{at: at for at in range(min(map(len, runs)))}]
    for parts in itertools.chain(
        in_step, itertools.islice(itertools.product(*options), _MOST_GAPS)
    ):
        if (twins := {at: twin for part in parts for at, twin in part.items()}) not in tried:
            tried.append(twins)
            yield twins


def _alignments(
    runs: Sequence[list[PublicDraw]], theirs: list[int], ours: list[int]
) -> list[Twins]:
    """Of one line's draws: by what was shuffled, then with a gap wherever the sizes allow one."""
    sides = [[draws[at] for at in own] for draws, own in zip(runs, (theirs, ours), strict=True)]
    sizes = [[len(draw.numbers) for draw in side] for side in sides]
    contents = (np.array([_label([len(d.numbers), d.labels]) for d in s], int) for s in sides)
    found = [{ours[b]: theirs[a] for a, b in zip(*_matched(*contents), strict=True)}]
    shared = min(len(theirs), len(ours))
    for gap in range(shared + 1 if len(theirs) != len(ours) else 0):
        kept = [*range(gap), *range(gap - shared, 0)]
        if all(sizes[0][at] == sizes[1][at] for at in kept):
            found.append({ours[at]: theirs[at] for at in kept})
    return found


def realigned(recording: Run, twins: Twins) -> Run:
    """The recording, with each public draw at the position of its twin."""
    draws = dict(enumerate(recording.replayed))
    replayed = [draws.get(twins.get(at, -1)) for at in range(max(twins, default=-1) + 1)]
    return replace(recording, replayed=replayed)
