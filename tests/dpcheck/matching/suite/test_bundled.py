from dataclasses import replace

import pytest

from dpcheck import Pairs, exact
from dpcheck.matching.suite import accuracy, accuracy_bugs, bundled, privacy, privacy_bugs
from dpcheck.project.run import run_tasks
from dpcheck.project.targets import chosen_target

BUGS = {bug.name: bug for bug in (*privacy_bugs.BUGS, *accuracy_bugs.BUGS)}
SHIPPED = {audit.name for audit in (*privacy.AUDITS, *accuracy.AUDITS)}
TWINS_OUTSIDE_THE_SUITE = {b.twin.name: b for b in BUGS.values() if b.twin.name not in SHIPPED}


def report(*audits):
    return run_tasks([audit.task() for audit in audits], seed=1)


def test_every_task_has_its_own_name_and_every_mechanism_an_import_path():
    names = [task.name for task in bundled.tasks()]
    assert len(set(names)) == len(names) > len(bundled.AUDITS)
    assert len(vars(bundled.mechanisms)) == len(bundled.AUDITS)


def test_every_algorithm_is_audited_where_its_guarantee_is_not_vacuous():
    plans = [audit.plan for audit in accuracy.AUDITS]
    assert not any(plan.vacuous for plan in plans)
    assert [plan.algorithm for plan in plans] == [
        *("existence", "periodic", "nearly_periodic", "counting", "small_k", "scan"),
        "exponential",
        *["clipped"] * 3,
        "all-matches",
    ]


@pytest.mark.parametrize("bug", TWINS_OUTSIDE_THE_SUITE.values(), ids=TWINS_OUTSIDE_THE_SUITE)
def test_the_code_without_the_bug_is_private_at_the_bugs_setting(bug):
    """Otherwise the setting, and not the bug, might be what the audit convicts."""
    matcher, epsilon = bug.twin.mechanism, bug.twin.epsilon

    def family(n, pattern):
        if not matcher.fixed:
            return [matcher.build(n, pattern, k) for k in range(len(pattern) + 1)]
        return [matcher.build(n, *matcher.fixed)] * ((n, pattern) == (most_text, matcher.fixed[0]))

    most_text, most_pattern = (12, 8) if matcher.fixed else (6, 3)
    worst = exact.worst_pair(family, max_text=most_text, max_pattern=most_pattern)
    assert 0 < worst.epsilon <= epsilon + worst.error
    # The lemmas carry this to the longer texts of the setting.
    assert type(worst.mechanism).__module__ == "dpmatch.mechanisms"
    assert worst.mechanism.epsilon == epsilon


@pytest.mark.parametrize("name", ["closest window as witness", "lost last block"])
def test_a_caught_bug_passes_and_names_its_mechanism_for_replay(name):
    (check,) = report(BUGS[name]).checks
    assert (check.status, check.label) == ("pass", "caught")
    _, target = chosen_target(check.details["target"]["function"], None)
    assert target.load() is BUGS[name].mechanism


ONE_PAIR = replace(privacy.CLIPPED_LOW, domain=Pairs([("aabbababa", "aabbbbaba")]))


@pytest.mark.parametrize("twin", [ONE_PAIR, accuracy.EXISTENCE], ids=["privacy", "accuracy"])
def test_a_missed_bug_fails_the_run(twin):
    missed = report(twin.with_bug("no bug at all", twin.mechanism, samples=1000))
    assert (missed.exit_code, missed.checks[0].label) == (1, "MISSED")


@pytest.mark.parametrize("name", ["closest window as witness", "erratum 3: witness a block late"])
def test_a_bug_in_shipped_code_fails_the_run(name):
    bug = BUGS[name]
    assert report(replace(bug.twin, mechanism=bug.mechanism)).exit_code == 1


def test_a_bug_gets_more_samples_only_if_the_first_budget_misses_it():
    (check,) = report(replace(BUGS["lost last block"], samples=10)).checks
    assert check.status == "pass"
    assert 10 < check.details["samples_used"] <= 80
    assert 1 - check.details["confidence"] == pytest.approx(1e-6 / 3)
