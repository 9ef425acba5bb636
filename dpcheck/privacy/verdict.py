"""From an audit's evidence to its verdict, its witness and its reason."""

import numpy as np

from dpcheck.claims import ApproximateDP
from dpcheck.privacy import caveats
from dpcheck.privacy.exact_test import Evidence
from dpcheck.privacy.outputs.partitions import Bins
from dpcheck.privacy.procedure import Procedure
from dpcheck.privacy.results import AuditResult, Bar, Verdict, Witness, rounded
from dpcheck.privacy.tester import Claim
from dpcheck.targets.runners import TargetRunner

_MOST_BARS = 40
_MORE = "Allow more samples or seconds."


def conclude(
    procedure: Procedure, runner: TargetRunner, *, seed: int, interrupted: bool
) -> AuditResult:
    tester = procedure.tester
    claim, domain, sampler = tester.claim, tester.domain, tester.sampler
    seen = sampler.observations
    sound = [
        evidence
        for evidence in tester.evidence
        if evidence.independent and not caveats.reads_drift(seen, evidence.attack.event)
    ]
    notes: list[str] = []
    lower = max((evidence.lower for evidence in sound), default=0.0)
    plain = max((e.lower for e in sound if not e.attack.event.uses_float_bits), default=0.0)
    verdict: Verdict
    shown: Evidence | None
    # The last conviction is the simplest: without float bits if possible, and shrunk.
    if violating := [evidence for evidence in sound if tester.convicts(evidence)]:
        shown = min(reversed(violating), key=lambda evidence: evidence.attack.event.uses_float_bits)
        verdict, reason = "violation", f"ε is at least {rounded(lower)}, above the claim."
        if shown.attack.event.uses_float_bits:
            reason += (
                f" The leak needs low-order float bits; without them the bound is {rounded(plain)}."
            )
        notes = caveats.next_steps(seen, shown.attack.pair, shown.attack.event)
        if rounded(shown.lower) != rounded(lower):
            notes.append(
                f"The bound of {rounded(lower)} comes from another test; the pair and event above "
                "are the simplest that convict, and have a bound of their own."
            )
    else:
        final = procedure.final_evidence or tester.evidence
        shown = max(
            reversed(final), key=lambda e: (e.ceiling > claim.epsilon, e.lower), default=None
        )
        verdict, reason = _without_violation(procedure, shown, claim, interrupted=interrupted)
        if shown and verdict == "not_refuted":
            notes = caveats.worth(seen, *_size_of_test(claim, shown))
    pairs, slow = len(procedure.search.tried), len(sampler.clock.slow)
    searched = f"{domain}; {pairs:,} pair{'s' * (pairs != 1)} tried"
    searched += f", and {slow:,} left out as too slow for the time budget" * (slow > 0)
    return AuditResult(
        verdict=verdict,
        epsilon_lower=lower,
        samples_used=sampler.used,
        witness=_witness(shown) if shown and shown.independent else None,
        epsilon=claim.epsilon,
        delta=claim.delta,
        confidence=claim.confidence,
        seed=seed,
        reason=reason,
        searched=searched,
        epsilon_lower_without_float_bits=plain,
        interrupted=interrupted,
        call=runner.call,
        warnings=runner.warnings,
        notes=tuple(notes),
        unread=caveats.unread(seen),
        set_aside=caveats.set_aside(seen),
    )


def _size_of_test(claim: Claim, shown: Evidence) -> tuple[ApproximateDP, tuple[int, int], float]:
    return ApproximateDP(claim.epsilon, claim.delta), shown.counts.trials, 1 - claim.confidence


def _without_violation(
    procedure: Procedure, shown: Evidence | None, claim: Claim, *, interrupted: bool
) -> tuple[Verdict, str]:
    seen = procedure.tester.sampler.observations
    if obstacle := caveats.obstacle(seen):
        return "inconclusive", obstacle
    if not all(evidence.independent for evidence in procedure.tester.evidence):
        return "inconclusive", (
            "The outputs are not independent: batches of one input disagree too much. "
            "Draw new noise for every output, and keep no state between calls."
        )
    if interrupted:
        return "inconclusive", "Interrupted before the audit was done."
    if not procedure.varied and procedure.search.tried and procedure.finished:
        return "inconclusive", (
            "The output never varied within a pair, so no test could fail. "
            "Check that the domain holds inputs that the mechanism answers."
        )
    if not (shown and procedure.final_evidence) or caveats.reads_drift(seen, shown.attack.event):
        return "inconclusive", f"The budget ran out before the best event could be tested. {_MORE}"
    if (untried := procedure.tester.domain.required - len(procedure.search.tried)) > 0:
        return "inconclusive", (
            f"The budget ran out with {untried:,} of the given pairs untried. {_MORE}"
        )
    if shown.ceiling <= claim.epsilon:
        return "inconclusive", (
            f"The budget is too small: with the best event seen {sum(shown.counts.hits):,} times, "
            f"no claim above ε = {rounded(shown.ceiling, up=True)} could have been refuted. "
            f"{_MORE}"
        )
    if too_small := caveats.too_small(*_size_of_test(claim, shown)):
        return "inconclusive", too_small
    return "not_refuted", "No violation was found within the budget, which proves nothing."


def _witness(evidence: Evidence) -> Witness:
    pair, event = evidence.attack.pair, evidence.attack.event
    return Witness(
        pair=(pair.first, pair.second),
        public=dict(pair.public),
        event=str(event),
        counts=evidence.counts.hits,
        samples=evidence.counts.trials,
        epsilon_lower=evidence.lower,
        epsilon_upper=evidence.upper,
        needs_float_bits=event.uses_float_bits,
        rule=event.rule(),
        histogram=_histogram(evidence),
    )


def _histogram(evidence: Evidence) -> tuple[Bar, ...]:
    """The cells that were hit; the rarest are pooled, inside and outside the event."""
    event, counts = evidence.attack.event, np.array(evidence.cells)
    totals = counts.sum(axis=0)
    cells = np.flatnonzero(totals).tolist()
    most = len(cells) if isinstance(event.partition, Bins) else _MOST_BARS
    common = set(sorted(cells, key=lambda cell: -totals[cell])[:most])

    def bar(label: str, members: list[int]) -> Bar:
        first, second = counts[:, members].sum(axis=1).tolist()
        return Bar(label, (first, second), members[0] in event.cells)

    bars = [bar(event.partition.label(cell), [cell]) for cell in cells if cell in common]
    for inside in (True, False):
        if rare := [c for c in cells if c not in common and (c in event.cells) == inside]:
            bars.append(bar(f"{len(rare)} rarer", rare))
    return tuple(bars)
