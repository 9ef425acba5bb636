"""Exact (Clopper-Pearson) one-sided bounds on a probability."""

from scipy.special import betainccinv, betaincinv


def lower_bound(hits: int, trials: int, error: float) -> float:
    """Exceeds the true probability in at most a share `error` of experiments."""
    return float(betaincinv(hits, trials - hits + 1, error)) if hits else 0.0


def upper_bound(hits: int, trials: int, error: float) -> float:
    """Falls below the true probability in at most a share `error` of experiments."""
    return float(betainccinv(hits + 1, trials - hits, error)) if hits < trials else 1.0
