import dataclasses
import datetime as dt
import json
import math
import multiprocessing
import subprocess
import sys
from itertools import islice
from random import Random

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dpcheck import Datasets, audit
from dpcheck.domains import Pair, backend, generate
from dpcheck.domains.base import identity
from dpcheck.domains.choices import NoValue
from dpcheck.domains.encoding import encode
from dpcheck.domains.generate import examples

digits = st.integers(0, 9)


@dataclasses.dataclass(frozen=True)
class Visit:
    day: dt.date
    cost: float


@st.composite
def intervals(draw):
    start = draw(st.integers(0, 1000))
    end = draw(st.integers(start, start + 50))
    assume(end != 7)
    return {"end": end, "start": start}


# Each strategy, its membership written independently, and values outside it.
STRATEGIES = {
    "filter": (
        st.integers(0, 10**6).filter(lambda n: n % 3 == 1),
        lambda n: type(n) is int and 0 <= n <= 10**6 and n % 3 == 1,
        [3, 10**6 + 3, -2, 1.0, True],
    ),
    "floats": (
        st.floats(0, 1, exclude_max=True),
        lambda x: type(x) is float and 0 <= x < 1,
        [1.0, -0.0, math.nan, 0],
    ),
    "map": (
        st.lists(digits.map(lambda n: 2 * n), max_size=6),
        lambda row: len(row) <= 6 and set(row) <= set(range(0, 20, 2)),
        [[1], [20], [0] * 7, (0,)],
    ),
    "unique": (
        st.lists(digits, min_size=2, max_size=7, unique=True),
        lambda row: 2 <= len(row) == len(set(row) & set(range(10))) <= 7,
        [[1, 1], [1], list(range(8))],
    ),
    "composite": (
        intervals(),
        lambda row: 0 <= row["end"] - row["start"] <= 50 and row["end"] != 7,
        [{"end": 1, "start": 2}, {"end": 7, "start": 0}, {"end": 51, "start": 0}],
    ),
    "flatmap": (
        st.integers(1, 4).flatmap(lambda n: st.lists(st.integers(0, 99), min_size=n, max_size=n)),
        lambda row: 1 <= len(row) <= 4 and set(row) <= set(range(100)),
        [[], [0] * 5],
    ),
    "records": (
        st.lists(st.tuples(st.sampled_from("abc"), st.none() | st.integers(-5, 500)), max_size=5),
        lambda row: len(row) <= 5 and all(g in "abc" and -5 <= (x or 0) <= 500 for g, x in row),
        [[("d", 0)], [("a", 501)], [["a", 0]]],
    ),
    "dataclass": (
        st.builds(Visit, st.dates(dt.date(2020, 1, 1), dt.date(2021, 1, 1)), st.floats(1, 9)),
        lambda row: 1 <= row.cost <= 9 and dt.date(2020, 1, 1) <= row.day <= dt.date(2021, 1, 1),
        [Visit(dt.date(2021, 1, 2), 1.0), Visit(dt.date(2020, 1, 1), 0.0)],
    ),
    "dictionary": (
        st.dictionaries(digits, st.floats(0, 1), max_size=4),
        lambda row: len(row) <= 4 and all(0 <= k <= 9 and 0 <= x <= 1 for k, x in row.items()),
        [{10: 0.0}, {0: 2.0}],
    ),
    "array": (
        st.lists(st.floats(-1, 1), min_size=3, max_size=3).map(np.array),
        lambda row: row.shape == (3,) and np.abs(row).max() <= 1,
        [np.zeros(4), np.array([0, 0, 2.0])],
    ),
}


def explored(domain, count=25):
    random = Random(1)
    pairs = list(islice(domain.starts(random), count))
    for _ in range(2 * count):
        pairs.append(domain.mutate(random.choice(pairs[-count:]), random))
    return pairs + [simpler for pair in pairs[-3:] for simpler in domain.simplify(pair)]


@pytest.mark.parametrize("name", STRATEGIES)
def test_edited_rows_belong_to_their_strategy_and_others_are_refused(name, monkeypatch):
    monkeypatch.setattr(generate, "_SWEEP_DRAWS", 100)  # A refusal waits for the whole sweep.
    strategy, belongs, strangers = STRATEGIES[name]
    pairs = explored(Datasets(strategy, 6), 10)
    rows = {identity(row): row for pair in pairs for row in pair.first + pair.second}
    assert all(map(belongs, rows.values()))
    assert rows.keys() - set(map(identity, examples(strategy, 300, 0)))
    unused = Datasets(strategy, 6)
    assert all(map(unused.holds, pairs))
    assert not any(unused.holds(Pair([], [row])) for row in strangers)


def test_a_map_that_hides_its_choices_gets_a_larger_pool():
    domain = Datasets(st.integers(0, 10**6).map("#{}".format), 2)
    pairs = explored(domain)
    assert all(map(domain.holds, pairs))
    assert len({pair.second[-1] for pair in islice(domain.starts(Random(0)), 700)}) > 300
    assert not domain.holds(Pair([], ["#-1"]))


@pytest.mark.parametrize(
    ("rows", "saved"),
    [
        (st.integers(0, 10**6).map("#{}".format), "#679482"),
        (st.floats(0, 100).map(lambda x: round(x * 3, 3)), 98.381),
        (st.binary().map(bytes.hex), "57a3667dfcad"),
    ],
)
def test_a_row_that_the_first_release_drew_still_belongs(rows, saved):
    assert Datasets(rows).holds(Pair([], [saved]))


def test_records_keep_their_keys_in_order_and_stay_editable():
    record = st.fixed_dictionaries({"z": st.integers(0, 999), "name": st.text("xy"), "a": digits})
    domain = Datasets(st.lists(record, max_size=3), 3)
    rows = [row for pair in explored(domain, 10) for user in pair.second for row in user]
    assert {tuple(row) for row in rows} == {("z", "name", "a")}
    assert domain.holds(Pair([], [[{"z": 617, "name": "yx", "a": 3}] * 2]))
    assert all(domain.holds(Pair([], [[row]])) for row in examples(record, 10, 99))


def test_an_answer_outside_a_choice_makes_no_value():
    with pytest.raises(NoValue):
        backend.draw(digits, lambda choice: 10)


def test_edited_witnesses_belong_in_a_new_process():
    rows = "st.lists(st.tuples(st.sets(st.sampled_from('abcd')), st.floats(0, 9)), max_size=4)"
    stored = [encode([p.first, p.second]) for p in explored(Datasets(eval(rows), 4), 6)]
    script = f"""
import json, sys
from hypothesis import strategies as st
from dpcheck.domains import Datasets, Pair, encoding
domain = Datasets({rows}, 4)
print(sum(domain.holds(Pair(*pair)) for pair in encoding.decode(json.load(sys.stdin))))
"""
    held = subprocess.check_output(
        [sys.executable, "-c", script], input=json.dumps(stored).encode()
    )
    assert int(held) == len(stored)


@pytest.mark.parametrize(
    ("strategy", "simplest"),
    [
        (st.integers(0, 120), 0),
        (st.integers(-9, 9), 0),
        (st.floats(-9, -2), -2),
        (st.integers(0, 99).filter(lambda n: n % 2), 1),
        (st.tuples(st.lists(digits), st.booleans(), st.sampled_from("xy")), ([], False, "x")),
    ],
)
def test_the_simplest_value_comes_first(strategy, simplest):
    assert examples(strategy, 3, 0)[0] == simplest


@pytest.fixture(params=["steered", "fallback"])
def either_way(request, monkeypatch):
    if request.param == "fallback":
        monkeypatch.setattr(backend, "ConjectureData", None)
        generate.steering.cache_clear()
        with pytest.warns(UserWarning, match="cannot steer Hypothesis"):
            assert generate.steering() is None
    yield
    generate.steering.cache_clear()


@pytest.mark.usefixtures("either_way")
def test_values_depend_on_the_seed_alone(tmp_path, monkeypatch):
    before = examples(st.integers(0, 10**6), 100, 5)
    (tmp_path / "has_constants.py").write_text(f"SECRETS = {list(range(777_000, 777_050))}")
    monkeypatch.syspath_prepend(tmp_path)
    __import__("has_constants")

    @settings(max_examples=2, database=None, deadline=None)
    @given(st.data())
    def inside_a_test(data):
        assert examples(st.integers(0, 10**6), 100, 5) == before
        assert data.draw(digits) in range(10)

    inside_a_test()
    assert len(before) == 100
    assert before != examples(st.integers(0, 10**6), 100, 6)


def convicts_len():
    result = audit(len, epsilon=1, domain=Datasets(st.integers(0, 2), 2), seed=0, samples=1000)
    assert result.verdict == "violation"


@pytest.mark.usefixtures("either_way")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
def test_an_audit_runs_again_in_a_forked_process():
    convicts_len()
    child = multiprocessing.get_context("fork").Process(target=convicts_len, daemon=True)
    child.start()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


def test_a_domain_that_was_used_before_suggests_the_same_pairs():
    domain = Datasets(st.lists(digits), 4, "replace")
    assert [p.key for p in explored(domain, 20)] == [p.key for p in explored(domain, 20)]


def running_float32(rows):
    with np.errstate(over="ignore"):
        return float(np.cumsum(np.float32([0, *rows]))[-1].clip(-1e38, 1e38)) / 1e38


def first_owners(users):
    return len({next(i for i, u in enumerate(users) if v in u) for u in users for v in u})


def lonely_total(rows):
    return sum(x for group, x in rows if [g for g, _ in rows].count(group) > 1)


@pytest.mark.parametrize(
    ("statistic", "domain", "jump"),
    [
        (running_float32, Datasets(st.floats(-1e38, 1e38), 11), 1.99),
        (first_owners, Datasets(st.lists(digits)), 9),
        (lambda users: sum(len(set(u)) for u in users), Datasets(st.lists(st.integers(0, 19))), 20),
        (lonely_total, Datasets(st.tuples(digits, st.integers(0, 100))), 200),
        (lambda rows: np.median(rows or [0]), Datasets(st.integers(-50, 50), min_size=9), 50),
    ],
)
def test_early_starts_reach_the_worst_case(statistic, domain, jump):
    pairs = islice(domain.starts(Random(0)), 60)
    assert max(abs(statistic(p.first) - statistic(p.second)) for p in pairs) >= jump


def test_simplifying_ends_at_the_simplest_pair():
    domain = Datasets(st.lists(digits), 5)
    pair = Pair([[9, 3], [4]], [[9, 3], [7, 7, 1], [4]])
    for _ in range(20):
        pair = next(iter(domain.simplify(pair)), pair)
    assert (pair.first, pair.second, list(domain.simplify(pair))) == ([], [[]], [])
