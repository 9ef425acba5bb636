"""The IUPAC codes for bases. U is read as T, so it has no entry."""

from collections.abc import Hashable

from dpmatch import OneOf

BASES = "ACGT"
AMBIGUITY_CODES = {
    "R": "AG",
    "Y": "CT",
    "K": "GT",
    "M": "AC",
    "S": "CG",
    "W": "AT",
    "B": "CGT",
    "D": "AGT",
    "H": "ACT",
    "V": "ACG",
    "N": "ACGT",
}
INOSINE = "I"
"""It pairs with every base, so in a probe it stands for N."""
LONGEST_PEPTIDE_OF_BASES = 11
_GAP = "-"
_COMPLEMENTS = str.maketrans("ACGTRYKMBVDH", "TGCAYRMKVBHD")
# A primer has a few ambiguity codes; many words and peptides have little else.
_LEAST_SHARE_OF_BASES = 2 / 3


def as_dna(letters: str) -> str:
    return letters.replace("U", "T")


def first_stranger(letters: str) -> str | None:
    """A letter that is neither a base, an ambiguity code, inosine nor a gap."""
    return min(set(letters) - {*BASES, "U", *AMBIGUITY_CODES, INOSINE, _GAP}, default=None)


def share_of_bases(letters: str) -> float:
    return sum(map(letters.count, BASES + "UN")) / max(len(letters), 1)


def look_like_nucleotides(letters: str) -> bool:
    # With an I, short runs of these letters are words, such as "acting".
    if INOSINE in letters and len(letters) <= LONGEST_PEPTIDE_OF_BASES:
        return False
    return first_stranger(letters) is None and mostly_bases(letters)


def mostly_bases(letters: str) -> bool:
    return share_of_bases(letters.replace(INOSINE, "N")) > _LEAST_SHARE_OF_BASES


def reverse_complement(dna: str) -> str:
    return dna[::-1].translate(_COMPLEMENTS)


def with_sets(dna: str) -> list[Hashable]:
    """Each code matches its bases, and the codes that stand for none but those."""
    sets = {
        code: OneOf([*bases, *(c for c, some in AMBIGUITY_CODES.items() if {*some} <= {*bases})])
        for code, bases in AMBIGUITY_CODES.items()
    }
    return [sets.get(letter, letter) for letter in dna.replace(INOSINE, "N")]
