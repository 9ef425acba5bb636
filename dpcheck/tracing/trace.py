"""The tracer's entry point, which hands the search's suggestions to the judge."""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from random import Random
from typing import Any, NamedTuple

from dpcheck.claims.events import PrivacyEvent
from dpcheck.core.budget import Budget, OutOfSamples
from dpcheck.core.killable import killable
from dpcheck.core.problem import DEFAULT_CONFIDENCE, Problem
from dpcheck.domains import Domain, Pairs
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.noise.default_call import default_call_warnings, has_optional_rng
from dpcheck.noise.places import place_of
from dpcheck.progress import Progress
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.messages import exception_line
from dpcheck.targets.naming import describe
from dpcheck.targets.silence import silenced
from dpcheck.tracing.judge.calls import Caller, has_size_of_its_own, site_of_error
from dpcheck.tracing.judge.judging import TraceJudge
from dpcheck.tracing.judge.verdict import Ending, is_suspicious, result_of
from dpcheck.tracing.results import TraceResult
from dpcheck.tracing.search.climbing import suggested_pairs
from dpcheck.tracing.search.failures import explain_failure
from dpcheck.tracing.search.groups import GroupSearch
from dpcheck.tracing.search.guided import GuidedPairs
from dpcheck.tracing.search.luck import DrawSearch
from dpcheck.validation import flag

DEFAULT_CALLS = 2_000
_WATCH_LONG_EVERY = 8
"""Of the trials of a long training loop, once all its lines have run."""
_LAST_CALLS = 4
"""The time of so many is kept for the call that leaves out an optional `rng`."""


@killable(loads_names=True)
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
    confidence: float = DEFAULT_CONFIDENCE,
    progress: Progress | None = None,
    logs: bool = False,
    public_size: bool = False,
) -> TraceResult:
    """Check that the noise which `mechanism` draws pays for its claim, and name the line if not.

    Each draw is recorded on one input and its noisy value is forced on a neighbour, for pairs from
    `domain`. `mechanism` is a function or a "module:function" string, called as `audit` calls it.
    With `logs`, log records, warnings and printed text are outputs too. Poisson sampling is
    credited. With `public_size`, both inputs have the same length, and on one the differing row is
    never sampled.

    `samples` limits the calls and `seconds` the time; with neither, they are 2,000 and 60. With
    `audit`, an unaccounted pair is then audited on fresh samples of the untouched code, at
    `confidence`, in `seconds` more; only that can give a "violation". Ctrl-C returns what is known
    so far, with `interrupted` set.
    """
    problem = Problem.checked(
        mechanism,
        domain,
        epsilon=epsilon,
        delta=delta,
        rho=rho,
        mu=mu,
        order=order,
        args=args,
        logs=logs,
        confidence=confidence,
        seed=seed,
    )
    flag("audit", audit)
    flag("public_size", public_size)
    if audit and public_size:
        raise InvalidArgument("an audit cannot keep a row out of its batches; drop public_size")
    problem = replace(problem, public_size=public_size)
    if not problem.runs_here:
        raise InvalidArgument(
            "trace cannot see the noise of another process; audit it, or trace a Python function"
        )
    budget = Budget.checked(samples, seconds, progress, default_samples=DEFAULT_CALLS)
    problem = called_alike(problem)
    result = traced(problem, budget).result
    if audit and result.verdict == "unaccounted" and not result.interrupted:
        return _audited(result, problem, seconds, progress)
    return result


def called_alike(problem: Problem) -> Problem:
    """An audit alone would take any `size` for a number of outputs; the other checks do not."""
    undecided = problem.runs_here and problem.options.batched is None
    if undecided and has_size_of_its_own(problem.function()):
        return replace(problem, options=replace(problem.options, batched=False))
    return problem


class TraceOutcome(NamedTuple):
    """A result, with what the calls that combine checks need to know besides."""

    result: TraceResult
    events: list[PrivacyEvent]
    """What the costliest pair spent."""
    pays_tails: bool
    """Whether some of the δ went to failures that need rare noise, which are no events."""
    suspicious: bool


def traced(problem: Problem, budget: Budget) -> TraceOutcome:
    function = problem.function()
    caller = Caller(problem, function, budget)
    judge = TraceJudge(caller, problem)
    guided = GuidedPairs(problem, caller)
    budget.restart_clock()
    ending: Ending = "as planned"
    budget.samples -= (reserved := has_optional_rng(function))
    try:
        with silenced(), caller.patched():
            call_before(
                budget.deadline or math.inf, lambda: _search(problem, judge, caller, guided)
            )
    except (OutOfSamples, OutOfTime):
        pass
    except KeyboardInterrupt:
        ending = "interrupted"
    except MemoryError:
        ending = "out of memory"
    budget.samples += reserved
    defaults = _default_call(judge, caller) if reserved and ending == "as planned" else ()
    shown = judge.returned or judge.doubtful or judge.failed
    if judge.error and not shown and ending == "as planned":
        raise TargetError(
            f"{describe(problem.target)} raised on every input: {exception_line(judge.error)} "
            f"(at {place_of(site_of_error(judge.error))})"
        ) from judge.error
    if caller.plan:
        caller.plan.warn()
    result = result_of(judge, caller, problem, ending)
    result = replace(result, warnings=(*defaults, *result.warnings))
    result = replace(result, never_ran=guided.never_ran) if result else result
    events = judge.costliest.events if judge.costliest else []
    return TraceOutcome(result, events, bool(judge.tails), is_suspicious(judge))


def _search(problem: Problem, judge: TraceJudge, caller: Caller, guided: GuidedPairs) -> None:
    random = Random(problem.seed)
    draws = DrawSearch(judge, caller.budget, guided.guide.numbers, Random(f"draws {problem.seed}"))
    budget, has_default = caller.budget, has_optional_rng(caller.function)
    groups = GroupSearch(problem.domain, judge, caller)
    for pair in groups.within(suggested_pairs(problem.domain, judge, guided, budget, random)):
        # Watching doubles the cost of a call, and a pair tried before has little more to show.
        spared = judge.sampling.long and judge.trials % _WATCH_LONG_EVERY
        known = (spared or hash(pair.key) in judge.pairs) and guided.guide.ran_every_line
        with nullcontext() if known else guided.watching(pair):
            if judge.examine(pair, *(groups.draws or draws.suggested(pair))):
                break
        guided.tried(pair, judge.latest)
        if has_default and budget.seconds_left * budget.used < _LAST_CALLS * budget.elapsed:
            break
    if judge.failed:
        explain_failure(problem.domain, judge, caller)


def _default_call(judge: TraceJudge, caller: Caller) -> tuple[str, ...]:
    """One call without `rng`. It comes last, since it may leave state behind."""
    if not (judge.costliest and caller.plan) or judge.failed or caller.hung:
        return ()
    pair, budget = judge.costliest.pair, caller.budget
    budget.used += caller.plan.takes_rng
    inputs = [pair.first, *pair.public.values()]
    probe = partial(default_call_warnings, caller.function, caller.plan, inputs)
    try:
        return call_before(budget.deadline or math.inf, probe)
    except OutOfTime:
        return ("No time was left to check the seed of a call that leaves out `rng`.",)


def _audited(
    result: TraceResult, problem: Problem, seconds: float | None, progress: Progress | None
) -> TraceResult:
    from dpcheck.auditing.audit import audit

    assert result.pair is not None
    claim: dict[str, Any] = dict(problem.claim.keywords)
    audited = audit(
        problem.target,
        domain=Pairs([result.pair], public=result.public),
        args=problem.options.args,
        batched=problem.options.batched,
        logs=problem.options.logs,
        seconds=seconds,
        confidence=problem.confidence,
        float_bits=False,  # The count is about real numbers; rounding would convict any noise.
        seed=problem.seed,
        progress=progress,
        **claim,
    )
    result = replace(result, audit=audited, interrupted=audited.interrupted)
    if audited.verdict != "violation":
        return result
    reason = (
        "The noise does not pay for this pair, and fresh samples of the untouched code confirm it."
    )
    return replace(result, verdict="violation", reason=reason)
