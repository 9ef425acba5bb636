"""`dpcheck canaries`, its table in a configuration, and its file."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import dpcheck
from dpcheck.canaries.csv_file import read_canaries


def write(path, scores=lambda bits, noise: bits + noise, header="included,score"):
    rng = np.random.default_rng(1)
    bits = rng.random(1000) < 0.5
    values = scores(bits, rng.normal(size=1000))
    np.savetxt(path, np.c_[bits, values], delimiter=",", header=header)
    return bits, values


@pytest.mark.parametrize(("epsilon", "code"), [(0.5, 1), (3, 0), (9, 3)])
def test_the_command_agrees_with_the_function_in_every_format(project, run, epsilon, code):
    expected = dpcheck.audit_canaries(*write("<b>.csv"), epsilon=epsilon, delta=1e-5)
    words = f"canaries <b>.csv --epsilon {epsilon} --delta 1e-5"
    result = run(*words.split(), "--html", "r.html", "--junit", "r.xml", "--markdown", "r.md")
    (check,) = result.report["checks"]
    assert (result.exit_code, check["epsilon_lower"]) == (code, expected.epsilon_lower)
    assert result.report["confidence"] == 0.95
    page = Path("r.html").read_text(encoding="utf-8")
    assert (page.count("<svg"), page.count('<rect class="first"'), "<b>" in page) == (2, 40, False)
    assert expected.evidence in Path("r.md").read_text(encoding="utf-8")
    assert (ElementTree.parse("r.xml").find(".//failure") is not None) >= (code == 1)


@pytest.mark.parametrize(
    "scores",
    [
        lambda bits, noise: 0 * noise,
        lambda bits, noise: np.where(bits, np.inf, -np.inf),
        lambda bits, noise: noise * 1e299,
        lambda bits, noise: 1e9 + noise * 1e-7,
    ],
)
def test_odd_scores_are_drawn(project, run, scores):
    write("c.csv", scores)
    assert run("canaries", "c.csv", "--mu", "1", "--html", "r.html").exit_code != 2
    assert 'class="second"' in Path("r.html").read_text(encoding="utf-8")


def test_a_report_never_replaces_the_file(project, run):
    write("c.csv")
    assert "an input of this run" in run("canaries", "c.csv", "--mu", "1", "--html", "c.csv").stderr


def test_a_table_shares_the_error_of_the_run(project, run):
    write("c.csv", header="member,logit")
    table = "[[canaries]]\nfile = 'c.csv'\nincluded-column = 'member'\nscore_column = 'logit'\n"
    Path("dpcheck.toml").write_text(
        f"confidence = 0.9\nseconds = 5\n{table}mu = 1\n{table}name = 'tight'\nepsilon = 0.5"
    )
    rows = [(c["name"], c["status"], c["confidence"]) for c in run("check").report["checks"]]
    assert rows == [("c.csv", "pass", pytest.approx(0.95)), ("tight", "fail", pytest.approx(0.95))]
    Path("dpcheck.toml").write_text("[[canaries]]\nmu = 1")
    assert "canaries 1: the key 'file' is missing" in run("check").stderr


@pytest.mark.parametrize(
    "text",
    [
        "included,score\n1,-0.5\n0,2",
        "\ufeffRun 7\r\n\r\nid; Score ;INCLUDED\r\na;−0,5;TRUE\r\n;;\r\nb;2;no\r\n",
        'score\tnote\tincluded\n"-5E-1"\t"two\nlines"\t1.0\n2\t\t0\t\n',
    ],
)
def test_a_file_is_read_as_it_was_meant(tmp_path, text):
    (tmp_path / "c.csv").write_bytes(text.encode())
    assert read_canaries(tmp_path / "c.csv") == ([1, 0], [-0.5, 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("1,0.5\n0,0.2", "no header"),
        ("included,score\n", "no rows"),
        ("included,score,score\n1,2,3", "two columns"),
        ("included,score\n1,0.5\n0,NaN", "line 3: the score 'nan'"),
        ("included,score\n1,", "line 2: the score ''"),
        ("included,score\n1,0,5", "line 2 has 3 cells"),
        ("included,score\n1", "line 2 has 1 cells"),
        ("included;score\n1;1,234\n0;999", "line 2: the score '1,234'"),
        ("included,score\n1,2\nTotal,2", "line 3: 'total'"),
        ('included,score,note\n1,2,"a\n0,3,b\n1,4,c\n', "line 2: a quote is left open"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, cause):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(dpcheck.InvalidArgument, match=cause):
        read_canaries(tmp_path / "c.csv")
