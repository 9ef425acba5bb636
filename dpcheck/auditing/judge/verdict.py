"""From an audit's evidence to its verdict, its reason and its notes.

Keeps true: a violation rests on a test's lower bound alone, and a pass needs a finished search, a
last test that could have failed, outputs that were all read and looked independent, and the power
that `detect` asks for.
"""

from typing import NamedTuple

from dpcheck.auditing.judge import caveats
from dpcheck.auditing.judge.exact_test import LossEvidence
from dpcheck.auditing.judge.outlook import Outlook, calls_for_a_pass, cost_in_words
from dpcheck.auditing.judge.power import calls_for_a_test_of, least_probability
from dpcheck.auditing.judge.tester import Tester
from dpcheck.auditing.judge.witnesses import witness_of
from dpcheck.auditing.results import AuditResult, Verdict, reach_in_words, rounded

_MORE = "Allow more samples or seconds."
_WORTH_A_SECOND_BOUND = 1.1


class _Ruling(NamedTuple):
    verdict: Verdict
    reason: str
    notes: list[str]
    lower: float
    reach: float | None = None
    calls_needed: int | None = None


def conclude(
    tester: Tester, shown: LossEvidence | None, outlook: Outlook | None, *, interrupted: bool
) -> AuditResult:
    """Where nothing convicts, `shown` and `outlook` describe the best candidate."""
    claim, sampler = tester.claim, tester.sampler
    if conviction := tester.conviction:
        shown, ruling = conviction, _violation(tester, conviction)
    elif fault := _fault(tester, interrupted=interrupted):
        ruling = _Ruling("inconclusive", fault, [], tester.lower())
    else:
        ruling = _by_budget(tester, shown, outlook)
    notes, lower = ruling.notes, ruling.lower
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
        verdict=ruling.verdict,
        epsilon_lower=claim.as_epsilon(lower),
        samples_used=sampler.used,
        witness=witness_of(shown, claim, tester.error) if shown and shown.independent else None,
        epsilon=claim.keywords.get("epsilon"),
        delta=claim.keywords.get("delta", 0.0),
        confidence=tester.problem.confidence,
        seed=tester.problem.seed,
        reason=ruling.reason,
        searched=searched,
        epsilon_lower_without_float_bits=claim.as_epsilon(
            min(tester.lower(float_bits=False), lower)
        ),
        interrupted=interrupted,
        call=sampler.runner.call,
        warnings=(*sampler.runner.warnings, *caveats.views(sampler.observations)),
        notes=tuple(notes),
        unread=caveats.unread(sampler.observations),
        set_aside=caveats.set_aside(sampler.observations),
        claim=claim,
        lower=lower,
        repeatable=not (sampler.clock.pressed or interrupted),
        reach=ruling.reach,
        calls_needed=ruling.calls_needed,
        suspicious=ruling.verdict == "inconclusive" and _is_suspicious(tester, outlook),
    )


def _is_suspicious(tester: Tester, outlook: Outlook | None) -> bool:
    seen, growing = tester.sampler.observations, outlook and outlook.bars_a_pass
    return bool(growing or seen.by_position or seen.drift.unexplained or _disagree(tester))


def _disagree(tester: Tester) -> bool:
    seen = tester.sampler.observations
    return not all(
        e.independent or caveats.reads_drift(seen, e.attack.event) for e in tester.evidence
    )


def _violation(tester: Tester, shown: LossEvidence) -> _Ruling:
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
    return _Ruling("violation", reason, notes, bound)


def _by_budget(tester: Tester, shown: LossEvidence | None, outlook: Outlook | None) -> _Ruling:
    """Nothing convicts and nothing is amiss: it is a pass, if the audit looked far enough."""
    claim, sampler, power = tester.claim, tester.sampler, tester.power
    # The pass rests on the largest test that followed the search.
    tests = ((evidence.counts.trials, evidence.error) for evidence in tester.final_evidence)
    trials, error = max(tests, key=lambda test: sum(test[0]), default=((0, 0), tester.error))
    notes = [outlook.sentence(sampler)] if outlook and outlook.worth_saying else []
    reach = _reach(tester, sum(trials))
    shortage = _shortage(tester, shown, outlook) or caveats.too_small(claim, trials, error)
    if shortage:
        notes = notes or ([] if power.detect else calls_for_a_pass(claim, tester.error, sampler))
    else:
        notes.append(caveats.scope(power, reach, varies_public=bool(tester.domain.varied)))
        notes += caveats.worth(sampler.observations, claim, trials, error)
    if 0 < claim.largest_p(0.0) < least_probability(claim, trials, error) / 2:
        notes.append(
            "This budget cannot reach the claim's δ, where too little Gaussian noise would show. "
            "A claim of `mu` or `rho`, or `trace`, would see more."
        )
    words = reach_in_words(claim, reach)
    ruling = _Ruling("inconclusive", shortage or "", notes, tester.lower())
    if power.detect and reach > power.detect:
        calls = power.calls_needed
        advice = f"About {cost_in_words(calls, sampler)}" if calls else "No budget"
        advice += f" would do for detect={power.detect:g}."
        if calls and calls <= sampler.used:
            calls, advice = None, _why_the_calls_did_not_do(tester, sum(trials))
        if shortage:
            return ruling._replace(reason=f"{shortage} {advice}", calls_needed=calls)
        reason = f"The budget is too small: it {words}. {advice}"
        return ruling._replace(reason=reason, reach=reach, calls_needed=calls)
    if shortage:
        return ruling
    reason = f"No violation was found, which proves nothing. The audit {words}."
    return ruling._replace(verdict="not_refuted", reason=reason, reach=reach)


def _is_cut_short(tester: Tester, tested: int) -> bool:
    """Whether calls that were paid for may be missing from a last test of so many samples."""
    sampler = tester.sampler
    disturbed = sampler.batch_raised or sampler.clock.pressed
    return disturbed and calls_for_a_test_of(tested) < sampler.used


def _reach(tester: Tester, tested: int) -> float:
    """The weakest of the steps that a leak must come through."""
    power, seen = tester.power, tester.sampler.observations
    calls = calls_for_a_test_of(tested) if _is_cut_short(tester, tested) else tester.sampler.used
    screenings = (power.reach_among(seen.most_screened, rows) for rows in seen.screened.values())
    return max([power.reach(calls, tester.coverage.least_rows), *screenings])


def _why_the_calls_did_not_do(tester: Tester, tested: int) -> str:
    if _is_cut_short(tester, tested):
        return f"A batch that raised, or the time limit, cut its last test short. {_MORE}"
    if tester.sampler.observations.screened:
        return "The output has too many entries for that: audit a part of it."
    return "Some given pairs got too few of its samples: audit them apart."


def _fault(tester: Tester, *, interrupted: bool) -> str | None:
    """What bars a pass, whatever the budget."""
    seen = tester.sampler.observations
    if obstacle := caveats.obstacle(seen):
        return obstacle
    if _disagree(tester):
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
    if not tester.sampler.used and tester.sampler.clock.pressed:
        return f"The time ran out before the first call, while the domain made its inputs. {_MORE}"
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
