"""Testing a saved witness again, by the kind of evidence that found it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dpcheck.auditing import audit
from dpcheck.auditing.results import AuditResult, Verdict, Witness, is_integrated
from dpcheck.claims import KEYWORDS, Claim, make_claim
from dpcheck.core.budget import DEFAULT_SECONDS, Budget
from dpcheck.core.problem import Problem
from dpcheck.domains import Pairs
from dpcheck.targets.calls import CallOptions
from dpcheck.targets.isolation import ProcessDied
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.naming import Command, PythonTarget, as_target
from dpcheck.validation import positive
from dpcheck.verification.integration.affine import NotIntegrable
from dpcheck.verification.integration.conviction import SAMPLES, check_self_contained, integrate
from dpcheck.verification.integration.events import BoxEvent
from dpcheck.verification.integration.paths import TracedFunction
from dpcheck.verification.integration.witness import IntegratedWitness, conviction_text, supervised
from dpcheck.verification.judge.conjecture import single_call
from dpcheck.verification.limits import within
from dpcheck.verification.refuting import SingleCallWitness


def replay(mechanism: Any, witness: Witness, **options: Any) -> AuditResult:
    """Test a saved pair and event. The pair is taken as neighbours, as given.

    `options` are the claim, and `args`, the budget, the workers and the seed, as for `audit`.
    A sampled witness gets fresh samples. One that `verify` integrated is integrated again, since
    samples could miss its event and pass the broken code.
    """
    if isinstance(witness, SingleCallWitness):
        options = called_as_verified(mechanism, options)
    if not (isinstance(witness, Witness) and is_integrated(witness.rule)):
        return audit.replay(mechanism, witness, **options)
    asked = (*KEYWORDS, "args", "confidence", "seed")
    problem = Problem.checked(
        mechanism, Pairs([witness.pair]), **{key: options[key] for key in asked if key in options}
    )
    seconds = DEFAULT_SECONDS if options.get("seconds") is None else options["seconds"]
    budget = Budget(seconds=positive("seconds", seconds))
    claim, found, interrupted = problem.claim, None, False
    verdict: Verdict = "inconclusive"
    try:
        found = _integrated_again(problem, witness, budget)
        verdict, reason = _judged(found, claim)
    except NotIntegrable as cause:
        reason = (
            f"The witness needs integrating, which failed: {cause}. Run verify or audit afresh."
        )
    except KeyboardInterrupt:
        reason, interrupted = "Interrupted before the replay was done.", True
    epsilon_lower = found.epsilon_lower if found else 0.0
    return AuditResult(
        verdict=verdict,
        epsilon_lower=epsilon_lower,
        samples_used=2 * SAMPLES if found else 0,
        witness=found,
        epsilon=claim.keywords.get("epsilon"),
        delta=claim.keywords.get("delta", 0.0),
        confidence=problem.confidence,
        seed=problem.seed,
        reason=reason,
        searched="the given pair and event",
        epsilon_lower_without_float_bits=epsilon_lower,
        interrupted=interrupted,
        claim=claim,
        lower=found.lower if found else 0.0,
    )


def called_as_verified(mechanism: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options under which an audit calls the function as `verify` did: never for a batch."""
    if options.get("batched") is not None:
        return dict(options)
    target, args = as_target(mechanism, options.get("python")), options.get("args")
    if isinstance(target, PythonTarget) and not target.python:
        target = target.load()
    if not isinstance(target, Command | PythonTarget):
        claim = make_claim(**{key: options[key] for key in KEYWORDS if key in options})
        keywords = single_call(target, CallOptions.checked(claim.keywords, args)).keywords
        args = {**(args or {}), "size": keywords["size"]} if "size" in keywords else args
    return {**options, "args": args, "batched": False}


def _integrated_again(problem: Problem, witness: Witness, budget: Budget) -> IntegratedWitness:
    event, claim = BoxEvent.from_rule(witness.rule), problem.claim
    if isinstance(problem.target, Command):
        raise NotIntegrable("a command has no Python source")
    function = problem.function()
    mechanism = TracedFunction(function, single_call(function, problem.options), budget)

    def work() -> IntegratedWitness:
        check_self_contained(mechanism, witness.pair, claim)
        rng = np.random.default_rng(problem.seed)
        return IntegratedWitness.of(integrate(mechanism, witness.pair, event, claim, rng), claim)

    def outcome(left: Budget) -> IntegratedWitness | str:
        try:
            return supervised(work, left)
        except NotIntegrable as cause:
            return str(cause)

    try:
        found = within(budget, outcome)
    except OutOfTime:
        found = "time ran out"
    except ProcessDied as death:
        found = str(death)
    if isinstance(found, str):
        raise NotIntegrable(found)
    return found


def _judged(found: IntegratedWitness, claim: Claim) -> tuple[Verdict, str]:
    if found.bounds.break_claim(claim):
        return "violation", conviction_text(found)
    if found.bounds.meet_claim(claim):
        return "not_refuted", "The integrals of this one event meet the claim; others may not."
    return "inconclusive", "The integrals' bounds are too far apart to tell."
