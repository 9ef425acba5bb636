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
from typing import Any, NamedTuple

import polars as pl

from dpcheck.noise.adapters.columns import OPERATORS
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.run import Run
from dpcheck.noise.traced import TracedNoise, holds_fresh_noise

_HELD = "_dpcheck_noise"
_ADVICE = (
    "noise in a Polars Series or expression is followed only if it is added to a column in the "
    'same `with_columns`, `select` or `filter` of a DataFrame, as in `pl.col("n") + noise`'
)


class _Pending(NamedTuple):
    operator: str
    expression: pl.Expr
    noise: TracedNoise


_pending: weakref.WeakKeyDictionary[Run, dict[str, _Pending]] = weakref.WeakKeyDictionary()
_names = (f"{_HELD}_{number}" for number in itertools.count())


def install(patches: Patches) -> None:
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

    def plain(value: Any) -> Any:
        return _as_drawn(noise) if value is noise else value

    original(self, *map(plain, args), **{name: plain(value) for name, value in kwargs.items()})
    run.doubt("use", _ADVICE, (_HELD, id(noise)))
    if self.dtype == pl.Series(_as_drawn(noise)).dtype:
        setattr(self, _HELD, (noise, self.clone()))


def _as_drawn(noise: TracedNoise) -> Any:
    return noise._view.value()


def _noise_in(run: Run, value: Any) -> Any:
    """The noise that a Series was made of, if it has not been changed since."""
    noise, copy = (
        getattr(value, _HELD, (value, None)) if type(value) is pl.Series else (value, None)
    )
    if copy is not None and not copy.equals(value):
        return value
    run.doubts.pop((_HELD, id(noise)), None)
    return noise


def _unwrapped(run: Run, original: Function, self: pl.Series, other: Any) -> Any:
    return original(self, _noise_in(run, other))


def _deferred(name: str, run: Run, original: Function, self: pl.Expr, other: Any) -> Any:
    if type(noise := _noise_in(run, other)) is not TracedNoise:
        return original(self, other)
    column = next(_names)
    _pending.setdefault(run, {})[column] = _Pending(name, self, noise)
    run.doubt("use", _ADVICE, column)
    return pl.col(column).alias(self.meta.output_name())


def _computed(run: Run, original: Function, frame: Any, /, *args: Any, **kwargs: Any) -> Any:
    pending = _pending.get(run, {})
    expressions = list(_expressions([*args, *kwargs.values()])) if pending else []
    read = (name for expression in expressions for name in expression.meta.root_names())
    columns = [name for name in dict.fromkeys(read) if name in pending]
    if not columns or any(expression.meta.has_multiple_outputs() for expression in expressions):
        return original(frame, *args, **kwargs)
    wider = frame.clone()
    for column in columns:
        name, expression, noise = pending.pop(column)
        noisy = getattr(operator, name)(frame.select(expression).to_series(), noise)
        wider = wider.hstack([noisy.alias(column)])
        run.doubts.pop(column, None)
    return original(wider, *args, **kwargs).drop(columns, strict=False)


def _expressions(value: Any) -> Iterator[pl.Expr]:
    if isinstance(value, pl.Expr):
        yield value
    elif type(value) in (list, tuple):
        for part in value:
            yield from _expressions(part)
