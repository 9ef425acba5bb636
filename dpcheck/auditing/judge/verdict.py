"""From an audit's evidence to its verdict, its reason and its notes.

Keeps true: a violation rests on a test's lower bound alone, and a pass needs a finished search, a
last test that could have failed, and outputs that were all read and looked independent.
"""

from dpcheck.auditing.judge import caveats
from dpcheck.auditing.judge.exact_test import LossEvidence
from dpcheck.auditing.judge.outlook import Outlook, calls_for_a_pass
from dpcheck.auditing.judge.resolution import least_probability
from dpcheck.auditing.judge.tester import Tester
from dpcheck.auditing.judge.witnesses import witness_of
from dpcheck.auditing.results import AuditResult, Verdict, rounded

_MORE = "Allow more samples or seconds."
_WORTH_A_SECOND_BOUND = 1.1


def conclude(
    tester: Tester, shown: LossEvidence | None, outlook: Outlook | None, *, interrupted: bool
) -> AuditResult:
    """Where nothing convicts, `shown` and `outlook` describe the best candidate."""
    claim, sampler = tester.claim, tester.sampler
    if conviction := tester.conviction:
        shown = conviction
        verdict: Verdict = "violation"
        reason, notes, lower = _violation(tester, shown)
    else:
        verdict, reason, notes = _no_violation(tester, shown, outlook, interrupted=interrupted)
        lower = tester.lower()
    if sampler.batch_raised:
        notes.append("A batch raised, so every output after it was drawn in a call of its own.")
    if sampler.clock.pressed:
        notes.append(
            "The time limit shaped this run, so its seed may not repeat it; "
            "with `samples` as the only limit, a seed always does."
        )
    pairs, slow = len(tester.coverage.tried), len(sampler.clock.slow)
    searched = f"{tester.domain}; {pairs:,} pair{'' if pairs == 1 else 's'} tried"
    if slow:
        searched += f", and {slow:,} left out as too slow for the time budget"
    return AuditResult(
        verdict=verdict,
        epsilon_lower=claim.as_epsilon(lower),
        samples_used=sampler.used,
        witness=witness_of(shown, claim, tester.error) if shown and shown.independent else None,
        epsilon=claim.keywords.get("epsilon"),
        delta=claim.keywords.get("delta", 0.0),
        confidence=tester.problem.confidence,
        seed=tester.problem.seed,
        reason=reason,
        searched=searched,
        epsilon_lower_without_float_bits=claim.as_epsilon(
            min(tester.lower(float_bits=False), lower)
        ),
        interrupted=interrupted,
        call=sampler.runner.call,
        warnings=sampler.runner.warnings,
        notes=tuple(notes),
        unread=caveats.unread(sampler.observations),
        set_aside=caveats.set_aside(sampler.observations),
        claim=claim,
        lower=lower,
        repeatable=not (sampler.clock.pressed or interrupted),
    )


def _violation(tester: Tester, shown: LossEvidence) -> tuple[str, list[str], float]:
    claim = tester.claim
    bound, event = tester.lower(), shown.attack.event
    if tester.stop_early and bound < _WORTH_A_SECOND_BOUND * shown.lower:
        bound = shown.lower
    lower = rounded(bound, above=claim.value)
    reason = f"{claim.symbol} is at least {lower}, above the claim."
    if event.uses_float_bits:
        plain = rounded(tester.lower(float_bits=False))
        # A search that finds nothing without them does not show that nothing is there.
        reason += f" The event reads low-order float bits; the best bound without them was {plain}."
    notes = caveats.next_steps(tester.sampler.observations, shown.attack.pair, event)
    if rounded(shown.lower, above=claim.value) != lower:
        notes.append(
            f"The bound of {lower} comes from another test; the pair and event above "
            "are the simplest that convict, and have a bound of their own."
        )
    if tester.stop_early:
        notes.append(
            f"The audit stopped as soon as it was sure, so the true {claim.symbol} may be far "
            "larger; stop_early=False spends the budget on a tight bound."
        )
    return reason, notes, bound


def _no_violation(
    tester: Tester, shown: LossEvidence | None, outlook: Outlook | None, *, interrupted: bool
) -> tuple[Verdict, str, list[str]]:
    claim, sampler = tester.claim, tester.sampler
    # The pass rests on the largest test that followed the search.
    tests = ((evidence.counts.trials, evidence.error) for evidence in tester.final_evidence)
    trials, error = max(tests, key=lambda test: sum(test[0]), default=((0, 0), tester.error))
    notes = [outlook.sentence(sampler)] if outlook and outlook.worth_saying else []
    if reason := _fault(tester, interrupted=interrupted):
        return "inconclusive", reason, []
    if reason := _shortage(tester, shown, outlook) or caveats.too_small(claim, trials, error):
        notes = notes or calls_for_a_pass(claim, tester.error, sampler)
    else:
        notes += caveats.worth(sampler.observations, claim, trials, error)
    if 0 < claim.largest_p(0.0) < least_probability(claim, trials, error) / 2:
        notes.append(
            "This budget cannot reach the claim's δ, where too little Gaussian noise would show. "
            "A claim of `mu` or `rho`, or `trace`, would see more."
        )
    if reason:
        return "inconclusive", reason, notes
    reason = "No violation was found within the budget, which proves nothing."
    return "not_refuted", reason, notes


def _fault(tester: Tester, *, interrupted: bool) -> str | None:
    """What bars a pass, whatever the budget."""
    seen = tester.sampler.observations
    if obstacle := caveats.obstacle(seen):
        return obstacle
    if not all(e.independent or caveats.reads_drift(seen, e.attack.event) for e in tester.evidence):
        raised = next((f" Some calls raised {r.summary}." for r in seen.raised.values()), "")
        return (
            "The outputs are not independent: batches of one input disagree too much. "
            f"Draw new noise for every output, and keep no state between calls.{raised}"
        )
    if interrupted:
        return "Interrupted before the audit was done."
    if not tester.coverage.varied and tester.coverage.tried and tester.finished:
        return (
            "The output never varied within a pair, so no test could fail. "
            "Check that the domain holds inputs that the mechanism answers."
        )
    return None


def _shortage(tester: Tester, shown: LossEvidence | None, outlook: Outlook | None) -> str | None:
    """Why this budget cannot give a pass."""
    claim = tester.claim
    if outlook and outlook.bars_a_pass:
        return f"The budget ran out while the evidence against the claim was growing. {_MORE}"
    if not (shown and tester.final_evidence and tester.trusts(shown)):
        return f"The budget ran out before the best event could be tested. {_MORE}"
    if untried := tester.coverage.owed:
        return (
            f"The budget ran out with {untried:,} of the given pairs untried, or sampled too "
            f"little to show a gross leak. {_MORE}"
        )
    if max(evidence.ceiling for evidence in tester.final_evidence) <= claim.value:
        return (
            f"The budget is too small: with the best event seen {sum(shown.counts.hits):,} times, "
            f"no claim above {claim.symbol} = {rounded(shown.ceiling, up=True)} could have been "
            f"refuted. {_MORE}"
        )
    return None
