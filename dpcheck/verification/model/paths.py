"""What one path of a symbolic run holds, and how two paths become one.

Assumes that the two exclude each other. Keeps true that the joined store is each path's own where
that path's conditions hold, and that no noise symbol of either is free again.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from dpcheck.verification.model.values import Ref, Value, merge, merge_contents
from dpcheck.verification.symbolic.terms import TRUE, Term, every


@dataclass(frozen=True)
class PathState:
    conditions: tuple[Term, ...] = ()
    store: dict[Ref, Value] = field(default_factory=dict)
    drawn: dict[Hashable, int] = field(default_factory=dict)
    """How many noise symbols of each kind are taken."""

    def branch(self, *conditions: Term) -> PathState:
        return PathState(self.conditions + conditions, dict(self.store), dict(self.drawn))


def joined(first: PathState, second: PathState) -> tuple[PathState, Term]:
    """Both paths as one, and the condition that tells the first from the second."""
    pairs = zip(first.conditions, second.conditions, strict=False)
    shared = sum(1 for _ in itertools.takewhile(lambda pair: pair[0] is pair[1], pairs))
    condition = every(first.conditions[shared:])
    either = condition | every(second.conditions[shared:])
    store = {**first.store, **second.store}
    for ref, value in first.store.items():
        if store[ref] is not value:
            combine = merge if ref.is_variable else merge_contents
            store[ref] = combine(condition, value, store[ref])
    conditions = first.conditions[:shared] + (() if either is TRUE else (either,))
    return PathState(conditions, store, _most(first.drawn, second.drawn)), condition


def _most(first: Mapping[Hashable, int], second: Mapping[Hashable, int]) -> dict[Hashable, int]:
    return {kind: max(first.get(kind, 0), second.get(kind, 0)) for kind in {**first, **second}}
