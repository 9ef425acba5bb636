"""Every lemma, in the order of the paper."""

from dpproofs.lemma import Lemma
from dpproofs.lemmas import accuracy, blocks, cases, clipped, packing, periods, privacy, strings

_CHAPTERS = (blocks, strings, periods, privacy, accuracy, cases, packing, clipped)

LEMMAS: tuple[Lemma, ...] = tuple(lemma for chapter in _CHAPTERS for lemma in chapter.LEMMAS)
