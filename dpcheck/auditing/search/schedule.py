"""Which of an audit's open tests gets the next samples. The judge pays for each, and settles it."""

from collections.abc import Sequence

from dpcheck.auditing.judge.exact_test import Attack, LossEvidence
from dpcheck.auditing.judge.sampler import BatchRaised
from dpcheck.auditing.judge.tester import MEASURING_ERROR, Tester
from dpcheck.auditing.search.betting import Betting
from dpcheck.auditing.search.bettor import Bettor
from dpcheck.auditing.search.forecast import Forecast

_RESTART_ERROR = 0.25
_PILOT = 1 / 16
"""The share of a measurement by betting that is drawn before the first bet."""


class Schedule:
    def __init__(self, tester: Tester) -> None:
        self.tester, self._sampler = tester, tester.sampler
        self._bettings: list[Betting] = []

    def leader(self) -> Betting | None:
        """The open sequential test that has earned most; in a tie, the one with most promise."""
        played = (b for b in self._bettings if b.bettor.plan and not b.decided)
        return max(played, key=lambda betting: (betting.earned, -betting.expected), default=None)

    def forecast(self, size: int) -> Forecast:
        return Forecast(size, self.tester.error_left * MEASURING_ERROR, self.tester.claim)

    def start(self, bettor: Bettor, error_share: float, first_round: int = 0) -> Betting:
        self._bettings.append(Betting(self.tester, bettor, error_share, first_round))
        return self._bettings[-1]

    def play(self, betting: Betting, size: int | None = None) -> LossEvidence | None:
        """One round; the evidence, if it convicts."""
        try:
            betting.play(size)
        except BatchRaised:
            betting.restart(_RESTART_ERROR)
        evidence = self.record(betting) if betting.decided else None
        return evidence if self.tester.convicts(evidence) else None

    def record(self, betting: Betting) -> LossEvidence | None:
        if evidence := betting.evidence():
            self.tester.evidence.append(evidence)
        return evidence

    def pursue(self, bettings: Sequence[Betting], horizon: float) -> LossEvidence | None:
        """Play the most promising test, for as long as one may convict within `horizon` samples."""
        while bettings:
            betting = min(bettings, key=lambda betting: betting.hoped)
            if betting.hoped > min(horizon, self._sampler.affordable):
                break
            if found := self.play(betting):
                return found
        return None

    def measure(self, attack: Attack, size: int) -> LossEvidence | None:
        """Spend up to `size` samples on the tightest bound that the attack gives."""
        size = min(size, self._sampler.left)
        # A pass rests on the largest test, which may be a long shot that took most of the samples.
        room = min(size, self._sampler.affordable)
        larger = [b for b in self._bettings if b.bettor.samples > room and not b.decided]
        if larger:
            self.record(max(larger, key=lambda betting: betting.bettor.samples))
        if size < 2:
            return None
        if self.tester.claim.events_suffice:
            return self.tester.count(attack, size)
        return self._measure_by_betting(attack, size)

    def _measure_by_betting(self, attack: Attack, size: int) -> LossEvidence | None:
        """Where one event shows only a part of the loss, bet on all the cells of its partition."""
        tester, sampler = self.tester, self._sampler
        bettor = Bettor.on([attack], tester.claim, cells=True)
        betting = self.start(bettor, MEASURING_ERROR)
        stop, slot, found = sampler.used + size, len(tester.evidence), None
        size = min(size, sampler.affordable)
        betting.watch(max(int(size * _PILOT), 2))
        bettor.aim_within(size, shortfall := -betting.test.log_wealth)
        while (room := min(stop - sampler.used, sampler.affordable)) >= 2:
            self.play(betting, min(bettor.samples, room))
            del tester.evidence[slot:]
            found = self.record(betting)
            if found and (not found.independent or (tester.stop_early and tester.convicts(found))):
                break
            if room > bettor.samples and bettor.plan and bettor.plan.growth * size < shortfall / 2:
                bettor.aim_within(size, shortfall)  # a lucky pilot set the aim too high
        return found
