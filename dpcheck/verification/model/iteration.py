"""Going through sequences and iterators, one element at a time.

Assumes that only the loop's body runs between two elements. Keeps true that an iterator is used
once, reads each element when Python would, and has a source that keeps its length.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dpcheck.verification.model.constants import MAX_ELEMENTS, check_inert, is_plain, load
from dpcheck.verification.model.loops import Body, over_opaque, over_span
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import (
    Alternatives,
    Growing,
    Item,
    Opaque,
    Ref,
    Seq,
    Span,
    Transient,
    Value,
    as_seq,
    fixed,
    from_whole,
    holding,
    options,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import ZERO, Term, indicator


@dataclass(frozen=True, eq=False)
class Producer(Transient):
    """Its code runs only when it is consumed, and hands each element to the consumer."""

    produce: Callable[[Body], object]
    unused: Ref


@dataclass(frozen=True, eq=False)
class DerivedSeq(Transient):
    """Elements computed from what other containers hold at the time, as by `zip`."""

    compute: Callable[..., Seq]
    bases: tuple[Value, ...]
    unused: Ref | None = None
    """None if it can be gone through more than once."""


def unused(machine: Machine) -> Ref:
    return machine.allocate(True, is_variable=True)


def _use_up(machine: Machine, source: Value) -> None:
    if isinstance(source, Producer | DerivedSeq) and source.unused is not None:
        if machine.peek(source.unused) is not True:
            raise Unsupported("an iterator is used more than once")
        machine.path.store[source.unused] = False
    for base in source.bases if isinstance(source, DerivedSeq) else ():
        _use_up(machine, base)


def _held(machine: Machine, source: Value) -> list[Value]:
    if isinstance(source, DerivedSeq):
        return [content for base in source.bases for content in _held(machine, base)]
    if isinstance(source, Alternatives):
        return [content for _, option in source.options for content in _held(machine, option)]
    return [machine.peek(source)]


def elements(machine: Machine, source: Value) -> Seq:
    """What going through the source would yield, if nothing changed it meanwhile."""
    if isinstance(source, DerivedSeq):
        return source.compute(*source.bases)
    if isinstance(source, range | str | bytes | set | frozenset) and is_plain(source):
        if len(source[: MAX_ELEMENTS + 1] if type(source) is range else source) > MAX_ELEMENTS:
            raise Unsupported(f"a loop has more than {MAX_ELEMENTS:,} rounds")
        return fixed(list, map(load, source))
    content = machine.content(source)
    if content.kind is dict:
        return entries(content, 0)
    if content.kind is np.ndarray and rank(content) > 1 and isinstance(source, Ref):
        machine.viewed.add(source)
    return content


def entries(content: Seq, side: int) -> Seq:
    """The keys or the values of a dictionary."""
    return Seq(list, content.mapped(lambda entry: as_seq(entry).values()[side]).parts)


def rank(value: Value) -> int:
    if not isinstance(value, Seq):
        return 0
    first = options(value.parts[0].value) if value.parts else ()
    if len(first) > 1 and any(isinstance(row, Seq) for _, row in first):
        raise Unsupported("a table is not modelled where its rows depend on a branch in this way")
    return 1 + max((rank(row) for _, row in first), default=0)


def iterate(machine: Machine, source: Value, body: Body) -> None:
    outer, machine.batch = machine.batch, machine.tick()
    try:
        machine.split(source, lambda option: _iterate(machine, option, body))
    finally:
        machine.batch = outer


def _iterate(machine: Machine, source: Value, body: Body) -> None:
    _use_up(machine, source)
    if isinstance(source, Producer):
        source.produce(body)
        return
    if isinstance(machine.peek(source), Opaque):
        over_opaque(machine, source, body)
        return
    held, parts = _held(machine, source), elements(machine, source).parts
    check_length = pinned(machine, source)

    def visit(value: Value) -> None:
        machine.check_time()
        body(value)
        check_length()

    for at in range(len(parts)):
        now = _held(machine, source)
        if any(a is not b for a, b in zip(now, held, strict=True)):
            held, parts = now, elements(machine, source).parts
        if isinstance(part := parts[at], Span):
            over_span(machine, part, visit)
        else:
            machine.fork(part.present, lambda: visit(part.value), lambda: None)


def pinned(machine: Machine, source: Value) -> Callable[[], None]:
    """An iterator may note a container's length when it is made. Returns a check that it holds."""
    layouts = list(map(_layout, _held(machine, source)))

    def check() -> None:
        if list(map(_layout, _held(machine, source))) != layouts:
            raise Unsupported("a container changes its length while an iterator over it is open")

    return check


def _layout(content: Value) -> object:
    if not isinstance(content, Seq):
        return None
    return [part if isinstance(part, Growing) else part.present for part in content.parts]


def append(machine: Machine, target: Value, value: Value, /) -> None:
    content = machine.peek(target)
    if isinstance(content, Seq):
        machine.write(target, replace(content, parts=(*content.parts, Item(value))))
    else:
        check_inert(machine, value)
        machine.overwrite(".append", target, value)


def collect(machine: Machine, source: Value, change: Callable[[Value], Value] = lambda v: v) -> Ref:
    """A new list of the source's elements."""
    result = machine.allocate(fixed(list, ()))
    iterate(machine, source, lambda value: append(machine, result, change(value)))
    return result


def positions(content: Seq) -> list[Term]:
    """How many elements come before each part's."""
    found, before = [], ZERO
    for part in content.parts:
        found.append(before + part.position if isinstance(part, Span) else before)
        before += indicator(part.present) if isinstance(part, Item) else part.length
    return found


def numbered(content: Seq, start: Term) -> Seq:
    pairs = zip(content.parts, positions(content), strict=True)
    parts = (holding(p, fixed(tuple, (from_whole(at + start), p.value))) for p, at in pairs)
    return Seq(list, tuple(parts))


def zipped(contents: Sequence[Seq]) -> Seq:
    """Tuples of the elements of sequences that are known to be equally long."""
    if len({tuple((type(p), p.present) for p in content.parts) for content in contents}) != 1:
        raise Unsupported("these sequences are not known to be equally long")
    rows = zip(*(content.parts for content in contents), strict=True)
    return Seq(list, tuple(holding(r[0], fixed(tuple, (p.value for p in r))) for r in rows))
