"""The verifier's entry point."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from time import monotonic
from typing import Any

from dpcheck.auditing.results import Witness, is_integrated
from dpcheck.claims import make_claim
from dpcheck.domains import Domain
from dpcheck.errors import InvalidArgument
from dpcheck.progress import Progress, watching
from dpcheck.targets.naming import Command, PythonTarget, as_target, describe
from dpcheck.validation import positive, probability, seed_or_fresh
from dpcheck.verification.integrated import conviction_text
from dpcheck.verification.judge.neighbours import neighbours_of, pairs_of
from dpcheck.verification.judge.strategies import Unreadable, is_unbounded
from dpcheck.verification.outcome import Failed, Proved, Unknown
from dpcheck.verification.proving import attempt, plan_single_call, problem_of
from dpcheck.verification.refuting import Refuter
from dpcheck.verification.results import UNBOUNDED, VerifyResult
from dpcheck.verification.statement import Neighbours

DEFAULT_SECONDS = 60.0
_PROVING_TIME = 0.75
"""The rest is kept for finding a witness."""
_OVERFLOW = (
    "The rows have no bounds, so arithmetic on them can overflow, which a proof does not see. "
    "Clip each row before anything else, or bound the strategy; `audit` tries the extremes."
)
_TRY_AUDIT = "`audit` tests any mechanism by its outputs."


def verify(
    mechanism: Any,
    *,
    domain: Domain,
    epsilon: float | None = None,
    delta: float = 0.0,
    rho: float | None = None,
    mu: float | None = None,
    order: float | None = None,
    args: Mapping[str, Any] | None = None,
    seconds: float = DEFAULT_SECONDS,
    seed: int | None = None,
    confidence: float = 1 - 1e-6,
    progress: Progress | None = None,
) -> VerifyResult:
    """Prove from its source that `mechanism` meets the claim on `domain`, or find a witness.

    `mechanism` is a function or a "module:function" string, called as `audit` calls it, and
    `domain` is `Vectors` or `Datasets`. The verdict is "proved", in real arithmetic; "violation",
    with a witness; or "unknown". A mechanism that meets its claim is accused with probability at
    most `1 - confidence`. `seconds` limits the proof and the search together. Ctrl-C returns
    "unknown", with `interrupted` set.
    """
    if not isinstance(domain, Domain):
        raise InvalidArgument(f"domain must be Vectors(...) or Datasets(...), not {domain!r}")
    seconds = positive("seconds", seconds)
    start = monotonic()
    result = VerifyResult(
        verdict="unknown",
        claim=make_claim(epsilon=epsilon, delta=delta, rho=rho, mu=mu, order=order),
        reason="",
        domain=str(domain),
        confidence=probability("confidence", confidence),
        seed=seed_or_fresh(seed),
    )
    target = as_target(mechanism)
    if isinstance(target, Command):
        return replace(result, reason=f"A command has no Python source to read. {_TRY_AUDIT}")
    with nullcontext(progress) if progress else watching(describe(target)) as show:

        def tick(_: float) -> None:
            show(min((monotonic() - start) / seconds, 1))

        try:
            return _decide(result, target, domain, args, start + seconds, tick)
        except KeyboardInterrupt:
            return replace(result, reason="Interrupted before a verdict.", interrupted=True)


def _decide(
    result: VerifyResult,
    target: Callable[..., Any] | PythonTarget,
    domain: Domain,
    args: Mapping[str, Any] | None,
    deadline: float,
    progress: Progress,
) -> VerifyResult:
    claim = result.claim
    try:
        neighbours = neighbours_of(domain)
    except Unreadable as cause:
        return replace(result, reason=f"No proof can cover this domain: {cause}. {_TRY_AUDIT}")
    function = target.load() if isinstance(target, PythonTarget) else target
    call = plan_single_call(function, claim, args)
    call.warn()
    result = replace(result, call=str(call), warnings=call.warnings)

    seconds = (deadline - monotonic()) * _PROVING_TIME
    problem = problem_of(function, call, neighbours, claim, seconds)
    budget_is_free = claim.parameter in call.keywords.keys() - set(args or ())
    outcome = attempt(problem, claim, budget_is_free=budget_is_free)

    def refuter_of(runnable: Any) -> Refuter:
        return Refuter(
            runnable, call, domain, claim, result.confidence, result.seed, deadline, progress
        )

    match outcome:
        case Proved():
            return _proved(result, outcome, neighbours, budget_is_free=budget_is_free)
        case Failed(counterexamples=hints):
            refuter = refuter_of(function)
            witness = refuter.thoroughly(pairs_of(hints, domain))
        case Unknown(timed_out=True):
            refuter = refuter_of(function)
            witness = refuter.thoroughly([])
        case Unknown(place=None):
            return replace(result, reason=_why_unknown(outcome), call="")
        case _:
            # Code that the prover did not read may crash; a named target runs in its own process.
            refuter = refuter_of(target)
            witness = refuter.briefly()
    result = replace(result, samples_used=refuter.samples_used)
    if witness:
        return _violation(result, witness, outcome)
    warnings = (*result.warnings, *dict.fromkeys(refuter.notes))
    return replace(result, reason=_why_unknown(outcome), place=outcome.place, warnings=warnings)


def _proved(
    result: VerifyResult, proof: Proved, neighbours: Neighbours, *, budget_is_free: bool
) -> VerifyResult:
    least, most = neighbours.min_length, neighbours.max_length
    bound = f"length {most:,}" if least == most else f"lengths {least:,} to {most:,}"
    lengths = "every length" if proof.every_length else f"{bound} only"
    budgets = f", but is proved at {result.claim} alone" * budget_is_free
    if proof.every_budget:
        budgets = f", and every {result.claim.symbol} that it is given"
    may_overflow = not neighbours.is_array and is_unbounded(neighbours.row)
    return replace(
        result,
        verdict="proved",
        reason=f"The claim holds for {lengths}{budgets}.",
        scope=UNBOUNDED if proof.every_length else bound,
        every_budget=proof.every_budget,
        alignment=proof.alignment,
        assumptions=proof.assumptions,
        obligations=proof.obligations,
        warnings=(*result.warnings, *[_OVERFLOW] * may_overflow),
    )


def _why_unknown(outcome: Unknown | Failed) -> str:
    cause = outcome.reason.rstrip(".")
    if isinstance(outcome, Failed):
        return f"Neither a proof nor a witness was found, so the claim may yet hold: {cause}."
    if outcome.timed_out:
        return f"Time ran out before a proof was found; give it more seconds. {_TRY_AUDIT}"
    return f"No proof: {cause}. {_TRY_AUDIT}"


def _violation(result: VerifyResult, witness: Witness, outcome: Unknown | Failed) -> VerifyResult:
    # A construct that was merely not understood is not to blame for the leak.
    place = outcome.place if isinstance(outcome, Failed) else None
    where = f" The proof failed here: {outcome.reason.rstrip('.')}." if place else ""
    return replace(
        result,
        verdict="violation",
        reason=conviction_text(witness) + where,
        place=place,
        witness=witness,
        evidence="integration" if is_integrated(witness.rule) else "sampling",
    )
