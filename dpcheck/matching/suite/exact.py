"""The true ε of the shipped algorithms and of planted bugs, on all small cases."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dpmatch
from dpcheck.errors import InvalidArgument
from dpcheck.matching.exact import privacy_loss, worst_pair
from dpcheck.matching.exact.inputs import checked_query, our_errors
from dpcheck.matching.exact.laws import MOST_SETS
from dpcheck.matching.exact.loss import check_sizes, worst_neighbour
from dpcheck.matching.exact.sets import worst_set_pair
from dpcheck.matching.suite import privacy_bugs as bugs
from dpcheck.matching.suite.exact_rows import (
    failure_row,
    fit_row,
    loss_row,
    optimum_row,
    with_distribution,
)
from dpcheck.progress import Progress
from dpcheck.project.run import Task
from dpcheck.reports.check import Check
from dpcheck.reports.convert import planted
from dpcheck.validation import whole
from dpmatch.mechanisms import (
    Clipped,
    Counting,
    Disjoint,
    Existence,
    Exponential,
    Mechanism,
    Periodic,
)
from dpmatch.scan import Scan

Step = Callable[[Progress], Check]


@dataclass(frozen=True)
class Algorithm:
    """An algorithm and its settings. Several values are tried for a setting that is None."""

    title: str
    kind: type[Any]
    method: str = "paper"
    epsilon: float = 1.0
    noise: str = "geometric"
    threshold: float | None = None
    period: int = 1
    """The output at any other period is a function of the output at 1, so it leaks no more."""
    cap: int | None = None
    ceiling: int | None = None
    max_text: int = 9
    max_pattern: int = 5

    @property
    def name(self) -> str:
        return f"exact: {self.title}"

    @property
    def query(self) -> str:
        if issubclass(self.kind, Existence | Exponential):
            return "exists"
        if issubclass(self.kind, Disjoint):
            return "locate"
        return "count" if issubclass(self.kind, Counting) else "report"

    @property
    def settings(self) -> tuple[str, ...]:
        """Those that a user may choose."""
        if self.method == "scan":
            return ()
        if issubclass(self.kind, Clipped):
            return "threshold", "ceiling"
        if issubclass(self.kind, Exponential | Disjoint):
            return ("threshold",)
        return (
            "threshold",
            "noise",
            *{"exists": (), "count": ("cap",), "report": ("period",)}[self.query],
        )

    def mechanisms(self, n: int, pattern: str) -> list[Mechanism]:
        m, epsilon, noise = len(pattern), self.epsilon, self.noise
        if self.method == "scan":
            return [self.plan(n, pattern, k).mechanism for k in range(m + 1)]
        if issubclass(self.kind, Clipped):
            return [
                self.kind.for_pattern(pattern, ceiling, threshold, epsilon)
                for ceiling in _given(self.ceiling, range(1, m + 1))
                for threshold in _given(self.threshold, range(min(max(ceiling, 1), m + 1)))
            ]
        # Where few windows are hits, where half are, and where nearly all are.
        thresholds = _given(self.threshold, (0, m // 2, 3 * m))
        if issubclass(self.kind, Exponential):
            return [self.kind(t, epsilon) for t in thresholds]
        if issubclass(self.kind, Disjoint):
            return [self.kind(m, t, epsilon) for t in thresholds]
        if issubclass(self.kind, Periodic):
            return [self.kind(m, t, self.period, epsilon, noise) for t in thresholds]
        if issubclass(self.kind, Counting):
            caps = _given(self.cap, (1, 2))
            return [self.kind(m, t, cap, epsilon, noise) for t in thresholds for cap in caps]
        return [self.kind(t, epsilon, noise) for t in thresholds]

    def plan(self, n: int, pattern: str, k: int, beta: float = 0.05) -> dpmatch.Plan:
        options = {"query": self.query, "method": self.method, "noise": self.noise}
        return dpmatch.plan(n, pattern, k, epsilon=self.epsilon, beta=beta, **options)

    def check_settings(self) -> None:
        """Refuses bad settings before any work starts."""
        check_sizes(self.max_text, self.max_pattern)
        if self.query == "locate":
            whole("to locate, max_text", self.max_text, most=MOST_SETS.bit_length() - 1)
        for mechanism in self.mechanisms(1, "a"):
            checked_query(mechanism, None, 1)

    def on_all_small_cases(self, progress: Progress) -> Check:
        n, m = self.max_text, self.max_pattern
        loss = worst_pair(self.mechanisms, max_text=n, max_pattern=m, progress=progress)
        return loss_row(self.name, loss, self.epsilon, f"all binary n ≤ {n}, m ≤ {min(m, n)}")

    def on_all_small_sets(self, progress: Progress) -> Check:
        m = self.max_pattern
        loss = worst_set_pair(self.kind, m, self.epsilon)
        return loss_row(self.name, loss, self.epsilon, f"all patterns of {m} sets of 3 letters")

    def around(
        self, text: str, pattern: str, progress: Progress, other: str | None = None
    ) -> Check:
        """Against `other`, or else against every neighbour. No setting may be left open."""
        with our_errors():
            (mechanism,) = self.mechanisms(len(text), pattern)
        if other is None:
            loss, scope = (
                worst_neighbour(mechanism, text, pattern, progress),
                "one text's neighbours",
            )
        elif len(other) != len(text) or sum(map(str.__ne__, text, other)) != 1:
            raise InvalidArgument(
                "the texts must have one length, and differ in exactly one position"
            )
        else:
            loss, scope = privacy_loss(mechanism, text, other, pattern), "one pair"
        return with_distribution(
            loss_row(self.name, loss, self.epsilon, scope), mechanism, text, pattern
        )


def _given(value: Any, otherwise: Iterable[int]) -> list[Any]:
    return list(otherwise) if value is None else [value]


class HalfTheThresholdNoise(Existence):
    """Too slight a leak for the suite's sampling budget."""

    def scan(self) -> Scan:
        return replace(super().scan(), threshold_scale=1 / self.epsilon)


SHIPPED = {
    "existence": Algorithm("Algorithm 1", Existence),
    "scan": Algorithm("calibrated scan", Existence, "scan"),
    "periodic": Algorithm("periodic reporting", Periodic),
    "counting": Algorithm("counting", Counting),
    "clipped": Algorithm("clipped", Clipped, "clipped"),
    "exponential": Algorithm("exponential mechanism", Exponential, "exponential"),
    "locate": Algorithm("locating", Disjoint, "all-matches"),
}
# The least length at which a pattern's cap can be under m.
_SETS = Algorithm("clipped, sets of symbols", Clipped, "clipped", max_pattern=4)

_SMALLER: dict[str, Any] = {"max_text": 7, "max_pattern": 4}
PLANTED = {
    "no-threshold-noise": Algorithm("no threshold noise", bugs.NoThresholdNoise),
    "half-threshold-noise": Algorithm("threshold noise 1/ε", HalfTheThresholdNoise),
    "no-query-noise": Algorithm("no query noise", bugs.NoQueryNoise, **_SMALLER),
    "half-query-noise": Algorithm("query noise 2/ε", bugs.HalfTheQueryNoise, **_SMALLER),
    "unsplit-budget": Algorithm("budget not split", bugs.ScansWithTheWholeBudget, **_SMALLER),
    "small-cap": Algorithm("cap too small", bugs.CapTooSmall, **_SMALLER),
    "no-clipping": Algorithm("no clipping", bugs.NoClipping, **_SMALLER),
    "unhalved-weights": Algorithm("weights exp(-εd)", bugs.ForgetsTheTotalWeight, **_SMALLER),
    "unhalved-sets": Algorithm("sets weighed exp(-εd)", bugs.ForgetsTheTotalOfSets, **_SMALLER),
    "shared-symbol": Algorithm("windows share a symbol", bugs.SharesASymbol, **_SMALLER),
}

# Counting leaves so much of its budget unused that a slip in it needs a longer text to show.
# Each entry has the shipped code, a text and a pattern, and a bug that shows there.
_LONGER_CASES = (
    (
        Algorithm("counting, 1 hit a block", Counting, threshold=18, cap=1),
        ("babbabbaabba", "abaaaa"),
        ("overlap forgotten", bugs.ForgetsTheOverlap),
    ),
    (
        Algorithm("counting, 12 hits a block", Counting, threshold=0, cap=12),
        ("b" * 23, "a" * 12),
        ("restarts forgotten", bugs.ForgetsTheRestarts),
    ),
)

# Settings at which every output is common enough to be counted.
_SAMPLERS = {
    "sampler: Algorithm 1": Existence(1, 1),
    "sampler: Algorithm 1, Laplace": Existence(1.5, 1, "laplace"),
    "sampler: periodic reporting": Periodic(6, 2, 2, 12),
    "sampler: counting": Counting(6, 2, 2, 8),
    "sampler: clipped": Clipped(4, 1, 3, 2),
    "sampler: exponential mechanism": Exponential(1.5, 1),
    "sampler: locating": Disjoint(6, 2.5, 1),
}


def tasks() -> list[Task]:
    return [
        _task("exact: shipped algorithms", _shipped_steps()),
        Task("exact: samplers", _fit_rows, rows=list(_SAMPLERS)),
        _task("exact: true α", _accuracy_steps(), "accuracy"),
        _task("exact: planted bugs", _planted_steps(), finish=_as_planted),
    ]


def _shipped_steps() -> dict[str, Step]:
    existence, *others = SHIPPED.values()
    laplace = replace(existence, title="Algorithm 1, Laplace", noise="laplace")
    steps: dict[str, Step] = {s.name: s.on_all_small_cases for s in (existence, laplace, *others)}
    steps |= {subject.name: partial(subject.around, *case) for subject, case, _ in _LONGER_CASES}
    return steps | {_SETS.name: _SETS.on_all_small_sets}


def _planted_steps() -> dict[str, Step]:
    steps: dict[str, Step] = {s.name: s.on_all_small_cases for s in PLANTED.values()}
    for twin, case, (title, kind) in _LONGER_CASES:
        bug = replace(twin, title=title, kind=kind)
        steps[bug.name] = partial(bug.around, *case)
    bug = replace(_SETS, title="sets compared as symbols", kind=bugs.IgnoresTheSets)
    return steps | {bug.name: bug.on_all_small_sets}


def _accuracy_steps() -> dict[str, Step]:
    def worst_text(name: str, subject: Algorithm, progress: Progress) -> Check:
        pattern = "a" * 1000
        return failure_row(name, subject.plan(10**6, pattern, 10), pattern)

    def optimum(name: str, query: str, progress: Progress) -> Check:
        return optimum_row(name, query, slots=3, alpha=3, epsilon=1.5)

    subjects = {f"true α: {s.title}": s for s in SHIPPED.values() if s.query == "exists"}
    queries = {f"lower bound: {query}": query for query in ("exists", "report")}
    steps: dict[str, Step] = {name: partial(worst_text, name, s) for name, s in subjects.items()}
    return steps | {name: partial(optimum, name, query) for name, query in queries.items()}


def _fit_rows(seed: int, error: float, progress: Progress) -> list[Check]:
    return [
        fit_row(name, mechanism, "abaabababbbab", "ababab", seed, error / len(_SAMPLERS))
        for name, mechanism in _SAMPLERS.items()
    ]


def _as_planted(row: Check) -> Check:
    return replace(planted(row), group="Planted bugs, by exact distribution")


def _task(
    name: str,
    steps: Mapping[str, Step],
    kind: str = "privacy",
    finish: Callable[[Check], Check] = lambda row: row,
) -> Task:
    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        def advance(done: int, share: float) -> None:
            progress((done + share) / len(steps))

        return [finish(step(partial(advance, done))) for done, step in enumerate(steps.values())]

    return Task(name, run, kind, rows=list(steps))
