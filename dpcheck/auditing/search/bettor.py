"""Choosing the next bet on one pair from all that was seen before, and judging its prospects."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dpcheck.auditing.judge.events import CellCounter, OutputEvent
from dpcheck.auditing.judge.exact_test import Attack
from dpcheck.auditing.judge.partitions import Bins
from dpcheck.auditing.judge.rounds import Round
from dpcheck.auditing.judge.sequential_test import Bet
from dpcheck.auditing.search.candidates import bridged
from dpcheck.auditing.search.forecast import Forecast
from dpcheck.auditing.search.merging import merge
from dpcheck.auditing.search.stakes import best_stakes, greatest_growth
from dpcheck.auditing.search.views import OutputView, blank, learn_views, plainness
from dpcheck.claims import Claim
from dpcheck.core.outputs.columns.table import Table
from dpcheck.domains.base import Pair

_DOUBT = 1.5
_NEGLIGIBLE = 0.01
"""A bet that would have earned less than this on all samples so far is not worth placing."""
_MOST_ROWS = 1 << 13
_MOST_VALUES = 1 << 22
_EARLIER_WORTH = 8.0
"""Earlier counts weigh at most as much as would have multiplied the wealth by e to this power."""
_SHARES = (0.5, 0.3, 0.15)
_PLAINNESS_POWER = 8
_AIMING_STEPS = 10


@dataclass(frozen=True)
class BettingPlan:
    view: OutputView
    bet: Bet | None
    growth: float
    """The expected logarithm of a sample's payoff."""


class Bettor:
    """Bets on the views that it was given and, while it keeps tables, on those that it learns."""

    def __init__(
        self, pair: Pair, claim: Claim, given: list[OutputView], *, learning: bool
    ) -> None:
        self.pair, self.learning = pair, learning
        self.given = given
        self.samples = 0
        """How many it has seen."""
        self.first_share = 0.5
        self._learned: list[OutputView] = []
        self._tables: list[Table] = []
        if given and not learning:
            laws = given[0].laws
            self.first_share = max(_SHARES, key=lambda share: best_stakes(claim, laws, share)[1])
        self.aim(claim)

    @classmethod
    def on(cls, attacks: list[Attack], claim: Claim, *, cells: bool) -> "Bettor":
        """For attacks on one pair. With `cells`, the first may be bet on cell by cell too."""
        pair, partition = attacks[0].pair, attacks[0].event.partition
        views = [_view_of(attack, pair, claim) for attack in attacks]
        if cells:
            views.append(OutputView(partition, blank(partition)))
        return cls(pair, claim, views, learning=False)

    def aim(self, claim: Claim) -> None:
        """From now on, bet against this claim."""
        self._claim = claim
        self.plans = [self._plan(view) for view in self.given + self._learned]
        self.plan = max(self.plans, key=_merit, default=None)
        """None while the outputs have not varied."""
        self.separated = self.learning and any(plan.view.separates for plan in self.plans)

    def aim_within(self, samples: int, shortfall: float) -> None:
        """Bet against the greatest value that so many samples are expected to refute."""
        low, high = 0.0, math.inf
        value = self._claim.value or 1.0
        for _ in range(_AIMING_STEPS):
            self.aim(self._claim.at(value))
            refuted = any(plan.growth * samples > shortfall for plan in self.plans)
            low, high = (value, high) if refuted else (low, value)
            value = min((low + high) / 2, 4 * value)
        self.aim(self._claim.at(low or value))

    @property
    def contrast(self) -> float:
        return max((plan.view.contrast for plan in self.plans), default=0.0)

    @property
    def counter(self) -> CellCounter:
        """The partitions whose counts are needed next."""
        views = self.given + ([] if self.learning else self._learned)
        views += [self.plan.view] if self.plan else []
        return CellCounter(tuple(dict.fromkeys(view.partition for view in views)))

    def within_memory(self, size: int, width: int) -> int:
        """The most of `size` samples, with `width` numbers each, that one round should take."""
        return min(size, _MOST_ROWS, max(_MOST_VALUES // width, 2)) if self.learning else size

    def observe(self, drawn: Round, size: int) -> None:
        def counted(views: list[OutputView]) -> list[OutputView]:
            return [replace(v, cells=v.cells + drawn.cells(v.partition)) for v in views]

        self.samples += size
        self.given = counted(self.given)
        if self.learning:
            earlier = self._tables or [Table(0), Table(0)]
            self._tables = [merge(parts) for parts in zip(earlier, drawn.tables, strict=True)]
            self._learned = learn_views(*self._tables)
            values = sum(table.size for table in self._tables)
            if self.samples > _MOST_ROWS or values > _MOST_VALUES:
                self.learning, self._tables = False, []
        else:
            self._learned = counted(self._learned)
        self.aim(self._claim)

    def attack(self, view: OutputView, forecast: Forecast) -> tuple[Attack, bool]:
        """The event that best sums up a view, and whether it is likelier on the second input."""
        used = np.flatnonzero(view.cells.sum(axis=0))
        seen = np.arange(2) if view.event else used
        rows, options = view.samples / 2, []
        for second, laws in enumerate((view.laws, view.laws[::-1])):
            order = seen[np.argsort(laws[1, seen] / laws[0, seen], kind="stable")]
            p, q = laws[:, order].cumsum(axis=1)
            bounds = forecast.bound(p * rows, q * rows, rows, _DOUBT, 1)
            at = int(np.argmax(bounds[: max(len(order) - 1, 1)]))
            options.append((bounds[at], bool(second), order[: at + 1], (p[at], q[at])))
        _, second, levels, guess = max(options, key=lambda option: option[0])
        cells = used[np.isin(view.levels[used], levels)]
        if isinstance(view.partition, Bins):
            cells = bridged(cells, used, view.partition.size - 1)
        event = OutputEvent(view.partition, tuple(cells.tolist()))
        if view.event and (1 in levels or not event.cells):
            event = view.event
        return Attack(self.pair.swapped() if second else self.pair, event, guess, rows), second

    def _plan(self, view: OutputView) -> BettingPlan:
        stakes, growth = best_stakes(self._claim, view.laws, self.first_share)
        if stakes is None or growth * view.samples < _NEGLIGIBLE:
            return BettingPlan(view, None, growth)
        most = max(greatest_growth(self._claim), growth)
        return BettingPlan(view, Bet(view.partition, view.levels, stakes, growth, most), growth)


def _merit(plan: BettingPlan) -> tuple[float, float]:
    return plan.growth * plainness(plan.view.partition) ** _PLAINNESS_POWER, plan.view.samples


def _view_of(attack: Attack, pair: Pair, claim: Claim) -> OutputView:
    chances = np.array(attack.guess if attack.pair.first is pair.first else attack.guess[::-1])
    earlier = np.column_stack([1 - chances, chances]) * attack.trials
    partition = attack.event.partition
    view = OutputView(partition, blank(partition), event=attack.event, earlier=earlier)
    worth = best_stakes(claim, view.laws, 0.5)[1] * earlier.sum()
    return replace(view, earlier=earlier * _EARLIER_WORTH / max(worth, _EARLIER_WORTH))
