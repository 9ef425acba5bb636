"""OpenDP draws in compiled code, so its measurements are noticed but not accounted for.

Assumes that whatever may draw is called through one of `ENTRIES`. Keeps true that it is in doubt.
"""

import importlib

from dpcheck.noise.patches import Patches, unseen

ENTRIES = (
    *("measurement_invoke", "function_eval", "queryable_eval"),
    *("odometer_invoke", "odometer_queryable_invoke"),
)


def install(patches: Patches, seed: int) -> None:
    core = vars(importlib.import_module("opendp.core"))
    for name in core.keys() & ENTRIES:
        patches.function(core[name], unseen("the noise of OpenDP's compiled library"))
