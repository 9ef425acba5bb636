"""With `logs=True`, what a mechanism writes is an output of `trace` and of `audit`."""

import datetime
import json
import logging
import os
import sys
import time
import warnings

import pytest
from click.testing import CliRunner
from hypothesis import strategies as st

import dpcheck
from dpcheck.cli import main
from dpcheck.targets import isolation
from dpcheck.targets.logs import captured
from dpcheck.targets.timestamps import masked

ROWS = dpcheck.Datasets(st.integers(0, 1))
log = logging.getLogger("service")


def caused_by(cause):
    error = RuntimeError("no release")
    error.__cause__ = cause
    return error


WRITERS = {
    "debug": lambda n: log.debug("total %d", n),
    "extra": lambda n: log.info("done", extra={"rows": n}),
    "guarded": lambda n: log.isEnabledFor(logging.DEBUG) and log.debug(f"total {n}"),
    "exception": lambda n: log.error("failed", exc_info=KeyError(n)),
    "cause": lambda n: log.error("failed", exc_info=caused_by(KeyError(n))),
    "print": lambda n: print("total", n),
    "stderr": lambda n: sys.stderr.write(f"{time.time()} total {n}"),
    "warning": lambda n: warnings.warn(f"only {n} rows", stacklevel=1),
    "only sometimes": lambda n: n or log.warning("no rows"),
}


def writing(write):
    def mechanism(rows, rng):
        log.info("%s", datetime.datetime.now())
        write(len(rows))
        return len(rows) + rng.laplace(0, 1)

    return mechanism


def tidy(rows, rng, size=None):
    began = time.perf_counter()
    noisy = len(rows) + rng.laplace(0, 1, size)
    took = time.perf_counter() - began
    log.debug("%s %s %.3fms %d", datetime.datetime.now(), time.time(), 1000 * took, noisy[0])
    return noisy


def trace(mechanism, **more):
    return dpcheck.trace(mechanism, epsilon=1, domain=ROWS, samples=100, seed=0, **more)


def audit(mechanism, **more):
    options = {"samples": 1_000, "float_bits": False, "seed": 0}
    return dpcheck.audit(mechanism, epsilon=1, domain=dpcheck.Pairs([([], [0])]), **options, **more)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_an_exact_total_is_located_by_its_line(write):
    line = write.__code__.co_firstlineno
    traced = trace(writing(write), logs=True)
    assert traced.verdict == "unaccounted"
    assert (traced.findings[0].place.file, traced.findings[0].place.line) == (__file__, line)
    audited = audit(writing(write), logs=True)
    assert audited.verdict == "violation"
    assert f"test_logs.py:{line} differs most" in audited.notes[0]


def test_text_written_past_pythons_streams_is_read():
    mechanism = writing(lambda n: os.write(2, b"%d" % n))
    assert trace(mechanism, logs=True).verdict == "unaccounted"
    assert audit(mechanism, logs=True).verdict == "violation"


def test_a_duration_is_data_where_no_clock_is_read():
    def latency(rows, rng):
        time.sleep(0)
        log.info("mean latency %d us", sum(rows))
        return sum(rows) + rng.laplace()

    assert trace(latency, logs=True).verdict == "unaccounted"


def test_logs_are_no_output_by_default():
    assert trace(writing(WRITERS["print"])).verdict == "accounted"


def test_noisy_values_and_the_time_are_no_leak():
    assert trace(tidy, logs=True).verdict == "accounted"
    assert audit(tidy, logs=True).verdict == "not_refuted"


def test_which_line_wrote_a_text_is_no_output():
    def write(n):
        if n:
            print("done")
        else:
            print("done")

    assert trace(writing(write), logs=True).verdict == "accounted"


def test_a_log_before_an_exception_is_read():
    def mechanism(rows, rng):
        if rng.laplace(0, 1) + 0 > 0:
            print(len(rows))
            raise ValueError
        return 0

    assert audit(mechanism, logs=True).verdict == "violation"


def test_a_filter_that_redacts_is_obeyed_and_all_is_put_back(capfd):
    before = sys.stdout, sys.stderr, logging.Logger.isEnabledFor, warnings.showwarning
    quiet = logging.getLogger("service.quiet")
    quiet.addFilter(lambda record: "secret" not in record.msg)
    with captured(lambda file: file == __file__) as messages:
        quiet.debug("secret")
        quiet.debug("public")
        print("a", 1, "\nb", object())
    printed = ["stdout: a 1 ", "stdout: b <object object at 0x>"]
    assert list(map(str, messages)) == ["DEBUG service.quiet: public", *printed]
    assert before == (sys.stdout, sys.stderr, logging.Logger.isEnabledFor, warnings.showwarning)
    assert capfd.readouterr() == ("", "")


NOW = datetime.datetime(2030, 5, 6, 7, 8, 9, tzinfo=datetime.UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2030-05-06T07:08:09.123",
        "2030-05-06 12:38:09,500",
        "07:08:09",
        "07:08",
        "20300506_070809",
        f"{NOW + 0.25}",
        f"{int(NOW * 1000)}",
        "0:00:00.250000",
    ],
)
def test_the_time_of_the_call_is_masked(text):
    assert masked(f"at {text}!", NOW, NOW + 0.5) == "at <time>!"


def test_a_duration_that_fits_in_the_call_is_masked():
    text = "took 0.2500 s, or 250.0ms; elapsed=2.5e-01"
    assert masked(text, NOW, NOW + 0.5) == "took <time> s, or <time>ms; elapsed=<time>"


@pytest.mark.parametrize(
    "text",
    ["2029-05-06 07:08:09", "2030-05-06 07:09:09", "13:08:00", "1500000000", "3 s", "time: 41.5"],
)
def test_a_time_from_the_data_stays(text):
    assert masked(text, NOW, NOW + 0.5) == text


def test_bad_uses_are_refused():
    with pytest.raises(dpcheck.InvalidArgument, match="logs must be True or False"):
        trace(tidy, logs="yes")
    with pytest.raises(dpcheck.InvalidArgument, match="cannot read the logs of a program"):
        audit(dpcheck.Command([sys.executable]), logs=True)


def test_a_stored_witness_is_replayed_with_its_logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # pytest's own threads would make every check start a new interpreter.
    monkeypatch.setattr(isolation, "may_fork", lambda: True)
    monkeypatch.setattr(isolation, "has_other_threads", lambda: False)
    source = "def count(rows, rng):\n    print(len(rows))\n    return len(rows) + rng.laplace()\n"
    (tmp_path / "talkative.py").write_text(source)
    words = ["talkative.py:count", "--domain", "pairs([([], [0])])", "--epsilon", "1"]
    found = CliRunner().invoke(main, ["audit", *words, "--logs", "--json", "out.json"])
    assert found.exit_code == 1
    assert "talkative.py:2" in found.output
    assert json.loads((tmp_path / "out.json").read_text())["format"] == 3
    assert CliRunner().invoke(main, ["replay", "out.json"]).exit_code == 1
