"""What is known of a value on two neighbours, given that each part returned the same on both.

Keeps true that a public value is equal in both runs, runs none of the user's code, and holds
nothing that can be changed and is also followed here or outlives the call.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from dpcheck.verification.judge.neighbours import Neighbours
from dpcheck.verification.model.constants import is_plain
from dpcheck.verification.model.values import GENERATOR, LOST, Marker
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    Substitution,
    Term,
    ite,
    number,
    rational,
)


@dataclass(frozen=True, eq=False)
class Given:
    """An object from outside the call, or a constant."""

    value: Any


@dataclass(frozen=True, eq=False)
class PublicNumber:
    """A finite number of exactly this Python type."""

    term: Term
    kind: type


@dataclass(frozen=True, eq=False)
class PublicValue:
    """Its content is not followed, and its type only where `kind` is not `object`."""

    kind: type = object


@dataclass(frozen=True, eq=False)
class PrivateCell:
    """Equal in both runs unless `differs` holds. Its kind is `object` if it is only passed on."""

    kind: type
    differs: Term
    most: int | None = None
    """Of an integer or a truth value: how far it can move."""


@dataclass(frozen=True, eq=False)
class Series:
    """A sequence of public length that nothing changes, with `entry` at any `index`."""

    kind: type
    length: Term
    entry: Abstract
    own: tuple[Term, ...]
    """The index, and then the other symbols that have a value for each entry."""
    neighbours: Neighbours | None = None
    """Of the input and its slices: both runs hold neighbours like these, or the same."""


@dataclass(frozen=True, eq=False)
class Bundle:
    """A tuple."""

    items: tuple[Abstract, ...]


Abstract: TypeAlias = Given | PublicNumber | PublicValue | PrivateCell | Series | Bundle | Marker
ANYTHING = PublicValue()


def is_constant(thing: Any) -> bool:
    """Plain, and with no set inside, which could be changed."""
    if type(thing) is tuple:
        return all(map(is_constant, thing))
    return type(thing) is not set and is_plain(thing)


def is_public(value: Abstract) -> bool:
    match value:
        case Given(thing):
            return is_constant(thing)
        case Series(kind, _, entry):
            return kind in (str, tuple, range) and is_public(entry)
        case Bundle(items):
            return all(map(is_public, items))
    return isinstance(value, PublicNumber | PublicValue)


def blended(*operands: Abstract) -> PublicValue:
    """The result of any pure operation on public values."""
    for each in operands:
        if not is_public(each):
            what = "the generator" if each is GENERATOR else "a private or a shared value"
            raise Unsupported(f"this uses {what} outside the functions that are proved")
    return ANYTHING


def as_number(value: Abstract) -> PublicNumber | None:
    match value:
        case Given(thing) if type(thing) is bool:
            return PublicNumber(TRUE if thing else FALSE, bool)
        case Given(thing) if type(thing) is int:
            return PublicNumber(number(thing), int)
        case Given(thing) if type(thing) is float and math.isfinite(thing):
            return PublicNumber(number(rational(thing)), float)
    return value if isinstance(value, PublicNumber) else None


def as_whole(value: Abstract) -> Term | None:
    found = as_number(value)
    return found.term if found and found.kind is int else None


def either(condition: Term, yes: Abstract, no: Abstract) -> Abstract:
    if yes is no:
        return yes
    a, b = as_number(yes), as_number(no)
    if a and b and a.kind is b.kind:
        return PublicNumber(ite(condition, a.term, b.term), a.kind)
    return ANYTHING if is_public(yes) and is_public(no) else LOST


def substituted(value: Abstract, change: Substitution) -> Abstract:
    match value:
        case PublicNumber(term):
            return replace(value, term=change(term))
        case PrivateCell(_, differs):
            return replace(value, differs=change(differs))
        case Series(_, length, entry, own):
            entry, own = substituted(entry, change), tuple(map(change, own))
            return replace(value, length=change(length), entry=entry, own=own)
        case Bundle(items):
            return Bundle(tuple(substituted(item, change) for item in items))
    return value
