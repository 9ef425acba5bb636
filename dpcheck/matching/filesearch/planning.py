"""Guarantees for a whole file, and what to change when they are vacuous. All from public data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from dpmatch.mechanisms import Disjoint, Exponential
from dpmatch.methods import best_of, choose, locating_instead, methods_for
from dpmatch.periods import SelfOverlap
from dpmatch.plans import EACH_MATCH, Plan, Question

_MOST_EPSILON = 1e9
_LONGEST_ADVISED = 10**6


@dataclass(frozen=True)
class Planner:
    """`question` has the ε and β of the whole search, which the strands share.

    A reverse complement overlaps itself just as the pattern does, so one plan serves both strands.
    """

    question: Question
    overlap: SelfOverlap
    strands: int = 1

    def for_strand(self, method: str) -> Plan:
        """The plan that each strand runs, or that all run together: see `joins_strands`."""
        plans = [self._plan(name) for name in methods_for(self.question, self.overlap, method)]
        return best_of(plans, self.question) if method == "auto" else plans[0]

    def overall(self, plan: Plan) -> Plan:
        """What the strands promise together, by composition and a union bound."""
        return replace(plan, epsilon=self.question.epsilon, beta=self.question.beta)

    def each_method(self) -> list[Plan]:
        return [self.overall(self._plan(name)) for name in methods_for(self.question, self.overlap)]

    def locating_hint(self) -> str | None:
        """What to ask in place of a vacuous search for positions, if anything would do."""
        plan = locating_instead(replace(self.question, strands=self.strands), self.overlap)
        if plan is None:
            return None
        method = f" --method {plan.method}" * (plan.method == EACH_MATCH)
        return f"With --query locate{method}, {plan}"

    def enough_epsilon(self) -> float | None:
        """About the least ε at which the best guarantee is not vacuous."""

        def works(epsilon: float) -> bool:
            question = replace(self.question, epsilon=epsilon)
            return not replace(self, question=question).for_strand("auto").vacuous

        return _least_round_number(works, self.question.epsilon, _MOST_EPSILON)

    def enough_length(self, longest: int) -> int | None:
        """The same for the length of a pattern that has these symbols in random order."""
        most = min(longest, _LONGEST_ADVISED)
        irregular = self.overlap.pattern[
            np.random.default_rng(0).integers(self.overlap.m, size=most)
        ]

        def works(length: float) -> bool:
            m = math.floor(length)
            other = Planner(replace(self.question, m=m), SelfOverlap(irregular[:m]), self.strands)
            return not other.for_strand("auto").vacuous

        length = _least_round_number(works, self.question.k + 1, most)
        return None if length is None else math.floor(length)

    def _plan(self, method: str) -> Plan:
        whole = replace(self.question, epsilon=_never_over(self.question.epsilon))
        share = replace(whole, epsilon=whole.epsilon / self.strands, beta=whole.beta / self.strands)
        plan = choose(Question.checked(**vars(share)), self.overlap, method)
        if not joins_strands(plan):
            return plan
        return choose(replace(whole, strands=self.strands), self.overlap, method)


def joins_strands(plan: Plan) -> bool:
    """Whether one draw, with the whole of ε and β, chooses among the windows of all strands.

    The exponential mechanism needs only that no single score moves by more than 1.
    """
    return isinstance(plan.mechanism, Exponential | Disjoint)


def as_written(epsilon: float) -> Decimal:
    """The ε that is shown and charged: one tenth for the float 0.1, which is slightly more."""
    return Decimal(repr(float(epsilon)))


def _never_over(epsilon: float) -> float:
    """The ε that runs. The float 0.1 is over the tenth that is charged, so the one below does."""
    return epsilon if Decimal(epsilon) <= as_written(epsilon) else math.nextafter(epsilon, 0)


def epsilon_spent(plan: Plan) -> float:
    return 0.0 if plan.algorithm == "trivial" else plan.epsilon


def plan_json(plan: Plan) -> dict[str, Any]:
    facts = {name: value for name, value in vars(plan).items() if name != "mechanism"}
    return {**facts, "vacuous": plan.vacuous, "guarantee": str(plan)}


def _least_round_number(works: Callable[[float], bool], least: float, most: float) -> float | None:
    """Doubles, then bisects among numbers of two digits. What it returns was seen to work."""
    if least > most:
        return None
    low = high = least
    while not works(high):
        if high >= most:
            return None
        low, high = high, min(_rounded(2 * high), most)
    while low < (middle := _rounded((low + high) / 2)) < high:
        low, high = (low, middle) if works(middle) else (middle, high)
    return high


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")
