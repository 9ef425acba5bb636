"""Checking traced runs against plain ones. A check can withhold a conviction, never cause one.

Assumes nothing of the traced numbers. Keeps true that a difference is never passed over.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dpcheck.verification.integration.affine import Affine, Exact, NotIntegrable
from dpcheck.verification.integration.events import BoxEvent, ShapedOutput
from dpcheck.verification.integration.laws import DrawLaw
from dpcheck.verification.integration.paths import Direction, Region, SuppliedNoise, TracedFunction

_ORDINARY_RUNS = 100
_RUNS_IN_EVENT = 20
_MOST_MOVES = 2_000
_SEEDS = 2**62
_ROUNDING = 1e-7


def check_ordinary_runs(mechanism: TracedFunction, data: Any, rng: np.random.Generator) -> None:
    """With a real generator, the function gives what its traced run predicts for that noise."""
    for seed in rng.integers(_SEEDS, size=_ORDINARY_RUNS):
        real = mechanism.output(data, np.random.default_rng(seed))
        _compare(mechanism, data, real, _replaying([], np.random.default_rng(seed)))


def check_runs_in_event(
    mechanism: TracedFunction,
    pair: tuple[Any, Any],
    regions: Sequence[Region],
    event: BoxEvent,
    rng: np.random.Generator,
) -> None:
    """Noise from these regions takes the first input into the event, and both run as traced."""
    reached = 0
    for turn in range(_RUNS_IN_EVENT):
        region = regions[turn % len(regions)]
        if (noise := _point_in(region, rng)) is None:
            continue
        script, seed = list(zip(region.laws, noise, strict=True)), rng.integers(_SEEDS)
        for data in reversed(pair):
            real = mechanism.output(
                data, SuppliedNoise(_replaying(script, np.random.default_rng(seed)))
            )
            _compare(mechanism, data, real, _replaying(script, np.random.default_rng(seed)))
        reached += event.holds(real)
    if not reached:
        raise NotIntegrable("no plain run could be steered into the event")


def _replaying(
    script: Sequence[tuple[DrawLaw, float]], rng: np.random.Generator
) -> Callable[[DrawLaw], float]:
    """The script's values where its laws are asked for, and fresh draws elsewhere."""
    ahead = iter(script)

    def draw(law: DrawLaw) -> float:
        expected, value = next(ahead, (None, 0.0))
        return value if law == expected else law.sample(rng)

    return draw


def _compare(
    mechanism: TracedFunction, data: Any, real: ShapedOutput, draw: Callable[[DrawLaw], float]
) -> None:
    noise: list[float] = []

    def choose(direction: Direction, level: Exact) -> bool:
        return _along(direction, noise) > level

    traced = mechanism.trace(data, choose, lambda law: noise.append(draw(law))).output
    predicted = [x.at(noise) if isinstance(x, Affine) else x for x in traced.numbers]
    if traced.shape != real.shape or not all(
        isinstance(b, float) and math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=_ROUNDING)
        for a, b in zip(predicted, real.numbers, strict=True)
    ):
        raise NotIntegrable("a traced run and a plain run on the same noise differ")


def _along(direction: Direction, noise: Sequence[float]) -> float:
    return float(sum(k * noise[draw] for draw, k in direction))


def _point_in(region: Region, rng: np.random.Generator) -> list[float] | None:
    """From ordinary noise, nudge one draw of each broken constraint until none is left."""
    noise = [law.sample(rng) for law in region.laws]
    for _ in range(_MOST_MOVES):
        settled = True
        for direction, (low, high) in region.ends.items():
            if not low < (value := _along(direction, noise)) < high:
                settled = False
                draw, k = direction[rng.integers(len(direction))]
                law = region.laws[draw]
                moved = noise[draw] + abs(law.sample(rng)) * (
                    1 if (value <= low) == (k > 0) else -1
                )
                noise[draw] = max(moved, 1) if law.family.whole else moved
        if settled:
            return noise
    return None
