"""Lemmas about dpmatch, checked by Z3 on dpmatch's own arithmetic."""

from dpproofs.assumptions import ASSUMPTIONS
from dpproofs.checker import Outcome, prove
from dpproofs.lemmas import LEMMAS
from dpproofs.smtlib import to_smtlib

__all__ = ["ASSUMPTIONS", "LEMMAS", "Outcome", "prove", "to_smtlib"]
