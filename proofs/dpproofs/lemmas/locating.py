"""Locating by a set of windows that do not overlap, which is not in the paper."""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant

LEMMAS = Chapter()


@LEMMAS.lemma(
    "one symbol moves a set's score by at most 1",
    slip("windows that share a symbol", last_clear=lambda start, m: start - m + 1),
)
def disjoint_sensitivity(a: Argument) -> None:
    """Add a set's windows in order, on any strand, each clear of the one before. By
    distance-sensitivity a window's score moves by at most 1, and only if it covers the changed
    symbol. At most one does, so exponential-budget applies. A cap on scores moves them no more."""
    m, symbol, last, start, covering = a.integers("m symbol last start covering")
    moved, change, score, cap = a.reals("moved change score cap")
    a.assume(m >= 1)
    covers = symbol.between(start, start + m - 1).indicator()
    holds = a.induct(
        "at most one window covers the symbol",
        lambda total, count, end: (
            (abs(total) <= count) & ((count == 0) | ((count == 1) & (symbol < end + m)))
        ),
        state=(moved, covering, last),
        start=(0, 0, -m),
        after=(moved + change, covering + covers, start),
        given=[last <= a.code.last_clear(start, m), abs(change) <= covers],
    )
    a.show("the score moves by at most 1", abs(moved) <= 1, given=[holds])
    a.show("the next window overlaps", a.code.last_clear(start, m) + 1 + m > start)
    capped, other = ((each < cap).choose(each, cap) for each in (score, score + change))
    a.show("a cap moves a score no more", abs(capped - other) <= abs(change))


@LEMMAS.lemma(
    "the walk draws each set by its weight",
    slip("odds taken for a chance", stop_chance=lambda odds: odds),
    slip("overlapped windows forgotten", keep_chance=lambda weight, odds, growth: weight / odds),
)
def disjoint_recurrence(a: Argument) -> None:
    """Let U[i] = U[i-1]·(1 + odds). Suppose that a walk from any j < i gives each set with chance
    weight/U[j]. A set lacks window i, or is i and a set up to i - m, and either way the same holds
    at i. The chance to keep is at most 1 just if U[i] ≥ U[i-1] + w·U[i-m], and with equality no
    walk is rejected, so U is then the total weight."""
    before, clear, odds, weight, rest = a.reals("before clear odds weight rest")
    a.assume(clear > 0, before >= clear, odds > 0, weight > 0, rest > 0)
    here, stop = before * (1 + odds), a.code.stop_chance(odds)
    keep = a.code.keep_chance(weight, odds, before / clear)
    a.show("a set without the window", (1 - stop) * (rest / before) == rest / here)
    a.show("a set with the window", stop * keep * (rest / clear) == weight * rest / here)
    total = before + weight * clear
    a.show("an upper bound gives a chance", (keep <= 1) == (here >= total))
    a.show("the recurrence rejects nothing", (keep == 1) == (here == total))
    a.show("the weight is valid odds", keep <= 1, given=[odds >= weight])


@LEMMAS.lemma(
    "all matches are located at once",
    slip("β for every block", all_matches_odds=lambda beta, blocks: (beta, beta / (1 - beta))),
    variant("blocks of m + 1 windows", extra=1),
)
def all_matches_accuracy(a: Argument, extra: int = 0) -> None:
    """The windows of a block of m overlap, so a set has at most one. Given its other windows, that
    is drawn among "no" and those still clear, and a match that is not clear is overlapped. A block
    fails if it draws a far window, or "no" beside a clear match. That has at most the share
    β/blocks of the weight, where a window at k weighs 1."""
    m, windows, first, one, other = a.integers("m windows first one other")
    a.assume(m >= 1, windows >= 1)
    inside = [(one - first).below(m + extra), (other - first).below(m + extra)]
    a.show("a block's windows overlap", one > a.code.last_clear(other, m), given=inside)
    a.show("the blocks hold every window", a.code.most_matches(windows, m) * m >= windows)
    beta, blocks, share, no, far, near = a.reals("beta blocks share no far near")
    most_no, most_far = a.code.all_matches_odds(beta, blocks)
    a.assume(beta > 0, beta < 1, blocks >= 1, share * blocks == beta)
    limits = [most_no == share, most_far * (1 - share) == share]
    a.show("the limits are those for β/blocks", share > 0, share < 1, *limits)
    light = [share > 0, share < 1, no > 0, no <= share, far >= 0, far * (1 - share) <= share * no]
    allowed = share * (near + no + far)
    a.show("beside a clear match", no + far <= allowed, given=[*light, near >= 1])
    a.show("without one", far <= allowed, given=[*light, near >= 0])


@LEMMAS.lemma(
    "any one match is located",
    slip("β for each kind of failure", each_match_odds=lambda beta: (beta, beta)),
)
def each_match_accuracy(a: Argument) -> None:
    """Adding a match to the sets that do not overlap it gives other sets, 1/no times as heavy.
    Taking a far window out of the sets that hold it gives sets too, so all those with a far window
    weigh at most `far` times the total."""
    beta, no, far, missing, wrong = a.reals("beta no far missing wrong")
    most_no, most_far = a.code.each_match_odds(beta)
    a.assume(beta > 0, beta < 1)
    a.show("each kind of failure has half of β", 2 * most_no == beta, 2 * most_far == beta)
    a.assume(no > 0, no <= most_no, far.between(0, most_far), missing >= 0)
    a.show(
        "the two failures add up to at most β",
        missing + wrong <= beta,
        given=[missing + missing / no <= 1, wrong <= far],
    )
