import datetime
from decimal import Decimal

import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, Vectors
from dpcheck.guidance.edges import EdgeSearch, Reading

YEARS = datetime.datetime(2020, 1, 1, 5), datetime.datetime(2030, 1, 1)


def bisected(domain, statistic):
    """The probes, and those of them that stand on an edge."""
    search, probes, on_edges = EdgeSearch(domain), [], []
    while search.has_probe():
        probes.append(pair := search.probe())
        assert domain.holds(pair)
        shift = statistic(pair.second) - statistic(pair.first)
        on_edges += search.read(pair, Reading.of([float(shift)]))
    return probes, on_edges


@pytest.mark.parametrize(
    ("rows", "edge"),
    [
        (st.integers(-(10**6), 10**6), -73_219),
        (st.floats(0, 50), 37.451),
        (st.floats(min_value=0, allow_infinity=False), 52_000.25),
        (st.decimals(0, 5_000, places=2), Decimal("149.99")),
        (st.dates(), datetime.date(1987, 6, 5)),
        (st.datetimes(*YEARS), datetime.datetime(2024, 3, 9, 17, 30, 1)),
        (st.times(), datetime.time(17, 30)),
        (st.timedeltas(datetime.timedelta(0), datetime.timedelta(9)), datetime.timedelta(2, 77)),
    ],
)
def test_an_edge_is_found_exactly(rows, edge):
    probes, on_edges = bisected(Datasets(rows), lambda rows: sum(1 + (x >= edge) for x in rows))
    assert [edge] in [pair.second for pair in on_edges]
    assert len(probes) < 60


def test_a_size_and_a_level_are_edges_too():
    _, on_edges = bisected(Datasets(st.booleans(), 900), lambda rows: min(len(rows), 613))
    assert {len(pair.first) for pair in on_edges} == {612, 613}
    _, on_edges = bisected(Vectors(2), lambda counts: min(counts[0], 4_321))
    assert {pair.first[0] for pair in on_edges} == {4_320, 4_321}


def test_a_sum_is_not_bisected():
    probes, on_edges = bisected(Datasets(st.integers(1, 10**6)), sum)
    assert not on_edges
    assert len(probes) < 20
