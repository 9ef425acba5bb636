"""The audit of a file of canaries, as a task of a run."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpcheck.canaries.audit import audit_canaries, canary_claim
from dpcheck.canaries.csv_file import read_canaries
from dpcheck.progress import Progress
from dpcheck.project.checkers import CANARIES
from dpcheck.project.run import Task
from dpcheck.reports.check import Check


def canary_task(name: str, path: Path, options: Mapping[str, Any]) -> Task:
    given = {key: value for key, value in options.items() if value is not None}
    columns = {o.name: given.pop(o.name) for o in CANARIES.options if o.name in given}
    canary_claim(**given)

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        canaries = read_canaries(path, **columns)
        row = CANARIES.row(
            name, audit_canaries(*canaries, **given, confidence=1 - error, seed=seed)
        )
        return [replace(row, details={**row.details, "settings": options})]

    return Task(name, run, CANARIES.kind, inputs=[path])
