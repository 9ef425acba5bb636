import json
import sys
import time
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets import command
from dpcheck.targets.calls import CallOptions
from dpcheck.targets.jobs import Job, OutOfTime, Raised
from dpcheck.targets.naming import Command
from dpcheck.targets.runners import open_runner

pytestmark = pytest.mark.usefixtures("leaves_no_process")


def answering(output, timeout=20):
    """A program whose every output is this expression of `request`."""
    source = f"""
import json, os, sys, time
for line in sys.stdin:
    request = json.loads(line)
    print(json.dumps(dict(outputs=[{output} for _ in range(request["size"])])), flush=True)
"""
    return Command([sys.executable, "-S", "-c", source], timeout=timeout)


def shell(script, **options):
    return Command(["sh", "-c", script], **options)


def test_the_protocol(draw):
    public = {"pattern": "é\n", "k": np.int64(1)}
    assert draw(answering("request"), np.array([0.5]), 1, public=public) == [
        {"input": [0.5], "public": {"pattern": "é\n", "k": 1}, "size": 1}
    ]


def test_the_program_starts_once():
    with open_runner(answering("os.getpid()")) as runner:
        assert len(set.union(*runner.run([Job(n, 500, (n,), set) for n in range(3)]))) == 1


@pytest.mark.parametrize(("seconds_each", "sizes"), [(15, {1}), (0.25, {1, 8, 10})])
def test_requests_are_sized_to_stay_inside_the_timeout(draw, monkeypatch, seconds_each, sizes):
    clock = SimpleNamespace(monotonic=lambda: sum(elapsed))
    elapsed, reply = [], command.CommandRunner._reply

    def slow_reply(self, request, deadline):
        elapsed.append(request.size * seconds_each)
        return reply(self, replace(request, sent=time.monotonic()), deadline)

    monkeypatch.setattr(command, "time", clock)
    monkeypatch.setattr(command.CommandRunner, "_reply", slow_reply)
    assert set(draw(answering("request['size']"), size=29)) == sizes


def test_a_program_that_holds_its_reply_back_is_told_to_flush(draw, monkeypatch):
    monkeypatch.setattr(command, "_TIME_TO_FLUSH", 60)
    with pytest.raises(TargetError, match="flush its output"):
        draw(shell("""cat >/dev/null; echo '{"outputs": [1]}'""", timeout=0.1))


def replying(reply):
    return shell(f"read r; echo '{json.dumps(reply)}'")


def test_a_program_can_return_an_exception(draw):
    failure = {"raised": "KeyError", "message": "age", "file": "m.js", "line": 3}
    (raised,) = draw(replying({"results": [failure]}), size=1)
    assert (raised, raised.place) == (Raised("KeyError", "age"), "m.js:3")
    assert draw(replying({"results": [{"output": failure}]}), size=1) == [failure]
    assert draw(replying({"outputs": [failure], "results": [failure]}), size=1) == [failure]


@pytest.mark.parametrize(
    "entry", [1, {}, {"raised": 1}, {"raised": "E", "output": 1}, {"raised": "E", "message": 2}]
)
def test_a_result_with_no_clear_meaning_is_refused(draw, entry):
    with pytest.raises(TargetError, match="gave the result"):
        draw(replying({"results": [entry]}), size=1)


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_and_args_reach_a_program(draw, library):
    frame = library.DataFrame({"age": [3, 4]})
    requests = draw(answering("request"), frame, 3, args={"c": (2,)}, batched=False)
    sent = {"input": [{"age": 3}, {"age": 4}], "public": {}, "args": {"c": [2]}, "size": 1}
    assert requests == [sent] * 3


def test_blank_lines_carriage_returns_and_much_standard_error_do_no_harm(draw):
    script = """read r; head -c 1000000 /dev/zero >&2; printf '\\n{"outputs": [1]}\\r\\n'"""
    assert draw(shell(script), size=1) == [1]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("exit 3", "exited with code 3"),
        ("kill -s SEGV $$", "killed by SIGSEGV"),
        ("sleep 600 & exit 3", "exited with code 3"),
        ("echo hello", "not JSON: 'hello'"),
        (r"printf '\377\033[2J\n'", "not JSON"),
        ("yes", "not JSON"),
        ("cat /dev/zero", "flooded its output"),
        ("echo '[1]'", "replied '.1.', not"),
        ("""echo '{"outputs": [1, 2]}'""", "2 outputs to a request of size 1"),
        ("""yes '{"outputs": [1]}'""", "answers no request|1 outputs to a request"),
    ],
)
def test_a_broken_program_is_reported_with_its_last_words(draw, write, script, message):
    file = write("program.sh", f"seq 1000 >&2; echo last words >&2; {script}")
    with pytest.raises(TargetError, match=message) as caught:
        draw(Command(["sh", file]), size=100)
    assert str(caught.value).endswith("1000 | last words")
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 1500


def test_a_second_reply_is_not_taken_for_the_next_input(wait_until):
    twice = shell("""read r; yes '{"outputs": [1]}' | head -2; read r""")
    with closing(command.CommandRunner(twice, CallOptions())) as runner:
        runner.run([Job(0, 1, (0,), list)])
        wait_until(runner._child._replies.qsize)
        with pytest.raises(TargetError, match="answers no request"):
            runner.run([Job(1, 1, (1,), list)])


@pytest.mark.parametrize(
    ("timeout", "seconds", "message"),
    [(0.5, None, r"within 0\.5 seconds.*--timeout"), (600, 0.5, "time budget.*--seconds")],
)
def test_a_program_that_never_reads_or_answers_is_ended_with_its_children(
    tmp_path, wait_until, is_gone, timeout, seconds, message
):
    script = "trap '' TERM; sleep 600 & echo $! > new; mv new pid; wait"
    with open_runner(shell(script, timeout=timeout, folder=tmp_path)) as runner:
        wait_until((tmp_path / "pid").exists)
        with pytest.raises(TargetError, match=message) as caught:
            runner.run([Job("x" * 10**6, 1, (0,), list)], seconds and time.monotonic() + seconds)
    assert "flush" not in str(caught.value)
    wait_until(lambda: is_gone(int((tmp_path / "pid").read_text())))


def test_a_late_reply_is_not_taken_for_the_next_input(tmp_path):
    def job(word):
        return [Job(word, 1, (0,), list)]

    script = """
        read r; echo '{"outputs": [1]}'
        read r; until [ -e go ]; do sleep 0.01; done; echo '{"outputs": [2]}'
        while read r; do echo '{"outputs": [3]}'; done
    """
    with open_runner(shell(script, folder=tmp_path)) as runner:
        assert runner.run(job("first")) == [[1]]
        with pytest.raises(OutOfTime):
            runner.run(job("late"), time.monotonic() + 1)
        (tmp_path / "go").touch()
        assert runner.run(job("next")) == [[3]]


def test_a_missing_program(draw):
    with pytest.raises(TargetError, match="cannot start `no-such-program`"):
        draw(Command("no-such-program"))


def test_an_input_that_json_cannot_hold(draw):
    with pytest.raises(InvalidArgument, match="JSON has no set"):
        draw(shell("read r"), {1})


def test_copies_of_a_program_with_one_seed_are_noticed(draw):
    program = answering("__import__('random').Random(_).random()")
    with pytest.raises(TargetError, match="same random stream"):
        draw(program, workers=2)
