"""Exact output distributions of the bundled algorithms, and the lower bound on their error."""

from dpcheck.matching.exact.bound import conflict, lower_bound, paper_lower_bound
from dpcheck.matching.exact.distributions import below_threshold, log_distribution
from dpcheck.matching.exact.failure import failure_probability, true_alpha
from dpcheck.matching.exact.loss import Loss, privacy_loss, worst_pair
from dpcheck.matching.exact.optimum import least_failure
from dpcheck.matching.exact.packings import Packing, packing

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
