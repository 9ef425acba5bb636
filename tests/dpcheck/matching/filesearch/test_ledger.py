import contextlib
import errno
import io
import json
import multiprocessing
import os
import signal
import stat
import sys
import tempfile
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import filelock
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck.cli import main
from dpcheck.errors import InvalidArgument
from dpcheck.matching.filesearch import ledger
from dpcheck.matching.filesearch.ledger import Ledger
from dpcheck.matching.filesearch.planning import Planner, as_written
from dpmatch import noise
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Question
from dpmatch.symbols import Alphabet

STORED = Path(__file__).with_name("ledger-format-1.json").read_text()
PROBE = "GATTACA" * 60
ASKED = f"a.fa --pattern {PROBE} -k 0 --query exists --epsilon 0.1"
MATCH, PLAN = (f"{command} {ASKED} --ledger l" for command in ("match", "plan"))
forks = pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")


@pytest.fixture(autouse=True)
def genome(folder):
    (folder / "a.fa").write_text(f">r\nCC{PROBE}\n")


def charges():
    return json.loads(Path("l").read_text())["charges"]


def test_ten_tenths_fit_a_budget_of_one_and_nothing_more_does(cli):
    runs = [cli(f"{MATCH} --budget 1") for _ in range(11)]
    assert [run.exit_code for run in runs] == [0] * 10 + [2]
    assert "ε = 0.7 left of 1\n" in runs[2].stdout
    assert runs[10].stdout == ""
    assert "has ε = 0 left of 1, and this search needs 0.1" in runs[10].stderr
    assert charges() == ["0.1"] * 10
    with pytest.raises(InvalidArgument, match="needs"):
        Ledger(Path("l"), None).charge(1e-100, print)


def test_no_sum_is_rounded():
    account = Ledger(Path("l"), "1e30")
    account.charge(1e-30, print)
    assert account.balance().left == Decimal("9" * 30 + "." + "9" * 30)
    with pytest.raises(InvalidArgument, match="needs"):
        account.charge(1e30, print)


@given(st.floats(1e-2, 1e3), st.sampled_from(["exponential", "scan"]), st.integers(1, 2))
def test_the_epsilon_that_runs_is_never_more_than_the_charge(epsilon, method, strands):
    question = Question("exists", 100, 4, 0, epsilon, 0.05)
    planner = Planner(question, SelfOverlap(Alphabet("ACGT").pattern), strands)
    plan = planner.for_strand(method)
    runs = Fraction(plan.mechanism.epsilon) * (strands if method == "scan" else 1)
    assert epsilon * (1 - 1e-15) < runs <= Fraction(as_written(planner.overall(plan).epsilon))


def test_a_ledger_of_format_1_goes_on(cli):
    report = json.loads(cli(f"{MATCH} --both-strands --json -", {"l": STORED}).stdout)
    assert report["ledger"] == {"budget": 1, "spent": 0.45, "left": 0.55}
    expected = {"format": 1, "budget": "1", "spent": "0.45", "charges": ["0.1", "0.25", "0.1"]}
    assert json.loads(Path("l").read_text()) == expected
    assert cli(f"{MATCH} --budget 10e-1").exit_code == 0


def test_plan_shows_what_is_left_and_writes_nothing(cli):
    assert "ε = 2 left of 2: this search fits" in cli(f"{PLAN} --budget 2").stdout
    assert os.listdir() == ["a.fa"]
    result = cli(f"{PLAN} --epsilon 0.7 --json plan.json", {"l": STORED})
    assert "ε = 0.65 left of 1: this search would be refused" in result.stdout
    shown = json.loads(Path("plan.json").read_text())["ledger"]
    assert shown == {"budget": 1, "spent": 0.35, "left": 0.65, "fits": False}
    assert Path("l").read_text() == STORED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (STORED[:-4], "not JSON"),
        ("[" * 10**5, "not JSON"),
        ("\0" * 50, "binary"),
        ("[]", "fields are not a ledger's"),
        ('{"format": 1, "plan": {}}', "fields are not a ledger's"),
        (STORED.replace("{", '{"note": "would be lost",'), "fields are not a ledger's"),
        ('{"format": 2}', "needs a newer dpcheck"),
        (STORED.replace('"0.1"', '"0.0"'), "do not add up"),
        (STORED.replace('"1"', '"0.3"'), "do not add up"),
        (STORED.replace('"0.1"', "0.1"), "not a decimal number"),
        (STORED.replace('"0.1"', '"-0.1"').replace("0.35", "0.15"), "not a decimal number"),
        (STORED.replace('"1"', '"NaN"'), "not a decimal number"),
        (STORED.replace('"1"', '"2"'), "has a budget of 2"),
    ],
    ids=lambda value: ascii(value[:16]),
)
@pytest.mark.parametrize("command", [MATCH, PLAN], ids=["match", "plan"])
def test_a_ledger_that_is_amiss_is_an_error_and_is_left_alone(cli, command, content, message):
    result = cli(f"{command} --budget 1", {"l": content})
    assert (result.exit_code, result.stdout, Path("l").read_text()) == (2, "", content)
    assert message in result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--epsilon 0.66", "this search needs 0.66"),
        ("--epsilon 0.66 --allow-vacuous", "this search needs 0.66"),
        ("--epsilon -1", "epsilon must be"),
        ("--query report", "vacuous"),
        ("--query report --method scan", "cannot answer"),
        ("--format fastq --encoding utf-16", "a.fa"),
        ("--json nowhere/a.json", "no folder"),
        ("--json ./l", "belongs to the ledger"),
        ("--bed link", "belongs to the ledger"),
        ("--bed .l.lock", "belongs to the ledger"),
        ("--ledger new --budget 1 --json NEW", "belongs to the ledger"),
        ("--ledger new --budget 0.05", "this search needs 0.1"),
        ("--ledger new", "--budget starts one"),
        ("--ledger nowhere/l --budget 1", "no folder"),
        ("--ledger . --budget 1", "regular file"),
        ("--ledger - --budget 1", "regular file"),
        *((f"--budget {bad}", "must be a number") for bad in ("0", "-1", "nan", "inf", "1,5")),
    ],
)
def test_a_refused_search_draws_no_noise_and_costs_nothing(cli, monkeypatch, words, message):
    monkeypatch.setattr(noise, "_words", lambda *_: pytest.fail("noise was drawn"))
    Path("link").symlink_to("l")
    result = cli(f"{MATCH} {words}", {"l": STORED})
    assert (result.exit_code, result.stdout, Path("l").read_text()) == (2, "", STORED)
    assert message in result.stderr
    assert not Path("new").exists()


def test_a_budget_needs_a_ledger(cli):
    assert "--budget needs --ledger" in cli(f"match {ASKED} --budget 1").stderr


def test_a_search_that_ignores_the_text_is_free(cli):
    result = cli(f"{MATCH} --query report --epsilon 0.01 --budget 0.001 --allow-vacuous")
    assert (result.exit_code, charges()) == (0, ["0"])


def test_hard_links_are_refused_as_a_charge_would_part_them(cli):
    Path("l").write_text(STORED)
    os.link("l", "other")
    assert "hard links" in cli(MATCH).stderr
    assert Path("l").samefile("other")


def test_a_lock_that_is_never_freed_is_an_error(cli, monkeypatch):
    monkeypatch.setattr(ledger, "_SECONDS_TO_WAIT", 0)
    with filelock.FileLock(".l.lock"):
        result = cli(f"{MATCH} --budget 1")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "locked by another search" in result.stderr


@pytest.mark.parametrize("failing", [stat.S_ISREG, stat.S_ISDIR], ids=["file", "folder"])
def test_there_is_no_answer_until_the_disk_has_the_charge(cli, monkeypatch, failing):
    def fsync(descriptor):
        if failing(os.fstat(descriptor).st_mode):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    result = cli(MATCH, {"l": STORED})
    assert (result.exit_code, result.stdout) == (2, "")
    assert "No space" in result.stderr


def started(work, *arguments):
    process = multiprocessing.get_context("fork").Process(target=work, args=arguments)
    process.start()
    return process


def exit_code(process):
    process.join()
    return process.exitcode


@forks
def test_a_file_system_without_flock_is_named(cli, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    assert "has no flock" in cli(f"{MATCH} --budget 1").stderr


@forks
@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs root, to be two users")
def test_two_users_share_a_ledger_through_its_group():
    group = 4000

    def charge(path, user):
        os.setgroups([group])
        os.setgid(user)
        os.setuid(user)
        Ledger(path, None).charge(0.1, print)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "l"
        Ledger(path, "1").charge(0.1, print)
        for shared, mode in ((folder, 0o770), (path, 0o660)):
            os.chown(shared, 0, group)
            os.chmod(shared, mode)
        assert [exit_code(started(charge, path, user)) for user in (4001, 4002, 4001)] == [0] * 3
        assert Ledger(path, None).balance().spent == Decimal("0.4")


@forks
def test_searches_at_once_never_overspend_by_any_path(folder):
    Path("link").symlink_to("l")
    Path("here").symlink_to(".")
    paths = ["l", "link", "here/link", str(folder / "l")] * 2
    together = multiprocessing.get_context("fork").Barrier(len(paths))

    def search(number):
        charge = Ledger.charge
        # All have seen that there is no ledger yet, and that the budget is whole.
        Ledger.charge = lambda *arguments: (together.wait(120), charge(*arguments))[1]
        main(f"{MATCH} --ledger {paths[number]} --budget 0.5 --json {number}.json".split())

    processes = [started(search, number) for number in range(len(paths))]
    assert sorted(map(exit_code, processes)) == [0] * 5 + [2] * 3
    assert (charges(), len(list(folder.glob("*.json")))) == (["0.1"] * 5, 5)
    assert Path("link").is_symlink()


@pytest.mark.parametrize("before", [[], ["0.1", "0.25"]], ids=["new", "old"])
def test_a_kill_after_any_change_to_a_file_leaves_no_answer_without_its_charge(cli, folder, before):
    """A kill leaves the files just as another reader would find them at that moment."""
    seen = set()

    def changes_a_file(function):
        if isinstance(getattr(function, "__self__", None), io.IOBase):
            return function.__name__ in ("write", "writelines", "flush", "__exit__")
        return function in (io.open, os.open, os.fsync, os.replace)

    def watch(frame, event, function):
        if event == "c_return" and changes_a_file(function):
            after = list(map(str, Ledger(Path("l"), "1").balance().charges))
            assert after in (before, [*before, "0.1"])
            written = [*folder.glob(".*.tmp"), *folder.glob("answer"), folder / "printed"]
            seen.add((after != before, any("guarantee" in path.read_text() for path in written)))

    cli(f"match {ASKED} --ledger other --budget 1")  # Imports everything, once.
    if before:
        Path("l").write_text(STORED)
    with open("printed", "w", buffering=1) as printed, contextlib.redirect_stdout(printed):
        sys.setprofile(watch)
        try:
            with pytest.raises(SystemExit, match="0"):
                main(f"{MATCH} --budget 1 --json answer".split())
        finally:
            sys.setprofile(None)
    assert seen == {(False, False), (True, False), (True, True)}


@forks
def test_a_kill_under_the_lock_does_not_block_the_next_search(cli):
    def search():
        ledger.write_atomically = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        main(f"{MATCH} --budget 1".split())

    assert exit_code(started(search)) == -signal.SIGKILL
    assert (cli(f"{MATCH} --budget 1").exit_code, charges()) == (0, ["0.1"])
