"""Naming the slip behind a training loop's failure. Nothing here changes a verdict."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from random import Random

import numpy as np

from dpcheck.claims import Claim
from dpcheck.claims.composition import compose
from dpcheck.claims.events import GaussianShift, SampledEvent
from dpcheck.domains import Domain, Pair
from dpcheck.noise.findings import Finding
from dpcheck.noise.laws import CHOICE, GAUSSIAN, shift
from dpcheck.noise.places import Site, place_of
from dpcheck.noise.run import findings
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.judging import CALLS_A_TRIAL, TraceJudge
from dpcheck.tracing.judge.steps import Attribution, CoinStep
from dpcheck.tracing.judge.trial import Trial
from dpcheck.tracing.results import SampledSteps
from dpcheck.tracing.search.clipping import clipping_line
from dpcheck.tracing.search.groups import mixed_steps, step_values
from dpcheck.tracing.search.updates import first_differing_update

_NOT_POISSON = {
    "shuffle": "batches come from a shuffle, or have a fixed size",
    "choice": "batches are drawn with replacement",
    "weights": "batches come from a weighted sampler",
}
_OUTSIDE = (
    "the row matters here though it is in no batch: something is computed from the whole data set, "
    "such as a clipping norm fitted to it, or its size"
)
_BATCH_SHOWS = (
    "the batch is used outside the noise, as in dividing by its real size; use the expected size"
)
_CARRIED = (
    "this value moves at steps whose coin left the row out, and gets no credit: something of the "
    "row is carried past the clipping from an earlier batch, such as a residual"
)
_SEVERAL_COINS = (
    "the row or user has several coins before this noise, so it gets no credit; toss one coin for "
    "each, and add noise after each batch"
)
_CLOSE = 1e-3
_MULTIPLIERS = np.geomspace(0.1, 100, 1024)
_FAR_TOO_SMALL = 2
_STARTS_TRIED, _MIXING_CALLS = 40, 24


def with_slips(trial: Trial, caller: Caller, claim: Claim) -> Trial:
    """The failure with its cause, as far as that can be told."""
    first, *others = trial.findings
    sampler = trial.replayed.run.sampler
    if not (sampler and sampler.owned):
        found = list(_other_batches(trial))
        counted = first.kind in ("sensitivity", "total")
        return replace(
            trial, findings=found + trial.findings if counted else trial.findings + found
        )
    if trial.attribution:
        found = list(_of_the_steps(trial, trial.attribution, caller, claim))
        return replace(
            trial, findings=[*findings(trial.replayed.run.hints), *found, first, *others]
        )
    if sampler.plan.included is None:
        if first.kind == "seed":
            return trial
        cause = _OUTSIDE
    elif first.kind == "scale":
        cause = _BATCH_SHOWS
    elif first.kind == "output" and first.place is None:
        if hints := findings(trial.replayed.run.hints):
            return replace(trial, findings=[*dict.fromkeys([*hints, *trial.findings])])
        site = first_differing_update(caller, trial)
        found = [Finding("output", _BATCH_SHOWS, place_of(site))] if site else []
        return replace(trial, findings=found + trial.findings)
    else:
        return trial
    return replace(trial, findings=[replace(first, message=f"{first.message}; {cause}"), *others])


def _other_batches(trial: Trial) -> Iterator[Finding]:
    """Where a loop draws its batches in a way that is no Poisson sampling."""
    run = trial.replayed.run
    if sum(release.law is GAUSSIAN for release in run.releases) < 2:
        return
    ways = {site: what for site, what in run.public.items() if what in ("shuffle", "choice")}
    for draw in run.named.values():  # A sample of one key's rows is no batch.
        ways.pop(draw.site, None)
    for release in run.releases:
        if release.law is CHOICE and release.value.size in run.rows.lengths:
            ways[release.site] = "weights"
    for site, what in itertools.islice(ways.items(), 1):
        message = f"{_NOT_POISSON[what]}, which is not Poisson sampling and earns no credit"
        yield Finding("draws", message, place_of(site))


def _of_the_steps(
    trial: Trial, attribution: Attribution, caller: Caller, claim: Claim
) -> Iterator[Finding]:
    steps, charges = attribution.steps(), attribution.replays[0]
    covered = {at for step in steps for at in step.charges}
    loose = [at for at in np.flatnonzero(attribution.sampled).tolist() if at not in covered]
    if loose and all(coin.rate is not None for coin in attribution.coins):
        several = len({coin.after for coin in attribution.coins}) < len(attribution.coins)
        message = _SEVERAL_COINS if several else _CARRIED
        yield Finding("sensitivity", message, place_of(charges[loose[0]].recorded.site))
    for at in np.flatnonzero(attribution.unsampled)[:1].tolist():
        yield Finding("sensitivity", _OUTSIDE, place_of(charges[at].recorded.site))
    if loose or attribution.unsampled.any() or not steps:
        return
    if (uses := max(map(_repeats, steps))) > 1 and len(steps) < uses:
        message = f"one batch serves {uses:,} steps, which count as one; draw a batch for each"
        yield Finding("draws", message, place_of(steps[0].coin.site))
    elif len(trial.steps) == 1 and steps[0].first.recorded.law is GAUSSIAN:
        cause, site = _grows(trial, steps, caller), None
        if not cause and (cause := _by_coordinate(steps)):
            site = clipping_line(trial, caller, len(steps[0].charges), math.inf)
        if cause := cause or _too_little_noise(trial.steps[0], claim):
            yield Finding("sensitivity", cause, place_of(site or _site(steps)))


def _site(steps: list[CoinStep]) -> Site:
    return steps[0].first.recorded.site


def _repeats(step: CoinStep) -> int:
    """How often its releases run through the same lines and sizes."""
    kinds = [(charge.recorded.site, charge.recorded.count) for charge in step.charges.values()]
    lengths = (length for length in range(1, len(kinds) + 1) if not len(kinds) % length)
    return next(len(kinds) // n for n in lengths if kinds == kinds[:n] * (len(kinds) // n))


def _grows(trial: Trial, steps: list[CoinStep], caller: Caller) -> str | None:
    """Whether the worst step is milder when it is the only one that samples the row."""
    plan, worst = trial.recorded.sampling, max(steps, key=lambda step: step.norm)
    if not (plan and plan.included and caller.budget.left):
        return None
    only = {
        draw: {entry: (draw, entry) == (worst.coin.draw, worst.coin.entry) for entry in entries}
        for draw, entries in plan.included.items()
    }
    once = replace(trial.recorded, sampling=replace(plan, included=only))
    call = caller.replay(trial.pair, trial.pair.second, once)
    if len(call.run.releases) != len(once.run.releases):
        return None
    first = np.linalg.norm(step_values(call, worst) - step_values(once, worst))
    if not first < worst.norm * (1 - 10 * _CLOSE):
        return None
    return (
        f"the row moves this value by {first:.4g} when first sampled, but by {worst.norm:.4g} "
        "after earlier batches: a residual is carried past the clipping; add it before clipping"
    )


def _by_coordinate(steps: list[CoinStep]) -> str | None:
    exact = [step for step in steps if not step.sketched] or steps
    shifts = [
        np.abs(np.concatenate([shift(c.recorded, c.replayed) for c in step.charges.values()]))
        for step in exact
    ]
    cap = max(own.max(initial=0) for own in shifts)
    norms = [float(np.linalg.norm(own)) for own in shifts if (own > cap * (1 - _CLOSE)).sum() > 1]
    # Entries may be equal by symmetry. It is then their norm that is fixed, and was chosen.
    if not norms or not (np.ptp(norms) > _CLOSE * cap or _is_round(cap) > _is_round(max(norms))):
        return None
    return (
        f"each entry moves by at most {cap:.4g}, but all together by {max(norms):.4g}: the "
        "gradient is clipped by coordinate, and Gaussian noise needs its L2 norm clipped"
    )


def _is_round(number: float) -> bool:
    return math.isclose(float(f"{number:.2g}"), number, rel_tol=1e-5)


def _too_little_noise(seen: SampledSteps, claim: Claim) -> str | None:
    def meets(multiplier: float, count: int) -> bool:
        events = [SampledEvent(seen.rate, GaussianShift(1 / multiplier), at) for at in range(count)]
        return compose(events, claim.at(math.inf)) <= claim.value

    multiplier, norm = seen.noise_multiplier, seen.clipping_norm
    above = _MULTIPLIERS[multiplier < _MULTIPLIERS]
    at = bisect_left(above, True, key=lambda tried: meets(tried, seen.steps))
    if not multiplier or at == len(above):
        return None
    figures = (
        f"the row moves this value by {norm:.4g} under noise of scale {multiplier * norm:.4g}, a "
        f"multiplier of {multiplier:.4g} where the claim needs {above[at]:.3g}"
    )
    if norm > 1 and 1 / (1 + _CLOSE * 10) < multiplier * norm / above[at] < _FAR_TOO_SMALL:
        return f"{figures}: the noise seems not to be scaled by the clipping norm"
    if above[at] > _FAR_TOO_SMALL * multiplier:
        return (
            f"{figures}: the noise is {above[at] / multiplier:.2g} times too small, as when it is "
            "divided by the batch size twice, or rows are clipped at another norm, or not at all"
        )
    most = bisect_left(range(1, seen.steps), True, key=lambda count: not meets(multiplier, count))
    return f"{figures}: the loop takes {seen.steps:,} steps, and the claim covers {most:,} of them"


def with_mixing(judge: TraceJudge, domain: Domain, caller: Caller) -> Trial:
    """The failure, with a cause that only batches of several rows can show."""
    failed = judge.failed
    assert failed is not None
    starts = itertools.islice(domain.starts(Random(0)), _STARTS_TRIED)
    pairs = filter(_has_company, itertools.chain([failed.pair], starts))
    known = judge.sampling.mixes and caller.budget.left >= CALLS_A_TRIAL
    if known and failed.attribution and (found := _mixing(failed, failed.attribution, caller)):
        return _blaming(failed, failed, found)
    for pair in itertools.islice(filter(judge.admits, pairs), 2):
        if caller.budget.left < _MIXING_CALLS or judge.sampling.long:
            break
        trial = judge.sampling.trial(pair, judge.sampling.all_in, None)
        if trial.attribution and (found := _mixing(trial, trial.attribution, caller)):
            return _blaming(failed, trial, found)
    return failed


def _blaming(failed: Trial, trial: Trial, found: Finding) -> Trial:
    hints = findings(trial.replayed.run.hints)
    rest = [own for own in failed.findings if own.kind != "sensitivity"]
    return replace(failed, findings=[*dict.fromkeys([*hints, found, *rest])])


def _has_company(pair: Pair) -> bool:
    return min(len(pair.first), len(pair.second)) > 1


def _mixing(trial: Trial, attribution: Attribution, caller: Caller) -> Finding | None:
    """Compares what the row adds to a full batch with what it adds to an empty one."""
    if attribution.unsampled.any() or not (mixed := list(mixed_steps(trial, caller))):
        return None
    step, alone, others, full = max(mixed, key=lambda sums: sums.step.norm)
    assert trial.recorded.sampling is not None
    count, norm, site = trial.recorded.sampling.units - 1, np.linalg.norm, None
    if norm(full * (count + 1) - others * count - alone) <= _CLOSE * norm(alone):
        cause = "the sum is divided by the real batch size; use the expected size"
    elif max(norm(full), norm(others)) <= norm(alone) * (1 + _CLOSE) <= norm(others) * 1.01:
        cause = (
            "batches or microbatches are clipped after summing or averaging; clip each row first"
        )
        site = clipping_line(trial, caller, len(step.charges), 2)
    else:
        cause = (
            "rows are clipped together, as in microbatches or after averaging, which doubles the "
            "sensitivity, or a layer mixes them"
        )
    message = f"what the row adds depends on the other rows of its batch: {cause}"
    return Finding("sensitivity", message, place_of(site or _site([step])))
