"""One adapter a library. Each has `install(patches, seed)`, and needs its library imported.

Assumes that a library which is not listed draws through one that is, or fails to repeat itself.
Keeps true that no library is imported for its adapter's sake.
"""

import importlib
import sys

from dpcheck.noise.patches import Patches

_ADAPTERS = {
    "random": "python_random",
    "numpy.random": "numpy_random",
    "scipy.stats": "scipy_stats",
    "pandas": "pandas_frames",
    "polars": "polars_series",
    "torch": "pytorch",
    "diffprivlib": "diffprivlib_mechanisms",
    "opendp.mod": "opendp_measurements",
    "pydp": "pydp_mechanisms",
    "pipeline_dp": "pipeline_dp_engine",
}


def install_new(patches: Patches, installed: set[str], seed: int) -> None:
    """Adapt the libraries that have been imported and are not yet in `installed`."""
    for library, adapter in _ADAPTERS.items():
        if sys.modules.get(library) is not None and library not in installed:
            installed.add(library)
            importlib.import_module(f"{__name__}.{adapter}").install(patches, seed)
