"""The three algorithms proved from their source, and slips in that source that must be caught."""

import inspect
import linecache
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from dpcheck.domains import Strings, Vectors
from dpcheck.progress import Progress
from dpcheck.project.checkers import VERIFY
from dpcheck.project.run import Task
from dpcheck.reports.check import Check
from dpcheck.reports.convert import planted
from dpcheck.verification.composition.charges import OVERSPENT
from dpmatch import reference

SLIPS = {
    "no threshold noise": (" + noise(threshold_scale(epsilon), rng)", ""),
    "no query noise": (" + noise(query_scale(epsilon), rng)", ""),
    "half the threshold noise": ("threshold_scale(epsilon)", "threshold_scale(epsilon) / 2"),
    "half the query noise": ("query_scale(epsilon)", "query_scale(epsilon) / 2"),
    "the noisy distance released": ("return window", "return window, noisy_distance"),
}
"""Each replaces one piece of the source of `reference.first_hit`."""

_BLOCK_END = "arithmetic.block_end(number, n, m, stride)"
BLOCK_SLIPS = {
    2: {
        "blocks a quarter of the pattern apart": ("arithmetic.periodic_stride(m)", "m // 4 + 1"),
        "blocks one symbol too long": (_BLOCK_END, f"{_BLOCK_END} + 1"),
        "one scan a block paid for": ("arithmetic.periodic_epsilon(epsilon)", "epsilon / 3"),
    },
    3: {
        "blocks half the pattern apart": ("arithmetic.counting_stride(m)", "m // 2 + 1"),
        "a budget not split by the cap": ("(epsilon, cap)", "(epsilon, 1)"),
        "one restart too many": ("range(cap)", "range(cap + 1)"),
        "restarts that run past the block": ("block[passed:]", "text[start + passed :]"),
    },
}
"""By algorithm. They need not leak enough to be convicted, but each must lose the proof."""
_SOURCES: dict[int, Callable[..., Any]] = {
    1: reference.first_hit,
    2: reference.periodic_matches,
    3: reference.counted_matches,
}
_NOISES = {"geometric": reference.geometric, "Laplace": reference.laplace}


def _edited(algorithm: int, name: str) -> Callable[..., Any]:
    function, (right, wrong) = _SOURCES[algorithm], BLOCK_SLIPS.get(algorithm, SLIPS)[name]
    source = inspect.getsource(function)
    if source.count(right) != 1:
        raise AssertionError(f"{function.__name__} no longer has exactly one {right!r}")
    source, file = source.replace(right, wrong), f"<{function.__name__} with {name}>"
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    names = dict(vars(reference))
    exec(compile(source, file, "exec"), names)
    edited: Callable[..., Any] = names[function.__name__]
    return edited


def _attribute(algorithm: int, name: str) -> str:
    return name.lower().replace(" ", "_") + ("" if algorithm == 1 else f"_{algorithm}")


mechanisms = SimpleNamespace(
    **{
        _attribute(algorithm, name): partial(function, noise=noise)
        for algorithm, function in _SOURCES.items()
        for name, noise in _NOISES.items()
    },
    **{
        _attribute(algorithm, name): partial(_edited(algorithm, name), noise=reference.laplace)
        for algorithm in _SOURCES
        for name in BLOCK_SLIPS.get(algorithm, SLIPS)
    },
)
"""Gives each an import path, for `dpcheck replay` and `dpcheck verify`."""


def _inputs(algorithm: int) -> dict[str, Any]:
    """The lengths are examples. Algorithms 2 and 3 are proved on texts, for all their arguments."""
    if algorithm == 1:
        # One changed symbol moves every distance by at most 1: the lemma distance-sensitivity.
        # Distances are unbounded here, so moving them all stands for any other whole threshold.
        return {"domain": Vectors(8, differ="all"), "args": {"threshold": 0}}
    from hypothesis import strategies as st

    public = {
        "pattern": st.text("ACGT"),
        "threshold": st.floats(allow_nan=False, allow_infinity=False),
        "period" if algorithm == 2 else "cap": st.integers(min_value=1),
    }
    return {"domain": Strings("ACGT", 40, public=public)}


def tasks() -> list[Task]:
    found = []
    for algorithm in _SOURCES:
        # Blocks add nothing that depends on the noise, so the shipped kind is enough for them.
        noises = _NOISES if algorithm == 1 else ["geometric"]
        found += [_task(algorithm, f", {noise} noise", noise, _proof) for noise in noises]
        judge = _bug if algorithm == 1 else _lost_proof
        slips = BLOCK_SLIPS.get(algorithm, SLIPS)
        found += [_task(algorithm, f" with {name}", name, judge) for name in slips]
    return found


def _proof(check: Check) -> Check:
    """A text may have any length, so a proof for some lengths is none."""
    if check.status == "pass" and check.details["scope"] != "unbounded":
        return replace(check, status="inconclusive")
    return check


def _bug(check: Check) -> Check:
    return replace(planted(check), group="Planted privacy bugs")


def _lost_proof(check: Check) -> Check:
    """It must be lost over the budget, and not for want of time or of a model."""
    if OVERSPENT in check.evidence:
        check = replace(check, verdict="overspent", status="fail")
    return _bug(check)


def _task(algorithm: int, words: str, variant: str, judge: Callable[[Check], Check]) -> Task:
    name, attribute = f"Algorithm {algorithm}'s source{words}", _attribute(algorithm, variant)

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        options = {"epsilon": 1.0, "seconds": 600, **_inputs(algorithm)}
        options |= {"seed": seed, "confidence": 1 - error, "progress": progress}
        target = {"function": f"{__name__}:mechanisms.{attribute}"}
        return [judge(VERIFY.check(name, getattr(mechanisms, attribute), target, options))]

    return Task(name, run, VERIFY.kind)
