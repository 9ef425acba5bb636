"""`dpcheck check TARGET` and `dpcheck measure`."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

NOISY = """
def total(x, rng, size=None):
    return x[0] + rng.laplace(0, 2, size)  # <b>
"""
FORMATS = ["--html", "r.html", "--junit", "r.xml", "--markdown", "r.md"]
ONE = ["noisy:total", "--domain", "vectors(1)", "--samples", "20000", "--seed", "0"]


@pytest.fixture(autouse=True)
def noisy(project):
    Path("noisy.py").write_text(NOISY)


def test_a_violation_is_reported_in_every_format_and_replayed(run):
    result = run("check", *ONE, "--epsilon", "0.1", *FORMATS)
    (row,) = result.report["checks"]
    assert (result.exit_code, row["kind"], row["verdict"]) == (1, "check", "violation")
    assert row["results"]["trace"]["findings"][0]["place"]["line"] == 3
    assert "noisy.py:3" in ElementTree.parse("r.xml").find(".//failure").text
    assert "To mend it" in Path("r.md").read_text()
    page = Path("r.html").read_text()
    assert "<code>trace</code> said: unaccounted" in page
    assert "<b>" not in page
    assert run("replay", "report.json", "--samples", "20000", report="again.json").exit_code == 1


def test_a_measurement_has_a_table_and_a_chart_and_counts_as_no_pass(run):
    table = "[[measure]]\ntarget = 'noisy:total'\ndomain = 'vectors(1)'\nsamples = 20000"
    Path("dpcheck.toml").write_text(table)
    result = run("check", *FORMATS)
    (row,) = result.report["checks"]
    assert (result.exit_code, row["upper"], row["upper_rests_on"]) == (0, 0.5, "proof")
    assert "1 measured." in result.stdout
    assert Path("r.html").read_text().count('<polyline class="end') == 2


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("check --epsilon 1", "--epsilon needs a TARGET"),
        ("check noisy:total --epsilon 1", "TARGET needs --domain"),
        ("check noisy:total --bundled", "give TARGET or --bundled, not both"),
        ("check noisy:total --domain vectors(1)", "no claim is given"),
        ("measure noisy:total --domain vectors(1) --delta 2", "delta must"),
    ],
)
def test_bad_input_is_named(run, words, error):
    result = run(*words.split())
    assert result.exit_code == 2
    assert error in result.stderr
