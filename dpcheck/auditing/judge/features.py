"""Numbers computed from a table's columns.

Keeps true: a row's number depends on that row alone, whatever else the table holds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from dpcheck.core.outputs.columns.table import Column, Floats, Table

_MANTISSA_BITS, _BEYOND_EXPONENTS = 53, 1024.0


def number_text(x: float) -> str:
    return repr(float(x) + 0.0).removesuffix(".0")


def _total(parts: list[Floats]) -> Floats:
    total = np.zeros(len(parts[0]))
    for part in parts:
        total += np.where(part == part, part, 0.0) if np.isnan(part).any() else part
    return total


def _finest_bit(x: Floats) -> Floats:
    """The exponent of the largest power of two that divides x; zeros are told apart by sign."""
    mantissa, exponent = np.frexp(np.where(np.isfinite(x), x, 0.0))
    digits = (mantissa * 2.0**_MANTISSA_BITS).astype(np.int64)
    finest = np.frexp((digits & -digits).astype(np.float64))[1] + exponent - (_MANTISSA_BITS + 1.0)
    return np.where(
        digits != 0, finest, np.where(x == 0, _BEYOND_EXPONENTS + np.signbit(x), np.nan)
    )


def _last_bits(x: Floats) -> Floats:
    return np.where(np.isfinite(x), x.view(np.int64) & 7, np.nan)


OPERATIONS: dict[str, tuple[Callable[[list[Floats], float], Floats], str]] = {
    "value": (lambda x, _: x[0], "{first}"),
    "difference": (lambda x, _: x[0] - x[-1], "{first} - {last}"),
    "residue": (lambda x, m: x[0] - m * np.floor(x[0] / m), "{first} mod {argument}"),
    "distance": (lambda x, c: np.abs(x[0] - c), "the distance of {first} from {argument}"),
    "sum": (lambda x, _: _total(x), "the sum of {all}"),
    "least": (lambda x, _: reduce(np.fmin, x), "the least of {all}"),
    "greatest": (lambda x, _: reduce(np.fmax, x), "the greatest of {all}"),
    "above": (
        lambda x, level: reduce(np.add, (part > level for part in x), np.zeros(len(x[0]))),
        "the number of {all} above {argument}",
    ),
    "spread": (
        lambda x, centre: _total([np.abs(part - centre) for part in x]),
        "the total distance of {all} from {argument}",
    ),
    "finest_bit": (lambda x, _: _finest_bit(x[0]), "the exponent of the lowest set bit of {first}"),
    "last_bits": (lambda x, _: _last_bits(x[0]), "the last three mantissa bits of {first}"),
}
"""Stored witnesses name these, so an entry's meaning must never change."""


@dataclass(frozen=True)
class Feature:
    operation: str
    columns: tuple[Column, ...]
    argument: float = 0.0

    @property
    def uses_float_bits(self) -> bool:
        return self.operation in ("finest_bit", "last_bits")

    def values(self, table: Table) -> Floats:
        compute, _ = OPERATIONS[self.operation]
        with np.errstate(all="ignore"):
            return compute([table[column] for column in self.columns], self.argument)

    def __str__(self) -> str:
        names = [column.name for column in self.columns]
        listed = ", ".join(names if len(names) <= 3 else [names[0], "…", names[-1]])
        return OPERATIONS[self.operation][1].format(
            first=names[0], last=names[-1], all=listed, argument=number_text(self.argument)
        )
