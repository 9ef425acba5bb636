"""Racing shortlisted events on new samples, where a lucky one shows itself."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dpcheck.domains.base import Pair
from dpcheck.privacy.events import CellCounter
from dpcheck.privacy.learning.forecast import Forecast
from dpcheck.privacy.learning.leads import Lead, discounted
from dpcheck.privacy.sampler import Request, Sampler, instalments

_DOUBT = 3.0
_OLD_DOUBT = 3.5
_HEATS = 3


def race(
    sampler: Sampler,
    leads: Sequence[Lead],
    budget: int,
    forecast: Forecast,
    stretch: int = 1,
    stretched: Mapping[Hashable, Pair] | None = None,
    *,
    hints: Sequence[Lead] = (),
) -> list[Lead]:
    """The leads of the pairs that lasted, best first.

    `hints` were valued on stretched pairs, more precisely than they can be here. Each keeps that
    value for as long as the counts on its true pair agree with it.
    """
    stop = sampler.used + budget
    entries = [(_blank(lead), lead, False) for lead in leads]
    entries += [(_blank(lead), lead, True) for lead in hints]
    for heat in range(_HEATS):
        groups: dict[Hashable, list[Lead]] = defaultdict(list)
        for lead, _, _ in entries:
            groups[id(lead.pair)].append(lead)
        rows = (stop - sampler.used) // (_HEATS - heat) // max(2 * len(groups), 1)
        if rows < 1:
            continue
        for part in instalments(rows):
            _count(sampler, list(groups.values()), part, stretched or {})
        for lead, earlier, is_hint in entries:
            x, y = lead.hits
            loss, error = np.log((x + 1) / (y + 1)), np.sqrt(1 / (x + 1) + 1 / (y + 1))
            doubt = _doubt(loss, error) + bool(hints)  # it takes more than luck to beat a hint
            bound = forecast.bound(x, y, lead.trials, doubt, stretch)
            lead.value = float(discounted(bound, lead.plainness))
            if is_hint:
                if earlier.value <= loss + 3.5 * error:
                    lead.value = max(lead.value, earlier.value)
            elif lead.trials <= 4 * earlier.trials:
                # Until the new samples dwarf them the old ones still count, as the best of many.
                (x, y), trials = lead.hits + earlier.hits, lead.trials + earlier.trials
                pooled = forecast.bound(x, y, trials, _OLD_DOUBT + 2 * bool(hints), stretch)
                lead.value = max(lead.value, min(earlier.value, float(pooled)))
        entries.sort(key=lambda entry: -entry[0].value)
        order = list(dict.fromkeys(id(lead.pair) for lead, _, _ in entries))
        kept = order[: max((len(order) + 1) // 2, 2 if heat < _HEATS - 2 else 1)]
        if entries:  # the best bound may be a sure one just under the claim, which cannot convict
            kept.append(id(max((e[0] for e in entries), key=lambda c: c.excess(forecast)).pair))
        kept += [id(lead.pair) for lead, _, is_hint in entries if is_hint][:1]
        entries = [entry for entry in entries if id(entry[0].pair) in kept]
    return [lead if lead.trials else earlier for lead, earlier, _ in entries]


def _doubt(loss: float, error: float) -> float:
    """Luck can flatter a well-measured event only a little, so it needs less of a margin."""
    return float(np.clip(8 * error / np.clip(loss, 1e-9, 0.35), 1.2, _DOUBT))


def _blank(lead: Lead) -> Lead:
    return replace(lead, hits=np.zeros(2), trials=0)


def _count(
    sampler: Sampler, groups: list[list[Lead]], rows: int, stretched: Mapping[Hashable, Pair]
) -> None:
    counters = [CellCounter(tuple(dict.fromkeys(c.event.partition for c in g))) for g in groups]
    requests = []
    for group, counter in zip(groups, counters, strict=True):
        pair = stretched.get(group[0].pair.key, group[0].pair)
        requests += [Request(x, pair.public, rows, counter) for x in (pair.first, pair.second)]
    drawn = sampler.explore(requests)
    for group, counter, first, second in zip(
        groups, counters, drawn[::2], drawn[1::2], strict=True
    ):
        for lead in group:
            at = counter.partitions.index(lead.event.partition)
            sides = (second, first) if lead.on_second else (first, second)
            lead.hits += [sum(lead.event.hits(job[at]) for job in side) for side in sides]
            lead.trials += rows
