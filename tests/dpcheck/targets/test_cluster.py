import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.jobs import Job, OutOfTime
from dpcheck.targets.runners import open_runner

distributed = pytest.importorskip("distributed")

START_WORKER = """
import asyncio, sys, distributed
async def main():
    on_loopback = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0")
    async with distributed.Worker(sys.argv[1], nthreads=1, **on_loopback) as worker:
        await worker.finished()
asyncio.run(main())
"""


@pytest.fixture(scope="module")
def cluster():
    """A real scheduler and two worker processes, on loopback."""
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **on_loopback) as local:
        words = [sys.executable, "-c", START_WORKER, local.scheduler_address]
        workers = [subprocess.Popen(words, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with distributed.Client(local, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_target_that_dies_is_reported_and_the_cluster_lives(draw, cluster):
    address, workers = cluster
    with pytest.raises(TargetError, match="exited with code 5"):
        draw("os:_exit", 5, scheduler=address)
    assert [worker.poll() for worker in workers] == [None, None]


def test_a_shared_stream_is_noticed(draw, cluster):
    generator = np.random.default_rng(1)
    with pytest.raises(TargetError, match="same random stream"):
        draw(lambda _: generator.random(), scheduler=cluster[0])


def test_a_hang_leaves_nothing_on_the_cluster(draw, cluster):
    address, workers = cluster
    with pytest.raises(OutOfTime):
        draw(lambda x: time.sleep(x), 600, seconds=0.2, scheduler=address)
    assert [psutil.Process(worker.pid).children() for worker in workers] == [[], []]


def test_the_seed_decides_the_result_though_a_dask_worker_is_killed(cluster, tmp_path):
    """Last of its kind: the cluster keeps only one worker."""
    address, workers = cluster
    marker = tmp_path / "alive"
    pids = [worker.pid for worker in workers]
    jobs = [Job(n, 50, (7, n), list) for n in range(12)]

    def mechanism(x, rng):
        if x == 2 and marker.exists() and os.getppid() in pids:
            marker.unlink()
            os.kill(os.getppid(), signal.SIGKILL)
        return x + rng.random()

    marker.touch()
    with open_runner(mechanism, scheduler=address) as remote, open_runner(mechanism) as local:
        assert remote.run(jobs) == local.run(jobs)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}


def test_a_malformed_address(draw):
    with pytest.raises(InvalidArgument, match="cannot reach a Dask scheduler"):
        draw(abs, scheduler="nonsense://127.0.0.1:1")
