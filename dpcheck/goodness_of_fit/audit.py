"""The audit of a sampler: calling it, and from its draws to a verdict."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.budget import Budget
from dpcheck.core.killable import killable
from dpcheck.core.problem import DEFAULT_CONFIDENCE, Subject
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.goodness_of_fit import judge
from dpcheck.goodness_of_fit.laws import Cells, check_parameters, cut, frozen, law_name
from dpcheck.goodness_of_fit.numerics import Floats
from dpcheck.goodness_of_fit.results import EventCount, NoiseResult
from dpcheck.progress import Progress
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.messages import brief, exception_line
from dpcheck.targets.naming import Command, PythonTarget, describe
from dpcheck.targets.silence import silenced
from dpcheck.validation import whole

DEFAULT_SAMPLES = 2_000_000
MOST_SAMPLES = 10**8

_BATCH, _LEAST_CALLS = 1 << 13, 8
_FULL_SHARE = 0.9
"""Of the error. The rest is for audits that are cut short."""
_WIDEST_GAP = 0.25
"""An audit that would miss so large an error in a probability is no pass."""
_GENERATOR_NAMES = ("rng", "random_state")


@killable(loads_names=True)
def audit_noise(
    sampler: Any,
    /,
    *,
    law: Any,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    progress: Progress | None = None,
    args: Mapping[str, Any] | None = None,
) -> NoiseResult:
    """Try to refute that `sampler(rng, size)` gives `size` independent draws from `law`.

    `law` is a frozen scipy.stats law, discrete or continuous. A sampler with its own randomness
    may leave out `rng`. A correct one is accused with probability at most `1 - confidence`.
    It takes 2,000,000 `samples` by default, and with neither limit at most 60 `seconds`.
    A pass gives its `reach`: the least faults that it would have noticed.
    """
    law = frozen(law)
    check_parameters(law)
    subject = Subject.checked(sampler, {}, args, None, None, confidence, seed)
    budget = Budget.checked(samples, seconds, progress, default_samples=DEFAULT_SAMPLES)
    planned = DEFAULT_SAMPLES if samples is None else whole("samples", samples, most=MOST_SAMPLES)
    if isinstance(subject.target, Command):
        raise InvalidArgument("audit_noise needs a Python function, not a command")
    function = subject.target.load() if isinstance(subject.target, PythonTarget) else subject.target
    rng, coin = map(np.random.default_rng, np.random.SeedSequence(subject.seed).spawn(2))
    draw = _bound(function, rng, subject.options.args)
    batch = min(_BATCH, math.ceil(planned / _LEAST_CALLS))
    budget.samples = planned
    budget.restart_clock()

    laid: list[Cells] = []
    batches: list[NDArray[np.uint16]] = []

    def sample() -> EventCount | None:
        """Stops at a value that the law never gives."""
        budget.spend()
        laid.append(cells := cut(law, planned))
        while size := min(batch, budget.left):
            budget.spend(size)
            values = _drawn(draw, size, describe(sampler))
            if len(odd := values[~np.isfinite(values) | cells.impossible(values)]):
                event = f"x is a value that the law never gives, such as {float(odd[0])!r}"
                return EventCount(event, len(odd), 0.0, budget.used)
            batches.append(np.searchsorted(cells.edges, values).astype(np.uint16))
        return None

    impossible, interrupted = None, False
    try:
        with silenced():
            impossible = call_before(budget.deadline or math.inf, sample)
    except OutOfTime:
        pass
    except KeyboardInterrupt:
        interrupted = True
    drawn = np.concatenate([np.empty(0, np.uint16), *batches])
    count, share = _tested(planned, len(drawn))
    error, drawn = share * (1 - subject.confidence), drawn[:count]
    result = partial(
        NoiseResult,
        law=law_name(law),
        samples_used=impossible.trials if impossible else count,
        confidence=subject.confidence,
        seed=subject.seed,
        interrupted=interrupted,
    )
    if impossible:
        return result("violation", reason="A draw lies outside the law.", departures=(impossible,))
    stop = "" if count == planned else "Interrupted. " if interrupted else "Time ran out. "
    if not count:
        return result("inconclusive", reason=f"{stop}Nothing was drawn.")
    result = partial(result, ranges=tuple(judge.overview(laid[0], drawn)))
    if found := judge.departures(laid[0], drawn, batch, error, coin):
        reason = "These counts are too far from what independent draws from the law would give:"
        return result("violation", reason=reason, departures=tuple(found))
    reach = judge.sensitivity(laid[0], count, error)
    if reach.probability > _WIDEST_GAP:
        return result("inconclusive", reason=f"{stop}{count:,} draws are too few to show a fault.")
    if np.diff(laid[0].cdf).max() ** count > error:
        reason = f"{stop}The law so seldom varies that {count:,} draws of a constant could fit it."
        return result("inconclusive", reason=reason)
    reason = f"{stop}{count:,} draws fit the law. They would likely have shown {reach}."
    return result("inconclusive" if interrupted else "not_refuted", reason=reason, reach=reach)


def _tested(planned: int, drawn: int) -> tuple[int, float]:
    """How many draws to test, and their share of the error.

    A sampler's pace may follow its values, so only counts that were fixed in advance are tested.
    """
    if drawn == planned:
        return planned, _FULL_SHARE
    halvings = next(k for k in range(1, planned.bit_length() + 1) if planned >> k <= drawn)
    return planned >> halvings, (1 - _FULL_SHARE) / (halvings * (halvings + 1))


def _bound(
    function: Callable[..., Any], rng: np.random.Generator, args: Mapping[str, Any]
) -> Callable[[int], Any]:
    """By name if the parameters have the usual names, and else by position."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return lambda size: function(rng, size, **args)
    named = {name: rng for name in _GENERATOR_NAMES if name in signature.parameters} | dict(args)
    if "size" in args:
        raise InvalidArgument("dpcheck chooses `size`, so args cannot set it")
    if "size" in signature.parameters and _takes(signature, size=0, **named):
        return lambda size: function(size=size, **named)
    if _takes(signature, rng, 0, **args):
        return lambda size: function(rng, size, **args)
    others = "".join(f", {name}=..." for name in args)
    raise TargetError(f"{describe(function)} cannot be called as sampler(rng, size{others})")


def _takes(signature: inspect.Signature, /, *placed: Any, **named: Any) -> bool:
    try:
        signature.bind(*placed, **named)
    except TypeError:
        return False
    return True


def _drawn(draw: Callable[[int], Any], size: int, name: str) -> Floats:
    try:
        batch = draw(size)
    except OutOfTime:
        raise
    except (Exception, SystemExit) as error:
        raise TargetError(f"{name} raised {exception_line(error)}") from error
    try:
        values = np.asanyarray(batch)
        if values.shape == (size,) and values.dtype.kind in "biufO":
            return np.ma.filled(values.astype(float), np.nan)
        found = f"{values.dtype} in the shape {values.shape}" if values.ndim else brief(batch)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        found = brief(batch)
    raise TargetError(f"{name} must return {size:,} numbers when that is its size, not {found}")
