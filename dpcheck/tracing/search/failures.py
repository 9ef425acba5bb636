"""Making a failure easy to read: a simpler pair, and the lines behind it."""

from dataclasses import replace

from dpcheck.domains import Domain
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.judging import CALLS_A_TRIAL, TraceJudge
from dpcheck.tracing.search import origins, slips

_SHRINKING_TRIALS = 12


def explain_failure(domain: Domain, judge: TraceJudge, caller: Caller) -> None:
    assert judge.failed is not None
    if judge.failed.attribution:  # A simpler row would no longer reach the clipping norm.
        judge.failed = slips.with_slips(judge.failed, caller, judge.sampling.claim)
        if judge.failed.steps:
            judge.failed = slips.with_mixing(judge, domain, caller)
        return
    simpler = iter(domain.simplify(judge.failed.pair))
    for _ in range(_SHRINKING_TRIALS):
        pair = next(filter(judge.admits, simpler), None)
        if pair is None or caller.budget.left < CALLS_A_TRIAL + origins.CALLS:
            break
        if judge.fails_alike(pair):
            simpler = iter(domain.simplify(pair))
    judge.failed = slips.with_slips(judge.failed, caller, judge.sampling.claim)
    known = judge.failed.findings
    for at in [at for at, finding in enumerate(known) if finding.place is None][:1]:
        found = origins.locate(known[at], caller, judge.failed.pair, judge.failed.recorded)
        judge.failed = replace(judge.failed, findings=known[:at] + found + known[at + 1 :])
