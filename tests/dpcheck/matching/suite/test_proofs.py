import re
import signal
from dataclasses import replace
from pathlib import Path

import pytest

from dpcheck.matching.suite import proofs
from dpcheck.project.run import run_tasks
from dpproofs import ASSUMPTIONS, LEMMAS, checker
from dpproofs.lemma import slip
from dpproofs.solver import Undecided

DOCS = Path(__file__).resolve().parents[4] / "docs"


@pytest.mark.parametrize("name", proofs.SLIPS)
def test_a_planted_slip_is_caught_with_numbers(name):
    check = proofs.slip_check(name)
    assert check.label == "caught"
    assert check.details["counterexample"]["values"]


def test_a_slip_that_no_lemma_sees_fails_the_run(monkeypatch):
    monkeypatch.setitem(proofs.SLIPS, "unseen", ("window-range", slip("?", restart_cap=abs)))
    check = proofs.slip_check("unseen")
    assert (check.label, check.status) == ("MISSED", "fail")


def test_unknown_neither_proves_a_lemma_nor_catches_a_slip(monkeypatch):
    def give_up(facts):
        raise Undecided("too hard")

    monkeypatch.setattr(checker, "solve", give_up)
    report = run_tasks([proofs.proof_task(LEMMAS[:1], [])])
    assert (report.checks[0].verdict, report.exit_code) == ("unknown", 1)
    assert proofs.slip_check("slip-scan-error").status == "fail"


def test_an_assumption_with_a_counterexample_fails():
    check = proofs.assumption_check(replace(ASSUMPTIONS[0], test=lambda draw: "these strings"))
    assert (check.verdict, check.status, check.evidence) == ("refuted", "fail", "these strings")


def test_ctrl_c_keeps_the_lemmas_that_are_done():
    def interrupted(a):
        signal.raise_signal(signal.SIGINT)
        LEMMAS[0].body(a)

    lemmas = [replace(LEMMAS[0], body=interrupted), *LEMMAS[1:]]
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        report = run_tasks([proofs.proof_task(lemmas, [])])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert [check.verdict for check in report.checks] == ["proved", "not_run"]
    assert report.exit_code == 3


def test_the_docs_name_every_lemma_and_no_other():
    names = {each.name for each in (*LEMMAS, *ASSUMPTIONS)}
    reference, paper = (
        (DOCS / page).read_text(encoding="utf-8") for page in ("reference.md", "paper.md")
    )
    name = re.compile(r"`([a-z]+(?:-[a-z]+)+)`")
    assert set(name.findall(reference.partition("## Lemmas")[2])) == names
    assert set(name.findall(paper)) - names == set(proofs.SLIPS)
    assert f"checks {len(LEMMAS)} lemmas" in paper
