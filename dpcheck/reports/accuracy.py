"""Audits of accuracy and of samplers, as rows of a report."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from dpcheck.accuracy.results import ErrorResult
from dpcheck.reports.convert import Description, describe_accuracy

if TYPE_CHECKING:
    from dpcheck.goodness_of_fit.results import NoiseResult
    from dpcheck.matching.accuracy.results import AccuracyResult


def describe_either(result: ErrorResult | AccuracyResult) -> Description:
    if not isinstance(result, ErrorResult):
        return describe_accuracy(result)
    details = {
        **asdict(result.claim),
        "failure_lower": result.failure_lower,
        "failure_upper": result.failure_upper,
        "inputs": [asdict(each) for each in result.inputs],
        "witness": result.witness and result.witness.to_json(),
    }
    return Description(str(result.claim), result.evidence, details)


def describe_noise(result: NoiseResult) -> Description:
    details = {
        "departures": [each._asdict() for each in result.departures],
        "ranges": [each._asdict() for each in result.ranges],
        "reach": result.reach and result.reach._asdict(),
    }
    return Description(result.claim, result.evidence, details)
