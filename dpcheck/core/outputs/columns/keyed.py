"""Reading what is found by key: dictionaries, attributes, and the members of a collection."""

import enum
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from functools import cached_property, lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.outputs.catalogue import members_in_order
from dpcheck.core.outputs.columns.names import name_of
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.sequences import (
    lengths_of,
    positions_from,
    read_ends,
    read_sequences,
    read_sums,
)
from dpcheck.core.outputs.columns.table import ANY_KEY, Column, Floats, Indices, key_code
from dpcheck.core.outputs.members import MOST_ENTRIES

_MOST_KEYS = 512
_FEW_KEYS = 64
_FIRST_KEYS = 4
_FIRST_MEMBERS = 8
_MEMBERS = (str, bytes, int, tuple, type(None), enum.Enum, np.integer, np.bool_)
_PLAIN = {str, bytes, int, bool, type(None), np.int64}
_WORD = re.compile(r"'\D*'")

_plain_name = lru_cache(maxsize=1 << 17, typed=True)(name_of)


def _end_to_end(items: Any) -> list[Any]:
    items = list(items)
    if max(map(len, items)) > MOST_ENTRIES:
        items = [islice(item, MOST_ENTRIES) for item in items]
    return list(chain.from_iterable(items))


class _Names:
    """What depends on the distinct keys alone, which a wide output repeats in every batch."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names

    @cached_property
    def codes(self) -> tuple[Indices, dict[int, str]]:
        codes = list(map(key_code, self._names))
        return np.array(codes, dtype=np.intp), dict(zip(codes, self._names, strict=True))

    @cached_property
    def are_words(self) -> NDArray[np.bool_]:
        return np.array([bool(_WORD.fullmatch(name)) for name in self._names], dtype=bool)

    @cached_property
    def as_positions(self) -> Floats:
        return np.array([float(name) if name.isdecimal() else -1 for name in self._names])


_names = lru_cache(maxsize=4)(_Names)


class _Keys:
    """The keys or members of all the items, end to end."""

    def __init__(self, items: Sequence[Collection[Any]]) -> None:
        self.owners, self.positions = positions_from(0, lengths_of(items))
        keys = _end_to_end(items)
        self.kinds = set(map(type, keys))
        if len(self.kinds) == 1 and self.kinds <= _PLAIN:
            names = {key: _plain_name(key) for key in dict.fromkeys(keys)}
        else:  # these can be equal and yet look different, as 0.0 and -0.0 do
            keys = [_plain_name(key) if type(key) in _PLAIN else name_of(key) for key in keys]
            names = {name: name for name in keys}
        self.names = tuple(dict.fromkeys(names.values()))
        number_of = {name: number for number, name in enumerate(self.names)}
        numbers = {key: number_of[name] for key, name in names.items()}
        self.numbers = np.fromiter(map(numbers.__getitem__, keys), np.intp, len(keys))
        """For each key, where its name stands in `names`."""

    def with_columns(self, place: OutputPlace, path: str) -> list[int]:
        """The names that get columns of their own: those wanted, or else the commonest."""
        if place.is_selective:
            before, _, after = path.rpartition(ANY_KEY)
            names = enumerate(self.names if place.wants(before) else ())
            return [number for number, name in names if place.wants(before + name + after)]
        counts = np.bincount(self.numbers)
        common = np.argsort(-counts, kind="stable")[: place.room(len(counts), _MOST_KEYS)].tolist()
        common.sort(key=lambda number: (-counts[number], self.names[number]))
        return [n for rank, n in enumerate(common) if rank < _FEW_KEYS or counts[n] > 1]

    def where(self, numbers: Sequence[int]) -> Iterator[tuple[str, Indices]]:
        """Each of these names, and the keys that have it."""
        if len(numbers) <= _FEW_KEYS:
            yield from ((self.names[n], np.flatnonzero(self.numbers == n)) for n in numbers)
            return
        order = np.argsort(self.numbers, kind="stable")
        bounds = np.searchsorted(self.numbers[order], np.add(numbers, [[0], [1]])).T.tolist()
        for number, (start, stop) in zip(numbers, bounds, strict=True):
            yield self.names[number], order[start:stop]

    def distinct(self, among: Any) -> tuple[Indices, Indices]:
        """One key for each owner and name, as two NaNs share a name, and how many it stands for."""
        chosen = np.flatnonzero(among)
        pairs = self.owners[chosen] * len(self.names) + self.numbers[chosen]
        _, first, repeats = np.unique(pairs, return_index=True, return_counts=True)
        return chosen[first], repeats

    def entries(self, place: OutputPlace, path: str, chosen: Indices) -> OutputPlace:
        codes, names = _names(self.names).codes
        return place.entries(path, self.owners[chosen], codes[self.numbers[chosen]], names)


def _read_by_key(
    place: OutputPlace,
    keys: _Keys,
    values: Sequence[Any],
    own: list[int],
    path_of: Callable[[str], str],
) -> None:
    for name, found in keys.where(own):
        owners, first = np.unique(keys.owners[found], return_index=True)
        place.below(path_of(name), owners).read([values[at] for at in found[first].tolist()])


def read_attributes(place: OutputPlace, items: Sequence[Mapping[str, Any]]) -> None:
    keys, values = _Keys(items), _end_to_end(item.values() for item in items)
    own = sorted(range(len(keys.names)), key=keys.names.__getitem__)
    _read_by_key(place, keys, values, own, lambda name: f"{place.path}.{name[1:-1]}")


def read_mappings(place: OutputPlace, items: Sequence[Mapping[Any, Any]]) -> None:
    path, lengths = place.path, lengths_of(items)
    keys, values = _Keys(items), _end_to_end(item.values() for item in items)
    own = keys.with_columns(place, f"{path}[{ANY_KEY}]")
    _read_by_key(place, keys, values, own, lambda name: f"{path}[{name}]")
    if len(own) < len(keys.names) and not place.is_selective:
        rest, _ = keys.distinct(~np.isin(keys.numbers, own))
        keys.entries(place, f"{path}[{ANY_KEY}]", rest).read([values[at] for at in rest.tolist()])
    place.put_numbers(f"len({path})", lengths)
    place.note_length(int(lengths.max()))
    if place.wants(f"list({path})"):
        _read_order(place.beside(f"list({path})"), items, keys)
    if place.is_shallow and place.wants(f"{path}.values()"):
        _read_values(place, items, keys)


def _read_order(place: OutputPlace, items: Sequence[Collection[Any]], keys: _Keys) -> None:
    """The order of the keys can leak too, and so can what keys hold."""
    listed, all_plain = list(map(list, items)), keys.kinds <= _PLAIN
    for plain, part, group in place.split(
        listed, lambda own: all_plain or _PLAIN.issuperset(map(type, own))
    ):
        if plain:
            read_ends(part, group, _FIRST_KEYS)
            if place.is_selective:  # stored events may ask for it
                read_sums(part, group, _FIRST_KEYS)
        else:
            read_sequences(part, group, _FIRST_KEYS)
    path = f"{place.path}.index({ANY_KEY})"
    if keys.positions.max(initial=0) < _FIRST_KEYS or not place.wants(f"{place.path}.index("):
        return
    later, _ = keys.distinct(keys.positions >= _FIRST_KEYS)
    keys.entries(place, path, later).put_numbers(path, keys.positions[later])


def _read_values(place: OutputPlace, items: Sequence[Mapping[Any, Any]], keys: _Keys) -> None:
    """A key with digits may be an id that is new in every output, so its value goes by position."""
    path = f"{place.path}.values()"
    names = _names(keys.names)
    odd = ~names.are_words[keys.numbers] & (names.as_positions[keys.numbers] != keys.positions)
    if among := np.unique(keys.owners[odd]).tolist():
        values = [list(items[at].values()) for at in among]
        read_sequences(place.beside(f"list({path})", among), values, _FIRST_KEYS)
    if len(keys.names) > _MOST_KEYS:
        read_sums(place.beside(path), [item.values() for item in items], _MOST_KEYS)


def count_members(place: OutputPlace, items: Sequence[Collection[Any]]) -> None:
    path = f"{place.path}.count({ANY_KEY})"
    if not place.wants(f"{place.path}.count("):
        return
    keys = _Keys(items)
    own = keys.with_columns(place, path)
    for name, found in keys.where(own):
        counts = np.bincount(keys.owners[found], minlength=len(items))
        place.put(Column(f"{place.path}.count({name})", "count"), counts)
    if len(own) < len(keys.names) and not place.is_selective:
        rest, repeats = keys.distinct(~np.isin(keys.numbers, own))
        keys.entries(place, path, rest).put(Column(path, "count"), repeats)


def read_lists(place: OutputPlace, items: Sequence[Sequence[Any]]) -> None:
    read_sequences(place, items)
    if place.wants(f"{place.path}.count("):
        if not all(issubclass(kind, _MEMBERS) for kind in set(map(type, _end_to_end(items)))):
            members = (islice(item, MOST_ENTRIES) for item in items)
            items = [[m for m in item if isinstance(m, _MEMBERS)] for item in members]
        count_members(place, items)


def read_sets(place: OutputPlace, items: Sequence[Set[Any]]) -> None:
    place.put_numbers(f"len({place.path})", lengths_of(items))
    count_members(place, items)
    if place.wants(path := f"sorted({place.path})"):
        read_sequences(place.beside(path), list(map(_in_order, items)), _FIRST_MEMBERS)
    if place.wants(path := f"iter({place.path})"):
        ordered = list(map(members_in_order, items))
        _read_order(place.beside(path), ordered, _Keys(ordered))


def read_views(place: OutputPlace, items: Sequence[Collection[Any]]) -> None:
    """Of the keys, values or items of a mapping that an object holds."""
    if isinstance(items[0], Set):
        read_sets(place, items)  # type: ignore[arg-type]
    else:
        read_lists(place, list(map(list, items)))


def _in_order(members: Set[Any]) -> list[Any]:
    if all(isinstance(member, int | float | np.integer) for member in members):
        return sorted(members, key=lambda member: (member != member, member))
    return sorted(members, key=name_of)
