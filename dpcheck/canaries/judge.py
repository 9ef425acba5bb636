"""Whether so many right guesses about canaries refute a claim.

Assumes that each of m canaries was included by a fair coin of its own, and that r guesses were made
from the run's output alone. Assumes nothing of how the guesses depend on one another. Keeps true
that where the claim holds, and r or the number of wrong guesses is fixed beforehand, it is refuted
with chance at most `level`.

The argument. Let W count the right guesses, and p(w) = P(W = w). Fix a canary, a side s and a set A
of counts. "The guess for this canary is s, and the number of other right guesses is in A" is an
event of the output and the other coins, so the claim bounds its chance when the coin shows s by
B(its chance when the coin does not), for the claim's concave curve B. Average over canaries and
sides, and apply Jensen's inequality:

    Σ_A (w + 1) p(w + 1) / m  ≤  B(Σ_A (r − w) p(w) / m).                                  (*)

This is the inequality behind Mahloujifar, Melis and Chaudhuri, Auditing f-Differential Privacy in
One Run (arXiv 2410.22235). Each function below draws a bound on P(W ≥ v) from it.

A test may also go down a list of guesses, and stop before the (k + 1)-th wrong one. Let R be the
least r at which k wrong guesses refute the claim. The test refutes it only if the first R guesses
hold at most k wrong ones, and R is fixed.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaln, expit, log_expit, ndtr, ndtri

from dpcheck.claims.base import Floats

_ROUNDING = 1e-6
"""The share of a level that is given up, to outweigh rounding."""
_TINY = 1e-200
"""Tails are raised to this, so that none is lost to underflow."""


def chance_under_epsilon(epsilon: Floats, delta: float, m: int, r: Floats, v: Floats) -> Floats:
    """A bound on P(W ≥ v) under (ε, δ)-DP, for 1 ≤ v ≤ r.

    Let X be binomial, of r trials at odds e^ε, and

        g(w) = P(X > max(w, v − 1)) P(X ≤ min(w, v − 1)) / ((w + 1) P(X = w + 1)).

    It is not negative, and solves Stein's equation

        w g(w − 1) − e^ε (r − w) g(w) = [w ≥ v] − P(X ≥ v),

    so P(W ≥ v) − P(X ≥ v) = Σ g(w) ((w + 1) p(w + 1) − e^ε (r − w) p(w)). By (*) the positive
    brackets sum to at most mδ. The binomial law is log-concave, so g is largest at v − 1:

        P(W ≥ v) ≤ P(X ≥ v) + mδ · P(X ≥ v) P(X < v) / (v P(X = v)).

    With δ = 0 this is the bound of Steinke, Nasr and Jagielski (arXiv 2305.08846).
    """
    tail = betainc(v, r - v + 1, expit(epsilon))
    rest = betainc(r - v + 1, v, expit(-epsilon))
    log_point = v * log_expit(epsilon) + (r - v) * log_expit(-epsilon) - betaln(v, r - v + 1)
    peak = np.exp(np.minimum(np.log(np.maximum(tail * rest, _TINY)) - log_point, 0))
    # Where the tail underflows, its terms still fall at least as fast as a geometric series.
    ratio = np.exp(epsilon) * (r - v) / (v + 1)
    peak = np.minimum(peak, 1 / np.maximum(v * (1 - ratio), 1))
    chance: Floats = tail + m * delta * peak
    return chance


def refutes_epsilon(
    epsilon: Floats, r: Floats, v: Floats, level: Floats, *, m: int, delta: float
) -> NDArray[np.bool_]:
    chance = chance_under_epsilon(epsilon, delta, m, np.maximum(r, 1), np.maximum(v, 1))
    return (v > 0) & (chance <= level * (1 - _ROUNDING))


def refutes_mu(mu: Floats, r: Floats, v: Floats, level: Floats, *, m: int) -> NDArray[np.bool_]:
    """Under μ-GDP, by the recursion of Mahloujifar et al. All arrays are flat and of one length.

    Write u(i) = P(W ≥ i) and D(i) = Σ u(j) over j > i. For A = {i, i + 1, …}, (*) says

        (r − i) u(i) ≥ D(i) + m B⁻¹((i u(i + 1) + D(i)) / m),

    whose right side rises with every u. Suppose that u(v) ≥ level, and bound u(v − 1), u(v − 2), …
    from below in turn. If one exceeds 1, the supposition was false.
    """
    refuted, live = np.zeros(len(r), dtype=bool), np.flatnonzero(v > 0)
    tail, total = level[live] * (1 - _ROUNDING), np.zeros(len(live))
    # To give up refutes nothing. A tail that will pass 1 does so within a few deviations.
    for step in range(1, 50 + 4 * math.isqrt(m)):
        i, total = v[live] - step, total + tail
        least = ndtr(ndtri(np.minimum((i * tail + total) / m, 1)) - mu[live])
        below = (total + m * least) / (r[live] - i)
        refuted[live[below > 1]] = True
        rising = (tail < below) & (below <= 1) & (i > 0)
        live, tail, total = live[rising], below[rising], total[rising]
        if not len(live):
            break
    return refuted
