"""The audit of a sampler against its law."""

import math

import numpy as np
import pytest
from scipy import stats

from dpcheck import InvalidArgument, TargetError
from dpcheck.goodness_of_fit import judge
from dpcheck.goodness_of_fit.audit import _tested, audit_noise
from dpcheck.goodness_of_fit.laws import cut
from dpcheck.project.laws import parse_law
from dpmatch import noise

NORMAL, LAPLACE = stats.norm(), stats.laplace()


class DiscreteGaussian(stats.rv_discrete):
    def _pmf(self, k):
        return np.exp(-(k**2) / 18) / math.sqrt(18 * math.pi)


def normal(rng, size):
    return rng.normal(size=size)


def cut_off(rng, size):
    drawn = rng.normal(size=2 * size)
    return drawn[abs(drawn) < 4][:size]


def correlated(rng, size):
    drawn = rng.normal(size=size + 1)
    return (drawn[1:] + 0.02 * drawn[:-1]) / math.hypot(1, 0.02)


@pytest.mark.parametrize(
    ("sampler", "law", "event"),
    [
        (lambda rng, size: rng.laplace(0, 1.02, size), LAPLACE, " or x > "),
        (lambda rng, size: np.rint(rng.laplace(0, 5, size)), stats.dlaplace(1 / 5), "x = 0:"),
        (cut_off, NORMAL, ": 0 of"),
        (correlated, NORMAL, "neighbouring draws"),
    ],
)
def test_two_million_draws_show_a_slight_fault(sampler, law, event):
    result = audit_noise(sampler, law=law, samples=2_000_000, seed=0)
    assert result.verdict == "violation"
    assert event in result.evidence


@pytest.mark.parametrize(
    ("sampler", "law", "event"),
    [
        (lambda size: normal(np.random.default_rng(0), size), NORMAL, "successive calls"),
        (lambda rng, size: rng.normal(size=size).round(2), NORMAL, "x "),
        (lambda rng, size: np.append(normal(rng, size - 1), np.nan), NORMAL, "such as nan"),
        (normal, stats.dlaplace(1), "never gives"),
        (normal, stats.expon(), "never gives"),
    ],
)
def test_other_faults(sampler, law, event):
    result = audit_noise(sampler, law=law, samples=100_000, seed=0)
    assert result.verdict == "violation"
    assert event in result.evidence


@pytest.mark.parametrize(
    ("sampler", "law"),
    [
        (lambda rng, size: noise.geometric(3, (size,), rng), stats.dlaplace(1 / 3)),
        (lambda rng, size: noise.laplace(3, (size,), rng), stats.laplace(scale=3)),
        (lambda rng, size: rng.random(size, np.float32) * np.float32(0.3), stats.uniform(0, 0.3)),
        (lambda rng, size: rng.random(size) < 0.25, stats.bernoulli(0.25)),
        (lambda rng, size: rng.poisson(2, size) + 0.1, stats.poisson(2, 0.1)),
        (
            lambda rng, size: (
                rng.choice(
                    81, size, p=np.exp(-(np.arange(-40, 41) ** 2) / 18) / math.sqrt(18 * math.pi)
                )
                - 40
            ),
            DiscreteGaussian(a=-math.inf)(),
        ),
        (None, stats.rv_discrete(values=([-1.5, 0.25, 7], [0.2, 0.3, 0.5]))(loc=0.1)),
        (None, stats.beta(0.01, 0.01, loc=3)),
        (None, stats.norm(1e9, 1)),
        (None, stats.cauchy()),
        (None, stats.zipf(3)),
    ],
)
def test_a_correct_sampler_passes(sampler, law):
    sampler = sampler or (lambda rng, size: law.rvs(size, rng))
    assert audit_noise(sampler, law=law, samples=50_000, seed=0).verdict == "not_refuted"


@pytest.mark.parametrize("law", [stats.bernoulli(0.3), stats.poisson(3)])
def test_false_alarms_keep_within_their_chance(law):
    rng, cells = np.random.default_rng(0), cut(law, 400)
    runs = np.searchsorted(cells.edges, law.rvs((100, 400), rng)).astype(np.uint16)
    assert sum(bool(judge.departures(cells, run, 50, 0.2, rng)) for run in runs) <= 0.2 * 100


def test_the_counts_that_may_be_tested_share_one_error():
    tested = dict(_tested(1000, drawn) for drawn in range(1001))
    assert list(tested) == [0, 1, 3, 7, 15, 31, 62, 125, 250, 500, 1000]
    assert sum(tested.values()) <= 1


def test_a_pass_says_what_it_could_have_seen():
    reach = audit_noise(normal, law=NORMAL, samples=50_000, seed=0).reach.scale
    for share, verdict in [(1.2, "violation"), (0.4, "not_refuted")]:
        law = stats.norm(scale=1 + share * reach)
        assert audit_noise(normal, law=law, samples=50_000, seed=1).verdict == verdict
    assert audit_noise(normal, law=NORMAL, samples=50, seed=0).verdict == "inconclusive"


@pytest.mark.parametrize("law", [stats.dlaplace(12), stats.bernoulli(1e-4), stats.poisson(1e-9)])
def test_a_sampler_without_noise_never_passes(law):
    assert not audit_noise(lambda size: np.zeros(size), law=law, samples=20_000, seed=0)


@pytest.mark.parametrize(
    ("sampler", "law", "kind", "cause"),
    [
        (normal, stats.vonmises(2, loc=1), InvalidArgument, "as on a circle"),
        (normal, stats.norm, InvalidArgument, "not frozen"),
        (normal, stats.multivariate_normal([0, 0]), InvalidArgument, "of one variable"),
        (normal, stats.norm(scale=-1), InvalidArgument, "one valid law"),
        (normal, stats.norm([0, 1]), InvalidArgument, "one valid law"),
        (lambda rng, size: 1.0, NORMAL, TargetError, "must return 125 numbers"),
        (lambda rng, size: np.ones((size, 2)), NORMAL, TargetError, r"shape \(125, 2\)"),
        (lambda rng, size: 1 / 0, NORMAL, TargetError, "raised ZeroDivisionError"),
        (lambda: 0, NORMAL, TargetError, r"cannot be called as sampler\(rng, size\)"),
    ],
)
def test_a_mistake_is_named(sampler, law, kind, cause):
    with pytest.raises(kind, match=cause):
        audit_noise(sampler, law=law, samples=1000)


def test_a_law_is_read_from_text():
    assert parse_law("scipy.stats.dlaplace(1/4, loc=-2)").pmf(-2) == pytest.approx(math.tanh(1 / 8))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("laplace", "one call"),
        ("laplase()", "did you mean 'laplace'"),
        ("describe(1)", "unknown law"),
        ("norm(print(1))", "must be a number"),
        ("norm(1/0)", "must be a number"),
        ("norm().rvs()", "one call"),
        ("norm(sigma=2)", "are loc, scale"),
        ("norm(scale=0)", "valid law"),
    ],
)
def test_text_that_is_no_law_is_refused(text, cause):
    with pytest.raises(InvalidArgument, match=cause):
        parse_law(text)


class Steps(stats.rv_continuous):
    def _pdf(self, x, total):
        return total * np.where(abs(x - 7.3) < 1, 0.4, np.where(abs(x - 7.3) < 2, 0.1, 0))


class BreaksFarOut(stats.rv_continuous):
    def _cdf(self, x):
        return np.where(abs(x) > 1e9, 1, NORMAL.cdf(x))


def test_a_formula_is_not_read_far_beyond_the_draws():
    assert audit_noise(normal, law=BreaksFarOut()(), samples=5000, seed=0)


def test_a_law_with_only_a_density_is_integrated_across_its_jumps():
    cells = cut(Steps()(1), 10**6)
    exact = np.interp(cells.edges, [5.3, 6.3, 8.3, 9.3], [0, 0.1, 0.9, 1])
    assert abs(cells.cdf[1:-1] - exact).max() < 1e-10
    assert np.diff(cells.cdf[cells.coarse]).max() < 1 / 50
    with pytest.raises(InvalidArgument, match=r"adds up to 0\.9"):
        cut(Steps()(0.99), 10**6)
