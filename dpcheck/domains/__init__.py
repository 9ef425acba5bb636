"""Which inputs count as neighbours, and where among them to look.

A verdict trusts the files of this folder: they say which pairs belong to a domain, and store them.
It trusts nothing in `suggestions/`, and nothing in `frame_text.py`, which only shows frames.
"""

from dpcheck.domains.base import Domain, Pair
from dpcheck.domains.datasets import Datasets
from dpcheck.domains.pairs import Pairs
from dpcheck.domains.tables import Tables
from dpcheck.domains.texts import Matching, Strings
from dpcheck.domains.vectors import Vectors

__all__ = ["Datasets", "Domain", "Matching", "Pair", "Pairs", "Strings", "Tables", "Vectors"]
