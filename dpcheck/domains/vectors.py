"""Numeric vectors whose entries move by at most 1."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import partial
from random import Random

import numpy as np
from numpy.typing import NDArray

from dpcheck.domains.base import Domain, Pair, Walk, cuts
from dpcheck.errors import InvalidArgument
from dpcheck.validation import finite, one_of, whole

Vector = NDArray[np.float64]

MAX_LENGTH = 10**6
_LEVELS = (1, -1, 2, 10, -10, 100, 5, -2, 255, -100, 1000, 10**6)
_FAR = 300
"""How far a walk goes where the domain has no bound."""
_MOVED = {
    "one": "one entry moved by at most 1",
    "all": "each entry moved by at most 1",
    "monotone": "each entry moved by at most 1, all up or all down",
}


def _along(start: Vector, step: Vector, count: int) -> Vector:
    return start + step * count


@dataclass(frozen=True)
class Vectors(Domain):
    """Float arrays in which one entry, or each (`differ="all"`), moves by at most 1.

    With `differ="monotone"` each may move, but all the same way, as counts do when a row is added.
    Entries are whole numbers unless `fractions` is set: code written for counts is not private on
    other inputs, and does not claim to be. Where NaN or infinity is allowed, it is a neighbour of
    every value. The mechanism is called as `f(x)`.
    """

    length: int
    differ: str = "one"
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    fractions: bool = False
    allow_nan: bool = False
    allow_infinity: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "length", whole("length", self.length, most=MAX_LENGTH))
        one_of("differ", self.differ, _MOVED)
        for name in ("low", "high"):
            if getattr(self, name) is not None:
                finite(name, getattr(self, name))
        low, high = self._range
        if low >= high:
            kind = "values" if self.fractions else "whole numbers (or set fractions=True)"
            raise InvalidArgument(f"low={self.low} to high={self.high} must span two {kind}")

    def __str__(self) -> str:
        low, high = self._range
        entries = "numbers" if self.fractions else "whole numbers"
        if self.low is not None or self.high is not None:
            entries += f" in [{low:g}, {high:g}]"
        entries += "".join(f" or {value}" for value in self._specials)
        return f"vectors of length {self.length} ({entries}), {_MOVED[self.differ]}"

    @property
    def _range(self) -> tuple[float, float]:
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return (low, high) if self.fractions else (float(np.ceil(low)), float(np.floor(high)))

    @property
    def _specials(self) -> list[float]:
        return [math.nan] * self.allow_nan + [math.inf, -math.inf] * self.allow_infinity

    def _contains(self, x: object) -> bool:
        if not isinstance(x, np.ndarray) or x.shape != (self.length,) or x.dtype != np.float64:
            return False
        low, high = self._range
        fine = np.isfinite(x) & (low <= x) & (x <= high) & (self.fractions | (x == np.round(x)))
        return bool(np.all(fine | self.allow_nan & np.isnan(x) | self.allow_infinity & np.isinf(x)))

    def holds(self, pair: Pair) -> bool:
        a, b = pair.first, pair.second
        if pair.public or not (self._contains(a) and self._contains(b)):
            return False
        if self.differ == "monotone" and (a < b).any() and (a > b).any():
            return False
        moved = (a != b) & ~(np.isnan(a) & np.isnan(b))
        both = np.isfinite(a) & np.isfinite(b)
        most = 1 if self.differ == "one" else self.length
        return 1 <= int(moved.sum()) <= most and bool(np.all(np.abs(a[both] - b[both]) <= 1))

    def _pair(self, floor: Vector, step: Vector) -> Pair:
        """Each entry takes the value `floor` on one side and `floor + |step|` on the other."""
        low, high = self._range
        reach = np.minimum(np.abs(step), high - low)
        floor = np.maximum(np.minimum(floor, high - reach), low) + 0.0
        top = np.minimum(floor + reach, high)
        return Pair(np.where(step < 0, top, floor), np.where(step > 0, top, floor))

    def _positions(self) -> list[int]:
        """The ends and the middle first; at most 32, evenly spread."""
        n = self.length
        spread = np.linspace(0, n - 1, min(n, 32)).astype(int).tolist()
        return list(dict.fromkeys([0, n - 1, n // 2, *spread]))

    def _steps(self) -> list[Vector]:
        index = np.arange(self.length)
        singles = [(index == at) * 1.0 for at in self._positions()]
        if self.differ == "one":
            return singles
        steps: list[Vector] = [np.ones(self.length)]
        if self.differ == "monotone":
            steps.append(np.where(index % 2, 1.0, 0.0))
            for at, single in zip(self._positions(), singles, strict=True):
                head = np.where(index < at, 1.0, 0.0)
                steps += [1 - single, single, head, 1 - head]
            return [step for step in steps if step.any()]
        steps.append(np.where(index % 2, -1.0, 1.0))
        for at, single in zip(self._positions(), singles, strict=True):
            steps += [2 * single - 1, np.where(index < at, 1.0, -1.0)]
        return steps + singles[:3]

    def starts(self, random: Random) -> Iterator[Pair]:
        n, steps = self.length, self._steps()
        zero, index = np.zeros(n), np.arange(n, dtype=float)
        floors = [zero + bound for bound in self._range if math.isfinite(bound)]
        floors += [zero + level for level in _LEVELS] + [index, index[::-1]]
        if self.fractions:
            floors[:0] = [zero + 0.5, zero - 0.25]
        yield self._pair(zero, steps[0])
        for special in self._specials:
            for at in self._positions()[:3]:
                yield Pair(self._pair(zero, zero).first, self._with(zero, at, special))
        # A cross through the grid of floors and steps, then the grid at random.
        for turn in range(max(-(-len(steps) // 3), len(floors))):
            yield from (self._pair(zero, step) for step in steps[3 * turn : 3 * turn + 3])
            yield self._pair(floors[turn % len(floors)], steps[turn % min(len(steps), 3)])
        while True:
            scale = random.choice((1, 1, 3, 10, 100))
            scatter = np.random.default_rng(random.getrandbits(32)).integers(-1, 3, n).astype(float)
            floor = random.choice(floors) if random.random() < 0.65 else scatter * scale
            pair = self._pair(floor, random.choice(steps))
            yield self.mutate(pair, random) if random.random() < 0.5 else pair

    def walks(self) -> Iterator[Walk]:
        rest = self._pair(np.zeros(self.length), np.zeros(self.length)).first
        index = np.arange(self.length)
        moves = [index == at for at in self._positions()[:2]]
        moves += [index >= 0] * (self.differ != "one" and self.length > 1)
        for move in moves:
            for bound in reversed(self._range):
                way = bound - rest[0] if math.isfinite(bound) else math.copysign(_FAR, bound)
                yield Walk(int(abs(way)), partial(_along, rest, move * np.sign(way)))

    def _with(self, floor: Vector, at: int, special: float) -> Vector:
        x: Vector = self._pair(floor, np.zeros(self.length)).first
        x[at] = special
        return x

    def mutate(self, pair: Pair, random: Random) -> Pair:
        a, b = np.nan_to_num([pair.first, pair.second], nan=0, posinf=0, neginf=0)
        floor, step = np.minimum(a, b), np.clip(b - a, -1, 1)
        at = random.randrange(self.length)
        part = random.choice((slice(at, at + 1), slice(at, None), slice(at + 1), slice(None)))
        move = random.choice(("shift", "shift", "step", "step", "slide", "slide", "tie", "special"))
        if move == "step" and self.length > 1:
            if self.differ == "one":
                step = np.roll(step, random.randrange(1, self.length))
            elif self.differ == "monotone":
                step = np.abs(step)
                step[at] = not step[at]
            else:
                step[at] = random.choice([s for s in (-1, -1, 0, 1, 1) if s != step[at]])
        elif move == "slide" and self.length > 1:
            order = np.clip(np.arange(self.length) + random.choice((-1, 1)), 0, self.length - 1)
            floor, step = floor[order], step[order]
        elif move == "tie" and np.ptp(floor):
            floor[part] = floor[random.randrange(self.length)]
        elif move == "special" and self._specials:
            special = self._with(floor, at, random.choice(self._specials))
            if step[at] or not step.any():
                return Pair(self._pair(floor, 0 * step).first, special)
            moved = self._pair(floor, step)
            moved.first[at] = moved.second[at] = special[at]
            return moved
        else:
            sizes = (1, 1, 2, 4, 8, 16, 32) + (0.5, 0.25, 0.125) * self.fractions
            floor[part] += random.choice(sizes) * random.choice((-1, 1))
            if self.fractions and random.random() < 0.2:
                step[part] /= 2
        return self._pair(floor, step)

    def simplify(self, pair: Pair) -> Iterator[Pair]:
        a, b = pair.first, pair.second
        rest = self._pair(np.zeros(self.length), np.zeros(self.length)).first
        floor = np.minimum(a, b)
        offset = np.where(np.isfinite(a) & np.isfinite(b), floor - rest, 0.0)
        for cut in (slice(None), *cuts(self.length)):
            inside = np.zeros(self.length, dtype=bool)
            inside[cut] = True
            if offset[inside].any():
                yield Pair(a - offset * inside, b - offset * inside)
            if not np.array_equal([a[cut], b[cut]], [rest[cut], rest[cut]]):
                yield Pair(np.where(inside, rest, a), np.where(inside, rest, b))

    def stretch(self, pair: Pair, factor: int) -> Pair | None:
        if not (np.isfinite(pair.first).all() and np.isfinite(pair.second).all()):
            return None
        reach = (pair.second - pair.first) * (factor // 2)
        wide = Pair(pair.first - reach, pair.second + reach)
        return wide if self._contains(wide.first) and self._contains(wide.second) else None
