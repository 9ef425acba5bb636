"""Algorithm 1 proved from its source, and slips in that source that must be convicted."""

import inspect
import linecache
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from dpcheck.domains import Vectors
from dpcheck.progress import Progress
from dpcheck.project.checkers import VERIFY
from dpcheck.project.run import Task
from dpcheck.reports.check import Check
from dpcheck.reports.convert import planted
from dpmatch import reference

# One changed symbol moves every window's distance by at most 1: the lemma distance-sensitivity.
# Distances are unbounded here, so moving them all stands for any other whole threshold.
_DISTANCES = Vectors(8, differ="all")
_OPTIONS = {"epsilon": 1.0, "domain": _DISTANCES, "args": {"threshold": 0}, "seconds": 600}

SLIPS = {
    "no threshold noise": (" + noise(threshold_scale(epsilon), rng)", ""),
    "no query noise": (" + noise(query_scale(epsilon), rng)", ""),
    "half the threshold noise": ("threshold_scale(epsilon)", "threshold_scale(epsilon) / 2"),
    "half the query noise": ("query_scale(epsilon)", "query_scale(epsilon) / 2"),
    "the noisy distance released": ("return window", "return window, noisy_distance"),
}
"""Each replaces one piece of the source of `reference.first_hit`."""


def _edited(name: str) -> Callable[..., Any]:
    right, wrong = SLIPS[name]
    source = inspect.getsource(reference.first_hit)
    if source.count(right) != 1:
        raise AssertionError(f"first_hit no longer has exactly one {right!r}")
    source, file = source.replace(right, wrong), f"<first_hit with {name}>"
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    names = dict(vars(reference))
    exec(compile(source, file, "exec"), names)
    edited: Callable[..., Any] = names["first_hit"]
    return edited


mechanisms = SimpleNamespace(
    laplace=partial(reference.first_hit, noise=reference.laplace),
    geometric=partial(reference.first_hit, noise=reference.geometric),
    **{name.replace(" ", "_"): partial(_edited(name), noise=reference.laplace) for name in SLIPS},
)
"""Gives each an import path, for `dpcheck replay` and `dpcheck verify`."""


def tasks() -> list[Task]:
    proofs = [
        _task("Algorithm 1's source, geometric noise", "geometric", _proof),
        _task("Algorithm 1's source, Laplace noise", "laplace", _proof),
    ]
    return proofs + [
        _task(f"Algorithm 1's source with {name}", name.replace(" ", "_"), _bug) for name in SLIPS
    ]


def _proof(check: Check) -> Check:
    """A text may have any length, so a proof for some lengths is none."""
    if check.status == "pass" and check.details["scope"] != "unbounded":
        return replace(check, status="inconclusive")
    return check


def _bug(check: Check) -> Check:
    return replace(planted(check), group="Planted privacy bugs")


def _task(name: str, attribute: str, judge: Callable[[Check], Check]) -> Task:
    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        options = {**_OPTIONS, "seed": seed, "confidence": 1 - error, "progress": progress}
        target = {"function": f"{__name__}:mechanisms.{attribute}"}
        return [judge(VERIFY.check(name, getattr(mechanisms, attribute), target, options))]

    return Task(name, run, VERIFY.kind)
