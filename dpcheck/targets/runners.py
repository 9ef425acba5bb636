"""Choosing where a mechanism runs."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.jobs import Runner
from dpcheck.targets.naming import PythonTarget, as_target
from dpcheck.targets.workers.cluster import DaskWorkers
from dpcheck.targets.workers.local import LocalWorkers
from dpcheck.targets.workers.pool import Pool
from dpcheck.targets.workers.shipping import PackedTarget
from dpcheck.targets.workers.streams import StreamGuard
from dpcheck.targets.workers.worker import loading, run_here
from dpcheck.validation import whole

MOST_WORKERS = 512


@contextmanager
def open_runner(
    mechanism: Any, *, workers: int = 1, scheduler: str | None = None
) -> Iterator[Runner]:
    """Load a callable, a `module:function`, a `PythonTarget` or a `Command`, ready for jobs.

    With a `scheduler`, the cluster's threads take the place of `workers`. A target given by name
    always runs in another process, so that its crashes are reported instead of suffered.
    """
    workers = whole("workers", workers, most=MOST_WORKERS)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InvalidArgument(f"scheduler must be a Dask scheduler's address, not {scheduler!r}")
    if loading.is_set():
        raise TargetError(
            "importing it starts an audit; put the audit under `if __name__ == '__main__':`"
        )
    target = as_target(mechanism)
    if scheduler is None and workers == 1 and not isinstance(target, PythonTarget):
        with run_here(target) as runner:
            yield runner
        return
    packed = PackedTarget.pack(target)
    group = LocalWorkers(packed, workers) if scheduler is None else DaskWorkers(packed, scheduler)
    with closing(group):
        pool = Pool(target, group)
        yield StreamGuard(pool) if pool.size > 1 else pool
