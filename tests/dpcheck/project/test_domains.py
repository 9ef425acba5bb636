import datetime
import math
import re
from pathlib import Path

import numpy as np
import pytest

from dpcheck import InvalidArgument, Matching, Strings, TargetError, Vectors
from dpcheck.domains import Domain, Pair
from dpcheck.project.domains import parse_domain, parse_value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("matching", Matching()),
        (" Matching() ", Matching()),
        ("matching(alphabet=acgt, max_text=12)", Matching("acgt", 12)),
        ("strings('a:b', 8)", Strings("a:b", 8)),
        ("dpcheck.Vectors(5, differ='all')", Vectors(5, "all")),
        ("vectors(5, differ=monotone)", Vectors(5, "monotone")),
        ("vectors(2, low=-1.5, allow_nan=true)", Vectors(2, low=-1.5, allow_nan=True)),
    ],
)
def test_text_builds_the_domain_that_python_would(text, expected):
    assert parse_domain(text) == expected


def test_rows_come_from_nested_strategies():
    domain = parse_domain("datasets(tuples(integers(0, 9), st.booleans()), 3, relation=replace)")
    assert (domain.max_size, domain.relation) == (3, "replace")
    assert repr(domain.rows) == "tuples(integers(min_value=0, max_value=9), booleans())"


def test_dates_can_bound_a_strategy():
    domain = parse_domain("datasets(dates(date(2020, 1, 1), date(2020, 12, 31)))")
    assert domain.holds(Pair([], [datetime.date(2020, 6, 17)]))
    assert not domain.holds(Pair([], [datetime.date(2021, 1, 1)]))


def test_pairs_hold_literals_and_arrays():
    domain = parse_domain(
        "pairs([(array([0.0]), array([-inf])), ({'a': b'x'}, {1})], public={k: 1})"
    )
    assert domain.holds(Pair(np.array([0.0]), np.array([-math.inf]), {"k": 1}))
    assert domain.holds(Pair({"a": b"x"}, {1}, {"k": 1}))


def test_the_examples_in_the_manual_parse():
    manual = (Path(__file__).parents[3] / "docs" / "domains.md").read_text(encoding="utf-8")
    examples = re.findall(r"`((?:matching|strings|vectors|datasets|tables|pairs)\(.*?)`", manual)
    assert len(examples) > 5
    assert all(isinstance(parse_domain(example), Domain) for example in examples)


def test_any_other_domain_is_imported(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_domains.py").write_text("import dpcheck\nSHORT = dpcheck.Strings('xy', 2)")
    assert parse_domain("my_domains:SHORT", tmp_path) == Strings("xy", 2)
    with pytest.raises(TargetError, match="LONG"):
        parse_domain("my_domains.py:LONG", tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "unknown domain"),
        ("vector(3)", "did you mean 'vectors'"),
        ("vectors", r"'length'.*example: vectors\(5"),
        ("vectors:5", r"example: vectors\(5"),
        ("vectors(3", "brackets"),
        ("vectors(0)", "length"),
        ("vectors(3, difer=all)", "did you mean 'differ'"),
        ("vectors(3, low=0, low=1)", "low is given twice"),
        ("vectors(1 + 1)", "only literals"),
        ("vectors(2).length", "one call"),
        ("datasets(integer(0, 1))", "did you mean 'integers'"),
        ("datasets(integers(5, 1))", "max_value=1"),
        ("datasets(integers)", "strategy"),
        ("pairs([({[1]: 2}, 1)])", "unhashable"),
    ],
)
def test_a_mistake_is_named(text, cause):
    with pytest.raises(InvalidArgument, match=cause):
        parse_domain(text)


@pytest.mark.parametrize("call", ["open({path!r}, 'w')", "np.save({path!r}, 1)"])
def test_nothing_is_evaluated(tmp_path, call):
    with pytest.raises(InvalidArgument, match="unknown function"):
        parse_domain(f"pairs([({call.format(path=str(tmp_path / 'made'))}, 1)])")
    assert list(tmp_path.iterdir()) == []


def test_a_value_is_read_as_in_a_domain():
    assert parse_value(" {a: [1, -inf], b: (true, word)}") == {
        "a": [1, -math.inf],
        "b": (True, "word"),
    }
    for text in ("", "1 + 1", "{[1]}", "open('x')"):
        with pytest.raises(InvalidArgument, match="value"):
            parse_value(text)


@pytest.mark.parametrize(
    "rows", ["tuples(" * 150 + "none()" + ")" * 150, "none()|" * 900 + "none()"]
)
def test_a_domain_that_is_nested_too_deeply_is_named(rows):
    with pytest.raises(InvalidArgument, match="nested more than 100 deep"):
        parse_domain(f"datasets({rows})")


@pytest.mark.parametrize(
    "text",
    [
        "datasets(integers(0, 9), ",
        "vectors(2, ",
        "strings(ab, 2, ",
        "tables({age: integers(0, 9)}, ",
        "pairs([(0, 1)], ",
    ],
)
def test_every_domain_takes_public_arguments(text):
    assert "low" in str(parse_domain(text + "public={low: integers(0, 9), name: just(a)})"))
