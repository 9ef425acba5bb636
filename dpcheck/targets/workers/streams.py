"""Noticing workers that draw the same random numbers.

Their samples would be counted as independent, and a correct mechanism could be accused. So fresh
workers are asked about one input, until all of them differ or two agree beyond chance. Whatever
the distribution, independent draws are equally likely to come in any order, so the chance of
repeating another worker's draws is at most one over the number of their distinct orders.
"""

import hashlib
import math
import secrets
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import cloudpickle

from dpcheck.errors import TargetError
from dpcheck.targets.jobs import Job, Outputs, Raised, Runner, T

_FALSE_ALARM = 1e-12
_ROUNDS = (2, 6, 24, 96, 384)
_BLIND_ROUNDS = 2
"""Rounds spent on an input that nobody has yet seen vary."""
_RESTARTS = 3
_OUTPUTS_WATCHED = 128
_ENOUGH_VARIETY = 0.06
"""Log-orders for each output, at which the rounds together can settle the question."""

Fingerprints = tuple[bytes, ...]


class Workers(Runner, Protocol):
    size: int

    def restart(self, deadline: float | None) -> None: ...

    def run_one_on_each(self, jobs: Sequence[Job[T]], deadline: float | None) -> list[T | None]: ...


class StreamGuard:
    """A `Runner` that gives results only from workers that were not seen to share a stream."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._fresh = True
        self._restarts_left = _RESTARTS

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        if self._fresh and jobs:
            self._fresh = False
            self._compare(jobs[0], deadline, blind=True)
        if not self._restarts_left:
            return self._workers.run(jobs, deadline)

        # Constant outputs show nothing. Wait for an input on which they vary, and ask again.
        watched = [_watched(job) for job in jobs]
        results = [result or (None, 0.0) for result in self._workers.run(watched, deadline)]
        varieties = [variety for _, variety in results]
        if (most := max(varieties, default=0)) >= _ENOUGH_VARIETY:
            self._restarts_left -= 1
            self._workers.restart(deadline)
            self._compare(jobs[varieties.index(most)], deadline, blind=False)
        return [result for result, _ in results]

    def _compare(self, job: Job[Any], deadline: float | None, *, blind: bool) -> None:
        count = self._workers.size
        enough = math.log(count**2 * len(_ROUNDS) * (_RESTARTS + 1) / _FALSE_ALARM)
        histories: list[Fingerprints] = [()] * count
        for number, size in enumerate(_ROUNDS, start=1):
            probes: list[Job[Fingerprints]] = [
                replace(job, size=size, seed=(secrets.randbits(64),), reduce=_fingerprints)
                for _ in range(count)
            ]
            drawn = self._workers.run_one_on_each(probes, deadline)
            histories = [old + (new or ()) for old, new in zip(histories, drawn, strict=True)]
            shared = [history for history, times in Counter(histories).items() if times > 1]
            if not shared:
                self._restarts_left = 0
                return
            evidence = max(map(_log_orders, shared))
            if evidence > enough:
                raise TargetError(
                    "two workers returned the same random stream, so their samples are not "
                    "independent: the mechanism has a fixed seed, or a generator that was copied. "
                    "Draw from an `rng` argument or from the operating system, or use one worker"
                )
            if blind and not evidence and number >= _BLIND_ROUNDS:
                return


def _watched(job: Job[Any]) -> Job[tuple[Any, float]]:
    return replace(job, reduce=partial(_with_variety, job.reduce))


def _with_variety(reduce: Callable[[Outputs], T], outputs: Outputs) -> tuple[T, float]:
    draws = _fingerprints(outputs[:_OUTPUTS_WATCHED])
    return reduce(outputs), _log_orders(draws) / max(len(draws), 1)


def _fingerprints(outputs: Outputs) -> Fingerprints:
    return tuple(map(_fingerprint, outputs if isinstance(outputs, list) else outputs.tolist()))


def _fingerprint(output: Any) -> bytes:
    if isinstance(output, Raised):
        output = output.kind, output.message
    try:
        return hashlib.blake2b(cloudpickle.dumps(output), digest_size=8).digest()
    except Exception:  # Outputs that cannot be compared count as equal, which is no evidence.
        return b""


def _log_orders(draws: Fingerprints) -> float:
    repeats = sum(math.lgamma(count + 1) for count in Counter(draws).values())
    return math.lgamma(len(draws) + 1) - repeats
