"""One audit: searches that grow, the tests they lead to, and how both budgets are shared out."""

from dataclasses import dataclass
from random import Random

import numpy as np

from dpcheck.domains.base import Domain
from dpcheck.errors import TargetError
from dpcheck.privacy.learning.forecast import Forecast
from dpcheck.privacy.learning.leads import Lead
from dpcheck.privacy.learning.search import Search
from dpcheck.privacy.sampler import BatchRaised, OutOfSamples, Sampler
from dpcheck.privacy.trial import ErrorBudget, Evidence, Suspect, schedule, trial
from dpcheck.sampling.jobs import OutOfTime

_FIRST_SEARCH = 1200
_GROWTH = 5
_EARLY_ERROR = 0.08
_MAIN_ERROR = 0.94
_WITHOUT_BITS = 50_000
_SHRINK_RESERVE = 0.03


@dataclass(frozen=True)
class Claim:
    epsilon: float
    delta: float
    confidence: float


class Campaign:
    """All that is known stands in `evidence` at every moment, so a run may end at any."""

    def __init__(
        self, sampler: Sampler, domain: Domain, claim: Claim, seed: int, *, stop_early: bool
    ) -> None:
        self.evidence: list[Evidence] = []
        """One entry for each trial, in order."""
        self.varied = False
        self.searched = False
        self._main_trial: int | None = None
        self.search = Search(domain, sampler, Random(seed), claim.epsilon, broad=stop_early)
        self._sampler, self._domain, self._claim = sampler, domain, claim
        self._stop_early = stop_early
        self._errors = ErrorBudget(1 - claim.confidence)
        # Jobs are numbered from 1, so this stream is no job's.
        self._coin = np.random.default_rng((seed, 0, 1))

    @property
    def finished(self) -> bool:
        """Whether the search ran to its end."""
        return self._main_trial is not None

    @property
    def final_evidence(self) -> list[Evidence]:
        """From the trials that followed the end of the search."""
        return [] if self._main_trial is None else self.evidence[self._main_trial :]

    def convicts(self, evidence: Evidence | None) -> bool:
        return (
            evidence is not None and evidence.independent and evidence.lower > self._claim.epsilon
        )

    def run(self, saved: list[Suspect], *, float_bits: bool) -> None:
        self.searched = True
        self._warm_up()
        found = self._retest(saved) or self._attack(self._sampler.left, float_bits=float_bits)
        if found and found.suspect.event.uses_float_bits:
            cut_short = self._stop_early and self.convicts(found)
            limit = self._sampler.left
            if cut_short:
                limit = min(
                    max(_WITHOUT_BITS, 2 * self._sampler.used), self._sampler.affordable // 2
                )
            plain = self._attack(limit, float_bits=False)
            found = plain if self.convicts(plain) else found
        if found and self.convicts(found):
            self._shrink(found)

    def replay(self, suspect: Suspect) -> None:
        self._warm_up()
        self.search.tried.add(suspect.pair.key)
        # A saved event that no longer happens at all is a mended bug, not an empty check.
        self.varied, self._main_trial = True, 0
        self.test(suspect, self._sampler.left, _MAIN_ERROR)

    def _warm_up(self) -> None:
        """Learn the mechanism's pace and the size of its outputs, and that it runs at all."""
        sampler, clock = self._sampler, self._sampler.clock
        pairs = self.search.openers(32)
        clock.set_aside(clock.elapsed)
        try:
            for pair in pairs[:12]:
                if sampler.left < 100 or (sampler.returned and clock.share_used > 0.1):
                    break
                sampler.too_slow(pair)
            for count in (1, 8, 128):
                if sampler.returned and (clock.timed or count > 8):
                    break
                pairs = self.search.openers(count)[: sampler.left // 2]
                inputs = [(x, p.public) for p in pairs for x in (p.first, p.second)]
                sampler.tables(inputs, max(min(2 * count, sampler.left) // (len(inputs) or 1), 1))
        except (OutOfSamples, OutOfTime):
            if sampler.returned or not sampler.exception:
                raise
        if sampler.exception and not sampler.returned:
            raise TargetError(f"the mechanism raised on every call: {sampler.exception}")

    def test(self, suspect: Suspect, size: int, error_share: float) -> Evidence | None:
        """Run one trial of up to `size` samples. Every bound of the audit comes from here."""
        sampler = self._sampler
        if not self._domain.holds(suspect.pair):
            raise AssertionError(f"{suspect.pair} are no neighbours in {self._domain}")
        size = min(size, sampler.left)
        error = self._errors.take(error_share)
        if sampler.affordable < size:
            # Time decides where this ends, so look often, and past the guess at the pace.
            size = min(size, 32 * sampler.affordable + 16)
            looks = schedule(size, error, ratio=1.25, last_share=0)
        elif self._stop_early:
            looks = schedule(size, error, ratio=2, last_share=0.5)
        else:
            looks = schedule(size, error, ratio=8, last_share=0.97)  # early looks serve Ctrl-C
        start, kept = sampler.used, None
        if size < 2:
            return None
        try:
            for evidence in trial(
                sampler, suspect, looks, delta=self._claim.delta, coin=self._coin
            ):
                if kept is not None and self.convicts(kept) and evidence.independent:
                    evidence = max(evidence, kept, key=lambda e: e.lower)
                self.evidence[len(self.evidence) - (kept is not None) :] = [evidence]
                kept = evidence
                if self._stop_early and evidence.lower > self._claim.epsilon:
                    break
                ahead = [look.samples - (sampler.used - start) for look in looks]
                if sampler.affordable < min((n for n in ahead if n > 0), default=0):
                    break  # a look that is cut short is lost
        except BatchRaised:
            # Redrawing only that batch would under-count the exception: start again, paying anew.
            if not self.convicts(kept):
                return self.test(suspect, size - (sampler.used - start), 0.5)
        return kept

    def _forecast(self, samples: int, error_share: float) -> Forecast:
        return Forecast(samples, self._errors.left * error_share, self._claim.delta)

    def _retest(self, saved: list[Suspect]) -> Evidence | None:
        budget = self._sampler.affordable // 3
        for suspect in saved:
            self.search.prefer(suspect.pair)
            size = min(budget // len(saved), 8 * self._needed(suspect, _EARLY_ERROR / len(saved)))
            evidence = self.test(suspect, size, _EARLY_ERROR / len(saved))
            if self._stop_early and self.convicts(evidence):
                return evidence
        return None

    def _needed(self, suspect: Suspect, error_share: float) -> int:
        """About how many samples convict, if the guess is right."""
        (p, q), size = suspect.guess, 128
        while size < self._sampler.left:
            forecast = self._forecast(size, error_share / 8)
            if forecast.bound(p * 1e9, q * 1e9, 1e9, 1, 1) > self._claim.epsilon:
                break
            size *= 2
        return size

    def _attack(self, limit: int, *, float_bits: bool) -> Evidence | None:
        sampler = self._sampler
        start = sampler.used

        def room() -> int:
            return min(sampler.affordable, start + limit - sampler.used)

        # A verdict depends most on finding the pair, a tight bound on the size of the test.
        search_share = 0.36 if self._stop_early else 0.27
        if len(self.search.openers(3)) <= 2:
            search_share = 0.2
        size = _FIRST_SEARCH
        leads: list[Lead] = []
        if not self._stop_early and room() == sampler.left:
            size = max(size, int(room() * search_share / 14))
        while True:
            spent = sampler.used - start
            searchable = int((room() + spent) * search_share) - spent
            last = searchable < (_GROWTH // 2 + 1) * size
            size = max(searchable, 0) if last else size
            forecast = self._forecast(
                room() - size if last else min(room(), 20 * size), _MAIN_ERROR
            )
            leads = self.search.best(size, forecast, float_bits=float_bits) or leads
            self.varied |= bool(leads)
            if last:
                break
            if self._stop_early:
                early = min(3 * size, room() // 8)
                if lead := self._promising(leads, early, _EARLY_ERROR):
                    found = self.test(_suspect(lead), early, _EARLY_ERROR)
                    if self.convicts(found):
                        return found
            size *= _GROWTH
        if not self.finished:
            self._main_trial = len(self.evidence)
        if not leads:
            return None
        promising = self._promising(leads, room(), _MAIN_ERROR)
        best = promising if promising and self._stop_early else leads[0]
        if best.event.uses_float_bits:
            return self.test(_suspect(best), room() // 2, 0.5)
        if self._stop_early and not promising:
            # The safest bound may come from an event that cannot convict, so try a long shot too.
            bet = self._promising(leads, room() * 2 // 3, 0.5, doubt=0.3)
            if bet and bet is not best:
                found = self.test(_suspect(bet), room() * 2 // 3, 0.5)
                if self.convicts(found):
                    return found
        left = start + limit - sampler.used
        if promising and not self._stop_early and any(self._domain.simplify(best.pair)):
            left -= int(left * _SHRINK_RESERVE)
        return self.test(_suspect(best), left, _MAIN_ERROR)

    def _promising(
        self, leads: list[Lead], size: int, error_share: float, doubt: float = 1.5
    ) -> Lead | None:
        """The best lead that should convict within `size`; a simple one if any will."""
        forecast = self._forecast(size, error_share / 2)
        hopeful = [
            c
            for c in leads
            if forecast.bound(c.hits[0], c.hits[1], c.trials, doubt, 1) > self._claim.epsilon
        ]
        if doubt < 1:
            return next(iter(hopeful), None)
        return min(
            hopeful, key=lambda c: (c.event.uses_float_bits, c.plainness < 0.995), default=None
        )

    def _shrink(self, found: Evidence) -> None:
        """Walk to ever simpler pairs that still look guilty, then test the last one afresh."""
        sampler, suspect = self._sampler, found.suspect
        needed = self._needed(suspect, 0.5)
        budget = min(sampler.affordable, max(2500, 2 * sampler.used, 40 * needed))
        confirming = min(4 * needed, budget // 2)
        stop, rows = sampler.used + budget - confirming, max(needed // 2, 48)
        forecast = self._forecast(confirming, 0.25)
        bits = suspect.event.uses_float_bits
        seen, moved = {suspect.pair.key}, True
        while moved:
            moved = False
            for pair in self._domain.simplify(suspect.pair):
                if sampler.used + 2 * rows > stop:
                    break
                if pair.key in seen or not self._domain.holds(pair):
                    continue
                seen.add(pair.key)
                findings = self.search.probe([pair], rows, forecast, 1, bits)
                leads = [lead for f in findings if f.hope > self._claim.epsilon for lead in f.leads]
                leads.sort(key=lambda lead: -lead.value)
                if simpler := self._promising(leads, confirming, 0.5):
                    suspect, moved = _suspect(simpler), True
                    break
        if suspect is not found.suspect:
            self.test(suspect, 2 * confirming, 0.5)


def _suspect(lead: Lead) -> Suspect:
    x, y = (lead.hits + 0.5) / (lead.trials + 1)
    return Suspect(lead.pair.swapped() if lead.on_second else lead.pair, lead.event, (x, y))
