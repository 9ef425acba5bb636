"""Every test of one audit, and the one error budget that pays for them all."""

from collections.abc import Sequence

from dpcheck.auditing.judge import caveats
from dpcheck.auditing.judge.exact_test import Attack, ErrorBudget, Evidence, exact_test, schedule
from dpcheck.auditing.judge.sampler import BatchRaised, Sampler
from dpcheck.auditing.search.betting import Betting
from dpcheck.auditing.search.bettor import Bettor
from dpcheck.auditing.search.forecast import Forecast
from dpcheck.claims import Claim
from dpcheck.domains.base import Domain, Pair

_MEASURING_ERROR = 0.9
"""Of the error that is left. The rest pays for shrinking, and for a search without float bits."""
_RESTART_ERROR = 0.25
_PILOT = 1 / 16
"""The share of a measurement by betting that is drawn before the first bet."""


class Tester:
    """All that is known stands in `evidence` at every moment, so a run may end at any."""

    def __init__(
        self, sampler: Sampler, domain: Domain, claim: Claim, confidence: float, *, stop_early: bool
    ) -> None:
        self.evidence: list[Evidence] = []
        """One entry for each measurement and for each sequential test that was decided."""
        self.sampler, self.domain, self.claim = sampler, domain, claim
        self.confidence, self.stop_early = confidence, stop_early
        self.error = 1 - confidence
        self.errors = ErrorBudget(self.error)
        self._bettings: list[Betting] = []

    def trusts(self, evidence: Evidence) -> bool:
        """Whether the outputs that it rests on looked independent."""
        drifts = caveats.reads_drift(self.sampler.observations, evidence.attack.event)
        return evidence.independent and not drifts

    def convicts(self, evidence: Evidence | None) -> bool:
        return evidence is not None and self.trusts(evidence) and evidence.lower > self.claim.value

    def lower(self, *, float_bits: bool = True) -> float:
        """The greatest bound so far."""
        sound = filter(self.trusts, self.evidence)
        return max(
            (e.lower for e in sound if float_bits or not e.attack.event.uses_float_bits),
            default=0.0,
        )

    def leader(self) -> Betting | None:
        """The open sequential test that has earned most; in a tie, the one with most promise."""
        played = (b for b in self._bettings if b.bettor.plan and not b.decided)
        return max(played, key=lambda betting: (betting.earned, -betting.expected), default=None)

    def forecast(self, size: int) -> Forecast:
        return Forecast(size, self.errors.left * _MEASURING_ERROR, self.claim)

    def start(self, bettor: Bettor, error_share: float, first_round: int = 0) -> Betting:
        """Every sequential test comes from here."""
        self._check(bettor.pair)
        error = self.errors.take(error_share)
        self._bettings.append(Betting(self.sampler, bettor, self.claim, error, first_round))
        return self._bettings[-1]

    def play(self, betting: Betting, size: int | None = None) -> Evidence | None:
        """One round; the evidence, if it convicts."""
        try:
            betting.play(size)
        except BatchRaised:
            # Redrawing only that batch would under-count the exception: start again, paying anew.
            betting.restart(self.errors.take(_RESTART_ERROR))
        evidence = self.record(betting) if betting.decided else None
        return evidence if self.convicts(evidence) else None

    def record(self, betting: Betting) -> Evidence | None:
        if evidence := betting.evidence():
            self.evidence.append(evidence)
        return evidence

    def pursue(self, bettings: Sequence[Betting], horizon: float) -> Evidence | None:
        """Play the most promising test, for as long as one may convict within `horizon` samples."""
        while bettings:
            betting = min(bettings, key=lambda betting: betting.hoped)
            if betting.hoped > min(horizon, self.sampler.affordable):
                break
            if found := self.play(betting):
                return found
        return None

    def measure(self, attack: Attack, size: int) -> Evidence | None:
        """Spend up to `size` samples on the tightest bound that the attack gives."""
        size = min(size, self.sampler.left)
        # A pass rests on the largest test, which may be a long shot that took most of the samples.
        larger = [b for b in self._bettings if b.bettor.samples > size and not b.decided]
        if larger:
            self.record(max(larger, key=lambda betting: betting.bettor.samples))
        if size < 2:
            return None
        if self.claim.events_suffice:
            return self._count(attack, size)
        return self._bet(attack, size)

    def _count(self, attack: Attack, size: int) -> Evidence | None:
        """Every exact test comes from here."""
        sampler = self.sampler
        self._check(attack.pair)
        error = self.errors.take(_MEASURING_ERROR)
        if sampler.clock.timed:  # time may decide where this ends, so look often
            looks = schedule(size, error, ratio=1.25, last_share=0.5)
        elif self.stop_early:
            looks = schedule(size, error, ratio=2, last_share=0.5)
        else:
            looks = schedule(size, error, ratio=8, last_share=0.97)  # the early looks serve Ctrl-C
        start, slot, kept = sampler.used, len(self.evidence), None
        try:
            for found in exact_test(sampler, attack, looks, self.claim):
                if not (
                    kept and self.convicts(kept) and found.independent and kept.lower > found.lower
                ):
                    self.evidence[slot:] = [kept := found]
                if self.stop_early and found.lower > self.claim.value:
                    break
                ahead = [look.samples - (sampler.used - start) for look in looks]
                if sampler.affordable < min((n for n in ahead if n > 0), default=0):
                    break  # a look that is cut short is lost
        except BatchRaised:
            if not self.convicts(kept) and (size := size - (sampler.used - start)) >= 2:
                return self._count(attack, size)
        return kept

    def _bet(self, attack: Attack, size: int) -> Evidence | None:
        """Where one event shows only a part of the loss, bet on all the cells of its partition."""
        sampler, bettor = self.sampler, Bettor.on([attack], self.claim, cells=True)
        betting = self.start(bettor, _MEASURING_ERROR)
        stop, slot, found = sampler.used + size, len(self.evidence), None
        size = min(size, sampler.affordable)
        betting.watch(max(int(size * _PILOT), 2))
        bettor.aim_within(size, -betting.test.log_wealth)
        while (room := min(stop - sampler.used, sampler.affordable)) >= 2:
            self.play(betting, min(bettor.samples, room))
            del self.evidence[slot:]
            found = self.record(betting)
            if found and (not found.independent or (self.stop_early and self.convicts(found))):
                break
        return found

    def _check(self, pair: Pair) -> None:
        if not self.domain.holds(pair):
            raise AssertionError(f"{pair} are no neighbours in {self.domain}")
