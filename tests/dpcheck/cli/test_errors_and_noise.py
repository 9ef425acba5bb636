"""The audits of an error and of a sampler, as commands, tables and assertions."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from scipy import stats

import dpcheck

CODE = """
def exact(data): return {"<b>": sum(data)}
def low(data): return {"<b>": sum(data) - 5}
def twice(output, exact): return 2 * (output["<b>"] - exact["<b>"])
def draw(rng, size, scale=1): return rng.laplace(0, scale, size)
"""
TABLES = """
samples = 3000
[[accuracy]]
target = "sums:low"
truth = "sums:exact"
error = "sums:twice"
domain = "pairs([([1], [1, 2])])"
alpha = 6
[[noise]]
target = "sums.py:draw"
law = "laplace(scale=2)"
samples = 3000
"""


@pytest.fixture(autouse=True)
def sums(project):
    Path("sums.py").write_text(CODE)
    Path("dpcheck.toml").write_text(TABLES)


def test_both_have_tables_reports_and_a_replay(run):
    result = run(*["check", "--html", "r.html", "--junit", "r.xml", "--markdown", "r.md"])
    accuracy, noise = result.report["checks"]
    assert (accuracy["verdict"], accuracy["measured_alpha"], accuracy["bias"]) == (
        "violated",
        10,
        -5,
    )
    assert (noise["verdict"], noise["claim"]) == ("violation", "draws from laplace(scale=2)")
    assert len(ElementTree.parse("r.xml").findall(".//failure")) == 2
    assert "### Noise" in Path("r.md").read_text()
    page = Path("r.html").read_text()
    assert (page.count("<svg"), "<b>" in page) == (2, False)

    Path("saved.json").write_text(json.dumps(result.report))
    assert run("replay", "saved.json", "--samples", "999").exit_code == 1
    assert run("replay", "saved.json", "sums:exact", "--samples", "999").exit_code == 0
    Path("saved.json").write_text(json.dumps(result.report).replace("sums:twice", "math:pow"))
    assert "no named function of this project" in run("replay", "saved.json").stderr


def test_both_have_commands(run):
    words = "accuracy sums:low --truth sums:exact --alpha 5 --domain pairs([([1],[2])])"
    assert run(*words.split(), "--samples", "3000").exit_code == 0
    words = "noise sums:draw --law laplace(0,2) --arg scale=2 --samples 3000"
    assert run(*words.split()).exit_code == 0


def test_both_have_assertions():
    claim = {"domain": dpcheck.Pairs([(1, 2)]), "alpha": 0, "samples": 2000, "seed": 0}
    assert dpcheck.assert_accurate(lambda x: x, truth=abs, **claim).measured_alpha == 0
    with pytest.raises(AssertionError, match="has an error of 1, above α = 0"):
        dpcheck.assert_accurate(lambda x: x + 1, truth=abs, **claim)
    assert dpcheck.assert_noise(stats.norm().rvs, law=stats.norm(), samples=2000, seed=0)
    with pytest.raises(AssertionError, match="where the law expects"):
        dpcheck.assert_noise(stats.norm(1).rvs, law=stats.norm(), samples=2000, seed=0)
