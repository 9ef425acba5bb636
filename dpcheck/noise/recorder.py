"""Recording single calls, with no pair to replay them on."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from dpcheck.noise import adapters, primitives
from dpcheck.noise.patches import ONE_RECORDER, Patches
from dpcheck.noise.run import Run


@contextmanager
def adapted(namespace: dict[str, Any], seed: int) -> Iterator[Callable[[], Run]]:
    """Adapts the libraries that are loaded, and gives what makes a `Run` for each call."""
    patches, entropy = Patches([namespace]), random.Random(f"entropy {seed}").getrandbits
    with ONE_RECORDER:
        try:
            adapters.install_new(patches, set(), seed)
            primitives.install(patches, set())
            patches.rebind()
            yield lambda: Run(entropy)
        finally:
            patches.undo()
