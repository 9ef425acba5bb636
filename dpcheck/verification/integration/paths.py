"""Running the real function on traced noise, down one path or down all of them.

Assumes that a run depends on the input and the generator passed alone, which `conviction` checks.
Keeps true that a path's region holds just the noise that takes that path.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from dpcheck.core.budget import Budget
from dpcheck.core.families import GAUSSIAN, LAPLACE, ONE_SIDED_GEOMETRIC, Family
from dpcheck.targets.calls import Call
from dpcheck.targets.portable.keywords import fresh
from dpcheck.verification.integration.affine import Affine, Exact, NotIntegrable
from dpcheck.verification.integration.conversions import with_transparent_float
from dpcheck.verification.integration.events import BoxEvent, ShapedOutput, read
from dpcheck.verification.integration.laws import DrawLaw

Direction: TypeAlias = tuple[tuple[int, Exact], ...]
"""Draws and their coefficients, in the order drawn. The first coefficient is 1."""
End: TypeAlias = Exact | float
Choose: TypeAlias = Callable[[Direction, Exact], bool]
"""Whether the sum along the direction lies above the level, where both are possible."""

MOST_STEPS = 500_000
"""Draws and comparisons over all the paths of one input."""
_MOST_DECISIONS = 2_000
_NEAR_TIE = 1e-6
_OPEN = (-math.inf, math.inf)


@dataclass
class Region:
    """The noise for which the sum along each direction lies strictly between two ends."""

    laws: list[DrawLaw] = field(default_factory=list)
    ends: dict[Direction, tuple[End, End]] = field(default_factory=dict)

    def decide(self, number: Affine, or_equal: bool, choose: Choose) -> bool:
        """Whether the number is positive; if that is still open, choose and narrow the region."""
        terms = sorted(number.terms.items())
        lead = terms[0][1]
        unit = lead if abs(lead) == 1 else Fraction(1, lead)
        direction = tuple((draw, k * unit) for draw, k in terms)
        level: Exact = -number.constant * unit
        if all(self.laws[draw].family.whole for draw, _ in direction):
            level = _between_values(direction, level, tie_is_above=or_equal == (lead > 0))
        low, high = self.ends.get(direction, _OPEN)
        above = level <= low
        if low < level < high:
            above = choose(direction, level)
            self.ends[direction] = (level, high) if above else (low, level)
        return above == (lead > 0)


def _between_values(direction: Direction, level: Exact, *, tie_is_above: bool) -> Exact:
    """A level that parts a sum of whole draws in the same way, and that the sum cannot equal."""
    step = Fraction(1, math.lcm(*(k.denominator for _, k in direction)))
    steps = level / step
    if 0 < abs(steps - round(steps)) < _NEAR_TIE:
        raise NotIntegrable("rounding decides a comparison of discrete noise")
    below = math.ceil(steps) - 1 if tie_is_above else math.floor(steps)
    return (below + Fraction(1, 2)) * step


@dataclass(frozen=True)
class TracedPath:
    decisions: tuple[bool, ...]
    region: Region
    output: ShapedOutput

    @property
    def steps(self) -> int:
        return 1 + len(self.decisions) + len(self.region.laws)

    def within(self, event: BoxEvent) -> Region | None:
        """The noise that takes this path into the event; None if there is plainly none."""
        if not event.holds(self.output):
            return None
        region = Region(self.region.laws, dict(self.region.ends))
        for number, ends in zip(self.output.numbers, event.ranges, strict=True):
            for end, sign in zip(ends, (1, -1), strict=True):
                if isinstance(number, Affine) and math.isfinite(end):
                    inside = (number - end) * sign
                    if not region.decide(inside, True, _towards_positive(inside)):
                        return None
        return region


def _towards_positive(number: Affine) -> Choose:
    return lambda direction, _: number.terms[direction[0][0]] > 0


class SuppliedNoise(np.random.Generator):
    """A generator whose draws come from `source`.

    `default_rng` passes a generator through, so this one also serves as a seed.
    """

    _UNUSED = np.random.PCG64(0)

    def __init__(self, source: Callable[[DrawLaw], Any]) -> None:
        super().__init__(self._UNUSED)
        self._source = source

    def __getattribute__(self, name: str) -> Any:
        if (
            not name.startswith("_")
            and name not in vars(SuppliedNoise)
            and hasattr(SuppliedNoise, name)
        ):
            raise NotIntegrable(f"the generator's {name} is used")
        return super().__getattribute__(name)

    def laplace(self, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
        return self._draws(LAPLACE, loc, scale, size)

    def normal(self, loc: Any = 0, scale: Any = 1, size: Any = None) -> Any:
        return self._draws(GAUSSIAN, loc, scale, size)

    def standard_normal(self, size: Any = None) -> Any:  # type: ignore[override]
        return self._draws(GAUSSIAN, 0, 1, size)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return self._draws(ONE_SIDED_GEOMETRIC, 0, p, size)

    def _draws(self, family: Family, loc: Any, parameter: Any, size: Any) -> Any:
        def draw(loc: Any, parameter: Any) -> Any:
            return self._source(DrawLaw(family, float(parameter))) + loc

        if size is None and not any(isinstance(x, Sequence | np.ndarray) for x in (loc, parameter)):
            return draw(loc, parameter)
        shape = np.broadcast(loc, parameter).shape if size is None else size
        locs, parameters = np.broadcast_to(loc, shape), np.broadcast_to(parameter, shape)
        return np.array(list(map(draw, locs.flat, parameters.flat))).reshape(locs.shape)


@dataclass(frozen=True)
class TracedFunction:
    """The user's function, and how to call it."""

    function: Callable[..., Any]
    call: Call
    budget: Budget = field(default_factory=Budget)

    @cached_property
    def _traceable(self) -> Callable[..., Any]:
        return with_transparent_float(self.function)

    def output(self, data: Any, rng: np.random.Generator, *, traced: bool = False) -> ShapedOutput:
        self.budget.spend()
        takers = [*self.call.seed_names, "rng"] if self.call.takes_rng else self.call.seed_names
        if len(takers) != 1:
            raise NotIntegrable("its noise does not come from one `rng` or `seed` parameter")
        keywords = fresh(dict(self.call.keywords)) | {takers[0]: rng}
        function = self._traceable if traced else self.function
        try:
            return read(function(copy.copy(data), **keywords))
        except Exception as error:
            raise NotIntegrable(f"a run raised {type(error).__name__}") from error

    def trace(
        self, data: Any, choose: Choose, drawn: Callable[[DrawLaw], object] = id
    ) -> TracedPath:
        """One run on traced noise. `drawn` hears of each draw."""
        region, decisions = Region(), list[bool]()

        def noted(direction: Direction, level: Exact) -> bool:
            if len(decisions) >= _MOST_DECISIONS:
                raise NotIntegrable(f"a run compares noise more than {_MOST_DECISIONS:,} times")
            decisions.append(choose(direction, level))
            return decisions[-1]

        def decide(number: Affine, or_equal: bool) -> bool:
            return region.decide(number, or_equal, noted)

        def draw(law: DrawLaw) -> Affine:
            drawn(law)
            region.laws.append(law)
            return Affine(0, {len(region.laws) - 1: 1}, decide)

        output = self.output(data, SuppliedNoise(draw), traced=True)
        return TracedPath(tuple(decisions), region, output)

    def follow(self, data: Any, decisions: Sequence[bool]) -> TracedPath:
        """The path that starts with these decisions, and is below the level in all the rest."""
        ahead = iter(decisions)
        return self.trace(data, lambda *_: next(ahead, False))

    def paths(self, data: Any) -> Iterator[TracedPath]:
        """Every path. Their regions are disjoint, and together hold all noise."""
        pending: list[tuple[bool, ...]] = [()]
        steps = 0
        while pending:
            start = pending.pop()
            path = self.follow(data, start)
            if path.decisions[: len(start)] != start:
                raise NotIntegrable("the same noise gave two different runs")
            if (steps := steps + path.steps) > MOST_STEPS:
                raise NotIntegrable("it has too many paths")
            turns = range(len(start), len(path.decisions))
            pending += [(*path.decisions[:turn], True) for turn in turns]
            yield path
