"""Finding where the code starts to treat a value differently, by bisection on what the value moves.

It reads no code, so an edge may be computed, scaled, or kept in a query.
"""

from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dpcheck.domains import Domain, Pair
from dpcheck.domains.base import PairAxis

_SHARES = (0, 0.0213, 0.2361, 0.4142, 0.618, 0.8541, 1)
"""Of an axis, where it is probed first. They are uneven, so that no period hides between them."""
_MOST_PROBES, _MOST_ON_AN_AXIS = 600, 200
_DIGITS = 9
"""Decimals of a shift that are not put down to rounding."""


class Reading(NamedTuple):
    """Digests of a pair's shift: of which entries move which way, and of how far."""

    pattern: int
    amounts: int

    @classmethod
    def of(cls, shift: ArrayLike) -> "Reading":
        with np.errstate(all="ignore"):
            rounded = np.nan_to_num(np.asarray(shift, float).round(_DIGITS)) + 0.0
        return cls(hash(np.sign(rounded).tobytes()), hash(rounded.tobytes()))


@dataclass
class _Bisection:
    axis: PairAxis
    pairs: dict[int, Pair | None] = field(default_factory=dict)
    readings: dict[int, Reading] = field(default_factory=dict)
    waiting: int = 0

    def gaps(self) -> Iterator[tuple[int, int]]:
        """Between unlike readings. A sum moves further at every step, so amounts need a plateau."""
        counts = Counter(self.readings.values())
        for (low, one), (high, other) in pairwise(sorted(self.readings.items())):
            if one.pattern != other.pattern or (one != other and counts[one] + counts[other] > 2):
                yield low, high

    def between(self, low: int, high: int) -> int:
        """The roundest position near the middle, since most edges are round."""
        options = ((low + high + unit) // (2 * unit) * unit for unit in self.axis.units)
        return next((at for at in options if low < at < high), (low + high) // 2)


class EdgeSearch:
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._unopened: deque[Pair | None] = deque([None])
        self._axes: Iterator[PairAxis] = iter(())
        self._opened: set[Hashable] = set()
        self._probes: deque[tuple[_Bisection, int, Pair]] = deque()
        self._asked: dict[Hashable, list[tuple[_Bisection, int]]] = {}
        self._left = _MOST_PROBES

    def through(self, pair: Pair) -> None:
        """Also search along the axes through this pair: an edge may need another column's value."""
        self._unopened.append(pair)

    def has_probe(self) -> bool:
        while self._left and not self._probes:
            if axis := next(self._axes, None):
                self._open(axis)
            elif self._unopened:
                self._axes = iter(self._domain.axes(self._unopened.popleft()))
            else:
                break
        return bool(self._left and self._probes)

    def awaits(self, pair: Pair) -> bool:
        return pair.key in self._asked

    def probe(self) -> Pair:
        self._left -= 1
        bisection, at, pair = self._probes.popleft()
        self._asked.setdefault(pair.key, []).append((bisection, at))
        return pair

    def read(self, pair: Pair, reading: Reading | None) -> list[Pair]:
        """Take what a pair showed, and give the pairs that are now known to stand on an edge."""
        on_edges = []
        for bisection, at in self._asked.pop(pair.key, ()):
            bisection.waiting -= 1
            if reading:
                bisection.readings[at] = reading
            if not bisection.waiting:
                gaps = list(bisection.gaps())
                on_edges += [
                    bisection.pairs[end] for gap in gaps if gap[1] - gap[0] == 1 for end in gap
                ]
                self._ask(bisection, (bisection.between(*gap) for gap in gaps))
        return list(filter(None, on_edges))

    def _open(self, axis: PairAxis) -> None:
        first = [axis.low + round(share * (axis.high - axis.low)) for share in _SHARES]
        ends = tuple(pair and pair.key for pair in map(axis.at, (axis.low, axis.high)))
        if ends not in self._opened:
            self._opened.add(ends)
            self._ask(_Bisection(axis), first)

    def _ask(self, bisection: _Bisection, positions: Iterable[int]) -> None:
        for at in positions:
            if at not in bisection.pairs and len(bisection.pairs) < _MOST_ON_AN_AXIS:
                pair = bisection.pairs[at] = bisection.axis.at(at)
                if pair and self._domain.holds(pair):
                    bisection.waiting += 1
                    self._probes.append((bisection, at, pair))
