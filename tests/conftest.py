import gc
import os
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

# With PyTorch and pandas loaded, full collections are slow. So are idle threads in each worker.
gc.set_threshold(20_000, 20, 100)
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

# CI installs every optional library, so there a skip would hide an adapter that nothing tested.
if os.environ.get("DPCHECK_REQUIRE_LIBRARIES"):
    pytest.importorskip = lambda name, *_, **__: import_module(name)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the public sample files in ../shared/data")
    return folder
