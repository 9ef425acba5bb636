"""Reading flags, numbers and moments, with the digits that a float would lose."""

import datetime
import sys
from collections.abc import Sequence
from decimal import Decimal
from numbers import Complex, Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.outputs.columns.names import name_of
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.table import Column

Moment = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64

_EXACT_FLOATS = 2**53
_MODULI = (840, 2**48)
"""One that all small numbers divide, and one that keeps as many digits as a float holds well."""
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


def read_other_numbers(place: OutputPlace, items: Sequence[Any]) -> None:
    parts, path = np.array(items, dtype=complex), place.path
    place.put_numbers(path, parts.real)
    if isinstance(items[0], Complex):
        place.put_numbers(f"{path}.imag", parts.imag)
    if isinstance(items[0], Rational):
        place.below(f"{path}.numerator").read([item.numerator for item in items])
        place.below(f"{path}.denominator").read([item.denominator for item in items])
    elif isinstance(items[0], Decimal):
        forms = [item.as_tuple() for item in items]
        place.below(f"{path}.as_tuple().exponent").read([form.exponent for form in forms])
        place.below(f"digits({path})").read([int(Decimal((0, form.digits, 0))) for form in forms])


def read_moments(place: OutputPlace, items: Sequence[Any]) -> None:
    path = place.path
    place.put_numbers(f"seconds({path})", list(map(_seconds, items)))
    zones = [getattr(item, "tzinfo", None) for item in items]
    place.read_where(f"{path}.tzinfo", [zone and str(zone) for zone in zones])
    place.read_where(f"{path}.nanosecond", [_nanosecond(item) or None for item in items])


def _seconds(moment: Any) -> float:
    if moment != moment:  # not a time
        return np.nan
    if isinstance(moment, datetime.timedelta | np.timedelta64):
        return float(moment / _SECOND)
    if isinstance(moment, datetime.datetime):
        moment = moment.replace(tzinfo=None)
    return float((np.datetime64(moment, "us") - np.datetime64(0, "us")) / _SECOND)


def _nanosecond(moment: Any) -> int:
    if moment != moment:
        return 0
    if isinstance(moment, np.datetime64) and np.datetime_data(moment.dtype)[0] == "ns":
        return int(moment.astype(np.int64) % 1000)
    return int(getattr(moment, "nanosecond", 0))
