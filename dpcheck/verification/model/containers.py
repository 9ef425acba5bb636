"""Lists, tuples and dictionaries: length, comparison, reading and writing by key.

Assumes that equal numbers are one key, whatever their types. Keeps true that a dictionary holds
each key once, in the order of insertion, and that a missing index or key raises.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dpcheck.verification.model import exponents, scalars, strings
from dpcheck.verification.model.constants import MAX_ELEMENTS, is_plain
from dpcheck.verification.model.iteration import (
    DerivedSeq,
    Producer,
    collect,
    elements,
    entries,
    positions,
    rank,
)
from dpcheck.verification.model.loops import truth_of
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.notes import Reread
from dpcheck.verification.model.values import (
    Alternatives,
    Item,
    Letters,
    Num,
    Opaque,
    Part,
    RandomSource,
    Ref,
    Seq,
    Text,
    Transient,
    Value,
    as_num,
    as_seq,
    describe,
    fixed,
    from_truth,
    from_whole,
    holding,
    is_infinite,
    is_number,
    merge,
    options,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    equal,
    every,
    ite,
    number,
    some,
)
from dpcheck.verification.symbolic.texts import code_of

_FEW_STRINGS, _FEW_KEYS = 64, 4


@dataclass(frozen=True, eq=False)
class Slice(Transient):
    bounds: tuple[Value, Value, Value]


def truth(machine: Machine, value: Value) -> Term:
    def decide(option: Value) -> Value:
        content = machine.peek(option)
        if isinstance(content, Num):
            exponents.require_not_lost(machine, content.term)
            return from_truth(scalars.nonzero(content.term))
        if isinstance(content, Text):
            return from_truth(~equal(content.code, code_of("")))
        if isinstance(content, Seq) and content.kind is not np.ndarray:
            return from_truth(content.length > 0)
        if isinstance(content, Seq | Opaque | Alternatives):
            return from_truth(truth_of(machine, option))
        if isinstance(content, RandomSource) or is_plain(content):
            return bool(content)
        raise Unsupported(f"the truth of {describe(content)} is not modelled")

    return scalars.nonzero(as_num(machine.split(value, decide)).term)


def length(machine: Machine, value: Value, /) -> Value:
    if isinstance(value, Text):
        return strings.apply(value, "__len__", ())
    content = machine.held(value)
    if content.span:
        machine.layouts.setdefault(content.length, content.span)
    return from_whole(content.length)


def whole(machine: Machine, value: Value) -> Term:
    """The term of an `int`."""
    num = as_num(value)
    if machine.possible(num.floating | num.boolean):
        raise Unsupported("an integer is needed here")
    return num.term


def counting(machine: Machine, count: Value) -> Seq:
    """The numbers from 0 up to the count."""
    term = whole(machine, count)
    if term.op == "constant" and 0 <= term.data <= MAX_ELEMENTS:
        return fixed(list, range(int(term.data)))
    if term not in machine.layouts or machine.in_loop:
        raise Unsupported("a count must be a constant or the length of a sequence")
    span = machine.layouts[term]
    return Seq(list, (replace(span, value=Num(span.position)),))


def check_iterable(machine: Machine, value: Value) -> None:
    """A generator expression raises at once if its source is not iterable, even if never used."""
    if isinstance(value, Opaque):
        machine.release("starting a loop", value)
    elif not isinstance(value, Ref | Seq | Producer | DerivedSeq | range | str | set | frozenset):
        raise Unsupported(f"a loop over {describe(value)} is not supported")


def made(machine: Machine, content: Seq) -> Value:
    return content if content.kind in (tuple, Letters) else machine.allocate(content)


def unpack(machine: Machine, value: Value) -> list[Value]:
    if isinstance(value, Seq) and value.kind is tuple:
        return value.values()
    return machine.content(collect(machine, value)).values()


def is_scalar(value: Value) -> bool:
    return is_number(value) or is_infinite(value)


def compare(machine: Machine, test: Callable[..., Value], left: Value, right: Value) -> Value:
    """Compares numbers, strings, or lists or tuples of them. The result may be NumPy's `bool`."""

    def decide(a: Value, b: Value) -> Value:
        kinds = machine.kind(a), machine.kind(b)
        if is_scalar(a) and is_scalar(b):
            return scalars.apply(machine, test, a, b)
        if kinds in ((tuple, tuple), (list, list)):
            xs, ys = machine.content(a).values(), machine.content(b).values()
            return _lexicographic(machine, test, xs, ys)
        if Letters in kinds and {*kinds} <= {Letters, str}:
            xs, ys = (elements(machine, each).values() for each in (a, b))
            return _lexicographic(machine, test, xs, ys)
        if test in (operator.eq, operator.ne) and Text in kinds and {*kinds} <= {Text, str}:
            x, y = (e.code if isinstance(e, Text) else number(code_of(str(e))) for e in (a, b))
            return from_truth(equal(x, y) if test is operator.eq else ~equal(x, y))
        if test in (operator.eq, operator.ne) and all(map(_is_atom, (a, b))):
            a, b = ("" if isinstance(each, Text) else each for each in (a, b))
            return scalars.over_types([a, b], test)
        atom = b if kinds[0] is tuple else a
        is_apart = tuple in kinds and _is_atom(atom) and test in (operator.eq, operator.ne)
        if is_apart and not (is_scalar(atom) and as_num(atom).numpy is not FALSE):
            return test is operator.ne
        if kinds == (str, str):
            return test(a, b)
        raise Unsupported(f"comparing {describe(a)} with {describe(b)} is not modelled")

    return machine.split_all([left, right], decide)


def _is_atom(value: Value) -> bool:
    return value is None or type(value) in (str, Text) or is_scalar(value)


def _lexicographic(
    machine: Machine, test: Callable[..., Value], left: list[Value], right: list[Value]
) -> Value:
    if not left or not right:
        return test(len(left), len(right))
    return machine.fork(
        same(machine, left[0], right[0]),
        lambda: _lexicographic(machine, test, left[1:], right[1:]),
        lambda: (
            test is operator.ne
            if test in (operator.eq, operator.ne)
            else compare(machine, test, left[0], right[0])
        ),
    )


def _matches(machine: Machine, content: Seq, key: Value) -> list[Term]:
    """For each entry of a dictionary, whether it has this key."""
    check_hashable(key)
    return [part.present & same(machine, part.value, key) for part in entries(content, 0).parts]


def same(machine: Machine, left: Value, right: Value) -> Term:
    if type(left) in (int, str) and type(right) in (int, str):
        return TRUE if left == right else FALSE
    return truth(machine, compare(machine, operator.eq, left, right))


def check_hashable(key: Value) -> None:
    if isinstance(key, Alternatives):
        inner = [option for _, option in key.options]
    elif isinstance(key, Seq) and key.kind is tuple:
        inner = key.values()
    elif _is_atom(key):
        inner = []
    else:
        raise Unsupported(f"{describe(key)} is not supported as a key")
    for part in inner:
        check_hashable(part)


def has_key(machine: Machine, container: Value, key: Value) -> Term:
    return some(_matches(machine, machine.content(container), key))


def _selected(machine: Machine, content: Seq, key: Value) -> list[Term]:
    """For each part of a sequence, whether the index points to it. Raises if none."""
    num = as_num(key)
    if machine.possible(num.floating | num.boolean & (num.numpy | _is_array(content))):
        raise Unsupported("an index must be an integer")
    at, size = num.term, content.length
    if content.is_unrolled:
        # The message names the type, and an array's axis.
        with machine.calling(content.kind, content.kind is np.ndarray and rank(content)):
            outside = (at < -size) | (at >= size)
            machine.throw_if(outside, "an index out of range", key, Num(size), kind=IndexError)
        if machine.possible(at < 0):
            at = ite(at < 0, at + size, at)
        if at.op == "constant" and content.is_fixed:
            return [TRUE if k == at.data else FALSE for k in range(len(content.parts))]
        places = zip(content.parts, positions(content), strict=True)
        return [part.present & equal(position, at) for part, position in places]
    if not machine.in_loop or not (span := content.span):
        raise Unsupported("a sequence of any length is read other than in step with a loop")
    machine.require(span.present & equal(at, span.position), "the index follows the loop")
    return [TRUE]


def _is_array(content: Seq) -> Term:
    return TRUE if content.kind is np.ndarray else FALSE


def _first(machine: Machine, conditions: list[Term], values: list[Value]) -> Value:
    *others, (_, result) = [
        (c, v) for c, v in zip(conditions, values, strict=True) if c is not FALSE
    ]
    for condition, value in reversed(others):
        machine.check_time()
        result = merge(condition, value, result)
    return result


def read(machine: Machine, container: Value, key: Value) -> Value:
    if isinstance(container, Text) and isinstance(key, slice):
        return strings.apply(container, "__getitem__", (key.start, key.stop, key.step))
    if type(container) is str and isinstance(key, Num) and len(container) <= _FEW_STRINGS:
        container = fixed(Letters, container)
    content = machine.held(container)
    if content.kind is dict:
        found = _matches(machine, content, key)
        machine.throw_if(~some(found), "a missing key", key, kind=KeyError)
        return _first(machine, found, [part.value for part in entries(content, 1).parts])
    if isinstance(key, Slice | slice):
        part = sliced(machine, machine.content(container), key)
        letters = part.values() if part.kind is Letters and part.is_fixed else None
        if letters is not None and math.prod(len(options(e)) for e in letters) <= _FEW_STRINGS:
            # A short piece is one of a few real strings, with all their methods.
            return machine.split_all(letters, lambda *each: "".join(each))
        return made(machine, part)
    return _first(machine, _selected(machine, content, key), [part.value for part in content.parts])


def pop(machine: Machine, target: Value, at: Value = -1, /) -> Value:
    content = machine.content(target)
    if not content.is_unrolled:
        raise Unsupported("`pop` is modelled on a list of bounded length")
    found = _selected(machine, content, at)
    left = (Item(p.value, p.present & ~gone) for p, gone in zip(content.parts, found, strict=True))
    machine.write(target, replace(content, parts=tuple(p for p in left if p.present is not FALSE)))
    return _first(machine, found, [part.value for part in content.parts])


def sliced(machine: Machine, content: Seq, key: Slice | slice) -> Seq:
    if content.kind is range:
        raise Unsupported("a slice of this range is not modelled")
    if isinstance(key, slice):
        if key == slice(None):
            return content
        if content.is_fixed and key.step != 0:
            return replace(content, parts=content.parts[key])
    start, stop, step = key.bounds if isinstance(key, Slice) else (key.start, key.stop, key.step)
    if step is not None or not content.is_unrolled:
        raise Unsupported("this slice is not modelled")
    size = content.length
    ends = [end if v is None else whole(machine, v) for v, end in ((start, ZERO), (stop, size))]
    low, high = (ite(end < 0, end + size, end) for end in ends)
    places = zip(content.parts, positions(content), strict=True)
    parts = (Item(p.value, every((p.present, at >= low, at < high))) for p, at in places)
    return replace(content, parts=tuple(parts))


def store(machine: Machine, container: Value, key: Value, value: Value) -> None:
    content = machine.held(container)
    if content.kind is not dict:
        found = _selected(machine, content, key)
        parts = [
            part
            if at is FALSE
            else holding(part, merge(at, given(machine, at, found, value), part.value))
            for part, at in zip(content.parts, found, strict=True)
        ]
    else:
        found = _matches(machine, content, key)
        parts = [
            part if at is FALSE else _rebound(part, at, given(machine, at, found, value))
            for part, at in zip(content.parts, found, strict=True)
        ]
        if machine.possible(~some(found)):
            _note_new_key(machine, container, content)
            parts.append(Item(fixed(tuple, (key, value)), ~some(found)))
    machine.write(container, replace(content, parts=tuple(parts)))


def _note_new_key(machine: Machine, container: Value, content: Seq) -> None:
    """A dictionary that the rows give many keys is better followed at some keys only."""
    tests = [part.present for part in content.parts if part.present is not TRUE]
    is_by_rows = not any(name.data.random for test in tests for name in test.symbols)
    detail = machine.detail
    if isinstance(container, Ref) and not detail.follows_all and container.site not in detail.keys:
        is_outside = machine.in_loop and container.born < machine.loop
        if is_outside or (is_by_rows and len(tests) > _FEW_KEYS):
            detail.keys[container.site] = {}
            raise Reread


def given(machine: Machine, case: Term, cases: list[Term], value: Value) -> Value:
    """The value in one of several exclusive cases. It keeps `counts[k] += 1` a sum for each k."""
    machine.check_time()
    if not isinstance(value, Num) or case is TRUE:
        return value
    known = Substitution({c: TRUE if c is case else FALSE for c in cases if c.symbols})
    return Num(*map(known, (value.term, *value.flags)))


def _rebound(entry: Part, condition: Term, value: Value) -> Part:
    key, old = as_seq(entry.value).values()
    return Item(fixed(tuple, (key, merge(condition, value, old))), entry.present)
