import collections
import dataclasses
import decimal
import enum
import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.copies import snapshot
from dpcheck.targets.jobs import Job, OutOfTime, Raised
from dpcheck.targets.naming import PythonTarget
from dpcheck.targets.portable import wire
from dpcheck.targets.runners import open_runner

pytestmark = pytest.mark.usefixtures("leaves_no_process")

OLDEST = sorted(Path.home().glob(".pyenv/versions/3.8*/bin/python"))


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """An environment with no package at all, of Python 3.8 where there is one."""
    folder = tmp_path_factory.mktemp("environment")
    python = [*OLDEST, sys.executable][0]
    subprocess.run([python, "-m", "venv", "--without-pip", folder], check=True)
    return folder


@pytest.fixture
def elsewhere(write, bare):
    return lambda source, python=bare: PythonTarget(f"{write('m.py', source)}:f", python=python)


def test_the_calling_rules_hold_in_a_bare_environment(draw, elsewhere):
    target = elsewhere("""
        import os
        print("while loading")
        def f(rows, k, epsilon, seed, seen):
            os.write(1, b"dpcheck-message 3\\n")
            rows.append(k), seen.append(k)
            return rows, epsilon, seed, iter(seen)
    """)
    options = {"public": {"k": (2,)}, "claim": {"epsilon": 0.5}, "args": {"seen": []}}
    here = draw(lambda rows, k, epsilon, seed, seen: ([1, k], epsilon, seed, [k]), [1], **options)
    assert draw(target, [1], **options) == here


def test_none_of_our_packages_leak(draw, elsewhere, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    with open_runner(elsewhere("def f(name): __import__(name)")) as runner:
        outputs = runner.run([Job(name, 1, (0,), list) for name in ("dpcheck", "numpy", "wire")])
    assert [raised.kind for (raised,) in outputs] == ["ModuleNotFoundError"] * 3


def test_batches_and_their_exceptions(elsewhere):
    with open_runner(elsewhere("def f(x, size):\n return (1 / x,) * size")) as runner:
        jobs = [Job(x, 2, (0,), list, singly=singly) for x in (1, 0) for singly in (False, True)]
        whole, single, failed, (raised, _) = runner.run(jobs)
    assert (whole, single, failed) == ([1, 1], [1, 1], None)
    assert runner.call == "f(x, size=<batch>)"
    assert (raised, raised.line) == (Raised("ZeroDivisionError", "division by zero"), 2)
    assert "return (1 / x,) * size" in str(raised.cause)


def test_workers_give_the_outputs_of_this_process(draw, elsewhere):
    target = elsewhere("def f(x, rng, size): return x + rng.random(size)", sys.executable)
    here = draw(lambda x, rng, size: x + rng.random(size))
    assert draw(target, workers=2).tobytes() == here.tobytes()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import absent", r"No module named 'absent' \(at .*m.py:1\) \(in "),
        ("def g(x): pass", "cannot find f in"),
        ("def f(x, c): pass", "missing a required argument: 'c'"),
        ("def f(x, rng): pass", "needs NumPy"),
        ("async def f(x): pass", "async function"),
        ("import os\ndef f(x): os._exit(3)", "exited with code 3 on the input 0"),
        ("def f(x, size): return 1", "must return that many"),
    ],
)
def test_a_fault_there_is_named_here(draw, elsewhere, source, message):
    with pytest.raises(TargetError, match=message):
        draw(elsewhere(source))


def test_an_input_needs_its_package_there(draw, elsewhere):
    with pytest.raises(TargetError, match="'numpy'; both environments need"):
        draw(elsewhere("f = len"), np.zeros(1))


def test_a_wrong_interpreter(draw):
    with pytest.raises(TargetError, match="cannot start the interpreter no/python"):
        draw("m:f", python="no/python")
    with pytest.raises(InvalidArgument, match="named as"):
        draw(len, python=sys.executable)


def test_the_deadline_stops_a_call_that_hangs(draw, elsewhere):
    with pytest.raises(OutOfTime):
        draw(elsewhere("from time import sleep as f"), 600, seconds=0.05)


def across(value):
    return wire.unpack(wire.pack_outputs(value), "the output")


@pytest.mark.parametrize(
    "value",
    [
        (1, [-0.0, None], {2: b"x"}, {3j}, decimal.Decimal("1.10"), collections.Counter("aa")),
        [np.float32(0.1), np.uint64(2**63), np.bool_(True), np.str_(""), np.datetime64("2020")],
        np.arange(6, dtype=">i2").reshape(2, 3).T,
        np.empty((0, 2)),
        np.array([[1], None], dtype=object),
        np.array([(1, [2])], dtype=[("a", "i1"), ("b", object)]),
        np.ma.masked_array([1, 2], [False, True]),
        pl.DataFrame({"a": [1, None], "b": ["x", "y"]}),
        pl.Series("a", [0.5]),
        [pd.NaT, pd.Timedelta(1), pd.Period("2020-01"), pd.Timestamp(1, tz="Europe/Rome")],
    ],
)
def test_values_keep_their_types(value):
    assert repr(across(value)) == repr(value)


def test_floats_keep_their_bits():
    bits = b"\x01\x00\x00\x00\x00\x00\xf8\xff"
    assert struct.pack("<d", across(struct.unpack("<d", bits)[0])) == bits


def test_pandas_keeps_its_types_and_repeated_labels():
    frame = pd.DataFrame(
        {
            "a": pd.array([1, None], "Int8"),
            "b": pd.cut([1, 5], 2),
            "c": pd.to_datetime(["2020", None], utc=True),
            "d": ["x", None],
            "e": np.array(["x", "y"], object),
        }
    ).astype({"e": object})
    frame.columns, frame.index = [*"aacde"], pd.MultiIndex.from_tuples([(0, "x")] * 2)
    for table in (frame, frame.iloc[:0].reset_index(drop=True), pd.DataFrame()):
        pd.testing.assert_frame_equal(across(table), table)
    pd.testing.assert_series_equal(across(frame["d"]), frame["d"])
    frame.attrs["rows"] = 2
    assert across(snapshot(frame)).attrs == {"rows": 2}


def test_a_class_that_we_may_lack_arrives_as_a_stand_in():
    class Release:
        __slots__ = ("__dict__", "_total")
        total = property(lambda self: self._total)

    release = Release()
    release._total, release.model = 1, lambda: 0
    row = dataclasses.make_dataclass("Row", ["n"])(collections.namedtuple("Cell", "x")(2))
    twin, row_twin, member = across((release, row, enum.Enum("Answer", "YES NO").NO))
    assert (type(twin).__name__, twin.total) == ("Release", 1)
    assert repr((row_twin, member)) == "(Row(n=Cell(x=2)), <Answer.NO: 2>)"


@pytest.mark.parametrize(
    ("base", "content"),
    [
        (collections.Counter, ["ab"]),
        (collections.OrderedDict, [{"a": 1}]),
        (list, [[1]]),
        (float, [0.5]),
        (collections.namedtuple("Cell", "x"), [1]),
        (dataclasses.make_dataclass("Row", ["n"]), [1]),
    ],
)
def test_no_attribute_is_lost_on_the_way(base, content):
    release = type("Release", (base,), {})(*content)
    release._exact = 7
    assert across(snapshot(release))._exact == 7
