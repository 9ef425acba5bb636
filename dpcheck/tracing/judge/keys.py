"""Choosing how noisy numbers are matched by key, when matching them in order has failed.

Every naming is a coupling, but one that was picked for a recording may suit only that recording.
So this keeps true that a naming is adopted only if it matches the pair otherwise than the last did,
and passes on the noise that failed and on two fresh recordings. In one of those all noise is high,
so that every key shows. It then serves all pairs, until one fails.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dpcheck.domains import Pair
from dpcheck.noise.addresses import Address, numbers_of, origin_of
from dpcheck.noise.arrays import Floats
from dpcheck.noise.findings import Finding
from dpcheck.noise.labels import MOST_LABELS
from dpcheck.noise.laws import Release
from dpcheck.noise.namings import NamingGuesses
from dpcheck.noise.pushes import Push, deviates
from dpcheck.noise.rows import rows_of
from dpcheck.noise.run import Luck, Run
from dpcheck.tracing.judge.calls import Caller
from dpcheck.tracing.judge.trial import Trial

UNHIDDEN = (
    "δ can pay for a key that one input alone has, but only if nothing released depends on that "
    "key while its noisy value stays under a threshold; no such threshold was found"
)
_HIGH = 200
"""In deviates: past any threshold that a δ calls for."""
_MOST_ADOPTED = 32
_MOST_UNKEYED = 200
"""Calls with more numbers, and as many on both inputs, are taken to have no keys of their own."""


def all_high(position: int, release: Release) -> Floats:
    """No two alike, so that a wrong matching shows."""
    return np.asarray(_HIGH + (np.arange(release.value.size) * math.e + position * math.pi) % 29)


class KeyMatcher:
    def __init__(
        self, caller: Caller, attempt: Callable[[Pair, Luck, Push | None, Run | None], Trial]
    ) -> None:
        self._caller, self._attempt = caller, attempt
        self._guesses, self._adopted = NamingGuesses(), 0

    def retried(self, failed: Trial) -> Trial:
        """A trial that passed with another naming, or else the failure that says the most."""
        if not self._may_have_keys(failed):
            return failed
        caller, pair, run = self._caller, failed.pair, failed.recorded.run
        before, likeliest, cheapest = caller.naming, None, (caller.naming, failed)
        surveys = [call.run for call in caller.surveys(pair, run, all_high)]
        rows = [*rows_of(pair.first), *rows_of(pair.second)]
        for naming in self._guesses.guesses(surveys, rows, before or {}):
            caller.naming = naming = {**(before or {}), **naming}
            trial = first = self._attempt(pair, run.luck, partial(_as_drawn, run), run)
            first.recorded.run.push = run.push
            if before and self._guesses.agree(before, naming) and _keys(first) == _keys(failed):
                likeliest = likeliest or (before, failed)
                continue
            for push in (all_high, None):
                trial = self._attempt(pair, Luck.FAIR, push, None) if trial.passed else trial
            if trial.passed:
                self._guesses.confirm(naming)
                self._adopted += 1
                return first
            likeliest = likeliest or (naming, trial)
            if _overspent(trial) < _overspent(cheapest[1]):
                cheapest = naming, trial
        cheaper = _overspent(cheapest[1]) < math.inf and (before or cheapest[1] is not failed)
        explained = before and _overspent(failed) < math.inf
        if explained or (cheaper and not (likeliest and _is_about_keys(likeliest[1]))):
            caller.naming, failed = cheapest
        elif likeliest and (before is not None or _is_about_keys(likeliest[1])):
            caller.naming, failed = likeliest
        else:
            caller.naming = before
            if likeliest and failed.comparison.total is None and _has_lone_keys(likeliest[1]):
                cause = failed.findings[0]
                failed.findings.append(Finding(cause.kind, UNHIDDEN, cause.place))
        return failed

    def _may_have_keys(self, failed: Trial) -> bool:
        calls = failed.recorded, failed.replayed
        counts = [sum(map(numbers_of, call.run.releases)) for call in calls]
        kinds = {finding.kind for finding in failed.findings}
        if not kinds or any(call.run.doubts for call in calls):
            return False
        if max(counts) > MOST_LABELS or self._adopted == _MOST_ADOPTED or "seed" in kinds:
            return False
        if self._caller.naming is not None or counts[0] != counts[1]:
            return True
        lines = {origin_of(release) for release in failed.recorded.run.releases}
        return len(lines) < counts[0] <= _MOST_UNKEYED


def _as_drawn(run: Run, position: int, release: Release) -> Floats | None:
    drawn = deviates(run.releases[position]) if position < len(run.releases) else np.zeros(0)
    return drawn if drawn.size == release.value.size else None


def _overspent(trial: Trial) -> float:
    """The total, if that is all that is wrong. Such a matching has explained the outputs."""
    total = trial.comparison.total
    return math.inf if trial.doubts or trial.comparison.differences or total is None else total


def _keys(trial: Trial) -> list[set[Address]]:
    each = trial.recorded.run.addresses, trial.replayed.run.addresses
    return [set(addresses.places if addresses else ()) for addresses in each]


def _has_lone_keys(trial: Trial) -> bool:
    first, second = _keys(trial)
    return any(address.key for address in first ^ second)


def _is_about_keys(trial: Trial) -> bool:
    return any(
        f.kind in ("tail", "seed") or f.message.startswith("the keys are") for f in trial.findings
    )
