"""Naming the line whose log messages tell a convicted pair apart best."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.auditing.search.distance import distance, spreads_of
from dpcheck.core.budget import Budget, OutOfSamples
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.places import Line
from dpcheck.domains import Pair
from dpcheck.targets.jobs import Job, OutOfTime, TargetDied
from dpcheck.targets.logs import Message
from dpcheck.targets.messages import brief

_CALLS = 16
_MOST_KEPT = 0.05
"""Of the budget."""

Logs = list[list[Message]]
"""The messages of each of several calls."""


@contextmanager
def keeping_calls(budget: Budget) -> Iterator[None]:
    """For `telling_line`, since a tight bound would take them all."""
    kept = 2 * min(_CALLS, int(budget.samples * _MOST_KEPT / 2))
    budget.samples -= kept
    try:
        yield
    finally:
        budget.samples += kept


def telling_line(sampler: Sampler, pair: Pair) -> list[str]:
    """A sentence on it, if any line's messages differ."""
    seed, sides = sampler.new_seed(), list[Logs | None]()
    calls = min(_CALLS, sampler.left // 2)
    with suppress(OutOfSamples, OutOfTime, TargetDied):
        job = Job(pair.first, calls, seed, list, pair.public, only_messages=True)
        sides = sampler.run([job, replace(job, data=pair.second)])
    places = dict.fromkeys((m.file, m.line) for side in sides for call in side or () for m in call)
    found = []
    for place in places:
        first, second = (_written(side or [], place) for side in sides)
        shown = next(((a, b) for a, b in zip(first, second, strict=True) if a != b), None)
        if shown:
            table = flatten(first)
            found.append((distance(table, flatten(second), spreads_of(table)), place, shown))
    if not found:
        return []
    _, (file, line), (a, b) = max(found)
    where = f"at {Line(file, line, '')}" if line else "past Python's streams"
    return [f"What is written {where} differs most: {brief(a)} on A, and {brief(b)} on B."]


def _written(logs: Logs, place: tuple[str, int]) -> list[str]:
    return ["\n".join(m.text for m in call if (m.file, m.line) == place) for call in logs]
