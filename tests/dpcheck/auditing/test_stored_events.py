"""An event that the first release stored still holds the same outputs.

`events-format-1.json` has, for each case below, rules made by that release, and the cell in which
it put each output.
"""

import datetime
import json
import uuid
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from dpcheck.auditing.judge.events import CellCounter, event_from_rule


@dataclass
class Answer:
    value: object
    _kept: int = 0

    @property
    def doubled(self):
        return [self.value] * 2


CASES = {
    "series": lambda n: pd.Series([n, 2 * n, 5], index=["a", "b", "a"]),
    "frame": lambda n: pd.DataFrame({"n": [n, 1.5], "s": ["x", "y" * n]}, index=[7, n]),
    "polars": lambda n: pl.DataFrame({"n": [n, None], "s": ["x", "y" * n]}),
    "keys": lambda n: {f"k{at}": at * n for at in range(n, 600)},
    "array": lambda n: np.arange(4095.0 + n) * n,
    "matrix": lambda n: np.ma.masked_equal(np.arange(6).reshape(2, 3), n),
    "list": lambda n: [[n] * (1023 + n), (None, True), {n, 9, -n}],
    "text": lambda n: f"2020-01-0{n + 1}T10:00:00 n={n} " + "ab" * 11 * n,
    "bytes": lambda n: bytes(range(n, 15 + 2 * n)),
    "object": lambda n: Answer(Answer(n)),
    "scalars": lambda n: (2**70 + n, Decimal(n) / 4, datetime.date(2020, 1, n + 1), n * 1j),
    "uuid": lambda n: uuid.UUID(int=n),
    "sparse": lambda n: sparse.csr_array(np.eye(2) * n),
}


@pytest.mark.parametrize("name", CASES)
def test_a_stored_rule_puts_each_output_in_the_cell_that_it_did(name):
    stored = json.loads(Path(__file__).with_name("events-format-1.json").read_text())[name]
    assert stored
    for rule, cells in stored:
        counter = CellCounter((event_from_rule(rule).partition,))
        assert [counter([CASES[name](n)])[0].argmax() for n in range(3)] == cells, rule
