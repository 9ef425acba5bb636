"""What the search needs from a domain."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from random import Random
from typing import Any

import numpy as np

from dpcheck.domains.frame_data import frame_data


def identity(value: Any) -> Hashable:
    """Equal for inputs that a mechanism cannot tell apart; NaN equals NaN here."""
    if isinstance(value, str | bytes):
        return value
    if type(value) in (int, float, bool):  # The commonest, ahead of the slower checks.
        return "scalar", repr(value)
    if isinstance(value, np.ndarray):
        content = identity(value.tolist()) if value.dtype.hasobject else value.tobytes()
        return value.dtype.str, value.shape, content
    if isinstance(value, list | tuple):
        known = {
            address: identity(item)
            for address, item in dict(zip(map(id, value), value, strict=True)).items()
        }
        return type(value).__name__, *map(known.__getitem__, map(id, value))
    if isinstance(value, Mapping):
        return "mapping", *map(identity, value.items())
    if isinstance(value, set | frozenset):
        return frozenset(map(identity, value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = [getattr(value, part.name) for part in dataclasses.fields(value)]
        return type(value).__name__, identity(parts)
    if isinstance(value, np.generic | Number) or value is None:
        return "scalar", repr(value)
    if data := frame_data(value):
        return "frame", identity(data)
    # A repr may be abridged, so it cannot show that two objects are alike.
    return (type(value), value) if isinstance(value, Hashable) else ("object", id(value))


def distinct(values: Iterable[Any]) -> list[Any]:
    """The first of each `identity`, in order."""
    kept: dict[Hashable, Any] = {}
    for value in values:
        kept.setdefault(identity(value), value)
    return list(kept.values())


@dataclass(frozen=True, eq=False)
class Pair:
    """Two private inputs, and the public arguments that go with both."""

    first: Any
    second: Any
    public: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def key(self) -> Hashable:
        """The same in both orders, since an audit tests both."""
        return frozenset((identity(self.first), identity(self.second))), identity(self.public)

    def swapped(self) -> "Pair":
        return Pair(self.second, self.first, self.public)


@dataclass(frozen=True)
class Walk:
    """Inputs `at(0)` to `at(steps)`, each a neighbour of the next."""

    steps: int
    at: Callable[[int], Any]


class Domain(ABC):
    """A neighbour relation. Only `holds` bears on soundness; the rest are suggestions."""

    required = 0
    """How many of the first starts an audit must try before it may pass."""

    @abstractmethod
    def holds(self, pair: Pair) -> bool:
        """Whether both inputs belong to the domain and are neighbours."""

    @abstractmethod
    def starts(self, random: Random) -> Iterator[Pair]:
        """Pairs to try, those that most often break code first. May be endless."""

    def mutate(self, pair: Pair, random: Random) -> Pair:
        """A pair close to this one."""
        return pair

    def simplify(self, pair: Pair) -> Iterable[Pair]:
        """Strictly simpler pairs, the boldest cuts first."""
        return ()

    def walks(self) -> Iterable[Walk]:
        """A few long walks across the domain."""
        return ()

    def stretch(self, pair: Pair, factor: int) -> Pair | None:
        """Valid inputs `factor` (odd) steps apart, along the line through `pair`, if any exist."""
        return None


def cuts(length: int) -> Iterator[slice]:
    """Stretches to delete: halves, then quarters, down to single entries or 64ths."""
    width = max(length // 2, 1)
    while width and length <= 64 * width:
        for stop in range(length, 0, -width):
            yield slice(max(stop - width, 0), stop)
        width //= 2


def unshared(first: Sequence[Any], second: Sequence[Any]) -> tuple[list[bool], list[bool]]:
    """Which entries of each to mark: by position, or else all between a shared start and end."""
    if len(first) == len(second):
        differs = [a != b for a, b in zip(first, second, strict=True)]
        return differs, differs
    head = shared_start(first, second)
    tail = shared_start(first[head:][::-1], second[head:][::-1])
    one, other = (
        [head <= i < len(side) - tail for i in range(len(side))] for side in (first, second)
    )
    return one, other


def shared_start(first: Sequence[Any], second: Sequence[Any]) -> int:
    unequal = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(unequal, min(len(first), len(second)))


def differing(first: Sequence[Any], second: Sequence[Any]) -> list[int]:
    return [i for i, (a, b) in enumerate(zip(first, second, strict=True)) if a != b]
