"""How close the ends of `measure` come in its 30 seconds, beside the true ε where that is known."""

import numpy as np

import dpcheck
from dpcheck.claims.tradeoffs import gaussian_epsilon

ONE, SCORES = dpcheck.Vectors(1), dpcheck.Vectors(5, differ="all")


def laplace(x, rng):
    return x[0] + rng.laplace(0, 1)


def gaussian(x, rng):
    return x[0] + rng.normal(0, 2)


def exponential(scores, rng):
    weights = np.exp((scores - scores.max()) / 2)
    return rng.choice(len(scores), p=weights / weights.sum())


def sparse_vector(queries, rng):
    bar = rng.laplace(0, 2)
    for position, query in enumerate(queries):
        if query + rng.laplace(0, 4) >= bar:
            return position
    return None


CASES = [
    (laplace, ONE, 0.0, 1.0),
    *((gaussian, ONE, delta, gaussian_epsilon(0.5, delta)) for delta in (1e-2, 1e-5, 1e-9)),
    (exponential, SCORES, 0.0, 1.0),
    (sparse_vector, SCORES, 0.0, None),
]

if __name__ == "__main__":
    print("| Mechanism | δ | True ε | Lower | By sampling | Upper | Rests on |")
    for function, domain, delta, true in CASES:
        result = dpcheck.measure(function, domain=domain, delta=delta, seed=0)
        ends = result.lower, result.results["audit"].lower, result.upper
        cells = [function.__name__, f"{delta:g}", f"{true:.3f}" if true else "at most 1"]
        cells += [*(f"{end:.3f}" for end in ends), result.upper_rests_on]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
