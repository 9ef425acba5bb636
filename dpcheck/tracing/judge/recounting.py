"""Other ways to count a trial that fails when every draw is forced to repeat its outcome.

Assumes that `selections`, `signs` and `summing` are right. Keeps true that a comparison is replaced
only by one that accounts for all of both runs, and that a withdrawn count is made again. A sum
over some coins is an argument only if it passes whatever the others are, so a layout that has
failed once gives no more passes, and none overrules the sum over all coins.
"""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from dpcheck.claims import Claim
from dpcheck.claims.composition import compose, within
from dpcheck.domains import Pair
from dpcheck.domains.base import identity
from dpcheck.noise.laws import CHOICE, COIN, Release
from dpcheck.noise.paths import CoinLayout, CoinPath, layouts
from dpcheck.noise.places import Site
from dpcheck.noise.run import Run
from dpcheck.tracing.judge.calls import Caller, TracedCall
from dpcheck.tracing.judge.comparison import Charge, Comparison, compare
from dpcheck.tracing.judge.selections import FIRST_PROBES, Selections
from dpcheck.tracing.judge.signs import with_signs
from dpcheck.tracing.judge.summing import NoSum, Summer, TurnSummer

_MOST_PATHS = 4096
"""For one pair and one layout."""
_FEW_PATHS = 512
"""For a new layout, where a failure is likely to stand."""
_MOST_RELEASES = 64
"""Paths are not summed for a call with more noisy values."""
_KEPT_CALLS = 16
"""Until a recount has paid off, so many calls are kept for reporting the failure."""
_MOST_RETRIES = 8


class Recounter:
    def __init__(self, caller: Caller, claim: Claim, seed: int, waiting: list[Pair]) -> None:
        """Pairs to try again are put at the front of `waiting`."""
        self._caller, self._claim, self._waiting = caller, claim, waiting
        self._rng = np.random.Generator(np.random.PCG64([seed, 1]))
        self._selections = Selections(self._rng)
        self._selected: list[tuple[float, Pair]] = []
        self._layouts: dict[Hashable, float] = {}
        """Those that gave a pass, with the calls that it took."""
        self._summed_for: dict[Hashable, list[Pair]] = {}
        """By layout and public arguments: the latest pairs that it passed."""
        self._refuted: set[Hashable] = set()
        self._most_calls = 0
        """That a recount has taken to give a pass."""
        self._start: int | None = None
        self.credited: set[Site] = set()
        """Where coins were summed over, and so were not public."""

    @property
    def unsettled(self) -> bool:
        """Whether the budget ended on a failure that had outlasted those that passed."""
        used = self._caller.budget.used
        return self._start is not None and used - self._start >= 2 * self._most_calls

    def recounted(
        self, pair: Pair, recorded: TracedCall, replayed: TracedCall, comparison: Comparison
    ) -> Comparison:
        if doubts := recorded.run.doubts | replayed.run.doubts:
            # Large integers that seeded nothing are public from now on.
            unused = (key for key in doubts if type(key) is tuple and key[0] == "seed")
            self._caller.located.update(doubts[key][2] for key in unused)
        if doubts or self._passes(comparison):
            return comparison
        self._start = self._caller.budget.used
        if not comparison.differences:
            comparison = self._probed(pair, recorded, replayed, comparison)
        tossed = any(c.cost.moved and c.recorded.law in (COIN, CHOICE) for c in comparison.charges)
        # Where a row more makes noisy runs differ, it is their draws that need matching.
        local = not recorded.run.releases or len(set(recorded.run.rows.lengths)) == 1
        if not self._passes(comparison) and (tossed or (comparison.differences and local)):
            comparison = self._summed(pair, recorded, replayed, comparison)
        if self._passes(comparison):
            self._most_calls = max(self._most_calls, self._caller.budget.used - self._start, 1)
        self._start = None
        return comparison

    def _passes(self, comparison: Comparison) -> bool:
        return not comparison.differences and within(comparison.total or 0.0, self._claim)

    def _total(self, charges: list[Charge]) -> float:
        return compose([charge.cost.event for charge in charges], self._claim)

    @property
    def _spare(self) -> float:
        return math.inf if self._most_calls else self._caller.budget.left - _KEPT_CALLS

    def _probed(
        self, pair: Pair, recorded: TracedCall, replayed: TracedCall, comparison: Comparison
    ) -> Comparison:
        selections, run = self._selections, recorded.run

        def probe(changed: Run) -> Run | None:
            if self._spare <= 0:
                return None
            again = self._caller.replay(pair, pair.second, replace(recorded, run=changed))
            same = compare(replayed, again, self._claim)
            return None if again.run.doubts or same.differences or same.moved else again.run

        def only_ranks(changed: dict[int, Release]) -> bool:
            releases = [changed.get(id(release), release) for release in run.releases]
            return probe(replace(run, releases=releases)) is not None

        charges = with_signs(comparison.charges, run, probe, self._rng)
        if not within(self._total(charges), self._claim) and self._spare > FIRST_PROBES:
            public = identity(dict(pair.public))
            selected = selections.repriced(charges, only_ranks, public, bool(run.push))
            if selections.retracted:
                self._waiting[:0] = [pair for _, pair in self._selected]
                selections.retracted, self._selected = False, []
            if (total := self._total(selected)) < self._total(charges):
                charges, kept = selected, [*self._selected, (total, pair)]
                self._selected = sorted(kept, key=lambda priced: priced[0])[-_MOST_RETRIES:]
        if charges is comparison.charges:
            return comparison
        return replace(comparison, charges=charges, total=self._total(charges))

    def _summed(
        self, pair: Pair, recorded: TracedCall, replayed: TracedCall, best: Comparison
    ) -> Comparison:
        run, budget = recorded.run, self._caller.budget
        noisy = [release for release in run.releases if release.law is not CHOICE]
        if not run.tape or run.addresses or recorded.twins is not None or noisy[_MOST_RELEASES:]:
            return best
        of = replace(recorded, run=replace(run, releases=noisy))

        def follow(side: int, path: CoinPath) -> TracedCall:
            if budget.used >= last:
                raise NoSum
            return self._caller.replay(pair, pair.second if side else pair.first, of, script=path)

        exact = None
        for name, layout in sorted(layouts(run), key=lambda n: self._layouts.get(n[0], math.inf)):
            spare = max(budget.left - _KEPT_CALLS, 2 * self._most_calls)
            hopeful = name in (*self._layouts, "turns") or not (noisy or exact or best.summed)
            last = budget.used + (most := min(_MOST_PATHS if hopeful else _FEW_PATHS, spare))
            summer = (TurnSummer if name == "turns" else Summer)(follow, layout, recorded, most)
            try:
                charges = summer.charges(replayed)
            except NoSum:
                continue
            summed = (
                None if charges is None else Comparison(charges, [], self._total(charges), True)
            )
            passes = summed is not None and self._passes(summed)
            if not self._stands(pair, layout, passes, bool(run.push)) and passes:
                continue
            self.credited.update(summer.sites if charges else ())
            if summed is None:
                best = replace(best, summed=best.summed or not noisy)
            elif passes:
                self._layouts[name] = budget.used - (last - most)
                return summed
            elif exact is None or layout.whole or (summed.total or 0.0) < (exact.total or 0.0):
                exact = summed
            if layout.whole:
                break
        return exact or best

    def _stands(self, pair: Pair, layout: CoinLayout, passes: bool, pushed: bool) -> bool:
        """Notes how a layout fared, and says whether it has never failed."""
        key = layout, identity(dict(pair.public))
        if passes and key not in self._refuted:
            self._summed_for[key] = [*self._summed_for.get(key, ()), pair][-_MOST_RETRIES:]
        elif not (passes or pushed or layout.whole):  # Pushed noise may break the arithmetic.
            self._refuted.add(key)
            self._waiting[:0] = {p.key: p for p in self._summed_for.pop(key, ())}.values()
        return key not in self._refuted
