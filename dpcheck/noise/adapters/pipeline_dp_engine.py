"""PipelineDP, whose noise is python-dp's and whose samples are NumPy's. Nothing is priced here.

Assumes that its accountant's search for a scale reads only what `_question` lists. Keeps true that
every result is the library's own.
"""

import functools
from collections.abc import Hashable
from typing import Any

from pipeline_dp import LocalBackend, PLDBudgetAccountant

from dpcheck.noise.adapters.compiled import deferred
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.run import Run

_SEARCH = "_find_minimum_base_noise_std"


def install(patches: Patches, seed: int) -> None:
    for name in ("map_values", "filter"):
        patches.method(LocalBackend, name, _stage)
    if hasattr(PLDBudgetAccountant, _SEARCH):
        patches.method(PLDBudgetAccountant, _SEARCH, functools.partial(_remembered, {}))


def _stage(
    run: Run, original: Function, self: Any, col: Any, fn: Any, *args: Any, **kw: Any
) -> Any:
    """The stages that draw run only when their result is read, on a line that says little."""
    return original(self, col, fn and deferred(fn), *args, **kw)


def _question(accountant: Any) -> Hashable:
    parts = (
        (
            each.mechanism_spec.mechanism_type,
            each.mechanism_spec.count,
            each.sensitivity,
            each.weight,
        )
        for each in accountant._mechanisms
    )
    return accountant.total_epsilon, accountant.total_delta, accountant._pld_discretization, *parts


def _remembered(answers: dict[Hashable, float], run: Run, original: Function, self: Any) -> Any:
    """The search takes seconds, and every call would repeat it."""
    if type(self) is not PLDBudgetAccountant:
        return original(self)
    if (question := _question(self)) not in answers:
        answers[question] = original(self)
    return answers[question]
