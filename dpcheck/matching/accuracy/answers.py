"""Reading an answer from the shapes in which implementations return it."""

import math
from collections.abc import Iterable, Mapping
from numbers import Rational, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.failure_rates import UnreadableAnswer

_ABSENT: Any = object()
_WITNESS_FIELDS = ("witness", "position", "index", "start")
_LARGEST = 10**100
_NO_WITNESS = (
    "it has no witness; return one, or judge the answer alone with require_witness=False "
    "(--no-witness)"
)


def read_existence(output: Any, require_witness: bool) -> tuple[bool, int | None]:
    """Whether a match was found, and where."""
    found, witness = _split(output, ("found", "exists", "answer"))
    if _is_truth(witness) and not _is_truth(found):
        found, witness = witness, found
    if found is _ABSENT:
        position = _position(witness)
        return position is not None, position
    if witness is _ABSENT and not _is_truth(found):
        position = _position(found)
        if position == 0 and not require_witness:
            raise UnreadableAnswer(
                "0 may mean no or the first window; return True or False, or have positions "
                "judged by leaving out require_witness=False (--no-witness)"
            )
        return position is not None, position
    if found is not None and not (_is_number(found) and found in (0, 1)):
        raise UnreadableAnswer("expected (found, witness), or a position or None, or True or False")
    is_pair = isinstance(output, tuple | list | np.ndarray) and not hasattr(output, "_fields")
    if is_pair and found == 0 and not _is_truth(found) and _is_number(witness) and witness > 0:
        raise UnreadableAnswer("0 may mean no or the first window; let found be True or False")
    return bool(found), _witness(witness, bool(found) and require_witness)


def read_count(output: Any, require_witness: bool) -> tuple[float, int | None]:
    """The count, and where one of the counted windows is."""
    count, witness = _split(output, ("count",))
    if count is None:
        return 0, None
    if _is_truth(count) or not _is_number(count):
        raise UnreadableAnswer("expected (count, witness), or fields of those names")
    _check_size(count)
    return count, _witness(witness, count > 0 and require_witness)


def read_positions(output: Any, windows: int) -> NDArray[np.int64]:
    """The reported positions, from a collection of them or a mask over the windows."""
    named = _field(output, ("positions", "matches", "indices"))
    output = output if named is _ABSENT else named
    if output is None:
        return np.empty(0, np.int64)
    values = _numbers(output)
    if values.ndim == 2 and values.shape[1] in (1, 2):  # np.argwhere, or (start, end)
        values = values[:, 0]
    if values.size and values.ndim != 1:
        raise UnreadableAnswer("expected a flat collection of positions")
    if values.dtype == bool or _is_numeric_mask(values, windows):
        if len(values) != windows:
            raise UnreadableAnswer(
                f"a mask needs one entry for each of the {windows:,} windows, not {len(values):,}"
            )
        return np.flatnonzero(values).astype(np.int64)
    if values.dtype.kind == "f" and not np.all((np.abs(values) < 2**62) & (values % 1 == 0)):
        raise UnreadableAnswer("positions must be whole numbers")
    positions = values.astype(np.int64).ravel()
    return np.compress(positions != -1, positions)  # -1 pads a rectangular batch


def _is_numeric_mask(values: NDArray[Any], windows: int) -> bool:
    """Three or more zeros and ones are no set of positions; one or two may be."""
    if not values.size or not np.all((values == 0) | (values == 1)):
        return False
    if len(values) == windows <= 2 and sorted(values.tolist()) != list(range(windows)):
        raise UnreadableAnswer("it may be positions or a mask; let a mask hold True and False")
    return len(values) > 2


def _numbers(output: Any) -> NDArray[Any]:
    expected = UnreadableAnswer("expected a collection of positions, or a mask over the windows")
    if isinstance(output, str | bytes | Mapping) or not isinstance(output, Iterable):
        raise expected
    if isinstance(output, tuple) and len(output) == 1 and isinstance(output[0], np.ndarray):
        output = output[0]  # np.nonzero
    if isinstance(output, tuple) and len(output) == 2 and isinstance(output[0], list | np.ndarray):
        raise UnreadableAnswer("expected one collection of positions, not a pair of collections")
    if isinstance(output, np.ma.MaskedArray):
        output = output.filled(False) if output.dtype == bool else output.compressed()
    try:
        values = output if isinstance(output, np.ndarray) else np.array(_starts(output))
    except ValueError:
        raise expected from None
    if values.ndim == 0 or (values.size and values.dtype.kind not in "biuf"):
        raise expected
    return values


def _starts(matches: Iterable[Any]) -> list[Any]:
    """Entries may be records of matches, with a field that says where each starts."""
    entries = list(matches)
    if entries and _field(entries[0], _WITNESS_FIELDS) is not _ABSENT:
        return [_field(entry, _WITNESS_FIELDS) for entry in entries]
    return entries


def as_bit(output: Any) -> int | None:
    """A bare 0 or 1, which could be a position or a yes or no."""
    is_integer = isinstance(output, int | np.integer) and not _is_truth(output)
    return int(output) if is_integer and output in (0, 1) else None


def _split(output: Any, answer_fields: tuple[str, ...]) -> tuple[Any, Any]:
    if isinstance(output, np.ndarray) and output.size <= 2:
        output = output.tolist()  # a masked entry becomes None
    answer, witness = _field(output, answer_fields), _field(output, _WITNESS_FIELDS)
    if answer is not _ABSENT:
        return answer, witness
    if isinstance(output, np.void):
        output = output.tolist()
    if isinstance(output, tuple | list) and len(output) == 2:
        return output[0], output[1]
    return (output, _ABSENT) if witness is _ABSENT else (_ABSENT, witness)


def _field(output: Any, names: tuple[str, ...]) -> Any:
    if isinstance(output, range):  # its `start` is no witness
        return _ABSENT
    for name in names:
        if isinstance(output, Mapping):
            value = output.get(name, _ABSENT)
        elif isinstance(output, np.void):
            value = output[name] if name in (output.dtype.names or ()) else _ABSENT
        else:
            value = getattr(output, name, _ABSENT)
        if value is not _ABSENT and not callable(value):  # a tuple has a method `count`
            return value
    return _ABSENT


def _witness(value: Any, needed: bool) -> int | None:
    if not needed:
        return None
    if value is _ABSENT:
        raise UnreadableAnswer(_NO_WITNESS)
    return _position(value)


def _position(value: Any) -> int | None:
    """None, -1, NaN and the paper's ∞ all say "nowhere"."""
    if value is None:
        return None
    if _is_truth(value) or not _is_number(value):
        raise UnreadableAnswer("expected a position or None, or (found, witness)")
    _check_size(value)
    if value == -1 or value != value or value == math.inf:
        return None
    if value == -math.inf or value % 1:
        raise UnreadableAnswer("a position must be a whole number")
    return int(value)


def _check_size(value: Any) -> None:
    """Python refuses to print a long enough integer."""
    if isinstance(value, Rational) and not -_LARGEST < int(value.numerator) < _LARGEST:
        raise UnreadableAnswer("the number has over 100 digits")


def _is_truth(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_)
