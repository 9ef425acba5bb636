"""From an audit's evidence to its verdict, its reason and its notes."""

from typing import NamedTuple

from dpcheck.auditing.judge import caveats
from dpcheck.auditing.judge.exact_test import Evidence
from dpcheck.auditing.judge.resolution import least_probability
from dpcheck.auditing.judge.witnesses import witness_of
from dpcheck.auditing.procedure import Procedure
from dpcheck.auditing.results import AuditResult, Verdict, rounded
from dpcheck.auditing.search.outlook import Outlook, calls_for_a_pass
from dpcheck.auditing.tester import Tester
from dpcheck.targets.runners import TargetRunner

_MORE = "Allow more samples or seconds."
_WORTH_A_SECOND_BOUND = 1.1


class _Finding(NamedTuple):
    verdict: Verdict
    reason: str
    notes: list[str]
    shown: Evidence | None
    lower: float


def conclude(
    procedure: Procedure, runner: TargetRunner, *, seed: int, interrupted: bool
) -> AuditResult:
    tester = procedure.tester
    claim, sampler = tester.claim, tester.sampler
    if any(map(tester.convicts, tester.evidence)):
        verdict, reason, notes, shown, lower = _violation(tester)
    else:
        verdict, reason, notes, shown, lower = _no_violation(procedure, interrupted=interrupted)
    if sampler.clock.pressed:
        notes.append(
            "The time limit shaped this run, so its seed may not repeat it; "
            "with `samples` as the only limit, a seed always does."
        )
    pairs, slow = len(procedure.search.tried), len(sampler.clock.slow)
    searched = f"{tester.domain}; {pairs:,} pair{'s' * (pairs != 1)} tried"
    searched += f", and {slow:,} left out as too slow for the time budget" * (slow > 0)
    return AuditResult(
        verdict=verdict,
        epsilon_lower=claim.as_epsilon(lower),
        samples_used=sampler.used,
        witness=witness_of(shown, claim, tester.error) if shown and shown.independent else None,
        epsilon=claim.keywords.get("epsilon"),
        delta=claim.keywords.get("delta", 0.0),
        confidence=tester.confidence,
        seed=seed,
        reason=reason,
        searched=searched,
        epsilon_lower_without_float_bits=claim.as_epsilon(
            min(tester.lower(float_bits=False), lower)
        ),
        interrupted=interrupted,
        call=runner.call,
        warnings=runner.warnings,
        notes=tuple(notes),
        unread=caveats.unread(sampler.observations),
        set_aside=caveats.set_aside(sampler.observations),
        claim=claim,
        lower=lower,
        repeatable=not (sampler.clock.pressed or interrupted),
    )


def _violation(tester: Tester) -> _Finding:
    claim, violating = tester.claim, list(filter(tester.convicts, tester.evidence))
    # The last conviction is the simplest: without float bits if possible, and shrunk.
    shown = min(reversed(violating), key=lambda evidence: evidence.attack.event.uses_float_bits)
    bound, event = tester.lower(), shown.attack.event
    if tester.stop_early and bound < _WORTH_A_SECOND_BOUND * shown.lower:
        bound = shown.lower
    lower = rounded(bound, above=claim.value)
    reason = f"{claim.symbol} is at least {lower}, above the claim."
    if event.uses_float_bits:
        plain = rounded(tester.lower(float_bits=False))
        reason += f" The leak needs low-order float bits; without them the bound is {plain}."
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
    return _Finding("violation", reason, notes, shown, bound)


def _no_violation(procedure: Procedure, *, interrupted: bool) -> _Finding:
    tester = procedure.tester
    claim, sampler = tester.claim, tester.sampler
    shown, outlook = _best_candidate(procedure)
    # The pass rests on the largest test that followed the search.
    tests = ((evidence.counts.trials, evidence.error) for evidence in procedure.final_evidence)
    trials, error = max(tests, key=lambda test: sum(test[0]), default=((0, 0), tester.error))
    notes = [outlook.sentence(sampler)] if outlook and outlook.worth_saying else []
    if reason := _fault(procedure, interrupted=interrupted):
        return _Finding("inconclusive", reason, [], shown, tester.lower())
    if reason := _shortage(procedure, shown, outlook) or caveats.too_small(claim, trials, error):
        notes = notes or calls_for_a_pass(claim, tester.error, sampler)
    else:
        notes += caveats.worth(sampler.observations, claim, trials, error)
    if 0 < claim.largest_p(0.0) < least_probability(claim, trials, error) / 2:
        notes.append(
            "This budget cannot reach the claim's δ, where too little Gaussian noise would show. "
            "A claim of `mu` or `rho`, or `trace`, would see more."
        )
    if reason:
        return _Finding("inconclusive", reason, notes, shown, tester.lower())
    reason = "No violation was found within the budget, which proves nothing."
    return _Finding("not_refuted", reason, notes, shown, tester.lower())


def _best_candidate(procedure: Procedure) -> tuple[Evidence | None, Outlook | None]:
    """The last tests' best bound, unless bets that were left open look more like a violation."""
    tester = procedure.tester
    shown = max(
        reversed(procedure.final_evidence or tester.evidence),
        key=lambda evidence: (evidence.ceiling > tester.claim.value, evidence.lower),
        default=None,
    )
    outlook = None
    if shown and not shown.sequential:
        outlook = Outlook.of_counts(shown, tester.claim, tester.error)
    if betting := tester.leader():
        bets = Outlook.of_bets(betting)
        if not shown or (bets.worth_saying and not (outlook and outlook.strength > bets.strength)):
            return tester.record(betting) or shown, bets
    return shown, outlook


def _fault(procedure: Procedure, *, interrupted: bool) -> str | None:
    """What bars a pass, whatever the budget."""
    tester = procedure.tester
    seen = tester.sampler.observations
    if obstacle := caveats.obstacle(seen):
        return obstacle
    if not all(e.independent or caveats.reads_drift(seen, e.attack.event) for e in tester.evidence):
        return (
            "The outputs are not independent: batches of one input disagree too much. "
            "Draw new noise for every output, and keep no state between calls."
        )
    if interrupted:
        return "Interrupted before the audit was done."
    if not procedure.varied and procedure.search.tried and procedure.finished:
        return (
            "The output never varied within a pair, so no test could fail. "
            "Check that the domain holds inputs that the mechanism answers."
        )
    return None


def _shortage(procedure: Procedure, shown: Evidence | None, outlook: Outlook | None) -> str | None:
    """Why this budget cannot give a pass."""
    tester = procedure.tester
    claim = tester.claim
    if outlook and outlook.bars_a_pass:
        return f"The budget ran out while the evidence against the claim was growing. {_MORE}"
    if not (shown and procedure.final_evidence and tester.trusts(shown)):
        return f"The budget ran out before the best event could be tested. {_MORE}"
    if untried := procedure.search.owed:
        return (
            f"The budget ran out with {untried:,} of the given pairs untried, or sampled too "
            f"little to show a gross leak. {_MORE}"
        )
    if max(evidence.ceiling for evidence in procedure.final_evidence) <= claim.value:
        return (
            f"The budget is too small: with the best event seen {sum(shown.counts.hits):,} times, "
            f"no claim above {claim.symbol} = {rounded(shown.ceiling, up=True)} could have been "
            f"refuted. {_MORE}"
        )
    return None
