import numpy as np
import pytest

from dpcheck.reports.difference import marked


def written(pieces):
    return "".join(f"<{p.text}>" if p.role in ("differs", "absent") else p.text for p in pieces)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("abab", "abbb", ['"ab<a>b"', '"ab<b>b"']),
        ([1, 2, 3], [1, 3], ["[1, <2>, 3]", "[1, <nothing>, 3]"]),
        ([], [0], ["[<nothing>]", "[<0>]"]),
        ([5, 5], [5, 5, 5], ["[5, 5, <nothing>]", "[5, 5, <5>]"]),
        (np.array([np.nan, 0]), np.array([np.nan, 1]), ["[nan, <0.0>]", "[nan, <1.0>]"]),
        ({"a": 1, "b": 2}, {"a": 1, "b": 3}, ["{'a': 1, <'b': 2>}", "{'a': 1, <'b': 3>}"]),
        (0, 1, ["<0>", "<1>"]),
    ],
)
def test_only_the_difference_is_marked(first, second, expected):
    assert [written(side) for side in marked(first, second)] == expected


def test_a_long_input_shrinks_to_the_neighbourhood_of_its_difference():
    first, _ = marked([0.5] * 1500 + [0] + [0.5] * 1477, [0.5] * 2978)
    assert "0.5, <0>, 0.5" in written(first)
    assert "1,488 more" in written(first)
    assert len(written(first)) < 200
