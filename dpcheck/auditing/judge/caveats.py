"""What a verdict must say of the outputs: what bars a pass, what was left out, what to do next.

Keeps true: whatever `Observations` could not read, or found dependent, bars a pass.
"""

import math
from collections.abc import Iterable

from dpcheck.auditing.judge.events import OutputEvent
from dpcheck.auditing.judge.observations import Observations
from dpcheck.auditing.judge.power import POWER, Power, least_probability, shows_a_gross_leak
from dpcheck.auditing.judge.sampler import input_key
from dpcheck.auditing.results import rounded
from dpcheck.claims import Claim
from dpcheck.core.outputs.columns.table import ANY_KEY
from dpcheck.domains.base import Pair
from dpcheck.targets.views import view_warning

_MOST_NAMED = 8


def _listed(names: Iterable[str]) -> tuple[str, ...]:
    shown = [name.replace(ANY_KEY, "…") for name in names]
    if len(shown) > _MOST_NAMED:
        shown[_MOST_NAMED - 1 :] = [f"{len(shown) - _MOST_NAMED + 1:,} more"]
    return tuple(shown)


def unread(seen: Observations) -> tuple[str, ...]:
    return _listed(f"{path} ({why})" for path, why in seen.unread.items())


def views(seen: Observations) -> list[str]:
    return [view_warning("The output, or a part of it,")] if seen.partial_view else []


def set_aside(seen: Observations) -> tuple[str, ...]:
    explained = [f"{name} ({what})" for name, what in seen.drift.set_aside.items()]
    return _listed([*(f"{name} (drifts)" for name in seen.drift.unexplained), *explained])


def reads_drift(seen: Observations, event: OutputEvent) -> bool:
    """Such an event was learned before the drift showed, and its counts mean nothing."""
    return any(seen.drift.covers(c) for part in event.partition.features for c in part.columns)


def obstacle(seen: Observations) -> str | None:
    """Why the audit cannot pass, whatever its tests found."""
    if raised := seen.exhausted_by:
        return (
            f"The mechanism answered at first, and then raised {raised.summary} on every call, "
            "even on inputs that it had answered. It keeps state between calls, such as a budget "
            "that runs out: audit a function that makes a new object for each call."
        )
    if seen.by_position:
        return (
            f"The rows of a batch differ by their position, in {seen.by_position}, so they are not "
            "independent outputs. If `size` is not the number of outputs, pass batched=False; "
            "else draw new noise for every row, and fix no seed."
        )
    if drifting := _listed(seen.drift.unexplained):
        return (
            f"The outputs are not independent: {', '.join(drifting)} drifted between calls on one "
            "input, unlike a plain counter or clock, and may carry the data. Keep no state "
            "between calls, or leave that part out of the output."
        )
    if seen.unread:
        return (
            f"Part of the output could not be read, and may leak: {', '.join(unread(seen))}. "
            "Return it as numbers, text or containers of them, or leave it out."
        )
    return None


def too_small(claim: Claim, trials: tuple[int, int], error: float) -> str | None:
    """Why a last test of this size cannot pass."""
    if shows_a_gross_leak(claim, trials, error):
        return None
    return (
        f"The budget is too small: a test of {sum(trials):,} samples would miss even an output "
        "that gives the input away every other time. Allow more samples or seconds."
    )


def scope(power: Power, reach: float, *, varies_public: bool) -> str:
    """Of which leaks the reach speaks."""
    leaks = "A leak in rarer events, or spread over several entries or scattered values,"
    if not power.given_pairs:
        pairs, leaks = "every pair", f"{leaks} or on pairs that the search missed,"
    elif varies_public:
        pairs = "any one given pair with every choice of the public arguments"
        leaks += " or with arguments that the search missed,"
    else:
        pairs = "any one given pair" if power.given_pairs > 1 else "the given pair"
    where = (
        f"on {pairs}, in an event of probability {power.chance:.2g} on one input: a threshold on "
        "one entry of the output, or a few of its values"
    )
    if reach == math.inf:
        return f"An audit of this size may miss a leak of any size {where}."
    return (
        f"An audit of this size convicts at least {POWER:.0%} of the time if the true "
        f"{power.claim.symbol} is {rounded(reach, up=True)} or more {where}. "
        f"{leaks} may lose any amount."
    )


def worth(seen: Observations, claim: Claim, trials: tuple[int, int], error: float) -> list[str]:
    """What a pass could have missed."""
    chance = least_probability(claim, trials, error)
    notes = [
        f"The least {'δ' if claim.kind == 'approximate' else 'chance of a leak'} that it could "
        f"expose is {chance:.2g}: an output that gives the input away less often than that is "
        "likely to go unseen.",
    ]
    notes += [
        f"{path.replace(ANY_KEY, '…')} was screened on at most {rows:,} outputs of an input, so "
        "only a large difference in one of its entries would show."
        for path, rows in list(seen.screened.items())[:_MOST_NAMED]
    ]
    return notes


def next_steps(seen: Observations, pair: Pair, event: OutputEvent) -> list[str]:
    """Where to look for the cause of a violation."""
    steps = [
        f"On input {side} the mechanism raised {raised.summary}. An observer sees an exception, "
        "so whether one is raised must not depend on the data."
        for side, data in zip("AB", (pair.first, pair.second), strict=True)
        if (raised := seen.raised.get(input_key(data, pair.public)))
    ]
    if death := seen.deaths.get(input_key(pair.first, pair.public)):
        steps.append(
            "Every call on input A ended the process, and none on input B. An observer sees that, "
            f"so it must not depend on the data. The last time, {death}."
        )
    if event.uses_float_bits:
        steps.append(
            "Floating-point rounding leaves traces of the input in the lowest bits. Use a safe "
            "sampler (discrete Laplace or Gaussian noise, added in integers before any scaling), "
            "or pass float_bits=False to check the mathematics alone."
        )
    if seen.rounding_leaks:
        steps.append(
            "The cause is floating-point rounding: the event tells apart outputs that differ only "
            "in their last digits, as 0.1 * 6 and 0.1 * 1 + 0.1 * 5 do. Add the noise in "
            "integers, and scale or divide only the noisy total."
        )
    if seen.repeated and not seen.varied and not steps:
        steps.append(
            "The output never varies on one input. If the mechanism adds noise, look for a fixed "
            "seed or a cached answer, and draw from the `rng` that dpcheck passes."
        )
    return steps
