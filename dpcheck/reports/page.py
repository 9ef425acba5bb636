"""The HTML report: one file, with no scripts and nothing fetched."""

import math
import os
from typing import Any

import jinja2
from markupsafe import Markup

from dpcheck.domains.frame_text import marked_tables
from dpcheck.reports import charts
from dpcheck.reports.difference import marked
from dpcheck.reports.report import Report, tally
from dpcheck.reports.text import printable, shortened


def render(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dpcheck.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_printable_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, count="{:,}".format, short=shortened, repr=repr)
    environment.filters.update(basename=os.path.basename)
    anchors = {id(check): f"check-{place}" for place, check in enumerate(report.checks, start=1)}
    environment.globals.update(
        charts=charts,
        marked=marked,
        marked_tables=marked_tables,
        tally=tally,
        anchor=lambda c: anchors[id(c)],
    )
    return environment.get_template("page.html").render(report=report)


def _printable_text(value: Any) -> Any:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _number(value: float) -> str:
    return "∞" if value == math.inf else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
