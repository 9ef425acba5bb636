"""Noise in a Polars expression, which compiled code would read unseen.

An operator between an expression and noise gives a column of a new name. When a frame is asked for
that column, it is computed by the operator of a Series. Assumes that the expression gives the same
values by itself. Keeps true that such noise is in doubt until then, and that a Series made of noise
holds numbers which no replay repeats, so that any other use of it shows.
"""

import functools
import itertools
import operator
import weakref
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from dpcheck.noise.adapters.columns import OPERATORS
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.run import Run
from dpcheck.noise.traced import TracedNoise, holds_fresh_noise

_ADVICE = (
    "noise in a Polars Series or expression is followed only if it is next added to a column, in "
    'the `with_columns`, `select` or `filter` of a DataFrame, as in `pl.col("n") + noise`'
)


@dataclass
class _Unused:
    """The noise that one call has given to Polars."""

    series: list[tuple[TracedNoise, pl.Series]] = field(default_factory=list)
    """Each with a copy of the Series that was made of it."""
    operations: dict[str, tuple[str, pl.Expr, Any]] = field(default_factory=dict)
    """By the name of the column that stands for the result."""


_unused: weakref.WeakKeyDictionary[Run, _Unused] = weakref.WeakKeyDictionary()
_names = (f"_dpcheck_noisy_{number}" for number in itertools.count())


def install(patches: Patches) -> None:
    patches.later(_unused.clear)
    patches.method(pl.Series, "__init__", _series)
    for name in OPERATORS:
        patches.method(pl.Expr, f"__{name}__", functools.partial(_deferred, name))
        patches.method(pl.Series, f"__{name}__", _unwrapped)
    for name in ("with_columns", "select", "filter"):
        patches.method(pl.DataFrame, name, _computed)


def _series(run: Run, original: Function, self: pl.Series, /, *args: Any, **kwargs: Any) -> None:
    given = [each for each in (*args, *kwargs.values()) if type(each) is TracedNoise]
    if not (given and holds_fresh_noise(noise := given[0])):
        original(self, *args, **kwargs)
        return
    numbers = noise._view.value()

    def plain(value: Any) -> Any:
        return numbers if value is noise else value

    original(self, *map(plain, args), **{name: plain(value) for name, value in kwargs.items()})
    run.doubt("use", _ADVICE, ("polars", id(noise)))
    if self.dtype == pl.Series(numbers).dtype:
        _unused.setdefault(run, _Unused()).series.append((noise, self.clone()))


def _noise_in(run: Run, value: Any) -> Any:
    """The noise whose numbers a Series holds, under whatever name; anything else as it is."""
    listed = _unused[run].series if type(value) is pl.Series and run in _unused else []
    for at, (noise, copy) in enumerate(listed):
        if copy.dtype == value.dtype and copy.equals(value):
            del listed[at]
            run.doubts.pop(("polars", id(noise)), None)
            return noise
    return value


def _unwrapped(run: Run, original: Function, self: pl.Series, other: Any) -> Any:
    return original(self, _noise_in(run, other))


def _deferred(name: str, run: Run, original: Function, self: pl.Expr, other: Any) -> Any:
    other, unused = _noise_in(run, other), _unused.setdefault(run, _Unused())
    may_be_noise = unused.series and type(other) is pl.Expr and other.meta.is_column()
    if not (may_be_noise or type(other) is TracedNoise):
        return original(self, other)
    column = next(_names)
    unused.operations[column] = name, self, other
    run.doubt("use", _ADVICE, column)
    return pl.col(column).alias(self.meta.output_name())


def _computed(run: Run, original: Function, frame: Any, /, *args: Any, **kwargs: Any) -> Any:
    kwargs = {name: pl.Series(v) if type(v) is TracedNoise else v for name, v in kwargs.items()}
    operations = _unused[run].operations if run in _unused else {}
    expressions = list(_expressions([*args, *kwargs.values()])) if operations else []
    read = (name for expression in expressions for name in expression.meta.root_names())
    columns = [name for name in dict.fromkeys(read) if name in operations]
    if not columns or any(expression.meta.has_multiple_outputs() for expression in expressions):
        return original(frame, *args, **kwargs)
    wider = frame
    for column in columns:
        name, expression, other = operations.pop(column)
        other = other if type(other) is TracedNoise else frame.select(other).to_series()
        noisy = getattr(operator, name)(frame.select(expression).to_series(), other)
        wider = wider.hstack([noisy.alias(column)])
        run.doubts.pop(column, None)
    return original(wider, *args, **kwargs).drop(columns, strict=False)


def _expressions(value: Any) -> Iterator[pl.Expr]:
    if isinstance(value, pl.Expr):
        yield value
    elif type(value) in (list, tuple):
        for part in value:
            yield from _expressions(part)
