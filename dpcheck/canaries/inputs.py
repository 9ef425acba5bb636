"""The bits and scores of canaries as arrays, or an error that names what is wrong with them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc

from dpcheck.claims.base import Floats
from dpcheck.errors import InvalidArgument

MOST_CANARIES = 10**7
_PLAINLY = 1e-6
"""Fair coins are refused about this rarely, by each of the two tests."""
_FAIR = "each canary must be included by a fair coin of its own, as in rng.random(m) < 0.5"


def checked(included: ArrayLike, scores: ArrayLike) -> tuple[NDArray[np.bool_], Floats]:
    marks, values = _numbers("included", included), _numbers("scores", scores)
    if len(marks) != len(values):
        raise InvalidArgument(
            f"included and scores differ in length: {len(marks):,} and {len(values):,}; "
            "give a score for every canary, also for those left out"
        )
    if not 0 < len(marks) <= MOST_CANARIES:
        raise InvalidArgument(f"give 1 to {MOST_CANARIES:,} canaries, not {len(marks):,}")
    if len(missing := np.flatnonzero(np.isnan(values))):
        raise InvalidArgument(
            f"scores holds NaN at position {missing[0]}, and {len(missing):,} in all; give such "
            "canaries a middling score, since to drop them could bias the bits"
        )
    bits = marks == 1
    if len(odd := np.flatnonzero(~bits & (marks != (0 if 0 in marks else -1)))):
        raise InvalidArgument(
            f"included must hold 0 and 1, False and True, or -1 and 1; position {odd[0]} "
            f"holds {marks[odd[0]]:g}"
        )
    m, ones = len(bits), int(bits.sum())
    if 2 * _chance_of_heads(max(ones, m - ones), m) < _PLAINLY:
        raise InvalidArgument(f"{ones:,} of {m:,} canaries are included, but {_FAIR}")
    # Too few changes prove nothing: the rows may have been sorted afterwards.
    if _chance_of_heads(changes := int((bits[1:] != bits[:-1]).sum()), m - 1) < _PLAINLY:
        raise InvalidArgument(f"the bits alternate at {changes:,} of {m - 1:,} rows, but {_FAIR}")
    return bits, values


def _numbers(name: str, given: Any) -> Floats:
    try:
        array = np.asarray(given)
        if np.ma.is_masked(given):
            raise ValueError("some are masked")
        if array.dtype.kind not in "biufO" or (
            array.dtype.kind == "O" and any(isinstance(x, str | bytes) for x in array.flat)
        ):
            raise ValueError(f"these are of type {array.dtype}")
        array = array.astype(float)
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise InvalidArgument(f"{name} must be a sequence of real numbers: {error}") from None
    if array.ndim != 1:
        raise InvalidArgument(f"{name} must hold one number a canary, not shape {array.shape}")
    return array


def _chance_of_heads(at_least: int, tosses: int) -> float:
    return float(betainc(at_least, tosses - at_least + 1, 0.5)) if at_least else 1.0
