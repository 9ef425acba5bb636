"""Replays a proof on as many trials as about a second allows, and says what came of it.

Keeps true that a proof counts as replayed only if no trial disagreed, and in each direction of the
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

from dpcheck.core.budget import Budget
from dpcheck.noise.default_call import default_call_warnings
from dpcheck.noise.supplied import Supply, supplying
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.messages import brief, exception_line
from dpcheck.targets.silence import silenced
from dpcheck.verification.judge.proofs import Proof
from dpcheck.verification.outcome import OUT_OF_TIME, Counterexample, Unknown, Withdrawn
from dpcheck.verification.replay.comparison import Comparer, Disagreement, Incomparable
from dpcheck.verification.replay.coupled import ProofTrial
from dpcheck.verification.replay.trials import TrialMaker, literals_of

TRIALS = 400
_STEPS = 250_000
_EARLY_TRIALS, _EARLY_STEPS = 24, 4 * _STEPS
"""The first trials are short, and a large program is allowed more steps for them."""
_LONG_SHARE = 0.5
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
        replayer = _Replayer(proof, supply, seed)
        with suppress(OutOfTime):
            if withdrawn := call_before(deadline, replayer.run):
                return withdrawn
    done = replayer.done
    if done.returned and replayer.is_complete:
        done.warnings += replayer.comparer.warnings
        done.warnings += (
            f"The replay could not compare {count:,} further pairs, on which {cause}."
            for cause, count in replayer.left_out.items()
        )
        inputs = [conjecture.neighbours.real(done.returned.first)]
        with suppress(OutOfTime):
            probe = partial(default_call_warnings, conjecture.function, conjecture.call, inputs)
            done.warnings += call_before(deadline, probe)
        return done
    if not replayer.obstacle:
        return OUT_OF_TIME
    return Withdrawn(f"one was found, but could not be replayed, since {replayer.obstacle}")


class _Replayer:
    def __init__(self, proof: Proof, supply: Supply, seed: int) -> None:
        self.conjecture, self._directions = proof.judge.conjecture, set(proof.certificates)
        literals = literals_of(self.conjecture)
        self.comparer = Comparer(proof, supply, frozenset(map(abs, literals)))
        self.maker = TrialMaker(proof, literals, seed)
        self.done, self.obstacle = ProofReplay(), ""
        self.left_out: Counter[str] = Counter()

    @property
    def is_complete(self) -> bool:
        return self.done.returned is not None and self.done.directions == self._directions

    def run(self) -> Withdrawn | None:
        comparer, long_steps, started = self.comparer, 0, time.process_time()
        for count in range(TRIALS):
            before, is_early = comparer.steps, count < _EARLY_TRIALS
            is_spent = before > (_EARLY_STEPS if is_early else _STEPS)
            is_spent |= time.process_time() > started + _CPU_SECONDS
            if is_spent and (self.is_complete or not is_early):
                break
            long = not is_early and long_steps < before * _LONG_SHARE
            as_float = is_early or count % _OTHER_TYPE_EVERY or self.done.depends_on_type
            trial = self.maker.trial(long=long, other_type=not as_float)
            if withdrawn := self._try(trial):
                return withdrawn
            long_steps += comparer.steps - before if long else 0
        return None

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
        neighbours = self.conjecture.neighbours
        real = list if neighbours.is_array else neighbours.real
        first, second = (brief(real(rows)) for rows in (trial.first, trial.second))
        reason = (
            "one was found for the model of the function, but the real function disagrees with it "
            f"on A = {first} and B = {second}{at}: {found.reason}"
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
