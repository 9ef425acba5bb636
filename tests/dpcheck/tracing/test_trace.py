"""The verdict, the search, the budget and the hand-over to the audit."""

import math
import os
import re
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Command, Datasets, InvalidArgument, Pairs, TargetError, Vectors, trace
from dpcheck.domains import Pair
from dpcheck.targets.jobs import OutOfTime
from dpcheck.tracing.judge import shelf

ROWS = Datasets(st.integers(0, 9))
ONE = Vectors(1)


def gaussian(x, rng, sigma):
    return x + sigma * rng.standard_normal(len(x))


def count(rows, rng):
    return len(rows) + rng.laplace()


def line_of(place):
    with open(place.file, encoding="utf-8") as file:
        return file.readlines()[place.line - 1].strip()


@pytest.mark.parametrize(("share", "verdict"), [(1, "accounted"), (0.95, "unaccounted")])
def test_gaussian_noise_a_twentieth_too_small_is_found_in_fifty_calls(share, verdict):
    args = {"sigma": share * 3.7307}
    result = trace(
        gaussian, epsilon=1, delta=1e-5, domain=Vectors(9), args=args, samples=50, seed=0
    )
    assert result.verdict == verdict
    assert bool(result) == (verdict == "accounted")
    assert result.calls_used <= 50
    assert "standard_normal" in line_of(result.spending[0].place)


def test_the_table_has_a_row_for_each_line():
    def mean(rows, rng):
        total = sum(rows) + rng.laplace(0, 9 / 0.75)
        number = len(rows) + rng.laplace(0, 1 / 0.5)
        return total / number

    result = trace(mean, epsilon=1, domain=Pairs([([], [9])]), seed=0)
    assert [(row.moved, round(row.spent, 6)) for row in result.spending] == [(9, 0.75), (1, 0.5)]
    assert [finding.kind for finding in result.findings] == ["total"]
    assert line_of(result.findings[0].place).startswith("total =")
    assert re.search(r"total +1\.25\n", str(result))


def test_the_climb_finds_a_worst_case_that_no_start_has():
    weights = np.array([1, -1, -1, 1, -1, 1, 1, 1, -1, -1])

    def weighted(x, rng):
        return x @ weights + rng.laplace(0, 9.5)

    assert trace(weighted, epsilon=1, domain=Vectors(10, "all"), seed=0).total > 1


def test_the_pair_shown_is_shrunk():
    def sums(rows, rng):
        return sum(rows) + rng.laplace(0, 9) if len(rows) < 3 else sum(rows) * 3 + rng.laplace(0, 9)

    result = trace(sums, epsilon=1, domain=ROWS, seed=0)
    assert max(map(len, result.pair)) <= 4


def test_a_value_that_went_round_the_noise_is_followed_to_its_line():
    def report(rows, rng):
        largest = max(rows, default=-1)
        noisy = len(rows) + rng.laplace()
        return {"count": noisy, "debug": [largest]}

    returned, origin = trace(report, epsilon=1, domain=ROWS, seed=0).findings
    assert "output['debug'][0] is -1 on A" in returned.message
    assert line_of(returned.place).startswith("return")
    assert line_of(origin.place).startswith("largest =")


def test_a_line_that_rescales_a_noisy_array_is_named():
    def averaged(rows, rng):
        noisy = np.full(3, len(rows)) + rng.laplace(0, 3, 3)
        noisy /= len(rows) + 1
        return noisy

    changed, returned = trace(averaged, epsilon=1, domain=Pairs([([], [1])]), seed=0).findings
    assert line_of(changed.place).startswith("noisy /=")
    assert "0.5 times" in returned.message


def test_code_that_compares_noisy_values_is_not_accused():
    def all_large(x, rng):
        return bool((x + rng.laplace(0, 2, 3) > 0).all())

    result = trace(all_large, epsilon=1, domain=Vectors(3, "all"), samples=60, seed=0)
    assert (result.verdict, result.audit) == ("unaccounted", None)
    assert "no accusation" in result.reason
    assert "only compares" in result.reason
    assert "`verify`" in result.reason


@pytest.mark.parametrize("function", [count, lambda rows, rng: count(rows, rng) / count(rows, rng)])
def test_where_nothing_was_compared_the_caveat_is_short(function):
    reason = trace(function, epsilon=0.5, domain=ROWS, seed=0).reason
    assert "no accusation" in reason
    assert "only compares" not in reason


def test_only_the_audit_convicts():
    settings = {"epsilon": 0.2, "domain": ROWS, "seed": 0}
    assert trace(count, **settings).verdict == "unaccounted"
    result = trace(count, audit=True, **settings)
    assert result.verdict == result.audit.verdict == "violation"
    assert not result.audit.witness.needs_float_bits
    assert sorted(result.audit.witness.pair) == sorted(result.pair)


def test_sampled_rows_meet_the_same_coin_wherever_a_row_is_added():
    def sampled(rows, rng):
        return np.array(rows)[rng.random(len(rows)) < 0.5].sum() + rng.laplace(0, 9)

    pair = [9, 0] * 9, [9, 0, 9, 5, 0, *[9, 0] * 7]
    result = trace(sampled, epsilon=1, domain=Pairs([pair]), seed=0)
    amplified = np.log1p(0.5 * np.expm1(5 / 9))
    assert (result.verdict, result.total) == ("accounted", pytest.approx(amplified))


@pytest.mark.parametrize(
    "shuffle",
    [
        lambda rows, rng: rng.permutation(rows),
        lambda rows, rng: rng.shuffle(rows) or rows,
        lambda rows, rng: rng.choice(rows, len(rows), replace=False),
    ],
)
def test_shared_rows_keep_their_order_in_a_shuffle(shuffle):
    def one_row_each(rows, rng):
        kept = dict(map(tuple, shuffle(rows, rng)))
        return sum(kept.values()) + rng.laplace()

    rows = [(user, value) for value in (0, 1) for user in range(9)]
    domain = Pairs([(rows, [row for row in rows if row[0] != 4])])
    assert trace(one_row_each, epsilon=1, domain=domain, samples=60, seed=0).verdict == "accounted"


@pytest.mark.parametrize(
    "pick",
    [
        lambda rows, rng: rows[rng.random(len(rows)) < 0.5],
        lambda rows, rng: list(dict(rng.permutation(rows)).items()),
    ],
)
def test_a_fixed_seed_does_not_keep_shared_rows_together(pick):
    def total(rows, rng, fixed, pick):
        picked = pick(np.array(rows), np.random.default_rng(0) if fixed else rng)
        return sum(value for _, value in picked) + rng.laplace()

    def verdict(**args):
        return trace(total, epsilon=1, domain=domain, args=args, samples=60, seed=0).verdict

    rows = [(user, value) for user in range(30) for value in (1, 0)]
    domain = Pairs([(rows, rows[1:])])
    assert verdict(fixed=False, pick=pick) == "accounted"
    assert verdict(fixed=True, pick=pick) == "unaccounted"
    assert verdict(fixed=True, pick=lambda rows, rng: rng.permutation(rows)) == "accounted"


def test_a_row_that_is_rarely_drawn_is_drawn():
    def peek(rows, rng):
        return sum(rows) + rng.laplace(), rng.permutation(rows)[0]

    domain = Pairs([([0] * 2000, [0] * 1999 + [1])])
    assert trace(peek, epsilon=1, domain=domain, samples=20, seed=0).verdict == "unaccounted"


def test_a_failure_stands_wherever_the_budget_ends():
    def late(rows, rng):
        return len(rows) + rng.laplace(), len(rows) > 8

    domain = Pairs([([0] * n, [0] * (n + 1)) for n in range(9)])
    domain.required = 0
    results = [trace(late, epsilon=1, domain=domain, samples=n, seed=0) for n in range(22, 28)]
    assert {result.verdict for result in results if "9 pairs" in result.searched} == {"unaccounted"}


@pytest.mark.parametrize("samples", [1, 2, 7, 11])
def test_too_few_calls_are_no_pass(samples):
    result = trace(count, epsilon=1, domain=ROWS, samples=samples, seed=0)
    assert (result.verdict, result.calls_used) == ("inconclusive", samples)


def test_every_listed_pair_must_be_tried():
    pairs = Pairs([([0] * n, [0] * (n + 1)) for n in range(20)])
    assert trace(count, epsilon=1, domain=pairs, samples=30, seed=0).verdict == "inconclusive"
    assert trace(count, epsilon=1, domain=pairs, samples=60, seed=0).verdict == "accounted"


def test_a_line_that_never_moved_is_named():
    def both(rows, rng):
        constant = 7 + rng.laplace()
        return len(rows) + rng.laplace(), constant

    (note,) = trace(both, epsilon=1, domain=ROWS, samples=40, seed=0).warnings
    assert note.startswith("No pair moved the value at")


def test_a_size_with_a_value_of_its_own_keeps_it():
    def repeated(rows, rng, size=10):
        return len(rows) + rng.laplace(0, 1, size)

    settings = {"epsilon": 1, "domain": ROWS, "samples": 30, "seed": 0}
    result = trace(repeated, **settings)
    assert (result.verdict, result.total, result.warnings) == ("unaccounted", 10, ())
    assert trace(repeated, args={"size": 1}, **settings)
    assert trace(lambda rows, rng, size: repeated(rows, rng, size), **settings)


def with_a_cause(rows, rng):
    if (noisy := len(rows) + rng.laplace()) < 1:
        raise RuntimeError("no release") from ValueError(f"only {len(rows)} rows")
    return noisy


def test_the_cause_of_an_exception_is_read():
    assert trace(with_a_cause, epsilon=1, domain=ROWS, samples=40, seed=0).verdict == "unaccounted"


class Fitted:
    total = 0

    def __init__(self, rows, rng, step):
        Fitted.total += step(rows)
        self.count = len(rows) + rng.laplace()


def test_an_outputs_class_may_count_calls_but_not_rows():
    settings = {"epsilon": 1, "domain": ROWS, "samples": 60, "seed": 0}
    assert trace(Fitted, args={"step": len}, **settings).verdict == "inconclusive"
    assert trace(Fitted, args={"step": lambda rows: 1}, **settings)


def test_a_default_generator_with_a_fixed_seed_is_warned_of():
    def seeded(rows, rng=None):
        return count(rows, rng or np.random.default_rng(0))

    result = trace(seeded, epsilon=1, domain=ROWS, samples=20, seed=0)
    assert (result.verdict, result.calls_used) == ("accounted", 20)
    assert "leaves out `rng` has no privacy" in result.warnings[0]


def test_a_suggested_pair_that_is_not_of_neighbours_is_never_tried(monkeypatch):
    monkeypatch.setattr(Datasets, "mutate", lambda *_: Pair([], [1, 1, 1]))
    assert trace(count, epsilon=1, domain=ROWS, samples=60, seed=0)


@pytest.mark.parametrize("disk", [True, False])
def test_a_long_recording_is_kept_on_disk_and_reads_back_alike(monkeypatch, disk):
    def descent(rows, rng):
        weights = np.linspace(0, 1, 300)
        for _ in range(4):
            weights -= len(rows) * np.cos(weights) + rng.normal(0, 99 + np.arange(300))
        return weights

    def traced():
        return trace(descent, mu=1, domain=Pairs([([], [1])]), samples=12, seed=0)

    def temporary_file(opened=tempfile.TemporaryFile):
        files.append(opened() if disk else open(os.devnull, "rb"))  # noqa: SIM115
        return files[-1]

    in_memory, files = traced(), []
    monkeypatch.setattr(shelf, "MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "tempdir", None)  # Finding the folder draws random names.
    monkeypatch.setattr(tempfile, "TemporaryFile", temporary_file)
    assert traced() == in_memory
    assert in_memory.verdict == "accounted"
    assert len(files) == in_memory.calls_used


def test_running_out_of_memory_is_a_message():
    def greedy(rows, rng):
        return count(rows, rng), np.zeros(2**56 if len(rows) > 1 else 0).sum()

    result = trace(greedy, epsilon=1, domain=ROWS, samples=99, seed=0)
    assert result.verdict == "inconclusive"
    assert "ran out of memory" in result.reason


def test_a_seed_repeats_a_trace():
    def leak(x):
        return x + np.random.default_rng().laplace() + np.random.laplace() + x

    first, second = (str(trace(leak, epsilon=9, domain=ONE, seed=5)) for _ in range(2))
    assert first == second


def test_a_call_that_never_returns_is_stopped():
    def endless(x):
        while True:
            pass

    result = trace(endless, epsilon=1, domain=ONE, seconds=0.05)
    assert (result.verdict, result.interrupted) == ("inconclusive", False)


def test_a_call_that_hangs_after_many_passes_is_no_pass(monkeypatch):
    clock = [0]

    def stuck(rows, rng):
        clock[0] += 1
        if clock[0] > 40:
            clock[0] += 100
            raise GeneratorExit  # Like the alarm, no `Exception`.
        return count(rows, rng)

    def call_before(deadline, work):
        try:
            work()
        except GeneratorExit:
            raise OutOfTime from None

    monkeypatch.setattr("dpcheck.core.budget.time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr("dpcheck.tracing.trace.call_before", call_before)
    assert "had not returned" in trace(stuck, epsilon=1, domain=ROWS, samples=99, seed=0).reason


def test_a_pair_that_waits_to_be_tried_again_is_no_pass():
    def late(rows, rng):
        return count(rows, rng), rng.laplace(9 * (len(rows) > 8))

    domain = Pairs([([0] * n, [0] * (n + 1)) for n in range(9)])
    domain.required = 0
    results = [trace(late, epsilon=1, domain=domain, samples=n, seed=0) for n in range(22, 28)]
    verdicts = {result.verdict for result in results if "9 pairs" in result.searched}
    assert verdicts == {"inconclusive", "unaccounted"}


def test_a_target_that_always_raises_is_an_error():
    with pytest.raises(TargetError, match=r"KeyError.*test_trace.py:\d+") as raised:
        trace(lambda x: {}["a"], epsilon=1, domain=ONE, samples=10)
    assert isinstance(raised.value.__cause__, KeyError)


def test_a_target_may_be_named(tmp_path):
    (tmp_path / "m.py").write_text(
        "def f(x, rng, epsilon):\n    return rng.laplace(x, 1 / epsilon)"
    )
    result = trace(f"{tmp_path}/m.py:f", epsilon=0.3, domain=ONE, samples=20, seed=0)
    assert result.verdict == "accounted"
    assert result.call == "f(x, epsilon=0.3, rng=<generator>)"


@pytest.mark.parametrize(
    "wrong",
    [
        {"mechanism": Command("cat")},
        {"domain": [1, 2]},
        {"epsilon": None},
        {"rho": 1},
        {"samples": 0},
        {"seconds": math.nan},
        {"audit": "yes"},
        {"args": 3},
    ],
)
def test_bad_arguments_are_refused(wrong):
    with pytest.raises(InvalidArgument):
        trace(**{"mechanism": count, "epsilon": 1, "domain": ROWS} | wrong)
