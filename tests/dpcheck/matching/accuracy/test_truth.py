import math
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck.failure_rates import UnreadableAnswer
from dpcheck.matching.accuracy.results import AccuracyClaim
from dpcheck.matching.accuracy.truth import TextGrader, true_distances
from dpcheck.targets.jobs import Raised

# The windows are at distances 0, 1, 2, 3, 4, 4; k = 1, and up to 2 is allowed.
TEXT, PATTERN = "aaaabbbbb", "aaaa"
Counted = namedtuple("Counted", "count witness")
Where = namedtuple("Where", "found position")


@dataclass
class Report:
    positions: tuple


def kind(query, output, text=TEXT, require_witness=True):
    claim = AccuracyClaim(query, PATTERN, 1, len(text), 2, 0.05, require_witness=require_witness)
    grader = TextGrader(claim, text)
    if isinstance(output, Raised):
        return next(iter(grader([output]).faults))
    fault = grader.fault(output)
    return fault and fault.kind


@given(st.text("abé😀", min_size=1, max_size=8), st.text("abé😀", max_size=20), st.booleans())
def test_distances_are_hamming_distances(pattern, rest, ascii_only):
    if ascii_only:
        pattern, rest = (s.replace("é", "c").replace("😀", "d") for s in (pattern, rest))
    text = rest + pattern[::-1]
    expected = [
        sum(a != b for a, b in zip(text[i:], pattern, strict=False)) for i in range(len(rest) + 1)
    ]
    assert true_distances(text, pattern).tolist() == expected


@pytest.mark.parametrize("m", [255, 256, 257])
def test_distances_do_not_overflow(m):
    assert set(true_distances("a" * 600, "b" * m).tolist()) == {m}


def test_symbols_that_agree_in_their_low_byte_differ():
    assert true_distances("a", chr(ord("a") + 256)).tolist() == [1]


def shapes_of_yes(i):
    row = np.array([(True, i)], [("f0", bool), ("f1", int)])[0]
    pairs = [(True, i), [1, i], (i, True), np.array([1, i]), row, Where(True, i)]
    return [i, float(i), np.int64(i), np.array(i), {"found": True, "witness": i}, *pairs]


@pytest.mark.parametrize(("position", "expected"), [(0, None), (2, None), (3, "wrong witness")])
def test_every_shape_of_yes_is_read_alike(position, expected):
    assert {kind("exists", output) for output in shapes_of_yes(position)} == {expected}


@pytest.mark.parametrize(
    "no",
    [None, -1, math.inf, math.nan, False, np.ma.masked, (False, None), (0, -1), {"witness": None}],
)
def test_every_shape_of_no_is_read_alike(no):
    assert kind("exists", no) == "missed"
    assert kind("exists", no, text="aabbbb") is None


@pytest.mark.parametrize(
    ("query", "output", "expected"),
    [
        ("exists", (True, None), "no witness"),
        ("exists", 6, "wrong witness"),
        ("exists", -6, "wrong witness"),
        ("exists", 10**30, "wrong witness"),
        ("exists", Raised("IndexError", "oops"), "raised"),
        ("count", (2, 0), None),
        ("count", Counted(3, 2), None),
        ("count", {"count": 2.5, "witness": 1}, None),
        ("count", (1, 0), "missed"),
        ("count", 0, "missed"),
        ("count", (math.nan, 0), "missed"),
        ("count", (4, 0), "too far"),
        ("count", (2, 3), "wrong witness"),
        ("count", (2, -1), "no witness"),
        ("report", [0, 1], None),
        ("report", {2, 1, 0}, None),
        ("report", range(3), None),
        ("report", Report((0, 1)), None),
        ("report", {"positions": [0.0, 1.0]}, None),
        ("report", [(0, 4), (1, 5)], None),
        ("report", [{"start": 0}, {"start": 1}], None),
        ("report", [Where(True, 0), Where(True, 3)], "too far"),
        ("report", (np.array([0, 1]),), None),
        ("report", np.array([0, 1, -1, -1]), None),
        ("report", np.ma.array([0, 1, 5], mask=[0, 0, 1]), None),
        ("report", np.arange(6) < 2, None),
        ("report", [1, 1, 1, 0, 0, 0], None),
        ("report", [1, 1, 1, 1, 0, 0], "too far"),
        ("report", [0, 1, 3], "too far"),
        ("report", [0, 2], "missed"),
        ("report", [], "missed"),
        ("report", None, "missed"),
        ("report", [0, 1, 6], "no window"),
        ("report", [0, 1, -6], "no window"),
        ("locate", [2], None),
        ("locate", [], "missed"),
        ("locate", [0, 4], "too far"),
    ],
)
def test_the_problem_definitions(query, output, expected):
    assert kind(query, output) == expected


@pytest.mark.parametrize(
    ("start", "expected"), [(0, "missed"), (1, None), (3, None), (4, "missed")]
)
def test_to_locate_is_to_share_a_symbol_with_every_match(start, expected):
    assert kind("locate", [start], "a" * 8) == expected


@pytest.mark.parametrize(("text", "mask"), [("aaaa", [1]), ("aaaaa", [1, 1]), ("bbbbb", [0, 0])])
def test_a_short_mask_of_integers_is_not_taken_for_positions(text, mask):
    with pytest.raises(UnreadableAnswer, match="positions or a mask"):
        kind("report", mask, text)
    assert kind("report", list(map(bool, mask)), text) is None


def test_without_a_witness_the_answer_is_judged_alone():
    assert kind("exists", True, require_witness=False) is None
    assert kind("exists", None, require_witness=False) == "missed"
    assert kind("exists", 170, require_witness=False) is None
    with pytest.raises(UnreadableAnswer, match="0 may mean no or the first window"):
        kind("exists", 0, require_witness=False)
    assert kind("exists", 1, text="abbbb", require_witness=False) == "too far"
    assert kind("count", 3, require_witness=False) is None


@pytest.mark.parametrize(
    ("query", "output"),
    [
        ("exists", True),
        ("exists", "yes"),
        ("exists", 1.5),
        ("exists", [0, 1, 2]),
        ("exists", (5, 8)),
        ("exists", (0, 4)),
        pytest.param("exists", 10**5000, id="huge position"),
        ("count", (10**5000, 0)),
        ("count", (2, -(10**5000))),
        ("report", [10**5000]),
        ("report", [1, 1, 0, 0, 0, 0, 0, 0, 0]),
        ("report", ([1], [1])),
        ("count", 2),
        ("count", True),
        ("count", {"total": 2}),
        ("report", 3),
        ("report", "01"),
        ("report", [0.5]),
        ("report", [[0], [1, 2]]),
        ("report", [True, False]),
    ],
)
def test_what_is_no_answer_is_neither_right_nor_wrong(query, output):
    with pytest.raises(UnreadableAnswer):
        kind(query, output)
