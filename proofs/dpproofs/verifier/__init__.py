"""Proves a plain Python function differentially private, from its source."""

from dpproofs.verifier.outcome import (
    Counterexample,
    Failed,
    Obligation,
    Outcome,
    Place,
    Proved,
    Step,
    Unknown,
)
from dpproofs.verifier.problem import Claim, Neighbours, Number, Problem, Row
from dpproofs.verifier.prover import prove, unsupported

__all__ = [
    "Claim",
    "Counterexample",
    "Failed",
    "Neighbours",
    "Number",
    "Obligation",
    "Outcome",
    "Place",
    "Problem",
    "Proved",
    "Row",
    "Step",
    "Unknown",
    "prove",
    "unsupported",
]
