"""Lower and upper bounds on the probability of a region of noise.

A constraint on one draw narrows its range, and one on two draws links them. Where the links form
a forest, each tree is summed from its leaves: a leaf exactly, any other draw over a grid of cells.
The lower bound counts what holds throughout a cell, and the upper what may hold anywhere in it.
Assumes independent draws, and rounding errors below `_SLACK`. Keeps true that the probability lies
between the two bounds.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dpcheck.claims.base import Floats
from dpcheck.verification.integration.affine import Exact
from dpcheck.verification.integration.laws import DrawLaw
from dpcheck.verification.integration.paths import Direction, Region

# Every range is moved to the safe side by this share of its size. That, and the same share of each
# running sum, is far more than rounding can lose.
_SLACK = 1e-9
_MOST_CELLS = 2**22
"""Over all draws, which bounds the memory."""


@dataclass(frozen=True)
class _Link:
    """`low < draw + slope · other < high`."""

    slope: float
    low: float
    high: float

    def reversed(self) -> "_Link":
        low, high = sorted((self.low / self.slope, self.high / self.slope))
        return _Link(1 / self.slope, low, high)


class Integral:
    def __init__(self, region: Region) -> None:
        self.complete = True
        """False if a constraint was left out. That keeps an upper bound true, and no lower one."""
        self._laws, subtracted = _integrable_laws(region)
        self._ranges = dict.fromkeys(self._laws, (-math.inf, math.inf))
        self._links: dict[int, dict[int, list[_Link]]] = {draw: {} for draw in self._laws}
        self._tree_of = {draw: {draw} for draw in self._laws}
        for direction, (low, high) in region.ends.items():
            kept = tuple(term for term in direction if term[0] not in subtracted)
            self.complete &= self._add(kept, float(low), float(high))

    def _add(self, direction: Direction, low: float, high: float) -> bool:
        if len(direction) > 2 or any(draw not in self._laws for draw, _ in direction):
            return False
        first = direction[0][0]
        if len(direction) == 1:
            self._ranges[first] = low, high
            return True
        second, slope = direction[1]
        if second not in self._links[first]:
            tree, other = self._tree_of[first], self._tree_of[second]
            if tree is other:
                return False
            tree |= other
            self._tree_of.update(dict.fromkeys(other, tree))
        link = _Link(float(slope), low, high)
        self._links[first].setdefault(second, []).append(link)
        self._links[second].setdefault(first, []).append(link.reversed())
        return True

    def lower(self, cells: int) -> float:
        return self._bound(cells, -1) * (1 - _SLACK) if self.complete else 0.0

    def upper(self, cells: int) -> float:
        """Leaves out draws beyond their law's reach."""
        return self._bound(cells, 1)

    def _bound(self, cells: int, side: int) -> float:
        """`side` is 1 to err upwards, and -1 to err downwards."""
        inner = sum(len(links) > 1 for links in self._links.values())
        cells = min(cells, _MOST_CELLS // max(inner, 1))
        everything = np.array([-math.inf]), np.array([math.inf])
        trees = {id(tree): tree for tree in self._tree_of.values()}.values()
        roots = (max(tree, key=lambda draw: len(self._links[draw])) for tree in trees)
        return math.prod(float(self._mass(r, None, *everything, cells, side)[0]) for r in roots)

    def _mass(
        self, draw: int, parent: int | None, low: Floats, high: Floats, cells: int, side: int
    ) -> Floats:
        """For each range, the probability that the draw is in it and all links below it hold."""
        law, (own_low, own_high) = self._laws[draw], self._ranges[draw]
        own_low -= side * _SLACK * (abs(own_low) + law.scale) if math.isfinite(own_low) else 0
        own_high += side * _SLACK * (abs(own_high) + law.scale) if math.isfinite(own_high) else 0
        children = [child for child in self._links[draw] if child != parent]
        if not children:
            return law.mass(np.maximum(low, own_low), np.minimum(high, own_high))
        least, greatest, weights = law.cells(own_low, own_high, cells)
        for child in children:
            allowed = self._allowed(child, draw, least, greatest, side)
            weights = weights * self._mass(child, draw, *allowed, cells, side)
        if side > 0:
            start, stop = greatest.searchsorted(low), least.searchsorted(high, "right")
        else:
            start, stop = least.searchsorted(low, "right"), greatest.searchsorted(high)
        return _sums(weights, start, stop, side)

    def _allowed(
        self, child: int, parent: int, least: Floats, greatest: Floats, side: int
    ) -> tuple[Floats, Floats]:
        """The child's range for some value in each of the parent's cells, or for all of them."""
        low, high = np.full(len(least), -math.inf), np.full(len(least), math.inf)
        middle, radius = (least + greatest) / 2, (greatest - least) / 2
        for link in self._links[child][parent]:
            size = abs(link.slope) * self._laws[parent].scale + self._laws[child].scale
            size += sum(abs(end) for end in (link.low, link.high) if math.isfinite(end))
            centre, play = link.slope * middle, side * (abs(link.slope) * radius + _SLACK * size)
            low = np.maximum(low, link.low - centre - play)
            high = np.minimum(high, link.high - centre + play)
        return low, high


def _sums(weights: Floats, start: np.ndarray, stop: np.ndarray, side: int) -> Floats:
    """Of `weights[start:stop]`, taken from the lighter end, so that little cancels."""
    before = np.concatenate(([0.0], np.cumsum(weights)))
    after = np.concatenate((np.cumsum(weights[::-1])[::-1], [0.0]))
    from_left = before[stop] < after[start]
    whole = np.where(from_left, before[stop], after[start])
    rest = np.where(from_left, before[start], after[stop])
    return np.where(start < stop, np.maximum(whole * (1 + side * _SLACK) - rest, 0), 0.0)


def _integrable_laws(region: Region) -> tuple[dict[int, DrawLaw], set[int]]:
    """The laws of the constrained draws, and the draws that were merged into earlier ones.

    Two like one-sided draws that only ever appear as their difference are one two-sided draw.
    """
    uses: dict[int, list[tuple[int, Exact]]] = defaultdict(list)
    for number, direction in enumerate(region.ends):
        for draw, k in direction:
            uses[draw].append((number, k))
    laws: dict[int, DrawLaw] = {}
    unpaired: dict[object, int] = {}
    subtracted = set()
    for draw, use in sorted(uses.items()):
        law = region.laws[draw]
        if law.family.difference is None:
            laws[draw] = law
        elif (opposite := (law, *((number, -k) for number, k in use))) in unpaired:
            laws[unpaired.pop(opposite)] = DrawLaw(law.family.difference, law.scale)
            subtracted.add(draw)
        else:
            unpaired[law, *use] = draw
    return laws, subtracted
