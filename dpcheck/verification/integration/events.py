"""Events of the form: the output has this shape, and each number in it lies in its range.

Assumes that an output's shape is the same throughout a path. Keeps true that a traced output and a
real one have the same shape if they stand for the same value.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.verification.integration.affine import NUMBERS, Affine, NotIntegrable

Range: TypeAlias = tuple[float, float]
"""Both ends are included."""

ANYWHERE: Range = (-math.inf, math.inf)
_NUMBER = "\0"
"""Marks a number's place in a shape. No `repr` holds this character."""


@dataclass(frozen=True)
class ShapedOutput:
    """An output, real or traced: its text with the finite numbers taken out, and those numbers."""

    shape: str
    numbers: tuple[Affine | float, ...]


def read(output: Any) -> ShapedOutput:
    """Blind to what tracing changes: int or float, and list, tuple or array."""
    numbers: list[Affine | float] = []

    def text(value: Any) -> str:
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        if isinstance(value, Affine) and not value.terms:
            value = float(value.constant)
        if value is None or isinstance(value, bool | str):
            return repr(value)
        if isinstance(value, NUMBERS) and not math.isfinite(value):
            return repr(value)
        if isinstance(value, (Affine, *NUMBERS)):
            numbers.append(value if isinstance(value, Affine) else float(value))
            return _NUMBER
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(text, value))}]"
        if isinstance(value, dict):
            return "{" + ", ".join(f"{text(k)}: {text(v)}" for k, v in value.items()) + "}"
        if dataclasses.is_dataclass(value):
            return text({f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
        raise NotIntegrable(f"an output holds a {type(value).__name__}")

    return ShapedOutput(text(output), tuple(numbers))


@dataclass(frozen=True)
class BoxEvent:
    shape: str
    ranges: tuple[Range, ...]

    def holds(self, output: ShapedOutput) -> bool:
        """For a real output; a traced one passes unless its shape or a constant rules it out."""
        return output.shape == self.shape and all(
            isinstance(number, Affine) or low <= number <= high
            for number, (low, high) in zip(output.numbers, self.ranges, strict=True)
        )

    def rule(self) -> dict[str, Any]:
        """As plain JSON data, with None for an open end."""
        ranges = [[end if math.isfinite(end) else None for end in ends] for ends in self.ranges]
        return {"integrated": {"format": 1, "text": self.shape.split(_NUMBER), "ranges": ranges}}

    @classmethod
    def from_rule(cls, rule: Mapping[str, Any]) -> Self:
        try:
            stored = rule["integrated"]
            if stored["format"] != 1:
                raise ValueError(f"its format, {stored['format']!r}, needs a newer dpcheck")
            event = cls(_NUMBER.join(stored["text"]), tuple(map(_range, stored["ranges"])))
            if event.shape.count(_NUMBER) != len(event.ranges):
                raise ValueError("its text and its ranges do not match")
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InvalidArgument(f"the witness's event cannot be read: {error}") from None
        return event

    def __str__(self) -> str:
        text, *rest = self.shape.split(_NUMBER)
        conditions: list[str] = []
        for (low, high), after in zip(self.ranges, rest, strict=True):
            if low == high:
                text += _plain(low)
            elif (low, high) == ANYWHERE:
                text += "any number"
            else:
                name = f"x{len(conditions) + 1}"
                parts = _plain(low), name, _plain(high)
                conditions.append(" ≤ ".join(part for part in parts if "inf" not in part))
                text += name
            text += after
        return f"the output is {text}" + (
            f", with {' and '.join(conditions)}" if conditions else ""
        )


def _range(ends: Iterable[float | None]) -> Range:
    low, high = (
        far if end is None else float(end) for end, far in zip(ends, ANYWHERE, strict=True)
    )
    if not low <= high:
        raise ValueError("a range is empty")
    return low, high


def _plain(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")
