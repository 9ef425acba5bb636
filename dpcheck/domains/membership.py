"""Showing that a strategy can make a value, by finding choices from which it does.

The search is a heuristic, but its yes is a proof, and its answer is the same in every process.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

from hypothesis.strategies import SearchStrategy

from dpcheck.domains.base import distinct, identity, shared_start
from dpcheck.domains.choices import Choice, Chooser
from dpcheck.domains.generate import examples, steering
from dpcheck.domains.tokens import KeyOrders, key_orders, tokens, unshuffled
from dpcheck.errors import InvalidArgument

_POOL = 300
_POOL_WITHOUT_EDITS = 2000
_PROBES = 7
_PATIENCE = 100
"""How many draws in a row may come no closer before the search gives up."""
_REMEMBERED = 10_000


class Values:
    """The values of a strategy: a pool that is the same for every seed, and a test for others."""

    def __init__(self, strategy: SearchStrategy[Any], name: str) -> None:
        self._strategy, self._name = strategy, name
        drawn = self._examples(_POOL)
        self._orders = key_orders(drawn)
        probes = distinct(drawn)[-_PROBES:]
        # Where a `map` hides the choices, edits cannot be shown to belong; more draws make up.
        self._editable = 2 * sum(map(self._can_make, probes)) > len(probes)
        if not self._editable:
            drawn = self._examples(_POOL_WITHOUT_EDITS)
        elif self._orders:
            drawn = [self._tidied(value) for value in distinct(drawn)]
        self.pool = distinct(drawn)
        self._pooled = set(map(identity, self.pool))
        self._answers: dict[Hashable, bool] = {}

    def _examples(self, count: int) -> list[Any]:
        try:
            pool = examples(self._strategy, count, 0)
        except Exception as error:
            raise InvalidArgument(f"the strategy for {self._name} fails: {error!r}") from error
        if not pool:
            raise InvalidArgument(f"the strategy gives no {self._name}; is a filter too strict?")
        return pool

    def _tidied(self, value: Any) -> Any:
        """Records with their keys in one order make a witness easier to read."""
        tidy = unshuffled(value, self._orders)
        return tidy if identity(tidy) == identity(value) or self._can_make(tidy) else value

    def _can_make(self, value: Any) -> bool:
        if (draw := steering()) is None:
            return False
        # What looks like a record may be a dictionary whose keys are drawn too.
        readings = (self._orders, {}) if self._orders else ({},)
        return any(
            _reaches(_Target(value, partial(draw, self._strategy), each)) for each in readings
        )

    def holds(self, value: Any) -> bool:
        key = identity(value)
        if key in self._pooled or not self._editable:
            return key in self._pooled
        if (answer := self._answers.get(key)) is None:
            if len(self._answers) > _REMEMBERED:
                self._answers = {}
            answer = self._answers[key] = self._can_make(value)
        return answer


@dataclass(frozen=True)
class _Step:
    choice: Choice
    answer: Any
    token: int | None
    """Which of the target's tokens it used."""


class _Target:
    def __init__(self, value: Any, draw: Callable[[Chooser], Any], orders: KeyOrders) -> None:
        self.draw, self._orders = draw, orders
        self.key = identity(value)
        self.tokens = list(tokens(value, orders))
        self.keys = self.keys_of(value)

    def keys_of(self, value: Any) -> list[Hashable]:
        return [identity(token.answer) for token in tokens(value, self._orders)]


class _Attempt:
    """One draw that begins with the given steps, and takes the rest from the target's tokens."""

    def __init__(self, target: _Target, opening: list[_Step]) -> None:
        self._target, self._opening = target, opening
        self._unused = list(range(len(target.tokens)))
        self._random = Random(0)
        self.steps: list[_Step] = []
        self.exact, self.agreed, self.score = False, 0, (-1, 0, 0)
        try:
            value = target.draw(self._choose)
        except Exception:  # Rejected, or a function in the strategy refuses these choices.
            return
        made = target.keys_of(value)
        self.exact = identity(value) == target.key
        self.agreed = shared_start(made, target.keys)
        same = sum(a == b for a, b in zip(made, target.keys, strict=False))
        self.score = self.agreed, same, -abs(len(made) - len(target.keys))

    def _choose(self, choice: Choice) -> Any:
        wanted = self._target.tokens
        if len(self.steps) < len(self._opening):
            step = self._opening[len(self.steps)]
        else:
            token = next((at for at in self._unused if choice.allows(wanted[at].answer)), None)
            answer = choice.near(0, self._random) if token is None else wanted[token].answer
            step = _Step(choice, answer, token)
        if (used := step.token) is not None:
            self._unused = [
                at for at in self._unused if at > used or (at < used and not wanted[at].optional)
            ]
        self.steps.append(step)
        return step.answer

    def alternatives(self, position: int) -> list[_Step]:
        """Other answers at one step: a token that is still unused, or a small number."""
        step, target = self.steps[position], self._target
        used = {earlier.token for earlier in self.steps[:position]}
        unused: dict[Hashable, _Step] = {}
        for at, token in enumerate(target.tokens):
            if at not in used and step.choice.allows(token.answer):
                unused.setdefault(target.keys[at], _Step(step.choice, token.answer, at))
        small = (_Step(step.choice, answer, None) for answer in step.choice.few())
        return [other for other in (*unused.values(), *small) if other != step]

    def first_doubt(self) -> int:
        """The first step that may be to blame for the first token that came out wrong."""
        doubt = 0
        for position, step in enumerate(self.steps):
            if step.token is not None:
                if step.token >= self.agreed:
                    break
                doubt = position
        return doubt


def _reaches(target: _Target) -> bool:
    """Guess every choice from the value, then mend the guesses from first to last."""
    best = _Attempt(target, [])
    position, patience = best.first_doubt(), _PATIENCE
    while not best.exact and position < len(best.steps) and patience > 0:
        for step in best.alternatives(position)[:patience]:
            attempt = _Attempt(target, [*best.steps[:position], step])
            patience -= 1
            if attempt.exact or attempt.score > best.score:
                best, patience = attempt, _PATIENCE
            # A small number may be a length, so one that helps need not be the right one.
            if best.exact or (step.token is not None and best.first_doubt() > position):
                break
        position = max(position + 1, best.first_doubt())
    return best.exact
