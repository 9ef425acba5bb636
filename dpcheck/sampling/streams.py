"""Noticing workers that draw the same random numbers.

Their samples would be counted as independent, and a correct mechanism could be accused.
"""

import dataclasses
import hashlib
import math
import secrets
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle

from dpcheck.errors import TargetError
from dpcheck.sampling.jobs import Job, Outputs

_FALSE_ALARM = 1e-12
_ROUNDS = ((1, 2), (2, 16), (4, 32), (8, 64))
"""How many inputs each round tries, and how many outputs it draws on each."""
_PATIENCE = 0.25
"""Seconds after which no further round is spent on outputs that have not varied."""

Fingerprints = tuple[bytes, ...]
RunOnEach = Callable[[list[list[Job[Fingerprints]]]], list[list[Fingerprints | None]]]


def check_streams(run_on_each: RunOnEach, workers: int, jobs: Sequence[Job[Any]]) -> None:
    """Put the same questions to fresh workers, until all differ or two agree beyond chance.

    Whatever the distribution, independent draws are equally likely to come in any order. So
    the chance of repeating another worker's draws is at most one over the number of their
    distinct orders. Constant outputs have one order, and are never held against a mechanism.
    """
    started = time.monotonic()
    histories: list[tuple[Fingerprints, ...]] = [()] * workers
    enough = math.log(workers**2 * len(_ROUNDS) / _FALSE_ALARM)
    for inputs, size in _ROUNDS:
        chosen = [jobs[index * len(jobs) // inputs] for index in range(inputs)]
        drawn = run_on_each([[_probe(job, size) for job in chosen] for _ in range(workers)])
        histories = [
            (*history, *(draws or () for draws in new))
            for history, new in zip(histories, drawn, strict=True)
        ]
        shared = [history for history, count in Counter(histories).items() if count > 1]
        if not shared:
            return
        evidence = max(sum(map(_log_orders, history)) for history in shared)
        if evidence > enough:
            raise TargetError(
                "two workers returned the same random stream, so their samples are not "
                "independent: the mechanism has a fixed seed, or a generator that was copied. "
                "Draw from an `rng` argument or from the operating system, or use one worker"
            )
        if not evidence and time.monotonic() - started > _PATIENCE:
            return


def _probe(job: Job[Any], size: int) -> Job[Fingerprints]:
    probe: Job[Any] = dataclasses.replace(
        job, size=size, seed=(secrets.randbits(64),), reduce=_fingerprints
    )
    return probe


def _fingerprints(outputs: Outputs) -> Fingerprints:
    return tuple(map(_fingerprint, outputs if isinstance(outputs, list) else outputs.tolist()))


def _fingerprint(output: Any) -> bytes:
    try:
        return hashlib.blake2b(cloudpickle.dumps(output), digest_size=8).digest()
    except Exception:  # Outputs that cannot be compared count as equal, which is no evidence.
        return b""


def _log_orders(draws: Fingerprints) -> float:
    repeats = sum(math.lgamma(count + 1) for count in Counter(draws).values())
    return math.lgamma(len(draws) + 1) - repeats
