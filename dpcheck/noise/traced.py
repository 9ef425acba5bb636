"""What a sampler hands out: an object that notes how its numbers are first used.

It is no float and no array, so nothing can read it without going through one of these methods.

Assumes that an operation does what its name says. Keeps true that any use which is not followed
raises a doubt, or makes the noise pay for nothing.
"""

import copy
import math
import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dpcheck.noise import coins, formulas, transfers, uniforms
from dpcheck.noise.arrays import Floats, is_labelled, is_tensor, like, numbers_in
from dpcheck.noise.changes import ROUNDINGS, changed, is_kept
from dpcheck.noise.correlated import MixedView, mixed
from dpcheck.noise.draws import NoiseView, gather, merge
from dpcheck.noise.laws import EXPONENTIAL, GAUSSIAN, ONE_SIDED, TWO_SIDED, UNIFORM
from dpcheck.noise.places import Site, operator_span, site_of
from dpcheck.noise.run import active

Function = Callable[..., Any]

_ALIASES = {
    **{"subtract": "sub", "multiply": "mul", "negative": "neg", "positive": "pos"},
    **dict.fromkeys(("divide", "true_divide", "div"), "truediv"),
    **{"less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge"},
}
_COMPARISONS = {"lt", "le", "gt", "ge"}
_WEIGHTS = {"matmul", "dot", "mm", "mv", "linear", "einsum", "requires_grad", "Parameter"}
"""Uses that make a draw an initial weight or a random projection."""
_GATHERINGS = {"array", "asarray", "tensor", "as_tensor", "stack", "concatenate", "cat"}
_TO_ARRAY = "conversion to an array"
_CONVERTERS = {"float()", "int()", _TO_ARRAY}
"""Uses that `conversions` may be able to follow."""
_DESCRIPTIONS = {"shape", "ndim", "size", "dtype", "device", "numel", "dim", "len"}


class TracedNoise:
    """Stands for a float, an array or a tensor of noise."""

    __slots__ = ("_known", "_view")

    def __init__(self, view: NoiseView) -> None:
        self._view = view
        self._known: Any = None
        """The real value, once this object has been read as a whole."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks for this before it says no."""
        if run := active():
            run.converting.add((sys._getframe(1).f_code.co_filename, None))
        return TracedNoise

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Any:
        if method != "__call__":
            return operate(f"{ufunc.__name__}.{method}", getattr(ufunc, method), args, kwargs)
        if kwargs.keys() == {"out"} and isinstance(target := kwargs["out"][0], TracedNoise):
            return _update(target, ufunc.__name__, ufunc, args, {})
        return operate(ufunc.__name__, ufunc, args, kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return operate(function.__name__, function, args, kwargs)

    @classmethod
    def __torch_function__(
        cls, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        return operate(function.__name__, function, args, kwargs or {})

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(_read(self, _TO_ARRAY), dtype=dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Such as __array_interface__, which would show the memory.
            raise AttributeError(name)
        if self._known is not None:
            return getattr(self._known, name)
        model = self._view.model
        if name in _DESCRIPTIONS:
            return getattr(model, name)
        if not callable(getattr(model, name)):
            return operate("transpose" if name == "T" else name, operator.attrgetter(name), [self])

        def method(*args: Any, **kwargs: Any) -> Any:
            plain = name.removesuffix("_")
            if plain != name and plain in ("add", "sub", "mul", "div", "neg"):
                return _update(self, plain, _method(plain), (self, *args), kwargs)
            if name == "tolist":
                return [entry.tolist() for entry in self] if self.ndim else self.item()
            views = name in ("view", "view_as") and is_tensor(model)
            return operate("reshape" if views else name, _method(name), (self, *args), kwargs)

        return method

    def __len__(self) -> int:
        return len(self._view.model)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return operate("getitem", operator.getitem, (self, key))

    def __setitem__(self, key: Any, value: Any) -> None:
        view = _fresh(value) if self._known is None else None
        if view and _is_plain(view) and (filled := transfers.stored(self._view, key, view)):
            self._view = filled
            return
        operate("assignment to an entry", operator.setitem, (self, key, value))

    def __copy__(self) -> Any:
        return operate("copy", copy.copy, [self])

    def __deepcopy__(self, memo: Any) -> Any:
        return self.__copy__()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return copy.copy, (_read(self, "pickling"),)


def _method(name: str) -> Function:
    return lambda value, *args, **kwargs: getattr(value, name)(*args, **kwargs)


def _define(name: str, function: Function, *, arithmetic: bool = False) -> None:
    def forward(self: TracedNoise, *args: Any) -> Any:
        return operate(name, function, (self, *args))

    def reflected(self: TracedNoise, other: Any) -> Any:
        return operate(name, function, (other, self))

    def in_place(self: TracedNoise, other: Any) -> Any:
        if np.isscalar(self._view.model):
            return forward(self, other)
        if self._known is not None:
            return operate(name, getattr(operator, f"i{name}"), (self, other))
        return _update(self, name, function, (self, other), {})

    setattr(TracedNoise, f"__{name}__", forward)
    if arithmetic:
        setattr(TracedNoise, f"__r{name}__", reflected)
        setattr(TracedNoise, f"__i{name}__", in_place)


def _converter(function: Function) -> Function:
    return lambda self, *args: function(_read(self, f"{function.__name__}()"), *args)


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul"):
    _define(_name, getattr(operator, _name), arithmetic=True)
for _name in ("neg", "pos", "abs", "eq", "ne", *_COMPARISONS):
    _define(_name, getattr(operator, _name))
for _name in ROUNDINGS:
    _define(_name, getattr(math, _name, round))
for _function in (float, int, bool, complex, operator.index, str, repr, format, hash):
    setattr(TracedNoise, f"__{_function.__name__}__", _converter(_function))


def located(view: NoiseView, value: Floats, site: Site) -> Any:
    """Noise centred on `value`. A site whose centre has always been 0 draws noise to add later."""
    sites = view.draw.run.located
    if site not in sites and np.count_nonzero(value):
        sites.add(site)
    if site not in sites:
        return TracedNoise(view)
    return view.release(value, lambda numbers: like(view.model, value + numbers))


def returned(noise: Any) -> Any:
    """The value of noise that is released by itself."""
    return _read(noise, "return")


def model_of(value: Any) -> Any:
    """A value of the type and shape that noise stands for; anything else as it is."""
    return value._view.model if type(value) is TracedNoise else value


def holds_fresh_noise(value: Any) -> bool:
    """Whether this is noise that has not been used, or a list that starts with some."""
    while type(value) in (list, tuple) and value:
        value = value[0]
    return _fresh(value) is not None


def is_standard_uniform(value: Any) -> bool:
    view = _fresh(value)
    plain = type(view) is NoiseView and view.offset is None and (view.factor == 1).all()
    return bool(view and plain and view.draw.law is UNIFORM)


def operate(name: str, function: Function, args: Sequence[Any], kwargs: Any = None) -> Any:
    """`function(*args, **kwargs)`, where some argument is noise and `name` says what is done."""
    kwargs = kwargs or {}
    in_place = "out" in kwargs or (name.endswith("_") and not name.endswith("__"))
    name = _ALIASES.get(name := name.strip("_"), name)
    if args and isinstance(args[0], TracedNoise) and args[0]._known is None:
        if name in _DESCRIPTIONS or name in ("zeros_like", "ones_like"):
            return function(args[0]._view.model, *args[1:], **kwargs)
        plain = type(args[0]._view) is NoiseView and not in_place
        if plain and (view := changed(args[0]._view, name, function, args[1:], kwargs)):
            return TracedNoise(view)
        nearest = name in transfers.NEAREST and plain and not (args[1:] or kwargs)
        view = _fresh(args[0]) if nearest else None
        if view and _is_plain(view) and (view := transfers.rounded(view, function(view.model))):
            return TracedNoise(view)
    listed = name in _GATHERINGS and args and type(args[0]) in (list, tuple)
    if listed and (view := _gathered(name, function, args, kwargs)):
        return TracedNoise(view)
    if (result := _derived(name, function, args, kwargs, in_place)) is not NotImplemented:
        return TracedNoise(result) if isinstance(result, NoiseView) else result
    if len(args) == 2 and kwargs.keys() <= {"out", "alpha"} and any(map(_fresh, args)):
        result = _binary(name, function, args, kwargs, in_place)
        if result is not NotImplemented:
            return result
    return function(*_read(args, name), **_read(kwargs, name))


def _fresh(value: Any) -> NoiseView | None:
    if type(value) is TracedNoise and value._known is None:
        view = value._view
        if view.draw.run is active() and (
            view.fresh or view.draw.shown or formulas.is_uniform(view)
        ):
            return view
    return None


def _derived(name: str, function: Function, args: Any, kwargs: Any, in_place: bool) -> Any:
    """Follows operations on uniform numbers, and linear ones on Gaussian noise."""
    noises = {side: arg for side, arg in enumerate(args) if type(arg) is TracedNoise}
    if name in ("add", "sub", *formulas.STEPS) and not any(map(formulas.is_guard, args)):
        for noise in noises.values():
            if (view := _fresh(noise)) and formulas.is_uniform(view):
                noise._view = formulas.as_noise(view) or view
    views = {side: view for side, noise in noises.items() if (view := _fresh(noise))}
    if not views or len(views) < len(noises):
        return NotImplemented
    side, view = next(iter(views.items()))

    def apply(value: Any) -> Any:
        return function(*args[:side], value, *args[side + 1 :], **kwargs)

    result: Any = NotImplemented
    if all(map(formulas.is_uniform, views.values())) and not in_place:
        if len(views) == 1 and type(view) is NoiseView:
            result = uniforms.followed(name, apply, args, kwargs, side, view)
        if result is NotImplemented and not kwargs:
            parts = [views.get(at, arg) for at, arg in enumerate(args)]
            result = formulas.combined(name, function, parts) or result
    elif name in formulas.STEPS and view.draw.law is EXPONENTIAL and not (side or in_place):
        result = formulas.in_steps(name, view, apply(view.model)) or result
    elif len(views) == 1 and view.draw.law is GAUSSIAN and side < 2:
        if type(view) is MixedView and "alpha" not in kwargs and (not in_place or name == "add"):
            result = view.operated(name, apply, args, side)
        if result is NotImplemented and not in_place:
            result = mixed(name, view, apply, args, kwargs, side)
    return result


def _gathered(name: str, function: Function, args: Sequence[Any], kwargs: Any) -> NoiseView | None:
    """One view for a list of noise, where the result holds its numbers in the same order."""
    views: list[NoiseView | None] = []

    def models(value: Any) -> Any:
        if type(value) in (list, tuple):
            return [models(part) for part in value]
        views.append(_fresh(value))
        return model_of(value)

    parts, fresh = models(args[0]), [view for view in views if view]
    options = kwargs.keys() - {"dtype", "device"} or (args[1:] and not name.endswith("array"))
    if options or not fresh or len(fresh) < len(views) or not all(map(_is_plain, fresh)):
        return None
    model = function(parts, *args[1:], **kwargs)
    kept = all(is_kept(view, model) for view in fresh)
    return gather(fresh, model) if kept else None


def _is_plain(view: NoiseView | None) -> bool:
    return view is None or (type(view) is NoiseView and view.fresh and view.draw.law is not UNIFORM)


def _binary(name: str, function: Function, args: Sequence[Any], kwargs: Any, in_place: bool) -> Any:
    views = [_fresh(arg) for arg in args]
    if not all(map(_is_plain, views)):
        return NotImplemented
    if name in _COMPARISONS and not in_place:
        return _compare(function, args, views)
    if name not in ("add", "sub", "mul", "truediv"):
        return NotImplemented
    signs = 1, (-1 if name == "sub" else 1) * kwargs.get("alpha", 1)
    if views[0] and views[1]:
        if name in ("mul", "truediv") or in_place:
            return NotImplemented
        model = function(views[0].model, views[1].model, **kwargs)
        return _add_noises(views[0], views[1].scaled(signs[1], views[1].model), model)

    side = int(views[0] is None)
    view, other = views[side], _read(args[1 - side], name)
    value = numbers_in(other)
    assert view is not None
    if value is None or not view.fresh:
        return NotImplemented

    def apply(noise: Any) -> Any:
        return function(*((other, noise) if side else (noise, other)), **kwargs)

    if not view.covers(value):
        message = f"{view.index.size:,} number(s) of noise are broadcast over {value.size:,} values"
        view.draw.run.hint(f"{message}, and hide none of their differences", view.draw.site)
        return apply(_read(args[side], "broadcast"))
    if name in ("mul", "truediv"):
        if in_place or is_labelled(other) or (name == "truediv" and side):
            return NotImplemented
        model = apply(view.model)
        if getattr(model, "requires_grad", False):
            return apply(_read(args[side], "requires_grad"))
        return TracedNoise(view.scaled(value if name == "mul" else 1 / value, model))

    value = value if signs[1 - side] == 1 else value * signs[1 - side]
    signed = view if signs[side] == 1 else view.scaled(signs[side], view.model)
    if view.draw.law not in TWO_SIDED:
        if view.draw.site in view.draw.run.gathered and not (value.any() or is_labelled(other)):
            # Zeros that are changed in place get numbers that no replay repeats, so that reading
            # them by another name shows.
            return TracedNoise(signed.scaled(np.ones(value.shape), apply(view.value())))
        return signed.release(np.asarray(value), lambda _: apply(view.value()))
    if in_place or (is_labelled(other) and is_labelled(view.model)):
        return NotImplemented
    widened = signed.scaled(np.ones(value.shape), apply(view.model))
    offset = value if signed.offset is None else value + signed.offset
    return TracedNoise(replace(widened, offset=np.asarray(offset)))


def _add_noises(first: NoiseView, second: NoiseView, model: Any) -> Any:
    if is_labelled(first.model) and is_labelled(second.model):
        return NotImplemented
    merged = merge(first, second, model)
    if merged is None:
        return NotImplemented
    offsets = [view.offset for view in (first, second) if view.offset is not None]
    return located(merged, np.asarray(sum(offsets)), site_of()) if offsets else TracedNoise(merged)


def _compare(function: Function, args: Sequence[Any], views: Sequence[NoiseView | None]) -> Any:
    """Comparing a value with noise is reading the sign of their noisy difference."""
    side = int(views[0] is None)
    view = views[side]
    assert view is not None
    if view.draw.law.cost is None:
        return NotImplemented
    return function(returned(operate("sub", operator.sub, args)), 0)


def _update(target: TracedNoise, name: str, function: Function, args: Any, kwargs: Any) -> Any:
    """An operation that writes its result into the noise."""
    draw = target._view.draw
    result = operate(name, function, args, kwargs)
    draw.changes += 1
    if isinstance(result, TracedNoise):
        target._view = replace(result._view, changes=result._view.draw.changes)
        return target
    target._known = result
    return result


def _read(value: Any, use: str) -> Any:
    """`value`, with real numbers in place of any noise in it."""
    if type(value) in (list, tuple):
        return type(value)(_read(part, use) for part in value)
    if type(value) is dict:
        return {key: _read(part, use) for key, part in value.items()}
    if not isinstance(value, TracedNoise):
        return value
    if value._known is None:
        view = value._view
        awaited = view.draw.law is EXPONENTIAL and view.offset is not None and view.fresh
        if view.draw.run is active() and awaited:
            value._known = _released_alone(view)
        elif view.draw.run is active():
            _note_use(view, use)
            value._known = view.reveal()
        else:
            value._known = view.value()
    return value._known


def _released_alone(view: NoiseView) -> Any:
    """A value plus exponential noise, from which no second draw was subtracted."""
    assert view.offset is not None
    draw, offset = view.draw, view.offset + np.zeros(view.index.shape)
    view.mark(view.index)
    numbers, scale = np.asarray(draw.numbers[view.index]), draw.scale[view.index]
    alone = NoiseView.of(draw.run, ONE_SIDED, draw.site, draw.sources, view.model, numbers, scale)
    scaled = alone.scaled(view.factor, view.model)
    return scaled.release(np.asarray(offset), lambda noise: like(view.model, offset + noise))


def _note_use(view: NoiseView, use: str) -> None:
    draw, run = view.draw, view.draw.run
    if (view.fresh or formulas.is_uniform(view)) and use in _CONVERTERS:
        # Noise is gathered in zeros only on trial, and code that is rewritten stays so.
        span = None if draw.site in run.gathered else operator_span()
        run.converting.update((file, span) for file, _, _ in site_of()[:1])
    if formulas.is_uniform(view):
        for own in formulas.inputs_of(view):
            coins.read(own.draw.coins, own.index.ravel())
    elif draw.law is UNIFORM:
        run.doubt(
            "use", "uniform numbers are used again after they were changed or made into noise"
        )
    elif transfers.is_vacant(view):
        run.doubt(
            "use",
            "noise is read after it was rounded or stored, or its array is not filled with noise",
        )
    elif draw.shown and type(view) is NoiseView:
        run.doubt("use", "noise is multiplied by a matrix and also used by itself")
    elif type(view) is MixedView and view.fresh and use == "return":
        pass
    elif draw.law.cost is None:
        run.doubt("use", f"{draw.law.name} noise is used without an equal draw subtracted from it")
    elif view.changes != draw.changes:
        run.doubt("use", "noise is read after it was changed in place or added to other noise")
    elif draw.used[view.index].any():
        run.hint("this noise is used more than once, and pays only the first time", draw.site)
    elif use in _WEIGHTS or use == "broadcast":
        run.note_public("weights", draw.site)
    elif use != "return":
        run.doubt(
            "use",
            f"noise goes through {use} before it is added to anything, and cannot be followed; "
            "add it straight to the value, as in `int(value + noise)`, or pass the value as `loc`",
        )
