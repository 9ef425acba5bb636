"""Loops whose number of rounds is not known: the body runs once, for an arbitrary round.

Assumes that a round has no effect outside the machine's state. Keeps true that whatever a round
changes becomes a recurrence, is observed, or is `LOST` and so cannot be read.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from dpcheck.verification.model.constants import is_plain
from dpcheck.verification.model.machine import BlockExit, Machine, PathEnded
from dpcheck.verification.model.values import (
    LOST,
    UNBOUND,
    Alternatives,
    DefaultingRef,
    Growing,
    Item,
    Num,
    Opaque,
    Ref,
    Seq,
    Span,
    Text,
    Transient,
    Value,
    as_num,
    as_seq,
    fixed,
    is_number,
    kind_of,
    map_values,
    merge,
    options,
    shape,
)
from dpcheck.verification.symbolic.program import Recurrence, Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Sort,
    Term,
    every,
    indicator,
    renamed,
    some,
    symbol,
)

_Key: TypeAlias = tuple[Hashable, ...]
Body: TypeAlias = Callable[[Value], Value]
_MAX_TRIALS = 8
_LATER = symbol("later round", "Bool", indexed=True)
_CANNOT_FOLLOW = "a loop over the input changes a container in a way that is not modelled"


def over_span(machine: Machine, span: Span, body: Body) -> None:
    """Turns what the body changes into recurrences over the input's index."""
    loop, restore = _Loop(machine, span, body), machine.checkpoint()
    for _ in range(_MAX_TRIALS):
        restore()
        loop.run_round()
        if loop.is_settled():
            loop.finish()
            return
    raise Unsupported(_CANNOT_FOLLOW)


class _Loop:
    """Runs the body on ever more general values, until they cover what the body makes of them."""

    def __init__(self, machine: Machine, span: Span, body: Body) -> None:
        self.machine, self.span, self.body = machine, span, body
        self.start, self.conditions = machine.tick(), machine.path.conditions
        self.initial = dict(machine.path.store)
        self.general: dict[Ref, Value] = {}
        """What a changing location holds at the start of any round."""
        self.symbols: dict[_Key, Term] = {}
        self.counts: dict[Ref, Term] = {}
        """For each list that grows, how many elements earlier rounds added."""
        self.left: dict[int, Ref] = {}
        """For each block that the body can leave, a variable that is bound once it has."""

    def run_round(self) -> None:
        machine = self.machine
        machine.path.store.update(self.general)
        before, machine.in_loop, machine.loop = machine.path, True, self.start
        running = every(_is_unbound(machine.peek(ref)) for ref in self.left.values())
        machine.path = before.branch()
        try:
            machine.fork(self.span.present & running, lambda: machine.block(self._round), bool)
        except PathEnded:
            # Each path raised, which is observed. What the model does after that is immaterial.
            machine.path = before
        finally:
            machine.in_loop = False

    def _round(self, end: int) -> None:
        machine, waiting = self.machine, len(self.machine.exits)
        try:
            self.body(self.span.value)
        finally:
            machine.exits[waiting:] = [self._deferred(e, end) for e in machine.exits[waiting:]]

    def _deferred(self, exit: BlockExit, end: int) -> BlockExit:
        if exit.block not in self.left:
            self.left[exit.block] = Ref(self.start, is_variable=True)
            self.initial[self.left[exit.block]] = UNBOUND
        exit.path.store[self.left[exit.block]] = exit.value
        return BlockExit(end, exit.path, None)

    def _changes(self) -> Iterator[tuple[Ref, Value, Value]]:
        store = self.machine.path.store
        for ref, initial in self.initial.items():
            before = self.general.get(ref, initial)
            if store.get(ref, before) is not before:
                yield ref, before, store[ref]

    def is_settled(self) -> bool:
        known = dict(self.symbols), dict(self.counts)
        shapes = [list(_leaves(value)) for value in self.general.values()]
        for ref, before, after in list(self._changes()):
            if ref.is_variable or _same_places(before, after):
                self._widen(ref, before, self._detached(after, carried=True))
            elif _appended(before, after) and (ref in self.counts or ref not in self.general):
                if ref not in self.counts:
                    self.counts[ref] = self._fresh("Int")
                    grown = (*as_seq(before).parts, Growing(self.counts[ref]))
                    self.general[ref] = Seq(list, grown)
            elif not _updated(before, after):
                raise Unsupported(_CANNOT_FOLLOW)
        same_shapes = shapes == [list(_leaves(value)) for value in self.general.values()]
        return same_shapes and known == (self.symbols, self.counts)

    def _widen(self, ref: Ref, before: Value, after: Value) -> None:
        start = shape(self.initial.get(before)) if isinstance(before, Ref) else None
        if isinstance(before, Ref) and any(
            kind_of(v) is np.ndarray or (kind_of(v) is list and shape(v) == start)
            for _, v in options(after)
        ):
            # As in `total = total + row`: follow the arrays' contents, not their identities.
            self.machine.viewed.add(before)
            self.general[ref] = self.initial[ref] = self.initial[before]
            return
        joined = merge(_LATER, after, before)
        for key, term in _leaves(joined, (ref,)):
            old = self.symbols.get(key)
            if term.indexed and (old is None or (old.sort, term.sort) == ("Int", "Real")):
                self.symbols[key] = self._fresh(term.sort)
        self.general[ref] = _rebuilt(joined, self.symbols, (ref,))

    def _fresh(self, sort: Sort) -> Term:
        return symbol(f"v{self.machine.tick()}", sort, random=True, indexed=True)

    def _detached(self, value: Value, *, carried: bool) -> Value:
        """The value without its ties to this round. A carried one outlives the round's index."""
        machine = self.machine
        if isinstance(value, Text) and not (carried and value.code.indexed):
            return value
        if isinstance(value, Ref) and value.born > self.start:
            if isinstance(value, DefaultingRef):
                return LOST
            if value in machine.escaped:
                machine.escape(None)
            value = machine.peek(value)
        if isinstance(value, Seq) and value.is_unrolled and carried and not value.is_fixed:
            return LOST
        if isinstance(value, Alternatives) or (isinstance(value, Seq) and value.is_unrolled):
            return map_values(value, lambda inner: self._detached(inner, carried=carried))
        is_local = isinstance(value, Opaque) and value.symbol.indexed
        return LOST if isinstance(value, Transient) or (is_local and carried) else value

    def finish(self) -> None:
        machine = self.machine
        store = {**self.initial, **self.general}
        firsts: dict[_Key, Term] = {}
        nexts: dict[_Key, Term] = {}
        for ref in self.general.keys() - self.counts.keys():
            firsts.update(_leaves(self.initial[ref], (ref,)))
            after = machine.path.store.get(ref, self.general[ref])
            nexts.update(_leaves(self._detached(after, carried=True), (ref,)))
        finals = {}
        for key, current in self.symbols.items():
            nothing = FALSE if current.sort == "Bool" else ZERO
            step = nexts.get(key, FALSE if key[-1] == "is" else current)
            finals[key] = self._record(current, firsts.get(key, nothing), step)
        for ref in self.general.keys() - self.counts.keys():
            store[ref] = _rebuilt(self.general[ref], finals, (ref,))
        store.update({ref: self.initial[ref] for ref in self.counts})
        for ref, before, after in self._changes():
            if ref in self.counts:
                store[ref] = Seq(list, (*as_seq(before).parts[:-1], self._span(ref, as_seq(after))))
            elif ref not in self.general:
                store[ref] = map_values(after, lambda v: self._detached(v, carried=False))
        machine.path = replace(machine.path, conditions=self.conditions, store=store)
        for block, ref in self.left.items():
            machine.split(store[ref], lambda v: v is UNBOUND or machine.leave(block, v))  # noqa: B023

    def _span(self, ref: Ref, after: Seq) -> Span:
        count, added = self.counts[ref], after.parts[-1]
        length = self._record(count, ZERO, count + indicator(added.present))
        value = self._detached(added.value, carried=False)
        if added.present is self.span.present:
            return replace(self.span, value=value)
        return Span(value, added.present, count, length)

    def _record(self, current: Term, initial: Term, step: Term) -> Term:
        final = renamed(current, f"final {current.data.name}", indexed=False)
        self.machine.program.recurrences.append(Recurrence(current, final, initial, step))
        return final


def _is_unbound(value: Value) -> Term:
    return some(guard for guard, option in options(value) if option is UNBOUND)


def _same_places(before: Value, after: Value) -> bool:
    return isinstance(after, Seq) and after.is_fixed and shape(before) == shape(after)


def _appended(before: Value, after: Value) -> bool:
    if not (isinstance(before, Seq) and isinstance(after, Seq) and before.kind is list):
        return False
    return after.parts[:-1] == before.parts and isinstance(after.parts[-1], Item)


def _updated(before: Value, after: Value) -> bool:
    """Whether only the element at the current index was replaced."""
    a, b = (content.span if isinstance(content, Seq) else None for content in (before, after))
    return bool(a and b and (a.present, a.position, a.length) == (b.present, b.position, b.length))


def _leaves(value: Value, key: _Key = ()) -> Iterator[tuple[_Key, Term]]:
    for guard, option in options(value):
        here = (*key, shape(option))
        yield (*here, "is"), guard
        if is_number(option):
            num = as_num(option)
            yield from (((*here, at), term) for at, term in enumerate((num.term, *num.flags)))
        elif isinstance(option, Seq) and option.is_fixed:
            for at, inner in enumerate((option.dtype, *option.values())):
                yield from _leaves(inner, (*here, at))


def _rebuilt(value: Value, terms: Mapping[_Key, Term], key: _Key) -> Value:
    """The value with some of its leaves replaced."""
    rebuilt, remaining = list[tuple[Term, Value]](), TRUE
    for guard, option in options(value):
        here = (*key, shape(option))
        if is_number(option):
            leaves = list(_leaves(option, key))[1:]
            if any(leaf in terms for leaf, _ in leaves):
                option = Num(*(terms.get(leaf, term) for leaf, term in leaves))
        elif isinstance(option, Seq) and option.is_fixed:
            inner = enumerate((option.dtype, *option.values()))
            dtype, *values = (_rebuilt(v, terms, (*here, at)) for at, v in inner)
            option = fixed(option.kind, values, option.dtype and as_num(dtype))
        is_last = len(rebuilt) + 1 == len(options(value))
        guard = TRUE if is_last else terms.get((*here, "is"), guard)
        rebuilt.append((remaining & guard, option))
        remaining &= ~guard
    return Alternatives(tuple(rebuilt)) if len(rebuilt) > 1 else rebuilt[0][1]


def over_opaque(machine: Machine, source: Value, body: Body) -> None:
    """Post-processing: all that the body reads and writes is observed, and it draws no noise."""
    initial, restore = dict(machine.path.store), machine.checkpoint()
    changed: dict[Ref, None] = {}
    earlier = len(machine.program.released)
    while True:
        restore()
        counts = len(machine.program.draws), len(machine.exits)
        element = machine.release("a loop", source)
        # A variable that held private data before, such as an earlier loop's, is given up.
        lost = [ref for ref in changed if ref.is_variable and not _is_public(initial[ref])]
        kept = [ref for ref in changed if ref not in lost]
        _forget(machine, kept, lost)
        before = dict(machine.path.store)
        machine.fork(truth_of(machine, element), lambda: body(element), bool)  # noqa: B023
        if counts != (len(machine.program.draws), len(machine.exits)):
            raise Unsupported("a loop over a value that is not modelled draws noise or ends early")
        new = [r for r in initial if r not in changed and machine.path.store[r] is not before[r]]
        if not new:
            machine.end_rounds(earlier)
            _forget(machine, kept, lost)
            return
        changed.update(dict.fromkeys(new))


def _is_public(value: Value) -> bool:
    return isinstance(value, Opaque) or is_plain(value)


def _forget(machine: Machine, kept: list[Ref], lost: list[Ref]) -> None:
    store = machine.path.store
    for ref in kept:
        store[ref] = machine.release("a loop's result", store[ref] if ref.is_variable else ref)
    store.update(dict.fromkeys(lost, LOST))


def truth_of(machine: Machine, value: Value) -> Term:
    return machine.release("a truth value", value).symbol > 0
