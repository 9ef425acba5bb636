import json
import runpy
import shlex
import sys
from itertools import islice
from pathlib import Path
from random import Random

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import strategies as st

import dpcheck
from dpcheck import Datasets, InvalidArgument, Matching, Pairs, Strings, Tables, Vectors
from dpcheck.auditing.audit import replay
from dpcheck.cli import main
from dpcheck.domains import Domain, Pair

EXAMPLE = Path(__file__).parents[3] / "examples" / "services" / "query_budget.py"
WEIGHTS = {"weight": st.integers(1, 9)}
BITS = Datasets(st.integers(0, 1), 3, public=WEIGHTS)
QUICK = {"epsilon": 1, "seed": 0, "samples": 20_000}


class Counts(Domain):
    def holds(self, pair):
        return not pair.public and abs(pair.first - pair.second) == 1

    def starts(self, random):
        return (Pair(n, n + 1) for n in range(3))


def tables(public):
    pytest.importorskip("polars")
    return Tables({"x": st.booleans()}, user="id", frame="polars", public=public)


DOMAINS = {
    "datasets": lambda public: Datasets(st.booleans(), public=public),
    "vectors": lambda public: Vectors(2, public=public),
    "strings": lambda public: Strings("ab", 3, public=public),
    "tables": tables,
    "pairs": lambda public: Pairs([(0, 1)], public=public),
    "own": lambda public: Counts(public=public),
}


def statistic(data):
    if isinstance(data, str):
        return data.count("b")
    return data["id"].n_unique() if hasattr(data, "columns") else np.sum(data)


def weighted(data, rng, noise=1, weight=1):
    """Private at the default weight only, which comes after parameters that dpcheck fills."""
    return weight * statistic(data) + rng.laplace(0, noise)


@pytest.mark.parametrize("name", DOMAINS)
def test_every_domain_searches_its_public_arguments(name):
    domain = DOMAINS[name](WEIGHTS)
    result = dpcheck.trace(weighted, domain=domain, epsilon=1, seed=0)
    assert result.verdict == "unaccounted"
    assert 2 <= result.public["weight"] <= 9
    assert "weight from integers" in result.searched
    enough = dpcheck.trace(
        weighted, domain=domain, epsilon=1, args={"noise": 9}, samples=60, seed=0
    )
    assert (enough.verdict, enough.total) == ("accounted", pytest.approx(1))


def test_a_pair_is_held_only_with_exactly_the_declared_arguments():
    assert BITS.holds(Pair([], [1], {"weight": 9}))
    for public in ({}, {"weight": 10}, {"weight": 1.0}, {"other": 1}, {"other": 1, "weight": 1}):
        assert not BITS.holds(Pair([], [1], public))
    assert not BITS.holds(Pair([], [1, 1], {"weight": 1}))


def test_listed_pairs_mix_fixed_and_varied_arguments():
    domain = Pairs([(0, 1), (5, 6)], public={"k": [2], **WEIGHTS})
    pairs = list(islice(domain.starts(Random(0)), domain.required))
    assert {(pair.first, *pair.public["k"]) for pair in pairs} == {(0, 2), (5, 2)}
    assert len({pair.public["weight"] for pair in pairs}) > 1


def test_matching_keeps_its_own_arguments_by_position():
    def mechanism(text, word, most, rng, weight=1):
        return weight * text.count("b") + rng.laplace(0, 1)

    result = dpcheck.trace(mechanism, domain=Matching(public=WEIGHTS), epsilon=1, seed=0)
    assert (result.verdict, list(result.public)) == ("unaccounted", ["pattern", "k", "weight"])


def test_a_witness_shows_its_arguments_and_is_tried_again():
    domain = Counts(public=WEIGHTS)
    result = dpcheck.audit(weighted, domain=domain, float_bits=False, **QUICK)
    assert f"weight={result.witness.public['weight']}" in str(result)
    assert replay(weighted, result.witness, **QUICK).verdict == "violation"
    again = dpcheck.audit(weighted, domain=domain, try_first=[result.witness], epsilon=1, seed=1)
    assert again.witness.rule == result.witness.rule


def test_arguments_are_simplified_with_the_inputs():
    domain = Datasets(st.integers(0, 9), public={"queries": st.lists(st.integers(0, 9))})
    pair = Pair([4], [4, 7], {"queries": [1, 5, 2, 3, 8, 4]})
    for _ in range(20):
        pair = next((p for p in domain.simplify(pair) if {5, 8} <= {*p.public["queries"]}), pair)
    assert (pair.first, pair.second, pair.public) == ([], [0], {"queries": [5, 8]})


def test_a_mechanism_may_use_up_its_arguments():
    def answer(rows, queries, rng):
        return [len(rows) + rng.laplace(0, 3) for _ in map(queries.pop, [0] * len(queries))]

    domain = Datasets(st.booleans(), public={"queries": st.lists(st.booleans(), max_size=3)})
    result = dpcheck.trace(answer, domain=domain, epsilon=1, samples=60, seed=0)
    assert (result.verdict, result.total) == ("accounted", pytest.approx(1))


def test_no_proof_covers_one_value_of_a_public_argument():
    def mechanism(rows, rng, weight=1):
        return weight * sum(rows) + rng.laplace(0, 1)

    result = dpcheck.verify(mechanism, domain=BITS, epsilon=1, seed=0)
    assert result.verdict == "unknown"
    assert "public arguments (weight)" in result.reason


MODULE = """
def weighted(rows, rng, weight=1):
    return weight * sum(rows) + int(rng.integers(5))
"""
PROGRAM = """
import json, sys
for line in sys.stdin:
    asked = json.loads(line)
    answer = asked["public"]["weight"] > 5 and bool(asked["input"])
    print(json.dumps({"outputs": [answer] * asked["size"]}), flush=True)
"""


@pytest.mark.parametrize(
    "target",
    [
        ["weights.py:weighted", "--workers", "2"],
        ["weights.py:weighted", "--python", sys.executable],
        ["--command", shlex.join([sys.executable, "program.py"])],
    ],
    ids=["workers", "interpreter", "command"],
)
def test_arguments_go_from_a_domains_text_to_other_processes(target, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weights.py").write_text(MODULE)
    Path("program.py").write_text(PROGRAM)
    domain = "datasets(integers(0, 1), public={weight: integers(0, 9)})"
    words = ["--epsilon", "1", "--domain", domain, "--seed", "0", "--json", "report.json"]
    result = CliRunner().invoke(main, ["audit", *target, *words, "--samples", "20000"])
    (check,) = json.loads(Path("report.json").read_text())["checks"]
    assert (result.exit_code, check["verdict"]) == (1, "violation")
    assert f"weight={check['witness']['public']['weight']}" in result.stdout


@pytest.mark.parametrize(
    ("public", "more", "cause"),
    [
        ({"weight": [1, 2]}, {}, r"public\['weight'\] must be a Hypothesis strategy"),
        ({"weight": st.integers}, {}, "must be a Hypothesis strategy"),
        (st.integers(), {}, "public must map"),
        ({1: st.integers()}, {}, "public must map"),
        ({"weight": st.nothing()}, {}, "no values of the argument 'weight'"),
        (WEIGHTS, {"args": {"weight": 2}}, "public and args give `weight`"),
        ({"size": st.integers()}, {"batched": True}, "public and batched=True give `size`"),
        ({"wieght": st.integers()}, {}, "public names `wieght`, which is not one of its param"),
        ({"data": st.integers()}, {}, "already gives `data`"),
    ],
)
@pytest.mark.parametrize("name", ["vectors", "own"])
def test_bad_arguments_name_the_cause(name, public, more, cause):
    with pytest.raises((InvalidArgument, dpcheck.TargetError), match=cause):
        dpcheck.audit(weighted, domain=DOMAINS[name](public), **QUICK, **more)


@pytest.mark.parametrize(
    ("starts", "cause"),
    [
        ([(0, 1)], "must yield Pair"),
        ([], "no two different inputs"),
        ([Pair(0, 0)], "no two different inputs"),
        ([Pair(0, 5)], "no two different inputs"),
    ],
)
@pytest.mark.parametrize("check", [dpcheck.audit, dpcheck.trace])
def test_a_domain_that_suggests_no_neighbours_is_an_error(check, starts, cause):
    class Near(Domain):
        def holds(self, pair):
            return abs(pair.first - pair.second) <= 1

        def starts(self, random):
            return iter(starts)

    with pytest.raises(InvalidArgument, match=cause):
        check(weighted, domain=Near(), **QUICK)


def test_the_example_of_a_service_finds_the_queries_that_overspend():
    example = runpy.run_path(str(EXAMPLE))

    def traced(name, queries, **changed):
        settings = {"samples": 100, "seed": 0, **example["CLAIM"], **changed}
        args = {"service": example[name], **queries}
        return dpcheck.trace(example["session"], args=args, **settings)

    faulty = traced("ForgetfulService", {})
    assert faulty.verdict == "unaccounted"
    assert len(faulty.public["queries"]) >= 3
    ages = Datasets(st.integers(0, 99), max_size=5)
    assert traced("Service", faulty.public, domain=ages).verdict == "accounted"
