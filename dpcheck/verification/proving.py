"""Putting a call and a claim to the prover."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from time import monotonic
from typing import Any

from dpcheck.claims import ApproximateDP, Claim, RenyiDP
from dpcheck.claims.tradeoffs import gaussian_mu
from dpcheck.targets.calls import Call, CallOptions, plan_call
from dpcheck.verification import prover, statement
from dpcheck.verification.judge.neighbours import neighbours_like
from dpcheck.verification.judge.strategies import Unreadable
from dpcheck.verification.outcome import Outcome, Proved, Unknown
from dpcheck.verification.statement import Neighbours, Problem


def plan_single_call(function: Callable[..., Any], claim: Claim, args: Any) -> Call:
    """As `audit` calls it, but for one output: `size` keeps its default, or else is 1."""
    options = CallOptions.checked(claim.keywords, args)
    if plan_call(function, ["input"], options).batched:
        size = inspect.signature(function).parameters.get("size")
        if size is not None and size.default is size.empty:
            options = replace(options, args={**options.args, "size": 1})
    return plan_call(function, ["input"], replace(options, batched=False))


def problem_of(
    function: Callable[..., Any], call: Call, neighbours: Neighbours, claim: Claim, seconds: float
) -> Problem:
    """With every keyword fixed. `attempt` frees the budget."""
    kind: Any = "renyi" if isinstance(claim, RenyiDP) else claim.parameter
    return Problem(
        function,
        neighbours,
        statement.Claim(kind, claim.value, claim.keywords.get("order")),
        args=call.keywords,
        rng_parameter="rng" if call.takes_rng else None,
        seed_parameter=next(iter(call.seed_names), None),
        seconds=seconds,
    )


def attempt(problem: Problem, claim: Claim, *, budget_is_free: bool) -> Outcome:
    """`budget_is_free` says that the function is given the claim's value, whatever that is."""
    deadline = monotonic() + problem.seconds
    others = {name: value for name, value in problem.args.items() if name != claim.parameter}
    general = replace(problem, args=others, budget_parameter=claim.parameter)
    outcome = prover.prove(general if budget_is_free else problem)
    if isinstance(outcome, Proved) or not (isinstance(claim, ApproximateDP) and claim.delta):
        return outcome
    if isinstance(outcome, Unknown) and outcome.timed_out:
        return outcome
    if not (mu := gaussian_mu(claim)):
        return outcome
    gaussian = prover.prove(
        replace(problem, claim=statement.Claim("mu", mu), seconds=deadline - monotonic())
    )
    if isinstance(gaussian, Proved):
        conversion = (
            f"what is proved is Gaussian DP at μ = {mu:.6g}, which implies {claim} "
            "(Dong, Roth and Su, Gaussian Differential Privacy, Corollary 2.13)"
        )
        return replace(gaussian, assumptions=(*gaussian.assumptions, conversion))
    return gaussian if isinstance(outcome, Unknown) else outcome


def why_unread(
    function: Callable[..., Any], call: Call, pair: tuple[Any, Any], claim: Claim, seconds: float
) -> str | None:
    """None if the prover can read what the function does on both inputs."""
    for data, other in (pair, pair[::-1]):
        try:
            problem = problem_of(function, call, neighbours_like(data, other), claim, seconds)
        except Unreadable as cause:
            return str(cause)
        if unknown := prover.unsupported(problem):
            return unknown.reason.rstrip(".")
    return None
