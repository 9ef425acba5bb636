"""From an input on which the process died to a pair on which only the first input kills it."""

from dpcheck.auditing.judge.death_test import DeathTest
from dpcheck.auditing.judge.sampler import input_key
from dpcheck.domains.base import Domain, Pair

_MOST_DEATHS = 16
"""Each costs the start of a process."""
_MOST_INPUTS = 200


def fatal_pair(test: DeathTest, domain: Domain, pair: Pair) -> Pair | None:
    """Where both inputs are fatal, a simpler pair may have lost the cause on one side."""
    known: dict[int, bool] = {}

    def fatal(pair: Pair) -> list[bool]:
        inputs = [(input_key(data, pair.public), data) for data in (pair.first, pair.second)]
        known.update(
            (key, test.dies(data, pair.public)) for key, data in inputs if key not in known
        )
        return [known[key] for key, _ in inputs]

    waiting = iter([pair])
    while sum(known.values()) < _MOST_DEATHS and len(known) < _MOST_INPUTS:
        if (candidate := next(filter(domain.holds, waiting), None)) is None:
            break
        first, second = fatal(candidate)
        if first != second:
            return candidate if first else candidate.swapped()
        if first:
            waiting = iter(domain.simplify(candidate))
    return None
