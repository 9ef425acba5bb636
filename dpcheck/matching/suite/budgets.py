"""The ε that a plan states is the ε that runs, for every method and algorithm."""

import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dpmatch
from dpcheck.data import lambda_genome
from dpcheck.matching.filesearch.matching import search
from dpcheck.matching.filesearch.planning import Planner
from dpcheck.matching.filesearch.records import Records
from dpcheck.matching.suite.patterns import piece, repeats
from dpcheck.matching.suite.spending import watching_runs
from dpcheck.progress import Progress
from dpcheck.project.run import Task
from dpcheck.reports.check import Check, Status
from dpmatch import OneOf, arithmetic, methods
from dpmatch.noise import SAMPLERS
from dpmatch.periods import SelfOverlap
from dpmatch.plans import QUERIES, Plan, Question
from dpmatch.symbols import Alphabet

_GROUP = "Budgets"
_COVERAGE = "budget: every method has a row"
_K, _BETA = 1, 0.05
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Setting:
    """Public data at which the planner picks one algorithm, and it needs all of its budget."""

    method: str
    algorithm: str
    pattern: Sequence[Hashable] = field(repr=False)
    epsilon: float
    remark: str = ""

    @property
    def name(self) -> str:
        parts = dict.fromkeys([self.method, self.algorithm, self.remark])
        return f"budget: {', '.join(filter(None, parts))}"

    @property
    def text(self) -> str:
        return lambda_genome()[: 3 * len(self.pattern)]

    def plans(self) -> Iterator[tuple[dict[str, Any], Plan]]:
        """Every method, query and noise that dpmatch accepts here, with its plan."""
        for method, query, noise in itertools.product(methods.METHODS, QUERIES, SAMPLERS):
            options: dict[str, Any] = {"epsilon": self.epsilon, "method": method, "noise": noise}
            try:
                plan = dpmatch.plan(len(self.text), self.pattern, _K, query=query, **options)
            except dpmatch.InvalidArgument:
                continue
            yield options, plan


def _with_sets(word: str) -> list[Hashable]:
    """Three copies, of which the middle one meets the others everywhere and equals them nowhere."""
    return [*word, *(OneOf([base, "N"]) for base in word), *word]


# No ε is 1, where a product and a quotient agree. A counting block has more windows than restarts.
SETTINGS = (
    Setting("clipped", "clipped", piece(300), 3),
    Setting("clipped", "clipped", repeats(100, 600, 10), 5, "near repeats"),
    Setting("clipped", "clipped", _with_sets(piece(100)), 7, "sets"),
    Setting("clipped", "trivial", piece(20), 0.3),
    Setting("exponential", "exponential", repeats(6, 200, 0), 0.7),
    Setting("scan", "scan", piece(200), 0.7),
    Setting("all-matches", "all-matches", piece(100), 0.7),
    Setting("each-match", "each-match", repeats(6, 100, 0), 0.7),
    Setting("paper", "existence", piece(200), 3),
    Setting("paper", "periodic", repeats(4, 1000, 2), 200),
    Setting("paper", "nearly_periodic", repeats(4, 1024, 4), 200),
    Setting("paper", "counting", piece(1300), 3),
    Setting("paper", "small_k", repeats(16, 2560, 0), 180),
    Setting("paper", "trivial", piece(20), 0.3),
)


def tasks() -> list[Task]:
    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        return [*map(budget_row, SETTINGS), coverage_row()]

    return [Task("budgets", run, rows=[*(setting.name for setting in SETTINGS), _COVERAGE])]


def budget_row(setting: Setting) -> Check:
    """The scales of the noise depend on public data alone, so one run of each search is enough."""
    shares = {}
    for words, asked, call in _searches(setting):
        with watching_runs() as runs, warnings.catch_warnings():
            warnings.simplefilter("ignore", dpmatch.VacuousGuarantee)
            stated = call()
        spent = [run.epsilon(len(setting.text), setting.pattern) for run in runs]
        shares[words] = sum(spent or [math.inf]) / min(asked, stated)
    needed = 0 if setting.algorithm == "trivial" else 1
    status: Status
    if max(shares.values(), default=math.inf) > needed + _ROUNDING:
        verdict, status = "overspent" if shares else "not_reached", "fail"
    elif min(shares.values()) < needed - _ROUNDING:
        # With budget to spare, a slip could hide.
        verdict, status = "underspent", "inconclusive"
    else:
        verdict, status = "confirmed", "pass"
    worst = max(shares.values(), key=lambda share: abs(share - needed), default=None)
    evidence = (
        "the planner no longer picks this algorithm here"
        if worst is None
        else f"{worst:.4g} times the stated ε; {len(shares)} searches"
    )
    lines = [f"{words} spends {share:.6g} times its ε" for words, share in shares.items()]
    claim = "spends the ε that it states" if needed else "spends nothing"
    return _row(setting.name, verdict, status, claim, evidence, "\n".join(lines))


def coverage_row() -> Check:
    planned = {(plan.method, plan.algorithm) for s in SETTINGS for _, plan in s.plans()}
    planned |= {("paper", case) for case in arithmetic.cases(False, False, False)}
    listed = {(setting.method, setting.algorithm) for setting in SETTINGS}
    missing = [f"{method} ({algorithm})" for method, algorithm in sorted(planned - listed)]
    missing += sorted(set(methods.METHODS) - {"auto", *(method for method, _ in listed)})
    claim = "no algorithm goes unchecked"
    if missing:
        advice = "Add a setting to the suite's budgets.py, and any new rule to its spending.py."
        return _row(_COVERAGE, "missing", "fail", claim, f"no row for {', '.join(missing)}", advice)
    return _row(_COVERAGE, "confirmed", "pass", claim, f"{len(listed)} algorithms", "")


def _searches(setting: Setting) -> Iterator[tuple[str, float, Callable[[], float]]]:
    """Every public way to run the algorithm, and the ε asked for. Each returns the ε it states."""
    for options, plan in setting.plans():
        if (plan.method, plan.algorithm) != (setting.method, setting.algorithm):
            continue
        words = f"{plan.query} with method {options['method']} and {options['noise']} noise"
        yield words, setting.epsilon, partial(_in_memory, setting, plan.query, options)
        if options["noise"] == "geometric":
            both = 2 * setting.epsilon
            question = Question(plan.query, plan.n, plan.m, _K, both, 2 * _BETA)
            call = partial(_on_two_strands, setting, question, options["method"])
            yield f"{words}, on two strands", both, call
        if plan.algorithm == "existence":
            call = partial(_below_threshold, setting, options["noise"])
            yield f"below_threshold with {options['noise']} noise", setting.epsilon, call


def _in_memory(setting: Setting, query: str, options: dict[str, Any]) -> float:
    plan: Plan = getattr(dpmatch, query)(setting.text, setting.pattern, _K, **options).plan
    return plan.epsilon


def _below_threshold(setting: Setting, noise: str) -> float:
    dpmatch.below_threshold(setting.text, setting.pattern, _K, epsilon=setting.epsilon, noise=noise)
    return setting.epsilon


def _on_two_strands(setting: Setting, question: Question, method: str) -> float:
    """As `dpcheck match --both-strands` searches."""
    alphabet = Alphabet(setting.pattern)
    planner = Planner(question, SelfOverlap(alphabet.pattern), strands=2)
    plan = planner.for_strand(method)
    strands = [alphabet.pattern, alphabet.encode_pattern(setting.pattern[::-1])]
    search(Records([("text", setting.text)], alphabet), strands, plan, None, lambda share: None)
    return planner.overall(plan).epsilon


def _row(name: str, verdict: str, status: Status, claim: str, evidence: str, why: str) -> Check:
    details = {"epsilon_lower": 0.0, "samples_used": 0}
    return Check(name, "privacy", verdict, status, claim, evidence, details, why, _GROUP)
