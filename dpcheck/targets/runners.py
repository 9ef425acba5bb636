"""Choosing where a mechanism runs.

Keeps true: one plan of the call serves every runner, and several workers are never used without the
test for shared noise.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.calls import Call, CallOptions, Interface, plan_call, program_call
from dpcheck.targets.jobs import Job, Runner, T
from dpcheck.targets.naming import PythonTarget, as_target, describe
from dpcheck.targets.workers.cluster import DaskWorkers
from dpcheck.targets.workers.local import LocalWorkers
from dpcheck.targets.workers.pool import Pool
from dpcheck.targets.workers.shipping import PackedTarget
from dpcheck.targets.workers.streams import StreamGuard
from dpcheck.targets.workers.worker import loading, run_here
from dpcheck.validation import whole

MOST_WORKERS = 512


class TargetRunner:
    """A `Runner` that can say how it calls its target."""

    def __init__(self, runner: Runner, plan: Callable[[tuple[str, ...]], Call]) -> None:
        self._runner, self._plan = runner, plan
        self._calls: dict[tuple[str, ...], Call] = {}

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        for job in jobs:
            if job.input_names not in self._calls:
                self._calls[job.input_names] = self._plan(job.input_names)
                self._calls[job.input_names].warn()
        return self._runner.run(jobs, deadline)

    @property
    def call(self) -> str:
        """The call in words; several if the public arguments varied, and none before any job."""
        return "; ".join(dict.fromkeys(map(str, self._calls.values())))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(w for call in self._calls.values() for w in call.warnings))

    @property
    def batched(self) -> bool:
        return any(call.batched for call in self._calls.values())


@contextmanager
def open_runner(
    mechanism: Any,
    options: CallOptions | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    apart: bool = False,
) -> Iterator[TargetRunner]:
    """Load a callable, a `module:function`, a `PythonTarget` or a `Command`, ready for jobs.

    With a `scheduler`, the cluster's threads take the place of `workers`. A target given by name
    always runs in another process, so that its crashes are reported instead of suffered. With
    `apart`, so does a function.
    """
    workers = whole("workers", workers, most=MOST_WORKERS)
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InvalidArgument(f"scheduler must be a Dask scheduler's address, not {scheduler!r}")
    if loading.is_set():
        raise TargetError(
            "importing it starts an audit; put the audit under `if __name__ == '__main__':`"
        )
    target, options = as_target(mechanism), options or CallOptions()

    def described(runner: Runner, interface: Interface | None) -> TargetRunner:
        if interface is None:
            return TargetRunner(runner, lambda names: program_call(str(target), names, options))
        named = replace(interface, name=describe(target))
        return TargetRunner(runner, lambda names: plan_call(named, names, options))

    needs_worker = (
        target.python is None if isinstance(target, PythonTarget) else apart and callable(target)
    )
    if scheduler is None and workers == 1 and not needs_worker:
        with run_here(target, options) as runner:
            yield described(runner, runner.interface)
        return
    packed = PackedTarget.pack(target, options)
    group = LocalWorkers(packed, workers) if scheduler is None else DaskWorkers(packed, scheduler)
    with closing(group):
        pool = Pool(target, group)
        yield described(StreamGuard(pool) if pool.size > 1 else pool, pool.interface)
