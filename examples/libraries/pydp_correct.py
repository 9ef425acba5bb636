"""python-dp 1.1.5: two mechanisms that keep their claim."""

from hypothesis import strategies as st
from pydp.algorithms.laplacian import Count
from pydp.algorithms.numerical_mechanisms import LaplaceMechanism

from dpcheck import Datasets, Vectors, audit

laplace = LaplaceMechanism(epsilon=1, sensitivity=1)

for name, mechanism, domain in [
    ("LaplaceMechanism", lambda x: laplace.add_noise(float(x[0])), Vectors(1)),
    ("Count", lambda rows: Count(epsilon=1).quick_result(rows), Datasets(st.integers(0, 100))),
]:
    result = audit(mechanism, epsilon=1, domain=domain, seconds=20)
    print(name, result, sep="\n")
    assert result.verdict == "not_refuted"
