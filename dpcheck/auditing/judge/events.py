"""Events: fixed sets of outputs that can be counted, put into words, and stored as plain data.

Keeps true: an event never changes once made, and a stored one is checked in full as it is read.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpcheck.auditing.judge.features import OPERATIONS, Feature
from dpcheck.auditing.judge.partitions import Bins, Categories, Grid, Partition, Score
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.table import Column, Floats, Indices
from dpcheck.errors import InvalidArgument
from dpcheck.targets.jobs import Outputs


@dataclass(frozen=True)
class OutputEvent:
    partition: Partition
    cells: tuple[int, ...]

    @property
    def uses_float_bits(self) -> bool:
        return any(feature.uses_float_bits for feature in self.partition.features)

    def hits(self, counts: Indices) -> int:
        return int(counts[list(self.cells)].sum())

    def rule(self) -> dict[str, Any]:
        return {"partition": _partition_rule(self.partition), "cells": list(self.cells)}

    def __str__(self) -> str:
        return self.partition.describe(self.cells)


@dataclass(frozen=True)
class CellCounter:
    """Runs where the samples are drawn, so that only counts travel."""

    partitions: tuple[Partition, ...]

    def __call__(self, outputs: Outputs) -> list[Indices]:
        features = (feature for part in self.partitions for feature in part.features)
        table = flatten(outputs, {column for feature in features for column in feature.columns})
        return [np.bincount(part.cells(table), minlength=part.size) for part in self.partitions]


def _partition_rule(partition: Partition) -> dict[str, Any]:
    if isinstance(partition, Categories):
        return {"column": partition.column.name, "labels": list(partition.labels)}
    if isinstance(partition, Grid):
        parts = [_partition_rule(part) for part in partition.parts]
        return {"parts": parts, "combinations": partition.combinations.tolist()}
    statistic, edges = partition.statistic, partition.edges.tolist()
    if isinstance(statistic, Score):
        terms = [{"part": _partition_rule(p), "weights": w.tolist()} for p, w in statistic.terms]
        return {"score": terms, "edges": edges}
    return {
        "operation": statistic.operation,
        "columns": [list(column) for column in statistic.columns],
        "argument": statistic.argument,
        "edges": edges,
    }


def event_from_rule(rule: Mapping[str, Any]) -> OutputEvent:
    try:
        partition = _partition(rule["partition"])
        cells = tuple(rule["cells"])
        _need(all(type(c) is int and 0 <= c < partition.size for c in cells), "cells")
        _need(0 < len(cells) == len(set(cells)), "cells")
    except KeyError as error:
        raise InvalidArgument(f"the witness's event lacks {error}") from None
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InvalidArgument(f"the witness's event is damaged: {error}") from None
    return OutputEvent(partition, cells)


def _need(condition: object, part: str) -> None:
    if not condition:
        raise ValueError(f"bad {part}")


def _floats(numbers: Any, part: str) -> Floats:
    array = np.array(numbers, dtype=np.float64)
    _need(array.ndim == 1 and np.isfinite(array).all(), part)
    return array


def _partition(rule: Mapping[str, Any]) -> Partition:
    if "labels" in rule:
        labels = tuple(rule["labels"])
        _need(labels and all(isinstance(text, str) for text in (rule["column"], *labels)), "labels")
        return Categories(Column(rule["column"], "label"), labels)
    if "parts" in rule:
        parts = tuple(map(_partition, rule["parts"]))
        combinations = np.array(rule["combinations"], dtype=np.intp)
        _need(parts and combinations.shape[1:] == (len(parts),), "combinations")
        sizes = [part.size for part in parts]
        _need(np.all((combinations >= 0) & (combinations < sizes)), "combinations")
        return Grid(parts, combinations)
    edges = _floats(rule["edges"], "edges")
    _need(np.all(edges[1:] > edges[:-1]), "edges")
    if "score" in rule:
        terms = tuple(
            (_partition(t["part"]), _floats(t["weights"], "score")) for t in rule["score"]
        )
        _need(terms and all(part.size == len(weights) for part, weights in terms), "score")
        return Bins(Score(terms), edges)
    columns = tuple(Column(*column) for column in rule["columns"])
    _need(columns and all(isinstance(column.name, str) for column in columns), "columns")
    _need(all(column.kind in ("number", "count") for column in columns), "columns")
    _need(rule["operation"] in OPERATIONS, "operation")
    return Bins(Feature(rule["operation"], columns, float(rule["argument"])), edges)
