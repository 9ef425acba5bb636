"""Running tasks under one seed and one false-alarm probability."""

import hashlib
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

from dpcheck import validation
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.progress import Progress
from dpcheck.reports.check import Check, Kind
from dpcheck.reports.report import Report


@dataclass(frozen=True)
class Task:
    """Work that ends in rows of a report."""

    name: str
    run: Callable[[int, float, Progress], list[Check]]
    """Takes a seed, this task's share of the run's false-alarm probability, and a progress hook."""
    kind: Kind = "privacy"
    """The kind of its row if it breaks or never runs."""
    rows: Sequence[str] = ()
    """The names of its rows, where it has several, so that `--only` knows them."""


def run_tasks(
    tasks: Sequence[Task],
    *,
    seed: int | None = None,
    confidence: float = 1 - 1e-6,
    settings: Mapping[str, Any] | None = None,
    only: Sequence[Task] | None = None,
    start: Callable[[Task], Progress] = lambda task: lambda share: None,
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
        try:
            # Equal shares: by the union bound they add up to the run's probability.
            rows = task.run(own_seed, (1 - confidence) / len(tasks), start(task))
        except KeyboardInterrupt:
            rows = [_not_run(task)]
        except (InvalidArgument, TargetError) as error:
            if isinstance(error, InvalidArgument) and len(tasks) == 1:
                raise  # A mistyped option is no result, and must not replace an earlier report.
            rows = [_broken(task, str(error), str(error))]
        except (Exception, SystemExit) as error:
            rows = [_broken(task, f"{type(error).__name__}: {error}", traceback.format_exc())]
        checks += [replace(row, seconds=(monotonic() - began) / len(rows)) for row in rows]
        interrupted = any(row.interrupted for row in rows)
    return Report(checks, seed, confidence, settings or {}, interrupted)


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
