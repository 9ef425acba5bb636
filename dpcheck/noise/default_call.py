"""What happens to a caller who leaves out an optional `rng`, which the checks always pass."""

import random
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from dpcheck.noise import adapters, primitives
from dpcheck.noise.patches import ONE_RECORDER, Patches
from dpcheck.noise.rows import SharedRows
from dpcheck.noise.run import Luck, Run, running
from dpcheck.targets.calls import Call
from dpcheck.targets.copies import copier
from dpcheck.targets.portable.parameters import parameter_lists
from dpcheck.targets.silence import silenced


def default_call_warnings(
    function: Callable[..., Any], call: Call, inputs: Sequence[Any]
) -> tuple[str, ...]:
    """Record one call without `rng`, if that is optional, and judge the seeds of its noise."""
    given = [p for parameters in parameter_lists(function) for p in parameters if p.name == "rng"]
    if not call.takes_rng or any(parameter.required for parameter in given):
        return ()
    bound = replace(call, takes_rng=False).bind(function, (0,))
    arguments = [copier(argument)() for argument in inputs]
    size = {"size": 1} if call.batched else {}
    rows = SharedRows(inputs[0], inputs[0])
    run = Run(set(), set(), Counter(), random.Random(0).getrandbits, rows, Luck.FAIR)
    patches = Patches([getattr(function, "__globals__", {})])
    with ONE_RECORDER, silenced():
        try:
            adapters.install_new(patches, set(), 0)
            primitives.install(patches, set())
            patches.rebind()
            with running(run), suppress(Exception, SystemExit):
                bound(*arguments, **size)
        finally:
            patches.undo()
    public = {source for r in run.releases if r.site in run.public for source in r.sources}
    noise = [source for r in run.releases for source in r.sources] or run.sources
    for origin in (run.seeds.origin(source) for source in noise if source not in public):
        if not origin.secret:
            return (
                f"A call that leaves out `rng` has no privacy: {origin}. The verdict is for calls "
                "that pass a generator whose seed is secret.",
            )
    return ()
