"""What a domain is: a relation that a verdict trusts, and suggestions that it does not.

Assumes that an input is not changed once it is part of a pair. Keeps true: inputs have one
`identity` only if they are equal in type and in every part that can be read.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping, Sequence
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


def unrepeated(values: Iterable[Any]) -> Iterator[Any]:
    """The first of each `identity`, in order."""
    addresses: dict[int, Any] = {}  # Copies of one object are common, and cost only a look-up.
    keys: set[Hashable] = set()
    for value in values:
        if id(value) not in addresses:
            addresses[id(value)] = value
            if (key := identity(value)) not in keys:
                keys.add(key)
                yield value


def distinct(values: Iterable[Any]) -> list[Any]:
    return list(unrepeated(values))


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

    def without(self, names: Container[str]) -> "Pair":
        """The same inputs, less these public arguments."""
        kept = {name: value for name, value in self.public.items() if name not in names}
        return Pair(self.first, self.second, kept)


@dataclass(frozen=True)
class Walk:
    """Inputs `at(0)` to `at(steps)`, each a neighbour of the next."""

    steps: int
    at: Callable[[int], Any]
    public: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class PairAxis:
    """Pairs `at(low)` to `at(high)`, along which one value or one size rises. Some may be None."""

    low: int
    high: int
    at: Callable[[int], Any]
    units: Sequence[int] = tuple(10**power for power in range(12, 0, -1))
    """Their multiples are round positions, the roundest first."""

    def map(self, change: Callable[[Any], Any]) -> "PairAxis":
        return dataclasses.replace(
            self, at=lambda at: None if (found := self.at(at)) is None else change(found)
        )


class Suggestions(ABC):
    """Where to look. A poor suggestion costs time, and cannot make a conviction wrong."""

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

    def featuring(self, value: Any, random: Random, near: Pair | None = None) -> Iterator[Pair]:
        """A few valid pairs with `value` in each part that can hold it, or as a size.

        Those `near` a pair keep the rest of it.
        """
        return iter(())

    def axes(self, near: Pair | None = None) -> Iterable[PairAxis]:
        """One for each ordered part where the inputs differ. Those `near` a pair keep the rest."""
        return ()

    def small_sets(self) -> Iterator[Pair]:
        """Valid pairs that between them put every value of each small set where inputs differ."""
        return iter(())

    def among(self, count: int, share: float | None = None) -> Iterator[Pair]:
        """An extreme row differs, among `count` copies of it, or else of a row that opposes it.

        That one lies on the other side in some columns, at `share` of the way to their bounds.
        With a `count` of 0, it is itself the row that differs.
        """
        return iter(())


class Domain(Suggestions):
    """A neighbour relation. To write one, define `holds` and `starts`.

    Only `holds` bears on soundness: no check uses a pair that it refuses. Neither method
    sees the arguments in `public`: the checks add those.
    """

    required = 0
    """How many of the first starts an audit must try before it may pass."""
    public: Mapping[str, Any] | None = None
    """Strategies for further parameters of the mechanism. Both inputs get the same values."""

    def __init__(self, *, public: Mapping[str, Any] | None = None) -> None:
        self.public = public

    def __str__(self) -> str:
        return type(self).__name__

    @abstractmethod
    def holds(self, pair: Pair) -> bool:
        """Whether both inputs belong to the domain and are neighbours, in either order."""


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
