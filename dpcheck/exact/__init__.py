"""Exact output distributions of the bundled algorithms, and the lower bound on their error."""

from dpcheck.exact.bound import conflict, lower_bound, paper_lower_bound
from dpcheck.exact.distributions import below_threshold, log_distribution
from dpcheck.exact.failure import failure_probability, true_alpha
from dpcheck.exact.loss import Loss, privacy_loss, worst_pair
from dpcheck.exact.optimum import least_failure
from dpcheck.exact.packings import Packing, packing

__all__ = [
    "Loss",
    "Packing",
    "below_threshold",
    "conflict",
    "failure_probability",
    "least_failure",
    "log_distribution",
    "lower_bound",
    "packing",
    "paper_lower_bound",
    "privacy_loss",
    "true_alpha",
    "worst_pair",
]
