"""The choice between methods."""

from collections.abc import Iterable
from dataclasses import replace

from dpmatch import arguments
from dpmatch.calibrated import (
    all_matches_plan,
    clipped_plan,
    each_match_plan,
    exponential_plan,
    scan_plan,
)
from dpmatch.errors import InvalidArgument
from dpmatch.paper import paper_plan, trivial_plan
from dpmatch.periods import SelfOverlap
from dpmatch.plans import ALL_MATCHES, EACH_MATCH, Plan, Question
from dpmatch.symbols import Sets

# "auto" breaks ties in this order, which puts the quickest first.
_PLANNERS = {
    "clipped": clipped_plan,
    "exponential": exponential_plan,
    "scan": scan_plan,
    "paper": paper_plan,
    ALL_MATCHES: all_matches_plan,
    EACH_MATCH: each_match_plan,
}
_LOCATING = (ALL_MATCHES, EACH_MATCH)
METHODS = ("auto", *_PLANNERS)


def methods_for(question: Question, overlap: SelfOverlap, method: str = "auto") -> list[str]:
    """The methods that `method` allows: itself, or all that can answer. There is at least one."""
    obstacles = {name: _obstacle(name, question, overlap) for name in _PLANNERS}
    able = [name for name, obstacle in obstacles.items() if obstacle is None]
    if arguments.one_of("method", method, METHODS) in able:
        return [method]
    if method == "auto" and able:
        return able
    general = ALL_MATCHES if question.query == "locate" else "paper"
    refused = general if method == "auto" else method
    remedy = " or ".join(able) or "geometric noise"
    raise InvalidArgument(f"method {refused} cannot answer {obstacles[refused]}; use {remedy}")


def choose(question: Question, overlap: SelfOverlap, method: str) -> Plan:
    plans = [_PLANNERS[name](question, overlap) for name in methods_for(question, overlap, method)]
    return best_of(plans, question) if method == "auto" else plans[0]


def best_of(plans: Iterable[Plan], question: Question) -> Plan:
    if question.query == "locate":
        # The other method promises less, so it must be asked for.
        return next(plan for plan in plans if plan.method == ALL_MATCHES)
    best = min(plans, key=lambda plan: plan.max_distance)
    # No promise is worth spending privacy on unless it beats not looking at the text.
    return trivial_plan(question, "paper") if best.vacuous else best


def locating_instead(question: Question, overlap: SelfOverlap) -> Plan | None:
    """For positions that came with a vacuous guarantee, the strongest one that is not."""
    if question.query not in ("report", "locate"):
        return None
    try:
        plans = [choose(replace(question, query="locate"), overlap, name) for name in _LOCATING]
    except InvalidArgument:
        return None
    return next((plan for plan in plans if not plan.vacuous), None)


def _obstacle(method: str, question: Question, overlap: SelfOverlap) -> str | None:
    """What the method cannot answer, if that is what is asked."""
    query = question.query
    if method != "paper" and question.noise != "geometric":
        return f"{query} with {question.noise} noise"
    if (method in _LOCATING) != (query == "locate"):
        return f"{query}, only locate" if method in _LOCATING else query
    if method in ("exponential", "scan") and query != "exists":
        return f"{query}, only exists"
    if method == "paper" and query != "exists" and isinstance(overlap.pattern, Sets):
        return f"{query} for a pattern with sets of symbols, which its lemmas do not cover"
    return None
