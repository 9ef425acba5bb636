"""Joining tables for good, for one that keeps growing and is read again and again."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from dpcheck.core.outputs.columns.table import Entries, Table, join


def merge(tables: Sequence[Table]) -> Table:
    """As `join` of whole tables, but with one `Entries` a container rather than one a job."""
    joined = join(tables)
    alike: dict[Hashable, list[Entries]] = defaultdict(list)
    for entries in joined.entries:
        alike[entries.path, int(entries.keys[0]) if entries.names is None else None].append(entries)
    return replace(joined, entries=[_merged(parts, joined.rows) for parts in alike.values()])


def _merged(parts: list[Entries], rows: int) -> Entries:
    first = parts[0]
    names = {code: name for part in parts for code, name in (part.names or {}).items()}
    return Entries(
        first.path,
        merge([part.table for part in parts]),
        np.concatenate([part.owners + part.shift for part in parts]),
        np.concatenate([part.keys for part in parts]),
        None if first.names is None else names,
        (0, rows),
    )
