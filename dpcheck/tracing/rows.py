"""Where two inputs begin to differ."""

import itertools
from typing import Any

from dpcheck.domains.base import identity
from dpcheck.domains.frames import is_frame, records


def common_rows(first: Any, second: Any) -> int:
    """How many leading rows or entries the two share."""
    try:
        a, b = (records(x) if is_frame(x) else iter(x) for x in (first, second))
    except TypeError:
        return 0
    same = (x is y or identity(x) == identity(y) for x, y in zip(a, b, strict=False))
    return sum(itertools.takewhile(bool, same))
