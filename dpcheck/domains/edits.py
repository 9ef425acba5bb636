"""The one row, or the one user, in which two inputs differ.

Assumes that `identity` tells rows apart. Keeps true: there is an edit only if taking that row, or
that user's rows, out of both inputs leaves the same rows in the same order.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from dpcheck.domains.base import identity, shared_start

Owned = tuple[Hashable, Any]
"""A user's id, and one record of that user."""


@dataclass(frozen=True)
class Edit:
    """The rows that both inputs share, and `new`, which the second has at position `at`.

    Where rows are replaced, the first input has `old` there. In a table of users, a row is the
    list of one user's records.
    """

    shared: list[Any]
    at: int
    old: Any
    new: Any
    ids: tuple[Hashable, ...] = ()
    """Of the shared users and, last, of the one who differs. Without them, users go by position."""
    order: str = "adjacent"
    """How the records of different users are interleaved."""


def row_edit(first: list[Any], second: list[Any], replaces: bool) -> Edit | None:
    short, long = sorted((first, second), key=len)
    if len(long) - len(short) != (0 if replaces else 1):
        return None
    keys = {address: identity(row) for address, row in {id(r): r for r in short + long}.items()}
    a, b = [keys[id(row)] for row in short], [keys[id(row)] for row in long]
    at = shared_start(a, b)
    if at == len(b) or a[at + replaces :] != b[at + 1 :]:
        return None
    return Edit(long[:at] + long[at + 1 :], at, (short if replaces else long)[at], long[at])


def user_edit(first: list[Owned], second: list[Owned], replaces: bool) -> Edit | None:
    few, many = sorted((_by_user(first), _by_user(second)), key=len)
    everyone = few | many
    differing = [user for user in everyone if identity(few.get(user)) != identity(many.get(user))]
    if len(differing) != 1 or None in everyone or (differing[0] in few) != replaces:
        return None
    (user,) = differing
    one, other = ([owner for owner, _ in side if owner != user] for side in (first, second))
    if one != other:
        return None
    at, new = list(many).index(user), many.pop(user)
    return Edit(list(many.values()), at, few.get(user, new), new, ids=(*many, user))


def _by_user(records: list[Owned]) -> dict[Hashable, list[Any]]:
    users: dict[Hashable, list[Any]] = {}
    for user, record in records:
        users.setdefault(user, []).append(record)
    return users
