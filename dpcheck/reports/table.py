"""The table on the terminal."""

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from dpcheck.reports.check import Status
from dpcheck.reports.report import Report
from dpcheck.reports.text import one_line, printable

_STYLES: dict[Status, str] = {
    "pass": "green",
    "fail": "bold red",
    "error": "bold magenta",
    "inconclusive": "bold yellow",
}


def show(report: Report, console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in ("Check", "Claim", "Evidence"):
        table.add_column(title, overflow="fold")
    table.add_column("Verdict", no_wrap=True)
    for check in report.checks:
        cells = [Text(one_line(cell)) for cell in (check.name, check.claim, check.evidence)]
        table.add_row(*cells, Text(check.label, _STYLES[check.status]))
    console.print(table)
    for check in report.checks if len(report.checks) == 1 else report.troubled:
        if check.explanation:
            console.print(Padding(Text(printable(check.explanation)), (1, 0, 0, 0), expand=False))
    console.print()
    console.print(Text(f"{report.headline}.", _STYLES[report.status]), Text(report.footnote))
