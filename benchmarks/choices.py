"""Verifies each selection and coin of the tests, and times it against a Laplace count."""

import sys
import time
from pathlib import Path

from dpcheck import verify

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "dpcheck" / "verification"))
from choice_styles import KEYS, PRIVATE


def count(rows, epsilon, rng):
    return len(rows) + rng.laplace(0, 1 / epsilon)


def timed(function, domain):
    start = time.perf_counter()
    result = verify(function, domain=domain, epsilon=1, seed=0)
    return result, time.perf_counter() - start


if __name__ == "__main__":
    _, unit = timed(count, KEYS)
    for name in sys.argv[1:] or PRIVATE:
        result, seconds = timed(*PRIVATE[name])
        print(f"{name:34}{result.verdict:9}{result.scope or '':18}{seconds / unit:5.1f} counts")
