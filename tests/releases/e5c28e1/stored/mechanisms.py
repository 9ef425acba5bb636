"""The stored report and witness beside this file are about these. All but `count` leak."""

import pandas as pd
from hypothesis import strategies as st

import dpcheck

VISITS = dpcheck.Tables({"cost": st.integers(0, 10)}, user="user")


def count(rows, epsilon, rng):
    return len(rows) + rng.laplace(0, 1 / epsilon)


def thin(x, rng):
    return x[0] + rng.laplace(0, 0.3)


def best_score(scores, epsilon, rng):
    return (scores + rng.laplace(0, 2 / epsilon, size=len(scores))).max()


def gaussian(x, rng, size, sigma):
    return x[0] + rng.normal(0, sigma, size)


def bins(rows, size=3):
    return [rows.count(value) for value in range(size)]


def spending(frame):
    return pd.DataFrame({"total": [frame.cost.sum()]})


def test_bins():
    rows = dpcheck.Datasets(st.integers(0, 2))
    dpcheck.assert_private(bins, rho=0.5, domain=rows, batched=False, seed=0)
