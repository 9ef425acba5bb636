"""Workers on this machine."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from dpcheck.targets.workers.pool import Outcome
from dpcheck.targets.workers.shipping import PackedTarget
from dpcheck.targets.workers.worker import Order, Worker


class LocalWorkers:
    """One thread waits on each process.

    A process pool would not do: when one of its processes dies, it cannot say on which job.
    """

    def __init__(self, packed: PackedTarget, size: int) -> None:
        self.size = size
        self._workers = [Worker(packed, shares_cores=size > 1) for _ in range(size)]
        self._threads = ThreadPoolExecutor(size, thread_name_prefix="dpcheck-worker")

    def submit(self, worker: int, order: Order, done: Callable[[Outcome], None]) -> None:
        future = self._threads.submit(self._workers[worker].ask, order)
        future.add_done_callback(lambda finished: done(finished.result))

    def check(self) -> None:
        """A local worker always answers, if only with its death."""

    def close(self) -> None:
        with ThreadPoolExecutor(self.size) as closers:
            list(closers.map(Worker.close, self._workers))
        self._threads.shutdown()
