import io
import json
import math
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from dpcheck.auditing.results import AuditResult, Bar, Point, Witness
from dpcheck.claims import make_claim
from dpcheck.failure_rates import FailureBounds
from dpcheck.matching.accuracy.results import AccuracyClaim, AccuracyResult
from dpcheck.project.checkers import ACCURACY, AUDIT
from dpcheck.reports import charts, json_file, junit, markdown, page, table
from dpcheck.reports.check import Check
from dpcheck.reports.convert import planted
from dpcheck.reports.report import Report

MARKUP = "<script>x</script> [bold]|*a*|&amp; ``` ![i](u) _b_ {{ 7 }}"
WITNESS = Witness(
    pair=("aaba", "aaaa"),
    public={"pattern": "ab", "k": 0},
    event="output is 1",
    counts=(500, 0),
    samples=(1000, 1000),
    epsilon_lower=3.25,
    epsilon_upper=math.inf,
    needs_float_bits=False,
    rule={},
    histogram=(Bar("1", (500, 0), True), Bar("None", (500, 1000), False)),
)
VIOLATION = AuditResult(
    verdict="violation",
    epsilon_lower=3.25,
    samples_used=4000,
    witness=WITNESS,
    epsilon=1.0,
    delta=0.0,
    confidence=0.99,
    seed=7,
    reason="The bound is above the claim.",
    searched="texts",
    epsilon_lower_without_float_bits=3.25,
)
CONFIRMED = AccuracyResult(
    verdict="confirmed",
    claim=AccuracyClaim("exists", "a" * 20, k=1, n=50, max_distance=5, beta=0.05),
    texts=(FailureBounds("a match at the end", 900, 9, 0.002, 0.03),),
    witness=None,
    conflict=None,
    samples_used=900,
    confidence=0.99,
    seed=7,
    reason="No text fails too often.",
)
LEMMA = Check("cover", "proof", "proved", "pass", "All covered", "Z3", {"scope": "m ≤ 6"})


def report_of(*checks):
    return Report(checks, seed=7, confidence=0.99)


def shown(report, width=160, wrap=True):
    console = Console(file=io.StringIO(), width=width)
    table.show(report, console, wrap=wrap)
    return console.file.getvalue()


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def all(self, name, kind=None):
        return [a for tag, a in self.tags if tag == name and kind in (None, a.get("class"))]


def test_json_is_strict_and_carries_the_fields_of_the_result():
    text = json_file.render(report_of(AUDIT.row("leak", VIOLATION), LEMMA))
    saved = json.loads(text, parse_constant=pytest.fail)
    audit, lemma = saved["checks"]
    assert (saved["format"], saved["seed"], saved["status"]) == (1, 7, "fail")
    assert {"dpcheck", "numpy", "python"} <= set(saved["versions"])
    assert (audit["kind"], audit["verdict"]) == ("privacy", "violation")
    assert (audit["epsilon_lower"], audit["samples_used"]) == (3.25, 4000)
    assert audit["witness"]["pair"] == ["aaba", "aaaa"]
    assert audit["witness"]["epsilon_upper"] == "inf"
    assert lemma["scope"] == "m ≤ 6"


def test_a_witness_without_a_json_form_is_marked():
    result = replace(VIOLATION, witness=replace(WITNESS, pair=(range(1), range(2))))
    assert AUDIT.row("a", VIOLATION).details["witness"]["replayable"]
    assert not AUDIT.row("a", result).details["witness"]["replayable"]


@pytest.mark.parametrize(
    "check",
    [
        AUDIT.row("a", replace(VIOLATION, verdict="inconclusive", witness=None)),
        AUDIT.row("a", replace(VIOLATION, verdict="not_refuted", interrupted=True)),
        ACCURACY.row("a", replace(CONFIRMED, verdict="vacuous", texts=())),
    ],
    ids=["inconclusive", "interrupted", "vacuous"],
)
def test_an_undecided_check_is_a_pass_in_no_format(check):
    report = report_of(check)
    assert report.exit_code == 3
    assert json.loads(json_file.render(report))["checks"][0]["status"] == "inconclusive"
    assert ElementTree.fromstring(junit.render(report)).find(".//testcase/error") is not None
    assert "✅" not in markdown.render(report)
    assert not Page(page.render(report)).all("span", "badge pass")
    assert check.verdict.upper() in shown(report)


@pytest.mark.parametrize(
    ("changes", "status", "label"),
    [
        ({}, "pass", "caught"),
        ({"verdict": "not_refuted"}, "fail", "MISSED"),
        ({"verdict": "inconclusive"}, "fail", "MISSED"),
        ({"verdict": "inconclusive", "interrupted": True}, "inconclusive", "INCONCLUSIVE"),
    ],
)
def test_a_planted_bug_passes_only_by_being_caught(changes, status, label):
    check = planted(AUDIT.row("bug", replace(VIOLATION, **changes)))
    assert (check.status, check.label) == (status, label)


@pytest.mark.parametrize(("bound", "text"), [(0.99999, "0.9999"), (1.000012, "1.00001"), (0, "0")])
def test_a_rounded_bound_stays_a_bound_and_on_its_side_of_the_claim(bound, text):
    check = AUDIT.row("a", replace(VIOLATION, epsilon_lower=bound))
    assert check.evidence.startswith(f"ε ≥ {text},")


def test_junit_counts_failures_and_quotes_the_witness():
    root = ElementTree.fromstring(junit.render(report_of(AUDIT.row("a", VIOLATION), LEMMA)))
    assert [root[0].get(name) for name in ("tests", "failures", "errors")] == ["2", "1", "0"]
    assert "aaba" in root.find(".//failure").text


def test_junit_has_the_attributes_of_the_usual_schema():
    root = ElementTree.fromstring(junit.render(report_of(replace(LEMMA, seconds=1.5), LEMMA)))
    assert set(root.attrib) == {"name", "tests", "failures", "errors", "time"}
    assert (root[0].get("skipped"), root[0].get("time")) == ("0", "1.500")
    assert [case.get("time") for case in root.iter("testcase")] == ["1.500", "0.000"]


def test_a_planted_bug_is_marked_in_the_table_of_the_page():
    def first_table(check):
        return page.render(report_of(check)).partition("</table>")[0]

    assert "planted bug" in first_table(planted(AUDIT.row("a", VIOLATION)))
    assert "planted bug" not in first_table(AUDIT.row("a", VIOLATION))


def test_markup_stays_text_in_every_format():
    histogram = (Bar(MARKUP, (1, 2), True),)
    witness = replace(
        WITNESS, pair=(MARKUP, [MARKUP]), public={MARKUP: MARKUP}, event=MARKUP, histogram=histogram
    )
    texts = (FailureBounds(MARKUP, 1, 0, 0, 1),)
    report = report_of(
        AUDIT.row(MARKUP, replace(VIOLATION, witness=witness, reason=MARKUP, searched=MARKUP)),
        ACCURACY.row(MARKUP, replace(CONFIRMED, texts=texts)),
        replace(LEMMA, status="fail", claim=MARKUP, explanation=f"\n```\n{MARKUP}", group=MARKUP),
    )
    for html in (page.render(report), MarkdownIt().enable("table").render(markdown.render(report))):
        parsed = Page(html)
        assert not {"script", "img", "em"} & {tag for tag, _ in parsed.tags}
        assert MARKUP in parsed.texts
    assert ElementTree.fromstring(junit.render(report)).find(".//testcase").get("name") == MARKUP
    assert MARKUP in shown(report)


@pytest.mark.parametrize("render", [page.render, junit.render, markdown.render, shown])
def test_control_characters_are_spelled_out(render):
    nasty = "a\x1b[2J\x00\udc80b"
    text = render(report_of(replace(LEMMA, name=nasty, status="fail", explanation=nasty)))
    assert "x1b" in text
    assert not set(text) & set("\x1b\x00\udc80")


def test_the_page_is_self_contained_and_shows_verdicts_then_evidence():
    checks = AUDIT.row("leak", VIOLATION), ACCURACY.row("right", CONFIRMED), LEMMA
    html = page.render(report_of(*checks))
    parsed = Page(html)
    links = [a[key] for _, a in parsed.tags for key in ("src", "href") if key in a]
    assert sorted(links) == sorted(f"#{a['id']}" for _, a in parsed.tags if "id" in a)
    assert "url(" not in html
    parts = ["1 failed, 2 passed", '<mark class="differs">b</mark>', "claimed ε = 1"]
    places = [html.index(part) for part in [*parts, "claimed β = 0.05", "m ≤ 6"]]
    assert places == sorted(places)


def test_the_charts_are_drawn_to_scale():
    _, bars, ratio = page.render(report_of(AUDIT.row("leak", VIOLATION))).split("<svg")
    parsed = Page(bars)
    half, _ = (float(bar["width"]) for bar in parsed.all("rect", "first"))
    none, whole = (float(bar["width"]) for bar in parsed.all("rect", "second"))
    assert (none, whole) == (0, 2 * half)
    assert len(parsed.all("rect", "event")) == 1
    parsed = Page(ratio)
    zero = min(float(line["x1"]) for line in parsed.all("line", "grid"))
    claim, bound = (float(parsed.all("line", k)[0]["x1"]) - zero for k in ("limit", "interval"))
    assert bound / claim == pytest.approx(3.25, rel=0.01)


@pytest.mark.parametrize("rare", [1, 1e-3])
def test_the_trade_off_chart_draws_each_point_on_its_side_of_the_curve(rare):
    def point(q, p):
        q, p = q * rare, p * rare
        return Point(q, p, (0.9 * q, 1.1 * q), (0.9 * p, 1.1 * p))

    witness = replace(WITNESS, points=(point(0.1, 0.9), point(0.4, 0.45)))
    result = replace(VIOLATION, witness=witness, claim=make_claim(mu=0.3), epsilon=None, lower=0.75)
    check = AUDIT.row("a", result)
    assert (check.claim, check.evidence[:9]) == ("μ ≤ 0.3", "μ ≥ 0.75,")
    parsed = Page(page.render(report_of(check)).split("<svg")[-1])
    (line,) = parsed.all("polyline", "limit")
    xs, ys = np.array([at.split(",") for at in line["points"].split()], float).T
    above = [float(c["cy"]) < np.interp(float(c["cx"]), xs, ys) for c in parsed.all("circle")]
    assert above == [False, True]
    assert [g["class"] for g in parsed.all("g")] == ["within", "fail"]


def test_many_bars_are_pooled_without_changing_the_event():
    bars = tuple(Bar(str(i), (10, i % 3), in_event=i >= 63) for i in range(100))
    rows = charts.distributions(replace(WITNESS, histogram=bars)).rows
    assert len(rows) < 25
    assert sum(row.shares[0] for row in rows) == pytest.approx(1)
    assert sum(row.shares[0] for row in rows if row.in_event) == pytest.approx(0.37)


def test_a_narrow_table_wraps_and_cuts_nothing():
    words = [f"word{number}." for number in range(24)]
    wordy = replace(LEMMA, claim=" ".join(words[:12]), evidence=" ".join(words[12:]))
    text = shown(report_of(wordy, ACCURACY.row("right", CONFIRMED)), width=80)
    assert max(map(len, text.splitlines())) <= 80
    assert all(word in text for word in [*words, "proved", "confirmed"])


def test_a_piped_table_has_one_line_for_each_row():
    wordy = replace(LEMMA, claim="long " * 40, evidence="the evidence")
    (row,) = [line for line in shown(report_of(wordy), 80, False).splitlines() if "long" in line]
    assert row.startswith("proved")
    assert row.endswith("the evidence")


def test_an_assumption_is_not_counted_as_passed():
    report = report_of(LEMMA, replace(LEMMA, verdict="assumed"))
    assert (report.headline, report.exit_code) == ("1 passed, 1 assumed", 0)
    assert len(ElementTree.fromstring(junit.render(report)).findall(".//skipped")) == 1
