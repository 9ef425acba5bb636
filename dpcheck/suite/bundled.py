"""The bundled mechanisms, at the path that saved reports name."""

from dpcheck.matching.suite.bundled import mechanisms

__all__ = ["mechanisms"]
