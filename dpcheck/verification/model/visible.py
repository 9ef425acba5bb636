"""All that can be seen of a value, as labelled terms.

Assumes that plain objects never change. Keeps true that two values whose parts are the same differ
in nothing that an observer, or an operation that they are given to, can tell.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Protocol, TypeAlias

import numpy as np

from dpcheck.core.places import Place
from dpcheck.verification.model.values import (
    LOST,
    Alternatives,
    DefaultingRef,
    Growing,
    Instance,
    Marker,
    Num,
    Ref,
    Seq,
    Span,
    Text,
    Transient,
    Value,
    as_num,
    describe,
    is_number,
    kind_of,
    options,
    shape,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, ONE, ZERO, Term

Seen: TypeAlias = tuple[Hashable, Term, tuple[Term, ...]]
"""An observation's label, guard and terms."""


class _Run(Protocol):
    place: Place
    has_signed_zero: bool

    def peek(self, value: Value) -> Value: ...
    def content(self, value: Value) -> Seq: ...
    def escape(self, target: Ref | None) -> int: ...
    def require(self, condition: Term, what: str) -> None: ...


def visible_parts(
    run: _Run,
    value: Value,
    label: tuple[Hashable, ...],
    guard: Term,
    flavoured: bool,
    *,
    escapes: bool,
) -> Iterator[Seen]:
    for condition, option in options(value):
        if (here := guard & condition) is FALSE:
            continue
        content = run.peek(option)
        if escapes and isinstance(option, Ref):
            yield (*label, "object", run.escape(option)), here, ()
        elif escapes and kind_of(option) in (list, dict, set, np.ndarray):
            run.escape(None)
        if isinstance(option, DefaultingRef):
            # Reading a `defaultdict` can change it, and its factory can be looked into.
            if option.factory is not None and (escapes or type(option.factory) is not type):
                raise Unsupported("a defaultdict is not supported here: make a dict of it")
            yield (*label, option.kind, option.factory), here, ()
        if isinstance(content, Alternatives):
            yield from visible_parts(run, content, label, here, flavoured, escapes=escapes)
        elif isinstance(content, Text):
            yield (*label, Text), here, (content.code,)
        elif isinstance(content, Instance) and content.is_record and not escapes:
            yield (*label, content.kind), here, ()
            for name, ref in content.variables.items():
                inner: tuple[Hashable, ...] = (*label, content.kind, name)
                yield from visible_parts(run, run.peek(ref), inner, here, flavoured, escapes=False)
        elif is_number(content):
            if run.has_signed_zero and _is_computed_zero(content):
                raise Unsupported("a float multiplied by zero keeps its sign, which can leak")
            if isinstance(content, float) and str(content) == "-0.0":
                yield (*label, "minus zero"), here, ()
            num = as_num(content)
            numpy = [num.numpy if flavoured else num.numpy & ~num.floating] if escapes else []
            yield (*label, "number"), here, (num.term, num.floating, num.boolean, *numpy)
        elif isinstance(content, Seq):
            content = run.content(content)
            yield (*label, content.kind), here, _header(content)
            for at, part in enumerate(content.parts):
                inner = (*label, content.kind, at, isinstance(part, Span))
                present = here & part.present
                yield from visible_parts(
                    run, part.value, inner, present, flavoured, escapes=escapes
                )
        elif content is LOST:
            run.require(~here, f"nothing reads {LOST.name}")
        elif isinstance(content, Transient | Marker | Growing):
            raise Unsupported(f"{describe(content)} cannot be an output", run.place)
        else:
            yield (*label, _Constant(content)), here, ()


def _is_computed_zero(value: Value) -> bool:
    return isinstance(value, Num) and value.term is ZERO and value.floating is not FALSE


def _header(content: Seq) -> tuple[Term, ...]:
    """What an array reveals even when it is empty: its type and its width."""
    if content.dtype is None:
        return ()
    rows = [part.value for part in content.parts[:1] if isinstance(part.value, Seq)]
    return (*content.dtype.flags, rows[0].length if rows else -ONE)


class _Constant:
    """A label for an object, which keeps it alive so that no other takes its `id`."""

    def __init__(self, value: Value) -> None:
        self.value, self.key = value, shape(value)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constant) and self.key == other.key
