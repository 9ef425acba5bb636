"""Making a convicted pair small enough to read."""

from dpcheck.auditing.judge.events import OutputEvent
from dpcheck.auditing.judge.exact_test import LossEvidence
from dpcheck.auditing.judge.sampler import FIRST_LOOK
from dpcheck.auditing.search.betting import Betting
from dpcheck.auditing.search.bettor import Bettor
from dpcheck.auditing.search.outlook import outlook_of_counts
from dpcheck.auditing.search.schedule import Schedule
from dpcheck.auditing.search.views import OutputView, blank
from dpcheck.domains.base import Pair

_ERROR_SHARE = 1 / 64
_SLACK = 2
"""A test that must learn its bets takes about this many times the samples of an ideal one."""

# In units of the samples that the conviction took:
_ROUND = 1 / 6
_HORIZON = 3.5
_CONFIRMING = 4
_BUDGET = 16


def shrink(schedule: Schedule, violation: LossEvidence) -> None:
    """Walk to ever simpler pairs that still look violating, and bet on the last to the end."""
    tester = schedule.tester
    sampler, domain = tester.sampler, tester.domain
    pair, hits, trials = violation.attack.pair, violation.counts.hits, violation.counts.trials
    # A measurement may have drawn far more samples than the conviction needed.
    ideal = outlook_of_counts(violation, tester.claim, tester.error).calls
    needed, separated = int(min(sum(trials), _SLACK * ideal)), hits == (trials[0], 0)
    budget = min(sampler.affordable, _BUDGET * needed)
    stop = sampler.used + budget - min(_CONFIRMING * needed, budget // 2)
    seen, simplest, moved = {pair.key}, None, True
    while moved:
        moved = False
        for simpler in domain.simplify(pair):
            sampler.clock.check()
            if sampler.used >= stop:
                break
            if simpler.key in seen or not domain.holds(simpler):
                continue
            seen.add(simpler.key)
            betting = _start(schedule, simpler, violation.attack.event)
            if _convinces(schedule, betting, needed, stop, separated=separated):
                pair, simplest, moved = simpler, betting, True
                break
    if simplest:
        schedule.pursue([simplest], _CONFIRMING * needed)


def _convinces(
    schedule: Schedule, betting: Betting, needed: int, stop: int, *, separated: bool
) -> bool:
    """Where the violation's outputs separate, those of a simpler pair must too: that shows soon."""
    size = FIRST_LOOK if separated else int(_ROUND * needed)
    while not betting.convincing:
        if betting.hoped > _HORIZON * needed or schedule.tester.sampler.used >= stop:
            return False
        schedule.play(betting, max(size, betting.bettor.samples // 4, FIRST_LOOK))
        if separated and betting.bettor.learning and not betting.bettor.separated:
            return False
    return True


def _start(schedule: Schedule, pair: Pair, event: OutputEvent) -> Betting:
    partition = event.partition
    views = [OutputView(partition, blank(partition), 1, within) for within in (event, None)]
    # Learned views read no float bits, and must not get the credit for bets that do.
    bettor = Bettor(pair, schedule.tester.claim, views, learning=not event.uses_float_bits)
    return schedule.start(bettor, _ERROR_SHARE)
