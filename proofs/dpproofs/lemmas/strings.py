"""Hamming distances, by induction on the length. Integers stand for symbols of any alphabet."""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, variant
from dpproofs.terms import Quantity

LEMMAS = Chapter()


def mismatch(x: Quantity, y: Quantity) -> Quantity:
    """What one more pair of symbols adds to a distance."""
    return (x != y).indicator()


@LEMMAS.lemma("a window's distance has sensitivity 1", variant("sensitivity 0", sensitivity=0))
def distance_sensitivity(a: Argument, sensitivity: int = 1) -> None:
    """If two texts differ in one position, a window's distances to the pattern differ by at most
    1, and by nothing unless the window covers that position. Whether a symbol matches may
    depend on it in any way, so this holds for a pattern of sets too."""
    changed, read, d, other_d = a.integers("changed read d other_d")
    differs, other_differs = a.booleans("differs other_differs")

    def close(read: Quantity, d: Quantity, other_d: Quantity) -> Quantity:
        return (read >= 0) & (abs(d - other_d) <= sensitivity * changed.below(read).indicator())

    a.induct(
        "the distances differ only by the changed position",
        close,
        state=(read, d, other_d),
        start=(0, 0, 0),
        after=(read + 1, d + differs.indicator(), other_d + other_differs.indicator()),
        given=[(read != changed).implies(differs == other_differs)],
    )


def triangle(a: Argument, names: str) -> tuple[Quantity, Quantity, Quantity, Quantity]:
    """The distances X to Z, X to Y and Y to Z of three strings, and what is proved of them."""
    direct, first, second = a.integers(names)
    x, y, z = a.integers("x y z")
    holds = a.induct(
        "a detour is no shorter",
        lambda direct, first, second: (
            direct.between(0, first + second) & (first >= 0) & (second >= 0)
        ),
        state=(direct, first, second),
        start=(0, 0, 0),
        after=(direct + mismatch(x, z), first + mismatch(x, y), second + mismatch(y, z)),
    )
    return direct, first, second, holds


@LEMMAS.lemma("the triangle inequality holds", variant("a strict inequality", spare=1))
def triangle_inequality(a: Argument, spare: int = 0) -> None:
    """dist(X, Z) ≤ dist(X, Y) + dist(Y, Z) for strings of any one length."""
    xz, xy, yz, holds = triangle(a, "xz xy yz")
    a.show("dist(X, Z) ≤ dist(X, Y) + dist(Y, Z)", xz + spare <= xy + yz, given=[holds])
