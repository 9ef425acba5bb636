"""The output distribution of each of dpmatch's mechanisms.

Scales, budgets, blocks and clipping are asked of the mechanism itself, so a slip in them shows.
Distances may have leading axes, one entry for each text.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpcheck.errors import InvalidArgument
from dpcheck.matching.exact.logspace import log_before, log_sum
from dpcheck.matching.exact.noises import Flags, Floats, Integers, Noise
from dpcheck.matching.exact.scans import log_first_hit
from dpmatch.disjoint import Weights
from dpmatch.mechanisms import (
    Clipped,
    Counting,
    Disjoint,
    Existence,
    Exponential,
    Mechanism,
    Periodic,
)
from dpmatch.scan import Scan

_MOST_OUTPUTS = 2 * 10**7
_MOST_RESTARTED_WINDOWS = 1000
MOST_SETS = 2**11


@dataclass(frozen=True)
class BlockLaw:
    """Runs of `width` windows that answer independently.

    A block's output is a number of marks and the offset of the last; output 0 has none. In a
    report, the marks lie `step` apart.
    """

    starts: Integers
    width: int
    counts: Integers
    lasts: Integers
    log_p: Floats
    """Shape (..., blocks, outputs)."""
    step: int = 1
    members: Flags | None = None
    """Where marks are not evenly spaced, each output's as a row."""

    def marks(self, block: int, output: int) -> Sequence[int]:
        if self.members is not None:
            return [int(mark) for mark in np.flatnonzero(self.members[output])]
        last = int(self.starts[block] + self.lasts[output])
        return range(last - self.step * (int(self.counts[output]) - 1), last + 1, self.step)

    def cut(self, values: NDArray[Any]) -> NDArray[Any]:
        return _cut(values, self.starts, self.width)


Law: TypeAlias = list[BlockLaw]
"""In the order of the text. For existence and counting it is one block of all the windows."""

Output: TypeAlias = int | tuple[int, int | None] | tuple[int, ...] | None
"""A witness or None; a count and its witness; or the reported positions."""


def law_of(mechanism: Mechanism, query: str, distances: Integers) -> Law:
    windows = distances.shape[-1]
    if isinstance(mechanism, Existence):
        return _witnesses(log_first_hit(mechanism.scan(), distances))
    if isinstance(mechanism, Exponential):
        scores = _padded(distances.astype(float), mechanism.threshold, 1)
        weights = (scores.min(axis=-1, keepdims=True) - scores) / float(mechanism.scale())
        return _witnesses(weights - log_sum(weights)[..., None])
    if isinstance(mechanism, Disjoint):
        return [_disjoint_sets(mechanism, distances)]
    if isinstance(mechanism, Periodic | Counting):
        law = _blockwise(mechanism, distances)
    else:
        marked, unmarked = _coins(mechanism, distances)
        if query == "exists":
            return _witnesses(log_before(unmarked) + _padded(marked, 0, 1))
        log_p = np.stack([unmarked, marked], axis=-1)
        law = [BlockLaw(np.arange(windows), 1, np.array([0, 1]), np.array([-1, 0]), log_p)]
    return _totalled(law, windows) if query == "count" else law


def output_of(query: str, law: Law, choices: list[Integers]) -> Output:
    """The answer when every block gives the output chosen for it."""
    if query in ("report", "locate"):
        return tuple(
            position
            for blocks, chosen in zip(law, choices, strict=True)
            for block in np.flatnonzero(chosen).tolist()
            for position in blocks.marks(block, chosen[block])
        )
    count, last = int(law[0].counts[choices[0][0]]), int(law[0].lasts[choices[0][0]])
    witness = last if count else None
    return witness if query == "exists" else (count, witness)


def _witnesses(log_first: Floats) -> Law:
    lasts = np.arange(-1, log_first.shape[-1] - 1)
    log_p = np.roll(log_first, 1, axis=-1)[..., None, :]
    return [BlockLaw(np.array([0]), len(lasts) - 1, np.sign(lasts + 1), lasts, log_p)]


def _disjoint_sets(mechanism: Disjoint, distances: Integers) -> BlockLaw:
    """By listing every set, and so without the sampler's recurrence."""
    windows = distances.shape[-1]
    members = np.zeros((1, windows), bool)
    for window in range(windows):
        overlapped = members[:, max(window - mechanism.spacing() + 1, 0) :].any(axis=1)
        members = np.concatenate([members, members[~overlapped] | (np.arange(windows) == window)])
        if len(members) > MOST_SETS:
            raise InvalidArgument(f"the text has over {MOST_SETS:,} sets of windows to list")
    weights = Weights(mechanism.threshold, mechanism.scale()).logarithms(distances) @ members.T
    log_p = (weights - log_sum(weights)[..., None])[..., None, :]
    lasts = np.where(members, np.arange(windows), -1).max(axis=1)
    return BlockLaw(np.array([0]), windows, members.sum(axis=1), lasts, log_p, members=members)


def _coins(mechanism: Mechanism, distances: Integers) -> tuple[Floats, Floats]:
    if not isinstance(mechanism, Clipped):
        return np.zeros(distances.shape), np.full(distances.shape, -np.inf)
    room = np.floor(float(mechanism.threshold)) - mechanism.clip(distances)
    return Noise(float(mechanism.scale()), discrete=True).log_sides(room)


def _blockwise(mechanism: Periodic | Counting, distances: Integers) -> Law:
    starts, ends = mechanism.blocks(distances.shape[-1] + mechanism.m - 1)
    widths = ends - starts - mechanism.m + 1
    if not len(widths) or widths.min() < 1 or (starts[1:] < (starts + widths)[:-1]).any():
        raise InvalidArgument("a block is empty or shares a window, so there is no exact model")
    law = []
    for run in np.split(np.arange(len(starts)), np.flatnonzero(np.diff(widths)) + 1):
        cut = _cut(distances, starts[run], widths[run[0]])
        if isinstance(mechanism, Periodic):
            law.append(_progressions(mechanism.scan(), mechanism.period, starts[run], cut))
        else:
            law.append(_restarts(mechanism.scan(), mechanism.cap, starts[run], cut))
    return law


def _progressions(scan: Scan, period: int, starts: Integers, distances: Integers) -> BlockLaw:
    """Algorithm 2: one scan finds the first mark, and a reversed one bounds the last."""
    width = distances.shape[-1]
    period = min(period, width)
    if (outputs := len(starts) * width * (width + period) // (2 * period)) > _MOST_OUTPUTS:
        raise InvalidArgument(
            f"the blocks have {outputs:,} outputs, over the limit of {_MOST_OUTPUTS:,}"
        )
    forward, backward = log_first_hit(scan, np.stack([distances, distances[..., ::-1]]))
    bound = backward[..., -2::-1]
    # The last mark is at j if the reversed scan stops less than a period after j.
    ends_at = bound.copy()
    for shift in range(1, period):
        np.logaddexp(ends_at[..., :-shift], bound[..., shift:], out=ends_at[..., :-shift])
    falls_short = np.logaddexp.accumulate(np.concatenate([backward[..., -1:], bound], -1), -1)
    falls_short[..., -1] = 0
    empty = log_sum(forward + falls_short)
    spans = np.arange(0, width, period)
    firsts = np.concatenate([np.arange(width - span) for span in spans])
    lasts = firsts + np.repeat(spans, width - spans)
    log_p = np.concatenate([empty[..., None], forward[..., firsts] + ends_at[..., lasts]], axis=-1)
    counts = np.append(0, (lasts - firsts) // period + 1)
    return BlockLaw(starts, width, counts, np.append(-1, lasts), log_p, period)


def _restarts(scan: Scan, cap: int, starts: Integers, distances: Integers) -> BlockLaw:
    """Algorithm 3: a chain in which each hit starts a fresh scan of the windows after it."""
    width = distances.shape[-1]
    if width > _MOST_RESTARTED_WINDOWS:
        raise InvalidArgument(
            f"a block has {width:,} windows; exact counting is limited to "
            f"{_MOST_RESTARTED_WINDOWS:,}"
        )
    first = log_first_hit(scan, distances, repeats=width // 2 + 1)
    after = np.full((*distances.shape, width + 1), -np.inf)
    after[..., -1, -1] = 0
    for hit in range(width - 1):
        after[..., hit, hit + 1 :] = log_first_hit(scan, distances[..., hit + 1 :])
    # `reached` is ln P that hit number `count` falls on each window from count - 1 on.
    reached, pieces = first[..., :-1], [first[..., -1:]]
    for count in range(1, min(cap, width) + 1):
        onward = after[..., count - 1 :, :]
        pieces.append(reached if count == cap else reached + onward[..., -1])
        reached = log_sum(reached[..., None] + onward[..., count:-1], axis=-2)
    counts, lasts = np.triu_indices(min(cap, width), m=width)
    log_p = np.concatenate(pieces, axis=-1)
    return BlockLaw(starts, width, np.append(0, counts + 1), np.append(-1, lasts), log_p)


def _totalled(law: Law, windows: int) -> Law:
    """The total count, and the last mark of the last block that has one."""
    parts = [(blocks, block) for blocks in law for block in range(len(blocks.starts))]
    empty = log_before(np.concatenate([blocks.log_p[..., 0] for blocks in law], -1)[..., ::-1])
    most = sum(int(blocks.counts.max()) for blocks, _ in parts)
    table = np.full((*empty.shape[:-1], most + 1, windows), -np.inf)
    so_far = np.zeros((*empty.shape[:-1], 1))
    for index, (blocks, block) in enumerate(parts):
        log_p, start = blocks.log_p[..., block, :], blocks.starts[block]
        own = table[..., start : start + blocks.width]
        total = _padded(so_far + log_p[..., :1], -np.inf, int(blocks.counts.max()))
        for count in range(1, blocks.counts.max() + 1):
            chosen = np.flatnonzero(blocks.counts == count)
            shifted = slice(count, count + so_far.shape[-1])
            cells = (..., shifted, blocks.lasts[chosen])
            own[cells] = np.logaddexp(own[cells], so_far[..., None] + log_p[..., None, chosen])
        total = np.logaddexp(total, log_sum(own[..., : total.shape[-1], :]))
        own += empty[..., len(parts) - 1 - index, None, None]
        so_far = total
    counts, lasts = np.triu_indices(most, m=windows)
    log_p = np.concatenate([empty[..., -1:], table[..., counts + 1, lasts]], axis=-1)[..., None, :]
    return [BlockLaw(np.array([0]), windows, np.append(0, counts + 1), np.append(-1, lasts), log_p)]


def _cut(values: NDArray[Any], starts: Integers, width: int) -> NDArray[Any]:
    return values[..., starts[:, None] + np.arange(width)]


def _padded(values: Floats, fill: float, count: int) -> Floats:
    return np.concatenate([values, np.full((*values.shape[:-1], count), fill)], axis=-1)
