import io
import itertools

import pytest

from dpcheck import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def drawn(monkeypatch, stream, seconds_a_step):
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "monotonic", itertools.count(0, seconds_a_step).__next__)
    with progress.watching("audit") as advance:
        for step in range(6):
            advance(step / 10)
    return stream.getvalue()


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_a_long_run_that_is_watched_gets_a_bar_which_is_then_erased(monkeypatch, stream):
    *_, last, blank, rest = drawn(monkeypatch, stream(), 1).split("\r")
    assert last == f"audit [{'#' * 15:<30}] 50% of the budget, 6 s"
    assert (blank, rest) == (" " * len(last), "")


@pytest.mark.parametrize(("stream", "seconds"), [(Terminal, 0.01), (io.StringIO, 1)])
def test_a_short_run_or_a_log_gets_none(monkeypatch, stream, seconds):
    assert drawn(monkeypatch, stream(), seconds) == ""
