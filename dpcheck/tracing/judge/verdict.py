"""The verdict that a trace's trials support, and its result.

Assumes that the judge of trials saw every trial. Keeps true that "accounted" needs no finding, no
doubt, no interruption, enough pairs, and some value that moved under the noise.
"""

import math
from typing import Literal

import numpy as np

from dpcheck.claims import Claim
from dpcheck.claims.composition import has_accountant, is_loose
from dpcheck.core.problem import Problem
from dpcheck.noise.places import place_of
from dpcheck.targets.messages import exception_line
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.comparison import spending
from dpcheck.tracing.judge.judging import CARRIES_DATA, TraceJudge, listed_names
from dpcheck.tracing.judge.sampling_notes import sampling_notes
from dpcheck.tracing.judge.trial import Trial
from dpcheck.tracing.results import TraceResult, Verdict

Ending = Literal["as planned", "interrupted", "out of memory"]

_NO_ACCUSATION = (
    "The noise does not pay for this pair. This is no accusation: `verify` may prove the code, "
    "and audit=True (--audit) tests the pair."
)
_MAY_COMPARE = (
    " Code that only compares noisy values, other than to find the largest or the first "
    "above a threshold, can be private and still fail this count."
)
_MORE_BUDGET = (
    "The budget ended before enough pairs and draws were tried; raise samples or seconds."
)


def _verdict(judge: TraceJudge, caller: Caller, ending: Ending) -> tuple[Verdict, str]:
    if judge.failed:
        caveat = _MAY_COMPARE if _may_compare(judge.failed) else ""
        return "unaccounted", _NO_ACCUSATION + caveat
    if judge.doubtful:
        return (
            "inconclusive",
            "Not all that the function does could be followed; `audit` needs none of it.",
        )
    if ending == "interrupted":
        return "inconclusive", "The trace was interrupted."
    if ending == "out of memory":
        return "inconclusive", "The trace ran out of memory; try fewer steps or smaller inputs."
    if caller.hung:
        return "inconclusive", "A call had not returned when the time was up."
    if not judge.enough:
        return "inconclusive", _MORE_BUDGET
    if not judge.moved:
        return "inconclusive", "No noise was seen, and no pair changed the output."
    if judge.costliest is None:
        return "inconclusive", "No pair moved a value under the noise, so nothing was tested."
    for site, varied in judge.varied.items():
        if judge.moved.get(site) and not varied:
            fault = "added no noise, or the same to every entry"
            return "inconclusive", f"The declared function at {place_of(site)} {fault}."
    if not judge.sampling.stood_in:
        return (
            "inconclusive",
            "A public size needs an input with unlike rows; none was tried.",
        )
    if not judge.repeated or judge.sampling.owed:
        return "inconclusive", _MORE_BUDGET
    return "accounted", (
        "On every pair and draw tried, the noise paid for all that the data moved. "
        "Other pairs may spend more."
    )


def is_suspicious(judge: TraceJudge) -> bool:
    """Whether the trace saw a leak that sampling may miss, and not just a limit of its own."""
    if judge.failed:
        return True
    doubts = (doubt.message for trial in judge.doubtful for doubt in trial.doubts)
    return any(CARRIES_DATA in message for message in doubts)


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
    return overspent and discrete and not trial.steps and drawn > max(sum(floats), 1)


def result_of(judge: TraceJudge, caller: Caller, problem: Problem, ending: Ending) -> TraceResult:
    claim = problem.claim
    verdict, reason = _verdict(judge, caller, ending)
    trial = judge.failed or next(iter(judge.doubtful), judge.costliest)
    counted = trial.comparison if trial and not trial.doubts else None
    pairs = len(judge.pairs)
    return TraceResult(
        verdict=verdict,
        claim=claim,
        reason=reason,
        calls_used=caller.budget.used,
        pair=(trial.pair.first, trial.pair.second) if trial else None,
        public=trial.pair.public if trial else {},
        findings=tuple(trial.doubts or trial.findings) if trial else (),
        spending=tuple(spending(counted.charges, claim)) if counted else (),
        total=counted.total if counted else None,
        call=str(caller.plan or ""),
        searched=f"{problem.domain}: {pairs:,} {'pair' if pairs == 1 else 'pairs'}",
        seed=problem.seed,
        warnings=(
            *(caller.plan.warnings if caller.plan else ()),
            *_notes(judge, caller, trial, claim),
        ),
        interrupted=ending == "interrupted",
        sampling=trial.steps if trial else (),
        public_size=problem.public_size,
    )


def _notes(judge: TraceJudge, caller: Caller, trial: Trial | None, claim: Claim) -> list[str]:
    notes = [f"{name} is trusted to draw the noise declared." for name in sorted(judge.trusted)]
    notes += [*judge.views, *sampling_notes(judge.sampling, trial, claim)]
    notes += [
        f"The count fails only in a tail of the noise at {place_of(site)}, whose chance is within "
        f"the δ = {spare:.3g} that the rest leaves."
        for site, spare in ({} if judge.failed else judge.tails).items()
    ]
    notes += [
        f"Keys that one input alone has are hidden by a threshold on the noise at {place}, at a "
        f"cost of up to δ = {chance:.4g}."
        for place, chance in ({} if judge.failed else judge.lone.charged).items()
    ]
    if judge.unpriced or judge.lone.searching:
        notes.append("The budget ended while the chance of one failure was being measured.")
    if judge.kept and not (judge.failed or judge.doubtful):
        notes.append(
            f"State is kept between calls, in {listed_names(judge.kept)}. It changed no call that "
            "was tried without it; what it holds was not checked."
        )
    if name := caller.state.unwatched:
        notes.append(f"Not all of `{name}` could be watched for state kept between calls.")
    paying = judge.recounter.credited | {site for site, moved in judge.moved.items() if moved}
    public = {
        f"{what} at {place_of(site)}": None
        for site, what in judge.public.items()
        if what == "weights" or site not in paying
    }
    for steps in trial.steps if trial else ():
        public.pop(f"sampling at {steps.place}", None)
    if public:
        notes.append(
            "Some randomness is taken to be public, and is the same on both inputs, so no "
            f"amplification is credited: {'; '.join(public)}."
        )
    if judge.error:
        notes.append(f"On some pairs both calls raised, as with {exception_line(judge.error)}.")
    if trial and trial is judge.costliest:
        moved = {place_of(site) for site, moved in judge.moved.items() if moved}
        still = dict.fromkeys(place_of(site) for site in judge.moved)
        notes += [f"No pair moved the value at {place}." for place in still if place not in moved]
    elif trial and any(finding.kind == "total" for finding in trial.findings):
        costs = [charge.cost.event for charge in trial.comparison.charges]
        if is_loose(costs, claim) and not has_accountant():
            notes.append("The total is a closed-form bound; dpcheck[accounting] can tighten it.")
    return notes
