"""Our methods. Each takes the least error that its bound on failures allows.

Clipped privacy. Let h(s) count the mismatches of the public pattern with itself shifted by s. Two
windows s apart are both within K only if h(s) ≤ 2K, so at most `cap` such windows cover a position.
One symbol then moves the distances, clipped at K, by `cap` in total, which noise of scale cap/ε
pays for. The lemmas are in dpproofs/lemmas/clipped.py.

Accuracy. With T windows to find among N, a threshold τ and noise of ratio a, a union bound puts a
miss or a false hit at (T·a^(τ-k+1) + N·a^(K-τ))/(1 + a). The scan's α is so under
4(ln N + 2 ln(2/β))/ε, half the paper's. In the exponential mechanism "no" weighs at most β times a
match, and N windows at K at most β/(1 - β) times "no", so α = ⌈2 ln(N(1 - β)/β²)/ε⌉ - 1.

Locating. Cut the windows into J = ⌈N/m⌉ blocks of m, which all overlap within a block. Given the
set's windows outside a block, its choice inside is the exponential mechanism among "no" and the
windows that are still clear. A match that is not clear is overlapped already. So let each block
fail with chance β/J, and all matches are located at once with α about 2 ln(JN/β²)/ε. For one given
match, let it be missed with chance β/2, and all far windows weigh β/2: α is about 2 ln(4N/β²)/ε.
"""

import math

from dpmatch import arithmetic
from dpmatch.errors import InvalidArgument
from dpmatch.mechanisms import Clipped, Disjoint, Existence, Exponential
from dpmatch.paper import trivial_plan
from dpmatch.periods import SelfOverlap
from dpmatch.plans import ALL_MATCHES, EACH_MATCH, Plan, Question

# Then a match, among 2^63 windows, needs less than the cap on weights in disjoint.py.
_LEAST_LOCATING_BETA = 1e-200


def clipped_plan(question: Question, overlap: SelfOverlap) -> Plan:
    """P(Z ≥ x) = a^x/(1 + a) for x ≥ 0 and noise of ratio a."""
    k, epsilon = question.k, question.epsilon
    # To say yes, it is enough to find one match.
    to_find = 1
    if question.query != "exists":
        to_find = arithmetic.most_matches(question.windows, overlap.gap(k))

    # A higher ceiling never needs less noise, so each round rules out every ceiling it skips.
    ceiling = k + 1
    while ceiling <= question.m:
        cap = overlap.cap(ceiling)
        scale = arithmetic.clipped_scale(epsilon, cap)
        tail = 1 / (1 + math.exp(-1 / scale))
        threshold, needed = _calibrate(question, to_find, scale, tail)
        if needed <= ceiling:
            mechanism = Clipped(ceiling, threshold, cap, epsilon)
            allowed = arithmetic.clipped_max_distance(ceiling)
            return question.plan("clipped", "clipped", mechanism, allowed)
        ceiling = needed
    return trivial_plan(question, "clipped")


def scan_plan(question: Question, overlap: SelfOverlap) -> Plan:
    """Algorithm 1 unchanged, with its threshold set by the tail of both noises together.

    The query noise ν has ratio a and the threshold noise ρ has ratio a², so
    P(ν - ρ ≥ x) ≤ E[a^(x + ρ)]/(1 + a) = a^x·(1 + a)/(1 + a + a²).
    """
    scale = arithmetic.query_scale(question.epsilon)
    a = math.exp(-1 / scale)
    threshold, ceiling = _calibrate(question, 1, scale, (1 + a) / (1 + a + a * a))
    mechanism = Existence(threshold, question.epsilon)
    return question.plan("scan", "scan", mechanism, arithmetic.clipped_max_distance(ceiling))


def exponential_plan(question: Question, overlap: SelfOverlap) -> Plan:
    odds = arithmetic.exponential_odds(question.beta)
    threshold, allowed = _score_of_no(question, question.windows, *odds)
    mechanism = Exponential(threshold, question.epsilon)
    return question.plan("exponential", "exponential", mechanism, allowed)


def all_matches_plan(question: Question, overlap: SelfOverlap) -> Plan:
    blocks = arithmetic.most_matches(question.windows, question.m)
    odds = arithmetic.all_matches_odds(question.beta, blocks)
    return _locating_plan(question, ALL_MATCHES, min(question.m, question.windows), *odds)


def each_match_plan(question: Question, overlap: SelfOverlap) -> Plan:
    odds = arithmetic.each_match_odds(question.beta)
    return _locating_plan(question, EACH_MATCH, question.windows, *odds)


def _locating_plan(question: Question, method: str, windows: int, no: float, far: float) -> Plan:
    if question.beta < _LEAST_LOCATING_BETA:
        raise InvalidArgument(f"to locate, beta must be at least {_LEAST_LOCATING_BETA:.0e}")
    threshold, allowed = _score_of_no(question, windows, no, far)
    return question.plan(method, method, Disjoint(question.m, threshold, question.epsilon), allowed)


def _score_of_no(question: Question, windows: int, no: float, far: float) -> tuple[float, int]:
    """A score far enough from k and from the ceiling to set the odds, and the distance allowed."""
    # In scales. The addend outweighs the rounding of a threshold near the largest k.
    below = -math.log(no) + 1e-5
    above = max(math.log(windows * question.strands) - math.log(far), 0) + 1e-5
    span = math.ceil(arithmetic.exponential_scale(question.epsilon) * (below + above))
    allowed = arithmetic.clipped_max_distance(question.k + span)
    return question.k + span * below / (below + above), allowed


def _calibrate(question: Question, to_find: int, scale: float, tail: float) -> tuple[int, int]:
    """A threshold, and the least ceiling, at which a miss and a false hit together have chance ≤ β.

    Noise crosses a margin of x with chance at most tail·exp(-x/scale).
    """
    # The small addend outweighs any rounding below.
    misses = question.log(to_find) + math.log(tail) + 1e-9
    false_hits = question.log(question.windows) + math.log(tail) + 1e-9
    # The best real threshold gives each kind of failure half of β. Try the integers around it.
    balanced = question.k + math.floor(scale * (misses + math.log(2)))
    options = []
    for threshold in (max(balanced - 1, question.k), max(balanced, question.k)):
        spent = misses - arithmetic.miss_margin(question.k, threshold) / scale
        if spent < 0:
            margin = scale * (false_hits - math.log(-math.expm1(spent)))
            options.append((threshold + max(math.ceil(margin), 1), threshold))
    ceiling, threshold = min(options)
    return threshold, ceiling
