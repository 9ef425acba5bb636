"""The inequalities of the accuracy proofs.

`log` stands for ln(events/β), and p for exp(-log) = β/events. Laplace and geometric noise both pass
t times their scale, in a given direction, with chance at most exp(-t). That is taken as known. So
a window's noise passes `log` scales with chance p, and the threshold's passes twice as many,
either way, with chance 2p².
"""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant
from dpproofs.lemmas.blocks import Blocks, periodic_scans
from dpproofs.terms import Quantity, Value

LEMMAS = Chapter()


def _setting(a: Argument) -> tuple[Quantity, Quantity, Quantity]:
    k, epsilon, log = a.reals("k epsilon log")
    a.assume(k >= 0, epsilon > 0, log > 0)
    return k, epsilon, log


def _scan(
    a: Argument,
    k: Quantity,
    epsilon: Quantity,
    log: Quantity,
    threshold: Quantity,
    allowed: Quantity,
) -> None:
    d, rho, nu = a.reals("d rho nu")
    a.assume(abs(rho) <= 2 * log * a.code.threshold_scale(epsilon))
    usual = log * a.code.query_scale(epsilon)
    hit = a.code.is_hit(d + nu, threshold + rho)
    a.show("a window within k is a hit", hit, given=[d <= k, nu <= usual])
    a.show("a hit is within the allowed distance", d <= allowed, given=[hit, nu >= -usual])


@LEMMAS.lemma(
    "existence errs by at most the paper's α",
    slip("a threshold of k", existence_threshold=lambda k, epsilon, log: k),
    slip("half the margin", scan_error=lambda epsilon, log: 4 * log / epsilon),
)
def existence_accuracy(a: Argument) -> None:
    """Unless a noise is in its tail, every window within k is a hit and no hit is further than
    k + 16·log/ε. Each window needs one tail only."""
    k, epsilon, log = _setting(a)
    allowed = a.code.existence_max_distance(k, epsilon, log)
    _scan(a, k, epsilon, log, a.code.existence_threshold(k, epsilon, log), allowed)
    a.show("α is the paper's", allowed == k + 16 * log / epsilon)


@LEMMAS.lemma(
    "a periodic scan's hit is within k + L",
    slip("the slack of a scan with ε/3", periodic_slack=lambda epsilon, log: 48 * log / epsilon),
)
def periodic_scan_accuracy(a: Argument) -> None:
    """Unless a noise is in its tail, both scans of Algorithm 2 stop no later than at a window
    within k, and at one within k + L, where L = 96·log/ε."""
    k, epsilon, log = _setting(a)
    slack = a.code.periodic_slack(epsilon, log)
    threshold = a.code.periodic_threshold(k, slack)
    _scan(a, k, a.code.periodic_epsilon(epsilon), log, threshold, k + slack)
    a.show("L is the paper's", slack == 96 * log / epsilon)


@LEMMAS.lemma(
    "a counted window is within (1 + γ)k",
    slip("existence's threshold", counting_threshold=lambda k, eps, log: k + 8 * log / eps),
)
def counting_scan_accuracy(a: Argument) -> None:
    """Unless a noise is in its tail, every window within k is a hit of Algorithm 3's scans and no
    hit is further than (1 + γ)k, where γ = 32·1152·log/ε."""
    k, epsilon, log = _setting(a)
    a.assume(k >= 1)
    share = a.code.counting_epsilon(epsilon, a.code.restart_cap(k))
    allowed = a.code.counting_max_distance(k, epsilon, log)
    _scan(a, k, share, log, a.code.counting_threshold(k, epsilon, log), allowed)
    a.show("γ is the paper's", allowed == (1 + 32 * 1152 * log / epsilon) * k)


def _union(
    a: Argument, events: Quantity, windows: Quantity, scans: Value, given: list[Quantity]
) -> None:
    """Looking at so many windows, under so many thresholds."""
    beta, p = a.reals("beta p")
    a.assume(beta > 0, beta < 1, p * events == beta)
    few = a.show("the tails number no more than the events", windows + scans <= events, given=given)
    small = a.show("a threshold's tail is no likelier than a window's", 2 * p * p <= p, p > 0)
    failure = windows * p + scans * (2 * p * p)
    a.show("the chance of any tail is at most β", failure <= beta, given=[*given, few, small])


@LEMMAS.lemma(
    "existence fails with chance ≤ β",
    slip("no room for the threshold", existence_events=lambda windows: windows),
)
def existence_union_bound(a: Argument) -> None:
    """The tails of all the windows and of the threshold add up to at most β."""
    (windows,) = a.reals("windows")
    a.assume(windows >= 1)
    events = a.code.existence_events(windows)
    _union(a, events, windows, 1, [])
    a.show("the logarithm is the paper's", events == 2 * windows)


@LEMMAS.lemma(
    "periodic reporting fails with chance ≤ β",
    slip("room for one scan a block", periodic_events=lambda n: 2 * n),
)
def periodic_union_bound(a: Argument) -> None:
    """Each scan of a block has a threshold, and looks at each window. Each block holds a
    window of its own, by periodic-block-length. The tails add up to at most β."""
    n, windows, blocks = a.reals("n windows blocks")
    a.assume(windows <= n, blocks.between(1, windows))
    events = a.code.periodic_events(n)
    scans = periodic_scans()
    _union(a, events, scans * windows, scans * blocks, [])
    a.show("the logarithm is the paper's", events == 6 * n)


@LEMMAS.lemma(
    "counting fails with chance ≤ β",
    slip("no room for the restarts", counting_events=lambda n, k: 2 * n),
)
def counting_union_bound(a: Argument) -> None:
    """Each window is looked at once, and a block has at most `cap` thresholds. The tails add up to
    at most β."""
    n, k, windows, blocks = a.reals("n k windows blocks")
    a.assume(k >= 1, windows <= n, blocks.between(1, windows))
    events = a.code.counting_events(n, k)
    _union(a, events, windows, blocks * a.code.restart_cap(k), [])
    a.show("the logarithm is the paper's", events == 2 * n * 1152 * k)


@LEMMAS.lemma(
    "the cap on restarts loses no match",
    slip("the cap for a block of m symbols", restart_cap=lambda k: 576 * k),
    assumes=["few-occurrences"],
)
def counting_cap(a: Argument) -> None:
    """If a block has at most 576·k·length/m windows within k, as the cited lemma gives for k ≤ m,
    they fit under the cap. For k > m all of its windows do."""
    blocks = Blocks(a, "counting")
    k, block, matches = a.integers("k block matches")
    start, end = blocks.span(block)
    m, length = blocks.m, end - start
    a.assume(k >= 1, block.below(blocks.count), matches <= a.code.window_count(length, m))
    short = a.show("the block has under 2m symbols", length < 2 * m)
    cited = (k <= m).implies(matches * m <= 576 * length * k)
    a.show("the matches fit", matches <= a.code.restart_cap(k), given=[cited, short])


@LEMMAS.lemma(
    "a block's count lies between the true ones",
    variant("a window skipped after each hit", skips=True),
    variant("a window counted again (erratum 2)", repeats=True),
)
def counting_sandwich(a: Argument, skips: bool = False, repeats: bool = False) -> None:
    """If every window within k is a hit and every hit is within the allowed distance, then counting
    hits up to the cap gives at least the first number and at most the second, provided that the
    first fits under the cap. The loop is a model of the shipped one."""
    cap, counted, near, allowed = a.integers("cap counted near allowed")
    is_near, hit, is_allowed, after_hit = a.booleans("is_near hit is_allowed after_hit")
    a.assume(cap >= 1)
    seen = hit & after_hit.negated() if skips else hit
    holds = a.induct(
        "the count stays between the two",
        lambda counted, near, allowed: (
            ((counted >= near) | (counted == cap)) & (counted <= allowed) & (counted <= cap)
        ),
        state=(counted, near, allowed),
        start=(0, 0, 0),
        after=(
            counted + (seen & (counted < cap)).choose(2 if repeats else 1, 0),
            near + is_near.indicator(),
            allowed + is_allowed.indicator(),
        ),
        given=[is_near.implies(hit), hit.implies(is_allowed)],
    )
    a.show("the count is right", counted.between(near, allowed), given=[holds, near <= cap])
