"""The accuracy audit: how often an answer is further from the truth than is claimed."""

from dpcheck.accuracy.audit import audit_accuracy, replay
from dpcheck.accuracy.results import ErrorResult, FailingInput
from dpcheck.matching.accuracy.results import AccuracyResult, FailingText

__all__ = [
    "AccuracyResult",
    "ErrorResult",
    "FailingInput",
    "FailingText",
    "audit_accuracy",
    "replay",
]
