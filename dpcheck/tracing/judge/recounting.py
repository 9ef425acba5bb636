"""Other ways to count a trial that fails when every draw is forced to repeat its outcome.

Assumes that `selections` and `summing` are right. Keeps true that a comparison is replaced only by
one that accounts for all of both runs, and that a pair is tried again if its count is withdrawn.
"""

import functools
from collections.abc import Hashable
from dataclasses import replace

from dpcheck.claims import Claim
from dpcheck.claims.composition import compose, within
from dpcheck.domains import Pair
from dpcheck.domains.base import identity
from dpcheck.noise.laws import CHOICE, COIN, Release
from dpcheck.noise.paths import CoinPath, layouts
from dpcheck.tracing.judge.calls import Caller, TracedCall
from dpcheck.tracing.judge.comparison import Charge, Comparison, compare
from dpcheck.tracing.judge.selections import FIRST_PROBES, Selections
from dpcheck.tracing.judge.summing import NoSum, Summer

_MOST_PATHS = 4096
"""For one pair."""
_MOST_RELEASES = 64
"""Paths are not summed for a call with more noisy values."""
_KEPT_CALLS = 16
"""Until a recount has paid off, so many calls are kept for reporting the failure."""
_MOST_RETRIES = 8


class Recounter:
    def __init__(self, caller: Caller, claim: Claim, seed: int, waiting: list[Pair]) -> None:
        """Pairs to try again are put at the front of `waiting`."""
        self._caller, self._claim, self._waiting = caller, claim, waiting
        self._selections = Selections(seed)
        self._selected: list[tuple[float, Pair]] = []
        self._layout: Hashable = None
        """The last that gave a pass."""
        self._last_call = 0.0

    def recounted(
        self, pair: Pair, recorded: TracedCall, replayed: TracedCall, comparison: Comparison
    ) -> Comparison:
        if self._passes(comparison) or recorded.run.doubts or replayed.run.doubts:
            return comparison
        if not comparison.differences:
            comparison = self._as_selections(pair, recorded, replayed, comparison)
        tossed = any(c.cost.moved and c.recorded.law in (COIN, CHOICE) for c in comparison.charges)
        if not self._passes(comparison) and (tossed or comparison.differences):
            return self._summed(pair, recorded, replayed, comparison)
        return comparison

    def _passes(self, comparison: Comparison) -> bool:
        return not comparison.differences and within(comparison.total or 0.0, self._claim)

    def _priced(self, charges: list[Charge]) -> Comparison:
        return Comparison(charges, [], compose([c.cost.event for c in charges], self._claim))

    def _as_selections(
        self, pair: Pair, recorded: TracedCall, replayed: TracedCall, comparison: Comparison
    ) -> Comparison:
        selections, budget = self._selections, self._caller.budget

        def probe(changed: dict[int, Release]) -> bool:
            if not selections.in_use and budget.left <= _KEPT_CALLS:
                return False
            releases = [changed.get(id(release), release) for release in recorded.run.releases]
            of = replace(recorded, run=replace(recorded.run, releases=releases))
            again = self._caller.replay(pair, pair.second, of)
            same = compare(replayed, again, self._claim)
            return not (again.run.doubts or same.differences or same.moved)

        if not selections.in_use and budget.left <= _KEPT_CALLS + FIRST_PROBES:
            return comparison
        public = identity(dict(pair.public))
        charges = selections.repriced(comparison.charges, probe, public, bool(recorded.run.push))
        if selections.retracted:
            self._waiting[:0] = [pair for _, pair in self._selected]
            selections.retracted, self._selected = False, []
        if all(a.cost is b.cost for a, b in zip(charges, comparison.charges, strict=True)):
            return comparison
        cheaper = self._priced(charges)
        if (cheaper.total or 0.0) > (comparison.total or 0.0):
            return comparison
        self._selected.append((cheaper.total or 0.0, pair))
        self._selected = sorted(self._selected, key=lambda x: x[0])[-_MOST_RETRIES:]
        return replace(comparison, charges=charges, total=cheaper.total)

    def _summed(
        self, pair: Pair, recorded: TracedCall, replayed: TracedCall, best: Comparison
    ) -> Comparison:
        run, budget = recorded.run, self._caller.budget
        noisy = [release for release in run.releases if release.law is not CHOICE]
        if (
            not run.tape
            or run.addresses
            or recorded.twins is not None
            or len(noisy) > _MOST_RELEASES
        ):
            return best
        spare = _MOST_PATHS if self._layout else min(_MOST_PATHS, budget.left - _KEPT_CALLS)
        self._last_call = budget.used + spare
        follow = functools.partial(
            self._follow, pair, replace(recorded, run=replace(run, releases=noisy))
        )
        for name, layout in sorted(layouts(run), key=lambda named: named[0] != self._layout):
            try:
                charges = Summer(follow, layout, recorded).charges(replayed)
            except NoSum:
                continue
            if charges is None:
                best = replace(best, summed=best.summed or not noisy)
            elif self._passes(summed := self._priced(charges)):
                self._layout = name
                return summed
            elif best.differences or (summed.total or 0.0) < (best.total or 0.0):
                best = replace(summed, summed=True)
        return best

    def _follow(self, pair: Pair, of: TracedCall, side: int, path: CoinPath) -> TracedCall:
        if self._caller.budget.used >= self._last_call:
            raise NoSum
        return self._caller.replay(pair, pair.second if side else pair.first, of, script=path)
