"""Giving each call of a function its own keywords: noise, seeds and copies of `args`.

Assumes that a seeded NumPy stream is as good as independent draws. Keeps true: data in `args` is
copied for each call, and an object that may hold a generator never is.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import random
import re
from collections.abc import Callable, Mapping, MutableSequence, MutableSet, Sequence
from typing import Any

# NumPy's RandomState takes 32 bits, but a C `int` holds only 31.
_SEED_BITS = 31
_GIVEN_TWICE = re.compile(r"got multiple values for (?:keyword )?argument '(\w+)'")


def with_keywords(
    function: Callable[..., Any],
    seed: Sequence[int],
    keywords: Mapping[str, Any],
    seed_names: Sequence[str],
    takes_rng: bool,
    tentative: Sequence[str],
    input_keywords: Sequence[str] = (),
) -> Callable[..., Any]:
    """The function with all but its inputs and `size` filled in. `seed` decides all its noise."""
    if any(input_keywords):
        function = _by_name(function, input_keywords)
    if tentative:
        function = _unless_supplied(function, tentative)
    changeable = {name: value for name, value in keywords.items() if fresh(value) is not value}
    constant = {name: value for name, value in keywords.items() if name not in changeable}
    if takes_rng:
        import numpy as np

        constant["rng"] = np.random.default_rng(seed)
    bound = functools.partial(function, **constant) if constant else function
    if not changeable and not seed_names:
        return bound
    seeds = random.Random(str([int(word) for word in seed]))

    def call(*inputs: Any, **size: int) -> Any:
        copies = {name: fresh(value) for name, value in changeable.items()}
        drawn = {name: seeds.getrandbits(_SEED_BITS) for name in seed_names}
        return bound(*inputs, **copies, **drawn, **size)

    return call


def _by_name(function: Callable[..., Any], names: Sequence[str]) -> Callable[..., Any]:
    """An input goes by its name, or by position where that is empty."""

    def call(*inputs: Any, **keywords: Any) -> Any:
        placed = [value for at, value in enumerate(inputs) if not names[at]]
        named = {names[at]: value for at, value in enumerate(inputs) if names[at]}
        return function(*placed, **named, **keywords)

    return call


def _unless_supplied(function: Callable[..., Any], names: Sequence[str]) -> Callable[..., Any]:
    """Only a call can show that a decorator supplies one of these parameters itself."""
    supplied: set[str] = set()

    def call(*inputs: Any, **keywords: Any) -> Any:
        while True:
            try:
                return function(*inputs, **{k: v for k, v in keywords.items() if k not in supplied})
            except TypeError as error:
                twice = set(_GIVEN_TWICE.findall(str(error))).intersection(names) - supplied
                if not twice:
                    raise
                supplied.update(twice)

    return call


def fresh(value: Any) -> Any:
    """A deep copy of data: containers, dataclasses, arrays and frames.

    Any other object is shared. It may hold a generator, whose copies would all draw the same
    noise, and correct code would be convicted.
    """
    if value is None or isinstance(value, (str, int, float, type)):
        return value
    if isinstance(value, tuple):
        items = [fresh(item) for item in value]
        if all(item is value[at] for at, item in enumerate(items)):
            return value
        return getattr(value, "_make", tuple)(items)
    if isinstance(value, (list, dict)):
        twin: Any = copy.copy(value)
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            twin[key] = fresh(item)
        return twin
    if dataclasses.is_dataclass(value):
        twin = copy.copy(value)
        for field in dataclasses.fields(value):
            object.__setattr__(twin, field.name, fresh(getattr(value, field.name, None)))
        return twin
    if is_pandas(value):
        return _fresh_pandas(value)
    is_data = isinstance(value, (MutableSequence, MutableSet)) or hasattr(value, "__array__")
    return copy.deepcopy(value) if is_data else value


def is_pandas(value: Any) -> bool:
    return hasattr(type(value), "iloc") and hasattr(type(value), "to_numpy")


def object_columns(table: Any) -> dict[int, list[Any]]:
    """By position, the cells of each pandas column that can hold any object."""
    if table.ndim == 1:
        return {0: table.tolist()} if str(table.dtype) == "object" else {}
    positions = [at for at, dtype in enumerate(table.dtypes) if str(dtype) == "object"]
    return {at: table.iloc[:, at].tolist() for at in positions}


def _fresh_pandas(table: Any) -> Any:
    """Even a deep copy by pandas shares the lists and dictionaries in its cells."""
    twin = table.copy()
    for at, cells in object_columns(table).items():
        for row, cell in enumerate(cells):
            if (own := fresh(cell)) is not cell:
                twin.iat[(row, at) if table.ndim == 2 else row] = own
    return twin
