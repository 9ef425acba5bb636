"""Pairs of tables that differ in one user: which ids the users have, and how their rows mix."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from operator import itemgetter
from random import Random
from typing import Any

from dpcheck.domains.base import Pair
from dpcheck.domains.edits import Edit, Owned
from dpcheck.domains.suggestions.arrangements import fitted
from dpcheck.domains.suggestions.constants import as_count
from dpcheck.domains.suggestions.row_lists import RowListSuggestions

_NUMBERINGS = ("by position", "sparse", "falling", "thousands", "powers of two", "newest")
_ORDERS = ("adjacent", "in turn", "shuffled")
_OPENING = (
    ("newest", "adjacent"),
    ("thousands", "in turn"),
    ("by position", "adjacent"),
    ("sparse", "shuffled"),
)
_SPARSE_IDS = 100_000
_STRIDES = {"thousands": 64_000, "powers of two": 2**16}
"""Ids that collide when code takes a remainder, or narrows their type."""
_LAYOUT_MOVES = 0.15
"""The share of moves that change the ids or the order."""


@dataclass(frozen=True, kw_only=True)
class UserSuggestions(RowListSuggestions):
    """A row is the list of one user's records, and `write` takes records with their ids."""

    owners: Callable[[Any], list[Hashable]]
    """The column of ids of an input."""
    largest_id: int
    has_text_ids: bool

    def _pair(self, edit: Edit) -> Pair:
        *shared, user = self._ids(edit)
        others = list(zip(shared, edit.shared, strict=True))
        head, tail = others[: edit.at], others[edit.at :]
        first = [*head, (user, edit.old), *tail] if self.replaces else others
        sides = first, [*head, (user, edit.new), *tail]
        return Pair(*(self.write(_records(users, edit.order)) for users in sides))

    def _input(self, rows: list[Any]) -> Any:
        return self.write(_records(list(enumerate(rows)), "adjacent"))

    def _ids(self, edit: Edit) -> tuple[Hashable, ...]:
        """Those of the edit, with one for each user however many have come or gone."""
        size = len(edit.shared)
        if not edit.ids:
            return *range(edit.at), *range(edit.at + 1, size + 1), edit.at
        taken = set(map(str, edit.ids))
        unused = (number for number in count() if str(number) not in taken)
        return *islice(chain(edit.ids[:-1], unused), size), edit.ids[-1]

    def _edit(self, pair: Pair) -> Edit | None:
        if (edit := self.read(pair)) is None:
            return None
        owners = max(map(self.owners, (pair.second, pair.first)), key=len)
        order = next((o for o in _ORDERS if _is_in_order(owners, o)), "shuffled")
        by_position = self._ids(replace(edit, ids=()))
        is_plain = list(map(str, edit.ids)) == list(map(str, by_position))
        return replace(edit, ids=() if is_plain else edit.ids, order=order)

    def _numbered(self, edit: Edit, numbering: str, random: Random) -> Edit:
        size, largest = len(edit.shared) + 1, self.largest_id
        sparse = range(min(max(_SPARSE_IDS, size), largest + 1))
        match numbering:
            case "sparse":
                ids = random.sample(sparse, size)
            case "falling":
                ids = sorted(random.sample(sparse, size), reverse=True)
            case "newest":
                ids = [*range(size - 1), sparse[-1]]
            case _ if numbering in _STRIDES and _STRIDES[numbering] * size <= largest:
                ids = [_STRIDES[numbering] * (number + 1) for number in range(size)]
            case _:
                ids = []
        return replace(edit, ids=tuple(ids))

    def _arrangements(self, random: Random) -> Iterator[Edit]:
        """Every arrangement gets one layout, so that layouts cost no further pairs."""
        later = ((random.choice(_NUMBERINGS), random.choice(_ORDERS)) for _ in count())
        layouts = zip(super()._arrangements(random), chain(_OPENING, later), strict=False)
        for edit, (numbering, order) in layouts:
            yield self._numbered(replace(edit, order=order), numbering, random)

    def _moved(self, edit: Edit, random: Random) -> Edit:
        if random.random() >= _LAYOUT_MOVES:
            return super()._moved(edit, random)
        if random.getrandbits(1):
            return replace(edit, order=random.choice(_ORDERS))
        return self._numbered(edit, random.choice(_NUMBERINGS), random)

    def _counting(self, value: Any, edit: Edit) -> Iterator[Edit]:
        """Also as the differing user's id."""
        yield from super()._counting(value, edit)
        user = value if isinstance(value, str) and self.has_text_ids else as_count(value)
        *shared, _ = self._ids(fitted(edit, self.sizes, self.rows))
        is_too_large = isinstance(user, int) and user > self.largest_id
        if user is not None and not is_too_large and str(user) not in map(str, shared):
            yield replace(edit, ids=(*shared, user))

    def _simpler(self, edit: Edit) -> Iterator[Edit]:
        if edit.ids:
            yield replace(edit, ids=())
        if edit.order != "adjacent":
            yield replace(edit, order="adjacent")
        yield from super()._simpler(edit)


def _records(users: list[tuple[Hashable, list[Any]]], order: str) -> list[Owned]:
    """A record's place depends on its own user alone, so the others keep their order."""
    placed = [
        (place, (user, record))
        for user, own in users
        for place, record in zip(_places(user, len(own), order), own, strict=True)
    ]
    return [owned for _, owned in sorted(placed, key=itemgetter(0))]


def _places(user: Hashable, size: int, order: str) -> list[float]:
    if order == "shuffled":
        random = Random(str(user))
        return sorted(random.random() for _ in range(size))
    return list(range(size)) if order == "in turn" else [0] * size


def _is_in_order(owners: list[Hashable], order: str) -> bool:
    users = [(user, [None] * size) for user, size in Counter(owners).items()]
    return [user for user, _ in _records(users, order)] == owners
