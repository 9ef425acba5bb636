"""A pass states the least leak that it would convict, and leaks of that size are convicted."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from dpcheck import Pairs, assert_private, audit
from dpcheck.auditing.audit import replay
from dpcheck.auditing.judge.coverage import Coverage
from dpcheck.auditing.judge.power import POWER, Power
from dpcheck.claims import ApproximateDP, ConcentratedDP, GaussianDP, RenyiDP
from dpcheck.cli import main
from dpcheck.domains import Pair
from dpcheck.errors import InvalidArgument
from dpcheck.project.checkers import AUDIT
from dpcheck.targets import isolation

BIT = Pairs([(0, 1)])
PURE = ApproximateDP(1)
CLAIMS = [PURE, ApproximateDP(1, 0.05), GaussianDP(1), ConcentratedDP(0.5), RenyiDP(1, 2)]


def coin(truth):
    """It loses exactly that much between an even and an odd input."""
    p = (1 + float(truth.largest_p(0))) / 2
    q = brentq(lambda q: truth.loss(np.array(p), np.array(q)) - truth.value, 1e-300, p)
    return lambda x, rng, size: rng.random(size) < (q, p)[x % 2]


def convicted(mechanism, runs, **options):
    results = (audit(mechanism, seed=seed, **options) for seed in range(runs))
    return sum(result.verdict == "violation" for result in results) / runs


@pytest.mark.parametrize("claim", CLAIMS, ids=str)
def test_a_leak_at_the_reach_is_convicted_as_often_as_stated(claim):
    options = {"domain": BIT, "samples": 3000, **claim.keywords}
    passed = audit(coin(claim.at(claim.value / 2)), seed=0, **options)
    assert passed.verdict == "not_refuted"
    assert convicted(coin(claim.at(passed.reach)), 4, **options) >= POWER


def test_a_leak_well_under_the_reach_is_missed():
    options = {"domain": BIT, "samples": 3000, "epsilon": 1}
    reach = audit(coin(PURE), seed=0, **options).reach
    assert convicted(coin(PURE.at(1 + (reach - 1) / 5)), 3, **options) < POWER / 2


def test_a_gaussian_shift_that_is_spread_over_many_entries_is_convicted():
    shift = np.where(np.arange(24) % 3, 1, -1) / math.sqrt(24)

    def mechanism(x, rng, size):
        return 2 * x * shift + rng.normal(size=(size, len(shift)))

    assert convicted(mechanism, 1, domain=BIT, mu=1, samples=5000, float_bits=False) == 1


def test_a_lucky_start_does_not_spoil_a_measurement_by_betting():
    options = {"domain": BIT, "samples": 6000, "rho": 0.5, "stop_early": False}
    for seed in (4, 5):
        assert audit(coin(ConcentratedDP(1.1)), seed=seed, **options).verdict == "violation"


def test_detect_asks_for_the_calls_that_then_pass():
    options = {"domain": BIT, "epsilon": 1, "detect": 1.5, "seed": 0}
    short = audit(coin(PURE), samples=2000, **options)
    assert (short.verdict, short.reach > 1.5) == ("inconclusive", True)
    assert f"{short.calls_needed:,} calls would do" in short.reason
    assert f"{short.calls_needed:,} calls would do" in AUDIT.row("", short).evidence
    enough = assert_private(coin(PURE), samples=short.calls_needed, **options)
    assert 1.4 < enough.reach <= 1.5
    assert audit(coin(PURE), samples=60, **options).calls_needed == short.calls_needed
    assert audit(coin(PURE.at(9)), samples=2000, **options).verdict == "violation"


def test_detect_holds_for_each_one_of_many_given_pairs():
    fair, leaky = coin(PURE), coin(PURE.at(2))
    domain = Pairs([(x, x + 1) for x in range(0, 24, 2)])
    options = {"domain": domain, "epsilon": 1, "detect": 2}
    calls = audit(fair, samples=60, seed=0, **options).calls_needed
    assert audit(fair, samples=calls, seed=0, **options).reach <= 2

    def last_leaks(x, rng, size):
        return (leaky if x >= 22 else fair)(x, rng, size)

    assert convicted(last_leaks, 2, samples=calls, **options) >= POWER


def test_no_other_pair_stands_in_for_a_given_one():
    given, other = [Pair(0, 1), Pair(2, 3)], Pair(4, 5)
    coverage = Coverage(len(given))
    coverage.require(given)
    for pair, rows in zip([*given, other], (500, 8, 500), strict=True):
        coverage.note(pair, rows)
    assert (coverage.owed, coverage.least_rows) == (1, 8)


def test_the_reach_does_not_speak_for_public_arguments_that_were_not_tried():
    domain = Pairs([(0, 1)], public={"query": st.integers(0, 10**6)})
    fair = coin(PURE.at(0.5))
    result = audit(
        lambda x, query, rng, size: fair(x, rng, size),
        domain=domain,
        epsilon=1,
        samples=2000,
        seed=0,
    )
    assert result.verdict == "not_refuted"
    assert "with every choice of the public arguments" in str(result)


def test_calls_lost_in_a_batch_that_raised_add_nothing_to_the_reach():
    drawn = 0

    def fails_late(x, rng, size):
        nonlocal drawn
        if (drawn := drawn + size) > 20_000 and size > 1:
            raise MemoryError
        return rng.random(size) < 0.5

    options = {"domain": BIT, "epsilon": 1, "samples": 30_000, "stop_early": False, "seed": 0}
    result = audit(fails_late, detect=1.3, **options)
    assert Power(PURE, 1e-6, 1, 0.5, None).reach(result.samples_used, 0) < 1.3 < result.reach
    assert (result.verdict, "cut its last test short" in result.reason) == ("inconclusive", True)


@pytest.mark.parametrize("claim", CLAIMS, ids=str)
def test_screening_on_few_outputs_reaches_less_far(claim):
    power = Power(claim, 1e-6, 1, 0.5, None)
    assert power.reach_among(10**5, 10**5) < claim.value < power.reach_among(10**5, 100)


def test_the_row_of_a_report_gives_the_reach():
    result = audit(coin(PURE), domain=BIT, epsilon=1, samples=2000, seed=0)
    row = AUDIT.row("", result)
    assert row.details["reach"] == result.reach
    for line in (row.evidence, str(result).splitlines()[0]):
        assert f"would catch ε ≥ {str(result.reach)[:3]}" in line


def test_a_replay_reaches_only_as_far_as_its_event_is_common():
    def rare(x, rng, size):
        return rng.random(size) < x / 20

    witness = audit(rare, domain=BIT, epsilon=1, seed=0).witness
    mended = replay(
        lambda x, rng, size: rare(1, rng, size), witness, epsilon=1, samples=20_000, seed=0
    )
    assert mended.reach > 1.25 * Power(PURE, 1e-6, 1, 0.5, None).reach(20_000, 0)


@settings(max_examples=10)
@given(st.sampled_from(CLAIMS), st.floats(1.01, 20), st.sampled_from([0.1, 1e-6]))
def test_the_calls_needed_reach_the_value_and_half_of_them_do_not(claim, factor, error):
    power = Power(claim, error, 1, 0.5, claim.value * factor)
    calls = power.calls_needed
    assert power.reach(calls, 0) <= power.detect < power.reach(calls // 2, 0)


def test_a_value_too_near_the_claim_is_beyond_any_budget():
    result = audit(coin(PURE), domain=BIT, epsilon=1, samples=60, detect=1 + 1e-9, seed=0)
    assert result.calls_needed is None
    assert "No budget would do" in result.reason


@pytest.mark.parametrize("detect", [1, 0.5, 0, -2, math.nan, math.inf, True, "1.5"])
def test_a_bad_detect_is_refused(detect):
    with pytest.raises(InvalidArgument, match="detect"):
        audit(coin(PURE), domain=BIT, epsilon=1, detect=detect)


def test_detect_is_a_flag_and_a_key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # pytest's own threads would make every check start a new interpreter.
    monkeypatch.setattr(isolation, "may_fork", lambda: True)
    monkeypatch.setattr(isolation, "has_other_threads", lambda: False)
    (tmp_path / "fair.py").write_text("def flip(x, rng, size): return rng.random(size) < 0.5")
    (tmp_path / "dpcheck.toml").write_text(
        '[[audit]]\ntarget = "fair.py:flip"\ndomain = "Pairs([(0, 1)])"\n'
        "epsilon = 1\nsamples = 60\ndetect = 1.5\n"
    )
    flags = ["--domain=Pairs([(0, 1)])", "--epsilon=1", "--samples=60", "--detect=1.5"]
    for words in (["check"], ["audit", "fair.py:flip", *flags]):
        done = CliRunner().invoke(main, [*words, "--json=out.json"])
        (row,) = json.loads((tmp_path / "out.json").read_text())["checks"]
        assert done.exit_code != 0
        assert "9,000 calls would do" in row["evidence"]
