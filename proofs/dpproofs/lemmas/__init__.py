"""Every lemma, in the order of the paper."""

from dpproofs.lemma import Lemma
from dpproofs.lemmas import (
    accuracy,
    blocks,
    cases,
    clipped,
    exponential,
    packing,
    periods,
    privacy,
    strings,
)

_CHAPTERS = (blocks, strings, periods, privacy, accuracy, cases, packing, clipped, exponential)

LEMMAS: tuple[Lemma, ...] = tuple(lemma for chapter in _CHAPTERS for lemma in chapter.LEMMAS)
