"""Reading flags, numbers and moments, with the digits that a float would lose."""

import datetime
import sys
from collections.abc import Sequence
from numbers import Complex
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.outputs.columns.names import name_of
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.table import Column

_EXACT_FLOATS = 2**53
_MODULI = (840, 2**48)
"""One that all small numbers divide, and one that keeps as many digits as a float holds well."""
_DOUBLE = 8
"""Bytes."""
_SECOND = np.timedelta64(1, "s")


def read_booleans(place: OutputPlace, flags: NDArray[np.bool_]) -> None:
    if place.path.endswith("]"):  # entries of a sequence are summed as well
        place.put(Column(place.path, "number"), flags)
    else:
        codes = np.array([place.code("False"), place.code("True")])
        place.put(Column(place.path, "label"), codes.take(flags))


def read_integers(place: OutputPlace, items: Sequence[Any] | NDArray[Any]) -> None:
    try:
        numbers = np.asarray(items, dtype=np.float64)
    except OverflowError:
        most = int(sys.float_info.max)
        numbers = np.array([float(min(max(item, -most), most)) for item in items])
    place.put_numbers(place.path, numbers)
    if max(numbers.max(), -numbers.min()) >= _EXACT_FLOATS:
        among = np.flatnonzero(np.abs(numbers) >= _EXACT_FLOATS)
        place, huge = place.only(among), [int(items[at]) for at in among.tolist()]
        for modulus in _MODULI:
            place.put_numbers(f"({place.path} % {modulus})", [n % modulus for n in huge])
        place.put_labels(f"hex({place.path})", [name_of(hex(n)) for n in huge])


def read_floats(place: OutputPlace, items: Sequence[Any] | NDArray[Any]) -> None:
    numbers = np.asarray(items, dtype=np.float64) if type(items[0]) is float else np.asarray(items)
    place.put(Column(place.path, "number"), numbers)
    if has_negative_zero(numbers):
        place.put(Column(f"is_negative_zero({place.path})", "count"), _negative_zeros(numbers))
    if numbers.itemsize > _DOUBLE:
        beyond = numbers - numbers.astype(np.float64)
        place.put_numbers(f"({place.path} - float({place.path}))", beyond)


def _negative_zeros(numbers: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray((numbers == 0) & np.signbit(numbers))


def has_negative_zero(numbers: NDArray[Any]) -> bool:
    """Few arrays hold a zero at all, which one quick pass shows."""
    return bool((numbers == 0).any() and _negative_zeros(numbers).any())


def read_other_numbers(place: OutputPlace, items: Sequence[Any]) -> None:
    parts = np.array(items, dtype=complex)
    read_floats(place, parts.real)
    if isinstance(items[0], Complex):
        read_floats(place.beside(f"{place.path}.imag"), parts.imag)


def read_moments(place: OutputPlace, items: Sequence[Any]) -> None:
    place.put_numbers(f"seconds({place.path})", list(map(_seconds, items)))


def _seconds(moment: Any) -> float:
    if moment != moment:  # not a time
        return np.nan
    if isinstance(moment, datetime.timedelta | np.timedelta64):
        return float(moment / _SECOND)
    if isinstance(moment, datetime.datetime):
        moment = moment.replace(tzinfo=None)
    return float((np.datetime64(moment, "us") - np.datetime64(0, "us")) / _SECOND)
