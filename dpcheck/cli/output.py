"""Results go to standard output; progress and warnings go to standard error."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click
from rich import progress as bars
from rich.console import Console
from rich.table import Column

from dpcheck.cli.options import STANDARD_OUTPUT
from dpcheck.files import encoded, write_atomically
from dpcheck.progress import Progress
from dpcheck.reports.text import one_line, shortened

_PIPED_WIDTH = 160
_SECONDS_BETWEEN_FRAMES = 0.1


class _Results(Console):
    def on_broken_pipe(self) -> None:
        # Rich would exit with 1, which here means a violation.
        raise BrokenPipeError


def stdout_console() -> Console:
    """Prints text as it is: brackets and colons in a user's names are not markup."""
    width = None if stdout_has_width() else _PIPED_WIDTH
    return _Results(markup=False, emoji=False, highlight=False, width=width)


def stdout_has_width() -> bool:
    return sys.stdout.isatty() or "COLUMNS" in os.environ


def warn(message: str) -> None:
    click.echo(f"dpcheck: warning: {one_line(message)}", err=True)


def write_output(path: Path, text: str | Iterable[str]) -> None:
    if path == STANDARD_OUTPUT:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(encoded(text))
        sys.stdout.buffer.flush()
    else:
        write_atomically(path, text)


@contextmanager
def progress_bar(description: str) -> Iterator[Progress]:
    with progress_steps(1) as start:
        yield start(description)


@contextmanager
def progress_steps(total: int) -> Iterator[Callable[[str], Progress]]:
    """Yields a function that starts the next step. Without a terminal, a step gets a line."""
    console = Console(stderr=True)
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False, table_column=Column(min_width=36)),
        bars.BarColumn(bar_width=28),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        # No drawing thread: if it ran the garbage collector, it would free Z3's objects
        # under the solver.
        auto_refresh=False,
        redirect_stdout=False,
        disable=not console.is_interactive,
    )
    whole = display.add_task("", total=total, visible=total > 1)
    current = display.add_task("", total=1)
    started, drawn_at = 0, 0.0

    def advance(share: float) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at >= _SECONDS_BETWEEN_FRAMES:
            drawn_at = time.monotonic()
            display.update(whole, completed=started - 1 + share)
            display.update(current, completed=share, refresh=True)

    def start(description: str) -> Progress:
        nonlocal started
        started += 1
        if display.disable and total > 1:
            click.echo(f"[{started}/{total}] {one_line(description)}", err=True)
        display.update(whole, description=f"Step {started} of {total}", completed=started - 1)
        display.reset(current, description=shortened(one_line(description), 36))
        return advance

    if display.disable:
        yield start
    else:
        with display:
            yield start
