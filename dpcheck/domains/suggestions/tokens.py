"""A guess at the choices from which a strategy made a value, read off the value itself."""

import datetime
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from dpcheck.domains.suggestions.parts import EACH, changed, elements, fields, nested

KeyOrders = Mapping[frozenset[Hashable], list[Hashable]]
"""For dictionaries that are records, the order in which their strategy draws the fields."""

_CALENDAR = ("year", "month", "day", "hour", "minute", "second", "microsecond")
_RECORD_REPEATS = 10


class Token(NamedTuple):
    answer: Any
    optional: bool = False
    """A strategy may not ask for it, as a list does not for elements that `min_size` demands."""


def tokens(value: Any, orders: KeyOrders) -> Iterator[Token]:
    if isinstance(value, np.generic):
        yield Token(value.item())
    elif isinstance(value, Decimal) and isinstance(exponent := value.as_tuple().exponent, int):
        yield Token(int(value.scaleb(-exponent)))
    elif isinstance(value, datetime.date | datetime.time):
        yield from (Token(getattr(value, name)) for name in _CALENDAR if hasattr(value, name))
    elif isinstance(value, datetime.timedelta):
        yield from map(Token, (value.days, value.seconds, value.microseconds))
    elif type(value) is dict and (order := orders.get(frozenset(value))):
        for key in order:
            yield from tokens(value[key], orders)
        yield from _shuffle(list(order), list(value))
    elif not isinstance(value, tuple) and (items := elements(value)) is not None:
        for item in items:
            yield Token(True, optional=True)
            yield from tokens(item, orders)
        yield Token(False)
    elif named := fields(value):
        for part in named.values():
            yield from tokens(part, orders)
    else:
        yield Token(value)


def _shuffle(keys: list[Hashable], wanted: list[Hashable]) -> Iterator[Token]:
    """Newer releases of Hypothesis shuffle a record's keys, by one swap for each."""
    for at, key in enumerate(wanted[:-1]):
        other = keys.index(key)
        keys[at], keys[other] = key, keys[at]
        yield Token(other, optional=True)


def key_orders(values: list[Any]) -> KeyOrders:
    """Keys that often occur together are a record's; the first values are not shuffled."""
    found = [part for value in values for part in nested(value) if type(part) is dict]
    counts = Counter(map(frozenset, found))
    return {
        frozenset(record): list(record)
        for record in reversed(found)
        if counts[frozenset(record)] >= _RECORD_REPEATS and set(map(type, record)) == {str}
    }


def unshuffled(value: Any, orders: KeyOrders) -> Any:
    if type(value) is dict:
        return {key: unshuffled(value[key], orders) for key in orders.get(frozenset(value), value)}
    if type(value) in (list, tuple):
        return changed(value, (EACH,), lambda item: unshuffled(item, orders))
    return value
