"""The start of an audit: a few samples on each of the likeliest pairs, and bets from the first."""

import math

from dpcheck.privacy.betting import Betting
from dpcheck.privacy.exact_test import Evidence
from dpcheck.privacy.learning.bettor import Bettor
from dpcheck.privacy.learning.search import Search
from dpcheck.privacy.tester import Tester

_MOST_PAIRS = 20
_FIRST_ROUND = 4
_COMPARING = 320
"""After so many samples, only the most promising pair is still explored."""
_BUDGET_SHARE = 0.4
"""Of the samples and of the time. Beyond it, play goes on only where a conviction is expected."""
_ERROR_SHARE = 0.7
_HORIZON = 10_000
"""A leak that takes more samples than this to prove is left to the search."""


class Opening:
    """Gives each round to the pair that might convict soonest, favouring the earlier pairs."""

    def __init__(self, tester: Tester, search: Search) -> None:
        self._bettings: list[Betting] = []
        self._tester, self._search = tester, search

    def leaders(self, count: int) -> list[Betting]:
        """The pairs whose outputs differed most."""
        played = (betting for betting in self._bettings if betting.bettor.plan)
        return sorted(played, key=lambda b: (-b.promise, -b.bettor.contrast))[:count]

    def run(self) -> Evidence | None:
        tester, sampler = self._tester, self._tester.sampler
        start, stop = sampler.used, sampler.used + int(sampler.left * _BUDGET_SHARE)
        count = len(self._search.openers(_MOST_PAIRS))
        error = tester.errors.left * _ERROR_SHARE / max(count, 1)
        waiting, explored = self._search.likely_pairs(count), self._bettings
        while sampler.left:
            if sampler.used >= stop or (explored and sampler.clock.past(_BUDGET_SHARE)):
                explored = []
            elif explored is self._bettings:
                if sampler.used - start >= _COMPARING:
                    explored = self.leaders(1)
                elif all(b.bettor.samples for b in explored) and (pair := next(waiting, None)):
                    bettor = Bettor(pair, tester.claim, [], learning=True)
                    explored.append(tester.start(bettor, error / tester.errors.left))
            if (betting := self._next(explored)) is None:
                break
            if found := self._play(betting, coarse=len(explored) > 1):
                return found
        return None

    def _next(self, explored: list[Betting]) -> Betting | None:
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
        return min(waits, key=lambda wait: wait[0])[1] if waits else None

    def _play(self, betting: Betting, *, coarse: bool) -> Evidence | None:
        """While many pairs are compared, rounds double, since learning from each takes time."""
        pair, drawn = betting.bettor.pair, betting.bettor.samples
        if self._tester.sampler.too_slow(pair):
            self._bettings.remove(betting)
            return None
        doubling = coarse and betting.expected > betting.hoped
        found = self._tester.play(betting, drawn * doubling if drawn else _FIRST_ROUND)
        self._search.tried.add(pair.key)
        return found
