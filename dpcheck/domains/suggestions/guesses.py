"""Guessing the choices from which a strategy makes a given value."""

from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from itertools import islice
from random import Random
from typing import Any

from dpcheck.domains.base import identity, shared_start
from dpcheck.domains.choices import Chooser, IntegerChoice, PrimitiveChoice
from dpcheck.domains.suggestions.sequences import SMALL_SET
from dpcheck.domains.suggestions.tokens import KeyOrders, tokens

Attempt = Callable[[Chooser], tuple[Any, Hashable]]
"""Draws a value, and gives it with its identity."""

_FEW = 64
_PATIENCE = 100
"""How many draws in a row may come no closer before the search gives up."""
_HASTY_CHOICES = 2000
"""In haste, those draws may take only so many choices together."""
_TOKENS_A_CHOICE = 4
"""So many take as long to compare, where a large array is filled from a few choices."""


@dataclass(frozen=True)
class _Answered:
    choice: PrimitiveChoice
    answer: Any
    token: int | None
    """Which of the target's tokens it used."""


@dataclass
class Lookups:
    """For choices that pick from a long list, as `sampled_from` does: the answer for each token."""

    answers: dict[tuple[PrimitiveChoice, Hashable], Any] = field(default_factory=dict)
    surveyed: set[tuple[PrimitiveChoice, int]] = field(default_factory=set)


class _WantedValue:
    def __init__(self, value: Any, draw: Attempt, orders: KeyOrders, lookups: Lookups) -> None:
        self.draw, self._orders, self.lookups = draw, orders, lookups
        self.key = identity(value)
        self.tokens = list(tokens(value, orders))
        self.keys = self.keys_of(value)

    def keys_of(self, value: Any) -> list[Hashable]:
        return [identity(token.answer) for token in tokens(value, self._orders)]


class _GuessedDraw:
    """One draw that begins with the given steps, and takes the rest from the target's tokens."""

    def __init__(self, target: _WantedValue, opening: list[_Answered]) -> None:
        self._target, self._opening = target, opening
        self._unused = deque(range(len(target.tokens)))
        self._random = Random(0)
        self.steps: list[_Answered] = []
        self.made: list[Hashable] = []
        self.exact, self.agreed, self.score = False, 0, (-1, 0, 0)
        try:
            value, key = target.draw(self._choose)
        except Exception:  # NoValue, or a function in the strategy refuses these choices.
            return
        made = self.made = target.keys_of(value)
        self.exact = key == target.key
        self.agreed = shared_start(made, target.keys)
        same = sum(a == b for a, b in zip(made, target.keys, strict=False))
        self.score = self.agreed, same, -abs(len(made) - len(target.keys))

    def _choose(self, choice: PrimitiveChoice) -> Any:
        wanted = self._target.tokens
        if len(self.steps) < len(self._opening):
            step = self._opening[len(self.steps)]
        elif (found := self._looked_up(choice)) is not None:
            step = found
        else:
            token = next((at for at in self._unused if choice.allows(wanted[at].answer)), None)
            answer = choice.near(0, self._random) if token is None else wanted[token].answer
            step = _Answered(choice, answer, token)
        if step.token is not None:
            self._use(step.token)
        self.steps.append(step)
        return step.answer

    def _looked_up(self, choice: PrimitiveChoice) -> _Answered | None:
        answers, keys = self._target.lookups.answers, self._target.keys
        if answers and isinstance(choice, IntegerChoice):
            for at in islice(self._unused, _FEW):
                if (choice, keys[at]) in answers:
                    return _Answered(choice, answers[choice, keys[at]], at)
                if choice.allows(self._target.tokens[at].answer):
                    break
        return None

    def survey(self, position: int) -> bool:
        """Learn which token each of a step's many answers gives, and say if that is news."""
        choice, lookups = self.steps[position].choice, self._target.lookups
        answers = choice.few(SMALL_SET)
        if len(answers) <= _FEW or (choice, self.agreed) in lookups.surveyed:
            return False
        lookups.surveyed.add((choice, self.agreed))

        def tokens_of(answer: Any) -> list[Hashable]:
            opening = [*self.steps[:position], _Answered(choice, answer, None)]
            return _GuessedDraw(self._target, opening).made[self.agreed : self.agreed + 1]

        last = tokens_of(answers[-1])
        if last in (tokens_of(answers[0]), [identity(answers[-1])]):
            return False  # The step has no say in that token, or is the token itself.
        lookups.answers |= {(choice, key): each for each in answers for key in tokens_of(each)}
        return True

    def _use(self, token: int) -> None:
        """Optional tokens before it were not asked for, and are dropped."""
        waiting = []
        while self._unused and self._unused[0] <= token:
            at = self._unused.popleft()
            if at < token and not self._target.tokens[at].optional:
                waiting.append(at)
        self._unused.extendleft(reversed(waiting))

    def alternatives(self, position: int) -> list[_Answered]:
        """Other answers at one step: a token that is still unused, or a small number."""
        step, target = self.steps[position], self._target
        used = {earlier.token for earlier in self.steps[:position]}
        unused: dict[Hashable, _Answered] = {}
        for at, token in enumerate(target.tokens):
            if at not in used and step.choice.allows(token.answer):
                unused.setdefault(target.keys[at], _Answered(step.choice, token.answer, at))
        small = (_Answered(step.choice, answer, None) for answer in step.choice.few(_FEW))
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


def guess_choices(
    value: Any, draw: Attempt, orders: KeyOrders, lookups: Lookups, *, hasty: bool
) -> None:
    """Guess every choice from the value, then mend the guesses from first to last."""
    target = _WantedValue(value, draw, orders, lookups)
    best = _GuessedDraw(target, [])
    cost = max(len(best.steps), len(target.tokens) // _TOKENS_A_CHOICE, 1)
    most = min(_PATIENCE, _HASTY_CHOICES // cost) if hasty else _PATIENCE
    position, patience = best.first_doubt(), most
    while not best.exact and position < len(best.steps) and patience > 0:
        if most == _PATIENCE and best.survey(position):
            best = max(best, _GuessedDraw(target, best.steps[:position]), key=lambda d: d.score)
            continue
        for step in best.alternatives(position)[:patience]:
            attempt = _GuessedDraw(target, [*best.steps[:position], step])
            patience -= 1
            if attempt.exact or attempt.score > best.score:
                best, patience = attempt, most
            # A small number may be a length, so one that helps need not be the right one.
            if best.exact or (step.token is not None and best.first_doubt() > position):
                break
        position = max(position + 1, best.first_doubt())
