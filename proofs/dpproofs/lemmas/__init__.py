"""Every lemma, in the order of the paper.

A lemma is a decorated function whose docstring is its statement. Z3's reasoning about products of
integers is heuristic, so write real numbers as reals, and supply a product with `order_products`.
Some steps say that a bound is tight or a constant is the paper's, so even a safe edit can fail.
"""

from dpproofs.lemma import Lemma
from dpproofs.lemmas import (
    accuracy,
    blocks,
    cases,
    clipped,
    exponential,
    locating,
    packing,
    periods,
    privacy,
    strings,
)

_CHAPTERS = (
    blocks,
    strings,
    periods,
    privacy,
    accuracy,
    cases,
    packing,
    clipped,
    exponential,
    locating,
)

LEMMAS: tuple[Lemma, ...] = tuple(lemma for chapter in _CHAPTERS for lemma in chapter.LEMMAS)
