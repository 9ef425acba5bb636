"""Gaussian noise that is multiplied by a matrix before it is added, as in `cumsum(x) + L @ z`.

In the basis of the matrix's singular vectors, the sum is a value plus independent standard noise,
which is an ordinary release. Directions of `z` that an earlier release has shown count as part of
the value. So a replay moves `z` by the least amount that gives the recorded sum.

Assumes that the numbers are independent Gaussians. Keeps true that no direction pays twice, and
that a sum is made the recorded one only if it is already so but for rounding.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dpcheck.noise.arrays import Floats, is_labelled, like, numbers_in, overwrite, type_name
from dpcheck.noise.changes import CONVERSIONS, keeps_numbers
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import GAUSSIAN

Function = Callable[..., Any]

MOST_MIXED = 4096
"""The numbers along the axis that a matrix mixes."""
_PRODUCTS = {"matmul", "dot", "mm", "mv"}
_LEAST_SINGULAR = 1e-10
"""As a share of the matrix's largest entry. A direction with less noise has none."""
_ROUNDING, _SINGLE_ROUNDING = 1e-11, 2.0**-22


@dataclass
class Shown:
    """What sums have shown of one draw, whose numbers they have laid out as a table."""

    rows: dict[bytes, int] = field(default_factory=dict)
    index: Any = None
    basis: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Orthonormal combinations of the rows."""
    values: Any = None
    """Theirs, which unlike the numbers are the same to the last bit in every replay."""


@dataclass(frozen=True, slots=True)
class MixedView(NoiseView):
    """`matrix` times the standardised numbers at `index`, which has two axes."""

    matrix: Any = None
    transposed: bool = False

    @property
    def fresh(self) -> bool:
        return self.changes == self.draw.changes

    def numbers(self) -> Floats:
        return self._laid_out(self.matrix @ self._standard(self.index))

    def _standard(self, index: Any) -> Floats:
        return np.asarray(self.draw.numbers[index] / self.draw.scale[index])

    def _laid_out(self, table: Floats) -> Floats:
        return (table.T if self.transposed else table).reshape(np.shape(self.model))

    def _as_table(self, value: Floats) -> Floats:
        value, (rows, columns) = np.broadcast_to(value, np.shape(self.model)), self._shape
        return value.reshape(columns, rows).T if self.transposed else value.reshape(rows, columns)

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.matrix), self.index.shape[1]

    def reveal(self) -> Any:
        return self.release(np.zeros(()), functools.partial(like, self.model))

    def release(self, value: Floats, total: Callable[[Any], Any]) -> Any:
        draw, run = self.draw, self.draw.run
        if (entered := self._entered()) is None:
            run.doubt("use", "noise is multiplied by a matrix and also used by itself")
            return total(self.numbers())
        shown, matrix = entered
        known = (in_basis := matrix @ shown.basis.T) @ shown.values
        fresh, least = (
            matrix - in_basis @ shown.basis,
            _LEAST_SINGULAR * np.abs(matrix).max(initial=0),
        )
        left, singular, right = _decomposed(fresh.tobytes(), fresh.shape, least)
        standard = self._standard(shown.index)
        covered = left.T @ (self._as_table(value) + known) / singular[:, None]

        before = right @ standard
        inner = NoiseView.of(run, GAUSSIAN, draw.site, draw.sources, before, before.copy(), 1.0)
        noisy = inner.release(covered, lambda numbers: covered + numbers)
        standard = standard + right.T @ (inner.numbers() - before)
        draw.numbers[shown.index] = standard * draw.scale[shown.index]
        shown.basis = np.concatenate([shown.basis, right])
        shown.values = np.concatenate([shown.values, inner.numbers()])
        # The matrix is a parameter of the law, so the two inputs must agree on it.
        weights = np.sqrt(np.arange(2, matrix.size + 2)).reshape(matrix.shape)
        run.releases[-1].public = np.array([np.sum(matrix**2 * weights)])

        result = total(self._laid_out(known + left * singular @ inner.numbers()))
        numbers, size = (
            numbers_in(result),
            np.abs(value) + np.abs(matrix).sum(axis=1).max(initial=0),
        )
        recorded = run.recording.sums.get(len(run.releases)) if run.recording else None
        if recorded and numbers is not None and np.array_equal(recorded[0], noisy):
            single = "32" in type_name(result) + type_name(self.model)
            error = _ROUNDING * (np.abs(numbers) + size * (1 + np.abs(standard).max(initial=0)))
            # Only the last sum is in float32. More slack would hide a move that has no noise.
            error = error + single * _SINGLE_ROUNDING * (np.abs(numbers) + np.abs(value))
            if recorded[1].shape == numbers.shape and (abs(recorded[1] - numbers) <= error).all():
                result, numbers = overwrite(result, recorded[1]), recorded[1]
            else:
                run.hint("this noise has fewer directions than the values can move in", draw.site)
        if numbers is not None:
            run.sums[len(run.releases)] = noisy, numbers
        return result

    def _entered(self) -> tuple[Shown, Floats] | None:
        """The draw's table, with this view's rows in it, and the matrix for the whole table."""
        draw = self.draw
        shown: Shown = draw.shown or Shown(index=self.index[:0], values=self.index[:0] * 0.0)
        if not self.fresh or shown.index.shape[1] != self.index.shape[1]:
            return None
        new = self.index[[row.tobytes() not in shown.rows for row in self.index]]
        if draw.used[new].any():
            return None
        shown.rows |= {row.tobytes(): len(shown.index) + at for at, row in enumerate(new)}
        shown.index, draw.shown = np.concatenate([shown.index, new]), shown
        shown.basis = np.pad(shown.basis, ((0, 0), (0, len(new))))
        self.mark(new)
        matrix = np.zeros((len(self.matrix), len(shown.index)))
        matrix[:, [shown.rows[row.tobytes()] for row in self.index]] = self.matrix
        return shown, matrix

    def operated(self, name: str, apply: Function, args: Sequence[Any], side: int) -> Any:
        """The result of an operation that is followed, as a view or a value."""
        shape, other = np.shape(self.model), numbers_in(args[1 - side]) if args[1:] else None
        if name == "neg":
            return replace(self, matrix=-self.matrix)
        if name in CONVERSIONS | {"squeeze", "ravel", "flatten"} and not side:
            kept = keeps_numbers(self.model, model := apply(self.model))
            same_size = np.prod(np.shape(model)) == np.prod(shape)
            return replace(self, model=model) if kept and same_size else NotImplemented
        by_rows = shape[:1] == (len(self.matrix),) and (not self.transposed or len(shape) == 1)
        if name == "getitem" and by_rows and isinstance(args[1], int | np.integer | slice):
            return replace(
                self, model=apply(self.model), matrix=np.atleast_2d(self.matrix[args[1]])
            )
        if other is None or len(args) != 2 or name not in ("add", "sub", "mul", "truediv"):
            return NotImplemented
        if np.broadcast_shapes(other.shape, shape) != shape:
            return NotImplemented
        if name in ("add", "sub"):
            value = other if name == "add" else -other
            # `value - noise` is `-(noise - value)`, so one move of the noise serves both.
            return self.release(value, lambda numbers: apply(like(self.model, numbers)))
        by = self._as_table(other if name == "mul" else 1 / other)
        if (name == "truediv" and side) or (by != by[:, :1]).any() or not np.isfinite(by).all():
            return NotImplemented
        return replace(self, model=apply(self.model), matrix=self.matrix * by[:, :1])


@functools.lru_cache(maxsize=4)
def _decomposed(content: bytes, shape: tuple[int, int], least: float) -> tuple[Any, Any, Any]:
    left, singular, right = np.linalg.svd(np.frombuffer(content).reshape(shape), False)
    kept = singular > least
    return left[:, kept], singular[kept], right[kept]


def mixed(name: str, view: NoiseView, apply: Function, args: Any, kwargs: Any, side: int) -> Any:
    """A view after a linear operation along one axis, or NotImplemented."""
    shape = np.shape(view.model)
    if view.draw.law is not GAUSSIAN or len(shape) not in (1, 2) or is_labelled(view.model):
        return NotImplemented
    product = name in ("solve", *_PRODUCTS) and len(args) == 2 and not kwargs
    other = numbers_in(args[1 - side]) if product else None
    if name in ("cumsum", "sum") and not (side or args[2:] or kwargs.keys() - {"axis", "dim"}):
        axis = (*args[1:], *kwargs.values(), None)[0]
        if (axis is None and shape[1:]) or not isinstance(axis or 0, int):
            return NotImplemented
        length = shape[axis := (axis or 0) % len(shape)]
        if length > MOST_MIXED:
            return NotImplemented
        matrix = np.tri(length) if name == "cumsum" else np.ones((1, length))
    elif other is None or other.ndim not in (1, 2) or not np.isfinite(other).all():
        return NotImplemented
    elif name == "solve" and side:
        apply(view.model)  # Raises where it would.
        matrix, axis = np.linalg.inv(other), 0
    # A product with the data is a projection, whose noise is public, unless a trial says otherwise.
    elif name in _PRODUCTS and (
        type(view) is MixedView or view.draw.site in view.draw.run.gathered
    ):
        matrix, axis = np.atleast_2d(other if side else other.T), 0 if side else len(shape) - 1
    else:
        return NotImplemented
    model = apply(view.model)
    if (
        getattr(model, "requires_grad", False)
        or is_labelled(model)
        or not 0 < shape[axis] <= MOST_MIXED
    ):
        return NotImplemented
    return multiplied(view, matrix, axis, model)


def multiplied(view: NoiseView, matrix: Floats, axis: int, model: Any) -> Any:
    if isinstance(view, MixedView):
        shape = np.shape(view.model)
        if shape[axis] != len(view.matrix) or (shape[1:] and view.transposed != bool(axis)):
            return NotImplemented
        return replace(view, model=model, matrix=matrix @ view.matrix)
    index: Any
    scale: Any
    index, scale = (
        np.moveaxis(part, axis, 0).reshape(matrix.shape[1], -1)
        for part in (view.index, view.draw.scale[view.index] * view.factor)
    )
    if (
        not (index.size and scale.all() and np.isfinite(scale).all())
        or (scale != scale[:, :1]).any()
    ):
        return NotImplemented
    weighted = matrix * scale[:, 0]
    return MixedView(view.draw, index, scale, model, view.changes, None, weighted, bool(axis))
