"""The accuracy auditor: does a pattern matcher keep its guarantee on every text?"""

from dpcheck.accuracy.audit import audit_accuracy, replay
from dpcheck.accuracy.results import AccuracyResult, FailingText

__all__ = ["AccuracyResult", "FailingText", "audit_accuracy", "replay"]
