"""The whole suite, in the order of its table."""

from types import SimpleNamespace

from dpcheck.matching.suite import (
    accuracy,
    accuracy_bugs,
    budgets,
    exact,
    privacy,
    privacy_bugs,
    proofs,
    verified,
)
from dpcheck.matching.suite.audits import Audit
from dpcheck.project.run import Task

AUDITS: tuple[Audit, ...] = (
    *privacy.AUDITS,
    *accuracy.AUDITS,
    *privacy_bugs.BUGS,
    *accuracy_bugs.BUGS,
)

mechanisms = SimpleNamespace(**{audit.identifier: audit.mechanism for audit in AUDITS})
"""Gives each audited mechanism an import path, for `dpcheck replay` and `dpcheck audit`."""


def tasks() -> list[Task]:
    steps = [task for part in (proofs, verified, budgets, exact) for task in part.tasks()]
    return steps + [audit.task() for audit in AUDITS]
