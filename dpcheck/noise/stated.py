"""What an adapter knows of the draws under way: their keys, and the line that asked for them.

Any key is sound if the call's past decides it, and a bad one only loses a pass. Keeps true that a
statement ends with its block.
"""

import sys
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

from dpcheck.noise.labels import label_of
from dpcheck.noise.places import Site, site_of

_statement: ContextVar[tuple[Sequence[Any], Site | None, FrameType] | None] = ContextVar(
    "statement", default=None
)


@contextmanager
def stating(keys: Sequence[Any], asked: Site | None = None) -> Iterator[None]:
    """One key for all numbers, or one for each. `asked` stands for the lines that lead here."""
    token = _statement.set((keys, asked, sys._getframe(2)))
    try:
        yield
    finally:
        _statement.reset(token)


def stated_keys(count: int) -> list[Hashable] | None:
    """For a draw of so many numbers."""
    statement = _statement.get()
    labels = [label_of(key) for key in statement[0]] if statement else []
    if not labels or len(labels) not in (1, count) or any(x is NotImplemented for x in labels):
        return None
    return labels * (count // len(labels))


def stated_site() -> Site:
    site, statement = site_of(), _statement.get()
    if statement is None or statement[1] is None:
        return site
    return site[: len(site) - len(site_of(statement[2]))] + statement[1]
