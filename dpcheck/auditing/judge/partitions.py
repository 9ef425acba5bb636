"""Ways to sort outputs into numbered cells. An event is a set of cells.

Assumes that a row of a table is read from one output. Keeps true: each row falls in exactly one
cell, which depends on that row alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from dpcheck.auditing.judge.features import Feature, number_text
from dpcheck.core.outputs.columns.table import EXCEPTION, Column, Floats, Indices, Table, code_of


def _either(options: Sequence[str], most: int = 8) -> str:
    if len(options) > most:
        options = [*options[: most - 2], f"{len(options) - most + 2} more"]
    return " or ".join(filter(None, [", ".join(options[:-1]), *options[-1:]]))


def _lacking(name: str, otherwise: str) -> str:
    """A part of an output may be absent; the whole never is."""
    return otherwise if name == "output" else f"absent or {otherwise}"


def _lookup(known: NDArray[np.generic], found: NDArray[np.generic]) -> Indices:
    """Where each found value stands in `known`; len(known) for one that is not there."""
    order = np.argsort(known)
    at = order[np.minimum(np.searchsorted(known[order], found), len(known) - 1)]
    return np.where(known[at] == found, at, len(known))


@dataclass(frozen=True, eq=False)
class Bins:
    """Cell i holds edges[i-1] < x ≤ edges[i]; the last cell holds what is not a number."""

    statistic: "Feature | Score"
    edges: Floats

    @property
    def size(self) -> int:
        return len(self.edges) + 2

    @property
    def features(self) -> list[Feature]:
        if isinstance(self.statistic, Feature):
            return [self.statistic]
        return [feature for part, _ in self.statistic.terms for feature in part.features]

    def cells(self, table: Table) -> Indices:
        return self.place(self.statistic.values(table))

    @cached_property
    def _cells_of_scores(self) -> Indices | None:
        """For a score that takes whole values from -r to r, the cell of each."""
        if not isinstance(self.statistic, Score):
            return None
        weights = [weight for _, weight in self.statistic.terms]
        reach = sum(np.abs(weight).max() for weight in weights)
        if reach > 2**16 or any(np.any(weight % 1) for weight in weights):
            return None
        return np.searchsorted(self.edges, np.arange(-reach, reach + 1))

    def place(self, x: Floats) -> Indices:
        if len(x) > 4096 and (table := self._cells_of_scores) is not None:
            return table.take(x.astype(np.intp) + len(table) // 2)
        if len(self.edges) > 200:
            cells = np.searchsorted(self.edges, x)
        else:
            # Comparing with every edge is several times faster than a binary search.
            cells = np.empty(len(x), dtype=np.intp)
            for at in range(0, len(x), 8192):
                above = x[at : at + 8192] > self.edges[:, None]
                cells[at : at + 8192] = np.add.reduce(above.view(np.uint8), dtype=np.uint8)
        missing = np.isnan(x)
        if missing.any():
            np.maximum(cells, missing * (self.size - 1), out=cells)
        return cells

    def _range(self, first: int, last: int) -> str:
        low = float(self.edges[first - 1]) if first else -math.inf
        high = float(self.edges[last]) if last < len(self.edges) else math.inf
        if math.nextafter(low, math.inf) == high and first:
            return number_text(high)
        # An edge just under a value that outputs take exactly is that value, seen from below.
        start, end = _just_above(low), _just_above(high)
        if low == -math.inf:
            if high == math.inf:
                return "a number"
            return f"at most {number_text(high)}" if end is None else f"below {number_text(end)}"
        if high == math.inf:
            return (
                f"above {number_text(low)}" if start is None else f"at least {number_text(start)}"
            )
        left = f"({number_text(low)}" if start is None else f"[{number_text(start)}"
        right = f"{number_text(high)}]" if end is None else f"{number_text(end)})"
        return f"in {left}, {right}"

    def label(self, cell: int) -> str:
        if cell < self.size - 1:
            return self._range(cell, cell)
        return _lacking(str(self.statistic), "not a number")

    def describe(self, cells: Sequence[int]) -> str:
        numeric = [cell for cell in sorted(cells) if cell < self.size - 1]
        runs = [list(run) for _, run in groupby(enumerate(numeric), lambda p: p[1] - p[0])]
        options = [self._range(run[0][1], run[-1][1]) for run in runs]
        options += [self.label(self.size - 1)] * (len(numeric) < len(cells))
        return f"{self.statistic} is {_either(options)}"


def _just_above(edge: float) -> float | None:
    value = math.nextafter(edge, math.inf)
    return value if math.isfinite(edge) and len(repr(value)) < len(repr(edge)) else None


@dataclass(frozen=True, eq=False)
class Categories:
    """One cell for each label, then one for other labels, then one for outputs that lack any."""

    column: Column
    labels: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.labels) + 2

    @property
    def features(self) -> list[Feature]:
        return [Feature("value", (self.column,))]

    def cells(self, table: Table) -> Indices:
        codes = table[self.column]
        if len(self.labels) <= 2:
            cells = np.isnan(codes) + len(self.labels)
            for at, label in enumerate(self.labels):
                cells -= (codes == code_of(label)) * (len(self.labels) - at)
            return cells
        return _lookup(np.array(list(map(code_of, self.labels))), codes) + np.isnan(codes)

    def label(self, cell: int) -> str:
        name = self.column.name
        if name == EXCEPTION:
            return (*self.labels, "another exception", "no exception")[cell]
        unlike = f"not of the same type as {self.labels[0]}"
        lacking = "absent" if name.startswith("type(") else _lacking(name, unlike)
        return (*self.labels, "anything else", lacking)[cell]

    def describe(self, cells: Sequence[int]) -> str:
        name, other = self.column.name, len(self.labels)
        chosen = [self.label(cell) for cell in sorted(cells)]
        rest = [self.label(cell) for cell in range(other) if cell not in cells]
        if name == EXCEPTION:
            if other in cells:
                chosen = ["an exception" + f" other than {_either(rest)}" * bool(rest)]
                chosen += ["none"] * (other + 1 in cells)
            return f"{_either(chosen)} is raised"
        if name.startswith("type("):
            name, present = name[len("type(") : -1], "present"
        else:
            present = f"of the same type as {self.labels[0]}"
        if other not in cells:
            return f"{name} is {_either(chosen)}"
        conditions = [present] * (other + 1 not in cells) + [f"not {_either(rest)}"] * bool(rest)
        return f"{name} is {', but '.join(conditions) or 'anything'}"


@dataclass(frozen=True, eq=False)
class Grid:
    """One cell for each listed combination of the parts' cells, then one for all the others."""

    parts: tuple["Partition", ...]
    combinations: Indices

    @property
    def size(self) -> int:
        return len(self.combinations) + 1

    @property
    def features(self) -> list[Feature]:
        return [feature for part in self.parts for feature in part.features]

    @staticmethod
    def fingerprint(cells: Sequence[Indices]) -> NDArray[np.uint64]:
        total = np.zeros(len(cells[0]), dtype=np.uint64)
        for part in cells:
            total *= np.uint64(0x9E3779B97F4A7C15)
            total += part.astype(np.uint64)
        return total

    @cached_property
    def _known(self) -> NDArray[np.uint64]:
        return self.fingerprint(list(self.combinations.T))

    def cells(self, table: Table) -> Indices:
        return self.place(self.fingerprint([part.cells(table) for part in self.parts]))

    def place(self, fingerprints: NDArray[np.uint64]) -> Indices:
        return _lookup(self._known, fingerprints)

    def label(self, cell: int) -> str:
        if cell == len(self.combinations):
            return "a rarer combination"
        cells = self.combinations[cell].tolist()
        return f"({', '.join(p.label(c) for p, c in zip(self.parts, cells, strict=True))})"

    def describe(self, cells: Sequence[int]) -> str:
        names = [str(feature) for feature in self.features]
        listed = ", ".join(names if len(names) <= 12 else [*names[:2], "…", names[-1]])
        return f"({listed}) is {_either([self.label(cell) for cell in sorted(cells)], most=4)}"


Partition = Bins | Categories | Grid


@dataclass(frozen=True, eq=False)
class Score:
    """A sum of learned weights, one from the cell of each part."""

    terms: tuple[tuple[Partition, Floats], ...]

    def values(self, table: Table) -> Floats:
        total = np.zeros(table.rows)
        for part, weights in self.terms:
            total += weights.take(part.cells(table))
        return total

    def __str__(self) -> str:
        names = [str(part.features[0]) for part, _ in self.terms]
        more = f" and {len(names) - 3} more" * (len(names) > 3)
        return f"a learned score of {', '.join(names[:3])}{more}"
