"""Python's values when some of their parts are terms, and how two of them merge after a branch.

Assumes that the guards of `Alternatives` exclude each other. Keeps true that a merged value is the
first where the condition holds and the second elsewhere, in type as in value.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import NewType, NoReturn, SupportsInt, TypeAlias, TypeGuard, cast

import numpy as np

from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Term,
    indicator,
    ite,
    number,
    rational,
    total,
)

Outside = NewType("Outside", object)
"""Any other real object, such as a module or the user's settings."""
Known: TypeAlias = int | float | str | range | slice | np.generic | Callable[..., object] | None
Value: TypeAlias = "Num | Seq | Ref | Alternatives | Opaque | Transient | Marker | Known | Outside"
"""One of the classes here, or a real object that the function never changes."""
Part: TypeAlias = "Item | Span | Growing"
_MAX_ALTERNATIVES = 5_000


@dataclass(frozen=True)
class Num:
    """A finite number. Its type can depend on the data, as that of `max(x, 0)` does."""

    term: Term
    floating: Term = FALSE
    boolean: Term = FALSE
    numpy: Term = FALSE
    unsigned: bool = field(default=False, kw_only=True)
    """It is known not to be -0.0."""

    @property
    def flags(self) -> tuple[Term, Term, Term]:
        return self.floating, self.boolean, self.numpy


@dataclass(frozen=True, eq=False)
class Item:
    value: Value
    present: Term = TRUE


@dataclass(frozen=True, eq=False)
class Span:
    """An element for each index of the input at which `present` holds."""

    value: Value
    present: Term
    position: Term
    """How many elements come before the current one."""
    length: Term


@dataclass(frozen=True, eq=False)
class Growing:
    """What earlier rounds of the current loop appended. Only its length is known."""

    length: Term

    def _refuse(self) -> NoReturn:
        raise Unsupported("a list is read while a loop over the input appends to it")

    value = present = position = property(_refuse)


@dataclass(frozen=True, eq=False)
class Seq:
    """The content of a list, a tuple, an array, or a dictionary as its (key, value) tuples.

    Outside a `Ref` it cannot be changed.
    """

    kind: type
    parts: tuple[Part, ...]
    dtype: Num | None = None

    @property
    def is_unrolled(self) -> bool:
        return all(isinstance(part, Item) for part in self.parts)

    @cached_property
    def is_fixed(self) -> bool:
        return all(isinstance(part, Item) and part.present is TRUE for part in self.parts)

    @cached_property
    def length(self) -> Term:
        if self.is_fixed:
            return number(len(self.parts))
        return total(indicator(p.present) if isinstance(p, Item) else p.length for p in self.parts)

    @property
    def span(self) -> Span | None:
        """Its only part, if that has an element for each index of the input."""
        return self.parts[0] if len(self.parts) == 1 and isinstance(self.parts[0], Span) else None

    @property
    def element_type(self) -> Num:
        return as_num(self.dtype)

    def mapped(self, change: Callable[[Value], Value]) -> Seq:
        parts = tuple(
            part if isinstance(part, Growing) else holding(part, change(part.value))
            for part in self.parts
        )
        return self if parts == self.parts else replace(self, parts=parts)

    def values(self) -> list[Value]:
        if not self.is_fixed:
            raise Unsupported("this needs a sequence whose length is known")
        return [part.value for part in self.parts]


@dataclass(frozen=True, eq=False)
class Ref:
    """A variable or a mutable object. Its content is in the store."""

    born: int
    is_variable: bool = False
    site: Hashable = None


@dataclass(frozen=True, eq=False)
class DefaultingRef(Ref):
    """A `defaultdict` or a `Counter`. Its content is that of a dictionary."""

    kind: type = dict
    factory: Value = None


@dataclass(frozen=True, eq=False)
class NoRows(Seq):
    """The vector that NumPy makes of a list of rows that turns out to be empty."""

    table: Seq | None = None
    """What those rows make as a table, which has none either."""


class Letters:
    """The kind of a private string that is held letter by letter."""

    def __new__(cls, letters: Iterable[str]) -> str:  # type: ignore[misc]
        return "".join(letters)


@dataclass(frozen=True, eq=False)
class Alternatives:
    """Values of different shapes, of which exactly one has a true condition."""

    options: tuple[tuple[Term, Value], ...]


@dataclass(frozen=True)
class Opaque:
    """Some object that is the same in both runs, being computed from what was observed."""

    symbol: Term


class Transient:
    """A function, method or iterator made during the run."""


@dataclass(frozen=True)
class Text(Transient):
    """A private string that may be any at all."""

    code: Term


@dataclass(frozen=True, eq=False)
class Instance(Transient):
    """An object of one of the user's classes, made during the run."""

    kind: type
    variables: Mapping[str, Ref]
    is_record: bool
    """Its class and its attributes are all that there is to see of it."""


@dataclass(frozen=True, eq=False)
class Marker:
    name: str


@dataclass(frozen=True, eq=False)
class RandomSource(Marker):
    bits: np.random.BitGenerator | None = None
    """The bit generator, if it was made before the call."""


UNBOUND = Marker("an unbound variable")
LOST = Marker("a value that the verifier cannot follow")
GENERATOR = RandomSource("the random generator")
OTHER_GENERATOR = RandomSource("a random generator")
"""Any but the one that the function was passed."""
GLOBAL_GENERATOR = RandomSource("NumPy's global generator")
"""Its samplers take other arguments than those of a `Generator`."""
SEED = Marker("the seed")

NUMBER_TYPES: dict[type, tuple[Term, Term, Term]] = {
    int: (FALSE, FALSE, FALSE),
    float: (TRUE, FALSE, FALSE),
    bool: (FALSE, TRUE, FALSE),
    np.int64: (FALSE, FALSE, TRUE),
    np.float64: (TRUE, FALSE, TRUE),
    np.bool_: (FALSE, TRUE, TRUE),
}


def _is_float(value: object) -> TypeGuard[float]:
    return type(value) in (float, np.float64)


def is_infinite(value: Value) -> bool:
    return _is_float(value) and math.isinf(value)


def is_number(value: Value) -> bool:
    if _is_float(value):
        return math.isfinite(value)
    return isinstance(value, Num) or type(value) in NUMBER_TYPES


def as_num(value: Value) -> Num:
    if isinstance(value, Num):
        return value
    if not is_number(value):
        raise Unsupported(f"a finite number is needed here, not {describe(value)}")
    exact = rational(float(value)) if isinstance(value, float) else int(cast(SupportsInt, value))
    return Num(number(exact), *NUMBER_TYPES[type(value)])


def as_seq(value: Value) -> Seq:
    if not isinstance(value, Seq):
        raise Unsupported(f"a sequence is needed here, not {describe(value)}")
    return value


def holding(part: Part, value: Value) -> Part:
    if value is part.value:
        return part
    if isinstance(part, Item):
        return Item(value, part.present)
    return Span(value, part.present, part.position, part.length)


def from_whole(term: Term) -> Value:
    return int(term.data) if term.op == "constant" else Num(term)


def from_truth(condition: Term) -> Value:
    return condition.data if condition.op == "constant" else Num(indicator(condition), FALSE, TRUE)


def fixed(kind: type, values: Iterable[Value], dtype: Num | None = None) -> Seq:
    return Seq(kind, tuple(map(Item, values)), dtype)


def kind_of(value: Value) -> type:
    return value.kind if isinstance(value, Seq) else type(value)


def describe(value: Value) -> str:
    if isinstance(value, Marker):
        return value.name
    if isinstance(value, Opaque):
        return "the result of an operation that is not modelled"
    if isinstance(value, Ref | Seq):
        return "a container"
    if isinstance(value, Text | Instance):
        return "a private string" if isinstance(value, Text) else f"a {value.kind.__name__}"
    if isinstance(value, Transient):
        return "a function or an iterator"
    return "a number" if is_number(value) else f"a value of type {type(value).__name__}"


def options(value: Value) -> tuple[tuple[Term, Value], ...]:
    return value.options if isinstance(value, Alternatives) else ((TRUE, value),)


def shape(value: Value) -> Hashable:
    """Values of one shape merge part by part. Others stay apart, in `Alternatives`."""
    if is_number(value):
        return "number"
    if isinstance(value, Seq) and value.is_fixed:
        rows = value.values()[:1] if value.kind is np.ndarray else []
        return value.kind, len(value.parts), *(shape(r) for r in rows if isinstance(r, Seq))
    if isinstance(value, Opaque | Text):
        return value
    if value is None or type(value) in (str, bytes, range, float, np.float64):
        return type(value).__name__, repr(value)
    return id(value)


def merge(condition: Term, yes: Value, no: Value) -> Value:
    if yes is no or condition is TRUE:
        return yes
    if condition is FALSE:
        return no
    left, right = ({shape(v): (guard, v) for guard, v in options(side)} for side in (yes, no))
    if len(left) + len(right) > _MAX_ALTERNATIVES:
        raise Unsupported(f"a value takes more than {_MAX_ALTERNATIVES:,} forms on different paths")
    merged = []
    for key in {**right, **left}:
        (if_yes, a), (if_no, b) = (side.get(key, (FALSE, UNBOUND)) for side in (left, right))
        both = key in left and key in right
        value = _merge_alike(condition, a, b) if both else a if key in left else b
        if (guard := ite(condition, if_yes, if_no)) is not FALSE:
            merged.append((guard, value))
    return merged[0][1] if len(merged) == 1 else Alternatives(tuple(merged))


def _merge_alike(condition: Term, yes: Value, no: Value) -> Value:
    if yes is no:
        return yes
    if isinstance(yes, Seq):
        return merge_contents(condition, yes, no)
    if not is_number(yes) or (type(yes) is type(no) and yes == no):
        return yes
    a, b = as_num(yes), as_num(no)
    pairs = zip((a.term, *a.flags), (b.term, *b.flags), strict=True)
    return Num(*(ite(condition, x, y) for x, y in pairs))


def merge_contents(condition: Term, yes: Value, no: Value) -> Value:
    """Merges what one object holds on two paths, where its length may differ."""
    if yes is no or not (isinstance(yes, Seq) and isinstance(no, Seq)):
        return merge(condition, yes, no)
    parts: list[Part] = []
    for a, b in zip_longest(yes.parts, no.parts):
        if a is b:
            parts.append(a)
        elif type(a) is type(b) and not isinstance(a, Growing):
            terms = {name: term for name, term in vars(a).items() if name != "value"}
            terms = {name: ite(condition, term, getattr(b, name)) for name, term in terms.items()}
            parts.append(type(a)(merge(condition, a.value, b.value), **terms))
        else:
            parts += [_only(part, when) for part, when in ((a, condition), (b, ~condition)) if part]
    dtype = yes.dtype and as_num(merge(condition, yes.dtype, no.dtype))
    return Seq(yes.kind, tuple(parts), dtype)


def _only(part: Part, condition: Term) -> Part:
    if isinstance(part, Growing):
        raise Unsupported("this list changes in a way that the verifier cannot follow")
    if isinstance(part, Item):
        return Item(part.value, part.present & condition)
    return replace(part, present=part.present & condition, length=ite(condition, part.length, ZERO))


def map_values(value: Value, change: Callable[[Value], Value]) -> Value:
    """Applies the change to each value directly inside a `Seq` or `Alternatives`."""
    if isinstance(value, Alternatives):
        result = change(value.options[-1][1])
        for guard, option in reversed(value.options[:-1]):
            result = merge(guard, change(option), result)
        return result
    return as_seq(value).mapped(change)
