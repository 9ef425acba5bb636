"""Leaky on purpose: the stored report and witness beside this file are about these."""

from hypothesis import strategies as st

import dpcheck


def mean(ages, *, rng):
    return round(sum(ages) / len(ages) + rng.laplace(0, 120))


def textbook_laplace(x, *, rng, size):
    return x[0] + rng.laplace(0, 1, size)


def cells(x, *, rng):
    return {"cells": (x + rng.laplace(0, 0.4, len(x))).round().tolist(), "label": "counts"}


def message(rows):
    return f"{len(rows)} rows"


def find(text, pattern, k):
    return text.find(pattern)


def blind(text, pattern, k):
    return None


def test_mean():
    dpcheck.assert_private(mean, epsilon=1, domain=dpcheck.Datasets(st.integers(0, 120)), seed=0)
