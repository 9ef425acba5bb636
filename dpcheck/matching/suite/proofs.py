"""The lemmas as rows of a report, and slips that only a lemma can catch."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any

from dpcheck.progress import Progress
from dpcheck.project.run import Task
from dpcheck.reports.check import Check, Status
from dpproofs import ASSUMPTIONS, LEMMAS, Outcome, prove
from dpproofs.assumptions import Assumption, find_counterexample
from dpproofs.checker import check_steps
from dpproofs.examples import Example
from dpproofs.lemma import Lemma, Twin, slip

_CASES_FOR_AN_ASSUMPTION = 30

# The paper's slack hides these from any audit that fits in the suite. Each is (lemma, wrong code).
SLIPS: dict[str, tuple[str, Twin]] = {
    "slip-periodic-overlap": (
        "periodic-budget",
        slip("Algorithm 2's ε not divided by the overlap", periodic_epsilon=lambda eps: eps / 2),
    ),
    "slip-two-blocks": (
        "periodic-overlap",
        slip("Algorithm 2's overlap taken for 2", PERIODIC_OVERLAP=2),
    ),
    "slip-threshold-noise": (
        "alignment-cost",
        slip("threshold noise 1/ε", threshold_scale=lambda eps: 1 / eps),
    ),
    "slip-scan-error": (
        "existence-accuracy",
        slip("7 for Algorithm 1's constant 8", scan_error=lambda eps, log: 7 * log / eps),
    ),
    "slip-restart-cap": (
        "counting-cap",
        slip("576k restarts for 1152k", restart_cap=lambda k: 576 * k),
    ),
}

_Row = Callable[[], Check]


def tasks() -> list[Task]:
    slips: dict[str, _Row] = {name: partial(slip_check, name) for name in SLIPS}
    return [proof_task(LEMMAS, ASSUMPTIONS), _task("planted slips", slips)]


def proof_task(lemmas: Sequence[Lemma], assumptions: Sequence[Assumption]) -> Task:
    rows: dict[str, _Row] = {lemma.name: partial(lemma_check, lemma) for lemma in lemmas}
    rows |= {each.name: partial(assumption_check, each) for each in assumptions}
    return _task("proofs", rows)


def lemma_check(lemma: Lemma) -> Check:
    outcome = prove(lemma)
    proved = outcome.verdict == "proved"
    details = {
        "scope": lemma.scope,
        "statement": lemma.statement,
        "assumes": list(lemma.assumes),
        "functions": list(outcome.functions),
        "steps": list(outcome.steps),
        "examples": [_to_json(example) for example in outcome.examples],
        "twins": [{"twin": words, **_to_json(each)} for words, each in outcome.twins.items()],
        "counterexample": outcome.counterexample and _to_json(outcome.counterexample),
    }
    return Check(
        lemma.name,
        "proof",
        outcome.verdict,
        "pass" if proved else "fail",
        lemma.claim,
        _support(lemma, outcome) if proved else _failure(outcome),
        details,
        _story(lemma, outcome) if proved else f"{lemma.name}: {outcome}",
    )


def assumption_check(assumption: Assumption) -> Check:
    """The cases are always the same, so that `dpcheck prove` needs no seed."""
    found = find_counterexample(assumption, _CASES_FOR_AN_ASSUMPTION, seed=0)
    tested = f"tested on {_CASES_FOR_AN_ASSUMPTION} cases with {assumption.sizes}"
    return Check(
        assumption.name,
        "proof",
        "refuted" if found else "assumed",
        "fail" if found else "pass",
        assumption.claim,
        found or f"cited; {tested}",
        {"scope": tested, "statement": assumption.statement, "source": assumption.source},
        f"{assumption.name}: {found or assumption.statement} ({assumption.source})",
        group="Assumptions",
    )


def slip_check(name: str) -> Check:
    """Only numbers catch a slip: a lemma that merely cannot be decided has missed it."""
    lemma_name, twin = SLIPS[name]
    lemma = next(lemma for lemma in LEMMAS if lemma.name == lemma_name)
    outcome = check_steps(lemma, twin)
    example = outcome.counterexample
    status: Status = "pass" if example else "fail"
    details = {
        "scope": lemma.scope,
        "planted": True,
        "lemma": lemma.name,
        "counterexample": example and _to_json(example),
    }
    evidence = f"{lemma.name}: {_failure(outcome)}"
    return Check(
        name,
        "proof",
        outcome.verdict,
        status,
        twin.words,
        evidence,
        details,
        f"{lemma.name}, with {twin.words}: {outcome}",
        group="Planted slips",
    )


def _task(name: str, rows: Mapping[str, _Row]) -> Task:
    def run(seed: int, false_alarm: float, progress: Progress) -> list[Check]:
        checks: list[Check] = []
        try:
            for row in rows.values():
                with _interrupts_held():
                    checks.append(row())
                progress(len(checks) / len(rows))
        except KeyboardInterrupt:
            evidence = f"interrupted with {len(rows) - len(checks)} to go"
            details = {"scope": "not run", "interrupted": True}
            checks.append(Check(name, "proof", "not_run", "inconclusive", "", evidence, details))
        return checks

    return Task(name, run, kind="proof", rows=list(rows))


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Inside Z3's bindings, Ctrl-C would be lost in a destructor or turn into another error."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    held = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if on_main_thread and signal.getsignal(number) is signal.default_int_handler
    ]
    arrived: list[int] = []
    for number in held:
        signal.signal(number, lambda number, frame: arrived.append(number))
    try:
        yield
    finally:
        for number in held:
            signal.signal(number, signal.default_int_handler)
    if arrived:
        raise KeyboardInterrupt


def _support(lemma: Lemma, outcome: Outcome) -> str:
    twins = "1 twin" if len(outcome.twins) == 1 else f"{len(outcome.twins)} twins"
    parts = [lemma.scope, f"{twins} refuted"]
    parts += [f"assumes {name}" for name in lemma.assumes]
    parts += [f"e.g. {example.numbers}" for example in outcome.examples]
    return "; ".join(parts)


def _failure(outcome: Outcome) -> str:
    example = outcome.counterexample
    return f"fails at {example.numbers}" if example else str(outcome)


def _story(lemma: Lemma, outcome: Outcome) -> str:
    lines = [lemma.statement, "Steps:", *(f"  {step}" for step in dict.fromkeys(outcome.steps))]
    lines.append("Wrong twins:")
    lines += [f"  {words}: fails at {each.numbers}" for words, each in outcome.twins.items()]
    return "\n".join(lines)


def _to_json(example: Example) -> dict[str, Any]:
    """A fraction is stored as text, since a float might no longer be a counterexample."""
    values = {
        name: (int(value) if value.denominator == 1 else str(value))
        if isinstance(value, Fraction)
        else value
        for name, value in example.values.items()
    }
    return {"step": example.step, "values": values, "calls": list(example.calls)}
