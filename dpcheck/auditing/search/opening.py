"""The start of an audit: a few samples on each of the likeliest pairs, and bets from the first."""

import math
from collections.abc import Iterable, Iterator, Sequence

from dpcheck.auditing.judge.exact_test import LossEvidence
from dpcheck.auditing.judge.rounds import Round
from dpcheck.auditing.judge.sampler import FIRST_LOOK
from dpcheck.auditing.search.betting import Betting
from dpcheck.auditing.search.bettor import Bettor
from dpcheck.auditing.search.schedule import Schedule
from dpcheck.auditing.search.search import PairSearch
from dpcheck.domains import Pair

_MOST_PAIRS = 64
_EARLY = 16
"""On fewer samples than this, some part of a wide output separates by chance."""
_COMPARING = 400
"""After so many samples, only the most promising pair is still explored."""
_BUDGET_SHARE = 0.4
"""Of the samples and of the time. Beyond it, play goes on only where a conviction is expected."""
_ERROR_SHARE, _LATER_ERROR_SHARE = 0.7, 0.15
_PAIRS_HANDED_ON = 3
_HORIZON = 10_000
"""A leak that takes more samples than this to prove is left to the search."""


class Opening:
    """Gives each round to the pair that might convict soonest, favouring the earlier pairs."""

    def __init__(self, schedule: Schedule, search: PairSearch) -> None:
        self._bettings: list[Betting] = []
        self._schedule, self._tester, self._search = schedule, schedule.tester, search

    def leaders(self, count: int) -> list[Betting]:
        """The pairs whose outputs differed most."""
        played = (
            betting for betting in self._bettings if betting.bettor.plan and self._is_quick(betting)
        )
        return sorted(played, key=lambda b: (-b.promise, -b.bettor.contrast))[:count]

    def run(self) -> LossEvidence | None:
        count = min(self._tester.domain.required or _MOST_PAIRS, _MOST_PAIRS)
        return self._play(self._start_each(self._search.likely_pairs(count), count, _ERROR_SHARE))

    def run_on(self, pairs: Sequence[Pair]) -> LossEvidence | None:
        """For pairs that were found later."""
        return self._play(self._start_each(pairs, len(pairs), _LATER_ERROR_SHARE))

    def _play(self, waiting: Iterator[Betting]) -> LossEvidence | None:
        schedule, sampler = self._schedule, self._tester.sampler
        start, stop = sampler.used, sampler.used + int(sampler.left * _BUDGET_SHARE)
        explored = self._bettings
        while sampler.left >= FIRST_LOOK:
            if sampler.used >= stop or (explored and sampler.clock.past(_BUDGET_SHARE)):
                explored = []
            elif explored is self._bettings:
                if sampler.used - start >= _COMPARING:
                    explored = self.leaders(1)
                elif all(b.bettor.samples for b in explored) and (fresh := next(waiting, None)):
                    explored.append(fresh)
            if (betting := self._choose(explored)) is None:
                break
            if not betting.bettor.samples:
                self._look(betting)
                continue
            # While many pairs are compared, rounds double, since learning from each takes time.
            drawn = betting.bettor.samples
            dull = drawn < _EARLY or not (betting.promise > 1 or betting.bettor.separated)
            if found := schedule.play(betting, drawn if dull and len(explored) > 1 else None):
                return found
        return None

    def hand_over(self) -> None:
        """The search starts from the leaders. Only they count as examined; it may drop others."""
        for betting in reversed(self.leaders(_PAIRS_HANDED_ON)):
            self._search.prefer(betting.bettor.pair)
            self._tester.coverage.note(betting.bettor.pair, betting.bettor.samples / 2)

    def _start_each(self, pairs: Iterable[Pair], count: int, share: float) -> Iterator[Betting]:
        """The pair of rank k gets a part of the error in proportion to 1/k."""
        tester = self._tester
        error = tester.error_left * share / sum(1 / k for k in range(1, count + 1))
        for rank, pair in enumerate(pairs, 1):
            bettor = Bettor(pair, tester.claim, [], learning=True)
            yield self._schedule.start(bettor, error / rank / tester.error_left)

    def _choose(self, explored: list[Betting]) -> Betting | None:
        affordable = self._tester.sampler.affordable
        waits = [
            (b.expected, b)
            for b in self._bettings
            if b.expected <= _HORIZON
            and (b.expected <= affordable or b.bettor.separated or b.convincing)
        ]
        waits += [
            (betting.hoped * math.sqrt(rank), betting)
            for rank, betting in enumerate(explored, 1)
            if betting.hoped <= _HORIZON
        ]
        quick = (wait for wait in waits if self._is_quick(wait[1]))
        return min(quick, key=lambda wait: wait[0], default=(0, None))[1]

    def _is_quick(self, betting: Betting) -> bool:
        return betting.bettor.pair.key not in self._tester.sampler.clock.slow

    def _look(self, betting: Betting) -> None:
        sampler, pair = self._tester.sampler, betting.bettor.pair
        betting.observe(Round({}, sampler.first_look(pair)), FIRST_LOOK)
        if self._is_quick(betting):
            self._tester.coverage.note(pair, 0)
