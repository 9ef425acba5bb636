"""Ways to look at one pair's outputs, with the counts so far: what a bet is made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpcheck.auditing.judge.events import OutputEvent
from dpcheck.auditing.judge.partitions import Bins, Partition, Score
from dpcheck.auditing.search.models import learn
from dpcheck.auditing.search.proposals import categories_for, edges_for, propose
from dpcheck.auditing.search.smoothing import smoothed_laws
from dpcheck.core.outputs.columns.table import Floats, Indices, Table, join

_FEW_SAMPLES = 20
"""Up to this many on each input, there is a cut between any two values."""
_VIEWS_KEPT = 2
_LUCK_A_CELL = 1.5
_ODDS = {"value": 5.0, "summary": 3.0, "difference": 1.0, "other": 1.0}
"""On a difference between the inputs. The features of a kind share them."""
_CHOSEN_ODDS = 100.0
"""On a view that a search has already singled out."""
_SCORE_PLAINNESS, _DERIVED_PLAINNESS = 0.97, 0.985
_LETTER_COST, _TYPE_LETTERS, _LONG_NAME = 1e-5, 8, 99


@dataclass(frozen=True)
class OutputView:
    partition: Partition
    cells: Indices
    """How many of the test's samples fell in each cell, on each input."""
    odds: float = _CHOSEN_ODDS
    """On the inputs differing here, before any sample."""
    event: OutputEvent | None = None
    """If given, the view tells only whether this happened."""
    earlier: Floats | float = 0.0
    """Counts from before the test, outside and inside the event."""

    @cached_property
    def levels(self) -> Indices:
        cells = np.arange(self.partition.size)
        return np.isin(cells, self.event.cells).astype(np.intp) if self.event else cells

    @cached_property
    def counts(self) -> Floats:
        least = 2 if self.event else 0
        counts: Floats = np.array([np.bincount(self.levels, side, least) for side in self.cells])
        return counts + self.earlier

    @cached_property
    def samples(self) -> float:
        return float(self.counts.sum())

    @property
    def ordered(self) -> bool:
        return isinstance(self.partition, Bins) and not self.event

    @cached_property
    def laws(self) -> Floats:
        return smoothed_laws(self.counts, ordered=self.ordered, odds=self.odds)

    @property
    def separates(self) -> bool:
        """Whether the samples so far could be told apart without fail."""
        first, second = (np.flatnonzero(side) for side in self.counts)
        if not (len(first) and len(second)):
            return False
        if self.ordered:
            return bool(first[-1] < second[0] or second[-1] < first[0])
        return not np.intersect1d(first, second).size

    @cached_property
    def contrast(self) -> float:
        """A quick score of how much the inputs differ: χ² on all cells or at the best threshold."""
        (x, y), (n, m) = self.counts, self.counts.sum(axis=1) + 1e-9
        gaps, mass = (x / n - y / m) * np.sqrt(n * m / (n + m)), (x + y) / (n + m)
        freedom = max(int(np.count_nonzero(mass)) - 1, 1)
        scores = [0.0, np.sum(gaps**2 / (mass + 1e-12)) - _LUCK_A_CELL * freedom]
        if self.ordered:
            variances = np.abs(mass.cumsum() * (1 - mass.cumsum())) + 1e-12
            scores.append(np.max(gaps.cumsum() ** 2 / variances) - _LUCK_A_CELL)
        return float(max(scores))


def blank(partition: Partition) -> Indices:
    return np.zeros((2, partition.size), dtype=np.intp)


def learn_views(first: Table, second: Table) -> list[OutputView]:
    """The few views in which the samples differ most. None reads the low bits of floats."""
    rows, whole = min(first.rows, second.rows), join([first, second])
    balanced = join([first.part(0, rows), second.part(0, rows)])
    with np.errstate(all="ignore"):
        if rows <= _FEW_SAMPLES or whole.entries:
            partitions = _single_features(balanced, whole)
        else:
            # No sample is held out, so only partitions that ignore the input can be judged.
            models = learn(join([balanced, balanced]), float_bits=False)
            partitions = [model.partition for model in models if not model.fitted]
        kinds = [_kind(partition) for partition in partitions]
        views = []
        for partition, kind in zip(partitions, kinds, strict=True):
            sides = np.split(partition.cells(whole), [first.rows])
            cells = np.array([np.bincount(side, minlength=partition.size) for side in sides])
            odds = _ODDS[kind] / kinds.count(kind)
            if kind != "summary":  # so that plain words win a tie
                odds = min(odds, _ODDS["value"] / max(kinds.count("value"), 1))
            views.append(OutputView(partition, cells, odds))
    views.sort(key=lambda view: -view.contrast * plainness(view.partition) - 2 * np.log(view.odds))
    return views[:_VIEWS_KEPT]


def plainness(partition: Partition) -> float:
    """A little under 1 for events that are harder to read, so that near ties go to simple ones."""
    if isinstance(partition, Bins) and isinstance(partition.statistic, Score):
        return _SCORE_PLAINNESS
    if _kind(partition) != "value":
        return _DERIVED_PLAINNESS
    # Among events that are one and the same, the shortest name wins.
    name = str(partition.features[0])
    if name == "the exception":
        return 1.0
    return 1 - _LETTER_COST * min(len(name) + _TYPE_LETTERS * name.startswith("type("), _LONG_NAME)


def _kind(partition: Partition) -> str:
    first, *others = partition.features
    if others:
        return "other"
    if first.operation in _ODDS:
        return first.operation
    return "summary" if len(first.columns) > 2 else "other"


def _single_features(balanced: Table, whole: Table) -> list[Partition]:
    proposals = propose(balanced)
    cuts = _midway if balanced.rows <= 2 * _FEW_SAMPLES else edges_for
    features = proposals.plain + proposals.differences + proposals.summaries
    return [
        *(categories_for(column, whole) for column in proposals.labels),
        *(Bins(feature, cuts(feature.values(whole))) for feature in features),
    ]


def _midway(values: Floats) -> Floats:
    """Short decimals between neighbouring values. Infinities get cells of their own."""
    distinct = np.unique(values[values == values].clip(-1e308, 1e308))
    if len(distinct) < 2:
        return np.append(distinct, 0.0)[:1]
    low, high = distinct[:-1], distinct[1:]
    middle = low / 2 + high / 2
    if np.array_equal(distinct, np.floor(distinct)):
        short = np.floor(middle)
    else:
        digits = 1 - np.floor(np.log10(high / 2 - low / 2)).clip(-300, 300)
        short = np.array([round(x, int(n)) for x, n in zip(middle.tolist(), digits, strict=True)])
    return np.where((low <= short) & (short < high), short, low)
