"""Our methods. Each takes the least error that its bound on failures allows.

Clipped privacy. Let h(s) count the mismatches of the public pattern with itself shifted by s. Two
windows s apart are both within K only if h(s) ≤ 2K, so at most `cap` such windows cover a position.
One symbol then moves the distances, clipped at K, by `cap` in total, which noise of scale cap/ε
pays for. The lemmas are in dpproofs/lemmas/clipped.py.

Accuracy. With T windows to find among N, a threshold τ and noise of ratio a, a union bound puts a
miss or a false hit at (T·a^(τ-k+1) + N·a^(K-τ))/(1 + a). The scan's α is so under
4(ln N + 2 ln(2/β))/ε, half the paper's. In the exponential mechanism "no" weighs at most β times a
match, and N windows at K at most β/(1 - β) times "no", so α = ⌈2 ln(N(1 - β)/β²)/ε⌉ - 1.
"""

import math

from dpmatch import arithmetic
from dpmatch.mechanisms import Clipped, Existence, Exponential
from dpmatch.paper import trivial_plan
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Plan, Question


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
    """The score of "no" lies between k and the ceiling, far enough from each to set the odds."""
    no, far = arithmetic.exponential_odds(question.beta)
    # In scales. The addend outweighs the rounding of a threshold near the largest k.
    below = -math.log(no) + 1e-5
    above = max(math.log(question.windows) - math.log(far), 0) + 1e-5
    span = math.ceil(arithmetic.exponential_scale(question.epsilon) * (below + above))
    mechanism = Exponential(question.k + span * below / (below + above), question.epsilon)
    allowed = arithmetic.clipped_max_distance(question.k + span)
    return question.plan("exponential", "exponential", mechanism, allowed)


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
