"""Replays a proof on as many trials as about a second allows, and says what came of it.

Keeps true that a proof counts as replayed only if no trial withdrawn, and in each direction of the
relation some trial agreed; in one at least, the function must have returned.
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from dpcheck.core.budget import Budget
from dpcheck.noise.default_call import default_call_warnings
from dpcheck.noise.supplied import supplying
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.messages import brief, exception_line
from dpcheck.targets.silence import silenced
from dpcheck.verification.judge.proofs import Proof
from dpcheck.verification.outcome import OUT_OF_TIME, Counterexample, Unknown, Withdrawn
from dpcheck.verification.replay.comparison import Comparer, Disagreement, Incomparable, real_input
from dpcheck.verification.replay.coupled import ProofTrial
from dpcheck.verification.replay.trials import TrialMaker, constants_of

TRIALS = 400
_STEPS = 250_000
_LEAST_TRIALS = 24
"""These are made whatever their steps."""
_LONG_SHARE = 0.4
"""Of the steps, for long inputs."""
_CPU_SECONDS = 5
"""For a function that is slow itself, which the steps do not show."""
_OTHER_TYPE_EVERY = 8
_DEEPEST_TERM = 100_000


@dataclass
class ProofReplay:
    """The trials that agreed."""

    pairs: int = 0
    lengths: set[int] = field(default_factory=set)
    budgets: set[float] = field(default_factory=set)
    directions: set[str] = field(default_factory=set)
    returned: ProofTrial | None = None
    """One in which the function did not raise."""
    depends_on_type: bool = False
    """It disagreed with a budget that is no Python float, of which no proof speaks."""
    warnings: list[str] = field(default_factory=list)


def replay_proof(proof: Proof, budget: Budget, seed: int) -> ProofReplay | Unknown:
    conjecture, deadline = proof.judge.conjecture, budget.deadline or math.inf
    holders = conjecture.function, conjecture.call.keywords
    with supplying(seed, *holders) as supply, silenced(), _deep_recursion():
        replayer = _Replayer(proof, Comparer(proof, supply), seed)
        with suppress(OutOfTime):
            if withdrawn := call_before(deadline, replayer.run):
                return withdrawn
    done = replayer.done
    if done.returned and done.directions == proof.certificates.keys():
        done.warnings += replayer.comparer.warnings
        done.warnings += (
            f"The replay could not compare {count:,} further pairs, on which {cause}."
            for cause, count in replayer.left_out.items()
        )
        inputs = [real_input(conjecture.neighbours, done.returned.first)]
        with suppress(OutOfTime):
            probe = partial(default_call_warnings, conjecture.function, conjecture.call, inputs)
            done.warnings += call_before(deadline, probe)
        return done
    if not replayer.obstacle:
        return OUT_OF_TIME
    return Withdrawn(f"one was found, but could not be replayed, since {replayer.obstacle}")


class _Replayer:
    def __init__(self, proof: Proof, comparer: Comparer, seed: int) -> None:
        self.conjecture, self.comparer = proof.judge.conjecture, comparer
        self.maker = TrialMaker(proof, constants_of(proof), seed)
        self.done, self.obstacle = ProofReplay(), ""
        self.left_out: Counter[str] = Counter()

    def run(self) -> Withdrawn | None:
        comparer, long_steps, started = self.comparer, 0, time.process_time()
        for count in range(TRIALS):
            is_spent = comparer.steps > _STEPS and count >= _LEAST_TRIALS
            if is_spent or (self.done.pairs > 1 and time.process_time() > started + _CPU_SECONDS):
                break
            before = comparer.steps
            long = long_steps < before * _LONG_SHARE and count >= _LEAST_TRIALS
            trial = self.maker.trial(long=long, budget=self._budget(count))
            if withdrawn := self._try(trial):
                return withdrawn
            long_steps += comparer.steps - before if long else 0
        return None

    def _budget(self, count: int) -> Any:
        """Every other trial is at the claim's own value."""
        budgets, (turn, is_other) = self.maker.budgets, divmod(count, 2)
        value = budgets[turn % len(budgets)] if is_other else budgets[0]
        if (
            self.conjecture.takes_budget
            and not self.done.depends_on_type
            and count >= _LEAST_TRIALS
        ):
            turn, rest = divmod(count, _OTHER_TYPE_EVERY)
            if not rest:
                others = [*(int(b) for b in budgets if b.is_integer()), np.float64(budgets[0])]
                return others[turn % len(others)]
        return value

    def _try(self, trial: ProofTrial) -> Withdrawn | None:
        done = self.done
        try:
            error = self.comparer.compare(trial)
        except Incomparable as cause:
            self.obstacle = str(cause)
            self.left_out[self.obstacle] += 1
            return None
        except Disagreement as found:
            if type(trial.budget) is float:
                return self._withdrawn(trial, found)
            with suppress(Incomparable):
                try:
                    self.comparer.compare(as_float := replace(trial, budget=float(trial.budget)))
                except Disagreement as again:
                    return self._withdrawn(as_float, again)
                where = f" ({found.place})" if found.place else ""
                done.depends_on_type = True
                done.warnings.append(
                    f"The proof does not hold for `{self.conjecture.claim.parameter}` as the "
                    f"{type(trial.budget).__name__} {trial.budget}: {found.reason}{where}."
                )
            return None
        done.pairs += 1
        done.lengths |= {len(trial.first), len(trial.second)}
        done.budgets.add(float(trial.budget))
        done.directions.add(trial.direction)
        if error is None:
            done.returned = trial
        else:
            self.obstacle = f"the function raised {exception_line(error)}"
        return None

    def _withdrawn(self, trial: ProofTrial, found: Disagreement) -> Withdrawn:
        claim = self.conjecture.claim
        at = "" if trial.budget == claim.value else f" at {claim.symbol} = {trial.budget:g}"
        reason = (
            "one was found for the model of the function, but the real function disagrees with it "
            f"on A = {brief(trial.first)} and B = {brief(trial.second)}{at}: {found.reason}"
        )
        return Withdrawn(reason, found.place, (Counterexample(trial.first, trial.second),))


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """Terms are evaluated by calls within Python, which use none of the C stack."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(max(before, _DEEPEST_TERM))
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
