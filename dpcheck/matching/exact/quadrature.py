"""Nodes and weights for an average over the noisy threshold.

The integrand is analytic between its kinks, which are the threshold and the distances. It bends
only within ln(windows) noise scales of one, and is close to an exponential further out. So panels
are one scale wide near a kink and then double. Each gets a Gauss rule: for the uniform measure on
an interval, or on its integers, where a short panel is simply summed.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from dpcheck.matching.exact.noises import Floats, Noise

_ORDER = 12
# In scales: what lies further out is under exp(-_TAIL / 2) of any output's probability.
_TAIL = 80


@dataclass(frozen=True)
class Nodes:
    """A node is a kink plus an offset, kept apart so that a huge kink does not round the offset."""

    kinks: Floats
    offsets: Floats
    log_weights: Floats

    def minus(self, values: Floats) -> Floats:
        """Shape (values, nodes)."""
        return (self.kinks - values[:, None]) + self.offsets


def threshold_nodes(
    threshold: float, noise: Noise, query_noise: Noise, distances: Floats, windows: int
) -> Nodes:
    """The weights include the threshold noise's own."""
    if noise.scale == 0:
        return Nodes(np.array([threshold]), np.zeros(1), np.zeros(1))
    scales = [scale for scale in (noise.scale, query_noise.scale) if scale]
    narrow, wide = min(scales), max(scales)
    bend = query_noise.scale * math.log(4 * windows * wide / narrow)
    side = functools.partial(_side, step=narrow, bend=bend, discrete=noise.discrete)
    kinks = np.union1d(distances, [threshold]).tolist()
    tail = side(math.ceil(bend + _TAIL * wide) if noise.discrete else bend + _TAIL * wide)
    pieces = [(kinks[0], -1, tail), (kinks[-1], 1, tail)]
    for low, high in itertools.pairwise(kinks):
        gap = high - low
        half = 0 if gap <= narrow else gap // 2 if noise.discrete else gap / 2
        pieces += [(low, 1, side(gap - half)), (high, -1, side(half))]
    # The integers left of a kink start one step from it; the kink itself belongs to its right.
    offsets = np.concatenate(
        [away if sign > 0 else -away - noise.discrete for _, sign, (away, _) in pieces]
    )
    anchors = np.concatenate([np.full(len(away), kink) for kink, _, (away, _) in pieces])
    weights = np.concatenate([weight for _, _, (_, weight) in pieces])
    return Nodes(
        anchors, offsets, np.log(weights) + noise.log_weight((anchors - threshold) + offsets)
    )


@functools.lru_cache(maxsize=1024)
def _side(length: float, *, step: float, bend: float, discrete: bool) -> tuple[Floats, Floats]:
    """Nodes and weights for [0, length)."""
    nodes, weights, start = [np.empty(0)], [np.empty(0)], 0.0
    while start < length:
        width = step + max(start - bend, 0)
        width = min(max(math.floor(width), _ORDER) if discrete else width, length - start)
        width = float(width)  # NumPy 1 makes objects of integers beyond 64 bits.
        points, shares = _gauss(width if discrete else math.inf)
        nodes.append(start + (width - discrete) / 2 + width * points)
        if discrete and width <= _ORDER:
            nodes[-1] = nodes[-1].round()
        weights.append(width * shares)
        start = length if width == length - start else start + width
    return np.concatenate(nodes), np.concatenate(weights)


@functools.lru_cache(maxsize=1024)
def _gauss(count: float) -> tuple[Floats, Floats]:
    """The Gauss rule for `count` evenly spread points in (-1/2, 1/2), by Golub and Welsch."""
    degree = np.arange(1, min(count, _ORDER))
    recurrence = degree * np.sqrt((1 - (degree / count) ** 2) / (16 * degree**2 - 4))
    points, vectors = np.linalg.eigh(np.diag(recurrence, -1))
    return points, vectors[0] ** 2
