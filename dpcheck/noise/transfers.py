"""Moving fresh numbers into another draw: by rounding them, or by storing them in an array.

Assumes that an operation does what its name says. Keeps true that a number is in one draw only.
An entry that holds no noise, yet or any longer, has the scale NaN, and reading it is in doubt.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dpcheck.noise.arrays import is_labelled
from dpcheck.noise.changes import is_kept
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import LAPLACE, ROUNDED
from dpcheck.noise.places import site_of
from dpcheck.noise.run import Run

NEAREST = {"round", "rint", "around"}
"""Floor and ceiling are not symmetric, and truncation doubles the chance of 0."""


def is_vacant(view: NoiseView) -> bool:
    return bool(np.isnan(view.draw.scale[view.index]).any())


def _vacate(view: NoiseView) -> None:
    view.mark(view.index)
    view.draw.scale[view.index] = np.nan


def rounded(view: NoiseView, model: Any) -> NoiseView | None:
    """Fresh noise, rounded to the nearest whole number."""
    draw, numbers, scale = view.draw, np.asarray(np.rint(view.numbers())), view.scale
    if draw.law not in ROUNDED or view.offset is not None or is_labelled(model):
        return None
    _vacate(view)
    return NoiseView.of(draw.run, ROUNDED[draw.law], draw.site, draw.sources, model, numbers, scale)


def vacant(run: Run, array: Any) -> NoiseView:
    """For an array that is to be filled with noise, whose law the first entry will decide."""
    view = NoiseView.of(run, LAPLACE, site_of(), (), array, array.astype(float), 1.0)
    _vacate(view)
    return view


def stored(target: NoiseView, key: Any, view: NoiseView) -> NoiseView | None:
    """`target` after `target[key] = view`, which is fresh. Its other views become stale."""
    draw, source = target.draw, view.draw
    plain = type(target) is NoiseView and type(target.model) is np.ndarray and not draw.shown
    current = draw.run is source.run and target.changes == draw.changes
    if not (plain and current and target.offset is None and view.offset is None):
        return None
    model, factor = target.model.copy(), target.factor.copy()
    model[key] = view.model  # Raises where the untouched code would.
    at, empty = np.ravel(target.index[key]), np.isnan(draw.scale)
    fits = at.size == np.unique(at).size == view.index.size and is_kept(view, model)
    if not (fits and empty[at].all() and (draw.law is source.law or empty.all())):
        return None
    if empty.all():
        draw.law, draw.site = source.law, source.site
    for name in ("numbers", "scale", "step"):
        getattr(draw, name)[at] = getattr(source, name)[view.index].ravel()
    factor[key] = view.factor
    _vacate(view)
    draw.used[at] = False
    draw.sources = tuple(dict.fromkeys(draw.sources + source.sources))
    draw.changes += 1
    return replace(target, factor=factor, model=model, changes=draw.changes)
