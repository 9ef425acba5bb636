"""The lower bounds' packing.

A filler is everywhere but in the slots. A slot holds the pattern with its first symbols blanked by
the filler: k of them in a match, and more in a decoy. Each text has one match.
"""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant
from dpproofs.lemmas.strings import mismatch
from dpproofs.terms import Quantity

LEMMAS = Chapter()


@LEMMAS.lemma(
    "the packing's intervals are disjoint",
    slip("slots in the odd blocks too", packing_start=lambda slot, m: m * slot),
)
def packing_disjoint(a: Argument) -> None:
    """A slot's interval holds exactly the windows that meet the slot, and no window is in two
    intervals."""
    m, slot, other, window = a.integers("m slot other window")
    a.assume(m >= 1, slot >= 0, other > slot)
    start = a.code.packing_start(slot, m)
    inside = window.between(*a.code.packing_interval(slot, m))
    meets = (window + m > start) & (window < start + m)
    a.show("the interval is the windows that meet the slot", inside == meets)
    elsewhere = window.between(*a.code.packing_interval(other, m))
    a.show("no window is in two", elsewhere.negated(), given=[inside])


@LEMMAS.lemma(
    "the text has room for ⌈⌊n/m⌋/2⌉ slots",
    slip("n/2m slots, rounded up", packing_slots=lambda n, m: -(-n // (2 * m))),
)
def packing_slots(a: Argument) -> None:
    """The slots are the paper's even blocks, and exactly those that fit in the text are counted,
    whether or not m divides n."""
    n, m, slot = a.integers("n m slot")
    a.assume(m.between(1, n), slot >= 0)
    start = a.code.packing_start(slot, m)
    a.show("slots are the even blocks", start == (2 * slot) * m)
    slots = a.let("slots", a.code.packing_slots(n, m))
    a.order_products(slot + 1, slots, m)
    a.order_products(slots, slot, m)
    a.show("those that fit are counted", (slot < slots) == (start + m <= n))


@LEMMAS.lemma(
    "packing texts are 2α + 2 apart",
    slip("a decoy with one more blank", packing_blanks=lambda k, alpha: k + alpha + 2),
)
def packing_close(a: Argument) -> None:
    """A match is k from the pattern, a decoy k + α + 1, and the two are α + 1 apart. Two texts
    differ in two slots, so they are 2α + 2 apart. Places where the pattern has the filler are alike
    in all three, and are not counted."""
    k, alpha, read, match_d, decoy_d, apart = a.integers("k alpha read match_d decoy_d apart")
    symbol, filler = a.integers("symbol filler")
    a.assume(k >= 0, alpha >= 0)
    blanks = a.code.packing_blanks(k, alpha)
    match, decoy = (read < k).choose(filler, symbol), (read < blanks).choose(filler, symbol)

    def counted(read: Quantity, match_d: Quantity, decoy_d: Quantity, apart: Quantity) -> Quantity:
        def so_far(limit: Quantity) -> Quantity:
            return (read < limit).choose(read, limit)

        blanked = (match_d == so_far(k)) & (decoy_d == so_far(blanks))
        return (apart == decoy_d - match_d) & blanked

    holds = a.induct(
        "the distances count the blanks",
        counted,
        state=(read, match_d, decoy_d, apart),
        start=(0, 0, 0, 0),
        after=(
            read + 1,
            match_d + mismatch(match, symbol),
            decoy_d + mismatch(decoy, symbol),
            apart + mismatch(match, decoy),
        ),
        given=[symbol != filler],
    )
    whole = [holds, read >= blanks]
    a.show("a match is within k", match_d == k, given=whole)
    a.show("two texts are 2α + 2 apart", apart + apart == 2 * alpha + 2, given=whole)


@LEMMAS.lemma(
    "outside its interval, no window is allowed",
    slip("a decoy with one blank fewer", packing_blanks=lambda k, alpha: k + alpha),
    variant("a filler that may occur in the pattern (erratum 8)", counts_filler=True),
)
def packing_far(a: Argument, counts_filler: bool = False) -> None:
    """A window that misses the match meets at most one decoy, by packing-disjoint. So it has no
    more symbols other than the filler than a decoy, and however it is shifted, it is past k + α."""
    k, alpha, wanted, present, d = a.integers("k alpha wanted present d")
    in_pattern, in_window, filler = a.integers("in_pattern in_window filler")
    a.assume(k >= 0, alpha >= 0)
    holds = a.induct(
        "a symbol that the window lacks is a mismatch",
        lambda wanted, present, d: d >= wanted - present,
        state=(wanted, present, d),
        start=(0, 0, 0),
        after=(
            wanted + (1 if counts_filler else mismatch(in_pattern, filler)),
            present + mismatch(in_window, filler),
            d + mismatch(in_pattern, in_window),
        ),
    )
    decoy = present <= wanted - a.code.packing_blanks(k, alpha)
    a.show("the window is past k + α", d > k + alpha, given=[holds, decoy])


@LEMMAS.lemma(
    "a report needs twice the distance to a midpoint",
    slip("an α one larger", midpoint_alpha=lambda changes: 2 * changes - 1),
    slip("each pair counted from both ends", midpoint_edges=lambda slots: slots),
)
def packing_midpoint(a: Argument) -> None:
    """Fill each of J slots with a match or a decoy, in every way. If each two texts that differ in
    one slot get each other's report with chances that add up to `confusion`, and no text fails
    with a chance over β, then (J/2)·confusion ≤ β. Exactly if α is under the bound for h changes,
    some text is fewer than h changes from both. Group privacy then gives the confusion."""
    k, alpha, changes, restored = a.integers("k alpha h restored")
    slots, texts, pairs, confusion, beta = a.reals("J texts pairs confusion beta")
    a.assume(k >= 0, alpha >= 0, changes >= 1)
    holds = a.induct(
        "one more slot doubles the texts and the pairs, and joins each text to its copy",
        lambda slots, texts, pairs: (texts >= 1) & (pairs == a.code.midpoint_edges(slots) * texts),
        state=(slots, texts, pairs),
        start=(0, 1, 0),
        after=(slots + 1, 2 * texts, 2 * pairs + texts),
    )
    a.show(
        "the confusion fits within β",
        a.code.midpoint_edges(slots) * confusion <= beta,
        given=[holds, pairs * confusion <= texts * beta],
    )
    apart = a.code.packing_blanks(k, alpha) - k
    too_small = alpha < a.code.midpoint_alpha(changes)

    def close_to_both(restored: Quantity) -> Quantity:
        return restored.below(changes) & restored.between(apart - changes + 1, apart)

    a.show("under the bound, the midpoint is close", close_to_both(apart // 2), given=[too_small])
    a.show("at the bound, no text is", too_small, given=[close_to_both(restored)])
