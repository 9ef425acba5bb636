"""An audit of the suite: a mechanism and a setting, which a planted bug inherits from its twin."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

from numpy.random import Generator

import dpmatch
from dpcheck.auditing.audit import audit
from dpcheck.domains.base import Domain
from dpcheck.matching.accuracy.audit import audit_accuracy
from dpcheck.progress import Progress
from dpcheck.project.checkers import ACCURACY, AUDIT
from dpcheck.project.run import Task
from dpcheck.reports.check import Check
from dpcheck.reports.convert import planted
from dpmatch.plans import Plan
from dpmatch.streaming import Result, answers

# An audit asks for the same plan with every batch.
_cached_plan = lru_cache(maxsize=256)(dpmatch.plan)


@dataclass(frozen=True)
class Audit(ABC):
    name: str
    mechanism: Callable[..., Any]
    samples: int = field(kw_only=True)
    twin: Self | None = field(default=None, kw_only=True)
    """For a planted bug, the audit of the same code without it."""

    kind: ClassVar[str]

    def with_bug(self, name: str, mechanism: Callable[..., Any], **changes: Any) -> Self:
        """The auditor gets the twin's setting, and no hint of where the bug shows."""
        return replace(self, name=name, mechanism=mechanism, twin=self, **changes)

    @property
    def identifier(self) -> str:
        return "_".join(re.findall("[a-z0-9]+", self.name.lower().replace("ε", "epsilon")))

    @property
    def budgets(self) -> tuple[int, ...]:
        """An undecided audit starts afresh; the attempts share its false-alarm probability.

        The first budget is enough for most seeds and keeps the suite quick. A bug that it misses
        gets more. An audit of correct code is left undecided only by an unlucky choice of event.
        """
        growth = (1, 1, 1) if self.twin is None else (1, 2, 8)
        return tuple(factor * self.samples for factor in growth)

    def task(self) -> Task:
        return Task(self.name, self._rows, self.kind)

    def _rows(self, seed: int, error: float, progress: Progress) -> list[Check]:
        target = {"function": f"dpcheck.suite.bundled:mechanisms.{self.identifier}"}
        for attempt, samples in enumerate(self.budgets):
            confidence = 1 - error / len(self.budgets)
            check = self._check(
                target,
                samples=samples,
                seed=seed + attempt,
                confidence=confidence,
                progress=progress,
            )
            missed = self.twin is not None and check.status == "pass"
            if check.interrupted or not (missed or check.status == "inconclusive"):
                break
        if self.twin is not None:
            check = replace(planted(check), group=f"Planted {self.kind} bugs")
        return [check]

    @abstractmethod
    def _check(self, target: dict[str, str], **run: Any) -> Check: ...


@dataclass(frozen=True)
class PrivacyAudit(Audit):
    epsilon: float
    domain: Domain

    kind = "privacy"

    def _check(self, target: dict[str, str], **run: Any) -> Check:
        result = audit(self.mechanism, epsilon=self.epsilon, domain=self.domain, **run)
        return AUDIT.row(self.name, result, target)


@dataclass(frozen=True)
class MatchCall:
    """A call to dpmatch with fixed options, made `size` times at once."""

    query: str
    method: str
    epsilon: float
    beta: float = 0.05

    def plan(self, n: int, pattern: str, k: int) -> Plan:
        return _cached_plan(n, pattern, k, **vars(self))

    def __call__(
        self, text: str, pattern: str, k: int, *, size: int, rng: Generator
    ) -> list[Result]:
        return answers(self.plan(len(text), pattern, k), text, pattern, size, rng)


@dataclass(frozen=True)
class AccuracyAudit(Audit):
    """Tests the guarantee that dpmatch itself states."""

    search: MatchCall
    pattern: str = field(repr=False)
    k: int
    n: int
    samples: int = field(default=400_000, kw_only=True)

    kind = "accuracy"

    @property
    def plan(self) -> Plan:
        return self.search.plan(self.n, self.pattern, self.k)

    def _check(self, target: dict[str, str], **run: Any) -> Check:
        plan = self.plan
        result = audit_accuracy(
            self.mechanism,
            query=plan.query,
            pattern=self.pattern,
            k=plan.k,
            n=plan.n,
            alphabet="ACGT$",
            max_distance=plan.max_distance,
            beta=plan.beta,
            epsilon=plan.epsilon,
            **run,
        )
        check = ACCURACY.row(self.name, result, target)
        return replace(check, details={**check.details, "algorithm": plan.algorithm})
