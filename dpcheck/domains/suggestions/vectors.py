"""Pairs of numeric vectors: levels to stand at, and steps to take from them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.domains.base import Pair, PairAxis, Suggestions, Walk
from dpcheck.domains.suggestions.constants import as_number
from dpcheck.domains.suggestions.sequences import SMALL_SET, cuts

Vector = NDArray[np.float64]

_LEVELS = (1, -1, 2, 10, -10, 100, 5, -2, 255, -100, 1000, 10**6)
_CANCELLING = 10
_FAR = 300
"""How far a walk goes where the domain has no bound."""
_MOST_POSITIONS = 32
_FEW = 3
# The shares of random starts that stand on a listed level, and that are moved once more.
_LEVEL_STARTS, _MOVED_STARTS = 0.65, 0.5
_HALVED_STEPS = 0.2
"""The share of shifts that also halve the step, where entries may be fractions."""


def _along(start: Vector, step: Vector, count: int) -> Vector:
    return start + step * count


@dataclass(frozen=True)
class VectorSuggestions(Suggestions):
    length: int
    differ: str
    bounds: tuple[float, float]
    fractions: bool
    specials: list[float]
    """NaN and the infinities, where they are allowed."""
    contains: Callable[[Vector], bool]

    def _pair(self, floor: Vector, step: Vector) -> Pair:
        """Each entry takes the value `floor` on one side and `floor + |step|` on the other."""
        low, high = self.bounds
        reach = np.minimum(np.abs(step), high - low)
        floor = np.maximum(np.minimum(floor, high - reach), low) + 0.0
        top = np.minimum(floor + reach, high)
        return Pair(np.where(step < 0, top, floor), np.where(step > 0, top, floor))

    def _positions(self) -> list[int]:
        """The ends and the middle first, and then others evenly spread."""
        n = self.length
        spread = np.linspace(0, n - 1, min(n, _MOST_POSITIONS)).astype(int).tolist()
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
        return steps + singles[:_FEW]

    def starts(self, random: Random) -> Iterator[Pair]:
        n, steps = self.length, self._steps()
        zero, index = np.zeros(n), np.arange(n, dtype=float)
        floors = [zero + bound for bound in self.bounds if math.isfinite(bound)]
        floors += [zero + level for level in _LEVELS] + [index, index[::-1]]
        floors += self._ordinary(index)
        if self.fractions:
            floors[:0] = [zero + 0.5, zero - 0.25]
        yield self._pair(zero, steps[0])
        for special in self.specials:
            for at in self._positions()[:_FEW]:
                yield Pair(self._pair(zero, zero).first, self._with(zero, at, special))
        # A cross through the grid of floors and steps, then the grid at random.
        for turn in range(max(-(-len(steps) // 3), len(floors))):
            yield from (self._pair(zero, step) for step in steps[3 * turn : 3 * turn + 3])
            yield self._pair(floors[turn % len(floors)], steps[turn % min(len(steps), 3)])
        while True:
            scale = random.choice((1, 1, 3, 10, 100))
            scatter = np.random.default_rng(random.getrandbits(32)).integers(-1, 3, n).astype(float)
            floor = random.choice(floors) if random.random() < _LEVEL_STARTS else scatter * scale
            pair = self._pair(floor, random.choice(steps))
            yield self.mutate(pair, random) if random.random() < _MOVED_STARTS else pair

    def _ordinary(self, index: Vector) -> list[Vector]:
        """The middle of the range, entries that cancel, and distinct ones out of order."""
        middle = sum(self.bounds) / 2
        centre = float(round(middle)) if math.isfinite(middle) else 0.0
        signs = np.where(index % 2, -1.0, 1.0)
        return [index * 0 + centre, centre + signs * _CANCELLING, centre + signs * index]

    def walks(self) -> Iterator[Walk]:
        rest = self._pair(np.zeros(self.length), np.zeros(self.length)).first
        index = np.arange(self.length)
        moves = [index == at for at in self._positions()[:2]]
        moves += [index >= 0] * (self.differ != "one" and self.length > 1)
        for move in moves:
            for bound in reversed(self.bounds):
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
        elif move == "special" and self.specials:
            special = self._with(floor, at, random.choice(self.specials))
            if step[at] or not step.any():
                return Pair(self._pair(floor, 0 * step).first, special)
            moved = self._pair(floor, step)
            moved.first[at] = moved.second[at] = special[at]
            return moved
        else:
            sizes = (1, 1, 2, 4, 8, 16, 32) + (0.5, 0.25, 0.125) * self.fractions
            floor[part] += random.choice(sizes) * random.choice((-1, 1))
            if self.fractions and random.random() < _HALVED_STEPS:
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
        if (half := np.trunc(offset / 2)).any():
            yield Pair(a - half, b - half)

    def stretch(self, pair: Pair, factor: int) -> Pair | None:
        if not (np.isfinite(pair.first).all() and np.isfinite(pair.second).all()):
            return None
        reach = (pair.second - pair.first) * (factor // 2)
        wide = Pair(pair.first - reach, pair.second + reach)
        return wide if self.contains(wide.first) and self.contains(wide.second) else None

    def featuring(self, value: Any, random: Random, near: Pair | None = None) -> Iterator[Pair]:
        """An entry steps to the value, and from it. Near a pair, any entry may take it."""
        low, high = self.bounds
        if (number := as_number(value)) is None or not low <= number <= high:
            return
        if not math.isfinite(number) or not (self.fractions or number.is_integer()):
            return
        index = np.arange(self.length)
        if near:
            a, b = np.nan_to_num([near.first, near.second], nan=0, posinf=0, neginf=0)
            floor, step = np.minimum(a, b), np.clip(b - a, -1, 1)
            options = [(floor, index == at, step) for at in self._positions()]
        else:
            rest = np.zeros(self.length)
            options = [(rest, index == at, (index == at) * 1.0) for at in self._positions()]
            options.append((rest, index >= 0, self._steps()[0]))
        for floor, featured, step in options:
            for below in (1, 0) if step[featured].any() else (0,):
                if low <= number - below and (below or number < high or not step[featured].any()):
                    yield self._pair(np.where(featured, number - below * np.abs(step), floor), step)

    def axes(self, near: Pair | None = None) -> Iterator[PairAxis]:
        """The level of the first entry, as it takes one step."""
        low, high = np.clip(self.bounds, -max(_LEVELS), max(_LEVELS))
        step = (np.arange(self.length) == 0) * 1.0
        if near is None and high - low >= SMALL_SET:
            yield PairAxis(math.ceil(low), math.floor(high), lambda at: self._pair(step * at, step))

    def small_sets(self) -> Iterator[Pair]:
        """Every step between whole numbers, in all entries at once or else in each in turn."""
        low, high = self.bounds
        if high - low < SMALL_SET:
            steps = self._steps()
            for step in steps if self.differ == "one" else steps[:1]:
                for level in range(math.ceil(low), math.floor(high)):
                    yield self._pair(step * level, step)
