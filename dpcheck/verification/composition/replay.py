"""Replaying a proof from parts: the real caller runs on neighbours, with its parts watched.

On the second input each part returns what it did on the first. Keeps true that a pair agrees only
if both runs made the same calls, each within what was proved of its part, those on unequal inputs
were given at most the budget, and the outputs were equal.
"""

import copy
import inspect
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from dpcheck.core.outputs.strict import Part, UnreadableOutput, first_difference, parts_of
from dpcheck.targets.messages import brief
from dpcheck.verification.composition.parts import label
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.neighbours import Neighbours
from dpcheck.verification.judge.runs import MOVES
from dpcheck.verification.judge.strategies import Number, Row, Word
from dpcheck.verification.outcome import Withdrawn
from dpcheck.verification.replay.trials import literals_of

_TRIALS, _STEPS, _CPU_SECONDS = 300, 100_000, 5
_SHORT, _MEDIUM, _LONG = 24, 200, 100_000
_TRIALS_A_SIZE = 10
_BUDGETS = (0.1, 1.0, 30.0, 1000.0)
_SLACK = 1e-9
_GENERATOR = object()
"""What the caller is given as `rng`, so that it can only pass it on."""


class _Mismatch(BaseException):
    """Ends a run that has left the proof."""


class _TooSlow(BaseException):
    """Ends a run of a caller that is slow itself, which the steps do not show."""


@dataclass(frozen=True)
class _PartCall:
    function: FunctionType
    data: Any
    keywords: Mapping[str, Any]
    result: Any = None
    error: Exception | None = None


def replay_caller(
    caller: Conjecture, parts: Sequence[Conjecture], pools: Mapping[str, Sequence[Any]], seed: int
) -> int | Withdrawn:
    """The pairs that agreed. `pools` holds values of the arguments that the proof leaves open."""
    random, started = Random(seed), time.process_time()
    watcher = _Watcher(parts, np.random.default_rng(seed))
    literals, pairs, is_complete = literals_of(caller), 0, False
    for count in range(_TRIALS):
        if is_complete:
            watcher.deadline = started + _CPU_SECONDS
            if watcher.steps > _STEPS or time.process_time() > watcher.deadline:
                break
        keywords = {name: random.choice(pool) for name, pool in pools.items()}
        budget = caller.claim.value
        if caller.takes_budget:
            budget = keywords["epsilon"] = random.choice((budget, *_BUDGETS))
        keywords = {**caller.call.keywords, **keywords}
        keywords |= {"rng": _GENERATOR} if caller.call.takes_rng else {}
        sizes = [len(each) for each in keywords.values() if type(each) in (str, tuple, list)]
        length = _length(random, [*sizes, *literals, caller.neighbours.max_length], count)
        inputs = list(map(caller.neighbours.real, _pair(random, caller.neighbours, length)))
        try:
            with suppress(UnreadableOutput, _TooSlow):
                spent, returned = watcher.compare(partial(caller.function, **keywords), *inputs)
                if spent > budget * (1 + _SLACK):
                    raise _Mismatch(f"the calls that differ are given {spent:g}, not {budget:g}")
                pairs, is_complete = pairs + 1, is_complete or (returned and spent > 0)
        except _Mismatch as mismatch:
            first, second = map(brief, inputs)
            return Withdrawn(
                "one was found from the functions that it calls, but the real function disagrees "
                f"with it on A = {first} and B = {second}: {mismatch}"
            )
    if is_complete:
        return pairs
    return Withdrawn("one was found, but no run of its replay read the changed entry and returned")


def _length(random: Random, sizes: Sequence[float], count: int) -> int:
    """Near the sizes in the code, and their doubles. Long ones come one by one, and later."""
    near = sorted({0, *(int(size) * k for size in sizes if 0 < size <= _LONG for k in (1, 2))})
    reached = sum(size <= _MEDIUM for size in near) + count // _TRIALS_A_SIZE
    is_new = count % _TRIALS_A_SIZE < _TRIALS_A_SIZE // 2 and count >= _TRIALS_A_SIZE
    size = near[reached - 1] if is_new and reached <= len(near) else random.choice(near[:reached])
    return size + random.randint(1, _SHORT)


def _row(random: Random, row: Row) -> Any:
    if isinstance(row, tuple):
        return tuple(_row(random, part) for part in row)
    if isinstance(row, Word):
        return random.choice(row.among or "ab")
    low = min(row.high or 0, 0) - _SHORT if row.low is None else row.low
    ends = (0, 1) if row.kind is bool else (low, low + _SHORT if row.high is None else row.high)
    return row.kind(random.choice(ends))


def _pair(random: Random, neighbours: Neighbours, length: int) -> tuple[list[Any], list[Any]]:
    row, relation = neighbours.row, neighbours.relation
    first, at = [_row(random, row) for _ in range(length)], random.randrange(length)
    second, step = list(first), random.choice(MOVES["one"])
    for place in [at] if relation in ("replace", "one") else range(length):
        if isinstance(row, Number) and relation != "replace":
            moved = first[place] + (random.choice((step, -step)) if relation == "all" else step)
            is_outside = any(
                end is not None and (moved - end) * side > 0
                for end, side in ((row.low, -1), (row.high, 1))
            )
            second[place] = first[place] if is_outside else moved
        else:
            others = (_row(random, row) for _ in range(_SHORT))
            second[place] = next((each for each in others if each != first[at]), first[at])
    return first, second


def _covers(part: Conjecture, call: _PartCall, other: Any) -> bool:
    """Whether the proof of the part is about this call, and about `other` as its neighbour."""
    proved, neighbours = part.call.keywords, part.neighbours
    open_ = {*part.parameters, *(["epsilon"] if part.takes_budget else [])}
    expected = {**proved, **({"rng": _GENERATOR} if part.call.takes_rng else {})}
    if part.function is not call.function or expected.keys() != call.keywords.keys():
        return False
    for name, value in call.keywords.items():
        describe = type if name in open_ else label
        if describe(value) != describe(expected[name]):
            return False
    kinds = {type(each) for each in (call.data, other, neighbours.real([]))}
    if len(kinds) > 1 or len(call.data) != len(other):
        return False
    if neighbours.is_list and {*map(type, other)} - {getattr(neighbours.row, "kind", None)}:
        return False
    changes = [(a, b) for a, b in zip(call.data, other, strict=True) if a != b]
    if neighbours.relation in ("replace", "one") and len(changes) > 1:
        return False
    if neighbours.relation == "monotone" and len({a < b for a, b in changes}) > 1:
        return False
    return neighbours.relation == "replace" or all(abs(a - b) <= 1 for a, b in changes)


class _Watcher:
    def __init__(self, parts: Sequence[Conjecture], rng: np.random.Generator) -> None:
        self._parts, self._rng = parts, rng
        self._functions: list[Any] = list(dict.fromkeys(part.function for part in parts))
        self._signatures = {f: inspect.signature(f, follow_wrapped=False) for f in self._functions}
        self._codes = {function: function.__code__ for function in self._functions}
        self._calls: list[_PartCall] = []
        self._spent = 0.0
        self.deadline = math.inf
        self.steps = 0
        """A measure of the work so far that is the same on every machine."""

    def compare(
        self, function: Callable[[Any], Any], first: Any, second: Any
    ) -> tuple[float, bool]:
        """The ε of the calls whose inputs differ, and whether the function returned."""
        self._calls, self._spent = [], 0.0
        shown, returned = self._run(function, first, self._record)
        self._calls.reverse()
        again, _ = self._run(function, second, self._repeat)
        if self._calls or first_difference(shown, again):
            raise _Mismatch("its parts return the same, but its calls or its outputs differ")
        return self._spent, returned

    def _run(
        self, function: Callable[[Any], Any], data: Any, answer: Callable[[_PartCall], _PartCall]
    ) -> tuple[list[Part], bool]:
        def stand_in(part: FunctionType, args: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
            if time.process_time() > self.deadline:
                raise _TooSlow
            bound = self._signatures[part].bind(*args, **keywords)
            bound.apply_defaults()
            (_, given), *rest = bound.arguments.items()
            self.steps += _SHORT + len(given)
            call = answer(_PartCall(part, given, dict(rest)))
            if call.error:
                raise call.error
            return copy.deepcopy(call.result)

        self.steps += len(data)
        with ExitStack() as stack:
            for part in self._functions:
                stack.enter_context(_running(part, _diverted(part, partial(stand_in, part))))
            try:
                output, returned = function(copy.deepcopy(data)), True
            except Exception as error:
                output, returned = (type(error), error.args), False
        return list(parts_of((returned, output), "output")), returned

    def _record(self, call: _PartCall) -> _PartCall:
        keywords = {k: self._rng if v is _GENERATOR else v for k, v in call.keywords.items()}
        kept = replace(call, data=copy.deepcopy(call.data))
        with ExitStack() as stack:
            for function, code in self._codes.items():
                stack.enter_context(_running(function, code))
            try:
                kept = replace(kept, result=call.function(call.data, **keywords))
            except Exception as error:
                kept = replace(kept, error=error)
        if list(kept.data) != list(call.data):
            raise _Mismatch(f"{call.function.__name__} changes its input")
        self._calls.append(kept)
        return kept

    def _repeat(self, call: _PartCall) -> _PartCall:
        name = call.function.__name__
        if not self._calls or _public(first := self._calls.pop()) != _public(call):
            raise _Mismatch(f"the two runs call {name} with other public arguments")
        if not any(_covers(part, first, call.data) for part in self._parts):
            raise _Mismatch(f"{name} is called in a way that its proof does not cover")
        self._spent += call.keywords["epsilon"] if list(first.data) != list(call.data) else 0
        return first


def _public(call: _PartCall) -> object:
    return call.function, [label(value) for value in call.keywords.values()]


@contextmanager
def _running(function: FunctionType, code: CodeType) -> Iterator[None]:
    """Swapping the code reaches a function by whatever name it is called."""
    before, function.__code__ = function.__code__, code
    try:
        yield
    finally:
        function.__code__ = before


def _diverted(function: FunctionType, to: Callable[..., Any]) -> CodeType:
    """Code that calls `to(args, keywords)`, and fits the function's closure."""
    cells = "".join(f"cell{at}, " for at in range(len(function.__closure__ or ())))
    source = (
        f"lambda {cells}: lambda *args, **named: 'to'.__call__(args, named) if 1 else ({cells})"
    )
    code = compile(source, "<replay>", "eval")
    while inner := [each for each in code.co_consts if isinstance(each, CodeType)]:
        code = inner[0]
    return code.replace(co_consts=tuple(to if each == "to" else each for each in code.co_consts))
