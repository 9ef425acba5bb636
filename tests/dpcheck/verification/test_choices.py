"""Selections and coins are proved at their true ε, and their leaky twins never are."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from choice_styles import ANSWERS, BITS, BOUNDED, KEYS, PRIVATE, SCORES, TRUTHS
from hypothesis import given
from hypothesis import strategies as st
from misreadings import misread_as
from scipy import special, stats

from dpcheck import Vectors
from dpcheck.core.budget import Budget
from dpcheck.core.families import FAMILIES
from dpcheck.core.problem import Problem
from dpcheck.noise.supplied_coins import SAMPLERS
from dpcheck.verification.judge.alignment import Alignment, Unaligned
from dpcheck.verification.judge.choices import Match
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.proofs import Extent, ProofJudge, Setback
from dpcheck.verification.model import coins
from dpcheck.verification.outcome import Failed, Proved, Withdrawn
from dpcheck.verification.prover import prove
from dpcheck.verification.replay import replaying
from dpcheck.verification.replay.evaluation import Valuation
from dpcheck.verification.symbolic.chances import distributed, logarithm, times
from dpcheck.verification.symbolic.program import Program
from dpcheck.verification.symbolic.smt import Solver
from dpcheck.verification.symbolic.terms import ZERO, function, ite, number, symbol

KEEP = math.e / (1 + math.e)
BY_ENTRY = {"peeling", "sample_without_replacement", "gumbel_top_two"}
BY_ENTRY |= {"softmax_by_a_running_total", "softmax_by_the_standard_library"}
SLOW = {"optimised_unary", "softmax_by_a_running_total", "gumbel_by_two_logarithms"}
SLOW |= {"k_ary_or_another", "gumbel_max", "flips_by_binomial", "peeling"}
SLOW |= {"one_bit_mean", "k_ary_by_chances", "softmax_of_monotone_scores", "two_coin_survey"}
"""`benchmarks/choices.py` proves these too."""


def conjecture_of(mechanism, domain, **claim):
    problem = Problem.checked(mechanism, domain, **claim or {"epsilon": 1})
    return replace(Conjecture.of(problem), takes_budget=False)


def attempt(mechanism, domain, **claim):
    return prove(conjecture_of(mechanism, domain, **claim), Budget(seconds=600))


@pytest.fixture
def replay(monkeypatch):
    def run(proved, trials=10):
        monkeypatch.setattr(replaying, "TRIALS", trials)
        return replaying.replay_proof(proved.proof, Budget(seconds=600), 0)

    return run


@pytest.mark.parametrize("name", [name for name in PRIVATE if name not in SLOW])
def test_it_is_proved_at_its_true_epsilon(name, replay):
    proved = attempt(*PRIVATE[name])
    assert isinstance(proved, Proved), proved
    assert (proved.proof.extent is Extent.DOMAIN_BY_ENTRY) == (name in BY_ENTRY)
    assert replay(proved).pairs


@pytest.mark.parametrize("name", PRIVATE)
def test_it_is_not_proved_at_a_little_less(name):
    assert isinstance(attempt(*PRIVATE[name], epsilon=0.999, args={"epsilon": 1.0}), Failed)


def test_the_exponential_mechanism_has_an_eighth_of_its_square_as_rho(replay):
    mechanism, settings = PRIVATE["softmax_less_the_largest"], {"args": {"epsilon": 1.0}}
    assert replay(attempt(*mechanism, rho=0.125, **settings)).pairs
    assert isinstance(attempt(*mechanism, rho=0.124, **settings), Failed)
    assert isinstance(attempt(*mechanism, mu=0.1, **settings), Failed)
    assert isinstance(attempt(*PRIVATE["exponential_max"], mu=0.1, **settings), Failed)


def pick(weights, rng):
    return rng.choice(len(weights), p=weights / weights.sum())


def one_coin_for_all(bits, rng):
    keep = rng.random() < KEEP
    return [bit if keep else 1 - bit for bit in bits]


def coins_shown_too(bits, rng):
    flips = rng.random(len(bits)) > KEEP
    return np.where(flips, 1 - np.array(bits), bits), flips.sum()


def uniform_shown_too(rows, rng):
    u = rng.random()
    return len(rows) + math.log(u / rng.random()), u < 0.5


def half_of_a_difference_shown(rows, rng):
    up = rng.exponential()
    return len(rows) + up - rng.exponential(), up > 1


def laplace_cut_short(rows, rng):
    u = rng.uniform(-0.49, 0.49)
    return len(rows) - np.sign(u) * np.log(1 - 2 * abs(u))


def laplace_with_a_thin_side(rows, rng):
    u = rng.random()
    return len(rows) + (math.log(2 * u) / 2 if u < 0.5 else -math.log(2 - 2 * u))


def keys_that_occur(rows, rng):
    counts = np.bincount(rows, minlength=4)
    return pick(np.exp(counts / 4) * np.append(counts[:3] > 0, True), rng)


LEAKY = {
    "no factor 2": (lambda q, rng: pick(np.exp(q - q.max()), rng), SCORES),
    "overflow": (lambda q, rng: pick(np.exp(q / 2), rng), Vectors(2, differ="all", low=0)),
    "underflow": (lambda q, rng: pick(np.exp(q / 2), rng), Vectors(2, differ="all", high=0)),
    "a weight of zero": (lambda q, rng: pick(np.exp(q / 2) * (q > 3) + (q > 9), rng), BOUNDED),
    "keys that occur": (keys_that_occur, KEYS),
    "weights that are the scores": (lambda q, rng: pick(q + 1, rng), BOUNDED),
    "the score of the winner": (lambda q, rng: rng.choice(q, p=special.softmax(q / 2)), SCORES),
    "two picks": (lambda q, rng: rng.choice(4, 2, p=special.softmax(q / 2)), SCORES),
    "chances that may not add up": (lambda q, rng: rng.choice(2, p=[0.5, q[0] / 99]), BOUNDED),
    "Gumbel noise upside down": (lambda q, rng: np.argmax(q - rng.gumbel(0, 2, 4)), SCORES),
    "the largest value": (lambda q, rng: max(q + rng.exponential(2, 4)), SCORES),
    "one-sided noise on a count": (lambda q, rng: len(q) + rng.exponential(9), KEYS),
    "half of a difference shown": (half_of_a_difference_shown, KEYS),
    "the uniform number shown": (uniform_shown_too, KEYS),
    "Laplace noise cut short": (laplace_cut_short, KEYS),
    "Laplace noise with a thin side": (laplace_with_a_thin_side, KEYS),
    "uniform noise": (lambda q, rng: len(q) + rng.uniform(-50, 50), KEYS),
    "one coin for all": (one_coin_for_all, BITS),
    "the coins shown": (coins_shown_too, BITS),
    "no lie": (lambda q, rng: [b if rng.random() < 1 else 1 - b for b in q], BITS),
    "only ones lie": (lambda q, rng: [b * int(rng.random() < 0.5) for b in q], BITS),
    "a lie of another type": (
        lambda q, rng: [b if rng.random() < 0.5 else 1 - b for b in q],
        TRUTHS,
    ),
    "an answer that is no lie": (
        lambda q, rng: [x if rng.random() < 0.1 else rng.integers(3) for x in q],
        ANSWERS,
    ),
}


@pytest.mark.parametrize("name", LEAKY)
def test_a_leaky_twin_is_not_proved(name):
    assert isinstance(attempt(*LEAKY[name]), Failed)


def test_weights_that_can_overflow_are_named():
    assert "subtract the largest score" in attempt(*LEAKY["overflow"]).reason


def respond(keep):
    return lambda q, rng: [b if rng.random() < keep else 1 - b for b in q]


def noisy_count(factor):
    return lambda q, rng: len(q) + factor * math.log(rng.random() / rng.random())


MISREAD = {
    "weights": (
        lambda q, rng: pick(np.exp(q / 1.9), rng),
        lambda q, rng: pick(np.exp(q / 2), rng),
        BOUNDED,
    ),
    "a chance": (respond(KEEP + 0.001), respond(KEEP), BITS),
    "an inverse CDF": (noisy_count(0.99), noisy_count(1), KEYS),
    "a range": (
        lambda q, rng: (q[0] + rng.integers(3)) % 4,
        lambda q, rng: (q[0] + rng.integers(4)) % 4,
        ANSWERS,
    ),
}


@pytest.mark.parametrize("name", MISREAD)
def test_the_replay_withdraws_a_proof_of_other_chances(name, replay):
    real, believed, domain = MISREAD[name]
    with misread_as(believed):
        proved = attempt(real, domain)
    assert isinstance(replay(proved, 100), Withdrawn)


def test_the_judge_believes_no_ratio_no_band_and_no_value_of_a_match():
    def judged(mechanism, domain, direction, align):
        judge = ProofJudge(conjecture_of(mechanism, domain), Solver(math.inf))
        return judge.answered(judge.fixed.pairs(1 + 3 * (domain is BOUNDED), direction), align)

    def matching(value, *ratios):
        def align(pair):
            (draw,), values = pair.first.draws, (value(pair.first),)
            return Alignment(matches=(Match((draw.symbol,), (values, values), ratios),))

        return align

    def output(program):
        return next(seen.terms[0] for seen in program.observations.values() if seen.terms)

    assert isinstance(judged(respond(0.5), BITS, "replace", matching(output)), list)
    for align in (matching(output), matching(output, Fraction(2)), matching(lambda _: ZERO)):
        assert isinstance(judged(respond(0.9), BITS, "replace", align), Setback)
    with pytest.raises(Unaligned, match="does not have"):
        judged(
            respond(0.9),
            BITS,
            "replace",
            matching(lambda p: output(p) + symbol("x", "Int", random=True)),
        )

    def narrow(pair):
        return Alignment(bands=((pair.first.draws[0].symbol, (Fraction(0), Fraction(1))),))

    assert isinstance(judged(lambda q, rng: pick(np.exp(q), rng), BOUNDED, "all", narrow), Setback)


CALLS = [
    *(("random", ()), ("uniform", (2, 5)), ("binomial", (1, 0.3)), ("integers", (2, 6))),
    *(("choice", (3,)), ("choice", (3, None, True, [0.2, 0, 0.8])), ("choice", ([7, 8, 9],))),
    *(("choice", (3, 2, False, [0.1, 0.3, 0.6])), ("multinomial", (1, [0.2, 0.8]))),
    *(("rand", ()), ("random_sample", ()), ("randint", (4,))),
]


@pytest.mark.parametrize(("name", "args"), CALLS)
def test_a_sampler_has_the_law_that_is_supplied_and_the_type_that_is_modelled(name, args, replay):
    assert {name for name, _ in CALLS} == SAMPLERS.keys() == coins.SAMPLERS.keys()
    rng, is_legacy = np.random.default_rng(0), not hasattr(np.random.Generator, name)
    sampler = getattr(np.random.RandomState(0) if is_legacy else rng, name)
    real = [sampler(*args) for _ in range(600)]
    supplied = [SAMPLERS[name](rng.random, real[0], *args) for _ in real]
    assert type(supplied[0]) is type(real[0])
    codes = ([np.polyval(np.ravel(each), 10) for each in side] for side in (real, supplied))
    assert stats.ks_2samp(*codes, method="asymp").pvalue > 1e-3

    kind, function = type(real[0]), getattr(np.random if is_legacy else GENERATOR, name)
    assert isinstance(attempt(lambda q: isinstance(function(*args), kind) or q, BITS), Proved)


GENERATOR = np.random.default_rng()


def test_the_functions_of_random_are_replayed(replay):
    def tosses(bits):
        honest = random.randint(1, 4) > random.randrange(1, 2) + 2
        return bits[0] if honest else random.choice([0, 1]), random.uniform(1, 2)

    assert replay(attempt(tosses, BITS), 40).pairs


def test_coins_with_no_model_are_still_public(replay):
    def mechanism(rows, rng):
        return rng.random(), rng.integers(2**40), len(rows) + rng.laplace()

    assert replay(attempt(mechanism, KEYS)).pairs


@pytest.mark.parametrize("family", [f for f in FAMILIES if f.may_rise], ids=lambda f: f.name)
def test_noise_that_may_rise_loses_no_more_density_than_is_charged(family):
    x, shift = np.arange(-3, 30), np.arange(5)[:, None]
    log_density = {
        "exponential": stats.expon.logpdf,
        "gumbel": stats.gumbel_r.logpdf,
        "geometric": stats.geom(-math.expm1(-1)).logpmf,
    }[family.sampler]
    assert (log_density(x) <= log_density(x + shift) + shift + 1e-9).all()


X, Y = symbol("x", "Real"), symbol("y", "Real")
WEIGHTS = st.recursive(
    st.sampled_from([ZERO, number(3), function("exp", X), function("exp", Y - X), X * X, abs(Y)]),
    lambda inner: st.builds(
        lambda combine, a, b: combine(a, b),
        st.sampled_from(
            [
                lambda a, b: a + b,
                lambda a, b: a * b,
                lambda a, b: a / b,
                lambda a, b: ite(X > Y, a, b),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=5,
)


@given(WEIGHTS, WEIGHTS, st.integers(-2, 2), st.integers(-2, 2))
def test_the_algebra_of_chances_keeps_values(a, b, x, y):
    value = Valuation(Program(), 0, lambda name, _: {X: x, Y: y}[name])
    held, log = logarithm(a)
    assert (math.exp(value(log)) if value(held) else 0) == pytest.approx(value(a))
    assert value(distributed(a, b)) == pytest.approx(value(a) * value(b))
    assert not value(b) or value(times(a / b, b)) == pytest.approx(value(a))
