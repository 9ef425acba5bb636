"""From a test's evidence to the witness that a user sees, and back to an attack.

Keeps true: a witness shows the bound of its own test, and a saved one only ever suggests an attack.
"""

import math

import numpy as np

from dpcheck.auditing.judge.events import event_from_rule
from dpcheck.auditing.judge.exact_test import Attack, LossEvidence
from dpcheck.auditing.judge.partitions import Bins
from dpcheck.auditing.results import Bar, Point, Witness
from dpcheck.binomial import lower_bound, upper_bound
from dpcheck.claims import Claim
from dpcheck.domains.base import Pair
from dpcheck.errors import InvalidArgument

_MOST_BARS = 40
_MOST_THRESHOLDS = 12


def attack_of(witness: Witness) -> Attack:
    if not isinstance(witness, Witness):
        raise InvalidArgument(f"expected a Witness, not {witness!r}")
    p, q = (min(max(share, 1e-9), 1.0) for share in witness.probabilities)
    pair, event = Pair(*witness.pair, witness.public), event_from_rule(witness.rule)
    return Attack(pair, event, (p, q), max(sum(witness.samples) / 2, 1), saved=True)


def witness_of(evidence: LossEvidence, claim: Claim, error: float) -> Witness:
    pair, event = evidence.attack.pair, evidence.attack.event
    return Witness(
        pair=(pair.first, pair.second),
        public=dict(pair.public),
        event=str(event),
        counts=evidence.counts.hits,
        samples=evidence.counts.trials,
        epsilon_lower=claim.as_epsilon(evidence.lower),
        epsilon_upper=evidence.upper if claim.kind == "approximate" else math.inf,
        needs_float_bits=event.uses_float_bits,
        rule=event.rule(),
        histogram=_histogram(evidence),
        claim=claim,
        lower=evidence.lower,
        points=_points(evidence, error),
        sequential=evidence.sequential,
    )


def _points(evidence: LossEvidence, error: float) -> tuple[Point, ...]:
    """The event, then some thresholds on the number that it reads, each from its likelier side."""
    trials, found = evidence.counts.trials, [evidence.counts.hits]
    if isinstance(evidence.attack.event.partition, Bins) and all(trials):
        below = np.unique(np.cumsum(evidence.cells, axis=1), axis=1).T
        below = below[(below.sum(axis=1) > 0) & (below.sum(axis=1) < sum(trials))]
        for x, y in below[:: len(below) // _MOST_THRESHOLDS + 1].tolist():
            likelier = x * trials[1] >= y * trials[0]
            found.append((x, y) if likelier else (trials[0] - x, trials[1] - y))

    def interval(hits: int, size: int) -> tuple[float, float]:
        return lower_bound(hits, size, error / 4), upper_bound(hits, size, error / 4)

    n, m = trials
    return tuple(
        Point(y / max(m, 1), x / max(n, 1), interval(y, m), interval(x, n))
        for x, y in dict.fromkeys(found)
    )


def _histogram(evidence: LossEvidence) -> tuple[Bar, ...]:
    """The cells that were hit; the rarest are pooled, inside and outside the event."""
    event, counts = evidence.attack.event, np.array(evidence.cells)
    totals = counts.sum(axis=0)
    cells = np.flatnonzero(totals).tolist()
    most = len(cells) if isinstance(event.partition, Bins) else _MOST_BARS
    common = set(sorted(cells, key=lambda cell: -totals[cell])[:most])

    def bar(label: str, members: list[int]) -> Bar:
        first, second = counts[:, members].sum(axis=1).tolist()
        return Bar(label, (first, second), members[0] in event.cells)

    bars = [bar(event.partition.label(cell), [cell]) for cell in cells if cell in common]
    for inside in (True, False):
        if rare := [c for c in cells if c not in common and (c in event.cells) == inside]:
            bars.append(bar(f"{len(rare)} rarer", rare))
    return tuple(bars)
