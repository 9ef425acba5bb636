"""A Markdown summary, for a CI job's page or a pull request."""

import re

from dpcheck.reports.check import Check, Status
from dpcheck.reports.report import Report
from dpcheck.reports.text import one_line, printable

_SIGNS: dict[Status, str] = {"pass": "✅", "fail": "❌", "error": "💥", "inconclusive": "⚠️"}
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
# An underscore inside a word is no markup, and names are full of them.
_MARKUP = re.compile(r"[\\`*\[\]<>&|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)")


def render(report: Report) -> str:
    blocks = [f"## {_SIGNS[report.status]} dpcheck: {report.headline}"]
    for check in report.troubled:
        blocks.append(f"### {_escaped(check.name)}: {_escaped(check.label)}")
        blocks.append(_fenced(check.explanation or check.evidence))
    blocks += [f"> Note on {_escaped(warning)}" for warning in report.warnings]
    for heading, checks in report.groups.items():
        rows = ["| Verdict | Check | Claim | Evidence |", "|---|---|---|---|", *map(_row, checks)]
        blocks += [f"### {_escaped(heading)}", "\n".join(rows)]
    versions = ", ".join(f"{name} {version}" for name, version in report.versions.items())
    blocks.append(f"{report.footnote} Versions: {versions}.".strip())
    return "\n\n".join(blocks) + "\n"


def _row(check: Check) -> str:
    verdict = check.label if check.assumed else f"{_SIGNS[check.status]} {check.label}"
    cells = (verdict, check.name, check.claim, check.evidence)
    return f"| {' | '.join(map(_escaped, cells))} |"


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), one_line(text))


def _fenced(text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{printable(text)}\n{fence}"
