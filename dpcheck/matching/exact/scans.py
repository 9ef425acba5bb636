"""Where Algorithm 1 stops.

Given the noisy threshold t, the windows are independent. With F the query noise's distribution
function, P(stop at i) is the average over t of F(t - d[i]) · Π_{j<i} (1 - F(t - d[j])).
"""

import math
from dataclasses import dataclass

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.matching.exact.logspace import log_sum
from dpcheck.matching.exact.noises import Floats, Integers, Noise
from dpcheck.matching.exact.quadrature import threshold_nodes
from dpmatch.scan import Scan

_MOST_TERMS = 5 * 10**9
_MOST_TABLE_ENTRIES = 2 * 10**7
_TERMS_AT_ONCE = 2**17
# Stands for ln 0 in a matrix product, where 0 · -inf would be NaN.
_NEVER = -1e280


@dataclass(frozen=True)
class _Tables:
    """Logarithms, with a row for each distance and a column for each value of t."""

    weights: Floats
    stops: Floats
    passes: Floats


def _tabulate(scan: Scan, values: Integers, windows: int) -> _Tables:
    """Good for any scan of at most so many windows, whose distances are among `values`."""
    discrete = scan.noise == "geometric"
    query_noise = Noise(float(scan.query_scale), discrete)
    threshold = float(math.floor(scan.threshold) if discrete else scan.threshold)
    noise, distances = Noise(float(scan.threshold_scale), discrete), values.astype(float)
    nodes = threshold_nodes(threshold, noise, query_noise, distances, windows)
    if len(values) * len(nodes.offsets) > _MOST_TABLE_ENTRIES:
        raise InvalidArgument(f"{len(values):,} different distances are too many for an exact sum")
    return _Tables(nodes.log_weights, *query_noise.log_sides(nodes.minus(distances)))


def log_first_hit(scan: Scan, distances: Integers, *, repeats: int = 1) -> Floats:
    """ln P of stopping at each window of the last axis, and then of not stopping.

    A caller that goes on to make `repeats` such calls is refused at once if they would be slow.
    """
    windows = distances.shape[-1]
    rows = distances.reshape(-1, windows)
    present = np.bincount(rows.ravel()) > 0
    values, rows = np.flatnonzero(present), (present.cumsum() - 1)[rows]
    tables = _tabulate(scan, values, windows)
    if len(rows) > windows and len(values) * math.log2(windows + 1) < 56:
        result = _by_histogram(tables, rows)
    else:
        _check_work(rows.size * len(tables.weights) * repeats)
        result = _by_running_product(tables, rows)
    return result.reshape(*distances.shape[:-1], windows + 1)


def log_worst_failure(scan: Scan, windows: int, k: int, too_far: int) -> float:
    """ln of the highest probability, over all distances, that a scan answers existence wrongly.

    A witness is wrong from `too_far` on. For every t, moving a window to exactly that distance, or
    the first match to the end and to exactly k, can only help a failure. That leaves two cases.
    """
    tables = _tabulate(scan, np.array([k, too_far]), windows)
    (_, false_hit), (miss, passed) = tables.stops, np.maximum(tables.passes, _NEVER)

    def any_false_hit(count: int) -> Floats:
        with np.errstate(divide="ignore"):
            expected = np.log(float(count)) + false_hit
            # 1 - (1 - p)^count is count·p to the last digit well before p underflows.
            result: Floats = np.where(expected < -40, expected, np.log(-np.expm1(count * passed)))
        return result

    with_match = np.logaddexp(any_false_hit(windows - 1), (windows - 1) * passed + miss)
    return float(log_sum(np.stack([with_match, any_false_hit(windows)]) + tables.weights).max())


def log_worst_miss(scan: Scan, windows: int, k: int, m: int) -> float:
    """The same where no witness is wrong: one window is at k, and all others are at m."""
    tables = _tabulate(scan, np.array([k, m]), windows)
    miss, passed = np.maximum(tables.passes, _NEVER)
    return float(log_sum((windows - 1) * passed + miss + tables.weights))


def _check_work(terms: int) -> None:
    if terms > _MOST_TERMS:
        raise InvalidArgument(
            f"the exact sum has {terms:.1e} terms, over the limit of {_MOST_TERMS:.0e}; "
            "use a shorter text"
        )


def _by_running_product(tables: _Tables, rows: Integers) -> Floats:
    result = np.empty((len(rows), rows.shape[1] + 1))
    width = max(_TERMS_AT_ONCE // len(tables.weights), 1)
    height = max(width // rows.shape[1], 1)
    for top in range(0, len(rows), height):
        band, out = rows[top : top + height], result[top : top + height]
        passed = np.zeros((len(band), 1, len(tables.weights)))
        for left in range(0, rows.shape[1], width):
            piece = band[:, left : left + width]
            running = np.concatenate([passed, tables.passes[piece]], axis=1).cumsum(axis=1)
            terms = running[:, :-1] + tables.stops[piece] + tables.weights
            out[:, left : left + piece.shape[1]] = log_sum(terms)
            passed = running[:, -1:]
        out[:, -1] = log_sum(passed[:, 0] + tables.weights)
    return result


def _by_histogram(tables: _Tables, rows: Integers) -> Floats:
    """For many short scans. The order of the windows passed is immaterial, so few cases differ."""
    kinds, base = len(tables.stops), rows.shape[1] + 1
    digits = base ** np.arange(kinds)
    histograms = np.pad(digits[rows].cumsum(axis=1), ((0, 0), (1, 0)))
    # One more kind of window, which always stops, stands for the end of the scan.
    last = np.pad(rows, ((0, 0), (0, 1)), constant_values=kinds)
    stops = np.vstack([tables.stops, np.zeros_like(tables.weights)]) + tables.weights
    passes = np.maximum(tables.passes, _NEVER)
    cases, case_of = np.unique(histograms * (kinds + 1) + last, return_inverse=True)
    pieces = []
    for piece in np.array_split(cases, len(cases) * len(tables.weights) // _TERMS_AT_ONCE + 1):
        histogram, stop = np.divmod(piece, kinds + 1)
        # einsum, since a matrix product would start threads for work this small.
        passed = np.einsum("ck,kt->ct", 1.0 * (histogram[:, None] // digits % base), passes)
        pieces.append(log_sum(passed + stops[stop]))
    result = np.concatenate(pieces)
    return np.where(result < _NEVER / 2, -np.inf, result)[case_of]
