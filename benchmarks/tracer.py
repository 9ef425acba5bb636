"""What tracing costs: the CPU time of a whole trace, over that of the same calls untraced.

    python benchmarks/tracer.py
    python benchmarks/tracer.py memory    # the peak of a long trace, over that of a plain call

Pipelines whose library is not installed are left out.
"""

import resource
import runpy
import sys
import time
from itertools import islice
from pathlib import Path
from random import Random

import numpy as np
from hypothesis import strategies as st

import dpcheck
from dpcheck.targets.copies import copier

CALLS = 1000
LISTED_PAIRS = 100
EXAMPLES = Path(__file__).parents[1] / "examples" / "tracing"


def count(rows, rng):
    return len(rows) + rng.laplace()


def logistic_regression(rows, rng):
    table = np.array(rows).reshape(-1, 3)
    features, labels, weights = table[:, :2], table[:, 2] > 0, np.zeros(2)
    for _ in range(10):
        gradients = (1 / (1 + np.exp(-features @ weights)) - labels)[:, None] * features
        gradients /= np.maximum(1, np.linalg.norm(gradients, axis=1, keepdims=True))
        weights -= 0.01 * (gradients.sum(axis=0) + rng.normal(0, 4, 2))
    return weights


def pipelines():
    rows = dpcheck.Datasets(st.tuples(*[st.floats(-3, 3)] * 3))
    yield "a noisy count", count, rows, {"epsilon": 1}
    yield "DP-SGD in NumPy", logistic_regression, rows, {"mu": 1}
    if names := example("pandas_group_by", "pandas"):
        yield "pandas group-by", names["mean_spend"], names["DOMAIN"], {"epsilon": 1}
    if names := example("diffprivlib_tools", "diffprivlib"):
        for tool in ("mean", "histogram", "median"):
            function = names["PIPELINES"][tool]
            yield f"diffprivlib's {tool}", without_rng(function), names["DOMAIN"], {"epsilon": 1}
    if names := example("dp_sgd", "torch"):
        claim = {"epsilon": 1.8, "delta": 1e-5}
        yield "DP-SGD in PyTorch", without_rng(names["train"]), names["DOMAIN"], claim


def example(name, library):
    try:
        __import__(library)
    except ImportError:
        print(f"left out: {name}, which needs {library}")
        return None
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def without_rng(function):
    return lambda data, rng: function(data)


def measure(function, domain, claim):
    """The CPU seconds of a plain call, and how many times as long a traced one takes."""
    inputs = []

    def noting(data, rng):
        inputs.append(copier(data)())
        return function(data, rng)

    settings = {"domain": domain, "samples": CALLS, "seed": 0, **claim}
    dpcheck.trace(noting, **settings)  # Also pays for imports and for the domain's rows.
    started = time.process_time()
    result = dpcheck.trace(function, **settings)
    traced = (time.process_time() - started) / result.calls_used
    assert result.verdict == "accounted", result

    rng = np.random.default_rng(0)
    started = time.process_time()
    for data in inputs:
        function(data, rng)
    plain = (time.process_time() - started) / len(inputs)
    return plain, traced / plain


def first_pairs(domain):
    """Listing the pairs beforehand leaves out what the domain takes to suggest them."""
    pairs = islice(filter(domain.holds, domain.starts(Random(0))), LISTED_PAIRS)
    return dpcheck.Pairs([(pair.first, pair.second) for pair in pairs])


def long_descent(rows, rng):
    weights = np.zeros(100_000)
    for _ in range(100):
        gradient = len(rows) * np.cos(weights) / np.sqrt(weights.size)
        weights -= 0.01 * (gradient + rng.normal(0, 10, weights.size))
    return weights


def memory():
    settings = {"domain": dpcheck.Pairs([([], [0])]), "mu": 1, "samples": 12, "seed": 0}
    dpcheck.trace(count, **settings)  # Pays for the imports.
    long_descent([0], np.random.default_rng(0))
    plain = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = dpcheck.trace(long_descent, **settings)
    assert result.verdict == "accounted", result
    traced = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"100 steps on 100,000 weights: {traced / plain:.2f} times the peak of a plain call")


if __name__ == "__main__" and sys.argv[1:] == ["memory"]:
    memory()
elif __name__ == "__main__":
    cases = list(pipelines())
    print("| Pipeline | Plain call (ms) | Ratio, on given pairs | Ratio, searching the domain |")
    print("|---|---|---|---|")
    for name, function, domain, claim in cases:
        plain, given = measure(function, first_pairs(domain), claim)
        _, searching = measure(function, domain, claim)
        print(f"| {name} | {1e3 * plain:.3f} | {given:.1f} | {searching:.1f} |", flush=True)
