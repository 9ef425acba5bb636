"""The stakes that make wealth grow fastest if a forecast is right (Kelly's rule).

An error here costs samples, never validity: every `Stakes` is a fair bet.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import nnls

from dpcheck.auditing.judge.sequential_test import Stakes, returns
from dpcheck.claims import Claim
from dpcheck.core.outputs.columns.table import Floats

_NEWTON_STEPS = 8
_CONVERGED = 0.05
_DEEPEST_STEP = 0.8
"""The share of a payoff that one step may take away, which keeps every payoff positive."""


def best_stakes(claim: Claim, laws: Floats, first_share: float) -> tuple[Stakes | None, float]:
    """The stakes, and the expected logarithm of a sample's payoff; None if no bet gains."""
    chances = (laws * [[first_share], [1 - first_share]]).ravel()
    forward, backward = claim.inequalities(*laws), claim.inequalities(*laws[::-1])
    offered = returns(claim, forward, backward, first_share).reshape(-1, len(chances))
    broken = offered @ chances > 0
    if not broken[:-2].any():
        return None, 0.0
    broken[-2:] = True  # bets on the coin earn nothing, but they lower the variance
    amounts = np.zeros(len(offered))
    amounts[broken], growth = _maximise(offered[broken], chances)
    staked, cut = amounts[:-2] > 0, len(forward.scores)
    if not (growth > 0 and staked.any()):
        return None, 0.0
    forward, backward = forward.rows(staked[:cut]), backward.rows(staked[cut:])
    return Stakes(forward, backward, first_share, amounts[np.append(staked, [True, True])]), growth


@lru_cache(maxsize=64)
def greatest_growth(claim: Claim) -> float:
    """That of outputs which separate completely."""
    return best_stakes(claim, np.array([[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]]), 0.5)[1]


def _maximise(offered: Floats, chances: Floats) -> tuple[Floats, float]:
    """Newton's method; each step is a least-squares problem with no negative amount."""
    scales = np.sqrt(offered**2 @ chances)
    offered, roots = offered / scales[:, None], np.sqrt(chances)
    amounts, payoffs = np.zeros(len(offered)), np.ones(len(chances))
    for _ in range(_NEWTON_STEPS):
        try:
            target, _ = nnls((offered * roots / payoffs).T, roots * (2 - 1 / payoffs))
        except (RuntimeError, np.linalg.LinAlgError):
            break
        change = (target - amounts) @ offered / payoffs
        amounts += (target - amounts) * _DEEPEST_STEP / max(-change.min(), _DEEPEST_STEP)
        payoffs = 1 + amounts @ offered
        if np.abs(change).max() < _CONVERGED:
            break
    return amounts / scales, float(chances @ np.log(payoffs))
