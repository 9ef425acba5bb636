from dataclasses import replace

import pytest

from dpcheck import exact
from dpcheck.matching.suite.exact import SHIPPED, tasks
from dpcheck.matching.suite.exact_rows import failure_row, fit_row, loss_row, optimum_row
from dpcheck.project.run import run_tasks
from dpmatch import arithmetic
from dpmatch.mechanisms import Clipped, Existence
from dpmatch.scan import Scan


def ignore(share):
    pass


def test_shipped_code_is_confirmed_and_every_planted_bug_is_caught(monkeypatch):
    # `dpcheck check` tries the shipped code on longer texts. The planted bugs keep their sizes.
    for name, subject in SHIPPED.items():
        monkeypatch.setitem(SHIPPED, name, replace(subject, max_text=6, max_pattern=3))
    checks = run_tasks(tasks(), seed=1).checks
    assert [check.name for check in checks if check.status != "pass"] == []
    assert [check.name for check in checks] == [name for task in tasks() for name in task.rows]
    assert len({check.name for check in checks}) == len(checks)
    losses = [check for check in checks if "true_epsilon" in check.details]
    assert sum(check.planted for check in losses) == 13
    for check in losses:
        assert (check.details["true_epsilon"] > 1 + 1e-6) == check.planted
        assert check.details["true_epsilon"] > 0.05
        assert (check.details["epsilon_lower"] > 1) == check.planted
        assert check.claim == "ε ≤ 1"
    assert all("epsilon_lower" in check.details for check in checks if check.kind == "privacy")


@pytest.mark.parametrize(
    ("algorithm", "function", "slip"),
    [
        ("existence", "query_scale", lambda epsilon: 2 / epsilon),
        ("scan", "query_scale", lambda epsilon: 2 / epsilon),
        ("periodic", "periodic_epsilon", lambda epsilon: epsilon),
        ("counting", "counting_epsilon", lambda epsilon, cap: 2 * epsilon),
        ("exponential", "exponential_scale", lambda epsilon: 2 / epsilon / 1.5),
        ("locate", "exponential_scale", lambda epsilon: 2 / epsilon / 1.5),
        ("clipped", "clipped_cap", lambda m, gap: max((m - 1) // gap, 1)),
        ("clipped", "overlap_limit", lambda distance: distance - 1),
        ("clipped", "clipped_scale", lambda epsilon, cap: cap / epsilon / 1.001),
    ],
)
def test_a_slip_in_dpmatch_shows_in_the_true_epsilon(monkeypatch, algorithm, function, slip):
    monkeypatch.setattr(arithmetic, function, slip)
    subject = replace(SHIPPED[algorithm], max_text=7, max_pattern=4)
    assert subject.on_all_small_cases(ignore).verdict == "violation"


def test_a_sampler_that_drifts_from_its_model_fails(monkeypatch):
    honest = Scan.noisy_thresholds
    monkeypatch.setattr(Scan, "noisy_thresholds", lambda *args: honest(*args) - 1)
    assert fit_row("drifted", Existence(1, 1), "abaabbab", "abb", 1, 1e-9).status == "fail"


def test_a_loss_lost_in_the_numerical_error_is_not_confirmed():
    loss = exact.privacy_loss(Clipped(1, 0, 1, 1e-12), "a", "b", "a")
    assert loss_row("tiny", loss, 1e-12, "one pair").status == "inconclusive"


def test_a_promise_one_too_tight_is_violated_and_a_vacuous_one_does_not_pass():
    pattern = "a" * 1000
    plan = SHIPPED["scan"].plan(10**6, pattern, 10)
    assert failure_row("as is", plan, pattern).verdict == "confirmed"
    tighter = replace(plan, max_distance=plan.k + exact.true_alpha(plan) - 1)
    assert failure_row("tighter", tighter, pattern).verdict == "violated"
    vacuous = failure_row("short", SHIPPED["existence"].plan(100, "abc", 1), "abc")
    assert (vacuous.verdict, vacuous.status) == ("vacuous", "inconclusive")


def test_a_lower_bound_that_claims_too_much_is_violated(monkeypatch):
    monkeypatch.setattr(arithmetic, "midpoint_edges", lambda slots: slots)
    assert optimum_row("too much", "report", slots=2, alpha=3, epsilon=1.5).status == "fail"
