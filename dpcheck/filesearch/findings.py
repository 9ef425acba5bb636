"""A finished search as a table, JSON or BED. Each comes a line at a time, as it may be huge."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from dpcheck.filesearch.formats import Reading
from dpcheck.filesearch.matching import Answer, matches
from dpcheck.filesearch.planning import joins_strands, plan_json
from dpcheck.filesearch.records import Records
from dpcheck.reports.text import one_line
from dpmatch.plans import Plan

_WIDEST_NAME = 60


@dataclass(frozen=True)
class Findings:
    records: Records
    reading: Reading
    plan: Plan
    """For the strands together."""
    answers: list[Answer]
    """The given strand's, then perhaps the other's."""
    seed: int | None

    @property
    def count(self) -> int:
        return sum(answer.count for answer in self.answers)

    @property
    def epsilon_spent(self) -> float:
        return 0.0 if self.plan.algorithm == "trivial" else self.plan.epsilon

    def table(self) -> Iterator[str]:
        for label, fact in self._summary().items():
            yield f"{label:<11}{fact}\n"
        if not self.count:
            return
        names = (_shown(record) for record, _, _ in matches(self.records, self.answers))
        width = min(max(len("record"), max(map(len, names))), _WIDEST_NAME)
        stranded = len(self.answers) > 1
        start = "start" if self.plan.query == "report" else "witness"
        yield f"\n{'record':<{width}}  {start:>10}  {'end':>10}{'  strand' * stranded}\n"
        for record, first, strand in matches(self.records, self.answers):
            end = first + self.plan.m
            yield f"{_shown(record):<{width}}  {first:>10}  {end:>10}{f'  {strand}' * stranded}\n"

    def bed(self) -> Iterator[str]:
        for label, fact in self._summary().items():
            yield f"# {label}: {fact}\n"
        kind = "match" if self.plan.query == "report" else "witness"
        for record, start, strand in matches(self.records, self.answers):
            yield f"{_shown(record)}\t{start}\t{start + self.plan.m}\t{kind}\t0\t{strand}\n"

    def json(self) -> Iterator[str]:
        facts: dict[str, Any] = {
            "format": 1,
            "plan": plan_json(self.plan),
            "epsilon_spent": self.epsilon_spent,
            "strands": len(self.answers),
            "seed": self.seed,
            "found": self.count > 0,
        }
        if self.plan.query != "exists":
            facts["count"] = self.count
        yield "{\n"
        for key, value in facts.items():
            yield f'  "{key}": {json.dumps(value)},\n'
        stranded = len(self.answers) > 1
        yield '  "matches": '
        yield from _json_list(
            {"record": record, "start": start} | ({"strand": strand} if stranded else {})
            for record, start, strand in matches(self.records, self.answers)
        )
        yield ',\n  "records": '
        yield from _json_list(
            {"name": self.records.name(record), "length": int(length)}
            for record, length in enumerate(self.records.lengths)
        )
        yield "\n}\n"

    def _summary(self) -> dict[str, str]:
        plan, strands = self.plan, len(self.answers)
        answer = _several(self.count, "match", "matches")
        if plan.query == "exists":
            answer = "yes" if self.count else "no"
        elif strands > 1:
            answer += ", counted per strand"
        spent = f"ε = {self.epsilon_spent:g} spent"
        if strands > 1:
            spent += ", on both strands at once" if joins_strands(plan) else ", half on each strand"
        if self.seed is not None:
            spent += "; VOID, because the noise was seeded"
        return {
            "answer": answer,
            "guarantee": str(plan),
            "privacy": spent,
            "method": method_name(plan),
            "searched": f"{plan.n:,} symbols in "
            f"{_several(len(self.records.lengths), 'record', 'records')}, "
            f"read as {self.reading.format}",
        }


def method_name(plan: Plan) -> str:
    return plan.method if plan.method == plan.algorithm else f"{plan.method} ({plan.algorithm})"


def _json_list(items: Iterable[object]) -> Iterator[str]:
    yield "["
    for index, item in enumerate(items):
        yield f"{',' if index else ''}\n    {json.dumps(item)}"
    yield "\n  ]"


def _several(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _shown(record: str) -> str:
    return (record if record.isprintable() else one_line(record)) or "."
