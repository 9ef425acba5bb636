"""PipelineDP, whose noise is python-dp's and whose samples are NumPy's. Nothing is priced here.

Assumes that its accountant's search for a scale reads only what `_question` lists. Keeps true that
every result is the library's own.
"""

import functools
from collections.abc import Hashable, Iterator
from typing import Any

from pipeline_dp import LocalBackend, PLDBudgetAccountant

from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.places import site_of
from dpcheck.noise.run import Run
from dpcheck.noise.stated import stating

_SEARCH = "_find_minimum_base_noise_std"


def install(patches: Patches, seed: int) -> None:
    for name in ("map_values", "filter", "flat_map"):
        patches.method(LocalBackend, name, _stage)
    patches.method(LocalBackend, "sample_fixed_per_key", _sampled)
    if hasattr(PLDBudgetAccountant, _SEARCH):
        patches.method(PLDBudgetAccountant, _SEARCH, functools.partial(_remembered, {}))


def _stage(
    run: Run, original: Function, self: Any, col: Any, fn: Any, *args: Any, **kwargs: Any
) -> Any:
    """A stage runs only when its result is read, on a line that says little."""
    asked, keys = site_of(), list[Any]()

    def noted(row: Any) -> Any:
        keys[:] = row[:1] if type(row) is tuple else ()
        return row

    def call(value: Any) -> Any:
        with stating(keys, asked):
            return fn(value)

    return original(self, map(noted, col), fn and call, *args, **kwargs)


def _sampled(run: Run, original: Function, self: Any, col: Any, *args: Any, **kwargs: Any) -> Any:
    """The library samples one key at a time, so that each sample is known by its key."""
    asked = site_of()
    kind = type(original(self, [], *args, **kwargs))

    def samples() -> Iterator[Any]:
        for key, values in self.group_by_key(col):
            with stating([key], asked):
                (sample,) = original(self, [(key, value) for value in values], *args, **kwargs)
            yield sample

    return kind(samples())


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
