"""The catalogue of noise families drives all three checks, on a count that moves by 1."""

import math
import runpy

import numpy as np
import pytest
from scipy import stats

from dpcheck import Pairs, Vectors, audit, trace
from dpcheck.core.budget import Budget
from dpcheck.core.families import BEYOND_REACH, FAMILIES, GAUSSIAN, GEOMETRIC, LAPLACE, Price
from dpcheck.core.problem import Problem
from dpcheck.noise import primitives
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.outcome import Proved
from dpcheck.verification.prover import prove

SCALE = 0.8
TIGHT = {
    Price.LINEAR: ("epsilon", 1 / SCALE),
    Price.GAUSSIAN: ("mu", 1 / SCALE),
    Price.DISCRETE_GAUSSIAN: ("rho", 1 / SCALE**2 / 2),
}
WITHOUT_A_SAMPLER = {"uniform": "rng.random(size)", "discrete Gaussian": "bell(rng, size)"}
PROGRAM = """\
import numpy as np
import dpcheck

POINTS = np.arange(-9, 10)

def bell(rng, size):
    weights = np.exp(-((POINTS / {scale}) ** 2) / 2)
    return rng.choice(POINTS, size, p=weights / weights.sum())

dpcheck.declare_noise(bell, "gaussian", scale={scale}, value=0)

def count(x, rng, size):
    return x[0] + ({noise})
"""


def draw(family):
    """Source that draws `size` numbers of it at `SCALE`."""
    if family.sampler:
        values = {"loc": 0, "scale": SCALE, "p": -math.expm1(-1 / SCALE)}
        return f"rng.{family.sampler}({', '.join(str(values[p]) for p in family.parameters)}, size)"
    halves = [f"{draw(half)} - {draw(half)}" for half in FAMILIES if half.difference is family]
    return halves[0] if halves else WITHOUT_A_SAMPLER[family.name]


@pytest.fixture
def counting(tmp_path, monkeypatch):
    monkeypatch.setattr(primitives, "_declared", {})

    def load(family):
        (path := tmp_path / "counting.py").write_text(
            PROGRAM.format(scale=SCALE, noise=draw(family))
        )
        return runpy.run_path(str(path))["count"]

    return load


def verdicts(function, **claim):
    """Whether it is proved, and what a trace and an audit say."""
    domain, settings = Vectors(1, low=0, high=1), {"seed": 0, **claim}
    conjecture = Conjecture.of(Problem.checked(function, domain, **settings))
    pair = Pairs([([0], [1])])
    return (
        isinstance(prove(conjecture, Budget()), Proved),
        trace(function, domain=domain, samples=30, **settings).verdict,
        audit(function, domain=pair, samples=4_000, float_bits=False, **settings).verdict,
    )


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_the_right_claim_is_never_refuted_and_a_smaller_one_never_passed(family, counting):
    function = counting(family)
    parameter, tight = TIGHT.get(family.price, ("epsilon", 2))
    if family.price:
        proved, *others = verdicts(function, **{parameter: tight * (1 + 1e-9)})
        assert others == ["accounted", "not_refuted"]
        assert proved or family not in (LAPLACE, GAUSSIAN, GEOMETRIC)
    selects = family.sampler in ("gumbel", "exponential")  # Followed, and pay only in a selection.
    traced = "unaccounted" if family.price or selects else "inconclusive"
    assert verdicts(function, **{parameter: tight * 0.6}) == (False, traced, "violation")


@pytest.mark.parametrize("family", [f for f in FAMILIES if f.tail], ids=lambda family: family.name)
def test_a_tail_is_that_of_the_sampler_and_ends_within_reach(family):
    size = 20_000
    noise = eval(draw(family), {"rng": np.random.default_rng(0), "size": size})
    for x in (0, 0.5, 1, 2):
        for beyond in (noise > x, noise < -x):
            assert stats.binomtest(beyond.sum(), size, family.tail(x, SCALE)).pvalue > 1e-4
    assert 2 * family.tail(family.reach * SCALE, SCALE) < BEYOND_REACH
