"""The choice between methods."""

from dpmatch import arguments
from dpmatch.calibrated import clipped_plan, scan_plan
from dpmatch.errors import InvalidArgument
from dpmatch.paper import paper_plan, trivial_plan
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Plan, Question

# "auto" breaks ties in this order, which puts the quickest first.
_PLANNERS = {"clipped": clipped_plan, "scan": scan_plan, "paper": paper_plan}
METHODS = ("auto", *_PLANNERS)


def methods_for(question: Question) -> list[str]:
    if question.noise != "geometric":
        return ["paper"]
    return [name for name in _PLANNERS if name != "scan" or question.query == "exists"]


def choose(question: Question, overlap: SelfOverlap, method: str) -> Plan:
    available = methods_for(question)
    if arguments.one_of("method", method, METHODS) == "auto":
        plans = (_PLANNERS[name](question, overlap) for name in available)
        best = min(plans, key=lambda plan: plan.max_distance)
        # No promise is worth spending privacy on unless it beats not looking at the text.
        return trivial_plan(question, "paper") if best.vacuous else best
    if method not in available:
        raise InvalidArgument(
            f"method {method} cannot answer {question.query} with {question.noise} noise; "
            f"use {' or '.join(available)}"
        )
    return _PLANNERS[method](question, overlap)
