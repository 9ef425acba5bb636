import math
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from dpcheck.targets import alarm
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime


@pytest.fixture(autouse=True)
def quick_rings(monkeypatch):
    monkeypatch.setattr(alarm, "_GRACE", 0.03)
    # A process started in the background inherits a SIGINT that is ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    tracer = sys.gettrace()
    yield
    assert signal.signal(signal.SIGINT, inherited) is signal.default_int_handler
    assert (sys.gettrace(), signal.getitimer(signal.ITIMER_REAL)[0]) == (tracer, 0)


def spin():
    while True:
        time.sleep(0.001)


def answers_anyway(wait):
    try:
        wait()
    except BaseException:
        return "a biased sample"


def blames_itself(wait):
    try:
        wait()
    except BaseException:
        raise ValueError("a biased sample") from None


def retries(wait):
    while True:
        try:
            wait()
        except BaseException:
            continue


def retries_at_every_level(wait):
    kept = []
    while True:
        try:
            while True:
                try:
                    retries(wait)
                except BaseException as error:
                    kept.append(error)
        except BaseException as error:
            kept.append(error)


def hangs_in_its_handler(wait):
    try:
        wait()
    finally:
        retries(wait)


STUBBORN = [answers_anyway, blames_itself, retries, retries_at_every_level, hangs_in_its_handler]


@pytest.mark.parametrize("mechanism", STUBBORN)
def test_the_deadline_holds_in_any_thread(mechanism):
    with pytest.raises(OutOfTime):
        call_before(0, lambda: mechanism(lambda: time.sleep(600)))
    with ThreadPoolExecutor() as threads, pytest.raises(OutOfTime):
        threads.submit(call_before, 0, lambda: mechanism(spin)).result()


@pytest.mark.parametrize("mechanism", STUBBORN)
def test_ctrl_c_cannot_be_swallowed(mechanism):
    presses = [signal.SIGINT]

    def wait():
        if presses:
            signal.raise_signal(presses.pop())
        time.sleep(600)

    with pytest.raises(KeyboardInterrupt):
        call_before(math.inf, lambda: mechanism(wait))


def test_an_interrupted_call_cleans_up_and_its_value_reaches_none_of_our_code(monkeypatch):
    monkeypatch.setattr(alarm, "_GRACE", 600)
    monkeypatch.setattr(alarm, "_is_ours", lambda frame: frame.f_code.co_name == "ours")
    seen = []

    def theirs():
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            seen.append("cleaned")
        return "a biased sample"

    def ours():
        seen.append(theirs())

    with pytest.raises(KeyboardInterrupt):
        call_before(math.inf, ours)
    assert seen == ["cleaned"]


def test_a_handler_that_does_not_raise_ends_nothing():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append("it"))
    assert call_before(math.inf, lambda: signal.raise_signal(signal.SIGINT) or "done") == "done"
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert heard == ["it"]
