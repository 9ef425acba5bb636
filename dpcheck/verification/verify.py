"""The verifier's entry point."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from dpcheck.auditing.results import Witness, is_integrated
from dpcheck.claims import ApproximateDP
from dpcheck.core.budget import DEFAULT_SECONDS, Budget
from dpcheck.core.problem import DEFAULT_CONFIDENCE, Problem
from dpcheck.domains import Domain, Pair
from dpcheck.errors import InvalidArgument
from dpcheck.progress import Progress, watching
from dpcheck.targets.isolation import ProcessDied
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.naming import Command, describe
from dpcheck.targets.side_effects import may_have_side_effects
from dpcheck.validation import positive
from dpcheck.verification.composition.arguments import OpenArgument, with_open_arguments
from dpcheck.verification.composition.prover import Composed, prove_from_parts
from dpcheck.verification.integration.witness import conviction_text
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.neighbours import why_not_public
from dpcheck.verification.judge.strategies import UncoveredDomain, is_unbounded
from dpcheck.verification.limits import share_of, within
from dpcheck.verification.outcome import OUT_OF_TIME, Failed, Proved, Unknown, Withdrawn
from dpcheck.verification.prover import prove
from dpcheck.verification.refuting import Refutation, Refuter, pairs_of
from dpcheck.verification.replay.replaying import replay_proof
from dpcheck.verification.results import UNBOUNDED, VerifyResult
from dpcheck.verification.search.attempts import MAX_UNROLLED

_PROOF_TIME = 0.8
"""The rest is kept for finding a witness."""
_SEARCH_TIME = 0.9
"""Of the proof's time. The rest is kept for its replay."""
_PARTS_TIME = 0.6
"""Of the proof's time, for a proof from parts, if the function has any."""
_EXHAUSTED = {
    RecursionError: "its expressions are nested too deeply",
    MemoryError: "memory ran out",
}
_OVERFLOW = (
    "The rows have no bounds, so arithmetic on them can overflow, which a proof does not see. "
    "Clip each row before anything else, or bound the strategy; `audit` tries the extremes."
)
NEITHER = "Neither a proof nor a witness was found, so the claim may yet hold"
TRY_AUDIT = "`audit` tests any mechanism by its outputs."


def verify(
    mechanism: Any,
    *,
    domain: Domain,
    epsilon: float | None = None,
    delta: float = 0.0,
    rho: float | None = None,
    mu: float | None = None,
    order: float | None = None,
    args: Mapping[str, Any] | None = None,
    seconds: float = DEFAULT_SECONDS,
    seed: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    progress: Progress | None = None,
) -> VerifyResult:
    """Prove from its source that `mechanism` meets the claim on `domain`, or find a witness.

    `mechanism` is a function or a "module:function" string, called as `audit` calls it, and
    `domain` is `Vectors`, `Datasets`, `Strings` or `Pairs`. The verdict is "proved", in real
    arithmetic; "violation", with a witness; or "unknown".
    A mechanism that meets its claim is accused with probability at
    most `1 - confidence`. `seconds` limits the proof and the search together. Ctrl-C returns
    "unknown", with `interrupted` set.
    """
    if not isinstance(domain, Domain):
        raise InvalidArgument(f"domain must be Vectors(...) or Datasets(...), not {domain!r}")
    claim: dict[str, Any] = {
        "epsilon": epsilon,
        "delta": delta,
        "rho": rho,
        "mu": mu,
        "order": order,
    }
    problem = Problem.checked(
        mechanism, domain, args=args, confidence=confidence, seed=seed, **claim
    )
    seconds = positive("seconds", seconds)
    verification = Verification(problem)
    with nullcontext(progress) if progress else watching(describe(problem.target)) as show:
        budget = Budget(seconds=seconds, progress=show)
        try:
            return verification.prove(share_of(budget, _PROOF_TIME)) or verification.refute(budget)
        except KeyboardInterrupt:
            reason = "Interrupted before a verdict."
            return replace(_undecided(problem), reason=reason, interrupted=True)


class Verification:
    """The two steps of `verify`. Other checks may run between them."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.result = problem, _undecided(problem)
        self._setback: tuple[Conjecture, Unknown | Failed] | None = None

    @property
    def is_modelled(self) -> bool:
        """Whether the function was read, so that another claim might be proved."""
        return bool(self.result or (self._setback and isinstance(self._setback[1], Failed)))

    @property
    def suspects(self) -> list[Pair]:
        """Pairs on which the proof failed."""
        outcome = self._setback and self._setback[1]
        found = outcome.counterexamples if isinstance(outcome, Failed | Withdrawn) else ()
        return pairs_of(found, self._problem.domain)

    def prove(self, budget: Budget) -> VerifyResult:
        if isinstance(self._problem.target, Command):
            return self._with(reason=f"A command has no Python source to read. {TRY_AUDIT}")
        try:
            conjecture, arguments = with_open_arguments(self._problem)
            conjecture.call.warn()
            self._with(call=str(conjecture.call), warnings=conjecture.call.warnings)
            outcome = within(budget, partial(_proof, self.result, conjecture, arguments))
        except UncoveredDomain as cause:
            return self._with(reason=f"No proof can cover this domain: {cause}. {TRY_AUDIT}")
        except OutOfTime:
            outcome = OUT_OF_TIME
        except (RecursionError, MemoryError, ProcessDied) as error:
            outcome = Unknown(_why_exhausted(error))
        if isinstance(outcome, VerifyResult):
            self.result = outcome
            return outcome
        if type(outcome) is Unknown and outcome.place is None and outcome != OUT_OF_TIME:
            return self._with(reason=_why_unknown(outcome), call="")
        # The search for a witness would know of one value of each public argument only.
        self._setback = None if self._problem.domain.public else (conjecture, outcome)
        return self._with(reason=_why_unknown(outcome), place=outcome.place)

    def refute(self, budget: Budget, *, by_sampling: bool = True) -> VerifyResult:
        """Look for a witness, by integration at least, where `prove` found no proof."""
        if self._setback is None:
            return self.result
        problem, (conjecture, outcome) = self._problem, self._setback

        def search(left: Budget) -> Refutation:
            refuter = Refuter(problem, conjecture, left)
            return refuter.refute(outcome) if by_sampling else refuter.integrate(self.suspects)

        try:
            threads = may_have_side_effects(conjecture.function, problem.options.args, None)
            found = within(budget, search, may_use_threads=threads)
        except OutOfTime:
            found = Refutation(notes=["Time ran out in the search for a witness."])
        except (RecursionError, MemoryError, ProcessDied) as error:
            found = Refutation(notes=[f"The search for a witness ended: {_why_exhausted(error)}."])
        self._with(samples_used=found.samples_used)
        if found.witness:
            self.result = _violation(self.result, found.witness, outcome)
            return self.result
        return self._with(warnings=(*self.result.warnings, *dict.fromkeys(found.notes)))

    def _with(self, **changes: Any) -> VerifyResult:
        self.result = replace(self.result, **changes)
        return self.result


def _undecided(problem: Problem) -> VerifyResult:
    return VerifyResult(
        verdict="unknown",
        claim=problem.claim,
        reason="",
        domain=str(problem.domain),
        confidence=problem.confidence,
        seed=problem.seed,
    )


def _proof(
    result: VerifyResult,
    conjecture: Conjecture,
    arguments: Mapping[str, OpenArgument],
    budget: Budget,
) -> VerifyResult | Unknown | Failed:
    share = budget if arguments else share_of(budget, _PARTS_TIME)
    composed = prove_from_parts(conjecture, arguments, share, result.seed)
    if isinstance(composed, Composed):
        return _from_parts(result, composed, conjecture, arguments)
    if arguments:
        cause = composed or Unknown(f"the domain cannot be covered: {why_not_public(arguments)}")
        return Unknown(cause.reason, cause.place)
    if isinstance(composed, Failed) and conjecture.neighbours.max_length > MAX_UNROLLED:
        return composed  # Slices of so long an input are beyond any other proof.
    proved = prove(conjecture, share_of(budget, _SEARCH_TIME))
    if not isinstance(proved, Proved):
        return composed if isinstance(composed, Failed) and type(proved) is Unknown else proved
    replay = replay_proof(proved.proof, budget, result.seed)
    if isinstance(replay, Unknown):
        return replay
    neighbours, claim = conjecture.neighbours, result.claim
    bound = _lengths(neighbours.min_length, neighbours.max_length)
    bound = "the listed pairs" if neighbours.listed else bound
    covered = "every length" if proved.every_length else f"{bound} only"
    every_budget = proved.every_budget and not replay.depends_on_type
    if every_budget:
        covered += f", and every {claim.symbol} that it is given as a Python float"
    elif conjecture.takes_budget:
        covered += f", but is proved at {claim} alone, given as a Python float"
    tried = f"{replay.pairs:,} pairs of {_lengths(min(replay.lengths), max(replay.lengths))}"
    tried = f"them {replay.pairs:,} times" if neighbours.listed else tried
    if len(replay.budgets) > 1:
        tried += f", at {len(replay.budgets)} values of {claim.symbol}"
    warnings = [*result.warnings, *replay.warnings]
    if not neighbours.is_array and is_unbounded(neighbours.row):
        warnings.append(_OVERFLOW)
    return replace(
        result,
        verdict="proved",
        reason=f"The claim holds for {covered}. The proof was replayed on {tried}.",
        scope=UNBOUNDED if proved.every_length else bound,
        every_budget=every_budget,
        guarantee=proved.guarantee,
        replayed=replay.pairs,
        alignment=proved.alignment,
        assumptions=proved.assumptions,
        obligations=proved.obligations,
        warnings=tuple(warnings),
    )


def _from_parts(
    result: VerifyResult, composed: Composed, conjecture: Conjecture, arguments: Iterable[str]
) -> VerifyResult:
    covered = "every length" + "".join(f", every `{name}`" for name in arguments)
    if composed.every_budget:
        covered += ", and every ε that it is given as a Python float"
    elif conjecture.takes_budget:
        covered += f", but is proved at {result.claim} alone, given as a Python float"
    neighbours = conjecture.neighbours
    may_overflow = not neighbours.is_array and is_unbounded(neighbours.row)
    return replace(
        result,
        verdict="proved",
        reason=f"The claim holds for {covered}. It follows from proofs of "
        f"{' and '.join(composed.parts)}, and was replayed on {composed.replayed:,} pairs.",
        scope=UNBOUNDED,
        every_budget=composed.every_budget,
        guarantee=ApproximateDP(result.claim.value),
        replayed=composed.replayed,
        alignment=composed.alignment,
        assumptions=composed.assumptions,
        obligations=composed.obligations,
        warnings=(*result.warnings, *composed.warnings, *([_OVERFLOW] if may_overflow else [])),
    )


def _lengths(least: int, most: int) -> str:
    return f"length {most:,}" if least == most else f"lengths {least:,} to {most:,}"


def _why_exhausted(error: Exception) -> str:
    return next((why for kind, why in _EXHAUSTED.items() if isinstance(error, kind)), str(error))


def _why_unknown(outcome: Unknown | Failed) -> str:
    cause = outcome.reason.rstrip(".")
    if isinstance(outcome, Failed):
        return f"{NEITHER}: {cause}."
    if outcome == OUT_OF_TIME:
        return f"Time ran out before a proof was found; give it more seconds. {TRY_AUDIT}"
    return f"No proof: {cause}. {TRY_AUDIT}"


def _violation(result: VerifyResult, witness: Witness, outcome: Unknown | Failed) -> VerifyResult:
    # A construct that was merely not understood is not to blame for the leak.
    place = outcome.place if isinstance(outcome, Failed | Withdrawn) else None
    lead = "The proof failed here" if isinstance(outcome, Failed) else "No proof"
    where = f" {lead}: {outcome.reason.rstrip('.')}." if place else ""
    return replace(
        result,
        verdict="violation",
        reason=conviction_text(witness) + where,
        place=place,
        witness=witness,
        evidence="integration" if is_integrated(witness.rule) else "sampling",
    )
