"""Calls in which some coins take each of their outcomes in turn, while all else is held.

Assumes that a call repeats itself if its draws do. Keeps true that each path is a run which the
untouched code could have had, that no two overlap, and that `chance` is the path's probability
given what is held. Which coins are free is a guess, and a bad one only loses a pass.
"""

import math
from collections import Counter
from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpcheck.noise.arrays import Floats
from dpcheck.noise.coins import Coins, Entries
from dpcheck.noise.places import Site
from dpcheck.noise.run import Run

LEAST_CHANCE = 1e-13
"""A path that is rarer, deep in a loop that draws until content, is not followed."""
_LEAST_DEPTH = 4


@dataclass(frozen=True)
class CoinLayout:
    """A guess at which row of the input, and which column of its report, each number serves."""

    rows: int
    anchor: Site | None = None
    """The line that starts each turn of a loop over the rows. With `()`, every draw does."""
    turns: int = 1
    """How many turns serve one row."""
    width: int = 1
    """How many numbers those draw at the anchor."""
    regular: frozenset[Site] = frozenset()
    """The lines that draw as many numbers as the anchor."""
    chosen: bool = True
    """A draw for only some rows is for those whose last coin gave this result."""
    whole: bool = False
    """All numbers are in row 0 and column 0."""


def layouts(run: Run) -> Iterator[tuple[Hashable, CoinLayout]]:
    """For a recording, each with a name that means the same for other recordings."""
    rows, other = run.rows.lengths
    if rows == other:
        rows = max(rows, 1)
        draws = Counter(site for site, _, _ in run.tape)
        sizes = Counter[Site]()
        for site, _, numbers in run.tape:
            sizes[site] += numbers.size
        anchor = next((site for site, count in draws.items() if not count % rows), None)
        if anchor is not None:
            regular = frozenset(site for site in sizes if sizes[site] == sizes[anchor])
            width = max(sizes[anchor] // rows, 1)
            yield "loop", CoinLayout(rows, anchor, draws[anchor] // rows, width, regular)
        if any(numbers.size >= rows > 1 for _, _, numbers in run.tape):
            yield "arrays", CoinLayout(rows)
            yield "arrays, of the others", CoinLayout(rows, chosen=False)
        if len(draws) > 1 and not len(run.tape) % rows:
            yield "draws", CoinLayout(rows, (), turns := len(run.tape) // rows, turns)
    yield "turns", CoinLayout(1, whole=True)
    yield "whole", CoinLayout(1, whole=True)


class CoinPath:
    """The script of one call. A cell is a pair of a row and a column, as `row * 2**32 + column`."""

    def __init__(
        self,
        layout: CoinLayout,
        recording: Run,
        held: dict[Hashable, Floats],
        free: Container[int] = (),
        start: tuple[int, ...] = (),
    ) -> None:
        """If `held` is empty, it is filled from the recording. `start` has the first branches."""
        self._layout, self._held, self._free, self._start = layout, held, free, start
        self._tape = iter(() if held else recording.tape)
        self._seed = recording.tape[0][1]
        self._turn, self._column = -1, 0
        self._in_turn, self._in_row = Counter[Site](), Counter[tuple[int, Site]]()
        self._open: dict[int, dict[int, tuple[float, float]]] = {}
        """By draw and entry: the edges between which a free number is known to lie."""
        self._last: Coins | None = None
        self._served: dict[tuple[int, int], Any] = {}
        """By draw and size: the cell of each entry."""
        self.cuts: list[tuple[Any, Any]] = []
        """For each comparison or choice: its cells, and their edges."""
        self._branches: list[int] = []
        self.cells: dict[int, None] = {}
        self.sites: dict[Site, None] = {}
        """Where the path branched."""
        self.others: list[tuple[int, ...]] = []
        """The starts of the paths that leave this one after its own start."""
        self.chance, self.lost, self.breadth = 1.0, 0.0, 1.0
        self.spoilt = False

    def numbers(self, site: Site, key: int, shape: tuple[int, ...], what: str) -> Floats:
        layout, size = self._layout, math.prod(shape)
        if layout.anchor in (site, ()):
            self._turn, self._in_turn = self._turn + 1, Counter()
        self._in_turn[site] += 1
        places, cells = self._cells(site, shape)
        address = self._turn, site, self._in_turn[site]
        held, needed = self._held.get(address, np.zeros(0)), int(places.max(initial=-1)) + 1
        if held.size < needed:
            fresh = np.random.Generator(np.random.PCG64([self._seed, len(self._held), held.size]))
            held = self._held[address] = np.append(held, fresh.random(needed - held.size))
        if (taped := next(self._tape, None)) and taped[2].size == size:
            held[places] = taped[2].ravel()
        if what == "shuffle" and not layout.whole:  # One of the rows serves no single row.
            cells = np.full(size, -1 if size == layout.rows or not size else cells[0])
        self.cells |= dict.fromkeys(cells.tolist())
        self._served[key, size] = cells
        self._open[key] = {
            at: (0, 1) for at, cell in enumerate(cells.tolist()) if cell in self._free
        }
        return np.array(held[places].reshape(shape))

    def _cells(self, site: Site, shape: tuple[int, ...]) -> tuple[Entries, Any]:
        """Where each number is held, and its cell, or -1."""
        layout, entries = self._layout, np.arange(math.prod(shape))
        if layout.whole:
            return entries, entries * 0
        if self._turn >= 0:
            row, turn = divmod(self._turn, layout.turns)
            columns = entries * 0 + (self._column if layout.anchor else turn)
            if site in layout.regular or entries.size > 1:
                columns = (self._in_row[row, site] + entries) % max(layout.width, 1)
                self._in_row[row, site] += entries.size
            if site == layout.anchor and entries.size:
                self._column = int(columns[0])
            return entries, (row << 32) + columns
        size = entries.size
        if self._last and self._last.tosses and self._last.numbers.size > size:
            chosen = np.flatnonzero(self._last.tosses[-1].result == layout.chosen)
            if chosen.size == size:
                entries, size = chosen, self._last.numbers.size
        if not size or size % layout.rows:
            return entries, entries * 0 - 1
        rows, columns = divmod(entries, size // layout.rows)
        return entries, (rows << 32) + columns

    def cut(self, coins: Coins, entries: Entries, edges: Any) -> None:
        """Put each free number between two of its edges, or in one of so many equal parts."""
        self._last = coins if edges.ndim > 1 else self._last
        self.cuts.append((self._served[coins.key, coins.numbers.size][entries], edges))
        free = self._open.get(coins.key, {})
        for at in np.flatnonzero(np.isin(entries, list(free))) if free else ():
            entry, own = int(entries[at]), edges[at]
            own = own if own.ndim else np.arange(1, own) / own
            low, high = free[entry]
            ends = np.concatenate([[low], np.clip(own, low, high), [high]])
            part = self._branch(coins.site, np.diff(ends) / (high - low), edges.ndim == 1)
            free[entry] = low, high = ends[part], ends[part + 1]
            coins.numbers[entry] = min((low + high) / 2, np.nextafter(high, 0))

    def shuffled(self, site: Site, key: int, order: Entries) -> Entries:
        if not self._open.get(key):
            return order
        left = list(range(order.size))
        turns = range(order.size, 0, -1)
        return np.array([left.pop(self._branch(site, np.full(n, 1 / n), True)) for n in turns])

    def read(self, coins: Coins, entries: Entries) -> None:
        """A number that is read before any cut is held. After one, no path stands for it."""
        free = self._open.get(coins.key, {})
        for entry in set(entries.tolist()) & free.keys():
            self.spoilt |= free.pop(entry) != (0, 1)

    def _branch(self, site: Site, chances: Floats, equal: bool) -> int:
        possible = np.flatnonzero(chances > 0).tolist()
        if len(possible) == 1:
            return int(possible[0])
        self.sites[site], depth = None, len(self._branches)
        if depth < len(self._start):
            branch = self._start[depth]
            if branch not in possible:
                self.spoilt, branch = True, possible[0]
        else:
            if depth > _LEAST_DEPTH and self.chance < LEAST_CHANCE:
                self.lost, self.chance = self.lost + self.chance, 0.0
            # By turns, so that a loop which refuses one outcome ends.
            branch = possible[depth % len(possible)]
            if self.chance:
                self.others += [(*self._branches, other) for other in possible if other != branch]
        self._branches.append(branch)
        self.chance *= chances[branch]
        self.breadth *= len(possible)
        return int(branch)


class TurnPath(CoinPath):
    """Takes options in an `order`, and has their coins refuse them until the turn `stop`."""

    order: list[int]
    stop: int
    taking: int
    """The side of a coin that takes its option."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.counts: list[int] = []
        """How many options were left at each choice of the next."""
        self.coins: list[float] = []
        self.taken: list[int] = []
        self._left: list[int] = []

    def _branch(self, site: Site, chances: Floats, equal: bool) -> int:
        if equal:
            self._left = self._left if self.counts else list(range(chances.size))
            self.counts.append(chances.size)
            self.spoilt |= len(self._left) != chances.size
            if self.spoilt:
                return super()._branch(site, chances, equal)
            at = self._left.index(self.order.pop(0)) if self.order else 0
            del self._left[at : at + 1]
            return at
        self.spoilt |= chances.size != 2
        self.sites[site], chance = None, float(chances[self.taking % chances.size])
        self.coins.append(chance)
        if self.spoilt or self.taken:  # Any outcome will do, and varied ones end a loop.
            return super()._branch(site, chances, equal)
        if chance == 1 or (chance and len(self.coins) > self.stop):
            self.taken.append(len(self.coins) - 1)
        return self.taking if self.taken else 1 - self.taking
