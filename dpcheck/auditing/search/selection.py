"""Selecting among shortlisted events on new samples, where a lucky one shows itself."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dpcheck.auditing.judge.events import CellCounter
from dpcheck.auditing.judge.sampler import Sampler, SampleRequest, instalments
from dpcheck.auditing.search.candidates import Candidate, discounted
from dpcheck.auditing.search.forecast import Forecast
from dpcheck.domains.base import Pair

# In standard errors:
_DOUBT, _LEAST_DOUBT, _OLD_DOUBT = 3.0, 1.2, 3.5
_HINT_SLACK = 3.5

_DOUBT_AN_ERROR, _PLAIN_LOSS = 8, 0.35
"""The doubt grows so fast with the error, as a share of the loss or of this, if that is less."""
_DWARFING = 4
_ROUNDS = 3


def select(
    sampler: Sampler,
    candidates: Sequence[Candidate],
    budget: int,
    forecast: Forecast,
    stretch: int = 1,
    stretched: Mapping[Hashable, Pair] | None = None,
    *,
    hints: Sequence[Candidate] = (),
) -> list[Candidate]:
    """The candidates of the pairs that lasted, best first.

    `hints` were valued on stretched pairs, more precisely than they can be here. Each keeps that
    value for as long as the counts on its true pair agree with it.
    """
    stop = sampler.used + budget
    entries = [(_blank(candidate), candidate, False) for candidate in candidates]
    entries += [(_blank(candidate), candidate, True) for candidate in hints]
    for round_ in range(_ROUNDS):
        groups: dict[Hashable, list[Candidate]] = defaultdict(list)
        for candidate, _, _ in entries:
            groups[id(candidate.pair)].append(candidate)
        rows = (stop - sampler.used) // (_ROUNDS - round_) // max(2 * len(groups), 1)
        if rows < 1:
            continue
        for part in instalments(rows):
            _count(sampler, list(groups.values()), part, stretched or {})
        for candidate, earlier, is_hint in entries:
            x, y = candidate.hits
            loss, error = np.log((x + 1) / (y + 1)), np.sqrt(1 / (x + 1) + 1 / (y + 1))
            doubt = _doubt(loss, error) + bool(hints)  # it takes more than luck to beat a hint
            bound = forecast.bound(x, y, candidate.trials, doubt, stretch)
            candidate.value = float(discounted(bound, candidate.plainness))
            if is_hint:
                if earlier.value <= loss + _HINT_SLACK * error:
                    candidate.value = max(candidate.value, earlier.value)
            elif candidate.trials <= _DWARFING * earlier.trials:
                # Until the new samples dwarf them the old ones still count, as the best of many.
                (x, y), trials = candidate.hits + earlier.hits, candidate.trials + earlier.trials
                pooled = forecast.bound(x, y, trials, _OLD_DOUBT + 2 * bool(hints), stretch)
                candidate.value = max(candidate.value, min(earlier.value, float(pooled)))
        entries.sort(key=lambda entry: -entry[0].value)
        order = list(dict.fromkeys(id(candidate.pair) for candidate, _, _ in entries))
        kept = order[: max((len(order) + 1) // 2, 2 if round_ < _ROUNDS - 2 else 1)]
        if entries:  # the best bound may be a sure one just under the claim, which cannot convict
            kept.append(id(max((e[0] for e in entries), key=lambda c: c.excess(forecast)).pair))
        kept += [id(candidate.pair) for candidate, _, is_hint in entries if is_hint][:1]
        entries = [entry for entry in entries if id(entry[0].pair) in kept]
    return [candidate if candidate.trials else earlier for candidate, earlier, _ in entries]


def _doubt(loss: float, error: float) -> float:
    """Luck can flatter a well-measured event only a little, so it needs less of a margin."""
    relative = error / np.clip(loss, 1e-9, _PLAIN_LOSS)
    return float(np.clip(_DOUBT_AN_ERROR * relative, _LEAST_DOUBT, _DOUBT))


def _blank(candidate: Candidate) -> Candidate:
    return replace(candidate, hits=np.zeros(2), trials=0)


def _count(
    sampler: Sampler, groups: list[list[Candidate]], rows: int, stretched: Mapping[Hashable, Pair]
) -> None:
    counters = [CellCounter(tuple(dict.fromkeys(c.event.partition for c in g))) for g in groups]
    requests = []
    for group, counter in zip(groups, counters, strict=True):
        pair = stretched.get(group[0].pair.key, group[0].pair)
        requests += [
            SampleRequest(x, pair.public, rows, counter) for x in (pair.first, pair.second)
        ]
    drawn = sampler.explore(requests)
    for group, counter, first, second in zip(
        groups, counters, drawn[::2], drawn[1::2], strict=True
    ):
        for candidate in group:
            at = counter.partitions.index(candidate.event.partition)
            sides = (second, first) if candidate.on_second else (first, second)
            candidate.hits += [sum(candidate.event.hits(job[at]) for job in side) for side in sides]
            candidate.trials += rows
