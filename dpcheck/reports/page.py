"""The HTML report: one file, with no scripts and nothing fetched."""

import functools
import math
import os
import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from dpcheck.domains.frame_text import marked_tables
from dpcheck.reports import charts
from dpcheck.reports.canaries import score_chart
from dpcheck.reports.check import HEADINGS, Check
from dpcheck.reports.difference import marked
from dpcheck.reports.report import Report, tally
from dpcheck.reports.text import printable, shortened


def render(report: Report) -> str:
    anchors = {id(check): f"check-{place}" for place, check in enumerate(report.checks, start=1)}
    sections: dict[str, list[Check]] = {kind: [] for kind in HEADINGS}
    for check in report.worst_first:
        sections.setdefault(check.kind, []).append(check)
    page = _environment().get_template("page.html")
    return page.render(
        report=report,
        sections=sections,
        headings=HEADINGS,
        anchor=lambda check: anchors[id(check)],
        drawn=lambda check: Markup(check.rendered.get("html") or card(check)),
    )


def card(check: Check) -> str:
    """The HTML for a row's result, from the macro that is named after its kind; or nothing."""
    macro = getattr(_environment().get_template("cards.html").module, check.kind, None)
    return "" if macro is None or check.result is None else str(macro(check.result))


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dpcheck.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, count="{:,}".format, short=shortened, repr=repr)
    environment.filters.update(basename=os.path.basename, prose=_prose)
    environment.globals.update(
        charts=charts, marked=marked, marked_tables=marked_tables, tally=tally
    )
    environment.globals.update(score_chart=score_chart)
    return environment


def _prose(text: str) -> Markup:
    """Our sentences set code between backticks. All of the text is escaped, as elsewhere."""
    return Markup(re.sub("`([^`\n]+)`", r"<code>\1</code>", str(escape(printable(text)))))


def _printable_text(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _number(value: float) -> str:
    return "∞" if value == math.inf else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
