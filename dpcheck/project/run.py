"""Running tasks under one seed and one false-alarm probability."""

import hashlib
import json
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from dpcheck import validation
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.progress import Progress
from dpcheck.project.checkers import Code, loaded
from dpcheck.reports.check import Check
from dpcheck.reports.report import Report
from dpcheck.reports.values import strict_json
from dpcheck.targets import isolation
from dpcheck.targets.jobs import OutOfTime

Renderer = Callable[[Check], str]
"""Makes text of a row's result, in the process that has the result."""


@dataclass(frozen=True)
class OwnProcess:
    """For a task that runs the user's code, none of which may reach the process that reports."""

    seconds: float
    preload: Code
    """Imported before a fork, and so once for all tasks."""
    undecided: str = "inconclusive"
    facts: Mapping[str, Any] = field(default_factory=dict)
    """The details of its row, if the process has to be killed."""


@dataclass(frozen=True)
class Task:
    """Work that ends in rows of a report."""

    name: str
    run: Callable[[int, float, Progress], list[Check]]
    """Takes a seed, this task's share of the run's false-alarm probability, and a progress hook."""
    kind: str = "privacy"
    """The kind of its row if it breaks or never runs."""
    rows: Sequence[str] = ()
    """The names of its rows, where it has several, so that `--only` knows them."""
    process: OwnProcess | None = None
    inputs: Sequence[Path] = ()


def run_tasks(
    tasks: Sequence[Task],
    *,
    seed: int | None = None,
    confidence: float = 1 - 1e-6,
    settings: Mapping[str, Any] | None = None,
    only: Sequence[Task] | None = None,
    start: Callable[[Task], Progress] = lambda task: lambda share: None,
    renderers: Mapping[str, Renderer] | None = None,
) -> Report:
    """Neither a broken task nor Ctrl-C loses the other rows.

    `only` runs some of the tasks just as the whole run would. `start` announces each task.
    """
    seed = validation.seed_or_fresh(seed)
    confidence = validation.probability("confidence", confidence)
    checks: list[Check] = []
    interrupted = False
    for task in tasks if only is None else only:
        if interrupted:
            checks.append(_not_run(task))
            continue
        own_seed = seed if len(tasks) == 1 else derived_seed(seed, task.name)
        began = monotonic()
        # Equal shares: by the union bound they add up to the run's probability.
        work = partial(_rows, task, own_seed, (1 - confidence) / len(tasks))
        try:
            if task.process is None:
                rows = work(start(task))
            else:
                detached = partial(_detached, work, renderers or {})
                rows = _in_own_process(task, task.process, detached, own_seed, start(task))
        except isolation.Interrupted as late:
            rows, interrupted = late.result, True
        except KeyboardInterrupt:
            rows = [_not_run(task)]
        except (InvalidArgument, TargetError) as error:
            if isinstance(error, InvalidArgument) and len(tasks) == 1:
                raise  # A mistyped option is no result, and must not replace an earlier report.
            rows = [_broken(task, str(error), str(error))]
        checks += [replace(row, seconds=(monotonic() - began) / len(rows)) for row in rows]
        interrupted |= any(row.interrupted for row in rows)
    return Report(checks, seed, confidence, settings or {}, interrupted)


def _rows(task: Task, seed: int, error: float, progress: Progress) -> list[Check]:
    try:
        return task.run(seed, error, progress)
    except (InvalidArgument, TargetError):
        raise
    except (Exception, SystemExit) as fault:
        return [_broken(task, f"{type(fault).__name__}: {fault}", traceback.format_exc())]


def _in_own_process(
    task: Task,
    process: OwnProcess,
    work: Callable[[Progress], list[Check]],
    seed: int,
    progress: Progress,
) -> list[Check]:
    if isolation.may_fork():
        loaded(process.preload)
    try:
        return isolation.isolated(work, seconds=process.seconds, patient=True, progress=progress)
    except isolation.Interrupted:
        raise
    except (OutOfTime, KeyboardInterrupt) as stop:
        interrupted = isinstance(stop, KeyboardInterrupt)
        reason = isolation.why_killed(stop)
    details = {**process.facts, "seed": seed, "reason": reason, "interrupted": interrupted}
    evidence = "interrupted" if interrupted else "out of time"
    return [
        Check(
            task.name, task.kind, process.undecided, "inconclusive", "", evidence, details, reason
        )
    ]


def _detached(
    work: Callable[[Progress], list[Check]], renderers: Mapping[str, Renderer], progress: Progress
) -> list[Check]:
    """Rows of plain data. A result may hold the user's objects, which to unpickle is to import."""
    rows = work(progress)
    plain_rows = []
    for row in rows:
        rendered = {}
        for name, render in renderers.items() if row.result is not None else ():
            with suppress(Exception):  # An input whose `repr` raises must not cost the verdict.
                rendered[name] = render(row)
        details = json.loads(strict_json(row.details))
        plain_rows.append(replace(row, result=None, details=details, rendered=rendered))
    return plain_rows


def derived_seed(seed: int, name: str) -> int:
    """Depends on the name, not the position, so adding a check leaves the others' seeds alone."""
    digest = hashlib.sha256(f"{seed}:{name}".encode(errors="backslashreplace")).digest()
    return int.from_bytes(digest[:4])


def _not_run(task: Task) -> Check:
    details = {"interrupted": True}
    return Check(task.name, task.kind, "not_run", "inconclusive", "", "interrupted", details)


def _broken(task: Task, message: str, explanation: str) -> Check:
    first_line = message.partition("\n")[0]
    return Check(task.name, task.kind, "error", "error", "", first_line, explanation=explanation)
