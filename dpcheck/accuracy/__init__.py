"""The accuracy audit, at its released path."""

from dpcheck.matching.accuracy.audit import audit_accuracy, replay
from dpcheck.matching.accuracy.results import AccuracyResult, FailingText

__all__ = ["AccuracyResult", "FailingText", "audit_accuracy", "replay"]
