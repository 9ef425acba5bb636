"""The table on the terminal."""

import re
import sys
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from dpcheck.reports.check import Check, Status
from dpcheck.reports.report import Report
from dpcheck.reports.text import SPELL_OUT, one_line, printable

_TITLES = ("Verdict", "Check", "Claim", "Evidence")
_GAP = 2
_NARROWEST = 12
_NARROWEST_EVIDENCE = 32
_RELATION = re.compile(r" ([=≤≥]) ")
_GLUE = "\0"  # No space to textwrap, and `printable` has taken it out of all text.
_STYLES: dict[Status, str] = {
    "pass": "green",
    "fail": "bold red",
    "error": "bold magenta",
    "inconclusive": "bold yellow",
}


def show(report: Report, console: Console, *, wrap: bool = True) -> None:
    """Without `wrap` each row is one line however long, for grep and for logs."""
    width = console.width if wrap else sys.maxsize
    lines = [*_table(report, width, console.encoding), *_explanations(report, width), Text()]
    lines += [Text(line, _STYLES[report.status]) for line in _wrapped(f"{report.headline}.", width)]
    lines += map(Text, _wrapped(report.footnote, width))
    for line in lines:
        line.rstrip()
        console.print(line, soft_wrap=True)


def _table(report: Report, width: int, encoding: str) -> Iterator[Text]:
    widths = _widths([_TITLES, *(_cells(check, encoding) for check in report.checks)], width)
    rule = min(sum(widths) + _GAP * (len(widths) - 1), 120)
    yield from _row(_TITLES, widths, ["bold"] * len(_TITLES))
    groups = report.groups
    for heading, checks in groups.items():
        title = f"── {one_line(heading)} " if len(groups) > 1 else ""
        yield Text(title.ljust(rule, "─"), "cyan" if title else "dim")
        for check in checks:
            yield from _row(_cells(check, encoding), widths, (_style(check), "", "", "dim"))


def _widths(rows: Sequence[Sequence[str]], width: int) -> list[int]:
    """Of four columns if they fit; else of three, with claim and evidence sharing the last."""
    verdict, name, claim, evidence = (
        max(map(cell_len, cells)) for cells in zip(*rows, strict=True)
    )
    room = width - verdict - name - claim - 3 * _GAP
    if room >= min(evidence, _NARROWEST_EVIDENCE):
        return [verdict, name, claim, min(evidence, room)]
    room = width - verdict - 2 * _GAP
    name = max(min(name, room * 2 // 5), _NARROWEST)
    return [verdict, name, max(room - name, _NARROWEST)]


def _row(cells: Sequence[str], widths: Sequence[int], styles: Sequence[str]) -> Iterator[Text]:
    shared = len(widths) < len(cells)
    limits = [*widths, widths[-1] - _GAP] if shared else widths
    columns = [
        [Text.assemble((line, style)) for line in _wrapped(cell, limit)]
        for cell, limit, style in zip(cells, limits, styles, strict=True)
    ]
    if shared:
        evidence, claim = columns.pop(), columns.pop()
        together = Text("; ").join(claim + evidence)
        stacked = claim + [Text(" " * _GAP) + line for line in evidence]
        columns.append([together] if together.cell_len <= widths[-1] else stacked)
    for pieces in zip_longest(*columns, fillvalue=Text()):
        padded = (p + " " * (w + _GAP - p.cell_len) for p, w in zip(pieces, widths, strict=True))
        yield Text().join(padded)


def _explanations(report: Report, width: int) -> Iterator[Text]:
    alone = len(report.checks) == 1
    for check in report.checks if alone else report.troubled:
        if alone and not check.explanation:
            continue
        yield Text()
        if not alone:
            yield Text(f"{check.label}: {one_line(check.name)}", _style(check))
        for line in printable(check.explanation or check.evidence).split("\n"):
            indent = " " * (len(line) - len(line.lstrip()) + (0 if alone else _GAP))
            room = max(width - len(indent), _NARROWEST)
            yield from (Text(indent + part) for part in _wrapped(line.strip(), room) or [""])
    for warning in () if alone else report.warnings:
        yield Text()
        yield from (
            Text(line, "yellow") for line in _wrapped(f"Note on {one_line(warning)}", width)
        )


def _wrapped(text: str, width: int) -> list[str]:
    """Keeps "n = 200" on one line."""
    glued = _RELATION.sub(lambda found: _GLUE + found[1] + _GLUE, text)
    return [line.replace(_GLUE, " ") for line in textwrap.wrap(glued, width)]


def _cells(check: Check, encoding: str) -> list[str]:
    """As the console will spell them, so that the columns line up there too."""
    cells = (check.label, check.name, check.claim, check.evidence)
    return [one_line(cell).encode(encoding, SPELL_OUT).decode(encoding) for cell in cells]


def _style(check: Check) -> str:
    return "" if check.assumed else _STYLES[check.status]
