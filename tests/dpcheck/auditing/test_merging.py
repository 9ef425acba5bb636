"""A merged table reads as the joined one does."""

import numpy as np
import pytest

from dpcheck.auditing.search.merging import merge
from dpcheck.auditing.search.screening import screen
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.table import join

WIDE = {
    "array": lambda rng: rng.normal(size=rng.integers(4000, 5000)),
    "keys": lambda rng: {f"k{key}": rng.normal() for key in rng.integers(3000, size=2000)},
}


@pytest.mark.parametrize("name", WIDE)
def test_merging_keeps_every_entry_in_its_row(name):
    rng = np.random.default_rng(0)
    jobs = [flatten([WIDE[name](rng) for _ in range(size)]) for size in (1, 3, 2)]
    joined, merged = join(jobs), merge([merge(jobs[:2]), jobs[2]])
    assert 0 < len(merged.entries) < len(joined.entries)
    columns = screen(joined, 10)
    assert columns
    for column in columns:
        assert np.array_equal(merged[column], joined[column], equal_nan=True)
