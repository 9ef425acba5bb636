"""Cutting, repeating and interleaving sequences."""

from collections.abc import Iterable, Iterator
from itertools import cycle, islice, zip_longest
from typing import Any, TypeVar

T = TypeVar("T")

SMALL_SET = 1024
"""The most values that a set may have for a search to try them all."""
_FINEST_CUT = 64
_ENDED: Any = object()


def cuts(length: int) -> Iterator[slice]:
    """Stretches to delete: halves, then quarters, down to single entries or 64ths."""
    width = max(length // 2, 1)
    while width and length <= _FINEST_CUT * width:
        for stop in range(length, 0, -width):
            yield slice(max(stop - width, 0), stop)
        width //= 2


def repeated(items: list[T], size: int) -> list[T]:
    return list(islice(cycle(items), size))


def in_turn(*sources: Iterable[T]) -> Iterator[T]:
    """One of each, until all have ended."""
    waiting = list(map(iter, sources))
    while waiting:
        source = waiting.pop(0)
        for item in islice(source, 1):
            yield item
            waiting.append(source)


def side_by_side(sources: Iterable[Iterable[Any]], fillers: list[Any]) -> Iterator[tuple[Any, ...]]:
    """Tuples with one item of each source, or its filler once it has ended."""
    for items in zip_longest(*sources, fillvalue=_ENDED):
        yield tuple(
            filler if item is _ENDED else item for item, filler in zip(items, fillers, strict=True)
        )
