"""From an input on which the process died to a pair on which only the first input kills it."""

from bisect import bisect_left
from collections.abc import Mapping
from itertools import islice
from typing import Any

from dpcheck.auditing.judge.death_test import DeathTest
from dpcheck.auditing.judge.sampler import input_key
from dpcheck.domains.base import Domain, Pair, Walk

_MOST_DEATHS = 16
"""Each costs the start of a process."""
_MOST_INPUTS = 200
_MOST_WALKS = 3


def fatal_step(test: DeathTest, domain: Domain) -> Pair | None:
    """By bisection, on a walk with one fatal end and one safe."""
    steps = (_first_death(test, walk) for walk in islice(domain.walks(), _MOST_WALKS))
    return next((pair for pair in steps if pair and domain.holds(pair)), None)


def _first_death(test: DeathTest, walk: Walk) -> Pair | None:
    def dies(step: int) -> bool:
        return test.dies(walk.at(step), walk.public)

    if (at_end := dies(walk.steps)) == dies(0):
        return None
    steps = range(walk.steps + 1)[:: 1 if at_end else -1]
    at = bisect_left(steps, True, 1, walk.steps, key=dies)
    return Pair(walk.at(steps[at]), walk.at(steps[at - 1]), walk.public)


def fatal_pair(test: DeathTest, domain: Domain, pair: Pair) -> Pair | None:
    """Where both inputs are fatal, simpler ones are tried until a safe one neighbours one."""
    known: dict[int, bool] = {}
    fatal: list[tuple[Any, Mapping[str, Any]]] = []
    safe: list[tuple[Any, Mapping[str, Any]]] = []
    waiting = iter([pair])
    while len(fatal) < _MOST_DEATHS and len(known) < _MOST_INPUTS:
        if (tried := next(filter(domain.holds, waiting), None)) is None:
            break
        public = tried.public
        for data in (tried.first, tried.second):
            if (key := input_key(data, public)) in known:
                continue
            known[key] = test.dies(data, public)
            (fatal if known[key] else safe).append((data, public))
            for other, its_public in safe if known[key] else fatal:
                found = Pair(data, other, public)
                if input_key(data, its_public) == key and domain.holds(found):
                    return found if known[key] else found.swapped()
        if known[input_key(tried.first, public)]:
            waiting = iter(domain.simplify(tried))
    return None
