"""OpenDP draws in compiled code, so its measurements are noticed but not accounted for."""

import sys

from dpcheck.noise.patches import Patches, unseen


def install(patches: Patches, seed: int) -> None:
    measurement = sys.modules["opendp.mod"].Measurement
    for name in ("__call__", "invoke"):
        patches.method(measurement, name, unseen("the noise of OpenDP's compiled library"))
