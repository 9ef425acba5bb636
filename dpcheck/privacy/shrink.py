"""Making a convicted pair small enough to read."""

from dpcheck.domains.base import Pair
from dpcheck.privacy.betting import Betting
from dpcheck.privacy.events import Event
from dpcheck.privacy.exact_test import Evidence
from dpcheck.privacy.learning.bettor import Bettor
from dpcheck.privacy.learning.views import View, blank
from dpcheck.privacy.tester import Tester

_ERROR_SHARE = 1 / 64

# In units of the samples that the conviction took:
_ROUND = 1 / 6
_HORIZON = 3.5
_CONFIRMING = 4
_BUDGET = 16


def shrink(tester: Tester, violation: Evidence) -> None:
    """Walk to ever simpler pairs that still look violating, and bet on the last to the end."""
    sampler, domain = tester.sampler, tester.domain
    pair, needed = violation.attack.pair, sum(violation.counts.trials)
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
            betting = _start(tester, simpler, violation.attack.event)
            while betting.hoped <= _HORIZON * needed and sampler.used < stop and not moved:
                tester.play(betting, max(int(_ROUND * needed), 2))
                moved = betting.convincing
            if moved:
                pair, simplest = simpler, betting
                break
    if simplest:
        tester.pursue([simplest], _CONFIRMING * needed)


def _start(tester: Tester, pair: Pair, event: Event) -> Betting:
    partition = event.partition
    views = [View(partition, blank(partition), 1, within) for within in (event, None)]
    # Learned views read no float bits, and must not get the credit for bets that do.
    bettor = Bettor(pair, tester.claim, views, learning=not event.uses_float_bits)
    return tester.start(bettor, _ERROR_SHARE)
