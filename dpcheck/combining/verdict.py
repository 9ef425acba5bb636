"""From what each check said to the verdict of `check`, and its few lines.

Keeps true: a violation is some check's own, and outranks every pass. An audit gives a pass only if
it was the last, which had the power asked for, and no trace saw a leak that sampling may miss. A
proof or a trace gives none while the audit has seen something that they do not explain.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from dpcheck.auditing.results import AuditResult, Witness, reach_in_words
from dpcheck.combining.results import CheckResult, Verdict
from dpcheck.core.places import in_ranges
from dpcheck.core.problem import Problem
from dpcheck.targets.messages import brief
from dpcheck.tracing.results import TraceResult
from dpcheck.verification.results import UNBOUNDED, VerifyResult
from dpcheck.verification.verify import NEITHER, TRY_AUDIT

_SHORT_PAIR = 60


@dataclass
class Answers:
    proof: VerifyResult | None = None
    trace: TraceResult | None = None
    audit: AuditResult | None = None
    """The latest that ran, but for one that only found a float leak."""
    float_leak: Witness | None = None
    suspicious: bool = False
    audit_is_last: bool = False
    why_no_proof: str = ""
    why_no_trace: str = ""
    interrupted: bool = False


class _Summary(NamedTuple):
    verdict: Verdict
    reason: str
    not_known: list[str]
    advice: list[str]
    witness: Witness | None = None


def conclusion(problem: Problem, answers: Answers, calls: int) -> CheckResult:
    ran = {"verify": answers.proof, "trace": answers.trace, "audit": answers.audit}
    results: dict[str, Any] = {name: each for name, each in ran.items() if each is not None}
    summary = _violation(answers) or _otherwise(answers)
    if problem.public_size and not answers.interrupted:
        summary = _at_a_public_size(summary, answers)
    warnings = [w for each in results.values() if each for w in each.warnings]
    if answers.float_leak and summary.witness is not answers.float_leak:
        warnings.append(float_leak_in_words(answers.float_leak))
    return CheckResult(
        verdict=summary.verdict,
        claim=problem.claim,
        reason=summary.reason,
        not_known=tuple(filter(None, summary.not_known)),
        advice=tuple(filter(None, summary.advice)),
        results=results,
        witness=summary.witness,
        float_leak=answers.float_leak,
        warnings=tuple(dict.fromkeys(warnings)),
        samples_used=calls,
        confidence=problem.confidence,
        seed=problem.seed,
        batched=problem.options.batched,
        interrupted=answers.interrupted,
    )


def float_leak_in_words(witness: Witness) -> str:
    return (
        "The low-order bits of its floats break the claim, whatever the mathematics says "
        f"(event: {witness.event}). Round the output, or draw whole-number noise."
    )


def _violation(answers: Answers) -> _Summary | None:
    audit, proof = answers.audit, answers.proof
    convicted = next(
        (r for r in (audit, proof) if r is not None and r.verdict == "violation"), None
    )
    if convicted is None:
        return None
    trace = answers.trace
    located = trace is not None and trace.verdict == "unaccounted"
    advice = [_for_a_trace(answers)] if located else []
    if convicted is audit:
        advice += [note for note in audit.notes if "stop_early" not in note and "seed" not in note]
    if proof:
        advice.append("The code has a proof, so one of its assumptions fails in this run.")
    not_known = [f"How large the true {convicted.claim.symbol} is; `measure` bounds ε."]
    return _Summary("violation", convicted.reason, not_known, advice, convicted.witness)


def _otherwise(answers: Answers) -> _Summary:
    proof, trace, audit = answers.proof, answers.trace, answers.audit
    if answers.interrupted or audit is None:
        reason = "Interrupted before a verdict." if answers.interrupted else "No audit could run."
        return _Summary("inconclusive", reason, [], [])
    found = "found no violation" if audit else "decided nothing"
    sampled = f"An audit of {audit.samples_used:,} samples {found}."
    if (proof or trace) and audit.suspicious:
        reason = f"It has a {'proof' if proof else 'trace that adds up'}, but the audit says: "
        return _Summary("inconclusive", reason + audit.reason, ["Whether the claim holds."], [])
    unsampled = "" if audit else f"What sampling would show. {audit.reason}"
    if proof:
        longer = "" if proof.scope == UNBOUNDED else "Whether it holds at other lengths."
        floats = "What rounding does: a proof is about real numbers."
        return _Summary("proved", f"{proof.reason} {sampled}", [longer, floats, unsampled], [])
    if trace:
        paid = (
            f"On every pair tried the noise paid for all that the data moved, and the worst spent "
            f"{trace.claim.symbol} = {trace.total:.4g}."
        )
        unrun = (
            trace.never_ran and f"What {in_ranges(trace.never_ran)} would do: no call got there."
        )
        not_known = ["Whether other pairs spend more.", unrun or "", unsampled]
        return _Summary("accounted", f"{paid} {sampled}", not_known, [_for_a_proof(answers)])
    advice = [_for_a_trace(answers), _for_a_proof(answers)]
    if answers.suspicious:
        reason = f"{sampled} But the trace saw a possible leak, of a kind that sampling can miss."
        advice[1] = "If an argument of your own covers that, `audit` alone can give a pass."
        return _Summary("inconclusive", reason, ["Whether the claim holds."], advice)
    if not (audit and answers.audit_is_last):
        return _Summary("inconclusive", audit.reason, ["Whether the claim holds."], advice)
    assert audit.reach is not None
    reason = f"{sampled} It {reach_in_words(audit.claim, audit.reach)}."
    not_known = ["Whether there is a smaller or rarer leak, or one on a pair that was not tried."]
    return _Summary("not_refuted", reason, not_known, advice)


def _at_a_public_size(summary: _Summary, answers: Answers) -> _Summary:
    """The audit then tests a weaker claim on a few pairs, which can convict but cannot pass."""
    if answers.audit is None:
        reason = "At a public size, no audit can test this claim on this domain; use `trace`."
        return summary._replace(reason=reason)
    tested = f"At a public size, the audit tests {answers.audit.claim} with one row replaced."
    if summary.verdict == "not_refuted":
        return summary._replace(verdict="inconclusive", reason=f"{tested} That gives no pass.")
    return summary._replace(reason=f"{summary.reason} {tested}")


def finding_in_words(trace: TraceResult) -> str:
    found = [f"{each.place or 'output'}: {each.message}" for each in trace.findings[:2]]
    if not (found and trace.pair):
        return f"The trace says: {trace.reason}"
    pair = f"A = {brief(trace.pair[0])} and B = {brief(trace.pair[1])}"
    pair += "".join(f", {name} = {brief(value)}" for name, value in trace.public.items())
    where = pair if len(pair) <= _SHORT_PAIR and "\n" not in pair else "a pair of its own"
    return f"The trace found, on {where}: {'; '.join(found)}."


def obstacle_to_a_proof(result: VerifyResult) -> str:
    at = result.place
    where = f" ({Path(at.file).name}:{at.line})" if at else ""
    reason = result.reason.removesuffix(TRY_AUDIT).replace(NEITHER, "No proof")
    return f"{reason.strip().removesuffix('.')}{where}."


def _for_a_trace(answers: Answers) -> str:
    return answers.why_no_trace if answers.trace is None else finding_in_words(answers.trace)


def _for_a_proof(answers: Answers) -> str:
    return answers.why_no_proof if answers.proof is None else obstacle_to_a_proof(answers.proof)
