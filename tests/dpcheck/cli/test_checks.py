"""A kind of check that is registered in one place works everywhere."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

import dpcheck
from dpcheck.cli import main
from dpcheck.core.result import Result
from dpcheck.project.checkers import CHECKERS, register
from dpcheck.project.options import FROM_ONE, NUMBER, Option


@dataclass(frozen=True)
class CeilingResult(Result):
    verdict: str
    claim: str
    reason: str
    seed: int

    def __str__(self):
        return f"{self.verdict}: {self.reason}"


def check_ceiling(mechanism, *, at_most, input_count=1, seed=0, **_):
    function = mechanism if callable(mechanism) else mechanism.load()
    largest = max(map(function, range(input_count)))
    verdict = "not_refuted" if largest <= at_most else "violation"
    return CeilingResult(verdict, f"at most {at_most:g}", f"it reached {largest}", seed)


@pytest.fixture(autouse=True)
def ceiling(project):
    Path("square.py").write_text("def f(x): return x * x")
    register(
        name="ceiling",
        kind="ceiling",
        assertion="assert_below",
        help="Test that a function stays small.",
        entry_point=check_ceiling,
        claim=(Option("at_most", NUMBER, "The ceiling.", required=True),),
        make_claim=dict,
        options=(Option("input_count", FROM_ONE, "How many inputs to try."),),
    )
    yield
    del CHECKERS["ceiling"]


def test_it_has_a_command_and_a_row_in_every_format(run):
    assert "ceiling   Test that a function stays small." in CliRunner().invoke(main, ["-h"]).stdout
    words = (
        "ceiling square:f --at-most 5 --input-count 4 --html r.html --junit r.xml --markdown r.md"
    )
    result = run(*words.split())
    (check,) = result.report["checks"]
    assert (result.exit_code, check["kind"], check["claim"]) == (1, "ceiling", "at most 5")
    assert "it reached 9" in result.stdout
    assert "it reached 9" in ElementTree.parse("r.xml").find(".//failure").text
    assert "### Ceiling" in Path("r.md").read_text()
    page = Path("r.html").read_text()
    assert page.index("<h2>Ceiling</h2>") < page.index("<pre>violation: it reached 9</pre>")


def test_it_has_a_table(run):
    table = "samples = 9\n[[ceiling]]\ntarget = 'square:f'\nat-most = 5\ninput_count = {}"
    Path("dpcheck.toml").write_text(table.format(3))
    (check,) = run("check").report["checks"]
    assert (check["name"], check["status"]) == ("square:f (ceiling)", "pass")
    Path("dpcheck.toml").write_text(table.format(0))
    assert "ceiling 1: input_count must be at least 1" in run("check").stderr


def test_it_has_an_assertion():
    assert dpcheck.assert_below(abs, at_most=5).reason == "it reached 0"
    with pytest.raises(AssertionError, match="it reached 9"):
        dpcheck.assert_below(abs, at_most=5, input_count=10)
    assert not hasattr(dpcheck, "assert_above")
