"""The lemmas hold, and what they are about is what ships."""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpmatch
from dpcheck.matching.exact import lower_bound, packing
from dpmatch import arithmetic
from dpmatch.distances import window_distances
from dpmatch.mechanisms import Existence, Periodic, first_mark
from dpmatch.scan import Scan
from dpproofs import ASSUMPTIONS, LEMMAS, prove

FUNCTIONS = [name for name, _ in inspect.getmembers(arithmetic, inspect.isfunction)]


@pytest.mark.parametrize("lemma", LEMMAS, ids=lambda lemma: lemma.name)
def test_lemma_is_proved_and_its_twins_are_refuted(lemma):
    outcome = prove(lemma)
    assert outcome.verdict == "proved", str(outcome)
    assert len(outcome.twins) == len(lemma.twins)
    assert all(example.values for example in outcome.twins.values())


def test_names_are_distinct_and_assumptions_are_listed():
    names = [each.name for each in (*LEMMAS, *ASSUMPTIONS)]
    assert len(set(names)) == len(names)
    assert {name for lemma in LEMMAS for name in lemma.assumes} == {a.name for a in ASSUMPTIONS}


def test_the_shipped_code_calls_every_function_that_the_lemmas_are_about(monkeypatch):
    called = set()

    def noting(name, function):
        return lambda *arguments: called.add(name) or function(*arguments)

    for name in FUNCTIONS:
        monkeypatch.setattr(arithmetic, name, noting(name, getattr(arithmetic, name)))
    rng = np.random.default_rng(0)
    irregular = "".join(rng.choice(list("acgt"), 400))
    for pattern in ("ab" * 200, irregular):
        for search in (dpmatch.exists, dpmatch.count):
            search(pattern * 2, pattern, 1, epsilon=10_000, method="paper", rng=rng)
    dpmatch.report(irregular * 2, irregular, 1, epsilon=5, method="clipped", rng=rng)
    packing(20, "abcd", 1, alpha=1).interval(packing(20, "abcd", 1, alpha=1).slots - 1)
    dpmatch.exists(irregular, irregular, 1, epsilon=5, method="exponential", rng=rng)
    for method in ("all-matches", "each-match"):
        dpmatch.locate(irregular, irregular, 1, epsilon=5, method=method, rng=rng)
    lower_bound(20, 4, 1, epsilon=1, query="report")
    assert sorted(set(FUNCTIONS) - called) == []


@dataclass(frozen=True)
class ScriptedScan(Scan):
    rho: int = 0
    nu: tuple[int, ...] = ()

    def noisy_thresholds(self, shape, rng):
        return np.full(shape, self.threshold + self.rho)

    def noisy_distances(self, distances, size, rng):
        return (distances + self.nu)[None]


def algorithm_1(text, pattern, threshold, rho, nu):
    class Scripted(Existence):
        def scan(self):
            return ScriptedScan(threshold, 0, 0, rho=rho, nu=tuple(nu))

    marks = Scripted(threshold, 1).mark(window_distances(text, pattern), 1, None)
    assert marks.sum() <= 1
    return first_mark(marks).item()


@given(
    text=st.text("ab", min_size=10, max_size=10),
    pattern=st.text("ab", min_size=4, max_size=4),
    changed=st.integers(0, 9),
    rho=st.integers(-2, 2),
    nu=st.lists(st.integers(-2, 2), min_size=7, max_size=7),
)
def test_the_alignment_keeps_the_shipped_loops_output(text, pattern, changed, rho, nu):
    neighbour = text[:changed] + "ab"[text[changed] == "a"] + text[changed + 1 :]
    output = algorithm_1(text, pattern, 1, rho, nu)
    shifted = [noise - 2 * (window == output) for window, noise in enumerate(nu)]
    assert algorithm_1(neighbour, pattern, 1, rho - 1, shifted) == output


def test_the_periodic_budget_notices_a_third_scan(monkeypatch):
    shipped = Periodic.mark

    def one_more_scan(self, distances, size, rng):
        self.scan().first(distances, size, rng)
        return shipped(self, distances, size, rng)

    monkeypatch.setattr(Periodic, "mark", one_more_scan)
    (lemma,) = (lemma for lemma in LEMMAS if lemma.name == "periodic-budget")
    assert prove(lemma).verdict == "refuted"


def test_the_first_step_of_the_case_split_notices_a_changed_test():
    (lemma,) = (lemma for lemma in LEMMAS if lemma.name == "case-split")
    steps = [example.step for example in prove(lemma).twins.values()]
    assert steps == ["some case applies, and has its hypothesis"] * 2
