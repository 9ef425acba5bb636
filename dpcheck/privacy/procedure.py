"""The course of one audit: searches that grow, and the tests of what they find."""

from random import Random

from dpcheck.errors import TargetError
from dpcheck.privacy.exact_test import Attack, Evidence
from dpcheck.privacy.learning.candidates import Candidate
from dpcheck.privacy.learning.search import Search
from dpcheck.privacy.sampler import OutOfSamples
from dpcheck.privacy.shrink import shrink
from dpcheck.privacy.tester import Tester, attack_of
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.messages import one_line

_FIRST_SEARCH = 1200
_GROWTH = 5
_SEARCH_TIME = 0.5
_EARLY_ERROR = 0.08
_MAIN_ERROR = 0.75
"""Of the error that is left. The rest pays for shrinking, and leaves a margin."""
_WITHOUT_BITS = 50_000
_SHRINK_RESERVE = 0.03


class Procedure:
    def __init__(self, tester: Tester, seed: int) -> None:
        self.tester, self._sampler = tester, tester.sampler
        self.search = Search(
            tester.domain,
            tester.sampler,
            Random(seed),
            tester.claim.epsilon,
            broad=tester.stop_early,
        )
        self.varied = False
        self._first_final: int | None = None

    @property
    def finished(self) -> bool:
        """Whether the search ran to its end."""
        return self._first_final is not None

    @property
    def final_evidence(self) -> list[Evidence]:
        """From the tests that followed the end of the search."""
        return self.tester.evidence[self._first_final :] if self.finished else []

    def run(self, saved: list[Attack], *, float_bits: bool) -> None:
        tester, sampler = self.tester, self._sampler
        self._warm_up()
        found = self._retest(saved) or self._search_and_test(sampler.left, float_bits=float_bits)
        if found and found.attack.event.uses_float_bits:
            limit = sampler.left
            if tester.stop_early and tester.convicts(found):
                limit = min(max(_WITHOUT_BITS, 2 * sampler.used), sampler.affordable // 2)
            plain = self._search_and_test(limit, float_bits=False)
            found = plain if tester.convicts(plain) else found
        if found and tester.convicts(found):
            shrink(tester, self.search, found.attack)

    def replay(self, attack: Attack) -> None:
        self._warm_up()
        self.search.tried.add(attack.pair.key)
        self.varied, self._first_final = True, 0
        self.tester.test(attack, self._sampler.left, _MAIN_ERROR)

    def _warm_up(self) -> None:
        """Learn the mechanism's pace and the size of its outputs, and that it runs at all."""
        sampler, clock = self._sampler, self._sampler.clock
        try:
            for count in range(1, 13):
                if sampler.left < 100 or (sampler.returned and clock.share_used > 0.1):
                    break
                sampler.too_slow(self.search.openers(count)[-1])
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
            cause = one_line(sampler.exception)
            raise TargetError(f"the mechanism raised on every call: {cause}")

    def _retest(self, saved: list[Attack]) -> Evidence | None:
        tester, budget = self.tester, self._sampler.affordable // 3
        for attack in saved:
            self.search.prefer(attack.pair)
            share = _EARLY_ERROR / len(saved)
            size = min(budget // len(saved), 8 * tester.needed(attack, share))
            evidence = tester.test(attack, size, share)
            if tester.stop_early and tester.convicts(evidence):
                return evidence
        return None

    def _search_and_test(self, limit: int, *, float_bits: bool) -> Evidence | None:
        """Search in rounds, stopping at a conviction, and test the last round's choice."""
        tester, sampler, clock = self.tester, self._sampler, self._sampler.clock
        stop = sampler.used + limit
        # A verdict depends most on finding the pair, a tight bound on the size of the test.
        share = 0.2 if len(self.search.openers(3)) <= 2 else 0.36 if tester.stop_early else 0.27
        search_stop = sampler.used + int(limit * share)
        until = clock.share_used + (1 - clock.share_used) * _SEARCH_TIME
        size = _FIRST_SEARCH
        if not tester.stop_early and sampler.affordable == sampler.left:
            size = max(size, int(limit * share / 14))
        candidates: list[Candidate] = []
        while True:
            # Learning from samples can take as long as drawing them.
            searchable = int(
                min(search_stop - sampler.used, 0.7 * clock.reach(sampler.used, until))
            )
            if candidates and searchable < size // _GROWTH:
                break
            if searchable < (_GROWTH // 2 + 1) * size:
                size = max(searchable, 0)
            # Where time is the limit, the pace may yet turn out better than it looks.
            last = size < 2 or size >= search_stop - sampler.used
            room = min(sampler.affordable, stop - sampler.used)
            forecast = tester.forecast(room - size if last else min(room, 20 * size), _MAIN_ERROR)
            candidates = (
                self.search.best(size, forecast, float_bits=float_bits, until=until) or candidates
            )
            self.varied |= bool(candidates)
            if last:
                break
            early = min(3 * size, (room - size) // 8)
            if tester.stop_early and (
                candidate := tester.promising(candidates, early, _EARLY_ERROR)
            ):
                found = tester.test(attack_of(candidate), early, _EARLY_ERROR)
                if tester.convicts(found):
                    return found
            size *= _GROWTH
        if not self.finished:
            self._first_final = len(tester.evidence)
        return self._conclude(candidates, stop) if candidates else None

    def _conclude(self, candidates: list[Candidate], stop: int) -> Evidence | None:
        tester, sampler = self.tester, self._sampler
        room = min(sampler.affordable, stop - sampler.used)
        promising = tester.promising(candidates, room, _MAIN_ERROR)
        best = promising if promising and tester.stop_early else candidates[0]
        if best.event.uses_float_bits:
            return tester.test(attack_of(best), room // 2, 0.5)
        if tester.stop_early and not promising:
            # The safest bound may come from an event that cannot convict, so try a long shot too.
            bets = tester.hopeful(candidates, room * 2 // 3, 0.5, doubt=0.3)
            bet = max(bets, key=lambda c: c.excess(tester.forecast(room, 0.5)), default=best)
            if bet is not best:
                found = tester.test(attack_of(bet), room * 2 // 3, 0.5)
                if tester.convicts(found):
                    return found
        left = stop - sampler.used
        if promising and not tester.stop_early and any(tester.domain.simplify(best.pair)):
            left -= int(left * _SHRINK_RESERVE)
        return tester.test(attack_of(best), left, _MAIN_ERROR)
