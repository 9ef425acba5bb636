"""Finding, among the entries of wide containers, those that differ most between two inputs."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.outputs.columns.table import Column, Entries, Floats, Indices, Table

_MIXER = 0x1E3779B97F4A7C15
_DENSE_KEYS = 1 << 22


@dataclass(frozen=True)
class _Values:
    """One column of some entries."""

    column: Column
    values: Floats
    rows: Indices
    """Of the outermost table."""
    keys: Indices
    """Equal where the keys at every level are."""
    name: Callable[[str, int], str]
    """The column's full name for one of the values."""


def screen(train: Table, count: int) -> list[Column]:
    """`train` holds one side's rows, then as many of the other's."""
    found: dict[Column, list[_Values]] = defaultdict(list)
    for entries in train.entries:
        chosen = np.flatnonzero(entries.counts(entries.owners))
        rows = entries.owners[chosen] + entries.shift
        for part in _values(entries, chosen, rows, entries.keys[chosen], lambda name, _: name):
            found[part.column].append(part)
    scored = [best for parts in found.values() for best in _best(parts, train.rows // 2, count)]
    return list(dict.fromkeys(column for _, column in sorted(scored, reverse=True)))[:count]


def _values(
    entries: Entries,
    chosen: Indices,
    rows: Indices,
    keys: Indices,
    outer: Callable[[str, int], str],
) -> Iterator[_Values]:
    def name(shared: str, at: int) -> str:
        return outer(entries.named(shared, chosen[at]), at)

    table = entries.table
    varying = [column for column, values in table.columns.items() if not isinstance(values, float)]
    # One constant column shows which entries are present as well as many do.
    for column in varying or list(table.columns)[:1]:
        yield _Values(column, table.at(column, chosen), rows, keys, name)
    for inner in table.entries:
        places = np.full(table.rows, -1)
        places[chosen] = np.arange(len(chosen))
        within = np.flatnonzero(places[inner.owners] >= 0)
        owners = places[inner.owners[within]]
        mixed = keys[owners].astype(np.int64) * _MIXER + inner.keys[within]

        def owner_name(shared: str, at: int, owners: Indices = owners) -> str:
            return name(shared, owners[at])

        yield from _values(inner, within, rows[owners], mixed, owner_name)


def _best(parts: list[_Values], half: int, count: int) -> Iterator[tuple[float, Column]]:
    keys = np.concatenate([part.keys for part in parts])
    if not len(keys):
        return
    if keys.min() < 0 or keys.max() >= _DENSE_KEYS:
        keys = np.unique(keys, return_inverse=True)[1]
    second = np.concatenate([part.rows >= half for part in parts])
    contrasts = _contrasts(np.concatenate([part.values for part in parts]), keys, second, half)
    examples = np.zeros(len(contrasts), np.intp)
    examples[keys] = np.arange(len(keys))
    starts = np.cumsum([0, *(len(part.keys) for part in parts)])
    for key in np.argsort(-contrasts, kind="stable")[:count].tolist():
        if contrasts[key] > 0:
            at = int(np.searchsorted(starts, examples[key], "right")) - 1
            part = parts[at]
            name = part.name(part.column.name, examples[key] - starts[at])
            yield float(contrasts[key]), Column(name, part.column.kind)


def _contrasts(values: Floats, keys: Indices, second: NDArray[np.bool_], half: int) -> Floats:
    """For each key, the largest gap between the sides in presence, location or spread."""
    size = int(keys.max()) + 1
    if not (finite := np.isfinite(values)).all():
        values, keys, second = values[finite], keys[finite], second[finite]
    cells = 2 * keys.astype(np.intp) + second

    def means(weights: Floats | None) -> Floats:
        return np.bincount(cells, weights, 2 * size).reshape(size, 2).T / max(half, 1)

    present = means(None)
    centres = means(values).sum(axis=0) / np.maximum(present.sum(axis=0), 1e-300)
    centred = values - centres[keys]
    squares = means(centred**2)
    contrasts = np.zeros(size)
    views = (present, present), (means(centred), squares), (means(np.abs(centred)), squares)
    for view, squared in views:
        deviation = np.sqrt(np.maximum(squared.mean(axis=0) - view.mean(axis=0) ** 2, 0))
        # No gap exceeds two deviations, but rounding can make one seem to.
        gaps = np.abs(view[0] - view[1]) / (deviation + 1e-6 * np.abs(view).max(axis=0) + 1e-300)
        contrasts = np.fmax(contrasts, np.where(gaps <= 2, gaps, 0))
    return contrasts
