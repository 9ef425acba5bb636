"""The tracer's entry point, and its verdict."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dpcheck.claims import Claim, make_claim
from dpcheck.claims.composition import has_accountant, is_loose
from dpcheck.domains import Domain, Pairs
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.noise.places import place_of
from dpcheck.progress import Progress
from dpcheck.targets.alarm import call_before
from dpcheck.targets.calls import CallOptions
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.messages import exception_line
from dpcheck.targets.naming import Command, PythonTarget, as_target, describe
from dpcheck.targets.silence import silenced
from dpcheck.tracing.judge.calls import Caller, OutOfCalls, site_of_error
from dpcheck.tracing.judge.comparison import spending
from dpcheck.tracing.results import TraceResult, Verdict
from dpcheck.tracing.search.climbing import Search, Trial
from dpcheck.validation import positive, probability, seed_or_fresh, whole

DEFAULT_CALLS = 2_000
DEFAULT_SECONDS = 60.0

_NO_ACCUSATION = (
    "The noise does not pay for this pair. This is no accusation: `verify` may prove the code, "
    "and audit=True (--audit) tests the pair."
)
_MAY_COMPARE = (
    " Code that only compares noisy values, as the sparse vector technique and noisy max do, can "
    "be private and still fail this count."
)
_MORE_BUDGET = (
    "The budget ended before enough pairs and draws were tried; raise samples or seconds."
)


def trace(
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
    seed: int | None = None,
    audit: bool = False,
    confidence: float = 1 - 1e-6,
    progress: Progress | None = None,
) -> TraceResult:
    """Check that the noise which `mechanism` draws pays for its claim, and name the line if not.

    Each draw is recorded on one input and its noisy value is forced on a neighbour, for pairs from
    `domain`. `mechanism` is a function or a "module:function" string, called as `audit` calls it.

    `samples` limits the calls and `seconds` the time; with neither, they are 2,000 and 60. With
    `audit`, an unaccounted pair is then audited on fresh samples of the untouched code, at
    `confidence`, in `seconds` more; only that can give a "violation". Ctrl-C returns what is known
    so far, with `interrupted` set.
    """
    claim = make_claim(epsilon=epsilon, delta=delta, rho=rho, mu=mu, order=order)
    if not isinstance(domain, Domain):
        raise InvalidArgument(
            f"domain must be Vectors(...), Datasets(...), Tables(...) or Pairs(...), not {domain!r}"
        )
    if not isinstance(audit, bool):
        raise InvalidArgument(f"audit must be True or False, not {audit!r}")
    confidence, seed = probability("confidence", confidence), seed_or_fresh(seed)
    calls, limit = _budgets(samples, seconds)
    options = CallOptions.checked(claim.keywords, args)
    function = _function(mechanism)

    caller = Caller(function, options, calls=calls, seconds=limit, seed=seed, progress=progress)
    search = Search(caller, domain, claim, seed)
    interrupted = False
    try:
        with silenced(), caller.patched():
            call_before(caller.deadline, search.run)
    except (OutOfCalls, OutOfTime):
        pass
    except KeyboardInterrupt:
        interrupted = True
    if search.error and not (search.returned or search.doubtful or search.failed or interrupted):
        raise TargetError(
            f"{describe(mechanism)} raised on every input: {exception_line(search.error)} "
            f"(at {place_of(site_of_error(search.error))})"
        ) from search.error

    if caller.plan:
        caller.plan.warn()
    result = _result(search, caller, domain, claim, seed, interrupted)
    if audit and result.verdict == "unaccounted" and not interrupted:
        return _audited(result, mechanism, args, seconds, confidence, progress)
    return result


def _budgets(samples: int | None, seconds: float | None) -> tuple[int, float]:
    if samples is None and seconds is None:
        return DEFAULT_CALLS, DEFAULT_SECONDS
    return (
        sys.maxsize if samples is None else whole("samples", samples),
        math.inf if seconds is None else positive("seconds", seconds),
    )


def _function(mechanism: Any) -> Callable[..., Any]:
    target = as_target(mechanism)
    if isinstance(target, Command) or getattr(target, "python", None):
        raise InvalidArgument(
            "trace cannot see the noise of another process; audit it, or trace a Python function"
        )
    return target.load() if isinstance(target, PythonTarget) else target


def _verdict(search: Search, caller: Caller, interrupted: bool) -> tuple[Verdict, str]:
    if search.failed:
        return "unaccounted", _NO_ACCUSATION + _MAY_COMPARE * _may_compare(search.failed)
    if search.doubtful:
        return (
            "inconclusive",
            "Not all that the function does could be followed; `audit` needs none of it.",
        )
    if interrupted:
        return "inconclusive", "The trace was interrupted."
    if caller.hung:
        return "inconclusive", "A call had not returned when the time was up."
    if not search.enough:
        return "inconclusive", _MORE_BUDGET
    if not search.moved:
        return "inconclusive", "No noise was seen, and no pair changed the output."
    if search.costliest is None:
        return "inconclusive", "No pair moved a value under the noise, so nothing was tested."
    if not search.repeated:
        return "inconclusive", _MORE_BUDGET
    return "accounted", (
        "On every pair and draw tried, the noise paid for all that the data moved. "
        "Other pairs may spend more."
    )


def _may_compare(trial: Trial) -> bool:
    """Whether the cause may be noisy values that were compared, and not released.

    Comparisons are not seen, but such code returns something discrete, and fewer floats than it
    draws.
    """
    drawn = sum(charge.recorded.count for charge in trial.comparison.charges)
    leaves = [np.asarray(part.shown) for part in trial.recorded.output if part.is_leaf]
    floats = [leaf.size for leaf in leaves if leaf.dtype.kind == "f"]
    discrete = not floats or len(floats) < len(leaves)
    overspent = trial.findings[-1].kind == "total" and trial.comparison.total != math.inf
    return overspent and discrete and drawn > max(sum(floats), 1)


def _result(
    search: Search, caller: Caller, domain: Domain, claim: Claim, seed: int, interrupted: bool
) -> TraceResult:
    verdict, reason = _verdict(search, caller, interrupted)
    trial = search.failed or next(iter(search.doubtful), search.costliest)
    counted = trial.comparison if trial and not trial.doubts else None
    pairs = len(search.pairs)
    return TraceResult(
        verdict=verdict,
        claim=claim,
        reason=reason,
        calls_used=caller.used,
        pair=(trial.pair.first, trial.pair.second) if trial else None,
        public=trial.pair.public if trial else {},
        findings=tuple(trial.doubts or trial.findings) if trial else (),
        spending=tuple(spending(counted.charges, claim)) if counted else (),
        total=counted.total if counted else None,
        call=str(caller.plan or "nothing"),
        searched=f"{domain}: {pairs:,} pair{'s' * (pairs != 1)}",
        seed=seed,
        warnings=(*(caller.plan.warnings if caller.plan else ()), *_notes(search, trial, claim)),
        interrupted=interrupted,
    )


def _notes(search: Search, trial: Trial | None, claim: Claim) -> list[str]:
    notes = [f"{name} is trusted to draw the noise declared." for name in sorted(search.trusted)]
    public = {f"{what} at {place_of(site)}": None for site, what in search.public.items()}
    if public:
        notes.append(
            "Some randomness is taken to be public, and is the same on both inputs, so no "
            f"amplification is credited: {'; '.join(public)}."
        )
    if search.error:
        notes.append(f"On some pairs both calls raised, as with {exception_line(search.error)}.")
    if trial and trial is search.costliest:
        moved = {place_of(site) for site, moved in search.moved.items() if moved}
        still = dict.fromkeys(place_of(site) for site in search.moved)
        notes += [f"No pair moved the value at {place}." for place in still if place not in moved]
    elif trial and any(finding.kind == "total" for finding in trial.findings):
        costs = [charge.cost.event for charge in trial.comparison.charges]
        if is_loose(costs, claim) and not has_accountant():
            notes.append("The total is a closed-form bound; dpcheck[accounting] can tighten it.")
    return notes


def _audited(
    result: TraceResult,
    mechanism: Any,
    args: Mapping[str, Any] | None,
    seconds: float | None,
    confidence: float,
    progress: Progress | None,
) -> TraceResult:
    from dpcheck.auditing.audit import audit

    assert result.pair is not None
    keywords: dict[str, Any] = {**result.claim.keywords, **({"args": args} if args else {})}
    audited = audit(
        mechanism,
        domain=Pairs([result.pair], public=result.public),
        seconds=seconds,
        confidence=confidence,
        float_bits=False,  # The count is about real numbers; rounding would convict any noise.
        seed=result.seed,
        progress=progress,
        **keywords,
    )
    result = replace(result, audit=audited, interrupted=audited.interrupted)
    if audited.verdict != "violation":
        return result
    reason = (
        "The noise does not pay for this pair, and fresh samples of the untouched code confirm it."
    )
    return replace(result, verdict="violation", reason=reason)
