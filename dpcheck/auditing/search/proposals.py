"""Which features of a table are worth a look, and how to cut each into cells."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np

from dpcheck.auditing.judge.features import Feature
from dpcheck.auditing.judge.partitions import Bins, Categories
from dpcheck.auditing.search.screening import screen
from dpcheck.core.outputs.columns.table import Column, Floats, Table

MOST_COLUMNS = 40
_FEW_VALUES = 24
_MOST_VALUES = 100
_GLANCE = 512
_POSITION = re.compile(r"\[-?\d+\]$|\.count\(.*\)$|\['.*'\]$")
_INDEX = re.compile(r"\[\d+\]")


@dataclass
class Proposals:
    labels: list[Column] = field(default_factory=list)
    plain: list[Feature] = field(default_factory=list)
    differences: list[Feature] = field(default_factory=list)
    summaries: list[Feature] = field(default_factory=list)
    float_bits: list[Feature] = field(default_factory=list)


def _varies(values: Floats) -> bool:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return bool(low < high or (low == high and np.isnan(values).any()))


def _contrasts(values: Floats) -> Floats:
    """How much each row differs between its halves, in location, spread or presence."""
    present, half = np.isfinite(values), values.shape[1] // 2
    values = np.where(present, values, 0.0)
    means = values.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
    centred = (values - means) * present
    contrasts = np.zeros(len(values))
    for view in (centred, np.abs(centred), np.sign(centred), present):
        gaps = np.abs(view[:, :half].mean(axis=1) - view[:, half:].mean(axis=1))
        contrasts = np.fmax(contrasts, gaps / (view.std(axis=1) + 1e-300))
    return contrasts


def _distinct(columns: list[Column], train: Table) -> list[Column]:
    """Of columns that hold the same values, the plainest name stands for all."""
    alike: dict[tuple[str, bytes], list[Column]] = defaultdict(list)
    for column in sorted(columns, key=lambda column: ("[-1]" in column.name, len(column.name))):
        values = train[column]
        seen = alike[column.kind, values[:: max(len(values) // _GLANCE, 1)].tobytes()]
        if not any(np.array_equal(values, train[other], equal_nan=True) for other in seen):
            seen.append(column)
    kept = {column for group in alike.values() for column in group}
    return [column for column in dict.fromkeys(columns) if column in kept]


def propose(train: Table) -> Proposals:
    """`train` holds one side's rows, then as many of the other's."""
    varying = [
        c for c, v in train.columns.items() if not isinstance(v, float) and _varies(train[c])
    ]
    families: dict[str, list[Column]] = defaultdict(list)
    for column in varying:
        if column.kind == "number" and "[-1]" not in column.name:
            row = _POSITION.sub("[]", column.name)
            for shared in dict.fromkeys([_INDEX.sub("[]", row), row]):
                families[shared].append(column)
    varying = _distinct([*varying, *(screen(train, MOST_COLUMNS) if train.entries else ())], train)
    if len(varying) > MOST_COLUMNS:
        contrasts = _contrasts(np.array([train[column] for column in varying]))
        varying = [varying[at] for at in np.sort(np.argsort(-contrasts)[:MOST_COLUMNS])]

    found = Proposals(labels=[column for column in varying if column.kind == "label"])
    numbers = [column for column in varying if column.kind != "label"]
    found.plain = [Feature("value", (column,)) for column in numbers]
    rich: list[Column] = []
    fractional: list[Column] = []
    for column in numbers:
        values = _glance(train[column])
        distinct = len(np.unique(values))
        if np.any(values != np.round(values)) or np.any(np.abs(values) > 2**53):
            fractional.append(column)
        elif distinct > 6 and len(rich) < 2:
            found.summaries += [Feature("residue", (column,), m) for m in (8, 3, 5, 7)]
        if distinct > 3:
            rich.append(column)
    couples = combinations(rich, 2) if len(rich) <= 4 else pairwise(rich)
    found.differences = [Feature("difference", (b, a)) for a, b in couples]
    if len(rich) <= 3:
        found.summaries += [Feature("sum", couple) for couple in combinations(rich, 2)]
        found.summaries += [
            Feature("distance", (c,), _middle(_glance(train[c]))) for c in rich if c in fractional
        ]
    for family in sorted(families.values(), key=len, reverse=True)[:2]:
        if len(family) > 2:
            found.summaries += _summaries(tuple(family), train)
    ends = dict.fromkeys(fractional[:3] + fractional[-1:])
    found.float_bits = [Feature(op, (c,)) for c in ends for op in ("finest_bit", "last_bits")]
    return found


def _glance(values: Floats) -> Floats:
    some = values[:: max(len(values) // _GLANCE, 1)]
    return some[np.isfinite(some)]


def _summaries(family: tuple[Column, ...], train: Table) -> list[Feature]:
    values = np.concatenate([_glance(train[column]) for column in family[:32]])
    if len(np.unique(values)) <= 3:
        return [Feature("sum", family)]
    middle = _middle(values)
    return [
        *(Feature(operation, family) for operation in ("sum", "least", "greatest")),
        *(Feature(operation, family, middle) for operation in ("above", "spread")),
    ]


def _middle(values: Floats) -> float:
    low, middle, high = np.sort(values)[np.array([9, 10, 11]) * len(values) // 20]
    return float(_rounded(middle, high - low)) + 0.0


def _rounded(values: Floats, gaps: Floats) -> Floats:
    """Short decimals, so that an event's words are its definition."""
    digits = np.clip(1 - np.floor(np.log10(np.maximum(gaps, 1e-300))), -20, 20)
    unit = 10.0 ** np.abs(digits)
    short = np.where(digits > 0, np.round(values * unit) / unit, np.round(values / unit) * unit)
    return np.where(np.isfinite(short) & (np.abs(short - values) <= gaps), short, values)


_TAIL = 0.5 ** np.array([11, 9, 7.5, 6, 5, 4])
_LEVELS = np.concatenate([_TAIL, np.arange(2, 15) / 16, 1 - _TAIL[::-1]])
_FINE_TAIL = 0.5 ** np.arange(17.0, 4.75, -0.5)
_FINE_LEVELS = np.concatenate([_FINE_TAIL, np.arange(2, 31) / 32, 1 - _FINE_TAIL[::-1]])
_END_SLACK = 1e-4
"""Of the range of the values."""


def edges_for(values: Floats, *, fine: bool = False) -> Floats:
    """Quantiles that reach far into the tails, and a cell of its own for each common value."""
    half = len(values) // 2
    stride = max(len(values) // (100_000 if fine else 4000), 1)
    ordered = np.sort(values[::stride])
    ordered = ordered[np.searchsorted(ordered, -np.inf, "right") : np.searchsorted(ordered, np.inf)]
    if not len(ordered):
        return np.zeros(1)
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    distinct, repeats = ordered[starts[:-1]], np.diff(starts)
    if len(distinct) <= _FEW_VALUES and repeats.max() > 1:
        return np.unique(np.concatenate([np.nextafter(distinct, -np.inf), distinct]).clip(-1e308))
    common = repeats > max(1, len(ordered) // (1000 if fine else 50))
    atoms = distinct[common]
    atoms = atoms[np.argsort(-repeats[common], kind="stable")[:_MOST_VALUES]]
    rest = ordered[np.repeat(~common, repeats)] if len(atoms) else ordered
    cuts = np.empty(0)
    if len(rest):
        levels = _FINE_LEVELS if fine else _LEVELS
        levels = levels[np.minimum(levels, 1 - levels) * len(rest) >= 3]
        cuts = rest[(levels * len(rest)).astype(np.intp)]
        if len(cuts) > 1:
            gaps = np.diff(cuts)
            cuts = _rounded(cuts, np.minimum(np.append(gaps, gaps[-1]), np.append(gaps[0], gaps)))
    # Where one side's outputs end, the other's may go on: the sharpest leak there is.
    sides = values[:half], values[half:]
    low = np.fmax(*(np.fmin.reduce(side) for side in sides))
    high = np.fmin(*(np.fmax.reduce(side) for side in sides))
    beyond = np.array(
        [np.searchsorted(ordered, low), len(ordered) - np.searchsorted(ordered, high)]
    )
    slack = np.abs(ordered[-1] - ordered[0]) * _END_SLACK
    ends = _rounded(np.array([low - slack, high + slack]), slack)[beyond > 5]
    cuts = np.concatenate([cuts, ends])
    if np.array_equal(distinct, np.floor(distinct)):
        cuts = np.floor(cuts)
    edges = np.concatenate([cuts, np.nextafter(atoms, -np.inf), atoms])
    edges = np.unique(edges[np.isfinite(edges)])
    return edges if len(edges) else ordered[:1]


def coarse_bins(feature: Feature, values: Floats, cells: int) -> Bins:
    finite = np.sort(_glance(values))
    if len(np.unique(finite)) <= cells + 2:
        return Bins(feature, edges_for(values))
    cuts = finite[np.arange(1, cells) * len(finite) // cells]
    return Bins(feature, np.unique(_rounded(cuts, (cuts[-1] - cuts[0]) / 10 + np.std(finite) / 99)))


def categories_for(column: Column, train: Table) -> Categories:
    codes = train[column]
    distinct, repeats = np.unique(codes[codes == codes], return_counts=True)
    order = np.argsort(-repeats, kind="stable")[: 2 * _MOST_VALUES]
    kept = [at for rank, at in enumerate(order) if rank < 4 or repeats[at] > 1]
    return Categories(column, tuple(sorted(train.labels[distinct[at]] for at in kept)))
