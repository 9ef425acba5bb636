import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck import InvalidArgument
from dpcheck.auditing.judge.events import CellCounter, OutputEvent, event_from_rule
from dpcheck.auditing.judge.features import Feature
from dpcheck.auditing.judge.partitions import Bins, Categories, Grid, Score
from dpcheck.core.outputs.columns.table import Column, Table

OUTPUT = Column("output", "number")
FIRST = Bins(Feature("value", (Column("output[0]", "number"),)), np.array([0.0, 2.0]))
SECOND = Categories(Column("output[1]", "label"), ("'x'", "'y'"))
GRID = Grid((FIRST, SECOND), np.array([[0, 0], [2, 1]]))
SCORE = Bins(Score(((FIRST, np.arange(4.0)), (SECOND, np.arange(4.0) * 10))), np.array([5.0]))
BATCH = [(-1, "x"), (0, "x"), (1, "z"), (3, "y"), (None, None)]


@pytest.mark.parametrize(
    ("partition", "counts"),
    [(FIRST, [2, 1, 1, 1]), (SECOND, [2, 1, 1, 1]), (GRID, [2, 1, 2]), (SCORE, [2, 3, 0])],
)
def test_an_event_counts_the_same_after_a_trip_through_json(partition, counts):
    event = OutputEvent(partition, (0, 1))
    stored = event_from_rule(json.loads(json.dumps(event.rule(), allow_nan=False)))
    assert [c.tolist() for c in CellCounter((partition, stored.partition))(BATCH)] == [counts] * 2
    assert str(stored) == str(event)


@given(st.lists(st.floats(), min_size=1), st.sets(st.floats(-9, 9), min_size=1, max_size=5))
def test_bins_follow_their_definition(values, edges):
    bins = Bins(Feature("value", (OUTPUT,)), np.array(sorted(edges)))
    expected = [len(edges) + 1 if math.isnan(v) else sum(v > e for e in edges) for v in values]
    assert bins.place(np.array(values)).tolist() == expected


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ((1,), "output is 3"),
        ((0,), "output is below 3"),
        ((0, 1), "output is at most 3"),
        ((1, 2, 3), "output is at least 3"),
        ((2, 4), "output is in (3, 7.5] or not a number"),
    ],
)
def test_words_say_which_side_an_edge_is_on(cells, words):
    bins = Bins(Feature("value", (OUTPUT,)), np.array([math.nextafter(3, 0), 3, 7.5]))
    assert str(OutputEvent(bins, cells)) == words


def test_a_large_batch_of_scores_falls_in_the_same_cells():
    assert CellCounter((SCORE,))(BATCH * 1000)[0].tolist() == [2000, 3000, 0]


def test_the_lowest_set_bit_is_exact():
    table = Table(5, {OUTPUT: np.array([1.0, -12.0, 0.375, 1 + 2**-52, 5e-324])})
    assert Feature("finest_bit", (OUTPUT,)).values(table).tolist() == [0, 2, -3, -52, -1074]


@pytest.mark.parametrize(
    "damage",
    [
        lambda rule: rule.pop("cells"),
        lambda rule: rule.update(cells=[9]),
        lambda rule: rule.update(cells=[0, 0]),
        lambda rule: rule.update(partition=7),
        lambda rule: rule["partition"].update(edges=[2, 1]),
        lambda rule: rule["partition"].update(operation="eval"),
        lambda rule: rule["partition"].update(columns=[]),
    ],
)
def test_a_damaged_rule_is_refused(damage):
    rule = OutputEvent(FIRST, (0,)).rule()
    damage(rule)
    with pytest.raises(InvalidArgument, match="event"):
        event_from_rule(rule)
