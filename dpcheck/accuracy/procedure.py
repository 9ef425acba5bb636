"""The audit of any mechanism's error, which joins its search to its judge."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

from dpcheck.accuracy.judge.evidence import ErrorEvidence
from dpcheck.accuracy.judge.grading import Truth
from dpcheck.accuracy.results import ErrorClaim, ErrorResult, FailingInput
from dpcheck.accuracy.search import InputSearch
from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.core.budget import Budget
from dpcheck.core.killable import killable
from dpcheck.core.problem import Subject
from dpcheck.domains import Domain, Pair
from dpcheck.domains.custom import as_searched
from dpcheck.errors import InvalidArgument
from dpcheck.failure_rates import MOST_TRIALS, RAISED
from dpcheck.progress import Progress, watching
from dpcheck.targets.naming import PythonTarget, describe
from dpcheck.targets.runners import open_runner
from dpcheck.validation import positive, whole

DEFAULT_SAMPLES = 1_000_000

_SAVED_SHARE = 0.25
"""Of the chance of a false verdict, for the witnesses of earlier audits."""
_SAVED_TRIALS = 20
"""In units of 1/β, before the search begins."""


def error_claim(alpha: Any, beta: Any, interval: Any, error: Any) -> ErrorClaim:
    return ErrorClaim(alpha, beta, interval, None if error is None else describe(error))


@killable()
def audit_errors(
    mechanism: Any,
    *,
    domain: Domain,
    truth: Any,
    alpha: float | None,
    beta: float,
    interval: bool,
    error: Any,
    epsilon: float | None,
    try_first: Iterable[FailingInput],
    **settings: Any,
) -> ErrorResult:
    claim = error_claim(alpha, beta, interval, error)
    if not isinstance(domain, Domain):
        raise InvalidArgument(
            "domain must be Datasets(...), Tables(...), Vectors(...), Strings(...), Matching() "
            f"or Pairs(...), not {domain!r}"
        )
    searched = as_searched(domain)
    saved = list(filter(searched.holds, map(_pair_of, try_first)))

    def work(evidence: ErrorEvidence, seed: int) -> None:
        evidence.add(saved, _SAVED_SHARE)
        evidence.test.settle(evidence.cases, int(_SAVED_TRIALS / claim.beta))
        if not (evidence.violated and evidence.test.answered):
            worst = InputSearch(evidence, searched, seed).worst()
            evidence.add(worst, 1 - _SAVED_SHARE if saved else 1)
            evidence.test.settle(evidence.cases)

    privacy = {} if epsilon is None else {"epsilon": positive("epsilon", epsilon)}
    functions = _function("truth", truth), None if error is None else _function("error", error)
    varied = tuple(searched.varied)
    return _run(mechanism, work, claim, functions, saved, privacy, varied, **settings)


@killable()
def replay_input(
    mechanism: Any, witness: FailingInput, *, error: Any, **settings: Any
) -> ErrorResult:
    """Against the exact answer that the witness holds, so that `truth` is not needed."""
    claim, saved = witness.claim, [_pair_of(witness)]
    if (claim.error is None) != (error is None):
        used = f"the error {claim.error}; pass that as error" if claim.error else "no error"
        raise InvalidArgument(f"this witness was found with {used}")

    def work(evidence: ErrorEvidence, seed: int) -> None:
        evidence.raising_is_the_fault = witness.fault.startswith(RAISED)
        evidence.add(saved, 1)
        evidence.test.settle(evidence.cases)

    functions = lambda _: witness.exact, None if error is None else _function("error", error)
    return _run(mechanism, work, claim, functions, saved, {}, (), **settings)


def _pair_of(witness: object) -> Pair:
    if not isinstance(witness, FailingInput):
        raise InvalidArgument(
            f"expected the witness of an audit with a truth, not a {type(witness).__name__}"
        )
    return Pair(witness.data, witness.neighbour, witness.public)


def _function(name: str, given: object) -> Callable[..., Any]:
    given = PythonTarget(given) if isinstance(given, str) else given
    if isinstance(given, PythonTarget):
        return given.load()
    if not callable(given):
        raise InvalidArgument(f"{name} must be a function or 'module:function', not {given!r}")
    return given


def _run(
    mechanism: Any,
    work: Callable[[ErrorEvidence, int], None],
    claim: ErrorClaim,
    functions: tuple[Callable[..., Any], Callable[..., Any] | None],
    saved: list[Pair],
    privacy: Mapping[str, float],
    varied: tuple[str, ...],
    *,
    samples: int | None,
    seconds: float | None,
    progress: Progress | None,
    workers: int,
    scheduler: str | None,
    **call: Any,
) -> ErrorResult:
    subject = Subject.checked(mechanism, privacy, **call)
    if samples is not None:
        whole("samples", samples, most=MOST_TRIALS)
    budget = Budget.checked(samples, seconds, progress, default_samples=DEFAULT_SAMPLES)
    budget.samples = min(budget.samples, MOST_TRIALS)
    options = subject.options.varying(varied)
    # The seed that found a witness must not draw the same samples again to test it.
    stream = subject.seed, 1, zlib.crc32(ascii([pair.first for pair in saved]).encode())
    with (
        open_runner(subject.target, options, workers=workers, scheduler=scheduler) as runner,
        nullcontext(progress) if progress else watching("Auditing") as budget.progress,
    ):
        truth, sampler = Truth(claim, *functions, options.args), Sampler(runner, budget, stream)
        evidence = ErrorEvidence(truth, sampler, subject.confidence, subject.seed)
        return evidence.run(lambda: work(evidence, subject.seed))
