"""Workers on a Dask cluster.

Each Dask thread drives a spawned process of ours. So a target that hangs or dies does not harm
the cluster, and Dask's own silent retries only ever follow a death that the target did not cause.
"""

import itertools
import logging
import time
import uuid
import weakref
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.messages import exception_line
from dpcheck.targets.workers.pool import Outcome
from dpcheck.targets.workers.shipping import PackedTarget
from dpcheck.targets.workers.worker import Order, Worker, WorkerAnswer

CONNECT_TIMEOUT = 10.0
WORKER_TIMEOUT = 30.0

_STAFFING_PAUSE = 0.2
_CLIENT_LOG = logging.getLogger("distributed.client")

# On a Dask worker: the processes that it drives, and the audit that each belongs to.
_audits: weakref.WeakKeyDictionary[Worker, str] = weakref.WeakKeyDictionary()


class DaskWorkers:
    def __init__(self, packed: PackedTarget, address: str) -> None:
        self._address = address
        self._audit = uuid.uuid4().hex
        self._client = _connect(address)
        # A lost scheduler becomes one TargetError; Dask would add pages of tracebacks.
        self._mute: Callable[[logging.LogRecord], bool] = lambda record: not record.exc_info
        _CLIENT_LOG.addFilter(self._mute)
        self._futures: dict[int, Any] = {}
        self._last_staffed = time.monotonic()
        try:
            while not (threads := self._threads()):
                time.sleep(_STAFFING_PAUSE)
            # With two processes, even one thread's streams can be compared.
            self.size = max(len(threads), 2)
            self._homes = list(itertools.islice(itertools.cycle(threads), self.size))
            # Dask drops these, and their processes with them, even if this process is killed.
            self._workers = [self._submit(home, Worker, packed, True) for home in self._homes]
        except BaseException:
            self.close()
            raise

    def submit(self, worker: int, order: Order, done: Callable[[Outcome], None]) -> None:
        future = self._futures[worker] = self._submit(
            self._homes[worker], _ask, self._workers[worker], self._audit, order
        )
        future.add_done_callback(lambda finished: done(lambda: self._answer(finished)))

    def check(self) -> None:
        self._threads()

    def close(self) -> None:
        try:
            with suppress(Exception):  # The cluster may be gone, and our processes with it.
                if self._client.status == "running":
                    self._client.run(_dismiss, self._audit, on_error="ignore", callback_timeout=10)
        finally:
            self._client.close()
            _CLIENT_LOG.removeFilter(self._mute)

    def _submit(self, home: str, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self._client.submit(
                function, *arguments, workers=[home], allow_other_workers=True, pure=False
            )
        except Exception as error:
            raise self._broken(error) from error

    def _answer(self, future: Any) -> WorkerAnswer:
        try:
            answer: WorkerAnswer = future.result()
        except (Exception, CancelledError) as error:
            raise self._broken(error) from error
        return answer

    def _threads(self) -> list[str]:
        """A Dask worker's address for each of its threads."""
        try:
            counts = self._client.nthreads()
        except Exception as error:
            raise self._broken(error) from error
        if counts:
            self._last_staffed = time.monotonic()
        elif time.monotonic() - self._last_staffed > WORKER_TIMEOUT:
            raise TargetError(
                f"the Dask cluster at {self._address} had no workers for {WORKER_TIMEOUT:g} seconds"
            )
        return [address for address, count in counts.items() for _ in range(count)]

    def _broken(self, error: BaseException) -> TargetError:
        return TargetError(f"the Dask cluster at {self._address} failed: {exception_line(error)}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InvalidArgument(
            "a scheduler needs Dask: install dpcheck with its `dask` extra"
        ) from None
    try:
        return Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except Exception as error:
        raise InvalidArgument(
            f"cannot reach a Dask scheduler at {address!r}: {exception_line(error)}"
        ) from error


def _ask(worker: Worker, audit: str, order: Order) -> WorkerAnswer:
    _audits[worker] = audit
    return worker.ask(order)


def _dismiss(audit: str) -> None:
    for worker, owner in list(_audits.items()):
        if owner == audit:
            worker.close()
