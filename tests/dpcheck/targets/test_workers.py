import ctypes
import os
import random
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.child import Ending
from dpcheck.targets.jobs import Job, OutOfTime
from dpcheck.targets.runners import open_runner
from dpcheck.targets.workers.deaths import DeathRule

pytestmark = pytest.mark.usefixtures("leaves_no_process")

LOCK = threading.Lock()


def run(mechanism, jobs, **where):
    with open_runner(mechanism, **where) as runner:
        return runner.run(jobs)


def test_a_killed_workers_job_counts_once_and_the_seed_decides_the_result(tmp_path, caplog):
    marker = tmp_path / "alive"
    jobs = [Job(n, 50, (7, n), list) for n in range(12)]

    def mechanism(x, rng):
        if x == 2 and marker.exists():
            marker.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return x + rng.random()

    expected = run(mechanism, jobs)
    marker.touch()
    assert run(mechanism, jobs, workers=2) == expected
    assert "SIGKILL on the input 2; its work is being redone" in caplog.text


@pytest.mark.parametrize("chance", [1, 0.02])
def test_a_target_that_kills_its_process_is_reported(chance):
    def mechanism(x, rng):
        if x == "bad" and random.random() < chance:
            os.write(2, b"last words")
            os._exit(0)
        return rng.random()

    jobs = [Job(x, 10, (n,), len) for n in range(200) for x in ("good", "bad")]
    with pytest.raises(TargetError, match=r"code 0 on the input 'bad'.*bias.*last words"):
        run(mechanism, jobs, workers=2)


@pytest.mark.parametrize(
    ("workers", "status", "again", "forgiven"),
    [
        (2, -9, False, 3),
        (8, -15, False, 8),
        (8, -11, False, 1),
        (2, -9, True, 0),
        (1, -9, False, 0),
    ],
)
def test_how_many_deaths_are_forgiven(workers, status, again, forgiven):
    rule = DeathRule("target", workers)
    for _ in range(forgiven):
        rule.judge(Ending(status, ""), None, again=again)
    with pytest.raises(TargetError):
        rule.judge(Ending(status, ""), None, again=again)


def test_a_job_is_redone_only_once(tmp_path):
    log = tmp_path / "deaths"

    def mechanism(x, rng):
        if x:
            with log.open("a") as file:
                file.write("x")
            os.kill(os.getpid(), signal.SIGKILL)
        return rng.random()

    with pytest.raises(TargetError, match="SIGKILL on the input 1"):
        run(mechanism, [Job(x, 1, (x,), len) for x in (0, 1)], workers=2)
    assert log.read_text() == "xx"


def test_a_named_target_cannot_take_us_with_it(draw):
    with pytest.raises(TargetError, match="os:_exit exited with code 0 on the input 0"):
        draw("os:_exit")


def test_a_named_target_prints_nothing_and_its_own_classes_come_back(
    draw, write, capfd, monkeypatch
):
    monkeypatch.setattr(sys, "path", list(sys.path))
    source = """
        import atexit, dataclasses, os, pathlib
        os.write(1, b"at import")
        atexit.register(pathlib.Path(__file__).with_name("exited").touch)

        @dataclasses.dataclass
        class Answer:
            value: int

        def f(x):
            print("in a call")
            return Answer(x)
    """
    file = write("chatty.py", source)
    assert [answer.value for answer in draw(f"{file}:f", 7)] == [7, 7, 7]
    assert file.with_name("exited").exists()
    assert capfd.readouterr().out == ""


def test_a_target_that_cannot_load_fails_before_any_job():
    with pytest.raises(TargetError, match="cannot import absent"):
        run("absent:f", [])


def test_the_runner_goes_on_after_an_error_or_a_deadline():
    def fail(_):
        raise LookupError("in the reducer")

    with open_runner(lambda x: time.sleep(x) or (x, os.getpid()), workers=2) as runner:
        with pytest.raises(LookupError, match="in the reducer"):
            runner.run([Job(0, 1, (0,), fail)] * 4)
        with pytest.raises(OutOfTime):
            runner.run([Job(600, 1, (0,), list)] * 4, time.monotonic() + 0.1)
        outputs = runner.run([Job(0.01, 1, (0,), min)] * 4)
    assert {x for x, _ in outputs} == {0.01}
    assert len({pid for _, pid in outputs} - {os.getpid()}) == 2


def test_the_deadline_holds_where_no_signal_is_heard(draw):
    def stuck(x):
        if x:
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
            ctypes.PyDLL(None).sleep(600)

    with pytest.raises(OutOfTime):
        draw(stuck, 1, seconds=0.1, workers=2)


def test_a_copied_generator_is_noticed_on_the_first_input_that_shows_it():
    generator = np.random.default_rng()
    with open_runner(lambda x: x * generator.random(), workers=2) as runner:
        assert runner.run([Job(0, 5, (0,), sum)]) == [0]
        with pytest.raises(TargetError, match="same random stream"):
            runner.run([Job(1, 5, (0,), sum)])


def test_a_closure_may_use_shared_generators_and_globals_that_do_not_pickle():
    sources = [random.random, np.random.random, random.SystemRandom().random]

    def mechanism(x):
        with LOCK:
            return sources[x]()

    with open_runner(mechanism, workers=2) as runner:
        for source in range(len(sources)):
            first, second = runner.run([Job(source, 5, (0,), list)] * 2)
            assert not set(first) & set(second)


def test_what_cannot_be_sent_is_named(draw):
    lock = threading.Lock()
    with pytest.raises(TargetError, match=r"cannot send .*lock.*module:function"):
        draw(lambda _: lock.locked(), workers=2)


@pytest.mark.parametrize(
    ("guard", "expected"), [("__name__ == '__main__'", "[3]"), ("True", "put the audit under")]
)
def test_a_script_with_globals_that_do_not_pickle(write, guard, expected):
    script = f"""
        import multiprocessing, threading
        from dpcheck.targets.jobs import Job
        from dpcheck.targets.runners import open_runner

        lock = threading.Lock()
        if {guard}:
            with open_runner(lambda x: lock.locked(), workers=2) as runner:
                print(runner.run([Job(0, 3, (0,), len)]))
    """
    done = subprocess.run([sys.executable, write("script.py", script)], capture_output=True)
    assert expected in (done.stdout + done.stderr).decode().splitlines()[-1]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_us(write, tmp_path, wait_until, is_gone, ending):
    script = """
        import signal
        from dpcheck.targets.jobs import Job
        from dpcheck.targets.runners import open_runner
        from dpcheck.targets.naming import Command

        signal.signal(signal.SIGINT, signal.default_int_handler)
        with open_runner(Command("sh -c 'read r; touch $$.busy; sleep 600'"), workers=2) as runner:
            runner.run([Job(0, 1, (0,), len)])
    """
    words = [sys.executable, write("script.py", script)]
    with psutil.Popen(words, cwd=tmp_path, stderr=subprocess.DEVNULL) as auditor:
        wait_until(lambda: len(list(tmp_path.glob("*.busy"))) == 2)
        family = [auditor, *auditor.children(recursive=True)]
        auditor.send_signal(ending)
        wait_until(lambda: all(is_gone(process.pid) for process in family), seconds=10)


@pytest.mark.parametrize("where", [{"workers": 0}, {"workers": 1.5}, {"scheduler": ""}])
def test_bad_placement_is_refused(draw, where):
    with pytest.raises(InvalidArgument, match=next(iter(where))):
        draw(abs, **where)
