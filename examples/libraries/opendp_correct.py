"""OpenDP 0.16.0: four mechanisms that keep the claim of their own privacy map."""

import opendp.prelude as dp

from dpcheck import Pairs, Vectors, audit

dp.enable_features("contrib")
ints, floats = dp.atom_domain(T=int), dp.atom_domain(T=float, nan=False)
whole = dp.m.make_laplace(ints, dp.absolute_distance(T=int), scale=1.0)
real = dp.m.make_laplace(floats, dp.absolute_distance(T=float), scale=1.0)
answer = dp.m.make_randomized_response_bool(0.75)
best = dp.m.make_noisy_max(dp.vector_domain(ints), dp.linf_distance(T=int), dp.max_divergence(), 2)

for name, mechanism, epsilon, domain in [
    ("integer Laplace", lambda x: whole(int(x[0])), whole.map(1), Vectors(1)),
    ("float Laplace", lambda x: real(float(x[0])), real.map(1.0), Vectors(1)),
    ("randomised response", answer, answer.map(1), Pairs([(False, True)])),
    ("noisy max", lambda x: best(list(map(int, x))), best.map(1), Vectors(3, differ="all")),
]:
    result = audit(mechanism, epsilon=epsilon, domain=domain, seconds=20)
    print(name, result, sep="\n")
    assert result.verdict == "not_refuted"
