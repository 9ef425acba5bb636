"""Drawn numbers, and their coupling between a recording and its replay.

The first use of a number decides it. If it is added to a value, the replay moves it by just what
gives the recorded sum. Otherwise the replay takes it as recorded. Each later use sees the number
so decided, which makes the replay a run that the untouched code could have had.

Assumes that the numbers of a draw are independent. Keeps true that each pays for at most one value.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from dpcheck.noise.arrays import Floats, contents, is_repeated, like, overwrite
from dpcheck.noise.laws import GAUSSIAN, TWO_SIDED, UNIFORM, Law, Release
from dpcheck.noise.places import Site
from dpcheck.noise.pushes import pushed_noise
from dpcheck.noise.run import Run
from dpcheck.noise.sketches import LEAST_SKETCHED

_SHARED_LAYOUTS = 4
_layouts = WeakValueDictionary[int, NDArray[np.intp]]()


@dataclass(eq=False, slots=True)
class NoiseDraw:
    """Independent numbers from one call of a sampler, in flat arrays."""

    run: Run
    law: Law
    site: Site
    sources: tuple[Hashable, ...]
    numbers: Floats
    scale: Floats
    step: Floats
    """The distance between the values that discrete noise can take."""
    used: NDArray[np.bool_]
    coins: Any = None
    """Of uniform numbers: the `Coins` that hold them."""
    shown: Any = None
    """Of Gaussian noise that was multiplied by a matrix: what is `Shown` of it."""
    seen: bool = False
    changes: int = 0
    """Counts what happened to the numbers that older views cannot follow."""


@dataclass(frozen=True, slots=True)
class NoiseView:
    """`draw.numbers[index] * factor + offset`, in a value of the type of `model`."""

    draw: NoiseDraw
    index: NDArray[np.intp]
    factor: Floats
    model: Any
    changes: int = 0
    offset: Floats | None = None
    """What was added to one-sided noise, while its other half is awaited."""

    @classmethod
    def of(
        cls,
        run: Run,
        law: Law,
        site: Site,
        sources: tuple[Hashable, ...],
        model: Any,
        numbers: Floats,
        scale: Any,
        step: Any = 1.0,
    ) -> "NoiseView":
        (index, ones), used = _layout(numbers.shape), np.zeros(numbers.size, bool)
        if law is GAUSSIAN and numbers.size >= LEAST_SKETCHED and not np.ndim(scale):
            scale, step = (np.broadcast_to(float(one), numbers.size) for one in (scale, 1))
        else:
            scale, step = (ones * scale).ravel(), (ones * step).ravel()
        draw = NoiseDraw(run, law, site, sources, numbers.ravel(), scale, step, used)
        run.unused += 1
        return cls(draw, index, ones, model)

    @property
    def fresh(self) -> bool:
        """Whether nothing that the program has done so far depends on these numbers."""
        return self.changes == self.draw.changes and not (
            self.draw.seen and self.draw.used[self.index].any()
        )

    @property
    def _is_whole(self) -> bool:
        """Whether this is all of a large draw, in order, so that it needs no indexing."""
        index = self.index
        return index.size == self.draw.numbers.size >= LEAST_SKETCHED and _is_layout(index)

    @property
    def _is_as_drawn(self) -> bool:
        plain = type(self) is NoiseView and self.offset is None and self._is_whole
        return plain and is_repeated(self.factor) and self.factor.flat[0] == 1

    @property
    def scale(self) -> Floats:
        scale = self.draw.scale
        if self._is_whole and is_repeated(scale) and is_repeated(self.factor):
            return np.broadcast_to(scale[0] * abs(self.factor.flat[0]), self.index.shape)
        return np.asarray(scale[self.index] * np.abs(self.factor))

    def numbers(self) -> Floats:
        drawn = self.draw.numbers
        drawn = drawn.reshape(self.index.shape) if self._is_whole else drawn[self.index]
        numbers = np.asarray(drawn * self.factor)
        return numbers if self.offset is None else numbers + self.offset

    def value(self) -> Any:
        if self._is_as_drawn:
            return like(self.model, self.draw.numbers.reshape(self.index.shape))
        return like(self.model, self.numbers())

    def covers(self, value: Floats) -> bool:
        """Whether each entry of `value` would meet a number of its own."""
        return (
            value.shape in ((), self.index.shape)
            or np.broadcast(value, self.index).size == self.index.size
        )

    def scaled(self, by: Any, model: Any) -> "NoiseView":
        if self._is_whole and is_repeated(self.factor) and not np.ndim(by):
            factor = np.broadcast_to(self.factor.flat[0] * by, self.factor.shape)
        else:
            factor = np.asarray(self.factor * by)
        offset = None if self.offset is None else self.offset * by
        index = self.index if self.index.shape == factor.shape else self.index.reshape(factor.shape)
        return NoiseView(self.draw, index, factor, model, self.changes, offset)

    def mark(self, index: Any) -> None:
        self.draw.used[... if index is self.index and self._is_whole else index] = True
        self.draw.run.unused -= not self.draw.seen
        self.draw.seen = True
        self.draw.run.doubts.pop(self.draw.sources, None)  # One that only a use can clear.

    def release(self, value: Floats, total: Callable[[Any], Any]) -> Any:
        """Cover `value` with this fresh noise. `total` makes the sum from the noise's numbers."""
        draw, run = self.draw, self.draw.run
        if value.shape != self.index.shape:
            value = value + np.zeros(self.index.shape)
        index, factor = self.index.reshape(value.shape), self.factor.reshape(value.shape)
        step = draw.step[index] * np.abs(factor) if draw.law.whole else 0.0
        release = Release(
            draw.law, draw.site, value, self.scale, step, index.size, sources=draw.sources
        )
        if run.sampler and (noisy := run.sampler.sketched(run, release)) is not None:
            run.last_noisy = result = overwrite(total(noisy), noisy)  # Only its type is kept.
            if self._is_whole:
                numbers = np.subtract(noisy, value, out=draw.numbers.reshape(value.shape))
                if not self._is_as_drawn:
                    numbers /= factor
            else:
                draw.numbers[index] = (noisy - value) / factor
            self.mark(self.index)
            return result
        if run.push and (noise := pushed_noise(run.push, len(run.releases), release)) is not None:
            draw.numbers[index] = np.where(np.isnan(noise), draw.numbers[index], noise / factor)
        result = total(self.numbers())
        self.mark(index)
        release.outcome = contents(result), draw.numbers[index], factor
        if recorded := run.release(release):
            outcome, numbers, recorded_factor = recorded.outcome
            with np.errstate(all="ignore"):
                moved = numbers * (recorded_factor / factor) + (recorded.value - value) / factor
            draw.numbers[index] = np.where(np.isfinite(moved), moved, numbers)
            result = overwrite(result, outcome)
        run.last_noisy = result
        return result

    def reveal(self) -> Any:
        """The value itself. Numbers that were still fresh now pay for nothing."""
        if self.draw.law.cost is None:
            self.mark(self.index)
        elif (unused := np.unique(self.index[~self.draw.used[self.index]])).size:
            whole = self.fresh and unused.size == self.index.size
            part = (
                self if whole else NoiseView(self.draw, unused, np.ones(unused.size), unused * 1.0)
            )
            part.release(np.zeros(()), np.array)
        return self.value()


@functools.lru_cache(maxsize=_SHARED_LAYOUTS)
def _layout(shape: tuple[int, ...]) -> tuple[NDArray[np.intp], Floats]:
    """The index and factor of a whole draw. Draws share them, so they cannot be written."""
    index = np.arange(math.prod(shape)).reshape(shape)
    ones = np.broadcast_to(1.0, shape) if index.size >= LEAST_SKETCHED else np.ones(shape)
    index.flags.writeable = ones.flags.writeable = False
    if index.size >= LEAST_SKETCHED:
        _layouts[id(index)] = index
    return index, ones


def _is_layout(index: NDArray[np.intp]) -> bool:
    return _layouts.get(id(index)) is index


def merge(first: NoiseView, second: NoiseView, model: Any) -> NoiseView | None:
    """The sum of two fresh views as one draw, where its law is known."""
    a, b = first.draw, second.draw
    if a.law is not b.law or first.index.shape != second.index.shape:
        return None
    if a is b and np.intersect1d(first.index, second.index).size:
        return None
    if a.law is GAUSSIAN:
        law, scale = GAUSSIAN, np.hypot(first.scale, second.scale)
    elif a.law in TWO_SIDED and _mirrored(first, second):
        law, scale = TWO_SIDED[a.law], first.scale
    else:
        return None
    numbers = np.asarray(sum(replace(view, offset=None).numbers() for view in (first, second)))
    sources = _retire((first, second))
    return NoiseView.of(a.run, law, a.site, sources, model, numbers, scale, np.abs(first.factor))


def gather(views: Sequence[NoiseView], model: Any) -> NoiseView | None:
    """Fresh views, end to end, as one draw."""
    first = views[0].draw
    entries = [(view.draw, at) for view in views for at in view.index.flat]
    alike = all(view.draw.law is first.law and view.offset is None for view in views)
    if not alike or first.law is UNIFORM or len(set(entries)) < len(entries):
        return None
    numbers, scale, step = (
        np.reshape([getattr(draw, name)[at] for draw, at in entries], model.shape)
        for name in ("numbers", "scale", "step")
    )
    sources = _retire(views)
    whole = NoiseView.of(first.run, first.law, first.site, sources, model, numbers, scale, step)
    factors = np.concatenate([view.factor.ravel() for view in views])
    return whole.scaled(factors.reshape(model.shape), model)


def _retire(views: Sequence[NoiseView]) -> tuple[Hashable, ...]:
    """Their numbers go into a new draw, which takes over their sources."""
    for view in views:
        view.mark(view.index)
        view.draw.changes += 1
    return tuple({source for view in views for source in view.draw.sources})


def _mirrored(first: NoiseView, second: NoiseView) -> bool:
    return bool((first.factor == -second.factor).all() and (first.scale == second.scale).all())
