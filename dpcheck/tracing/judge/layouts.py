"""Guesses at which coin is the differing row's, and the input that stands in at a public size.

Assumes nothing of a guess: a wrong one only loses credit. Keeps true that a stand-in has the length
of the input with the row, and differs from it only where that row is.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from dpcheck.domains import Pair
from dpcheck.domains.base import identity
from dpcheck.domains.frames import is_frame, library_of, records
from dpcheck.noise.rows import SharedRows

Layout = tuple[int, tuple[int, ...]]
"""How many units are sampled, and which of them differ."""


def oriented(pair: Pair) -> Pair:
    """With the longer input second."""
    first, second = SharedRows(pair.first, pair.second).lengths
    return pair.swapped() if first > second else pair


def layouts(pair: Pair, user: str | None) -> list[Layout]:
    """By row; then by user, in order of first appearance and sorted. Empty if no row differs."""
    rows = SharedRows(pair.first, pair.second)
    own = tuple(sorted(set(range(rows.lengths[1])) - set(rows.positions[1])))
    found = [(rows.lengths[1], own)] if own else []
    if own and user is not None:
        names = [record[user] for record in records(pair.second)]
        orders = [list(dict.fromkeys(names))]
        with suppress(TypeError):
            orders.append(sorted(orders[0]))
        found += [(len(order), (order.index(names[own[0]]),)) for order in orders]
    return found


def other_places(layout: Layout) -> Iterator[Layout]:
    """For rows that were filtered or sorted before they were sampled."""
    return ((layout[0], (place,)) for place in range(layout[0]))


def stand_in(pair: Pair, own: tuple[int, ...], user: str | None) -> Any:
    """The second input with other rows at `own`, so that a use of them outside a batch shows."""
    data = pair.second
    if len(set(SharedRows(pair.first, data).lengths)) == 1:
        return pair.first
    rows = records(data) if is_frame(data) else data
    keys = [identity({**row, user: None} if user else row) for row in rows]
    others = sorted(set(range(len(keys))) - set(own))
    taken = list(range(len(keys)))
    for at in own:
        taken[at] = next((other for other in others if keys[other] != keys[at]), at)
    if not is_frame(data):
        return data[taken] if isinstance(data, np.ndarray) else type(data)(data[at] for at in taken)
    if library_of(data) == "polars":
        return data[taken].with_columns(*([data[user]] if user else []))
    frame = data.iloc[taken].set_axis(data.index)
    return frame.assign(**{user: data[user]}) if user else frame
