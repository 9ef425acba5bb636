"""A domain as the prover's neighbours, and the prover's counterexamples as the domain's pairs."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from dpcheck.domains import Datasets, Domain, Pair, Vectors
from dpcheck.verification.judge.strategies import (
    Unreadable,
    contains,
    row_of_strategy,
    row_of_values,
)
from dpcheck.verification.outcome import Counterexample
from dpcheck.verification.statement import Neighbours, Number, Relation


def neighbours_of(domain: Domain) -> Neighbours:
    """They include every pair of the domain. A subclass may hold others, so it is refused."""
    if type(domain) is Vectors:
        return _of_vectors(domain)
    if type(domain) is Datasets:
        return _of_datasets(domain)
    raise Unreadable(f"a proof covers Vectors and Datasets, not {type(domain).__name__}")


def _of_vectors(domain: Vectors) -> Neighbours:
    if domain.allow_nan or domain.allow_infinity:
        raise Unreadable(
            "an entry may be NaN or infinite, which real arithmetic lacks; "
            "leave out allow_nan and allow_infinity"
        )
    relation: Any = domain.differ
    entry = Number(float, *_bounds(domain), whole=not domain.fractions)
    return Neighbours(relation, entry, domain.length, domain.length)


def _bounds(domain: Vectors) -> tuple[float | None, float | None]:
    up, down = (float, float) if domain.fractions else (math.ceil, math.floor)
    return (
        None if domain.low is None else float(up(domain.low)),
        None if domain.high is None else float(down(domain.high)),
    )


def _of_datasets(domain: Datasets) -> Neighbours:
    from dpcheck.domains.membership import Values

    drawn = Values(domain.rows, "rows").pool
    row = row_of_strategy(domain.rows)
    for value in drawn:
        if not contains(row, value):
            raise Unreadable(f"the strategy gave {value!r}, outside the bounds read from it")
    relation: Any = domain.relation
    return Neighbours(relation, row, domain.min_size, domain.max_size)


def neighbours_like(data: Any, other: Any) -> Neighbours:
    """Inputs of the length of `data`, whose entries include those of both."""
    if isinstance(data, np.ndarray) and isinstance(other, np.ndarray):
        relation: Relation = "all"
        values = [*data.tolist(), *other.tolist()]
    elif isinstance(data, list) and isinstance(other, list):
        relation, values = "replace", data + other
    else:
        values = []
    if not values:
        raise Unreadable("the inputs are neither arrays nor lists of rows")
    return Neighbours(relation, row_of_values(values), len(data), len(data))


def pairs_of(counterexamples: Iterable[Counterexample], domain: Domain) -> list[Pair]:
    """Those that belong to the domain, once they are padded to its length."""
    padded = (_padded(each.first, each.second, domain) for each in counterexamples)
    return list({pair.key: pair for pair in padded if domain.holds(pair)}.values())


def _padded(first: list[Any], second: list[Any], domain: Domain) -> Pair:
    least = domain.length if isinstance(domain, Vectors) else getattr(domain, "min_size", 0)
    padding = (first or second)[-1:] * (least - min(len(first), len(second)))
    if isinstance(domain, Vectors):
        return Pair(np.array(first + padding, float), np.array(second + padding, float))
    return Pair(first + padding, second + padding)
