import asyncio
import collections
import ctypes
import dataclasses
import functools
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets import silence
from dpcheck.targets.copies import copier, snapshot
from dpcheck.targets.jobs import OutOfTime, Raised


@dataclasses.dataclass
class Box:
    items: list


@dataclasses.dataclass(frozen=True)
class FrozenBox:
    items: list


@pytest.mark.parametrize(
    ("data", "inner"),
    [
        ([0], lambda data: data),
        (np.zeros(1), lambda data: data),
        ([[0]], lambda data: data[0]),
        ([{"ages": [0]}], lambda data: data[0]["ages"]),
        (([0],), lambda data: data[0]),
        ([np.zeros(1)], lambda data: data[0]),
        ([Box([0])], lambda data: data[0].items),
        ([FrozenBox([0])], lambda data: data[0].items),
        (np.array([[0], None], dtype=object), lambda data: data[0]),
    ],
)
def test_a_mechanism_that_changes_its_input_gets_a_fresh_one(draw, data, inner):
    def mechanism(data):
        inner(data)[0] += 1
        return int(inner(data)[0])

    assert draw(mechanism, data) == [1, 1, 1]
    assert inner(data)[0] == 0


def test_public_arguments_are_fresh_too(draw):
    assert draw(lambda _, pattern: pattern.pop(), public={"pattern": [1, 2]}) == [2, 2, 2]


def test_an_input_that_cannot_be_copied_is_refused(draw):
    with pytest.raises(InvalidArgument, match="cannot be copied"):
        draw(len, [threading.Lock()])


@pytest.mark.parametrize("buffer", [[0], np.zeros(1), bytearray(1), {0: 0}, collections.Counter()])
@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (lambda buffer: buffer, lambda output: output),
        (lambda buffer: (buffer, 1), lambda output: output[0]),
        (lambda buffer: {"a": [buffer]}, lambda output: output["a"][0]),
        (FrozenBox, lambda output: output.items),
        (lambda buffer: collections.OrderedDict(a=buffer), lambda output: output["a"]),
    ],
)
def test_a_reused_buffer_is_copied(draw, buffer, wrap, unwrap):
    calls = itertools.count()

    def mechanism(_):
        buffer[0] = next(calls)
        return wrap(buffer)

    assert [unwrap(output)[0] for output in draw(mechanism)] == [0, 1, 2]


def containers(value):
    if isinstance(value, list | dict):
        yield id(value)
    if isinstance(value, list | dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from containers(item)


@given(
    st.recursive(
        st.none() | st.integers(),
        lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.booleans(), inner),
        max_leaves=6,
    )
)
def test_copies_are_equal_and_share_nothing_that_can_change(value):
    for twin in (snapshot(value), copier(value)()):
        assert twin == value
        assert not set(containers(twin)) & set(containers(value))


def test_iterators_are_run_to_their_end(draw):
    def failing(_):
        yield 1
        raise KeyError(2)

    assert draw(lambda n: (iter(range(n)), {1: 2}.keys()), 2, 1) == [([0, 1], [1])]
    assert draw(failing, size=1) == [Raised("KeyError", "2")]


@pytest.mark.parametrize("library", [pd, pl])
def test_a_frame_is_copied_for_each_call(draw, library):
    def mechanism(frame):
        cells = getattr(frame, "loc", frame)
        cells[0, "a"] += 1
        return cells[0, "a"]

    assert draw(mechanism, library.DataFrame({"a": [0], "b": ["x"]})) == [1, 1, 1]


def test_lists_in_the_cells_of_a_frame_are_copied(draw):
    assert draw(lambda frame: frame["a"][0].pop(), pd.DataFrame({"a": [[1, 2]]})) == [2, 2, 2]


def test_a_lazy_frame_is_collected_inside_the_call(draw):
    def query(text):
        return {"table": pl.LazyFrame({"a": [text]}).select(pl.col("a").cast(int))}

    assert draw(query, "7", 1)[0]["table"].rows() == [(7,)]
    assert draw(query, "x", 1)[0].kind == "InvalidOperationError"
    assert draw(lambda _, size: pl.LazyFrame({"a": [7] * size})).tolist() == [[7]] * 3


def test_a_dask_collection_is_computed(draw):
    dask = pytest.importorskip("dask")
    assert draw(lambda x: dask.delayed(abs)(x), -2, 1) == [2]


def test_a_fork_does_not_inherit_a_held_lock(draw):
    with silence._lock:
        fork = multiprocessing.get_context("fork").Process(target=draw, args=(abs,), daemon=True)
        with warnings.catch_warnings(action="ignore"):
            fork.start()
    fork.join(60)
    assert fork.exitcode == 0


def cycle(_):
    items = []
    items.append(items)
    return items


async def asynchronous(_):
    return 1


@pytest.mark.parametrize(
    ("mechanism", "message"),
    [
        (3, "cannot be called"),
        (asynchronous, "async function"),
        (functools.partial(asynchronous), "async function"),
        (lambda _: asyncio.sleep(0), "coroutine"),
        (lambda: 1, r"cannot be called as <lambda>\(input\): too many"),
        (lambda x, epsilon: 1, "missing a required argument: 'epsilon'"),
        (lambda _: itertools.count(), "iterator of over 1,000,000"),
        (cycle, "contains itself"),
    ],
)
def test_unusable_mechanisms_are_named(draw, mechanism, message):
    with pytest.raises(TargetError, match=message):
        draw(mechanism)


def test_exceptions_and_exits_are_outputs(draw):
    assert draw(lambda x: 1 / x, size=1) == [Raised("ZeroDivisionError", "division by zero")]
    assert draw(sys.exit, 4, size=1) == [Raised("SystemExit", "4")]


def test_an_interrupt_is_no_output(draw, capfd):
    # A process started in the background inherits a SIGINT that is ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            draw(lambda _: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, inherited)
    os.write(1, b"ours")
    assert capfd.readouterr().out == "ours"


def test_rng_follows_the_seed(draw):
    assert draw(lambda _, rng: rng.random()) == list(np.random.default_rng((1,)).random(3))


def test_rng_and_size_are_passed_only_where_they_are_free(draw):
    assert draw(lambda size: size, 7) == [7] * 3
    assert draw(lambda _, rng: rng, public={"k": 7}) == [7] * 3
    assert draw(functools.partial(lambda _, size: size, size=7)) == [7] * 3
    assert draw(lambda _, **options: len(options)) == [0] * 3
    assert draw(max, (1, 7)) == [7] * 3


def test_decorators_are_seen_through_only_if_they_pass_keywords_on(draw):
    def batched(_, size=1):
        return [size] * size

    assert draw(functools.wraps(batched)(lambda *a, **k: batched(*a, **k))) == [3, 3, 3]
    assert draw(functools.wraps(batched)(lambda x: batched(x))) == [[1]] * 3


def test_prints_and_warnings_do_not_get_out(draw, capfd, recwarn):
    libc = ctypes.CDLL(None)
    libc.fdopen.restype = ctypes.c_void_p
    buffered = ctypes.c_void_p(libc.fdopen(1, b"w"))

    def noisy(_):
        print("python")
        print("original", file=sys.__stdout__)
        os.write(1, b"descriptor")
        libc.fputs(b"buffered in C", buffered)
        warnings.simplefilter("always")
        warnings.warn("again", stacklevel=1)
        sys.stdout.close()

    print("before")
    assert draw(noisy, size=1) == draw(noisy, size=1) == [None]
    print("after")
    libc.fflush(None)
    assert capfd.readouterr().out == "before\nafter\n"
    assert not recwarn


def test_overlapping_audits_give_standard_output_back(draw, capfd):
    with ThreadPoolExecutor() as threads:
        first = threads.submit(draw, time.sleep, 0.05, 1)
        time.sleep(0.02)
        second = threads.submit(draw, time.sleep, 0.1, 1)
    os.write(1, b"ours")
    assert (first.result(), second.result(), capfd.readouterr().out) == ([None], [None], "ours")


def spin(_):
    while True:
        pass


def swallow(_):
    try:
        time.sleep(600)
    except BaseException:
        return "a biased sample"


@pytest.mark.parametrize("mechanism", [lambda _: time.sleep(600), spin, swallow])
def test_the_deadline_stops_a_call_that_hangs(draw, mechanism):
    handler = signal.getsignal(signal.SIGALRM)
    with pytest.raises(OutOfTime):
        draw(mechanism, size=1, seconds=0.01)
    assert signal.getsignal(signal.SIGALRM) is handler


def test_the_deadline_holds_between_calls_in_any_thread(draw):
    with ThreadPoolExecutor() as threads, pytest.raises(OutOfTime):
        threads.submit(draw, time.sleep, 0.01, 1000, seconds=0.05).result()


def test_another_timer_survives(draw):
    previous = signal.setitimer(signal.ITIMER_REAL, 1000)
    try:
        draw(abs, seconds=100)
        assert signal.getitimer(signal.ITIMER_REAL)[0] > 900
    finally:
        signal.setitimer(signal.ITIMER_REAL, *previous)
