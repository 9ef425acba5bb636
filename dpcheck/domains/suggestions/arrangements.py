"""Ways to arrange rows around the one that differs: where a search starts, and how it moves."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, product, zip_longest
from random import Random
from typing import Any

from dpcheck.domains.base import distinct, identity, unrepeated
from dpcheck.domains.edits import Edit
from dpcheck.domains.suggestions.rows import MIDDLING, MOST_DISTINCT, MOST_GROUPS, Rows
from dpcheck.domains.suggestions.sequences import in_turn, repeated

_FEW = 3
_FRESH_ROWS = 0.3
"""The share of moves on the differing row that take another row, and do not edit it."""
_SPLITS = [n / parts for parts in (2, 3, 4, 6, 8, 16) for n in range(1, parts)]
"""Where one block ends and the next begins, coarsest first."""


def arrangements(rows: Rows, sizes: range, random: Random) -> Iterator[Edit]:
    """A few that break most code; then each family in turn, endlessly."""
    ordinary = in_turn(_cancelling(rows, sizes), _related(rows, sizes))
    likeliest = chain(_likeliest(rows, sizes), islice(ordinary, _FEW))
    extreme = _blocks(rows, sizes), _overlaps(rows), _groups(rows), _contrasts(rows, sizes)
    mixed = _mixed(rows, sizes, random)
    turns = (chain(filter(None, turn), [next(mixed)]) for turn in zip_longest(*extreme, ordinary))
    for edit in chain(likeliest, chain.from_iterable(turns), mixed):
        yield fitted(edit, sizes, rows)


def fitted(edit: Edit, sizes: range, rows: Rows) -> Edit:
    """With shared rows repeated or dropped, to reach an allowed size."""
    size = min(max(len(edit.shared), sizes[0]), sizes[-1])
    at = size if edit.at >= len(edit.shared) else min(edit.at, size)
    return replace(edit, shared=repeated(edit.shared or [rows.simplest], size), at=at)


def _last(shared: list[Any], old: Any, new: Any) -> Edit:
    return Edit(shared, len(shared), old, new)


def _likeliest(rows: Rows, sizes: range) -> Iterator[Edit]:
    high, low = rows.high, rows.low
    yield _last([], low, high)
    yield Edit([low], 0, low, high)
    for wide in rows.wide[:2]:
        yield _last(rows.pieces(wide), rows.simplest, wide)
    for varied in rows.varied[:1]:
        yield _last([], rows.simplest, varied)
    for odd in rows.odd[:2]:
        yield _last([high], high, odd)
    yield _last([high] * _FEW, high, low)
    yield _last([high] * sizes[-1], low, high)
    yield Edit([low] * sizes[-1], 0, low, high)
    yield _last([], rows.simplest, low)


def _blocks(rows: Rows, sizes: range) -> Iterator[Edit]:
    """One extreme and then the other: running sums overflow, and medians sit on a gap."""
    for size in dict.fromkeys([min(sizes[-1], MOST_GROUPS), sizes[-1]]):
        for split in dict.fromkeys(int(size * share) for share in _SPLITS):
            for one, other in ((rows.high, rows.low), (rows.low, rows.high)):
                yield Edit([one] * split + [other] * (size - split), 0, other, one)


def _overlaps(rows: Rows) -> Iterator[Edit]:
    """A user who touches every group: alone, among equals, and among users of one group each."""
    for wide in rows.wide:
        pieces = rows.pieces(wide)
        for shared in ([], [wide] * _FEW, pieces, pieces * 2, [wide] * MOST_GROUPS):
            yield Edit(shared, 0, rows.high, wide)
        for piece in pieces[:1]:
            yield Edit([wide], 0, wide, piece)


def _groups(rows: Rows) -> Iterator[Edit]:
    """With each column as the group: one of a single member, and ties among all."""
    for base, path in product((rows.high, rows.low), rows.leaves):
        for variant in rows.variants(base, path):
            yield Edit([base] * _FEW, 0, base, variant)
        spread = rows.spread(base, path)
        if len(spread) > 1:
            yield _last(spread[1:], spread[1], spread[0])
            yield Edit(spread, 0, spread[0], spread[-1])


def _contrasts(rows: Rows, sizes: range) -> Iterator[Edit]:
    """Each extreme beside many of another, or of itself."""
    for common, size in product(distinct([rows.simplest, rows.high, rows.low]), _edges(sizes)):
        for new in rows.extremes:
            yield _last([common] * size, common, new)


def _cancelling(rows: Rows, sizes: range) -> Iterator[Edit]:
    """A modest total that one row carries across zero, and totals that nearly vanish."""
    high, low = rows.high, rows.low
    for share in MIDDLING:
        down, up = rows.middling(-share), rows.middling(share)
        if down is not None and up is not None and identity(down) != identity(up):
            yield _last([down], low, high)
            yield _last([high, low], down, up)
            yield _last([high], high, down)
            yield _last(repeated([up, down], min(sizes[-1], MOST_GROUPS)), high, low)


def opposed(rows: Rows, count: int, share: float) -> Iterator[Edit]:
    """A row that can turn round what a group adds up to. It comes last and first in turn."""
    couples = unrepeated(rows.opposed(share))
    for turn, (new, other) in enumerate(couples):
        yield (
            Edit([other] * count, 0 if turn % 2 else count, other, new)
            if count
            else _last([], rows.simplest, other)
        )


def _related(rows: Rows, sizes: range) -> Iterator[Edit]:
    """Rows that all differ. The new one joins two runs of them, or stands at an end."""
    for varied in rows.varied[1:2]:
        yield _last([], rows.simplest, varied)
    size = min(sizes[-1] + 1, MOST_DISTINCT)
    series = rows.series(size, rows.leaves)
    yield from _taken_from(series, len(series) // 2, rows)
    for varied in rows.varied:
        yield Edit([varied, *rows.pieces(varied)], 1, rows.high, varied)
    if len(rows.leaves) > 1:
        yield from _taken_from(rows.grid(math.isqrt(min(size, MOST_GROUPS))), 1, rows)
    yield from _taken_from(series[::-1], 0, rows)
    yield from _taken_from(series, 0, rows)
    for path in rows.leaves[:MOST_GROUPS] if len(rows.leaves) > 1 else ():
        series = rows.series(size, [path])
        yield from _taken_from(series, len(series) // 2, rows)


def _taken_from(series: list[Any], at: int, rows: Rows) -> Iterator[Edit]:
    if len(series) > 2:
        yield Edit(series[:at] + series[at + 1 :], at, rows.low, series[at])


def _edges(sizes: range) -> list[int]:
    return list(dict.fromkeys([sizes[0], sizes[-1], *sizes[:_FEW], sizes[len(sizes) // 2]]))


def _mixed(rows: Rows, sizes: range, random: Random) -> Iterator[Edit]:
    """Every row of the pool as the new one, and after that, edits of them."""
    news: Iterable[Any] = rows.pool
    while True:
        for new in news:
            size = random.choice(random.choice((_edges(sizes), sizes)))
            common = rows.pick(random)
            palettes = [common], [common], [new], [common, new], rows.extremes, rows.pool
            shared = random.choices(random.choice(palettes), k=size)
            at = random.choice((0, size, random.randint(0, size)))
            yield Edit(shared, at, random.choice((common, rows.pick(random))), new)
        news = (rows.edit(row, [], random) for row in rows.pool)


def moved(edit: Edit, rows: Rows, sizes: range, replaces: bool, random: Random) -> Edit:
    """One local move, on the differing rows or on those around them."""
    move = random.choice(("new", "new", "old", "position", "size", "size", *["shared"] * 4))
    shared = edit.shared
    if move == "position" and shared:
        return replace(edit, at=random.choice((0, len(shared), random.randint(0, len(shared)))))
    if move == "size":
        return fitted(_resized(edit, random), sizes, rows)
    if move == "shared":
        return fitted(replace(edit, shared=_rearranged(edit, rows, random)), sizes, rows)
    side = "old" if move == "old" and replaces else "new"
    if move == "new" and random.random() < _FRESH_ROWS:
        return replace(edit, new=rows.pick(random))
    return replace(edit, **{side: rows.edit(getattr(edit, side), shared, random)})


def _resized(edit: Edit, random: Random) -> Edit:
    shared = edit.shared or [edit.new]
    at = random.randrange(len(shared))
    options = (
        shared[:at] + shared[at + 1 :],
        shared[: at + 1] + shared[at:],
        shared[::2],
        [row for row in shared for _ in range(2)],
    )
    return replace(edit, shared=random.choice(options))


def _rearranged(edit: Edit, rows: Rows, random: Random) -> list[Any]:
    shared, new = edit.shared or [edit.new], edit.new
    size, at = len(shared), random.randrange(len(shared))
    row, key = shared[at], identity(shared[at])
    match random.choice(("one", "alike", "all", "block", "boundary", "order", "tie", "overlap")):
        case "alike":
            edited = rows.edit(row, [new], random)
            return [edited if identity(other) == key else other for other in shared]
        case "all":
            return [rows.pick(random)] * size
        case "block":
            filler = random.choice((rows.high, rows.low, new))
            return random.choice(
                ([filler] * at + shared[at:], shared[:at] + [filler] * (size - at))
            )
        case "boundary":
            return random.choice(([shared[0], *shared[:-1]], [*shared[1:], shared[-1]]))
        case "order":
            return random.choice((shared[::-1], sorted(shared, key=lambda r: identity(r) != key)))
        case "tie" if rows.leaves and size <= MOST_GROUPS:
            path = random.choice(rows.leaves)
            return [rows.tied(other, new, path) for other in shared]
        case "overlap" if rows.leaves:
            return rows.pieces(new) or rows.spread(new, random.choice(rows.leaves))
    return [*shared[:at], rows.edit(row, [new, *shared], random), *shared[at + 1 :]]
