import dataclasses
import datetime
import enum
import functools
import math
import re
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck.guidance.constants import adjacent, constants_in
from dpcheck.guidance.strings import spelled_by

LIMITS = {"cost": {"most": 7_101}}
settings = types.ModuleType("settings")
settings.__file__, settings.EDGE, settings.UNREAD = __file__, 7_102, 9_999


@dataclasses.dataclass(slots=True)
class Config:
    edge: int


class Band(enum.Enum):
    LOW = 7_107


class Counter:
    LIMIT = 7_108

    def __init__(self):
        self.edges = np.array([7_109])

    def __call__(self, rows):
        return len(rows)


def helper(x):
    return x > 7_103


def closure(edge):
    return lambda x: x > edge


def found_in(*roots):
    return constants_in(roots, lambda file: file == __file__)


@pytest.mark.parametrize(
    ("root", "constant"),
    [
        (lambda x: x > LIMITS["cost"]["most"], 7_101),
        (lambda x: x > settings.EDGE, 7_102),
        (lambda rows: [helper(x) for x in rows], 7_103),
        (closure(7_104), 7_104),
        (lambda x, edge=7_105: x > edge, 7_105),
        (functools.partial(helper, Config(7_106)), 7_106),
        (lambda x: x > Band.LOW.value, 7_107),
        (Counter(), 7_108),
        (Counter().__call__, 7_109),
        (functools.cache(closure(7_110)), 7_110),
        (lambda day: day == datetime.date(2024, 2, 29), datetime.date(2024, 2, 29)),
        (lambda country: country in {"NO", "SE"}, "SE"),
        (np.datetime64("2024-03-01"), datetime.datetime(2024, 3, 1)),
    ],
)
def test_a_constant_is_found_wherever_it_is_kept(root, constant):
    assert constant in found_in(root)


def test_settings_that_the_code_never_names_are_left_out():
    assert 9_999 not in found_in(lambda x: x > settings.EDGE)


def test_none_of_the_users_code_is_run():
    class Touchy:
        def __getattribute__(self, name):
            raise AssertionError(name)

        def __iter__(self):
            raise AssertionError

    loop = [Touchy(), 7_111]
    loop.append(loop)
    assert 7_111 in found_in(loop)


def test_what_no_input_could_hold_is_left_out():
    assert found_in([math.inf, math.nan, 10**100, "x" * 10_000, None]) == []


def test_adjacent_values_lie_on_both_sides():
    assert {4, 6} <= set(adjacent(5))
    assert math.nextafter(0.5, 1) in adjacent(0.5)
    assert datetime.date(2024, 2, 29) in adjacent(datetime.date(2024, 3, 1))
    assert adjacent(datetime.date.max) == []
    assert "NORTH" in adjacent("north")


def test_a_docstring_is_no_constant():
    def documented():
        """At most 7112."""
        return "kept"

    assert found_in(documented) == found_in(documented.__code__) == ["kept"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("pay <= 48_200 and age > -3", 48_200),
        ("149.99", 149.99),
        ("select * from t where day >= '2021-04-06'", datetime.date(2021, 4, 6)),
        ("at < '2021-04-06 09:30'", datetime.datetime(2021, 4, 6, 9, 30)),
        ("select count(*) from orders " + "join t " * 20 + "where s like '%on hold%'", "on hold"),
        ("NO, SE, FI", "SE"),
    ],
)
def test_a_string_spells_its_values(text, value):
    assert value in spelled_by(text)


@pytest.mark.parametrize(
    "pattern", [r"^E1[01]\d$", r"(?:GET|PUT) /a\.b\s+\w{3,}", r"(?i)\berr(or)?[^x]$", "[A-Z]{2}-*"]
)
def test_a_regular_expression_spells_a_match(pattern):
    (found,) = found_in(re.compile(pattern))
    assert any(re.fullmatch(pattern, str(each)) for each in spelled_by(found))


@given(st.text("a1-.e'()[]{}|\\^?*:", max_size=40))
def test_any_string_can_be_read(text):
    assert all(not isinstance(each, float) or math.isfinite(each) for each in spelled_by(text))
