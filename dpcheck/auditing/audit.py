"""The privacy audit's entry points, which join its search to its judge."""

import os
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from dpcheck.auditing.judge.death_test import DeathTest
from dpcheck.auditing.judge.exact_test import Attack
from dpcheck.auditing.judge.power import Power
from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.auditing.judge.tester import Tester
from dpcheck.auditing.judge.verdict import conclude
from dpcheck.auditing.judge.witnesses import attack_of
from dpcheck.auditing.procedure import Procedure
from dpcheck.auditing.results import AuditResult, Witness, is_integrated
from dpcheck.auditing.search.log_lines import keeping_calls, telling_line
from dpcheck.auditing.search.outlook import best_candidate
from dpcheck.core.budget import Budget, OutOfSamples
from dpcheck.core.killable import killable
from dpcheck.core.problem import DEFAULT_CONFIDENCE, Problem
from dpcheck.domains import Domain, Pairs
from dpcheck.progress import Progress, watching
from dpcheck.targets.jobs import OutOfTime, TargetDied
from dpcheck.targets.runners import open_runner

DEFAULT_SAMPLES = 2_000_000


@killable()
def audit(
    mechanism: Any,
    *,
    epsilon: float | None = None,
    domain: Domain,
    delta: float = 0.0,
    rho: float | None = None,
    mu: float | None = None,
    order: float | None = None,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    detect: float | None = None,
    stop_early: bool = True,
    float_bits: bool = True,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    try_first: Iterable[Witness] = (),
    progress: Progress | None = None,
    args: Mapping[str, Any] | None = None,
    batched: bool | None = None,
    python: str | os.PathLike[str] | None = None,
    logs: bool = False,
) -> AuditResult:
    """Try to refute the claim that `mechanism` is differentially private on `domain`.

    The claim is `epsilon` with or without `delta`, `rho` (zCDP), `mu` (Gaussian DP), or `epsilon`
    with `order` (Rényi DP).

    `mechanism` is a function, a "module:function" string or a `Command`. A function with a keyword
    `rng` gets a NumPy generator; one with a keyword `size` returns that many independent outputs.
    `batched` says whether `size` means that, `args` holds further keywords, and `python` names an
    interpreter in which to run a "module:function". With `logs`, log records, warnings and printed
    text are outputs too.
    A mechanism that meets its claim is accused with probability at most `1 - confidence`.

    `samples` and `seconds` are hard limits; with neither, they are 2,000,000 and 60. `stop_early`
    ends the audit at the first conviction; without it, the whole budget goes into a tight bound.
    `float_bits` lets events read the low-order bits of floats. The witnesses in `try_first` are
    tested before the search, if the domain holds their inputs. Ctrl-C returns what is known so far,
    with `interrupted` set.

    A pass gives its `reach`: the least true value of the claim's parameter that the budget would
    convict. If that is above `detect`, the audit is inconclusive, and says how many calls would do.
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
        batched=batched,
        python=python,
        logs=logs,
        confidence=confidence,
        seed=seed,
    )
    budget = Budget.checked(samples, seconds, progress, default_samples=DEFAULT_SAMPLES)
    settings = AuditSettings(workers, scheduler, Power.checked(problem, detect), stop_early)
    return audited(problem, budget, settings, try_first, float_bits=float_bits)


def audited(
    problem: Problem,
    budget: Budget,
    settings: "AuditSettings",
    try_first: Iterable[Witness] = (),
    *,
    float_bits: bool,
) -> AuditResult:
    saved = [
        attack
        for attack in map(attack_of, filter(_was_sampled, try_first))
        if problem.domain.holds(attack.pair) and (float_bits or not attack.event.uses_float_bits)
    ]
    return _run(problem, budget, settings, saved, lambda p: p.run(saved, float_bits=float_bits))


@killable()
def replay(
    mechanism: Any,
    witness: Witness,
    *,
    samples: int | None = None,
    seconds: float | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **keywords: Any,
) -> AuditResult:
    """Test a saved pair and event on fresh samples. The pair is taken as neighbours, as given.

    `keywords` are those of `audit` that state the claim and the call, `confidence` and `seed`.
    """
    attack = attack_of(witness)
    problem = Problem.checked(mechanism, Pairs([witness.pair], public=witness.public), **keywords)
    budget = Budget.checked(samples, seconds, progress, default_samples=DEFAULT_SAMPLES)
    settings = AuditSettings(workers, scheduler, Power.checked(problem, None, attack.guess[0]))
    return _run(problem, budget, settings, [attack], lambda procedure: procedure.replay(attack))


def _was_sampled(witness: Witness) -> bool:
    """What `verify` found by integration has an event that samples cannot test."""
    return not is_integrated(getattr(witness, "rule", ()))


class AuditSettings(NamedTuple):
    """What an audit is told besides its problem and its budget."""

    workers: int
    scheduler: str | None
    power: Power
    stop_early: bool = True


def _run(
    problem: Problem,
    budget: Budget,
    settings: AuditSettings,
    saved: list[Attack],
    work: Callable[[Procedure], None],
) -> AuditResult:
    # The seed that found a witness must not draw the same samples again to test it.
    stream = problem.seed, zlib.crc32(repr([(s.guess, s.event.rule()) for s in saved]).encode())
    interrupted, notes, logs = False, [], problem.options.logs
    with (
        open_runner(
            problem.target, problem.options, workers=settings.workers, scheduler=settings.scheduler
        ) as runner,
        nullcontext(budget.progress) if budget.progress else watching("Auditing") as progress,
    ):
        budget.progress = progress
        sampler = Sampler(runner, budget, stream)
        tester = Tester(sampler, problem, stop_early=settings.stop_early, power=settings.power)
        procedure = Procedure(tester)
        try:
            try:
                with keeping_calls(budget) if logs else nullcontext(), suppress(OutOfSamples):
                    work(procedure)
            except TargetDied as death:
                restart = partial(open_runner, problem.target, problem.options, apart=True)
                with closing(DeathTest(tester, restart)) as test:
                    if not procedure.convicts_of(death, test):
                        raise
            else:
                if logs and tester.conviction:
                    notes = telling_line(tester.sampler, tester.conviction.attack.pair)
        except OutOfTime:
            sampler.clock.pressed = True
        except KeyboardInterrupt:
            interrupted = True
    shown, outlook = (None, None) if tester.conviction else best_candidate(procedure.schedule)
    result = conclude(tester, shown, outlook, interrupted=interrupted)
    return replace(result, notes=(*notes, *result.notes))
