"""The course of one audit: bets from the first samples, searches that grow, and a measurement."""

import math
from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property

from dpcheck.auditing.judge.death_test import DeathTest
from dpcheck.auditing.judge.exact_test import Attack, LossEvidence
from dpcheck.auditing.judge.sampler import input_key
from dpcheck.auditing.judge.tester import Tester
from dpcheck.auditing.search.betting import Betting
from dpcheck.auditing.search.bettor import Bettor
from dpcheck.auditing.search.candidates import Candidate
from dpcheck.auditing.search.deaths import fatal_pair, fatal_step
from dpcheck.auditing.search.opening import Opening
from dpcheck.auditing.search.rounding import reads_rounding
from dpcheck.auditing.search.schedule import Schedule
from dpcheck.auditing.search.search import PairSearch
from dpcheck.auditing.search.shrink import shrink
from dpcheck.core.budget import OutOfSamples
from dpcheck.errors import TargetError
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime, TargetDied

_WARM_UP_PAIRS = (1, 8, 128)
_FIRST_SEARCH = 1200
_GROWTH = 5
_SEARCHES_FOR_A_BOUND = 14
"""With no early stop, small turns are of no use: the first is this part of the whole search."""
_SEARCH_SHARE = 0.3
_SEARCH_TIME = 0.45
_SURVEY_SHARE = 0.4
"""Of a turn's samples, so many more go to the pairs that the code suggests."""
_DRAWING_TIME = 0.7
"""The share of a search's time that goes into drawing. The rest goes into learning."""
_BETTING_ERROR = 0.15
"""Of the error that is left, for the bets that follow one turn of the search."""
_EXCLUSIVE_ERROR = 0.02
_FIRST_ROUND = 1 / 32
"""Of the horizon of those bets."""
_SAVED_HORIZON = 16
"""In units of the samples that a saved witness stands on."""
_EVENTS_A_PAIR = 3
_SAMPLES_WITHOUT_BITS = 50_000
_SHRINK_RESERVE = 0.03


class Procedure:
    def __init__(self, tester: Tester) -> None:
        self.tester, self._sampler, self.schedule = tester, tester.sampler, Schedule(tester)
        self._exclusive: list[Betting] = []

    @cached_property
    def search(self) -> PairSearch:
        """A large domain takes long to get its suggestions ready."""
        deadline = self._sampler.budget.deadline or math.inf
        return call_before(deadline, lambda: PairSearch(self.tester))

    @cached_property
    def _opening(self) -> Opening:
        return Opening(self.schedule, self.search)

    def run(self, saved: list[Attack], *, float_bits: bool) -> None:
        tester, sampler = self.tester, self._sampler
        self._warm_up()
        found = self._retest(saved)
        if tester.stop_early:
            found = found or self._open()
        if not (found and tester.stop_early):
            found = self._search_and_test(sampler.left, float_bits=float_bits)
        if found and found.attack.event.uses_float_bits:
            limit = sampler.left
            if tester.stop_early and tester.convicts(found):
                limit = min(max(_SAMPLES_WITHOUT_BITS, 2 * sampler.used), sampler.affordable // 2)
            plain = self._search_and_test(limit, float_bits=False)
            found = plain if tester.convicts(plain) else found
        if found and tester.convicts(found):
            shrink(self.schedule, found)
        self._explain()

    def replay(self, attack: Attack) -> None:
        self._warm_up()
        self.tester.coverage.require([attack.pair])
        self.tester.coverage.note(attack.pair, math.inf)
        self.tester.coverage.varied = True
        if not self._retest([attack]):
            self.tester.finish_search()
            self.schedule.measure(attack, self._sampler.left)
        self._explain()

    def convicts_of(self, death: TargetDied, test: DeathTest) -> bool:
        """Whether the audit ends in a violation, rather than in that error."""
        if self.tester.conviction:
            return True
        key, domain = input_key(death.data, death.public), self.tester.domain
        try:
            met = next(self.search.pairs_with(key), None)
            pair = (met and fatal_pair(test, domain, met)) or fatal_step(test, domain)
            return pair is not None and test.convicts(pair)
        except (OutOfSamples, OutOfTime, TargetError):
            return False

    def _explain(self) -> None:
        if (found := self.tester.conviction) and not found.attack.event.uses_float_bits:
            self._sampler.observations.rounding_leaks = reads_rounding(self._sampler, found.attack)

    def _warm_up(self) -> None:
        """See that the mechanism runs at all. Its first call may load or compile something."""
        sampler = self._sampler
        try:
            for count in _WARM_UP_PAIRS:
                if sampler.observations.returned:
                    break
                pairs = self.search.openers(count)[: sampler.left // 2]
                sampler.tables([(x, p.public) for p in pairs for x in (p.first, p.second)], 1)
        except (OutOfSamples, OutOfTime):
            sampler.observations.require_an_output()
            raise
        sampler.observations.require_an_output()
        sampler.clock.set_aside(sampler.budget.elapsed)

    def _retest(self, saved: list[Attack]) -> LossEvidence | None:
        tester = self.tester
        for attack in saved:
            self.search.prefer(attack.pair)
            bettor = Bettor.on([attack], tester.claim, cells=not tester.claim.events_suffice)
            horizon = min(_SAVED_HORIZON * attack.trials, self._sampler.left / len(saved))
            betting = self.schedule.start(
                bettor, _BETTING_ERROR / len(saved), int(horizon * _FIRST_ROUND)
            )
            if found := self.schedule.pursue([betting], horizon):
                return found
        return None

    def _open(self) -> LossEvidence | None:
        if found := self._opening.run():
            return found
        self._opening.hand_over()
        self.tester.coverage.varied = bool(self._opening.leaders(1))
        return None

    def _search_and_test(self, limit: int, *, float_bits: bool) -> LossEvidence | None:
        """Search in turns that grow, bet on what each finds, and measure the last one's choice."""
        tester, sampler, clock = self.tester, self._sampler, self._sampler.clock
        stop, allowance = sampler.used + limit, int(limit * _SEARCH_SHARE)
        until = clock.share_used + (1 - clock.share_used) * _SEARCH_TIME
        size, previous = _FIRST_SEARCH, 0
        if not (tester.stop_early or clock.timed):
            size = max(size, allowance // _SEARCHES_FOR_A_BOUND)
        candidates: list[Candidate] = []
        while (allowance := min(allowance, stop - sampler.used)) > 0:
            last = allowance < (_GROWTH // 2 + 1) * size
            size = allowance if last else size
            if size > (reach := _DRAWING_TIME * clock.reach(until)):
                clock.pressed = True
                if (size := int(reach)) <= previous:
                    break
            if evidence := self._follow_code(int(size * _SURVEY_SHARE)):
                return evidence
            if (size := min(size, stop - sampler.used)) <= 0:
                break
            room = min(sampler.affordable, stop - sampler.used) - size
            forecast = self.schedule.forecast(room if last else min(room, _GROWTH**2 * size))
            found = self.search.best(size, forecast, float_bits=float_bits, until=until)
            candidates = found or candidates
            self.tester.coverage.varied |= bool(candidates)
            if last:
                break
            allowance, previous, size = allowance - size, size, size * _GROWTH
            if tester.stop_early and (evidence := self._bet(candidates, min(size, room))):
                return evidence
        tester.coverage.require(self.search.openers(tester.domain.required))
        tester.finish_search()
        room = min(stop - sampler.used, sampler.affordable)
        if tester.stop_early and (evidence := self._bet(candidates, room)):
            return evidence
        if not tester.stop_early and candidates and candidates[0].value <= tester.claim.guide.value:
            self.schedule.pursue(self._exclusive_bets(), room)
        if candidates:
            return self._measure(candidates[0], stop - sampler.used)
        # Too few samples for a search, so the opening's choice stands.
        opened = next((betting.evidence() for betting in self._opening.leaders(1)), None)
        return opened and self.schedule.measure(opened.attack, stop - sampler.used)

    def _follow_code(self, samples: int) -> LossEvidence | None:
        pairs = self.search.follow_code(samples)
        if not (pairs and self.tester.stop_early) or self.tester.conviction:
            return None
        opening = Opening(self.schedule, self.search)
        if not (found := opening.run_on(pairs)):
            opening.hand_over()
        return found

    def _bet(self, candidates: list[Candidate], horizon: int) -> LossEvidence | None:
        """Bet on each pair's most promising events, and on the opening's pairs again."""
        claim, forecast = self.tester.claim, self.schedule.forecast(horizon)
        groups: dict[Hashable, list[Candidate]] = defaultdict(list)
        for candidate in candidates:
            groups[id(candidate.pair), candidate.event.uses_float_bits].append(candidate)
        bettings, first_round = [], int(horizon * _FIRST_ROUND)
        for best, *others in groups.values():
            others.sort(key=lambda candidate: -candidate.excess(forecast))
            attacks = [candidate.attack for candidate in (best, *others)[:_EVENTS_A_PAIR]]
            bettor = Bettor.on(attacks, claim, cells=best is candidates[0])
            bettings.append(self.schedule.start(bettor, _BETTING_ERROR / len(groups), first_round))
        bettings += self._opening.leaders(1) + self._exclusive_bets()
        return self.schedule.pursue(bettings, horizon)

    def _exclusive_bets(self) -> list[Betting]:
        """On outputs that only one input of a pair gave. They stay open from turn to turn."""
        for candidate in self.search.exclusives.take():
            bettor = Bettor.on([candidate.attack], self.tester.claim, cells=False)
            self._exclusive.append(self.schedule.start(bettor, _EXCLUSIVE_ERROR, candidate.trials))
        return self._exclusive

    def _measure(self, best: Candidate, room: int) -> LossEvidence | None:
        tester = self.tester
        if best.event.uses_float_bits:
            room = min(room, self._sampler.affordable) // 2
        elif best.value > tester.claim.guide.value and any(tester.domain.simplify(best.pair)):
            room -= int(room * _SHRINK_RESERVE)
        return self.schedule.measure(best.attack, room)
