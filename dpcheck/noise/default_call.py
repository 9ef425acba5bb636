"""What happens to a caller who leaves out an optional `rng`, which the checks always pass."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dpcheck.noise.recorder import adapted
from dpcheck.noise.run import running
from dpcheck.targets.calls import Call
from dpcheck.targets.copies import copier
from dpcheck.targets.portable.parameters import parameter_lists
from dpcheck.targets.silence import silenced


def has_optional_rng(function: Callable[..., Any]) -> bool:
    given = [p for listed in parameter_lists(function) for p in listed if p.name == "rng"]
    return bool(given) and not any(p.required or p.preset for p in given)


def default_call_warnings(
    function: Callable[..., Any], call: Call, inputs: Sequence[Any]
) -> tuple[str, ...]:
    """Record one call without `rng`, if that is optional, and judge the seeds of its noise."""
    if not (call.takes_rng and has_optional_rng(function)):
        return ()
    bound = replace(call, takes_rng=False).bind(function, (0,))
    arguments = [copier(argument)() for argument in inputs]
    size = {"size": 1} if call.batched else {}
    recorder = adapted(getattr(function, "__globals__", {}), 0)
    with (
        silenced(),
        recorder as new_run,
        running(run := new_run()),
        suppress(Exception, SystemExit),
    ):
        bound(*arguments, **size)
    public = {source for r in run.releases if r.site in run.public for source in r.sources}
    noise = [source for r in run.releases for source in r.sources] or run.sources
    for origin in (run.seeds.origin(source) for source in noise if source not in public):
        if not origin.secret:
            return (
                f"A call that leaves out `rng` has no privacy: {origin}. The verdict is for calls "
                "that pass a generator whose seed is secret.",
            )
    return ()
