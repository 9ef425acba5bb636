"""Exact output distributions of the bundled algorithms, at their released path."""

from dpcheck.matching.exact import *  # noqa: F403
from dpcheck.matching.exact import __all__ as __all__
