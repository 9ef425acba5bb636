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
from dpcheck.domains.parts import tokens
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
        self.pool = self._examples(_POOL)
        probes = self.pool[-_PROBES:]
        # Where a `map` hides the choices, edits cannot be shown to belong; more draws make up.
        self._editable = 2 * sum(can_make(strategy, value) for value in probes) > len(probes)
        if not self._editable:
            self.pool = self._examples(_POOL_WITHOUT_EDITS)
        self._pooled = set(map(identity, self.pool))
        self._answers: dict[Hashable, bool] = {}

    def _examples(self, count: int) -> list[Any]:
        try:
            pool = distinct(examples(self._strategy, count, 0))
        except Exception as error:
            raise InvalidArgument(f"the strategy for {self._name} fails: {error!r}") from error
        if not pool:
            raise InvalidArgument(f"the strategy gives no {self._name}; is a filter too strict?")
        return pool

    def holds(self, value: Any) -> bool:
        key = identity(value)
        if key in self._pooled or not self._editable:
            return key in self._pooled
        if (answer := self._answers.get(key)) is None:
            if len(self._answers) > _REMEMBERED:
                self._answers = {}
            answer = self._answers[key] = can_make(self._strategy, value)
        return answer


@dataclass(frozen=True)
class _Step:
    choice: Choice
    answer: Any
    token: int | None
    """Which of the target's tokens it used."""


class _Target:
    def __init__(self, value: Any, draw: Callable[[Chooser], Any]) -> None:
        self.draw = draw
        self.key = identity(value)
        self.tokens = list(tokens(value))
        self.keys = list(map(identity, self.tokens))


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
        made = list(map(identity, tokens(value)))
        self.exact = identity(value) == target.key
        self.agreed = shared_start(made, target.keys)
        same = sum(a == b for a, b in zip(made, target.keys, strict=False))
        self.score = self.agreed, same, -abs(len(made) - len(target.keys))

    def _choose(self, choice: Choice) -> Any:
        wanted = self._target.tokens
        if len(self.steps) < len(self._opening):
            step = self._opening[len(self.steps)]
        else:
            token = next((at for at in self._unused if choice.allows(wanted[at])), None)
            answer = choice.near(0, self._random) if token is None else wanted[token]
            step = _Step(choice, answer, token)
        if (used := step.token) is not None:
            # A list does not ask whether it has an element that its `min_size` demands.
            self._unused = [
                at for at in self._unused if at > used or (at < used and wanted[at] is not True)
            ]
        self.steps.append(step)
        return step.answer

    def alternatives(self, position: int) -> list[_Step]:
        """Other answers at one step: a token that is still unused, or a small number."""
        step, target = self.steps[position], self._target
        used = {earlier.token for earlier in self.steps[:position]}
        unused: dict[Hashable, _Step] = {}
        for at, token in enumerate(target.tokens):
            if at not in used and step.choice.allows(token):
                unused.setdefault(target.keys[at], _Step(step.choice, token, at))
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


def can_make(strategy: SearchStrategy[Any], value: Any) -> bool:
    """Guess every choice from the value, then mend the guesses from first to last."""
    if (draw := steering()) is None:
        return False
    target = _Target(value, partial(draw, strategy))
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
