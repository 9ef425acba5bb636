"""State that carries one call's data into another is no pass, wherever it is kept."""

import functools
import itertools
import sys
import threading
from collections import OrderedDict, deque
from contextvars import ContextVar
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

from dpcheck import Datasets, trace
from dpcheck.tracing.judge import state

MARKS = Datasets(st.integers(0, 20), relation="replace", min_size=3, max_size=3)
SETTINGS = {"epsilon": 1, "domain": MARKS, "samples": 60, "seed": 0}


def capped(rows, rng, cap):
    return sum(min(row, cap) for row in rows) + rng.laplace(0, cap)


def releasing(cap_of):
    return lambda rows, rng: capped(rows, rng, cap_of(max(rows) + 1))


def in_a_global():
    source = "def cap(new):\n    global kept\n    kept = kept or new\n    return kept\nkept = 0"
    exec(source, names := {})
    return names["cap"]


def in_a_closure():
    kept = None

    def cap(new):
        nonlocal kept
        kept = kept or new
        return kept

    return cap


def in_an_attribute(owner):
    def cap(new):
        if not hasattr(owner, "kept"):
            owner.kept = new
        return owner.kept

    return cap


def in_a_container(items):
    return lambda new: items.append(new) or items[0]


def in_an_entry(items):
    def cap(new):
        items[0] = items[0] or new
        return float(items[0])

    return cap


def in_a_cache():
    box = functools.lru_cache(maxsize=4)(dict)
    return lambda new: box().setdefault("cap", new)


def in_a_generator():
    def first():
        kept = yield
        while True:
            yield kept

    next(running := first())
    return running.send


def in_a_context():
    kept = ContextVar("kept")
    return lambda new: kept.get(None) or (kept.set(new) and new)


class Slotted:
    __slots__ = ("kept",)


PLACES = {
    "global": in_a_global,
    "closure": in_a_closure,
    "attribute": lambda: in_an_attribute(SimpleNamespace()),
    "thread": lambda: in_an_attribute(threading.local()),
    "slot": lambda: in_an_attribute(Slotted()),
    "class": lambda: in_an_attribute(type("Settings", (), {})),
    "function": lambda: in_an_attribute(lambda: None),
    "default": lambda: lambda new, kept={}: kept.setdefault("cap", new),
    "keyword default": lambda: lambda new, *, kept={}: kept.setdefault("cap", new),
    "partial": lambda: functools.partial(OrderedDict().setdefault, "cap"),
    "list": lambda: in_a_container([]),
    "deque": lambda: in_a_container(deque()),
    "array": lambda: in_an_entry(np.zeros(1)),
    "objects": lambda: in_an_entry(np.array([None])),
    "cache": in_a_cache,
    "series": lambda: in_an_entry(pd.Series([0])),
    "generator": in_a_generator,
    "context": in_a_context,
}


@pytest.mark.parametrize("place", PLACES)
def test_a_bound_kept_from_the_first_call_is_no_pass(place):
    function = releasing(PLACES[place]())
    for _ in range(1 if place in ("series", "generator", "context") else 2):
        result = trace(function, **SETTINGS)
        assert result.verdict == "inconclusive"
        assert "state is kept between calls" in result.findings[0].message


def test_state_in_an_argument_is_seen():
    def fitted(rows, rng, model):
        return capped(rows, rng, vars(model).setdefault("cap", max(rows) + 1))

    assert "`cap`" in str(trace(fitted, args={"model": SimpleNamespace()}, **SETTINGS).findings[0])


def test_state_in_a_module_that_the_call_imports_is_seen(tmp_path, monkeypatch):
    (tmp_path / "late_settings.py").write_text("caps = {}")
    monkeypatch.syspath_prepend(tmp_path)

    def fitted(rows, rng):
        import late_settings

        return capped(rows, rng, late_settings.caps.setdefault("cap", max(rows) + 1))

    result = trace(fitted, **SETTINGS)
    del sys.modules["late_settings"]
    assert "`caps`" in result.findings[0].message


def test_harmless_state_keeps_its_pass_and_its_value():
    seen, public, ticket, calls = [], {}, itertools.count(), 0
    clip = functools.lru_cache(maxsize=2)(lambda row: min(row, 5))

    def tidy(rows, rng):
        nonlocal calls
        calls += 1
        seen.append(rows), next(ticket)
        return sum(map(clip, rows)) + rng.laplace(0, public.setdefault("cap", 5))

    result = trace(tidy, **SETTINGS)
    assert result.verdict == "accounted"
    assert "`calls`" in result.warnings[0]
    assert len(seen) == calls > SETTINGS["samples"] / 2


def test_what_is_too_large_to_watch_is_named(monkeypatch):
    monkeypatch.setattr(state, "MOST_ARRAY_BYTES", 8)
    table = np.ones(2)
    result = trace(lambda rows, rng: capped(rows, rng, table[0]), **SETTINGS)
    assert "Not all of `table`" in result.warnings[0]
