"""The search for the shortest approximate period."""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant
from dpproofs.lemmas.strings import mismatch

LEMMAS = Chapter()


@LEMMAS.lemma(
    "at most one period candidate fits",
    slip("2·tolerance blocks suffice", majority_blocks=lambda tolerance: 2 * tolerance),
)
def period_unique(a: Argument) -> None:
    """Cut the pattern into blocks of one length, at least as many as the search looks at. At most
    one string equals all but `tolerance` of them. Integers stand for strings of that length."""
    tolerance, candidate, rival, block = a.integers("tolerance candidate rival block")
    blocks, misses, rival_misses = a.integers("blocks misses rival_misses")
    a.assume(tolerance >= 0)
    holds = a.induct(
        "each block misses one of two different strings",
        lambda blocks, ours, theirs: (candidate != rival).implies(ours + theirs >= blocks),
        state=(blocks, misses, rival_misses),
        start=(0, 0, 0),
        after=(
            blocks + 1,
            misses + mismatch(block, candidate),
            rival_misses + mismatch(block, rival),
        ),
    )
    both_fit = [holds, misses <= tolerance, rival_misses <= tolerance]
    needed = a.code.majority_blocks(tolerance)
    a.show("two that fit are equal", candidate == rival, given=[*both_fit, blocks >= needed])
    a.show("no fewer blocks would do", needed - 1 <= tolerance + tolerance)


@LEMMAS.lemma(
    "a column's majority is the period's symbol",
    slip("a vote among 2·tolerance", majority_blocks=lambda tolerance: 2 * tolerance),
)
def period_majority(a: Argument) -> None:
    """If the pattern is within `tolerance` of a periodic string, the period's symbol has more than
    half the votes in each column of the blocks that the search looks at."""
    tolerance, votes, against, mismatches = a.integers("tolerance votes against mismatches")
    symbol, right, elsewhere = a.integers("symbol right elsewhere")
    wrong = mismatch(symbol, right)
    holds = a.induct(
        "each vote against is a mismatch",
        lambda votes, against, mismatches: against.between(0, votes) & (against <= mismatches),
        state=(votes, against, mismatches),
        start=(0, 0, 0),
        after=(votes + 1, against + wrong, mismatches + wrong + elsewhere),
        given=[elsewhere >= 0],
    )
    counted = [holds, mismatches <= tolerance, votes == a.code.majority_blocks(tolerance)]
    a.show("the right symbol has a majority", votes - against > against, given=counted)


@LEMMAS.lemma(
    "the search reaches every period that counts",
    slip("a search up to m/128k", period_search_limit=lambda m, k: m // (128 * k)),
)
def period_search_range(a: Argument) -> None:
    """The search goes up to the longest period that one of the cases can accept, and no further."""
    m, k, period, deviation = a.integers("m k period deviation")
    (slack,) = a.reals("L")
    a.assume(k >= 1, m >= 1, period >= 1, deviation >= 0, slack > 0)
    searched = period <= a.code.period_search_limit(m, k)
    periodic = a.code.is_periodic(m, k, slack, period, deviation)
    repetitive = a.code.is_repetitive(m, k, period, deviation)
    a.show("an accepted period is searched", searched, given=[periodic | repetitive])
    lenient = a.code.is_periodic(m, k, 0, period, 0)
    a.show("a searched period can be accepted", lenient, given=[searched])


@LEMMAS.lemma(
    "the least close shift is the only one to try",
    slip("a search up to m/8k", period_search_limit=lambda m, k: m // (8 * k)),
    variant("eight times the repeats", factor=8),
)
def period_first_shift(a: Argument, factor: int = 1) -> None:
    """Let a period in the searched range fit, and let a shift no longer than it have a self-overlap
    within the limit. Then the pattern has enough blocks for the vote, and more whole repeats past
    the shift than places where the periodic string can differ from its shift. So one repeat has
    none, and the shift is a period too; that last step is left to the reader."""
    m, k, period, shift = a.integers("m k period shift")
    a.assume(k >= 1, shift.between(1, period), period <= a.code.period_search_limit(m, k))
    tolerance = a.code.period_tolerance(k)
    a.show("the vote fits in the pattern", a.code.majority_blocks(tolerance) * period <= m)
    places = factor * (a.code.overlap_limit(tolerance) + 2 * tolerance)
    a.show("repeats outnumber the differences", (places + 1) * period <= m - shift)
