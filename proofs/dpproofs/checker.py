"""Checking a lemma: its steps hold, its hypotheses can be met, and its twins are refuted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Literal

from dpmatch import arithmetic
from dpproofs.argument import Argument
from dpproofs.examples import Example, read_example
from dpproofs.lemma import Lemma, Twin
from dpproofs.solver import Undecided, solve

Verdict = Literal["proved", "refuted", "vacuous", "unknown", "broken"]


@dataclass(frozen=True)
class Outcome:
    """Anything but "proved" is a failure.

    "vacuous" means that nothing meets a step's hypotheses, or that a twin is not refuted, and
    "broken" that the code cannot run on terms, as with `if`, `min` or `max`.
    """

    verdict: Verdict
    reason: str = ""
    counterexample: Example | None = None
    steps: Sequence[str] = ()
    functions: Sequence[str] = ()
    """The functions and constants of dpmatch that the lemma names."""
    examples: Sequence[Example] = ()
    """One for each step that says that some numbers exist."""
    twins: Mapping[str, Example] = field(default_factory=dict)
    """Each wrong twin, with the numbers that refute it."""

    def __str__(self) -> str:
        if self.counterexample is None:
            return self.reason or self.verdict
        lines = [f"for {self.counterexample.numbers or 'all numbers'}", *self.counterexample.calls]
        return "\n  ".join([self.reason, *lines])


def prove(lemma: Lemma, module: ModuleType = arithmetic) -> Outcome:
    """`module` is dpmatch's arithmetic, or an edited copy of it."""
    outcome = check_steps(lemma, module=module)
    if outcome.verdict != "proved":
        return outcome
    twins = {}
    for twin in lemma.twins:
        wrong = check_steps(lemma, twin, module)
        if wrong.verdict == "proved":
            return Outcome("vacuous", f"the wrong twin '{twin.words}' is proved too")
        if wrong.counterexample is None:
            verdict = "vacuous" if wrong.verdict == "refuted" else wrong.verdict
            return Outcome(verdict, f"no numbers refute the twin '{twin.words}': {wrong.reason}")
        twins[twin.words] = wrong.counterexample
    return replace(outcome, twins=twins)


def check_steps(lemma: Lemma, twin: Twin | None = None, module: ModuleType = arithmetic) -> Outcome:
    """One version of the lemma: as written, or as the twin has it."""
    try:
        argument = lemma.argument(twin, module)
    except Exception as error:  # The code under proof can raise anything.
        return Outcome("broken", f"it cannot run on terms: {type(error).__name__}: {error}")
    return replace(_check(argument), functions=sorted(argument.code.used))


def _check(argument: Argument) -> Outcome:
    steps, examples = argument.steps(), []
    if not steps:
        return Outcome("vacuous", "it claims nothing")
    # Counterexamples are sought first, since numbers say more than any other kind of failure.
    undecided = None
    for step in sorted(steps, key=lambda step: step.conclusion is None):
        try:
            model = solve(step.question)
        except Undecided as error:
            undecided = Outcome("unknown", f"Z3 cannot decide whether {step.words} ({error})")
            continue
        if step.conclusion is None:
            if model is None:
                return Outcome("refuted", f"no numbers show that {step.words}")
            examples.append(read_example(argument, step, model))
        elif model is not None:
            example = read_example(argument, step, model)
            return Outcome("refuted", f"it is false that {step.words}", example)
    proved = Outcome("proved", steps=[step.words for step in steps], examples=examples)
    return undecided or _unmet_hypotheses(argument) or proved


def _unmet_hypotheses(argument: Argument) -> Outcome | None:
    distinct = {tuple(fact.get_id() for fact in step.hypotheses): step for step in argument.steps()}
    for step in distinct.values():
        try:
            if step.hypotheses and solve(step.hypotheses) is None:
                return Outcome("vacuous", f"nothing meets the hypotheses of '{step.words}'")
        except Undecided as error:
            return Outcome("unknown", f"Z3 cannot meet the hypotheses of '{step.words}' ({error})")
    return None
