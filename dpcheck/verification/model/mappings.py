"""`defaultdict`, `Counter`, and dictionaries of numbers whose keys come from the rows.

A loop over any number of rows can add any number of keys. But code that only asks for public keys
afterwards depends on those entries alone, so each of them becomes a variable of the loop.

Assumes that `Program.sliced` refuses a symbol with no source. Keeps true that any other entry reads
as such a symbol, so that a program is accepted only if nothing that it reveals depends on one.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from dpcheck.verification.model import containers
from dpcheck.verification.model.constants import concretely, load
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import (
    DefaultingRef,
    Marker,
    Num,
    Ref,
    Seq,
    Transient,
    Value,
    as_num,
    as_seq,
    fixed,
    merge,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, ZERO, Sort, Term, indicator, ite, symbol

OTHER_LIST = Marker("the list of a key that is not followed")
"""It can be appended to, and never read."""


@dataclass(frozen=True)
class _Entry:
    """Two variables: whether the key is there, and its number, which else is 0."""

    there: Ref
    number: Ref


@dataclass(frozen=True, eq=False)
class KeyedNumbers(Transient):
    followed: dict[Hashable, _Entry]
    site: Hashable
    lists: dict[_Entry, Ref] = field(default_factory=dict)
    """Of a `defaultdict(list)`, in place of the numbers."""
    asked: dict[Hashable, tuple[tuple[Term, ...], _Entry]] = field(default_factory=dict)
    """For a key that was just asked for, its entry if it is not followed, and on what path."""


def _entry(machine: Machine, there: Value, number: Value) -> _Entry:
    return _Entry(*(machine.allocate(each, is_variable=True) for each in (there, number)))


def followed(machine: Machine, content: Seq) -> KeyedNumbers:
    """In place of a new dictionary with this content."""
    entries = {key: _entry(machine, False, 0) for key in machine.detail.keys[machine.site]}
    made = KeyedNumbers(entries, machine.site)
    for entry in content.values():
        _store(machine, made, *as_seq(entry).values())
    return made


def defaulting(machine: Machine, kind: type, factory: Value) -> Value:
    ref = DefaultingRef(machine.tick(), False, machine.site, kind, factory)
    machine.path.store[ref] = machine.peek(machine.allocate(fixed(dict, ())))
    if factory is list and isinstance(held := machine.peek(ref), KeyedNumbers):
        held.lists.update({e: machine.allocate(fixed(list, ())) for e in held.followed.values()})
    return ref


def is_special(machine: Machine, value: Value) -> bool:
    return isinstance(value, DefaultingRef) or isinstance(machine.peek(value), KeyedNumbers)


def _cases(machine: Machine, held: KeyedNumbers, key: Value) -> list[tuple[Term, _Entry]]:
    containers.check_hashable(key)
    cases = ((containers.same(machine, load(own), key), e) for own, e in held.followed.items())
    return [(case, entry) for case, entry in cases if case is not FALSE]


def _name(machine: Machine, key: Value) -> Any:
    """Equal only for the same key, in the same loop."""
    parts = tuple(_name(machine, part) for part in key.values()) if isinstance(key, Seq) else key
    return parts, machine.batch, machine.in_loop


def _recalled(machine: Machine, held: KeyedNumbers, key: Value) -> _Entry | None:
    conditions, entry = held.asked.get(_name(machine, key), ((), None))
    is_valid = entry and entry.there in machine.path.store
    return entry if is_valid and set(conditions) <= set(machine.path.conditions) else None


def _look_up(machine: Machine, held: KeyedNumbers, key: Value) -> tuple[Term, Value]:
    def unknown(sort: Sort) -> Term:
        return symbol(f"entry{machine.tick()}", sort, random=True, indexed=machine.in_loop)

    cases = _cases(machine, held, key)
    concretely(machine, lambda real: machine.detail.keys[held.site].setdefault(real), [key], {})
    if (other := _recalled(machine, held, key)) is None:
        anything = Num(unknown("Real"), unknown("Bool"), FALSE, unknown("Bool"))
        other = _entry(machine, Num(indicator(unknown("Bool"))), anything)
        held.asked[_name(machine, key)] = machine.path.conditions, other
    there, number = _is_there(machine, other), machine.peek(other.number)
    for case, entry in cases:
        there = ite(case, _is_there(machine, entry), there)
        number = merge(case, machine.peek(entry.number), number)
    return there, number


def _is_there(machine: Machine, entry: _Entry) -> Term:
    return containers.truth(machine, machine.peek(entry.there))


def _holds_lists(machine: Machine, container: Value) -> bool:
    is_of_lists = isinstance(container, DefaultingRef) and container.factory is list
    return is_of_lists and isinstance(machine.peek(container), KeyedNumbers)


def has_key(machine: Machine, container: Value, key: Value) -> Term:
    if isinstance(held := machine.peek(container), KeyedNumbers):
        return _look_up(machine, held, key)[0]
    return containers.has_key(machine, container, key)


def get(machine: Machine, container: Value, key: Value, missing: Callable[[], Value]) -> Value:
    if _holds_lists(machine, container):
        there = has_key(machine, container, key)
        return machine.fork(there, partial(read, machine, container, key), missing)
    if not isinstance(held := machine.peek(container), KeyedNumbers):
        read_it = partial(containers.read, machine, container, key)
        return machine.fork(has_key(machine, container, key), read_it, missing)
    there, number = _look_up(machine, held, key)
    found, term = machine.fork(there, lambda: number, missing), as_num(number).term
    if isinstance(found, Num) and found.term is ite(there, term, ZERO):
        return replace(found, term=term)
    return found


def read(machine: Machine, container: Value, key: Value) -> Value:
    factory = container.factory if isinstance(container, DefaultingRef) else None
    if isinstance(container, DefaultingRef) and container.kind is Counter:
        return get(machine, container, key, lambda: 0)
    if factory is None:
        missing = partial(machine.throw, "a missing key", key, kind=KeyError)
        return get(machine, container, key, missing)
    if _holds_lists(machine, container) and isinstance(
        held := machine.peek(container), KeyedNumbers
    ):
        _look_up(machine, held, key)
        _store(machine, held, key, 0)
        found: Value = OTHER_LIST
        for case, entry in _cases(machine, held, key):
            found = merge(case, held.lists[entry], found)
        return found
    make = partial(machine.call, factory)
    if isinstance(machine.peek(container), KeyedNumbers):
        # Storing what is there already changes nothing, and keeps the entries' terms simple.
        store(machine, container, key, found := get(machine, container, key, make))
        return found

    def insert() -> Value:
        store(machine, container, key, made := make())
        return made

    return get(machine, container, key, insert)


def store(machine: Machine, container: Value, key: Value, value: Value) -> None:
    if _holds_lists(machine, container):
        raise Unsupported("lists whose keys come from the rows can only be appended to")
    if isinstance(held := machine.peek(container), KeyedNumbers):
        _store(machine, held, key, value)
    else:
        containers.store(machine, container, key, value)


def _store(machine: Machine, held: KeyedNumbers, key: Value, value: Value) -> None:
    if machine.possible(as_num(value).boolean):
        raise Unsupported("a dictionary that gains keys is modelled with numbers only")
    cases, state = _cases(machine, held, key), machine.path.store
    tests = [case for case, _ in cases]
    for case, entry in cases:
        given = partial(containers.given, machine, case, tests)
        otherwise = partial(containers.given, machine, ~case, [case])
        new, old = as_num(given(value)), as_num(given(state[entry.number])).term
        if not old.symbols & new.term.symbols and not machine.possible(
            case & _is_there(machine, entry)
        ):
            # It is still 0, and adding it keeps the number a running total.
            new = replace(new, term=new.term + old)
        state[entry.number] = merge(case, new, otherwise(state[entry.number]))
        state[entry.there] = merge(case, True, otherwise(state[entry.there]))
    # Any other key that was asked for may be this one.
    own, name = _recalled(machine, held, key), _name(machine, key)
    for other in [other for other in held.asked if own is None or other != name]:
        del held.asked[other]
    if own:
        state[own.there], state[own.number] = True, value
