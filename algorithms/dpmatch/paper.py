"""The paper's choice of algorithm and constants (Steiner, arXiv 2311.07415), errata repaired.

With L = 96 ln(6n/β)/ε and K = max(k, ⌈L/4⌉), the first case that applies gives the distance:

existence        k + 16 ln(2(n - m + 1)/β)/ε
periodic         8k + 6L, if a period up to m/(32 max(k, L)) fits within 2k
counting         k + 36864k ln(2304nk/β)/ε, to count if no period up to m/128k fits within 2k
small_k          the same, with K for k
nearly_periodic  6(k + L) + δ, if a period up to m/128K fits within δ ≤ 2K; the paper misses this
trivial          m
"""

from dataclasses import replace

from dpmatch import arithmetic
from dpmatch.mechanisms import Counting, Existence, Periodic, Trivial
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Plan, Question


def paper_plan(question: Question, overlap: SelfOverlap) -> Plan:
    if question.query == "exists":
        return _existence(question)

    m, k = question.m, arithmetic.effective_k(question.k)
    log = question.log(arithmetic.periodic_events(question.n))
    slack = arithmetic.periodic_slack(question.epsilon, log)
    small_k = int(arithmetic.small_k(k, slack))
    # Without a short period, the whole pattern is its own: no test accepts that.
    period, deviation = overlap.shortest_period(k) or (m, 0)
    near_period, near_deviation = overlap.shortest_period(small_k) or (m, 0)
    cases = arithmetic.cases(
        arithmetic.is_periodic(m, k, slack, period, deviation),
        arithmetic.is_repetitive(m, k, period, deviation),
        arithmetic.is_repetitive(m, small_k, near_period, near_deviation),
    )

    if cases["periodic"]:
        return _periodic(question, "periodic", slack, period, arithmetic.period_tolerance(k))
    if question.query == "count" and cases["counting"]:
        return _counting(question, "counting", k)
    if question.query == "count" and cases["small_k"]:
        return _counting(question, "small_k", small_k)
    if cases["nearly_periodic"]:
        return _periodic(question, "nearly_periodic", slack, near_period, near_deviation)
    # The paper can report other patterns only by listing every window.
    return trivial_plan(question, "paper")


def trivial_plan(question: Question, method: str) -> Plan:
    return question.plan(method, "trivial", Trivial(), question.m)


def _existence(question: Question) -> Plan:
    k, epsilon = question.k, question.epsilon
    log = question.log(arithmetic.existence_events(question.windows))
    mechanism = Existence(arithmetic.existence_threshold(k, epsilon, log), epsilon, question.noise)
    allowed = arithmetic.existence_max_distance(k, epsilon, log)
    return question.plan("paper", "existence", mechanism, allowed)


def _periodic(
    question: Question, algorithm: str, slack: float, period: int, deviation: int
) -> Plan:
    k = arithmetic.effective_k(question.k)
    threshold = arithmetic.periodic_threshold(k, slack)
    mechanism = Periodic(question.m, threshold, period, question.epsilon, question.noise)
    allowed = arithmetic.periodic_max_distance(k, slack, deviation)
    gamma = float(arithmetic.PERIODIC_GAMMA) if algorithm == "periodic" else 0.0
    return question.plan("paper", algorithm, mechanism, allowed, gamma)


def _counting(question: Question, algorithm: str, k: int) -> Plan:
    """Algorithm 3 for `k`, which may be larger than the question's."""
    epsilon, cap = question.epsilon, arithmetic.restart_cap(k)
    log = question.log(arithmetic.counting_events(question.n, k))
    threshold = arithmetic.counting_threshold(k, epsilon, log)
    mechanism = Counting(question.m, threshold, cap, epsilon, question.noise)
    allowed = arithmetic.counting_max_distance(k, epsilon, log)
    plan = question.plan("paper", algorithm, mechanism, allowed)
    # The theorem states its error as a multiple of k; the small-k lemma, as a sum.
    return replace(plan, gamma=plan.alpha / k, alpha=0.0) if k == question.k else plan
