"""Exact output distributions of the bundled algorithms, and the lower bound on their error."""

from dpcheck.exact.bound import conflict, lower_bound, paper_lower_bound
from dpcheck.exact.packings import Packing, packing

__all__ = ["Packing", "conflict", "lower_bound", "packing", "paper_lower_bound"]
