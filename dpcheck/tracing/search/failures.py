"""Making a failure easy to read: a simpler pair, and the lines behind it."""

from dataclasses import replace

from dpcheck.domains import Domain
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.judging import CALLS_A_TRIAL, TraceJudge
from dpcheck.tracing.search import origins

_SHRINKING_TRIALS = 12


def explain_failure(domain: Domain, judge: TraceJudge, caller: Caller) -> None:
    assert judge.failed is not None
    simpler = iter(domain.simplify(judge.failed.pair))
    for _ in range(_SHRINKING_TRIALS):
        pair = next(filter(judge.admits, simpler), None)
        if pair is None or caller.budget.left < CALLS_A_TRIAL + origins.CALLS:
            break
        if judge.fails_alike(pair):
            simpler = iter(domain.simplify(pair))
    first, *others = judge.failed.findings
    if first.place is None:
        found = origins.locate(first, caller, judge.failed.pair, judge.failed.recorded)
        judge.failed = replace(judge.failed, findings=found + others)
