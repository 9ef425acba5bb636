"""The test that a process dies on one input and not on its neighbour. It may convict.

An observer sees a death as they see any other output. This assumes that calls are independent, and
keeps true that the numbers of calls are fixed, and their error paid, before the first is made.
docs/soundness.md gives the argument; keep the two in step.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from typing import Any

import numpy as np

from dpcheck.auditing.judge.bounds import Counts, separate_lower
from dpcheck.auditing.judge.events import OutputEvent
from dpcheck.auditing.judge.exact_test import Attack, evidence_of
from dpcheck.auditing.judge.partitions import Categories
from dpcheck.auditing.judge.sampler import input_key
from dpcheck.auditing.judge.tester import MEASURING_ERROR, Tester
from dpcheck.claims import Claim
from dpcheck.core.outputs.columns.table import EXCEPTION, Column
from dpcheck.domains.base import Pair
from dpcheck.targets.jobs import Job, TargetDied
from dpcheck.targets.runners import TargetRunner

DEATH = OutputEvent(
    Categories(Column(EXCEPTION, "label"), ("an error that ends the process",)), (0,)
)

_DEATHS = (4, 6, 8, 12, 16, 24, 32, 48, 64)
_CALLS_A_RESTART = 200
"""About as many calls take the time of starting a process."""
_JOBS_A_DEATH = 4


class DeathTest:
    """Calls the target in a process that it starts again after each death. Close it when done."""

    def __init__(
        self, tester: Tester, start: Callable[[], AbstractContextManager[TargetRunner]]
    ) -> None:
        self._tester, self._sampler, self._start = tester, tester.sampler, start
        self._runner: TargetRunner | None = None
        self._stack = ExitStack()

    def close(self) -> None:
        self._runner = None
        self._stack.close()

    def dies(self, data: Any, public: Mapping[str, Any], calls: int = 1) -> bool:
        """Whether the process dies in one of so many calls, of one output each."""
        self._sampler.budget.spend(calls)
        self._runner = self._runner or self._stack.enter_context(self._start())
        job = Job(data, calls, self._sampler.new_seed(), len, public, singly=True)
        try:
            self._runner.run([job], self._sampler.budget.deadline)
        except TargetDied as death:
            self._sampler.observations.deaths[input_key(data, public)] = str(death)
            self.close()
            return True
        return False

    def convicts(self, pair: Pair) -> bool:
        """Only if every call on the first input dies, and none on the second."""
        claim, error = self._tester.claim, self._tester.pay(pair, MEASURING_ERROR)
        if (trials := _trials(claim, error, self._sampler.left)) is None:
            return False
        deaths, survivals = trials
        count = min(_JOBS_A_DEATH * deaths, survivals)
        jobs = [(True, 1)] * deaths + [(False, (survivals + at) // count) for at in range(count)]
        # Shuffled, so that a process which dies of its age does not always die on one input.
        for at in self._sampler.coin.permutation(len(jobs)):
            first, calls = jobs[at]
            if self.dies(pair.first if first else pair.second, pair.public, calls) != first:
                return False
        attack = Attack(pair, DEATH, (1.0, 0.0), deaths)
        cells = np.array([[deaths, 0, 0], [0, 0, survivals]])
        lower = separate_lower(Counts((deaths, 0), trials), claim, error)
        self._tester.coverage.note(pair, deaths)
        self._tester.evidence.append(
            evidence_of(attack, cells, claim, error, lower=lower, independent=True)
        )
        return True


def _trials(claim: Claim, error: float, most: int) -> tuple[int, int] | None:
    """The cheapest numbers of deaths on one input and survivals on the other that convict."""

    def survivals(deaths: int) -> int:
        def enough(count: int) -> bool:
            return separate_lower(Counts((deaths, 0), (deaths, count)), claim, error) > claim.value

        return bisect_left(range(most + 1), True, key=enough)

    plans = [plan for plan in ((d, survivals(d)) for d in _DEATHS) if sum(plan) <= most]
    return min(plans, key=lambda plan: plan[0] * _CALLS_A_RESTART + plan[1], default=None)
