"""Testing a saved witness again, by the kind of evidence that found it."""

from collections.abc import Mapping
from time import monotonic
from typing import Any

import numpy as np

from dpcheck.auditing import audit
from dpcheck.auditing.results import AuditResult, Verdict, Witness, is_integrated
from dpcheck.claims import KEYWORDS, Claim, make_claim
from dpcheck.core.budget import DEFAULT_SECONDS
from dpcheck.targets.naming import Command, PythonTarget, as_target
from dpcheck.validation import positive, probability, seed_or_fresh
from dpcheck.verification.integrated import IntegratedWitness, conviction_text, supervised
from dpcheck.verification.integration.affine import NotIntegrable
from dpcheck.verification.integration.conviction import SAMPLES, integrate
from dpcheck.verification.integration.events import Event
from dpcheck.verification.integration.paths import Mechanism


def replay(mechanism: Any, witness: Witness, **options: Any) -> AuditResult:
    """Test a saved pair and event. The pair is taken as neighbours, as given.

    `options` are the claim, and `args`, the budget, the workers and the seed, as for `audit`.
    A sampled witness gets fresh samples. One that `verify` integrated is integrated again, since
    samples could miss its event and pass the broken code.
    """
    if not (isinstance(witness, Witness) and is_integrated(witness.rule)):
        return audit.replay(mechanism, witness, **options)
    claim = make_claim(**{name: options[name] for name in KEYWORDS if name in options})
    seed = seed_or_fresh(options.get("seed"))
    found, interrupted = None, False
    verdict: Verdict = "inconclusive"
    try:
        found = _integrated_again(mechanism, witness, claim, seed, options)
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
        confidence=probability("confidence", options.get("confidence", 1 - 1e-6)),
        seed=seed,
        reason=reason,
        searched="the given pair and event",
        epsilon_lower_without_float_bits=epsilon_lower,
        interrupted=interrupted,
        claim=claim,
        lower=found.lower if found else 0.0,
    )


def _integrated_again(
    mechanism: Any, witness: Witness, claim: Claim, seed: int, options: Mapping[str, Any]
) -> IntegratedWitness:
    from dpcheck.verification.proving import plan_single_call, why_unread

    event, target = Event.from_rule(witness.rule), as_target(mechanism)
    given = options.get("seconds")
    seconds = DEFAULT_SECONDS if given is None else positive("seconds", given)
    if isinstance(target, Command):
        raise NotIntegrable("a command has no Python source")
    function = target.load() if isinstance(target, PythonTarget) else target
    call = plan_single_call(function, claim, options.get("args"))
    if cause := why_unread(function, call, witness.pair, claim, seconds):
        raise NotIntegrable(cause)
    finding = supervised(
        lambda tick: integrate(
            Mechanism(function, call, tick), witness.pair, event, claim, np.random.default_rng(seed)
        ),
        monotonic() + seconds,
    )
    return IntegratedWitness.of(finding, claim)


def _judged(found: IntegratedWitness, claim: Claim) -> tuple[Verdict, str]:
    if found.bounds.break_claim(claim):
        return "violation", conviction_text(found)
    if found.bounds.meet_claim(claim):
        return "not_refuted", "The integrals of this one event meet the claim; others may not."
    return "inconclusive", "The integrals' bounds are too far apart to tell."
