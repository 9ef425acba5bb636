"""Every formula for an index, a budget, a threshold or a case, written once.

The functions are pure and have no branches, so the same code runs on numbers, on arrays and on the
solver's terms: a lemma about one of them is a lemma about what ships. Logarithms are arguments.
As in the paper, n is the text's length, m the pattern's, and k the distance asked for.
"""

from typing import Any, TypeAlias

Term: TypeAlias = Any
"""A number, an array, or a solver's term with Python's operators."""


def larger(a: Term, b: Term) -> Term:
    """max for whole numbers."""
    return (a + b + abs(a - b)) // 2


def smaller(a: Term, b: Term) -> Term:
    """min for whole numbers."""
    return (a + b - abs(a - b)) // 2


def window_count(n: Term, m: Term) -> Term:
    """Windows start at 0 to n - m, and no further (erratum 7)."""
    return n - m + 1


def is_hit(noisy_distance: Term, noisy_threshold: Term) -> Term:
    return noisy_distance <= noisy_threshold


# Blocks. Both of the paper's families hold `stride` windows a block, and fewer in the last.


def stretch_windows(least: Term, stride: Term) -> Term:
    """A long text is searched so many windows at a time: whole blocks, or more would overlap."""
    return ((least - 1) // stride + 1) * stride


def periodic_stride(m: Term) -> Term:
    """The paper's ⌊m/2⌋ is 0 for m = 1 (erratum 5)."""
    return larger(m // 2, 1)


def counting_stride(m: Term) -> Term:
    return m


def block_count(n: Term, m: Term, stride: Term) -> Term:
    """Leaves out a last block that holds no window (erratum 4)."""
    return (n - m) // stride + 1


def block_start(block: Term, stride: Term) -> Term:
    return block * stride


def block_end(block: Term, n: Term, m: Term, stride: Term) -> Term:
    """One past the block's last symbol."""
    return smaller(block_start(block, stride) + stride + m - 1, n)


def text_position(start: Term, offset: Term) -> Term:
    """Where a window of the block at `start` lies in the text (erratum 3)."""
    return start + offset


def mirrored_start(position: Term, length: Term, m: Term) -> Term:
    """Where the window at `position` of a reversed block starts in the block itself."""
    return (length - 1) - position - (m - 1)


def progression_length(first: Term, last: Term, period: Term) -> Term:
    """How many positions Algorithm 2 reports; none if this is not positive."""
    return (last - first) // period + 1


def progression_term(first: Term, step: Term, period: Term) -> Term:
    return first + step * period


# Budgets. The shipped code passes ε as a Fraction, so nothing is rounded.

PERIODIC_OVERLAP = 3
COUNTING_OVERLAP = 2


def threshold_scale(epsilon: Term) -> Term:
    return 2 / epsilon


def query_scale(epsilon: Term) -> Term:
    return 4 / epsilon


def periodic_epsilon(epsilon: Term) -> Term:
    """For each of a block's two scans."""
    return epsilon / (2 * PERIODIC_OVERLAP)


def counting_epsilon(epsilon: Term, cap: Term) -> Term:
    """For each of a block's scans, of which there are at most `cap`."""
    return epsilon / (COUNTING_OVERLAP * cap)


def restart_cap(k: Term) -> Term:
    """The most k-mismatch occurrences that a non-periodic pattern has in one block."""
    return 1152 * k


# The paper's thresholds and guarantees. Each `log` is ln(events/β), for a union bound.

PERIODIC_GAMMA = 7


def existence_events(windows: Term) -> Term:
    return 2 * windows


def periodic_events(n: Term) -> Term:
    return 6 * n


def counting_events(n: Term, k: Term) -> Term:
    return 2 * n * restart_cap(k)


def scan_error(epsilon: Term, log: Term) -> Term:
    """Algorithm 1 errs by at most this, with probability 1 - β."""
    return 8 * log / epsilon


def existence_threshold(k: Term, epsilon: Term, log: Term) -> Term:
    return k + scan_error(epsilon, log)


def existence_max_distance(k: Term, epsilon: Term, log: Term) -> Term:
    return k + 2 * scan_error(epsilon, log)


def periodic_slack(epsilon: Term, log: Term) -> Term:
    """L: a window that stops one of Algorithm 2's scans is within k + L."""
    return 96 * log / epsilon


def periodic_threshold(k: Term, slack: Term) -> Term:
    return k + slack / 2


def periodic_max_distance(k: Term, slack: Term, deviation: Term) -> Term:
    """`deviation` bounds the pattern's distance from a periodic string; the paper has 2k."""
    return 6 * (k + slack) + deviation


def counting_threshold(k: Term, epsilon: Term, log: Term) -> Term:
    return k + scan_error(counting_epsilon(epsilon, restart_cap(k)), log)


def counting_max_distance(k: Term, epsilon: Term, log: Term) -> Term:
    return k + 2 * scan_error(counting_epsilon(epsilon, restart_cap(k)), log)


# The choice between cases. The pattern is `deviation` away from a string with this `period`.


def effective_k(k: Term) -> Term:
    """Counting and reporting divide by k (erratum 5)."""
    return larger(k, 1)


def small_k(k: Term, slack: Term) -> Term:
    """K = max(k, L/4), rounded up (erratum 6)."""
    return larger(k, -(-slack // 4))


def period_tolerance(k: Term) -> Term:
    return 2 * k


def period_search_limit(m: Term, k: Term) -> Term:
    """Neither test below accepts a longer period."""
    return m // (32 * k)


def majority_blocks(tolerance: Term) -> Term:
    """Among so many repeats, those without a mismatch are the majority."""
    return 2 * tolerance + 1


def is_periodic(m: Term, k: Term, slack: Term, period: Term, deviation: Term) -> Term:
    """The hypothesis of the periodic theorem."""
    return (32 * k * period <= m) & (32 * slack * period <= m) & (deviation <= period_tolerance(k))


def is_repetitive(m: Term, k: Term, period: Term, deviation: Term) -> Term:
    """What the counting theorem rules out, for every period."""
    return (128 * k * period <= m) & (deviation <= period_tolerance(k))


def cases(periodic: Term, repetitive: Term, repetitive_at_small_k: Term) -> dict[str, Term]:
    """Each case with its condition; the first that holds is taken. The last mends erratum 1."""
    return {
        "periodic": periodic,
        "counting": repetitive ^ True,
        "small_k": repetitive_at_small_k ^ True,
        "nearly_periodic": repetitive_at_small_k,
    }


# The clipped method. `ceiling` is K, and `gap` the least shift whose self-overlap is in the limit.


def overlap_limit(distance: Term) -> Term:
    """Two overlapping windows, both within `distance`, force a self-overlap of at most this."""
    return 2 * distance


def clip(distance: Term, ceiling: Term) -> Term:
    return smaller(distance, ceiling)


def clipped_cap(m: Term, gap: Term) -> Term:
    """The most windows, `gap` or more apart, that cover one position."""
    return (m - 1) // gap + 1


def clipped_scale(epsilon: Term, cap: Term) -> Term:
    return cap / epsilon


def most_matches(windows: Term, gap: Term) -> Term:
    """The most windows, `gap` or more apart, in the whole text."""
    return (windows - 1) // gap + 1


def miss_margin(k: Term, threshold: Term) -> Term:
    """The least noise that lifts a window within k over the threshold."""
    return threshold - k + 1


def false_margin(ceiling: Term, threshold: Term) -> Term:
    """The least noise that pulls a window at the ceiling, or past it, down to the threshold."""
    return ceiling - threshold


def clipped_max_distance(ceiling: Term) -> Term:
    return ceiling - 1


def whole_grams(m: Term, gram: Term) -> Term:
    """Cut a text into pieces of `gram` symbols: every window holds at least so many whole."""
    return (m - gram + 1) // gram


def clean_grams(held: Term, ceiling: Term, sets: Term) -> Term:
    """So many of a close window's grams occur in a pattern that has sets at `sets` positions."""
    return held - clipped_max_distance(ceiling) - sets


def gram_windows(start: Term, gram: Term) -> tuple[Term, Term]:
    """The first and the last window whose first whole gram is the one at `start`."""
    return start - gram + 1, start


# The exponential mechanism. Each answer has the weight exp(-score/scale).


def exponential_scale(epsilon: Term) -> Term:
    return 2 / epsilon


def exponential_odds(beta: Term) -> tuple[Term, Term]:
    """The most that "no" may weigh against a match, and all far windows against "no"."""
    return beta, beta / (1 - beta)


# Locating. A set of windows that do not overlap weighs the product of exp((τ - d)/scale).


def last_clear(start: Term, m: Term) -> Term:
    """The last window before the one at `start` that does not overlap it."""
    return start - m


def stop_chance(odds: Term) -> Term:
    return odds / (1 + odds)


def keep_chance(weight: Term, odds: Term, growth: Term) -> Term:
    """`growth` is the product of 1 + odds over the earlier windows that this one overlaps."""
    return weight / (odds * growth)


def all_matches_odds(beta: Term, blocks: Term) -> tuple[Term, Term]:
    """`exponential_odds` at β/blocks, for the far windows of one block of m."""
    return beta / blocks, beta / (blocks - beta)


def each_match_odds(beta: Term) -> tuple[Term, Term]:
    """The same, for all the far windows of the text."""
    return beta / 2, beta / 2


# The lower bounds' packing: a copy of the pattern, partly erased, in every other piece of length m.


def packing_slots(n: Term, m: Term) -> Term:
    return (n + m) // (2 * m)


def packing_start(slot: Term, m: Term) -> Term:
    return 2 * m * slot


def packing_interval(slot: Term, m: Term) -> tuple[Term, Term]:
    """The first and the last window that meet the slot."""
    start = packing_start(slot, m)
    return start - m + 1, start + m - 1


def packing_blanks(k: Term, alpha: Term) -> Term:
    """How many symbols of a decoy are erased; of a match, k are."""
    return k + alpha + 1


def midpoint_edges(slots: Term) -> Term:
    """Fill each slot with a match or a decoy: the pairs that differ in one slot, for each text."""
    return slots / 2


def midpoint_alpha(changes: Term) -> Term:
    """The least α at which the midpoint of a match and a decoy is `changes` from one of them."""
    return 2 * changes - 2
