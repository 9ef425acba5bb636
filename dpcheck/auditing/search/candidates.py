"""From samples of one pair to a shortlist of events."""

from dataclasses import dataclass, field

import numpy as np

from dpcheck.auditing.judge.events import OutputEvent
from dpcheck.auditing.judge.exact_test import Attack
from dpcheck.auditing.judge.partitions import Bins
from dpcheck.auditing.search.forecast import Forecast, log_ratio_lower
from dpcheck.auditing.search.models import Model, learn
from dpcheck.auditing.search.views import plainness
from dpcheck.core.outputs.columns.table import Floats, Indices, Table, join
from dpcheck.domains.base import Pair

DOUBTS = (3.2, 2.2, 1.2)
"""Standard errors to subtract. Much doubt drops rare events; little doubt picks lucky ones."""
_MODELS_KEPT = 3
_LONG_SHOTS, _LONG_SHOT_EXCESS = 6, 1.5
_SURE_DOUBT = 2.5
_PLAIN = 0.99
_SCATTERED_COST = 0.01
"""Of the plainness of an event whose cells are picked one by one."""
_FAMILIES = ("up to", "from", "only", "likeliest on the first", "likeliest on the second")


@dataclass
class Candidate:
    """An event that may be likelier on one input of a pair."""

    pair: Pair
    event: OutputEvent
    on_second: bool
    plainness: float
    """A little under 1 for an event that is harder to read, so that near ties go to simple ones."""
    hits: Floats = field(default_factory=lambda: np.zeros(2))
    """On the likelier input first."""
    trials: int = 0
    value: float = -np.inf

    @property
    def attack(self) -> Attack:
        p, q = (self.hits + 0.5) / (self.trials + 1)
        pair = self.pair.swapped() if self.on_second else self.pair
        return Attack(pair, self.event, (p, q), self.trials)

    def excess(self, forecast: Forecast) -> float:
        return float(forecast.excess(self.hits[0], self.hits[1], self.trials))

    def sure_loss(self) -> float:
        return float(log_ratio_lower(self.hits[0], self.hits[1], max(self.trials, 1), _SURE_DOUBT))


@dataclass(frozen=True)
class PairFinding:
    pair: Pair
    candidates: list[Candidate]
    value: float
    """A cautious forecast of the pair's best bound."""
    hope: float
    """A bolder one."""
    one_sided: int = 0
    """The most hits of any event that one of the inputs never had."""
    exclusive: Candidate | None = None
    """That a part of the output varies at all, where on the other input it never did."""


def discounted(bounds: Floats, plainness: Floats | float) -> Floats:
    return bounds - np.abs(bounds) * (1 - plainness)


def examine(
    pair: Pair, first: Table, second: Table, forecast: Forecast, *, stretch: int, float_bits: bool
) -> PairFinding:
    half, linear = first.rows // 2, not forecast.claim.pure
    table = join([side.part(at, at + half) for at in (0, half) for side in (first, second)])
    with np.errstate(all="ignore"):
        models = learn(table, float_bits=float_bits, linear=linear)
        if not models:
            # The rare output may have come in the blocks that were held out.
            table = join([side.part(at, at + half) for at in (half, 0) for side in (first, second)])
            models = learn(table, float_bits=float_bits, linear=linear)
    if not models:
        return PairFinding(pair, [], -np.inf, -np.inf)
    events = _EventCounts(models, half)
    # A weak sample's best event is more often lucky the more events there are to choose from.
    bounds = [
        discounted(forecast.bound(events.x, events.y, events.n, doubt, stretch), events.plainness)
        for doubt in DOUBTS
    ]
    candidates: dict[int, Candidate] = {}
    for uses_bits in (False, True):
        ranked = [m for m in range(len(models)) if events.uses_bits[m] == uses_bits]
        peaks = np.maximum.reduceat(bounds[0] + bounds[1], events.starts[:-1])
        ranked.sort(key=lambda m: -peaks[m])
        simple = [m for m in ranked if events.plainness[events.starts[m]] > _PLAIN]
        for model in dict.fromkeys(ranked[: 2 if uses_bits else _MODELS_KEPT] + simple[:1]):
            start, stop = events.starts[model : model + 2]
            picks = [start + int(np.argmax(bound[start:stop])) for bound in bounds]
            if models[model].fitted:
                picks += events.deeper(model, picks[0])
            for at in picks:
                if at not in candidates:
                    candidates[at] = events.candidate(pair, model, at, float(bounds[0][at]))
    if stretch == 1:
        # The events with the best bounds need not be those likeliest to refute the claim.
        excess = forecast.excess(events.x, events.y, events.n)
        for at in np.argsort(-excess)[:_LONG_SHOTS].tolist():
            if excess[at] > _LONG_SHOT_EXCESS and at not in candidates:
                model = int(np.searchsorted(events.starts, at, "right")) - 1
                candidates[at] = events.candidate(pair, model, at, float(bounds[0][at]))
    value, hope = (float(bound.max()) for bound in bounds[:2])
    one_sided = int(events.x[events.y == 0].max(initial=0))
    return PairFinding(
        pair, list(candidates.values()), value, hope, one_sided, _exclusive(pair, models)
    )


def _exclusive(pair: Pair, models: list[Model]) -> Candidate | None:
    """However rare, such as a key that one row alone holds, it may break any claim."""
    found = []
    for model in models:
        partition, sides = model.partition, model.counts[:2] + model.counts[2:]
        if model.fitted or any(feature.uses_float_bits for feature in partition.features):
            continue
        for on_second, (here, there) in enumerate((sides, sides[::-1])):
            usual, last = int(np.argmax(there)), partition.size - 1
            if there[usual] < there.sum():
                continue
            # Values that were not met yet count too, on each side of the usual one that had some.
            runs = (range(usual), range(usual + 1, last), range(max(last, usual + 1), last + 1))
            if cells := tuple(cell for run in runs if here[run].any() for cell in run):
                event = OutputEvent(partition, cells)
                hits, plain = np.array([event.hits(here), 0.0]), plainness(partition)
                found.append(Candidate(pair, event, bool(on_second), plain, hits, int(here.sum())))
    return max(found, key=lambda c: c.hits[0] * c.plainness, default=None)


def bridged(cells: Indices, used: Indices, numeric: int) -> Indices:
    """Take in the empty bins between chosen ones, which makes ranges of scattered bins."""
    used, bins = used[used < numeric], np.arange(numeric)
    if not len(used):
        return cells
    below = used[np.maximum(np.searchsorted(used, bins, "right") - 1, 0)]
    above = used[np.minimum(np.searchsorted(used, bins), len(used) - 1)]
    return np.union1d(cells, bins[np.isin(below, cells) & np.isin(above, cells)])


class _EventCounts:
    """Every candidate event of every model, in both directions, as flat arrays of counts."""

    def __init__(self, models: list[Model], half: int) -> None:
        self._models = models
        self.uses_bits = [any(f.uses_float_bits for f in m.partition.features) for m in models]
        self._used: list[Indices] = []
        self._orders: list[Indices] = []
        x, y, n, plain = [], [], [], []
        for model in models:
            used = np.flatnonzero(model.counts.sum(axis=0))
            train, held = model.counts[:2, used], model.counts[2:, used]
            # An event chosen by the training blocks can only be judged on the others.
            fair = held if model.fitted else train + held
            prior = 4 + np.sqrt(half) / 8
            order = np.argsort((train[1] + prior) / (train[0] + prior), kind="stable")
            counts = np.concatenate(
                [
                    fair.cumsum(axis=1),
                    fair[:, ::-1].cumsum(axis=1),
                    fair,
                    held[:, order].cumsum(axis=1),
                    held[:, order[::-1]].cumsum(axis=1),
                ],
                axis=1,
            )
            ordered = isinstance(model.partition, Bins)
            if not ordered:
                counts[:, : 2 * len(used)] = 0
            base = plainness(model.partition)
            sizes = np.repeat(
                [half if model.fitted else 2 * half, half], [3 * len(used), 2 * len(used)]
            )
            costs = np.repeat([base, base - _SCATTERED_COST], [3 * len(used), 2 * len(used)])
            x += [counts[0], counts[1]]
            y += [counts[1], counts[0]]
            n += [sizes, sizes]
            plain += [costs, costs]
            self._used.append(used)
            self._orders.append(order)
        self.x, self.y = np.concatenate(x).astype(float), np.concatenate(y).astype(float)
        self.n, self.plainness = np.concatenate(n), np.concatenate(plain)
        self.starts = np.cumsum([0, *(2 * len(_FAMILIES) * len(used) for used in self._used)])

    def deeper(self, model: int, at: int) -> list[int]:
        """Rarer events in the same tail of a score, which only more samples can judge."""
        ranks, start = len(self._used[model]), int(self.starts[model])
        turn = (at - start) // ranks
        # The families ordered by likelihood have no tails of their own; use the score's.
        family = turn % len(_FAMILIES)
        tails = [start + (turn - family + tail) * ranks for tail in (0, 1)]
        first = max(
            tails, key=lambda t: np.sum(self.x[t : t + ranks // 2] - self.y[t : t + ranks // 2])
        )
        hits = self.x[first : first + ranks]
        wanted = [self.x[at] / 4**step for step in (1, 2, 3)]
        return [first + int(np.argmin(np.abs(hits - count))) for count in wanted if count >= 20]

    def candidate(self, pair: Pair, model: int, at: int, value: float) -> Candidate:
        partition, used = self._models[model].partition, self._used[model]
        order = self._orders[model]
        turn, rank = divmod(at - int(self.starts[model]), len(used))
        on_second, family = divmod(turn, len(_FAMILIES))
        cells = [
            np.arange(used[rank] + 1),
            np.arange(used[-1 - rank], max(partition.size - 1, used[-1] + 1)),
            used[rank : rank + 1],
            used[order[: rank + 1]],
            used[order[::-1][: rank + 1]],
        ][family]
        if isinstance(partition, Bins) and family > 2:
            cells = bridged(cells, used, partition.size - 1)
        event = OutputEvent(partition, tuple(sorted(cells.tolist())))
        hits = np.array([self.x[at], self.y[at]])
        plainness = float(self.plainness[at])
        return Candidate(pair, event, bool(on_second), plainness, hits, int(self.n[at]), value)
