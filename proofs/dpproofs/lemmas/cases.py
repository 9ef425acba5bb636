"""The choice between the paper's cases, and the hypotheses that each must meet.

L is the periodic algorithm's slack, and K the k of the small-k case.
"""

from dpproofs.argument import Argument
from dpproofs.lemma import Chapter, slip, variant
from dpproofs.terms import Quantity, Value

LEMMAS = Chapter()


def _setting(a: Argument) -> tuple[Quantity, Quantity, Quantity]:
    m, k = a.integers("m k")
    (slack,) = a.reals("L")
    a.assume(m >= 1, k >= 1, slack > 0)
    return m, k, slack


def _cases(
    a: Argument,
    setting: tuple[Quantity, Quantity, Quantity],
    shortest: tuple[Value, Value],
    near: tuple[Value, Value],
) -> dict[str, Quantity]:
    """From the shortest periods within 2k and within 2K, each with its deviation."""
    m, k, slack = setting
    cases: dict[str, Quantity] = a.code.cases(
        a.code.is_periodic(m, k, slack, *shortest),
        a.code.is_repetitive(m, k, *shortest),
        a.code.is_repetitive(m, a.code.small_k(k, slack), *near),
    )
    return cases


@LEMMAS.lemma(
    "k = 0 is run as k = 1",
    slip("the paper's k (erratum 5)", effective_k=lambda k: k),
)
def zero_k(a: Argument) -> None:
    """Counting and reporting run with k itself, or with 1 for 0, so that they can divide by it."""
    m, k = a.integers("m k")
    a.assume(m >= 1, k.between(0, m))
    used = a.code.effective_k(k)
    a.show("the k that is used is max(k, 1)", used == (k == 0).choose(1, k))
    a.show("the search for a period has a limit", a.code.period_search_limit(m, used) >= 0)


@LEMMAS.lemma(
    "K is max(k, L/4), rounded up",
    slip(
        "rounding down (erratum 6)", small_k=lambda k, slack: (4 * k >= slack).choose(k, slack // 4)
    ),
)
def small_k_rounding(a: Argument) -> None:
    """K is the least whole number that is at least k and L/4."""
    _, k, slack = _setting(a)
    small_k = a.code.small_k(k, slack)
    a.show("K is large enough", small_k >= k, 4 * small_k >= slack)
    a.show("K - 1 is not", (small_k - 1 < k) | (4 * (small_k - 1) < slack))


@LEMMAS.lemma(
    "the case tests are the theorems' hypotheses",
    slip("m/64k for m/128k", is_repetitive=lambda m, k, q, d: (64 * k * q <= m) & (d <= 2 * k)),
)
def case_conditions(a: Argument) -> None:
    """dpmatch's two tests say what the paper's theorems say. They need only the shortest period
    within 2k, and reject the pattern as its own period."""
    m, k, slack = _setting(a)
    period, deviation, longer, its_deviation = a.integers("period deviation longer its_deviation")
    a.assume(period >= 1, deviation >= 0)
    periodic = a.code.is_periodic(m, k, slack, period, deviation)
    repetitive = a.code.is_repetitive(m, k, period, deviation)
    c, close = (k >= slack).choose(k, slack), deviation <= 2 * k
    a.show("periodic is |Q| ≤ m/32C", periodic == (close & (32 * c * period <= m)))
    a.show("repetitive is |Q| ≤ m/128k", repetitive == (close & (128 * k * period <= m)))
    a.show(
        "a test that accepts a longer period accepts the shortest",
        a.code.is_periodic(m, k, slack, longer, its_deviation).implies(periodic),
        a.code.is_repetitive(m, k, longer, its_deviation).implies(repetitive),
        given=[close, longer >= period],
    )
    a.show("neither accepts |Q| = m", (periodic | repetitive).negated(), given=[period == m])


@LEMMAS.lemma(
    "the paper's three cases miss patterns (erratum 1)",
    variant("a gap for large k, too", large_k=True),
)
def case_gap(a: Argument, large_k: bool = False) -> None:
    """Some pattern (a^(q-1) b)^r meets the conditions of none of the paper's three results; this
    happens only for k < L/4. Such a pattern has period q, is r from period 1, and is at least r - 1
    from every period under q; those three facts are left to the reader."""
    m, k, slack = setting = _setting(a)
    q, r = a.integers("q r")
    a.assume(q >= 2, m == q * r, r - 1 > 2 * k)
    cases = _cases(a, setting, (q, 0), (1, r))
    missed = (cases["periodic"] | cases["counting"] | cases["small_k"]).negated()
    a.exhibit("the paper's case split is false", missed)
    small = 4 * k < slack
    a.show("there is no other gap", small.negated() if large_k else small, given=[missed])


@LEMMAS.lemma(
    "the repaired cases cover every pattern",
    variant("the paper's three cases (erratum 1)", repaired=False),
    slip("m/64k for m/128k", is_repetitive=lambda m, k, q, d: (64 * k * q <= m) & (d <= 2 * k)),
)
def case_split(a: Argument, repaired: bool = True) -> None:
    """Whatever the pattern's shortest periods within 2k and within 2K, one of the four cases
    applies and has its theorem's hypothesis, written out here in the theorem's own numbers."""
    m, k, slack = setting = _setting(a)
    period, deviation = a.integers("period deviation")
    near_period, near_deviation = a.integers("near_period near_deviation")
    small_k = a.code.small_k(k, slack)
    a.assume(near_period.between(1, period), period <= m)
    a.assume(deviation.between(0, 2 * k), near_deviation.between(0, 2 * small_k))
    a.assume((near_deviation <= 2 * k).implies(near_period == period))
    cases = _cases(a, setting, (period, deviation), (near_period, near_deviation))
    hypotheses = {
        "periodic": (32 * k * period <= m) & (32 * slack * period <= m),
        "counting": 128 * k * period > m,
        "small_k": 128 * small_k * near_period > m,
        "nearly_periodic": 128 * small_k * near_period <= m,
    }
    served = {name: cases[name] & hypotheses[name] for name in cases}
    papers = served["periodic"] | served["counting"] | served["small_k"]
    covered = papers | served["nearly_periodic"] if repaired else papers
    a.show("some case applies, and has its hypothesis", covered)
    a.show("no case applies elsewhere", *(cases[name] == hypotheses[name] for name in cases))


def _reported_windows(
    a: Argument,
    setting: tuple[Quantity, Quantity, Quantity],
    period: Quantity,
    deviation: Quantity,
    allowed: Quantity,
) -> None:
    """The cited lemma gets `hit`, the whole part of k + L, for its K, and twice that for d."""
    m, k, slack = setting
    hit, from_text, distance = a.integers("hit from_text distance")
    a.assume(period >= 1, deviation >= 0, hit <= k + slack, k + slack < hit + 1)
    d = 2 * hit
    a.show("k ≤ K and dist(P, Q^∞) ≤ d", k <= hit, deviation <= d)
    short = a.show("|Q| ≤ m/8d", 8 * d * period <= m)
    a.show("K ≤ m", hit <= m, given=[short])
    cited, triangle = from_text <= 3 * d, distance <= from_text + deviation
    a.show("a reported window is allowed", distance <= allowed, given=[cited, triangle])


@LEMMAS.lemma(
    "periodic reporting has γ = 7, α = 6L",
    slip("no room for the pattern's deviation", periodic_max_distance=lambda k, L, _: 6 * (k + L)),
    assumes=["periodic-structure"],
)
def periodic_accuracy(a: Argument) -> None:
    """In the periodic case the cited lemma's hypotheses on numbers hold, rounded to whole ones. By
    its conclusion and the triangle inequality, a reported window is within 8k + 6L."""
    m, k, slack = setting = _setting(a)
    period, deviation = a.integers("period deviation")
    a.assume(a.code.is_periodic(m, k, slack, period, deviation))
    allowed = a.code.periodic_max_distance(k, slack, a.code.period_tolerance(k))
    _reported_windows(a, setting, period, deviation, allowed)
    a.show("the guarantee is the paper's", allowed == 8 * k + 6 * slack)
    a.show("γ is the one that plans state", allowed == (1 + a.code.PERIODIC_GAMMA) * k + 6 * slack)


@LEMMAS.lemma(
    "the periodic algorithm serves the gap",
    slip("the paper's guarantee", periodic_max_distance=lambda k, slack, _: 8 * k + 6 * slack),
    assumes=["periodic-structure"],
)
def nearly_periodic_accuracy(a: Argument) -> None:
    """The repair of erratum 1. If a period up to m/128K is within 2K, the cited lemma's hypotheses
    on numbers hold too, and a reported window is within 6(k + L) plus the pattern's deviation."""
    m, k, slack = setting = _setting(a)
    period, deviation = a.integers("period deviation")
    small_k = a.let("K", a.code.small_k(k, slack))
    a.assume(a.code.is_repetitive(m, small_k, period, deviation))
    allowed = a.code.periodic_max_distance(k, slack, deviation)
    _reported_windows(a, setting, period, deviation, allowed)
