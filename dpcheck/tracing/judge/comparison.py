"""Comparing a recording with its replay: what differs, and what the noise had to pay.

Assumes that the replay was forced to the recorded noisy values. Keeps true that there is no
difference only if both calls drew the same laws at the same scales, in the same order, and gave
equal outputs; the total then prices every shift.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from dpcheck.claims import Claim
from dpcheck.claims.composition import TOLERANCE, compose, within
from dpcheck.claims.events import LaplaceShifts
from dpcheck.claims.tradeoffs import ApproximateDP
from dpcheck.core.outputs.strict import first_difference, in_words
from dpcheck.core.places import Place
from dpcheck.noise.addresses import paired
from dpcheck.noise.coins import coin_costs
from dpcheck.noise.findings import Finding
from dpcheck.noise.laws import CHOICE, COIN, DISCRETE_GAUSSIAN, GAUSSIAN, Cost, Release, off_lattice
from dpcheck.noise.places import place_of, places_apart
from dpcheck.noise.run import alike, findings
from dpcheck.targets.logs import Message
from dpcheck.targets.messages import brief, exception_line
from dpcheck.tracing.judge.calls import TracedCall, site_of_error
from dpcheck.tracing.results import Spending

WENT_ROUND = "data went round the noise: "
_SAME_SCALE = 1e-12
"""Scales that differ by a smaller share differ by rounding."""


@dataclass(frozen=True)
class Charge:
    recorded: Release
    replayed: Release
    cost: Cost


@dataclass(frozen=True)
class Comparison:
    charges: list[Charge]
    differences: list[Finding]
    """What the data changed that no noise covered."""
    total: float | None
    """None if the two runs drew different noise."""
    summed: bool = False
    """Whether all outcomes of the coins were tried, so that a failure is not for want of credit."""

    @property
    def explained(self) -> bool:
        """Whether a difference already says why the total is too high."""
        return any(finding.kind == "tail" for finding in self.differences)

    @property
    def moved(self) -> bool:
        return any(charge.cost.moved for charge in self.charges)


def compare(recorded: TracedCall, replayed: TracedCall, claim: Claim) -> Comparison:
    charges = []
    # Coins are compared with the recording as they are tossed, so two replays show nothing there.
    of_recording = recorded.run.redraws or recorded.run.recording is None
    mismatch = _rate_mismatch(replayed) if of_recording else None
    first, second = recorded.run.releases, replayed.run.releases
    if (theirs := recorded.run.addresses) and (ours := replayed.run.addresses):
        first, second = paired((theirs, first), (ours, second))
    with np.errstate(all="ignore"):
        for a, b in zip(first, second, strict=False):
            if mismatch := mismatch or _mismatch(a, b):
                break
            assert a.law.cost is not None
            charges.append(Charge(a, b, _compact(a.law.cost(a, b), claim)))
    output = _output_difference(recorded, replayed) or _log_difference(recorded.log, replayed.log)
    if not mismatch and len(first) != len(second):
        extra = max(first, second, key=len)[len(charges)]
        message = (
            f"the number of draws depends on the data: {len(first):,} on A and {len(second):,} on B"
        )
        raised = recorded.error or replayed.error
        mismatch = output if raised and output else Finding("draws", message, place_of(extra.site))
    if mismatch:
        return Comparison(charges, [mismatch], None)
    charges += [Charge(*parts) for parts in coin_costs(replayed.run)] if of_recording else []
    total = compose([charge.cost.event for charge in charges], claim)
    return Comparison(charges, [output, *findings(replayed.run.hints)] if output else [], total)


def _compact(cost: Cost, claim: Claim) -> Cost:
    """Without δ only the sum of the Laplace shifts counts, and there may be millions."""
    event = cost.event
    if isinstance(event, LaplaceShifts) and event.scales.size > 1 and _is_pure(claim):
        return Cost(cost.moved, LaplaceShifts(event.scales.sum(keepdims=True)))
    return cost


def _is_pure(claim: Claim) -> bool:
    return isinstance(claim, ApproximateDP) and claim.pure


def _rate_mismatch(replayed: TracedCall) -> Finding | None:
    for a, b, site in replayed.run.rates:
        message = f"the sampling rate depends on the data: {a:.6g} on A and {b:.6g} on B"
        return Finding("scale", message, place_of(site))
    return None


def _mismatch(a: Release, b: Release) -> Finding | None:
    if a.law is not b.law:
        message = f"the kind of noise depends on the data: {a.law.name} on A, {b.law.name} on B"
        return Finding("draws", message, place_of(a.site))
    if not alike(a, b):
        shapes = (
            (a.value.shape, b.value.shape)
            if a.count == b.count or a.value.shape != b.value.shape
            else (a.count, b.count)
        )
        message = "the shape of the noise depends on the data: {} on A and {} on B"
        return Finding("shape", message.format(*shapes), place_of(a.site))
    other = "correlation" if a.law is GAUSSIAN else "range"
    for what, first, second in (("scale", a.scale, b.scale), (other, a.public, b.public)):
        x, y = np.asarray(first).ravel(), np.asarray(second).ravel()
        if x.tobytes() == y.tobytes():
            continue
        unequal = np.flatnonzero(~np.isclose(x, y, rtol=_SAME_SCALE, atol=0, equal_nan=True))
        if unequal.size:
            at = unequal[0]
            values = f"{x[at]:.7g} on A and {y[at]:.7g} on B"
            message = f"the {what} of the noise depends on the data: {values}"
            return Finding("scale", message, place_of(a.site))
    return None


def _output_difference(recorded: TracedCall, replayed: TracedCall) -> Finding | None:
    parts = first_difference(recorded.output, replayed.output)
    if parts is None:
        return None
    if error := recorded.error or replayed.error:
        a, b = (
            f"raises {exception_line(call.error)}" if call.error else "returns"
            for call in (recorded, replayed)
        )
        message = f"with the same noisy values, the call {a} on A and {b} on B"
        message = WENT_ROUND + in_words(*parts) if a == b else message
        return Finding("output", message, place_of(site_of_error(error)))
    return Finding("output", WENT_ROUND + in_words(*parts))


def _log_difference(first: list[Message], second: list[Message]) -> Finding | None:
    for a, b in zip_longest(first, second):
        if a == b:
            continue
        if a and b and (a.file, a.line) != (b.file, b.line):  # One log has a message more.
            a, b = (a, None) if len(first) >= len(second) else (None, b)
        message = a or b
        texts = (brief(each.text) if each else "nothing" for each in (a, b))
        words = "this line writes {} on A and {} on B".format(*texts)
        site = ((message.file, message.line, 0),) if message.line else ()
        return Finding("output", f"{WENT_ROUND}{words} ({message.channel})", place_of(site))
    return None


def spending(charges: Sequence[Charge], claim: Claim) -> list[Spending]:
    return [row for row, _ in _by_line(charges, claim)]


def _by_line(charges: Sequence[Charge], claim: Claim) -> Iterator[tuple[Spending, list[Charge]]]:
    lines: dict[tuple[Place, str], list[Charge]] = {}
    places = places_apart(charge.recorded.site for charge in charges)
    for charge in charges:
        key = places[charge.recorded.site], charge.recorded.law.name
        lines.setdefault(key, []).append(charge)
    for (place, name), own in lines.items():
        each = (charge.recorded.scale for charge in own)
        scales = np.array([(scale.min(), scale.max()) for scale in each if scale.size])
        if scales.size and own[0].recorded.law is not CHOICE:
            ends = dict.fromkeys(f"{scale:.4g}" for scale in (scales.min(), scales.max()))
            name += f", scale {' to '.join(ends)}"
        draws = sum(charge.recorded.count for charge in own)
        moved = max(charge.cost.moved for charge in own)
        spent = compose([charge.cost.event for charge in own], claim)
        yield Spending(place, name, draws, moved, spent), own


def overspending(comparison: Comparison, claim: Claim, *, by_draw: bool = True) -> list[Finding]:
    """Why the total is above the claim, if it is."""
    if comparison.total is None or within(comparison.total, claim) or comparison.explained:
        return []
    lines = list(_by_line(comparison.charges, claim))
    found = [
        Finding("sensitivity", message, row.place)
        for row, own in lines
        if by_draw and (message := _excess(own, claim))
    ]
    costliest = max((row for row, _ in lines), key=lambda row: row.spent)
    total = f"{claim.symbol} = {_above(comparison.total, claim)}"
    message = f"the total is {total}, above the claim; this line spends the most"
    return [*found, Finding("total", message, costliest.place)]


def _above(total: float, claim: Claim) -> str:
    """With enough digits to tell it from the claim."""
    return f"{total:.4g}" if f"{total:.4g}" != f"{claim.value:.4g}" else f"{total:.8g}"


def _excess(charges: Sequence[Charge], claim: Claim) -> str | None:
    """What is wrong with the worst single draw of a line."""
    spent, charge = max(((compose([c.cost.event], claim), c) for c in charges), key=lambda x: x[0])
    release, moved = charge.recorded, charge.cost.moved
    if moved == math.inf:
        if release.law in (CHOICE, COIN):
            return "an option is possible on one input only"
        return "a value is NaN or infinite on one input only, which no noise hides"
    with np.errstate(all="ignore"):
        if off_lattice(release, charge.replayed):
            return f"a value moved by {moved:.6g}, which whole steps of discrete noise cannot hide"
    if release.sensitivity is not None and moved > release.sensitivity * (1 + TOLERANCE):
        return (
            f"a value moved by {moved:.6g}, but its sensitivity is given as {release.sensitivity:g}"
        )
    if within(spent, claim):
        return None
    if release.law is COIN:
        cost = f"{claim.symbol} = {_above(spent, claim)}"
        return f"the data moves the chances of these coins so far that they alone cost {cost}"
    if release.law in (GAUSSIAN, DISCRETE_GAUSSIAN) and _is_pure(claim):
        return "Gaussian noise meets no claim with δ = 0; give delta, rho or mu"
    return (
        f"a value moved by {moved:.6g}, more than its noise pays for: "
        f"that alone costs {claim.symbol} = {_above(spent, claim)}"
    )
