"""The input of any length, and public arguments of any value, as the caller of parts is given them.

Assumes the bounds that `strategies` reads. Keeps true that the symbols cover the whole domain.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from dpcheck.core.problem import Problem
from dpcheck.domains import Datasets, Strings, Vectors
from dpcheck.targets.calls import plan_call
from dpcheck.verification.composition.charges import LENGTH, Account
from dpcheck.verification.composition.values import (
    Abstract,
    PrivateCell,
    PublicNumber,
    PublicValue,
    Series,
)
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.neighbours import Neighbours, why_not_public
from dpcheck.verification.judge.runs import CHANGED
from dpcheck.verification.judge.strategies import (
    Number,
    Row,
    UncoveredDomain,
    Word,
    contains,
    row_of_strategy,
)
from dpcheck.verification.symbolic.terms import TRUE, equal, rational, symbol

_SMALL = 100
"""The replay prefers values up to this size, since they may count rounds."""


@dataclass(frozen=True)
class OpenArgument:
    """A public argument of the domain: bounds on its values, and some of them."""

    row: Row
    pool: Sequence[Any]


def with_open_arguments(problem: Problem) -> tuple[Conjecture, dict[str, OpenArgument]]:
    """The conjecture is at one value of each. It is the whole problem only if there are none."""
    domain: Any = problem.domain
    if type(domain) not in (Vectors, Datasets, Strings) or not domain.public:
        return Conjecture.of(problem), {}
    arguments = {name: _open_argument(name, domain) for name in domain.public}
    args = {**problem.options.args, **{name: each.pool[0] for name, each in arguments.items()}}
    options = replace(problem.options, args=args, varied=())
    conjecture = Conjecture.of(
        replace(problem, domain=replace(domain, public=None), options=options)
    )
    words = plan_call(conjecture.function, ["input", *arguments], problem.options).words
    return replace(conjecture, call=replace(conjecture.call, words=words)), arguments


def _open_argument(name: str, domain: Any) -> OpenArgument:
    with suppress(UncoveredDomain):
        row, pool = row_of_strategy(domain.public[name]), domain._arguments[name].pool
        if not isinstance(row, tuple) and all(contains(row, value) for value in pool):
            small = [v for v in pool if (len(v) if type(v) is str else abs(v)) <= _SMALL]
            return OpenArgument(row, small or pool)
    raise UncoveredDomain(why_not_public([name]))


def private_input(account: Account, neighbours: Neighbours) -> Series:
    row, kind, most = neighbours.row, object, None
    if isinstance(row, Word):
        kind = str
    elif isinstance(row, Number) and not neighbours.is_array:
        kind, (low, high) = row.kind, (0, 1) if row.kind is bool else (row.low, row.high)
        most = None if kind is float or low is None or high is None else int(high - low)
    is_one = neighbours.relation in ("one", "replace")
    container = np.ndarray if neighbours.is_array else str if neighbours.is_text else list
    series = account.series(
        container,
        LENGTH,
        lambda at: PrivateCell(kind, equal(at, CHANGED) if is_one else TRUE, most),
    )
    return replace(series, neighbours=neighbours)


def open_value(account: Account, name: str, row: Row) -> Abstract:
    if not isinstance(row, Number):
        length = symbol(f"length of {name}", "Int", low=Fraction(0))
        return account.series(str, length, lambda _: PublicValue(str))
    if row.kind is bool:
        return PublicNumber(symbol(f"value of {name}", "Bool"), bool)
    exact: Any = rational if row.kind is float else Fraction
    low, high = (None if end is None else exact(end) for end in (row.low, row.high))
    term = symbol(f"value of {name}", "Int" if row.kind is int else "Real", low=low, high=high)
    return PublicNumber(term, row.kind)
