"""`check`: which checks run on a claim, and in what order."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from random import Random
from typing import Any

from dpcheck.auditing.audit import DEFAULT_SAMPLES
from dpcheck.auditing.judge.power import Power
from dpcheck.auditing.results import Witness
from dpcheck.combining.public_size import of_one_length
from dpcheck.combining.results import CheckResult
from dpcheck.combining.stages import Share, Stages, only_on, suspecting
from dpcheck.combining.verdict import Answers, conclusion
from dpcheck.core.budget import Budget
from dpcheck.core.killable import killable
from dpcheck.core.problem import DEFAULT_CONFIDENCE, Problem
from dpcheck.domains import Domain, Pair
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.progress import Progress, watching
from dpcheck.targets.naming import describe
from dpcheck.tracing.trace import DEFAULT_CALLS, called_alike
from dpcheck.validation import flag
from dpcheck.verification.verify import Verification

_DETECT = 2
"""Times the claim: what an audit must be able to convict, if it is the only evidence."""
_PROOF = Share(0.35)
_TRACE = Share(0.7, calls=DEFAULT_CALLS)
_FLOAT_AUDIT = Share(0.1, calls=10_000, seconds=2)
_SHORT_AUDIT = Share(0.15, calls=20_000)
_AUDIT_OF_A_PASS = Share(0.9, calls=20_000, seconds=4)
_SUSPECTS = Share(0.2, calls=200_000)
_INTEGRATION = Share(0.3, seconds=15)
_THE_REST = Share(0.97)
_EARLY_ERROR = 0.2
"""Of the error that is left, for each audit before the last."""
_MOST_SUSPECTS, _PLAINEST, _OF_ONE_LENGTH = 4, 3, 12


@killable(loads_names=True)
def check(
    mechanism: Any,
    *,
    domain: Domain,
    epsilon: float | None = None,
    delta: float = 0.0,
    rho: float | None = None,
    mu: float | None = None,
    order: float | None = None,
    args: Mapping[str, Any] | None = None,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    detect: float | None = None,
    float_bits: bool = False,
    logs: bool = False,
    public_size: bool = False,
    batched: bool | None = None,
    python: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    try_first: Iterable[Witness] = (),
    progress: Progress | None = None,
) -> CheckResult:
    """Give the strongest evidence on a claim of privacy: a proof, else a trace, else an audit.

    The keywords are those of `audit` and `trace`, and the budget and `confidence` hold for all the
    checks together. A short audit always runs, and a violation outranks every pass. Where the audit
    is the only evidence, a pass needs the power to convict `detect`, by default twice the claim.

    The verdict is on the mathematics. A leak through the low-order bits of floats is given beside
    it, as `float_leak`; with `float_bits`, it is a violation.
    """
    claim: dict[str, Any] = {"epsilon": epsilon, "delta": delta, "rho": rho, "mu": mu}
    call: dict[str, Any] = {"args": args, "batched": batched, "python": python, "logs": logs}
    problem = Problem.checked(
        mechanism, domain, order=order, confidence=confidence, seed=seed, **claim, **call
    )
    flag("float_bits", float_bits)
    flag("public_size", public_size)
    saved = list(try_first) if isinstance(try_first, Iterable) else [try_first]
    if odd := [each for each in saved if not isinstance(each, Witness)]:
        raise InvalidArgument(f"expected a Witness, not {odd[0]!r}")
    detect = Power.checked(problem, detect).detect or _DETECT * problem.claim.value or None
    budget = Budget.checked(samples, seconds, progress, default_samples=DEFAULT_SAMPLES)
    problem = called_alike(replace(problem, public_size=public_size))
    budget.restart_clock()
    course = _Course(problem, Stages(budget, workers, scheduler), float_bits)
    with nullcontext(progress) if progress else watching(describe(problem.target)) as show:
        budget.progress = show
        try:
            course.run(detect, saved)
        except KeyboardInterrupt:
            course.answers.interrupted = True
    return conclusion(problem, course.answers, budget.used)


class _Course:
    """All that is known stands in `answers` at every moment, so a run may end at any."""

    def __init__(self, problem: Problem, stages: Stages, float_bits: bool) -> None:
        self._problem, self._stages, self._float_bits = problem, stages, float_bits
        self._suspects: list[Pair] = []
        self.answers = Answers()

    def run(self, detect: float | None, saved: list[Witness]) -> None:
        # A proof runs in a process of its own, so the trace is the first to call the function here,
        # and sees any state that a first call leaves.
        verification = self._prove()
        self._suspects[:0] = [Pair(*w.pair, w.public) for w in saved]
        if not self.answers.proof:
            self._trace()
        if self._problem.public_size:
            self._audit_at_one_length()
            return
        # Float bits show best on small values, and a domain's first pairs have those.
        plainest = islice(self._problem.domain.starts(Random(self._problem.seed)), _PLAINEST)
        if self._convicts(only_on(self._problem, plainest), _FLOAT_AUDIT, float_bits=True):
            return
        problem = suspecting(self._problem, self._suspects)
        passed = bool(self.answers.proof or self.answers.trace)
        short = _AUDIT_OF_A_PASS if passed else _SHORT_AUDIT
        if self._convicts(problem, short, try_first=saved):
            return
        if passed and not (self.answers.audit and self.answers.audit.suspicious):
            return
        if self._convicts(only_on(self._problem, self._suspects), _SUSPECTS, try_first=saved):
            return
        if verification and self._stages.integrate(verification, _INTEGRATION):
            self.answers.proof = verification.result
            return
        self._convicts(problem, _THE_REST, error=1, detect=detect, try_first=saved)

    def _audit_at_one_length(self) -> None:
        starts = islice(self._problem.domain.starts(Random(self._problem.seed)), _OF_ONE_LENGTH)
        problem = of_one_length(self._problem, [*self._suspects, *starts])
        passed = self.answers.proof or self.answers.trace
        self._convicts(problem, _AUDIT_OF_A_PASS if passed else _SUSPECTS, error=1)

    def _prove(self) -> Verification | None:
        if not self._problem.runs_here:
            return None
        if self._problem.options.logs:
            self.answers.why_no_proof = "No proof covers logs."
            return None
        verification = self._stages.prove(self._problem, _PROOF)
        self.answers.proof = verification.result
        self._suspects = verification.suspects[:_MOST_SUSPECTS]
        return verification

    def _trace(self) -> None:
        if not self._problem.runs_here:
            self.answers.why_no_trace = "Code in another process can only be audited."
            return
        try:
            outcome = self._stages.trace(suspecting(self._problem, self._suspects), _TRACE)
        except TargetError as error:  # The audit raises it again, unless the tracer is its cause.
            self.answers.why_no_trace = f"It could not be traced: {error}."
            return
        self.answers.trace, self.answers.suspicious = outcome.result, outcome.suspicious
        if (result := outcome.result).interrupted:
            raise KeyboardInterrupt
        if result.verdict == "unaccounted" and result.pair:
            self._suspects.insert(0, Pair(*result.pair, result.public))

    def _convicts(
        self, problem: Problem | None, share: Share, error: float = _EARLY_ERROR, **options: Any
    ) -> bool:
        if problem is None:
            return False
        options["float_bits"] = self._float_bits or options.get("float_bits", False)
        result = self._stages.audit(problem, share, error, **options)
        witness = result.witness if result.verdict == "violation" else None
        if witness and witness.needs_float_bits:
            self.answers.float_leak = witness
            witness = witness if self._float_bits else None
        if witness or result.verdict != "violation":
            self.answers.audit, self.answers.audit_is_last = result, error == 1
        if result.interrupted and not witness:
            raise KeyboardInterrupt
        return witness is not None
