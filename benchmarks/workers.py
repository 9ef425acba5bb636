"""What sampling costs: the overhead of a call and of a job, and the gain from more workers.

    python benchmarks/workers.py [--workers N] [--samples N] [--scheduler ADDRESS]

The speed-up is in wall time, start-up included, so it needs a quiet machine.
"""

import argparse
import sys
import time

import numpy as np

import dpcheck
from dpcheck.targets.jobs import Job
from dpcheck.targets.runners import open_runner

TARGET_SPEED_UP = 1.6


def constant(data):
    return 1.0


def slow_count(count, rng):
    """Geometric noise after a few milliseconds of work that holds the interpreter's lock."""
    sum(number * number for number in range(100_000))
    first, second = rng.geometric(1 - np.exp(-1), 2)
    return count + int(first - second)


def best_time(work, repeats=10):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def call_overhead(data, calls=10_000):
    bare = best_time(lambda: [constant(data) for _ in range(calls)])
    with open_runner(constant) as runner:
        return (best_time(lambda: runner.run([Job(data, calls, (0,), len)])) - bare) / calls


def job_overhead(jobs=32, **where):
    work = [Job(0, 1, (number,), len) for number in range(jobs)]
    with open_runner(constant, **where) as runner:
        return best_time(lambda: runner.run(work)) / jobs


def timed_audit(samples, **where):
    start = time.perf_counter()
    result = dpcheck.audit(
        slow_count, epsilon=1, domain=dpcheck.Pairs([(0, 1)]), samples=samples, seed=0, **where
    )
    return time.perf_counter() - start, result


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--samples", type=int, default=6000)
    parser.add_argument("--scheduler", help="also measure this Dask cluster")
    options = parser.parse_args()
    placements = {f"{options.workers} workers": {"workers": options.workers}}
    if options.scheduler:
        placements["Dask"] = {"scheduler": options.scheduler}

    inputs = {"a string": "abba", "an array": np.zeros(10), "a list": [0.5] * 20}
    for name, data in inputs.items():
        print(f"overhead of a call on {name}: {call_overhead(data) * 1e9:.0f} ns")
    for name, where in {"this process": {}, **placements}.items():
        print(f"overhead of a job in {name}: {job_overhead(**where) * 1e6:.0f} µs")

    alone, expected = timed_audit(options.samples)
    print(f"audit in this process: {alone:.1f} s")
    passed = True
    for name, where in placements.items():
        seconds, result = timed_audit(options.samples, **where)
        same = "the same result" if result == expected else "A DIFFERENT RESULT"
        print(f"audit in {name}: {seconds:.1f} s, {alone / seconds:.2f} times as fast, {same}")
        passed &= result == expected and alone / seconds >= TARGET_SPEED_UP
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
