"""Partitions learned from samples of two inputs: single features, joint tables and scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from dpcheck.auditing.judge.features import Feature
from dpcheck.auditing.judge.partitions import Bins, Grid, Partition, Score
from dpcheck.auditing.search.proposals import categories_for, coarse_bins, edges_for, propose
from dpcheck.core.outputs.columns.table import Floats, Indices, Table

_MOST_COMBINATIONS = 300
_SWEEPS = 2
_LEAST_SIGNAL = 1.0
_LEAST_NOISE = 1e-3
_FEW_COLUMNS = 3
_LARGEST_WEIGHT = 1000


@dataclass(frozen=True)
class Model:
    """A partition, and where each sample falls in it.

    Samples come in four equal blocks: first input, second input (training), then both again.
    """

    partition: Partition
    cells: Indices
    counts: Indices
    """One row for each block."""

    @property
    def fitted(self) -> bool:
        """Whether the cells were shaped to tell the training blocks apart."""
        return isinstance(self.partition, Bins) and isinstance(self.partition.statistic, Score)

    @cached_property
    def signal(self) -> float:
        """Standard deviations by which the training blocks differ more than chance has them."""
        x, y = self.counts[:2]
        freedom = max(int(np.count_nonzero(x + y)) - 1, 1)
        return float((np.sum((x - y) ** 2 / np.maximum(x + y, 1)) - freedom) / np.sqrt(2 * freedom))


def _model(partition: Partition, cells: Indices) -> Model:
    blocks = cells.reshape(4, -1)
    return Model(partition, cells, np.array([np.bincount(b, None, partition.size) for b in blocks]))


def _binned(statistic: Feature | Score, values: Floats, *, fine: bool) -> Model:
    bins = Bins(statistic, edges_for(values[: len(values) // 2], fine=fine))
    return _model(bins, bins.place(values))


def learn(table: Table, *, float_bits: bool, linear: bool = False) -> list[Model]:
    """No models means that the training outputs did not vary. `linear` suits Gaussian noise."""
    train = table.part(0, table.rows // 2)
    proposals = propose(train)
    few = len(proposals.plain) <= _FEW_COLUMNS

    def binned(features: list[Feature], *, fine: bool = False) -> list[Model]:
        return [_binned(feature, feature.values(table), fine=fine) for feature in features]

    categories = [categories_for(column, train) for column in proposals.labels]
    plain = [_model(c, c.cells(table)) for c in categories] + binned(proposals.plain, fine=few)
    differences, summaries = binned(proposals.differences), binned(proposals.summaries)
    models = plain + differences + summaries
    if len(plain) > 1:
        models += _grids(plain, table)
    if len(plain) > 1 or differences:
        # Differences undo running sums and shared noise, which the columns would only obscure.
        groups = [plain + summaries] + [plain[:1] + differences] * (len(differences) > 1)
        models += [score for group in groups if (score := _score(group))]
    if linear and not few:
        models += _linear_score(plain[len(categories) :])
    return models + (binned(proposals.float_bits) if float_bits else [])


def _grids(plain: list[Model], table: Table) -> list[Model]:
    """Frequency tables: of all the discrete columns together, and of the few strongest columns."""
    discrete = [model for model in plain if np.count_nonzero(model.counts[:2].sum(axis=0)) <= 12]
    groups = [[(model.partition, model.cells) for model in discrete]] * (len(discrete) > 1)
    strongest = sorted(plain, key=lambda model: -model.signal)[: 4 if len(plain) == 4 else 3]
    if len(discrete) < len(plain) or len(plain) > 6:
        group = []
        for model in (model for model in plain if any(model is other for other in strongest)):
            part, cells = model.partition, model.cells
            if isinstance(part, Bins) and isinstance(part.statistic, Feature):
                values = part.statistic.values(table)
                part = coarse_bins(part.statistic, values, 8 if len(strongest) == 2 else 4)
                cells = part.place(values)
            group.append((part, cells))
        groups.append(group)
    models = []
    for group in groups:
        parts, columns = zip(*group, strict=True)
        prints = Grid.fingerprint(columns)
        glance = np.arange(0, table.rows // 2, max(table.rows // 2**15, 1))
        _, first, repeats = np.unique(prints[glance], return_index=True, return_counts=True)
        common = np.argsort(-repeats, kind="stable")[:_MOST_COMBINATIONS]
        if repeats[common].sum() >= len(glance) / 10 and repeats.max() > 2:
            rows = glance[first[common]]
            grid = Grid(parts, np.array([cells[rows] for cells in columns]).T)
            models.append(_model(grid, grid.place(prints)))
    return models


def _score(group: list[Model]) -> Model | None:
    """Regress the side on the models' cells, by backfitting with empirical-Bayes shrinkage."""
    group = sorted((m for m in group if m.signal > _LEAST_SIGNAL), key=lambda m: -m.signal)
    if len(group) < 2:
        return None
    quarter = len(group[0].cells) // 4
    residual = np.repeat([1.0, -1.0], quarter)
    weights = [np.zeros(model.partition.size) for model in group]
    for _ in range(_SWEEPS):
        noise = max(float(np.mean(residual**2)), _LEAST_NOISE)
        for at, model in enumerate(group):
            cells, sizes = model.cells[: 2 * quarter], model.counts[:2].sum(axis=0)
            sums = np.bincount(cells, residual, len(sizes)) + sizes * weights[at]
            freedom = max(int(np.count_nonzero(sizes)) - 1, 1)
            excess = np.sum(sums**2 / np.maximum(sizes, 1)) / noise - freedom - np.sqrt(freedom)
            fitted = sums / (sizes + len(residual) / excess) if excess > 0 else 0 * sums
            residual -= (fitted - weights[at]).take(cells)
            weights[at] = fitted
    return _summed(group, weights)


def _linear_score(numbers: list[Model]) -> list[Model]:
    """One weight a column, not one a cell: far fewer samples show a shift that is spread thin."""
    weights = []
    for model in numbers:
        first, second = model.counts[:2]
        shares = (first + second + 1) / np.sum(first + second + 1)
        normal_scores = ndtri(np.cumsum(shares) - shares / 2)
        weights.append(normal_scores * np.dot(first - second, normal_scores))
    return [score] if (score := _summed(numbers, weights)) else []


def _summed(group: list[Model], weights: list[Floats]) -> Model | None:
    # Whole weights add up exactly, in any order and on any machine.
    scale = _LARGEST_WEIGHT / max(max(float(np.abs(w).max()) for w in weights), 1e-12)
    terms = [(m, np.rint(w * scale)) for m, w in zip(group, weights, strict=True) if w.any()]
    if len(terms) < 2:
        return None
    values = np.zeros(len(group[0].cells))
    for model, weight in terms:
        values += weight.take(model.cells)
    return _binned(Score(tuple((model.partition, w) for model, w in terms)), values, fine=True)
