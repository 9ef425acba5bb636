"""The values of a Hypothesis strategy.

Assumes that a strategy's value depends on its choices alone. Keeps true: a value is held only if
the strategy itself has made it. A no may be wrong, and costs only a pair; the answer is the same
in every process.
"""

from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

from hypothesis.strategies import SearchStrategy

from dpcheck.domains.base import distinct, identity
from dpcheck.domains.choices import Chooser
from dpcheck.domains.generate import examples, steering, sweep
from dpcheck.domains.suggestions.guesses import Lookups, guess_choices
from dpcheck.domains.suggestions.tokens import key_orders, unshuffled
from dpcheck.errors import InvalidArgument

POOL = 300
_POOL_WITHOUT_EDITS = 2000
_POOL_CHOICES = 30_000
"""A pool of large values ends early, once they have taken so many choices."""
_MOST_CHOICES = 300_000
_PROBES = 7
_REMEMBERED = 10_000


class StrategyValues:
    """A pool that is the same for every seed, and a test for other values."""

    def __init__(self, strategy: SearchStrategy[Any], name: str, count: int = POOL) -> None:
        """`name` says what the values are, for errors, and `count` how many to draw at first."""
        self._strategy, self._name = strategy, name
        drawn = self._drawn = self._examples(count, _POOL_CHOICES)
        self._orders, self._lookups = key_orders(drawn), Lookups()
        self._is_cut_short = len(drawn) < POOL
        if not self._is_cut_short and not self._is_editable:
            drawn = self._examples(_POOL_WITHOUT_EDITS, _POOL_CHOICES)
            self._is_cut_short = len(drawn) < _POOL_WITHOUT_EDITS
        elif self._orders:
            drawn = [self._tidied(value) for value in distinct(drawn)]
        self.pool = distinct(drawn)
        self._made = set(map(identity, self.pool))
        self._answers: dict[Hashable, bool] = {}

    def _examples(self, count: int, choices: int) -> list[Any]:
        try:
            pool = examples(self._strategy, count, 0, choices)
        except Exception as error:
            raise InvalidArgument(f"the strategy for {self._name} fails: {error!r}") from error
        if not pool:
            raise InvalidArgument(f"the strategy gives no {self._name}; is a filter too strict?")
        return pool

    @cached_property
    def _is_editable(self) -> bool:
        """Where a `map` hides the choices, edits cannot be shown to belong; more draws make up."""
        probes = distinct(self._drawn)[-_PROBES:]
        return 2 * sum(map(self._can_make, probes)) > len(probes)

    def _tidied(self, value: Any) -> Any:
        """Records with their keys in one order make a witness easier to read."""
        tidy = unshuffled(value, self._orders)
        return tidy if identity(tidy) == identity(value) or self._can_make(tidy) else value

    def _can_make(self, value: Any, *, hasty: bool = True) -> bool:
        if (draw := steering()) is None:
            return False
        made = set()

        def attempt(choose: Chooser) -> tuple[Any, Hashable]:
            drawn = draw(self._strategy, choose)
            made.add(key := identity(drawn))
            return drawn, key

        # What looks like a record may be a dictionary whose keys are drawn too.
        for orders in (self._orders, {}) if self._orders else ({},):
            guess_choices(value, attempt, orders, self._lookups, hasty=hasty)
            if identity(value) in made:
                return True
        return False

    def sweep(self) -> Iterator[Any]:
        """Values that between them take every answer of each choice that has few."""
        for value in sweep(self._strategy, _POOL_CHOICES):
            self._made.add(identity(value))
            yield value

    @cached_property
    def _swept(self) -> set[Hashable]:
        return set(map(identity, self.sweep()))

    @cached_property
    def _undrawn(self) -> set[Hashable]:
        """The rest of a pool that was cut short. A saved witness may hold its values."""
        count = POOL if self._is_editable else _POOL_WITHOUT_EDITS
        return set(map(identity, self._examples(count, _MOST_CHOICES)))

    def readily_holds(self, value: Any) -> bool:
        """For a search, which asks about many values that do not belong. Implies `holds`."""
        key = identity(value)
        if key in self._made:
            return True
        if not self._is_editable:
            return key in self._swept
        if (answer := self._answers.get(key)) is None:
            if len(self._answers) > _REMEMBERED:
                self._answers = {}
            answer = self._answers[key] = self._can_make(value)
        return answer

    def holds(self, value: Any) -> bool:
        return (
            self.readily_holds(value)
            or self._can_make(value, hasty=False)
            or identity(value) in self._swept
            or (self._is_cut_short and identity(value) in self._undrawn)
        )
