"""Trials of code that samples rows: one recording, replayed with the row in and out of its batches.

Assumes that replays on some patterns of the row's coins speak for all, as some pairs do for all.
Keeps true that any replay's difference or doubt is the trial's, and that a coin has a rate only if
it was secret, drawn once, and compared with the one number that the other rows' coins met.
"""

import gc
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dpcheck.claims.composition import compose, has_accountant
from dpcheck.core.problem import Problem
from dpcheck.domains import Pair
from dpcheck.domains.base import identity
from dpcheck.noise.coins import Coins
from dpcheck.noise.findings import Finding
from dpcheck.noise.places import Site
from dpcheck.noise.pushes import Push
from dpcheck.noise.run import Luck
from dpcheck.noise.sampling import DrawName, RowCoin, RowSampler, SamplingPlan
from dpcheck.noise.sketches import LongCall
from dpcheck.tracing.judge.calls import Caller, TracedCall
from dpcheck.tracing.judge.comparison import Comparison, overspending
from dpcheck.tracing.judge.layouts import Layout, layouts, oriented, other_places, stand_in
from dpcheck.tracing.judge.steps import Attribution, Flags, has_moved, separating_patterns
from dpcheck.tracing.judge.trial import Trial

MOST_KEPT_BYTES = 1 << 24
"""Of the values in one call that samples rows. Beyond it, most are sketched."""

_KEPT_STEPS = 8
_MOST_PLACES, _MOST_DEFERRED = 24, 4
_FEW_COINS = 6
"""So few are always told apart in full."""
_SEPARATE_EVERY = 8
_MOST_UNSETTLED = 0.25
_OF_THE_COUNT = ("sensitivity", "total")


class SampledTrials:
    def __init__(
        self,
        caller: Caller,
        problem: Problem,
        plain: Callable[[Pair, Luck, Push | None], Trial],
        replayed: Callable[[Pair, TracedCall], Trial],
        waiting: list[Pair],
    ) -> None:
        self._caller, self._plain, self._replayed = caller, plain, replayed
        self.claim, self._user = problem.claim, getattr(problem.domain, "user", None)
        self._random = np.random.Generator(np.random.PCG64([problem.seed, _KEPT_STEPS]))
        self.public_size = self._active = problem.public_size
        self.long = self.unsettled = False
        self.stood_in = not self.public_size
        """Whether some trial had a stand-in that was unlike its row."""
        self.refused: dict[Site, str] = {}
        """Why the numbers of a line earn no credit."""
        self.credited = self.separated = 0
        """Trials with sampled steps, and those of them that told every two coins apart."""
        self.mixes = self.owed = False
        """A search may say that rows act on each other, and that it has pairs yet to try."""
        self._guess = 0, True
        self._knows_side = not self.public_size
        self._waiting, self._deferred = waiting, list[Pair]()
        self._loops: set[Site] = set()
        self._extra: dict[Site, int] = {}
        self._unsampled: set[Site] = set()
        self._steps = 0

    @property
    def all_in(self) -> Luck:
        return Luck.LOW if self._guess[1] else Luck.HIGH

    def trial(self, pair: Pair, luck: Luck, push: Push | None) -> Trial:
        if self._caller.naming is not None and not self.public_size:
            return self._plain(pair, luck, push)  # Keys from the data get no credit for sampling.
        if self.long:
            gc.collect()  # Finished calls are cycles, and hold far more than their objects suggest.
        try:
            self._caller.most_bytes = None if self.long else MOST_KEPT_BYTES
            return self._trial(pair, luck, push)
        except LongCall:
            self.long = self._active = True
        finally:
            self._caller.most_bytes = None
        return self._trial(pair, luck, push)

    def _trial(self, pair: Pair, luck: Luck, push: Push | None) -> Trial:
        plain = None if self._active else self._plain(pair, luck, push)
        if plain and not self._has_more_coins(plain):
            return plain
        # To sample every row would make a long call longer still.
        own_luck = Luck.FAIR if self.long and luck is self.all_in else luck
        base = self._with_row_out(oriented(pair), own_luck, push)
        self._active = self.public_size or base is not None
        if base is None:
            return plain or self._plain(pair, luck, push)
        if base.passed and _owns_coins(base) and not self._knows_side:
            base = self._with_side_known(base)
            if not self._knows_side:
                self._deferred += [pair][: _MOST_DEFERRED - len(self._deferred)]
                return base
            self._waiting[:0] = self._deferred
        trial = self._with_row_in(base) if base.passed else base
        if trial.findings and self._extra and not (self.public_size or self.long):
            # Draws within a batch may have been matched wrongly, which a plain trial can mend.
            return whole if (whole := self._plain(pair, self.all_in, push)).passed else trial
        return trial

    def without_credit(self, trial: Trial) -> Trial | None:
        """The same failure with the row in every batch, if the claim might hold even so."""
        delta = self.claim.keywords.get("delta")
        if self.public_size or self.long or not (delta and trial.comparison.differences):
            return None
        whole = self._plain(trial.pair, self.all_in, trial.recorded.run.push)
        return whole if whole.findings and not whole.doubts else None

    def _has_more_coins(self, trial: Trial) -> bool:
        runs = trial.recorded.run, trial.replayed.run
        counts: tuple[Counter[Site], ...] = Counter(), Counter()
        for run, count in zip(runs, counts, strict=True):
            for coins in run.coins:
                count[coins.site] += coins.numbers.size * (coins.site not in self.refused)
        noisy = any(run.releases for run in runs)
        return noisy and counts[0] != counts[1] and not (trial.doubts or runs[1].rates)

    def _with_row_out(self, pair: Pair, luck: Luck, push: Push | None) -> Trial | None:
        """By the guess that leaves the least to move. None if the row has no coins."""
        named = layouts(pair, self._user)
        if not named or not (self.public_size or len(pair.first) < len(pair.second)):
            return None
        other = stand_in(pair, named[0][1], self._user) if self.public_size else None
        budget, before = self._caller.budget, self._caller.budget.used
        tried: list[Trial] = []
        for rule, layout, side in self._guesses(named, tried):
            trial = self._out(pair, luck, push, SamplingPlan(*layout, side, other))
            tried.append(trial)
            if trial.doubts or (trial.passed and _moving(trial) <= self._unsampled):
                self._guess = self._guess if rule is None else (rule, side)
                break
            # If the budget ends now the pair is not counted, which must not hide much of a trace.
            self.unsettled = budget.used - before > before * _MOST_UNSETTLED
        else:
            trial = min(tried, key=_unrest)
            self._unsampled |= _moving(trial) if trial.passed else set()
        self.unsettled = False
        if other is not None and identity(other) != identity(pair.second):
            self.stood_in = True
        return trial if self.public_size or _owns_coins(trial) else None

    def _with_side_known(self, base: Trial) -> Trial:
        """Which side of a coin leaves the row out? With a stand-in, either may leave all still.

        It is the side on which the stand-in makes less difference, or else the row's absence does.
        """
        plan, pair = _sampler(base.recorded).plan, base.pair
        flipped = replace(plan, low_is_in=not plan.low_is_in)

        def unrest(plan: SamplingPlan) -> tuple[bool, int]:
            trial = self._replayed(pair, self._caller.record_sampled(pair, Luck.FAIR, None, plan))
            return _unrest(trial)

        ours = theirs = _unrest(base)
        if identity(plan.stand_in) != identity(pair.second):
            theirs = unrest(flipped)
        if ours == theirs and len(pair.first) < len(pair.second) and not self.long:
            ours, theirs = (unrest(replace(own, stand_in=None)) for own in (plan, flipped))
        self._knows_side = ours != theirs
        if ours <= theirs:
            return base
        self._guess = self._guess[0], flipped.low_is_in
        return self._out(pair, base.recorded.run.luck, base.recorded.run.push, flipped)

    def _guesses(
        self, named: list[Layout], tried: list[Trial]
    ) -> Iterator[tuple[int | None, Layout, bool]]:
        rule, side = self._guess
        seen, sides = set(), (side,) if self.public_size and self._knows_side else (side, not side)
        for own_side, at in itertools.product(sides, (rule, *range(len(named)))):
            layout = named[min(at, len(named) - 1)]
            if (layout, own_side) not in seen and (
                own_side == side or any(map(_owns_coins, tried))
            ):
                seen.add((layout, own_side))
                yield at, layout, own_side
        if any(map(_owns_coins, tried)) and not self.long and named[-1][0] <= _MOST_PLACES:
            yield from (
                (None, at, side) for at in other_places(named[-1]) if (at, side) not in seen
            )

    def _out(self, pair: Pair, luck: Luck, push: Push | None, plan: SamplingPlan) -> Trial:
        """Made again until it shows no more lines that loop over rows, or that toss no coins."""
        while True:
            known = len(self._loops), len(self.refused)
            plan = replace(
                plan, loops=set(self._loops), ignored=set(self.refused), kept_steps=self._kept()
            )
            trial = self._replayed(pair, self._caller.record_sampled(pair, luck, push, plan))
            theirs, ours = _sampler(trial.recorded), _sampler(trial.replayed)
            self._steps = theirs.steps
            for (site, after), draws in ours.blocks.items():
                more = len(draws) - len(theirs.blocks.get((site, after), ()))
                single = draws and draws[0].coins and draws[0].numbers.size == 1
                laps = self.public_size and single and not len(draws) % plan.units
                if (laps and len(draws) > 1) or (more > 0 and not self.public_size):
                    self._loops.add(site)
            if known[0] == len(self._loops):
                self._coins(trial)
            if trial.doubts or known == (len(self._loops), len(self.refused)):
                return trial

    def _kept(self) -> range | set[int] | None:
        if not self.long:
            return None
        if not self._steps:
            return {2**power for power in range(1, 64)}
        every = max(self._steps // _KEPT_STEPS, 1)
        return range(1 + int(self._random.integers(every)), self._steps + 1, every)

    def _coins(self, trial: Trial) -> list[RowCoin]:
        """Those of the row. Lines that cannot be credited are noted."""
        run, sampler = trial.replayed.run, _sampler(trial.replayed)
        drawn, recorded = Counter(run.sources), set(trial.recorded.run.sources)
        shown = [part.shown for part in trial.replayed.output if isinstance(part.shown, int | str)]
        found = []
        for name, coins, entries in sampler.owned:
            key, seeds = coins.key, run.seeds
            if key in recorded or run.is_fixed(key) or not seeds.origin(key).secret:
                self.refused[coins.site] = "their seed is no secret"
            elif drawn[key] > 1 or seeds.shared([key], coins.site):
                self.refused[coins.site] = "their generator starts again from the same state"
            elif seeds.released([key], coins.site, shown):
                self.refused[coins.site] = "their seed is released"
            others = [draw.coins for draw in sampler.blocks[name[:2]]]
            loops = coins.site in sampler.plan.loops
            for entry in entries:
                edges = _edges(coins, entry)
                for other in others if loops and edges else ():
                    edges |= _edges(other, entry)
                if coins.read or coins.moves or len(edges) > 1:
                    self.refused[coins.site] = "they do not give every row one fixed chance"
                edge = edges.pop() if edges and coins.site not in self.refused else None
                rate = edge if edge is None or sampler.plan.low_is_in else 1 - edge
                found.append(RowCoin(name, entry, rate))
        return found

    def replay(self, base: Trial, coins: list[RowCoin], included: Flags) -> Trial:
        wanted: dict[DrawName, dict[int, bool]] = defaultdict(dict)
        for coin, flag in zip(coins, included.tolist(), strict=True):
            wanted[coin.draw][coin.entry] = flag
        plan = replace(_sampler(base.recorded).plan, included=wanted, extra=dict(self._extra))
        return self._replayed(base.pair, replace(base.recorded, sampling=plan))

    def _all_in(self, base: Trial, coins: list[RowCoin]) -> Trial:
        """Made again if it shows lines that draw for each row of a batch."""
        trial = self.replay(base, coins, np.ones(len(coins), bool))
        extra: dict[Site, int] = {}
        for block, draws in _sampler(trial.replayed).blocks.items():
            # An empty batch draws nothing, and so cannot tell one draw from one for each row.
            more = len(draws) - len(_sampler(base.replayed).blocks.get(block) or draws)
            if more > extra.get(block[0], 0) and trial.comparison.total is not None:
                extra[block[0]] = more
        if extra.items() <= self._extra.items():
            return trial
        self._extra |= extra
        return self.replay(base, coins, np.ones(len(coins), bool))

    def _with_row_in(self, base: Trial) -> Trial:
        if not (coins := self._coins(base)):
            return base
        attribution = Attribution(coins, base.comparison.charges)
        trials = [whole := self._all_in(base, coins)]

        def patterns() -> Iterator[Flags]:
            if not attribution.sampled.any():
                yield self._random.random(len(coins)) < 1 / 2
                return
            due = not (self.long or self.credited % _SEPARATE_EVERY)
            self.credited += 1
            if not due and len({coin.after for coin in coins}) == len(coins) > _FEW_COINS:
                yield self._random.random(len(coins)) < 1 / 2
                if attribution.in_order:
                    return
            yield from separating_patterns(len(coins))[:, self._random.permutation(len(coins))]
            self.separated += 1

        regular = True
        for included in itertools.chain([np.ones(len(coins), bool)], patterns()):
            if attribution.replays[1:]:
                trials.append(self.replay(base, coins, included))
            trial = trials[-1]
            if trial.doubts or any(found.kind not in _OF_THE_COUNT for found in trial.findings):
                return trial
            regular &= len(trial.comparison.charges) == len(base.comparison.charges)
            regular &= [c.rate for c in self._coins(trial)] == [coin.rate for coin in coins]
            if not regular:
                break
            attribution.add(included, trial.comparison.charges)
        worst = max([base, *trials], key=lambda trial: trial.comparison.total or 0)
        return self._priced(whole, worst, attribution) if regular else worst

    def _priced(self, whole: Trial, worst: Trial, attribution: Attribution) -> Trial:
        """With credit, or else as the `worst` replay, whichever costs less."""
        charges, steps = attribution.charges(self.claim)
        total = compose([charge.cost.event for charge in charges], self.claim)
        if not (self.long or (steps and total < (worst.comparison.total or 0))):
            trial = replace(worst, steps=tuple(steps), attribution=attribution)
        else:
            comparison = Comparison(charges, [], total)
            found = overspending(comparison, self.claim, by_draw=total == math.inf)
            trial = Trial(
                whole.pair,
                whole.recorded,
                whole.replayed,
                comparison,
                found,
                [],
                tuple(steps),
                attribution,
            )
        keywords = self.claim.keywords
        if (
            trial.findings
            and steps
            and (keywords.get("delta") or "order" in keywords)
            and not has_accountant()
        ):
            message = "to price these sampled steps, run `pip install 'dpcheck[accounting]'`"
            return replace(trial, doubts=[Finding("unseen", message, steps[0].place)])
        return trial


def _sampler(call: TracedCall) -> RowSampler:
    assert call.run.sampler is not None
    return call.run.sampler


def _owns_coins(trial: Trial) -> bool:
    return bool(_sampler(trial.replayed).owned)


def _moving(trial: Trial) -> set[Site]:
    return {charge.recorded.site for charge in trial.comparison.charges if has_moved(charge)}


def _unrest(trial: Trial) -> tuple[bool, int]:
    differs = bool(trial.comparison.differences)
    return differs, 0 if differs else sum(map(has_moved, trial.comparison.charges))


def _edges(coins: Coins, entry: int) -> set[float]:
    """All that this number was compared with, and the numbers beside it."""
    tosses = (toss for toss in coins.tosses if (toss.entries == entry).any())
    return {float(end) for toss in tosses for end in (toss.edge.min(), toss.edge.max())}
