import os
import re
import select
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, InvalidArgument, trace, verify
from dpcheck.errors import CallWarning
from dpcheck.targets.isolation import (
    CannotSend,
    Interrupted,
    ProcessDied,
    is_isolated,
    isolated,
    timed_call,
)
from dpcheck.targets.jobs import OutOfTime


def forked(work, **options):
    return isolated(work, always_fork=True, **options)


@pytest.fixture
def other_thread():
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    thread.start()
    yield
    done.set()
    thread.join()


def press_ctrl_c(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("run", [forked, isolated])
def test_result_progress_and_warnings_arrive_and_prints_do_not(run, other_thread, capfd):
    def work(progress):
        print("chatter", flush=True)
        os.write(1, b"chatter")
        progress(0.25)
        warnings.warn("mind", CallWarning, stacklevel=1)
        return os.getpid(), is_isolated(), "_pytest" in sys.modules

    shares = []
    with pytest.warns(CallWarning, match="mind") as caught:
        pid, inside, is_copy = run(work, progress=shares.append)
    assert (pid != os.getpid(), inside, is_isolated(), shares) == (True, True, False, [0.25])
    assert is_copy == (run is forked)
    assert caught[0].filename == __file__
    assert capfd.readouterr().out == ""


def test_work_that_does_not_pickle_is_not_forked_beside_a_thread(other_thread):
    lock = threading.Lock()
    with pytest.raises(CannotSend, match="lock"):
        isolated(lambda _: lock.locked())


def test_an_error_keeps_its_class():
    def work(_):
        raise InvalidArgument("no such thing")

    with pytest.raises(InvalidArgument, match=r"^no such thing$"):
        forked(work)


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda _: os._exit(0), "exited with code 0"),
        (lambda _: os.kill(os.getpid(), signal.SIGKILL), "killed by SIGKILL"),
    ],
)
def test_a_death_is_no_result(work, words):
    with pytest.raises(ProcessDied, match=words):
        forked(work)


def chatty(progress):
    while True:
        progress(0)


@pytest.mark.parametrize("work", [lambda _: sum(range(10**12)), chatty])
def test_the_deadline_ends_any_work(work):
    with pytest.raises(OutOfTime):
        forked(work, seconds=0.05, grace=0)


def test_patience_is_for_imports_and_later_stages_but_not_for_a_call_that_is_stuck():
    def work(_, seconds):
        time.sleep(0.1)
        with timed_call(time.monotonic() + seconds):
            time.sleep(min(0.1 / seconds, 30))
        return "done"

    limits = {"seconds": 0.01, "grace": 0, "patient": True}
    assert forked(lambda progress: work(progress, 60), **limits) == "done"
    with pytest.raises(OutOfTime):
        forked(lambda progress: work(progress, 0.001), **limits)


def test_ctrl_c_reaches_the_work_and_its_last_result_comes_back():
    def work(progress):
        try:
            progress(0)
            time.sleep(60)
        except KeyboardInterrupt:
            return "so far"

    with pytest.raises(Interrupted) as caught:
        forked(work, progress=press_ctrl_c, grace=60)
    assert caught.value.result == "so far"


def test_ctrl_c_ends_work_that_cannot_hear_it():
    def work(progress):
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        progress(0)
        sum(range(10**12))

    with pytest.raises(KeyboardInterrupt):
        forked(work, progress=press_ctrl_c, grace=0)


def test_nothing_outlives_a_caller_that_is_killed():
    reader, writer = os.pipe()

    def inner(_):
        subprocess.Popen(["sleep", "600"], pass_fds=[writer])
        os.kill(os.getppid(), signal.SIGKILL)
        sum(range(10**12))

    with pytest.raises(ProcessDied):
        forked(lambda _: forked(inner))
    os.close(writer)
    # The pipe ends once the last process that holds it has gone.
    assert select.select([reader], [], [], 60)[0]
    assert os.read(reader, 1) == b""
    os.close(reader)


class Unreadable:
    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize("make", [threading.Lock, Unreadable])
def test_a_result_that_cannot_come_back_is_left_to_the_caller(make):
    with pytest.raises(CannotSend, match="cannot send its result"):
        forked(lambda _: make())


def test_a_witness_may_hold_rows_that_do_not_pickle():
    matches = Datasets(st.just("a").map(re.compile("a").match), max_size=1)
    result = trace(len, epsilon=1, domain=matches, samples=10, seconds=60, seed=0)
    assert result.verdict == "unaccounted"
    assert [row.group() for rows in result.pair for row in rows] == ["a"]


def test_work_runs_where_there_is_no_shell(monkeypatch, tmp_path):
    monkeypatch.setattr("dpcheck.targets.child._GUARD", (str(tmp_path / "sh"),))
    assert forked(lambda _: is_isolated())


def test_work_is_left_to_the_caller_when_no_process_can_start(monkeypatch):
    def refuse(*_, **__):
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(CannotSend, match="BlockingIOError"):
        forked(lambda _: None)


def test_verify_convicts_a_function_that_needs_the_callers_threads():
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()

        def count(rows):
            return pool.submit(len, rows).result(timeout=5)

        result = verify(count, epsilon=1, domain=Datasets(st.booleans()), seed=0)
    assert result.verdict == "violation"
