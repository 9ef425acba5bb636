"""The least ε at which a mechanism can be proved or accounted.

Keeps true: each bound is a claim that the verifier proved, or that a trace accounted for. What
guessed it has no part in that.
"""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal

from dpcheck.auditing.results import rounded
from dpcheck.claims import ApproximateDP, Claim
from dpcheck.claims.composition import TOLERANCE, compose
from dpcheck.claims.events import PrivacyEvent
from dpcheck.combining.stages import Share, Stages, only_on, suspecting
from dpcheck.combining.verdict import finding_in_words, obstacle_to_a_proof
from dpcheck.core.problem import Problem
from dpcheck.domains import Pair
from dpcheck.errors import TargetError
from dpcheck.tracing.trace import TraceOutcome
from dpcheck.verification.results import UNBOUNDED
from dpcheck.verification.verify import Verification

_GENEROUS = 1e6
"""An ε that any noise at all pays for."""
_PRECISION = 1.06
"""Bisection ends when a proved ε is within this ratio of one that was not."""
_LEAST = 1e-6
_FIRST_TRACE = Share(0.2, calls=600)
_NEXT_TRACE = Share(0.2, calls=400)
_PROOF = Share(0.3)
_ONE_PAIR = Share(0.1, calls=4)
_TIME_FOR_PROOFS, _TIME_FOR_SHRINKING = 0.5, 0.25
_MOST_TRACES, _MOST_PROOFS, _MOST_SHRINKS = 5, 14, 100


@dataclass(frozen=True, eq=False)
class UpperBound:
    epsilon: float
    rests_on: Literal["proof", "trace"]
    words: str
    guarantee: Claim | None = None
    """Of a proof: it holds at every δ."""
    events: list[PrivacyEvent] = field(default_factory=list)
    """Of a trace: what its costliest pair spent, if that was all."""


def claiming(problem: Problem, epsilon: float) -> Problem:
    return replace(problem, claim=problem.claim.at(epsilon))


def least_epsilon(events: list[PrivacyEvent], delta: float) -> float:
    """Composition tries its hardest only against a claim that its closed form misses."""
    closed_form = compose(events, ApproximateDP(_GENEROUS, delta))
    if closed_form == math.inf:
        return closed_form
    return compose(events, ApproximateDP(closed_form / 2, delta))


class UpperSearch:
    def __init__(self, problem: Problem, stages: Stages) -> None:
        self._problem, self._stages = problem, stages
        self.bounds: list[UpperBound] = []
        self.results: dict[str, Any] = {}
        self.suspects: list[Pair] = []
        self.obstacles: list[str] = []
        self.just_below: Verification | None = None
        """At the largest ε that was not proved."""

    def run(self) -> None:
        # The trace is the first to call the function, and sees any state that this leaves.
        first = self._trace(_GENEROUS, _FIRST_TRACE)
        guess = _short(least_epsilon(first.events, self._delta)) if first and first.result else None
        proved = math.inf if self._problem.options.logs else self._least_proved(guess or 1.0)
        if guess is not None and proved > guess * _PRECISION:
            self._least_accounted(guess)

    def plainest_above(self, epsilon: float) -> list[Pair]:
        """A pair that spends more than this. On the costliest, the loss may be too rare to see."""
        trace, budget = self.results.get("trace"), self._stages.budget
        if not (trace and trace.pair):
            return []
        first, second = trace.pair
        problem, pair = claiming(self._problem, epsilon), Pair(first, second, trace.public)
        until = budget.elapsed + budget.seconds_left * _TIME_FOR_SHRINKING
        simpler = deque(islice(problem.domain.simplify(pair), _MOST_SHRINKS))
        for _ in range(min(_MOST_SHRINKS, budget.left // _ONE_PAIR.calls // 10)):
            if not simpler or budget.elapsed > until:
                break
            if self._overspends(problem, candidate := simpler.popleft()):
                pair, later = candidate, len(simpler)
                simpler = deque(islice(problem.domain.simplify(pair), _MOST_SHRINKS))
                simpler.rotate(later + 1)  # The step that worked may well work again.
        return [pair]

    def _overspends(self, problem: Problem, pair: Pair) -> bool:
        with suppress(TargetError):
            if listed := only_on(problem, [pair]):
                return self._stages.trace(listed, _ONE_PAIR).result.verdict == "unaccounted"
        return False

    @property
    def _delta(self) -> float:
        return self._problem.claim.keywords["delta"]

    def _trace(self, epsilon: float, share: Share) -> TraceOutcome | None:
        problem = suspecting(claiming(self._problem, epsilon), self.suspects)
        try:
            outcome = self._stages.trace(problem, share)
        except TargetError as error:  # The audit raises it again, unless the tracer is its cause.
            self.obstacles.append(f"It could not be traced: {error}.")
            return None
        result = outcome.result
        if result.pair:
            self.suspects.insert(0, Pair(*result.pair, result.public))
        if not result and "trace" not in self.results:
            self.obstacles.append(finding_in_words(result))
        if result or "trace" not in self.results:
            self.results["trace"] = result
        return outcome

    def _least_accounted(self, epsilon: float) -> None:
        """A second search may find a costlier pair, and a tail may need some of the δ."""
        for attempt in range(_MOST_TRACES):
            outcome = self._trace(epsilon, _NEXT_TRACE)
            if outcome is None or outcome.result.verdict == "inconclusive":
                break
            if outcome.result:
                words = f"a trace of {outcome.result.searched.rpartition(': ')[2]}"
                words += ", which does not cover others"
                events = [] if outcome.pays_tails else outcome.events
                self.bounds.append(UpperBound(epsilon, "trace", words, events=events))
                return
            total = outcome.result.total or 0.0
            epsilon = _short(
                total if epsilon < total < math.inf else epsilon * 1.1 ** (attempt + 1)
            )
        self.obstacles.append(f"The trace had not settled on a total by ε = {epsilon:g}.")

    def _least_proved(self, guess: float) -> float:
        budget = self._stages.budget
        low, high, epsilon = 0.0, math.inf, guess
        until = budget.elapsed + budget.seconds_left * _TIME_FOR_PROOFS
        for attempt in range(_MOST_PROOFS):
            verification = self._stages.prove(claiming(self._problem, epsilon), _PROOF)
            if result := verification.result:
                high, self.results["verify"] = epsilon, result
                scope = "every length" if result.scope == UNBOUNDED else result.scope
                bound = UpperBound(epsilon, "proof", f"a proof for {scope}", result.guarantee)
                self.bounds.append(bound)
            elif not verification.is_modelled or epsilon == _GENEROUS:
                if high == math.inf:
                    self.results["verify"] = result
                    self.obstacles.append(obstacle_to_a_proof(result))
                break
            else:
                low, self.just_below = epsilon, verification
                self.suspects += verification.suspects[:1]
            if high <= max(low * _PRECISION, _LEAST) or budget.elapsed > until:
                break
            epsilon = _next_claim(low, high, attempt)
        return high


def _next_claim(low: float, high: float, attempt: int) -> float:
    """The first guess is often right, or nearly, so the second is next to it."""
    step = _PRECISION**0.9 if attempt == 0 else 2.0
    if high == math.inf:
        return _simplest(low * step**0.1, low * step) if attempt < 3 else _GENEROUS
    if not low:
        return _simplest(high / step, high / step**0.8)
    ratio = min(high / low, 64.0)
    return _simplest(low * ratio**0.3, low * ratio**0.7)


def _simplest(low: float, high: float) -> float:
    """The number between them with the fewest digits: such is the ε that an author aimed at."""
    unit = 10.0 ** math.floor(math.log10(high))
    while (found := math.floor(high / unit * (1 + 1e-12)) * unit) < low:
        unit /= 10
    return float(f"{found:.12g}")


def _short(total: float) -> float:
    """Four digits that a trace with this total is within."""
    return float(rounded(max(total / (1 + TOLERANCE / 2), _LEAST), up=True))
