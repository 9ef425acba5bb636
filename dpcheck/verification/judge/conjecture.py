"""A problem in the terms of a proof: one call of a function, and bounds on its inputs.

Assumes the cited conversions between notions of privacy. Keeps true that each guarantee that it
lists implies the claim.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from dpcheck.claims import Claim
from dpcheck.core.problem import Problem
from dpcheck.targets.calls import Call, CallOptions, plan_call
from dpcheck.verification.judge.alignment import Guarantee
from dpcheck.verification.judge.neighbours import Neighbours, neighbours_of
from dpcheck.verification.symbolic.terms import Term, function, number, rational


@dataclass(frozen=True)
class Conjecture:
    function: Callable[..., Any]
    call: Call
    neighbours: Neighbours
    claim: Claim
    takes_budget: bool = False
    """The function is given the claim's value, so a proof may try to cover each such value."""
    parameters: Mapping[str, Term] = field(default_factory=dict)
    """Numeric keywords that a proof covers at every value. The call holds one, for the replay."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        neighbours, claim, loaded = neighbours_of(problem.domain), problem.claim, problem.function()
        call = single_call(loaded, problem.options)
        takes_budget = claim.parameter in call.keywords.keys() - problem.options.args.keys()
        return cls(loaded, call, neighbours, claim, takes_budget)


def single_call(mechanism: Callable[..., Any], options: CallOptions) -> Call:
    """As `audit` calls it, but for one output: `size` keeps its default, or else is 1."""
    if plan_call(mechanism, ["input"], replace(options, batched=None)).batched:
        size = inspect.signature(mechanism).parameters.get("size")
        if size is not None and size.default is size.empty:
            options = replace(options, args={**options.args, "size": 1})
    return plan_call(mechanism, ["input"], replace(options, batched=False))


def guarantees(claim: Claim, value: Term) -> list[Guarantee]:
    """Each implies the claim at this value of its parameter."""
    match claim.kind:
        case "approximate":
            return [Guarantee("pure", value)]
        case "gaussian":
            return [Guarantee("gaussian", value)]
        case "renyi":
            order = rational(float(claim.keywords["order"]))
            return [Guarantee("zcdp", value / order), Guarantee("pure", value)]
        case "zcdp":
            epsilon = function("sqrt", value * 2)
            if value.op == "constant":
                epsilon = number(rational(2 * math.sqrt(value.data / 2)))
            return [Guarantee("zcdp", value), Guarantee("pure", epsilon)]
