"""Exponential noise whose sign comes from a fair coin, which is Laplace noise.

Assumes that each number has a coin of its own, which nothing else reads, if turning over any of the
coins turns over as many signs and changes nothing else. Keeps true that each use is tested so, with
numbers on both sides of one half and next to it, where a slight bias shows.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dpcheck.noise.coins import Coins
from dpcheck.noise.laws import LAPLACE, ONE_SIDED
from dpcheck.noise.places import Site
from dpcheck.noise.run import Run
from dpcheck.tracing.judge.comparison import Charge

Probe = Callable[[Run], Run | None]
"""The second input's replay of this recording, if it shows and covers the same as before."""

_BESIDE = 2.0**-23
"""Float32 tells one half from a number so near."""


def with_signs(
    charges: list[Charge], recording: Run, probe: Probe, rng: np.random.Generator
) -> list[Charge]:
    """The same charges, with one-sided noise priced as Laplace noise if all of it is that."""
    own = [charge for charge in charges if charge.recorded.law is ONE_SIDED]
    if not any(charge.cost.moved for charge in own):
        return charges
    signs = _signs([charge.replayed for charge in own])
    lines: dict[Site, list[Coins]] = defaultdict(list)
    for coins in recording.coins:
        lines[coins.site].append(coins)
    fair = [
        line
        for line in lines.values()
        if all(
            recording.seeds.origin(coins.key).secret
            and all((toss.edge == 0.5).all() for toss in coins.tosses)
            and (coins.tosses or coins.read)
            for coins in line
        )
    ]

    def turns_as_many(draws: list[Coins], share: float) -> bool:
        turned = {coins: rng.random(coins.numbers.size) < share for coins in draws}
        again = probe(_turned_over(recording, turned))
        changed = None if again is None else _signs(again.releases) != signs
        return changed is not None and changed.sum() == sum(map(np.sum, turned.values()))

    for draws in (*fair, *([[coins for line in fair for coins in line]] if fair[1:] else ())):
        enough = sum(coins.numbers.size for coins in draws) == signs.size
        shares = (1, 0, 0.5) if signs.size > 1 else (1, 0)
        if enough and all(turns_as_many(draws, share) for share in shares):
            assert LAPLACE.cost is not None
            costs = {id(c): LAPLACE.cost(c.recorded, c.replayed) for c in own}
            return [replace(c, cost=costs.get(id(c), c.cost)) for c in charges]
    return charges


def _signs(releases: Any) -> Any:
    factors = (np.ravel(release.outcome[2]) for release in releases if release.law is ONE_SIDED)
    return np.sign(np.concatenate(list(factors)))


def _turned_over(recording: Run, turned: dict[Coins, Any]) -> Run:
    draws = list(recording.replayed)
    for at, draw in enumerate(draws):
        if (coins := getattr(draw, "coins", None)) in turned:
            numbers = 0.5 + np.where((coins.numbers < 0.5) == turned[coins], _BESIDE, -_BESIDE)
            draws[at] = replace(draw, coins=replace(coins, numbers=numbers, tosses=[]))
    return replace(recording, replayed=draws)
