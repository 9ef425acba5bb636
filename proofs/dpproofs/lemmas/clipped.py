"""The clipped method, which is not in the paper. K is its ceiling."""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant
from dpproofs.lemmas.strings import triangle
from dpproofs.terms import Quantity

LEMMAS = Chapter()


@LEMMAS.lemma(
    "two close windows force a self-overlap ≤ 2K",
    slip("a limit of 2K - 1", overlap_limit=lambda distance: 2 * distance - 1),
)
def overlap_lemma(a: Argument) -> None:
    """Where two windows overlap, the text lies between the pattern and its shift. If both are
    within K, the pattern differs from its shift in at most the limit that dpmatch tests. No
    smaller limit would do: a text can take any overlap's mismatches half and half."""
    ceiling, left, right = a.integers("K left right")
    overlap, left_part, right_part, holds = triangle(a, "overlap left_part right_part")
    a.assume(ceiling >= 0)
    limit = a.code.overlap_limit(ceiling)
    windows = [left_part <= left, left <= ceiling, right_part <= right, right <= ceiling]
    a.show("the self-overlap is within the limit", overlap <= limit, given=[holds, *windows])
    a.show("the limit splits into two halves within K", limit - limit // 2 <= ceiling)


@LEMMAS.lemma(
    "the same holds for a pattern of sets",
    slip("a limit of 2K - 1", overlap_limit=lambda distance: 2 * distance - 1),
    variant("counting the sets that differ", counts_unequal=True),
)
def set_overlap(a: Argument, counts_unequal: bool = False) -> None:
    """Let each position of the pattern be a set of symbols, and let the self-overlap count the
    places whose two sets are disjoint. There the text's symbol is outside one of them. So two
    windows within K keep the self-overlap within the limit, and the cap stands."""
    ceiling, overlap, left, right = a.integers("K overlap left right")
    in_left, in_right, disjoint, unequal = a.booleans("in_left in_right disjoint unequal")
    holds = a.induct(
        "each place that counts is a mismatch of one of the windows",
        lambda overlap, left, right: overlap <= left + right,
        state=(overlap, left, right),
        start=(0, 0, 0),
        after=(
            overlap + (unequal if counts_unequal else disjoint).indicator(),
            left + in_left.negated().indicator(),
            right + in_right.negated().indicator(),
        ),
        given=[disjoint.implies(unequal & (in_left & in_right).negated())],
    )
    within = overlap <= a.code.overlap_limit(ceiling)
    close = [left <= ceiling, right <= ceiling]
    a.show("the self-overlap is within the limit", within, given=[holds, *close])


def _spaced(a: Argument, room: Quantity, gap: Quantity, most: Quantity) -> None:
    """Starts from 0 to room - 1 that are `gap` or more apart number at most `most`."""
    taken, last, start = a.integers("taken last start")
    a.assume(room >= 1, gap >= 1)
    holds = a.induct(
        "each start lies a gap beyond the last",
        lambda taken, last: (
            (taken == 0) | ((taken >= 1) & last.between((taken - 1) * gap, room - 1))
        ),
        state=(taken, last),
        start=(0, 0),
        after=(taken + 1, start),
        given=[start.below(room), (taken >= 1).implies(start >= last + gap)],
    )
    a.order_products(most + 1, taken, gap)
    a.show("there are no more than the bound", taken <= most, given=[holds])
    a.show("that many fit", (most - 1) * gap < room)


@LEMMAS.lemma(
    "≤ cap close windows cover one position",
    slip("a cap of ⌊m/gap⌋", clipped_cap=lambda m, gap: m // gap),
)
def clipped_cap(a: Argument) -> None:
    """Of the m windows that cover a position, at most `cap` are `gap` or more apart, and that many
    can be."""
    m, gap = a.integers("m gap")
    _spaced(a, m, gap, a.code.clipped_cap(m, gap))


@LEMMAS.lemma(
    "a text has ≤ T windows within k",
    slip("⌊N/gap⌋ matches", most_matches=lambda windows, gap: windows // gap),
)
def clipped_matches(a: Argument) -> None:
    """Of all windows, at most T are `gap` or more apart, and that many can be. The union bound on
    misses is over these."""
    windows, gap = a.integers("windows gap")
    _spaced(a, windows, gap, a.code.most_matches(windows, gap))


@LEMMAS.lemma(
    "the clipped distances have L1 sensitivity ≤ cap",
    slip("no clipping", clip=lambda distance, ceiling: distance),
    slip("a cap too small", clipped_cap=lambda m, gap: (m - 1) // gap),
)
def clipped_sensitivity(a: Argument) -> None:
    """Walk along the windows of two texts that differ in one position. Distances change as
    distance-sensitivity allows, and windows within K are `gap` apart, by overlap-lemma. Then the
    changes of all clipped distances add up to at most `cap`."""
    m, gap, ceiling, changed = a.integers("m gap K changed")
    window, d, other_d = a.integers("window d other_d")
    total, last, last_d = a.integers("total last last_d")
    a.assume(gap.between(1, m), ceiling >= 0)
    first = changed - m + 1
    change = abs(a.code.clip(d, ceiling) - a.code.clip(other_d, ceiling))
    moved = change > 0
    neighbours = abs(d - other_d) <= window.between(first, changed).indicator()
    a.show("a clipped distance moves by at most 1", change <= 1, given=[neighbours])
    a.show("it moves only within K", d <= ceiling, other_d <= ceiling, given=[neighbours, moved])

    def packed(total: Quantity, last: Quantity, last_d: Quantity) -> Quantity:
        """`last` is the latest window that moved."""
        placed = last.between(first + (total - 1) * gap, changed)
        return (total == 0) | ((total >= 1) & placed & (last_d <= ceiling))

    both_close = (total >= 1) & (last_d <= ceiling) & (d <= ceiling)
    holds = a.induct(
        "each window that moves lies a gap beyond the last",
        packed,
        state=(total, last, last_d),
        start=(0, 0, 0),
        after=(total + change, moved.choose(window, last), moved.choose(d, last_d)),
        given=[neighbours, both_close.implies(window >= last + gap)],
    )
    cap = a.let("cap", a.code.clipped_cap(m, gap))
    a.order_products(cap + 1, total, gap)
    a.show("the sum is at most the cap", total <= cap, given=[holds])


@LEMMAS.lemma(
    "the clipped method's noise costs ε",
    slip("noise for one window", clipped_scale=lambda epsilon, cap: 1 / epsilon),
)
def clipped_budget(a: Argument) -> None:
    """Moving the clipped distances by `cap` in all lowers the noise's log density by at most ε, for
    any number of windows."""
    epsilon, cap, total, cost, noise, shift = a.reals("epsilon cap total cost noise shift")
    a.assume(epsilon > 0, cap >= 1)
    scale = a.code.clipped_scale(epsilon, cap)
    holds = a.induct(
        "the cost is at most the movement over the scale",
        lambda total, cost: cost <= total / scale,
        state=(total, cost),
        start=(0, 0),
        after=(total + abs(shift), cost + (abs(noise - shift) - abs(noise)) / scale),
    )
    a.show("the cost is at most ε", cost <= epsilon, given=[holds, total <= cap])
    a.show("no budget is left over", cap / scale == epsilon)


@LEMMAS.lemma(
    "an error needs noise past a margin",
    slip("a margin one too wide", miss_margin=lambda k, threshold: threshold - k + 2),
    slip("α one too small", clipped_max_distance=lambda ceiling: ceiling - 2),
)
def clipped_margins(a: Argument) -> None:
    """A window within k is missed, or one past the allowed distance is reported, only if its noise
    reaches the margin that the planner uses; at k and at K, exactly then."""
    k, threshold, ceiling, d, noise = a.integers("k threshold K d noise")
    a.assume(k >= 0, k < ceiling, d >= 0)
    reported = a.code.is_hit(a.code.clip(d, ceiling) + noise, threshold)
    lifts = noise >= a.code.miss_margin(k, threshold)
    a.show("a miss needs noise past its margin", reported | lifts, given=[d <= k])
    a.show("at k that noise is enough", reported != lifts, given=[d == k])
    too_far = d > a.code.clipped_max_distance(ceiling)
    a.show("too far means at the ceiling", too_far == (a.code.clip(d, ceiling) == ceiling))
    pulls = -noise >= a.code.false_margin(ceiling, threshold)
    a.show("a false hit needs noise past its margin", reported == pulls, given=[too_far])


@LEMMAS.lemma(
    "the gram filter keeps every close window",
    slip("⌊m/gram⌋ whole grams", whole_grams=lambda m, gram: m // gram),
    slip("sets taken for plain symbols", clean_grams=lambda held, K, sets: held - K + 1),
)
def gram_filter(a: Argument) -> None:
    """Cut the text into grams. Every window holds the number of whole ones that the filter counts
    on, and some window holds no more. Under the ceiling, as many as it asks for have neither a
    mismatch nor a set of symbols under them, and no more need to."""
    m, gram, lead, ceiling = a.integers("m gram lead K")
    grams, clean, d, mismatches = a.integers("grams clean d mismatches")
    sets, more_sets = a.integers("sets more_sets")
    a.assume(gram.between(1, m), ceiling >= 1)
    held = a.code.whole_grams(m, gram)
    a.show("after any lead, the grams fit", lead + held * gram <= m, given=[lead.below(gram)])
    a.show("after the longest lead, no more do", gram - 1 + (held + 1) * gram > m)
    holds = a.induct(
        "a mismatch or a set spoils one gram at most",
        lambda grams, clean, d, sets: clean + d + sets >= grams,
        state=(grams, clean, d, sets),
        start=(0, 0, 0, 0),
        after=(
            grams + 1,
            clean + (mismatches + more_sets == 0).indicator(),
            d + mismatches,
            sets + more_sets,
        ),
        given=[mismatches >= 0, more_sets >= 0],
    )
    asked = a.code.clean_grams(held, ceiling, sets)
    close = [holds, grams == held, d < ceiling]
    a.show("a close window has enough clean grams", clean >= asked, given=close)
    a.show("it can have no more", asked == held - (ceiling - 1) - sets)


@LEMMAS.lemma(
    "the gram filter measures the right windows",
    slip("a lost aligned window", gram_windows=lambda start, gram: (start - gram + 1, start - 1)),
)
def gram_windows(a: Argument) -> None:
    """Every window has a first whole gram, and the windows that are measured for a gram are
    exactly those in which it is the first whole one."""
    window, gram, start = a.integers("window gram start")
    a.assume(window >= 0, gram >= 1)
    measured = window.between(*a.code.gram_windows(start, gram))
    a.show("a gram's windows have a lead under one gram", measured == (start - window).below(gram))
    own = a.let("own", (window + gram - 1) // gram)
    a.show("every window is some gram's", window.between(*a.code.gram_windows(own * gram, gram)))
