import os
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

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
