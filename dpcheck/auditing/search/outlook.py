"""Estimating how near the tests that did not convict came to it."""

import math

import numpy as np

from dpcheck.auditing.judge.exact_test import LossEvidence
from dpcheck.auditing.judge.outlook import WORTH_SAYING, Outlook
from dpcheck.auditing.search.schedule import Schedule
from dpcheck.auditing.search.stakes import best_stakes
from dpcheck.claims import Claim


def outlook_of_counts(evidence: LossEvidence, claim: Claim, error: float) -> Outlook:
    hits, trials = np.array(evidence.counts.hits), np.array(evidence.counts.trials)
    chances = (hits + 0.5) / (trials + 1)
    laws = np.column_stack([1 - chances, chances])
    _, growth = best_stakes(claim, laws, (trials[0] + 1) / (trials.sum() + 2))
    return Outlook(growth * trials.sum(), -math.log(error) / growth if growth else math.inf)


def best_candidate(schedule: Schedule) -> tuple[LossEvidence | None, Outlook | None]:
    """The last tests' best bound, unless bets that were left open look more like a violation."""
    tester = schedule.tester
    shown = max(
        reversed(tester.final_evidence or tester.evidence),
        key=lambda evidence: (evidence.ceiling > tester.claim.value, evidence.lower),
        default=None,
    )
    outlook = None
    if shown and not shown.sequential:
        outlook = outlook_of_counts(shown, tester.claim, tester.error)
    if betting := schedule.leader():
        least = WORTH_SAYING if betting.bettor.separated else -math.inf
        bets = Outlook(max(betting.earned, least), betting.expected)
        if not shown or (bets.worth_saying and not (outlook and outlook.strength > bets.strength)):
            return schedule.record(betting) or shown, bets
    return shown, outlook
