"""JUnit XML, as CI servers read it."""

from collections import Counter
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from dpcheck.reports.check import Check
from dpcheck.reports.report import Report
from dpcheck.reports.text import one_line, printable

# Not <skipped> for an inconclusive check: CI servers show a run with skips as green.
_ELEMENTS = {"fail": "failure", "error": "error", "inconclusive": "error"}


def render(report: Report) -> str:
    root = Element("testsuites", name="dpcheck", attrib=_totals(report.checks))
    suite = SubElement(root, "testsuite", root.attrib)
    suite.set("skipped", str(sum(check.assumed for check in report.checks)))
    properties = SubElement(suite, "properties")
    facts = {"seed": report.seed, "confidence": report.confidence, **report.versions}
    for name, value in {**facts, "interrupted": str(report.interrupted).lower()}.items():
        SubElement(properties, "property", name=name, value=str(value))
    suite.extend([_case(check) for check in report.checks])
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _case(check: Check) -> Element:
    case = Element("testcase", classname=f"dpcheck.{check.kind}", name=one_line(check.name))
    case.set("time", f"{check.seconds:.3f}")
    message = one_line(f"{check.label}: {check.evidence}")
    if check.assumed:
        body = SubElement(case, "skipped", message=message)
    elif check.status == "pass":
        body = SubElement(case, "system-out")
    else:
        body = SubElement(case, _ELEMENTS[check.status], type=check.verdict, message=message)
    body.text = printable("\n".join(filter(None, (check.claim, message, check.explanation))))
    return case


def _totals(checks: Sequence[Check]) -> dict[str, str]:
    counts = Counter(_ELEMENTS.get(check.status) for check in checks)
    return {
        "tests": str(len(checks)),
        "failures": str(counts["failure"]),
        "errors": str(counts["error"]),
        "time": f"{sum(check.seconds for check in checks):.3f}",
    }
