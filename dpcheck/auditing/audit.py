"""The privacy audit's entry points."""

import os
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

from dpcheck.auditing.judge.exact_test import Attack
from dpcheck.auditing.judge.sampler import OutOfSamples, Sampler
from dpcheck.auditing.judge.witnesses import attack_of
from dpcheck.auditing.procedure import Procedure
from dpcheck.auditing.results import AuditResult, Witness, is_integrated
from dpcheck.auditing.tester import Tester
from dpcheck.auditing.verdict import conclude
from dpcheck.claims import Claim, make_claim
from dpcheck.domains import Domain, Pairs
from dpcheck.errors import InvalidArgument
from dpcheck.progress import Progress, watching
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.runners import open_runner
from dpcheck.validation import positive, probability, seed_or_fresh, whole

DEFAULT_SAMPLES = 2_000_000
DEFAULT_SECONDS = 60.0
MAX_SAMPLES = 10**11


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
    confidence: float = 1 - 1e-6,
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
) -> AuditResult:
    """Try to refute the claim that `mechanism` is differentially private on `domain`.

    The claim is `epsilon` with or without `delta`, `rho` (zCDP), `mu` (Gaussian DP), or `epsilon`
    with `order` (Rényi DP).

    `mechanism` is a function, a "module:function" string or a `Command`. A function with a keyword
    `rng` gets a NumPy generator; one with a keyword `size` returns that many independent outputs.
    `batched` says whether `size` means that, `args` holds further keywords, and `python` names an
    interpreter in which to run a "module:function".
    A mechanism that meets its claim is accused with probability at most `1 - confidence`.

    `samples` and `seconds` are hard limits; with neither, they are 2,000,000 and 60. `stop_early`
    ends the audit at the first conviction; without it, the whole budget goes into a tight bound.
    `float_bits` lets events read the low-order bits of floats. The witnesses in `try_first` are
    tested before the search, if the domain holds their inputs. Ctrl-C returns what is known so far,
    with `interrupted` set.
    """
    if not isinstance(domain, Domain):
        raise InvalidArgument(
            "domain must be Datasets(...), Tables(...), Vectors(...), Strings(...), Matching() or "
            f"Pairs(...), not {domain!r}"
        )
    saved = [
        attack
        for attack in map(attack_of, filter(_was_sampled, try_first))
        if domain.holds(attack.pair) and (float_bits or not attack.event.uses_float_bits)
    ]
    return _run(
        lambda procedure: procedure.run(saved, float_bits=float_bits),
        saved,
        mechanism,
        domain,
        make_claim(epsilon=epsilon, delta=delta, rho=rho, mu=mu, order=order),
        _budgets(samples, seconds),
        confidence=confidence,
        stop_early=stop_early,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        args=args,
        batched=batched,
        python=python,
    )


def replay(
    mechanism: Any,
    witness: Witness,
    *,
    epsilon: float | None = None,
    delta: float = 0.0,
    rho: float | None = None,
    mu: float | None = None,
    order: float | None = None,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = 1 - 1e-6,
    seed: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    args: Mapping[str, Any] | None = None,
    batched: bool | None = None,
    python: str | os.PathLike[str] | None = None,
) -> AuditResult:
    """Test a saved pair and event on fresh samples. The pair is taken as neighbours, as given."""
    attack = attack_of(witness)
    return _run(
        lambda procedure: procedure.replay(attack),
        [attack],
        mechanism,
        Pairs([witness.pair], public=witness.public),
        make_claim(epsilon=epsilon, delta=delta, rho=rho, mu=mu, order=order),
        _budgets(samples, seconds),
        confidence=confidence,
        stop_early=True,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        args=args,
        batched=batched,
        python=python,
    )


def _was_sampled(witness: Witness) -> bool:
    """What `verify` found by integration has an event that samples cannot test."""
    return not is_integrated(getattr(witness, "rule", ()))


def _budgets(samples: int | None, seconds: float | None) -> tuple[int, float | None]:
    if samples is None and seconds is None:
        return DEFAULT_SAMPLES, DEFAULT_SECONDS
    return (
        MAX_SAMPLES if samples is None else whole("samples", samples, most=MAX_SAMPLES),
        None if seconds is None else positive("seconds", seconds),
    )


def _run(
    work: Callable[[Procedure], None],
    saved: list[Attack],
    mechanism: Any,
    domain: Domain,
    claim: Claim,
    budgets: tuple[int, float | None],
    *,
    confidence: float,
    stop_early: bool,
    seed: int | None,
    progress: Progress | None,
    **target_options: Any,
) -> AuditResult:
    seed = seed_or_fresh(seed)
    samples, seconds = budgets
    # The seed that found a witness must not draw the same samples again to test it.
    stream = seed, zlib.crc32(repr([(s.guess, s.event.rule()) for s in saved]).encode())
    confidence, interrupted = probability("confidence", confidence), False
    with (
        open_runner(mechanism, claim=claim.keywords, **target_options) as runner,
        nullcontext(progress) if progress else watching("Auditing") as hook,
    ):
        sampler = Sampler(runner, samples=samples, seconds=seconds, seed=stream, progress=hook)
        tester = Tester(sampler, domain, claim, confidence, stop_early=stop_early)
        procedure = Procedure(tester, seed)
        try:
            work(procedure)
        except OutOfSamples:
            pass
        except OutOfTime:
            sampler.clock.pressed = True
        except KeyboardInterrupt:
            interrupted = True
    return conclude(procedure, runner, seed=seed, interrupted=interrupted)
