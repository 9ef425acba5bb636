"""The accuracy audit: hard texts, fresh runs, exact bounds, a small witness."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.core.budget import Budget
from dpcheck.core.killable import killable
from dpcheck.core.problem import DEFAULT_CONFIDENCE, Subject
from dpcheck.errors import InvalidArgument
from dpcheck.failure_rates import FIRST_LOOK, MOST_TRIALS, RAISED, Case, FailureTest
from dpcheck.matching import exact
from dpcheck.matching.accuracy import claims
from dpcheck.matching.accuracy.evidence import AccuracyEvidence
from dpcheck.matching.accuracy.results import AccuracyClaim, AccuracyResult, FailingText
from dpcheck.matching.accuracy.texts import HardTexts, Named
from dpcheck.matching.accuracy.truth import text_case
from dpcheck.matching.exact.packings import choose_filler
from dpcheck.progress import Progress
from dpcheck.targets.runners import open_runner
from dpcheck.validation import whole

DEFAULT_SAMPLES = 200_000

_CANDIDATE_TRIALS = 200
_MOST_SWEPT = 128
_SWEEP_COMPARISONS = 10**9
_SWEEP_RUNS = (2, 10)
_FOLLOWED_UP = 8
_FOLLOW_UP_RUNS = 16
_PROMOTED = 2
_NEARLY_DONE = 0.99


@killable()
def audit_accuracy(
    mechanism: Any,
    *,
    query: str,
    k: int,
    alpha: float | None = None,
    gamma: float = 0.0,
    max_distance: int | None = None,
    beta: float = 0.05,
    epsilon: float | None = None,
    pattern: str | None = None,
    m: int | None = None,
    text: str | None = None,
    n: int | None = None,
    alphabet: str | None = None,
    require_witness: bool = True,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    try_first: Iterable[FailingText] = (),
    progress: Progress | None = None,
    args: Mapping[str, Any] | None = None,
    batched: bool | None = None,
    python: str | None = None,
) -> AccuracyResult:
    """Test that `mechanism(text, pattern, k)` answers `query` within its claimed error.

    `dpcheck.audit_accuracy` describes the keywords.
    """
    claim = claims.make_claim(
        query=query,
        k=k,
        alpha=alpha,
        gamma=gamma,
        max_distance=max_distance,
        beta=beta,
        epsilon=epsilon,
        pattern=pattern,
        m=m,
        text=text,
        n=n,
        alphabet=alphabet,
        require_witness=require_witness,
    )
    own = claims.own_symbols(claim.pattern, text)
    saved = [_failing_text(witness) for witness in try_first]
    saved = [witness for witness in saved if witness.fits(claim)]

    def search_with(evidence: AccuracyEvidence, symbols: str) -> None:
        evidence.conflict = _conflict(claim, symbols)
        first = [("a saved witness", w.text) for w in saved if set(w.text) <= set(symbols)]
        _search(evidence, first, HardTexts(claim, symbols, text, evidence.seed))

    def search(evidence: AccuracyEvidence) -> None:
        if alphabet is None:
            _search_with_stranger(evidence, own, search_with)
        else:
            search_with(evidence, alphabet)

    subject = Subject.checked(mechanism, claim.privacy, args, batched, python, confidence, seed)
    budget = _budget(samples, seconds, progress)
    return _run(search, claim, subject, budget, saved, workers=workers, scheduler=scheduler)


@killable()
def replay(
    mechanism: Any,
    witness: FailingText,
    *,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    args: Mapping[str, Any] | None = None,
    batched: bool | None = None,
    python: str | None = None,
) -> AccuracyResult:
    """Test the claim of a saved witness again, on its text alone and on fresh runs."""
    claim, saved = _failing_text(witness).claim, [witness]

    def retest(evidence: AccuracyEvidence) -> None:
        evidence.expect(1)
        evidence.raising_is_the_fault = witness.fault.startswith(RAISED)
        evidence.test.settle(evidence.add([(witness.name, witness.text)]))

    subject = Subject.checked(mechanism, claim.privacy, args, batched, python, confidence, seed)
    budget = _budget(samples, seconds, progress)
    return _run(retest, claim, subject, budget, saved, workers=workers, scheduler=scheduler)


def _search_with_stranger(
    evidence: AccuracyEvidence, own: str, search_with: Callable[[AccuracyEvidence, str], None]
) -> None:
    """A symbol that the pattern lacks makes the hardest texts, but the user never offered it.

    So a failure on such a text only starts the search again, on the user's own symbols.
    """
    claim, stranger = evidence.claim, choose_filler(own, None)
    evidence.stranger, evidence.stranger_is_needed = stranger, len(own) == 1
    probe = text_case(claim, "probe", stranger * claim.n)
    evidence.test.run([probe], 2, singly=True)
    if evidence.stranger_is_needed or probe.marks.faults[RAISED] < probe.marks.trials:
        search_with(evidence, own + stranger)
        if evidence.violated or not evidence.failed:
            return
        marks, kind = evidence.failed[0].marks, evidence.failed[0].commonest_fault
        evidence.conflict = None
        # To raise is to refuse the symbol. A wrong answer may be a misreading of it, or a bug.
        if kind != RAISED or evidence.stranger_is_needed:
            _, evidence.stranger_fault = marks.examples[kind]
    if not evidence.stranger_is_needed:
        evidence.cases.clear()
        search_with(evidence, own)


def _search(evidence: AccuracyEvidence, saved: list[Named], texts: HardTexts) -> None:
    claim, test = evidence.claim, evidence.test
    fixed = list(texts.fixed())
    searches = 1 if evidence.stranger is None else 2
    evidence.expect(searches * (len(saved) + len(fixed) + _PROMOTED + 1))
    test.settle(evidence.add(saved), _CANDIDATE_TRIALS)
    if evidence.failed and test.answered:
        return
    test.settle(evidence.add(fixed), FIRST_LOOK)
    test.settle([case for case in evidence.cases if case.rate > claim.beta], _CANDIDATE_TRIALS)
    if claim.query == "exists" and not claim.require_witness:
        evidence.yes_is_always_right = all(
            case.grader.fault(True) is None for case in evidence.cases
        )
    if not evidence.failed:
        evidence.add(_sweep(claim, texts, test))
        evidence.swept = True
        test.settle(evidence.cases)
    evidence.shrink()


def _sweep(claim: AccuracyClaim, texts: HardTexts, test: FailureTest) -> list[Named]:
    """Try many texts a few times each, and name the worst. These runs count for no bound."""

    def draw(cases: list[Case], runs: int) -> None:
        test.run(cases, min(runs, test.sampler.left // (4 * len(cases) or 1)))

    def worst_first(cases: list[Case], least_failures: int) -> list[Case]:
        failing = (case for case in cases if case.marks.faults.total() >= least_failures)
        return sorted(failing, key=lambda case: case.rate, reverse=True)

    affordable = _SWEEP_COMPARISONS // ((claim.n - claim.m + 1) * claim.m + 500 * claim.n)
    swept = texts.swept(min(max(affordable, 8), _MOST_SWEPT, test.sampler.left // 20))
    cases = [text_case(claim, *named) for named in swept]
    # A short pass first, so that a slow mechanism shows a gross fault within its time.
    for runs in _SWEEP_RUNS:
        draw(cases, runs)
        failed = worst_first(cases, 1)[:_FOLLOWED_UP]
        draw(failed, _FOLLOW_UP_RUNS)
        if any(case.rate > (1 + claim.beta) / 2 for case in failed):
            break
    return [(case.name, case.data) for case in worst_first(cases, 2)[:_PROMOTED]]


def _conflict(claim: AccuracyClaim, alphabet: str) -> str | None:
    if claim.epsilon is None:
        return None
    return exact.conflict(
        claim.n,
        claim.pattern,
        claim.k,
        alpha=claim.alpha,
        epsilon=claim.epsilon,
        beta=claim.beta,
        query=claim.query,
        witness=claim.require_witness,
        alphabet=alphabet,
    )


def _failing_text(witness: object) -> FailingText:
    if not isinstance(witness, FailingText):
        raise InvalidArgument(
            f"expected the witness of an accuracy audit, not a {type(witness).__name__}"
        )
    return witness


def _budget(samples: int | None, seconds: float | None, progress: Progress | None) -> Budget:
    if samples is not None:
        whole("samples", samples, most=MOST_TRIALS)
    budget = Budget.checked(samples, seconds, progress, default_samples=DEFAULT_SAMPLES)
    budget.samples = min(budget.samples, MOST_TRIALS)
    return budget


def _run(
    work: Callable[[AccuracyEvidence], None],
    claim: AccuracyClaim,
    subject: Subject,
    budget: Budget,
    saved: list[FailingText],
    **where: Any,
) -> AccuracyResult:
    # The seed that found a witness must not draw the same samples again to test it. The 1 keeps
    # the jobs off the stream that builds the texts: NumPy pads a seed with zeros.
    stream = subject.seed, 1, zlib.crc32(ascii([witness.to_json() for witness in saved]).encode())
    with open_runner(subject.target, subject.options, **where) as runner:
        sampler = Sampler(runner, budget, stream)
        evidence = AccuracyEvidence(claim, sampler, subject.confidence, subject.seed)
        if progress := budget.progress:
            budget.progress = lambda share: progress(
                min(max(share, budget.used / evidence.expected_samples), _NEARLY_DONE)
            )
        result = evidence.run(work)
    if progress:
        progress(1.0)
    return result
