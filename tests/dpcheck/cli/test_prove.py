import pytest

from dpproofs import LEMMAS, to_smtlib


def test_named_lemmas_are_reported_with_their_scope(run):
    result = run("prove", "case-gap", "window-range", "periodic-structure")
    assert result.exit_code == 0
    assert result.report["format"] == 1
    rows = [(c["name"], c["kind"], c["verdict"]) for c in result.report["checks"]]
    assert rows == [
        ("window-range", "proof", "proved"),
        ("case-gap", "proof", "proved"),
        ("periodic-structure", "proof", "assumed"),
    ]
    windows, gap, assumption = result.report["checks"]
    assert windows["scope"] == "unbounded"
    assert "m ≤ 396" in assumption["scope"]
    assert f"m = {gap['examples'][0]['values']['m']}" in result.stdout


def test_one_lemma_is_shown_in_full(run):
    output = run("prove", "periodic-budget").stdout
    assert "the scans spend ε" in output
    assert "a budget not divided by the overlap: fails at epsilon = " in output


def test_lemmas_are_exported_into_a_new_folder(run, project):
    assert run("prove", "window-range", "--smtlib", "out/lemmas").exit_code == 0
    (script,) = (project / "out" / "lemmas").iterdir()
    assert script.name == "window-range.smt2"
    assert script.read_text(encoding="utf-8") == to_smtlib(LEMMAS[0])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["case-spilt"], "did you mean 'case-split'?"),
        (["--smtlib", "mechanisms.py"], "is a file"),
        (["--smtlib", "mechanisms.py/lemmas"], "cannot make the folder"),
    ],
)
def test_bad_input_gets_one_line(run, words, cause):
    result = run("prove", *words)
    assert result.exit_code == 2
    (line,) = result.stderr.splitlines()
    assert cause in line
