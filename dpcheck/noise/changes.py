"""Operations that leave noise as it is in law: they negate, move or convert its numbers.

Assumes that an operation does what its name says. Keeps true that a view never holds one number
twice, and that no conversion rounds continuous noise to whole numbers.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dpcheck.noise.arrays import is_labelled, is_tensor, like, type_name
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import ROUNDED

_REARRANGEMENTS = {"getitem", "reshape", "ravel", "flatten", "squeeze", "unsqueeze", "transpose"}
CONVERSIONS = {
    *("astype", "to", "float", "double", "half", "cpu", "cuda", "type_as", "numpy", "item"),
    *("copy", "clone", "detach", "contiguous", "from_numpy", "tensor", "as_tensor", "pos"),
    *("int", "long", "array", "asarray"),
}
ROUNDINGS = {"round", "floor", "ceil", "trunc"}
_WHOLE = {"int", "int32", "int64"}


def changed(
    view: NoiseView, name: str, function: Callable[..., Any], args: Any, kwargs: Any
) -> NoiseView | None:
    """The view after such an operation, or None for any other."""

    def apply(value: Any) -> Any:
        return function(value, *args, **kwargs)

    if name == "neg":
        return view.scaled(-1, apply(view.model))
    if name in ROUNDINGS and not args and not kwargs and type_name(view.model) in _WHOLE:
        name = "int"
    if name in CONVERSIONS and not (name == "item" and args) and not kwargs.get("requires_grad"):
        model = apply(view.model)
        if is_kept(view, model):
            shape = getattr(model, "shape", ())
            index, factor = view.index.reshape(shape), view.factor.reshape(shape)
            return replace(view, model=model, index=index, factor=factor)
    if name in _REARRANGEMENTS and view.offset is None and not is_labelled(view.model):
        model = apply(view.model)
        layout = view.index, view.factor
        if is_tensor(model):
            parts = (np.asarray(apply(like(model.double(), part))) for part in layout)
        else:
            parts = (np.asarray(apply(part)) for part in layout)
        index, factor = parts
        if index.size < 2 or np.unique(index).size == index.size:
            return replace(view, model=model, index=index.astype(np.intp), factor=factor)
    return None


def keeps_numbers(before: Any, after: Any) -> bool:
    """Whether a conversion changes no more than the low bits of a float."""
    return "float" in type_name(after) or {type_name(before), type_name(after)} <= _WHOLE


def is_kept(view: NoiseView, model: Any) -> bool:
    """The same for a view, whose floats are whole if it was rounded."""
    rounded = view.draw.law in ROUNDED.values() and not (view.factor % 1).any()
    return keeps_numbers(0 if rounded else view.model, model)
