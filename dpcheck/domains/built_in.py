"""What the built-in domains share: public arguments, and suggestions kept apart from `holds`.

Assumes that a subclass's `_neighbours` is its relation. Keeps true: a pair is held only if its
inputs are neighbours and it has exactly the declared public arguments, each with an allowed value.
"""

import copy
import reprlib
import sys
import warnings
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain, islice
from random import Random
from typing import TYPE_CHECKING, Any

from dpcheck.domains.base import Domain, Pair, PairAxis, Suggestions, Walk
from dpcheck.errors import InvalidArgument

if TYPE_CHECKING:
    from dpcheck.domains.membership import StrategyValues

_LONGEST_TEXT = 1000
_OWED_ARGUMENTS = 3
_BEFORE_SUSPECTS = 2
"""A domain's very first pairs are extreme, and so show how large a fault is."""


class BuiltInDomain(Domain):
    _suspects: tuple[Pair, ...] = ()

    @abstractmethod
    def _neighbours(self, pair: Pair) -> bool:
        """`holds`, for a pair without the arguments that the search varies."""

    @abstractmethod
    def _suggest(self) -> Suggestions:
        """For pairs without the arguments that the search varies."""

    @abstractmethod
    def _words(self) -> str: ...

    def _check_public(self, *taken: str) -> None:
        """`taken` names the public arguments that the domain gives by itself."""
        if self.public is None:
            return
        if not isinstance(self.public, Mapping) or not all(isinstance(n, str) for n in self.public):
            raise InvalidArgument(
                "public must map argument names to strategies, "
                f'as in {{"low": st.integers(0, 9)}}, not {self.public!r}'
            )
        for name in self.public.keys() & taken:
            raise InvalidArgument(f"the domain varies {name!r} already; leave it out of public")
        for name, given in self.public.items():
            if not is_strategy(given):
                raise InvalidArgument(
                    f"public[{name!r}] must be a Hypothesis strategy such as st.integers(0, 9) or "
                    f"st.sampled_from([...]), not {reprlib.repr(given)}; a fixed value goes in args"
                )
        object.__setattr__(self, "public", dict(self.public))

    @property
    def varied(self) -> Mapping[str, Any]:
        """The strategy of each public argument that the search varies."""
        return self.public or {}

    @cached_property
    def _arguments(self) -> "dict[str, StrategyValues]":
        if not self.varied:
            return {}
        from dpcheck.domains.membership import StrategyValues

        return {
            name: StrategyValues(strategy, f"values of the argument {name!r}")
            for name, strategy in self.varied.items()
        }

    def _require(self, pairs: int) -> None:
        """So many first pairs of inputs must be tried, each with a few choices of the arguments."""
        choices = max((len(values.pool) for values in self._arguments.values()), default=1)
        self.required = pairs * min(choices, _OWED_ARGUMENTS)

    def __str__(self) -> str:
        arguments = [f"{name} from {strategy_text(each)}" for name, each in self.varied.items()]
        return f"{self._words()}; public {', '.join(arguments)}" if arguments else self._words()

    def holds(self, pair: Pair) -> bool:
        arguments = self._arguments
        if not arguments:
            return self._neighbours(pair)
        # In order, since an argument that is no parameter's name goes by position.
        return (
            list(pair.public)[-len(arguments) :] == list(arguments)
            and self._neighbours(pair.without(arguments))
            and all(values.holds(pair.public[name]) for name, values in arguments.items())
        )

    @cached_property
    def _suggestions(self) -> Suggestions:
        if not self._arguments:
            return self._suggest()
        from dpcheck.domains.suggestions.public import PublicSuggestions

        return PublicSuggestions(self._suggest(), self._arguments)

    def starts(self, random: Random) -> Iterator[Pair]:
        own = iter(self._suggestions.starts(random))
        return chain(islice(own, _BEFORE_SUSPECTS), self._suspects, own)

    def mutate(self, pair: Pair, random: Random) -> Pair:
        return self._suggestions.mutate(pair, random)

    def simplify(self, pair: Pair) -> Iterable[Pair]:
        return self._suggestions.simplify(pair)

    def walks(self) -> Iterable[Walk]:
        return self._suggestions.walks()

    def stretch(self, pair: Pair, factor: int) -> Pair | None:
        return self._suggestions.stretch(pair, factor)

    def featuring(self, value: Any, random: Random, near: Pair | None = None) -> Iterator[Pair]:
        return filter(self.holds, self._suggestions.featuring(value, random, near))

    def axes(self, near: Pair | None = None) -> Iterable[PairAxis]:
        return self._suggestions.axes(near)

    def small_sets(self) -> Iterator[Pair]:
        return filter(self.holds, self._suggestions.small_sets())

    def among(self, count: int, share: float | None = None) -> Iterator[Pair]:
        return filter(self.holds, self._suggestions.among(count, share))


def starting_with(domain: BuiltInDomain, suspects: Iterable[Pair]) -> BuiltInDomain:
    """The same neighbours, with these tried early. Listed pairs are all tried anyway."""
    same = copy.copy(domain)
    held = () if domain.required else tuple(filter(domain.holds, suspects))
    object.__setattr__(same, "_suspects", held)
    return same


def strategy_text(strategy: object) -> str:
    with warnings.catch_warnings(action="ignore"):  # Hypothesis warns of a long one.
        text = repr(strategy)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def is_strategy(value: object) -> bool:
    """Whoever has made a strategy has imported Hypothesis, which is slow to import."""
    return isinstance(
        value, getattr(sys.modules.get("hypothesis.strategies"), "SearchStrategy", ())
    )


def check_strategy(name: str, value: object) -> None:
    if not is_strategy(value):
        raise InvalidArgument(
            f"{name} must be a Hypothesis strategy such as st.integers(0, 9), not {value!r}"
        )
