"""A finished search as a table, JSON or BED. Each comes a line at a time, as it may be huge."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from dpcheck.matching.filesearch.formats import FileFormat
from dpcheck.matching.filesearch.ledger import Balance
from dpcheck.matching.filesearch.matching import StrandAnswer, matches
from dpcheck.matching.filesearch.planning import epsilon_spent, joins_strands, plan_json
from dpcheck.matching.filesearch.records import Records
from dpcheck.reports.text import one_line
from dpmatch.plans import EACH_MATCH, Plan

_WIDEST_NAME = 60
_LISTING = ("report", "locate")
_BED_HEADERS = ("#", "track", "browser")
_IS_BED_HEADER = re.compile(r"#.*|track|browser")


@dataclass(frozen=True)
class Findings:
    records: Records
    reading: FileFormat
    plan: Plan
    """For the strands together."""
    answers: list[StrandAnswer]
    """The given strand's, then perhaps the other's."""
    seed: int | None
    balance: Balance | None
    """The ledger's, after this search."""

    @property
    def count(self) -> int:
        return sum(answer.count for answer in self.answers)

    def table(self) -> Iterator[str]:
        for label, fact in self._summary().items():
            yield f"{label:<11}{fact}\n"
        if not self.count:
            return
        names = (_shown(record) for record, _, _ in matches(self.records, self.answers))
        width = min(max(len("record"), max(map(len, names))), _WIDEST_NAME)
        stranded = len(self.answers) > 1
        start = "start" if self.plan.query in _LISTING else "witness"
        yield f"\n{'record':<{width}}  {start:>10}  {'end':>10}{'  strand' * stranded}\n"
        for record, first, strand in matches(self.records, self.answers):
            end = first + self.plan.m
            yield f"{_shown(record):<{width}}  {first:>10}  {end:>10}{f'  {strand}' * stranded}\n"

    def bed(self) -> Iterator[str]:
        for label, fact in self._summary().items():
            yield f"# {label}: {fact}\n"
        kind = "match" if self.plan.query in _LISTING else "witness"
        for record, start, strand in matches(self.records, self.answers):
            yield f"{_in_bed(record)}\t{start}\t{start + self.plan.m}\t{kind}\t0\t{strand}\n"

    def json(self) -> Iterator[str]:
        facts: dict[str, Any] = {
            "format": 1,
            "plan": plan_json(self.plan),
            "epsilon_spent": epsilon_spent(self.plan),
            "strands": len(self.answers),
            "seed": self.seed,
            "found": self.count > 0,
        }
        if self.plan.query != "exists":
            facts["count"] = self.count
        if self.balance:
            facts["ledger"] = self.balance.json()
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
        elif plan.query == "locate":
            answer += ", without overlaps" * (self.count > 1)
        elif strands > 1:
            answer += ", counted per strand"
        spent = f"ε = {epsilon_spent(plan):g} spent"
        if strands > 1:
            spent += ", on both strands at once" if joins_strands(plan) else ", half on each strand"
        if self.seed is not None:
            spent += "; VOID, because the noise was seeded"
        facts = {
            "answer": answer,
            "guarantee": str(plan),
            "caution": _caution(plan),
            "privacy": spent,
            "ledger": self.balance,
            "method": method_name(plan),
            "searched": f"{plan.n:,} symbols in "
            f"{_several(len(self.records.lengths), 'record', 'records')}, "
            f"read as {self.reading.format}{', with U as T' * self.reading.nucleotides}",
        }
        return {label: str(fact) for label, fact in facts.items() if fact}


def method_name(plan: Plan) -> str:
    return plan.method if plan.method == plan.algorithm else f"{plan.method} ({plan.algorithm})"


def bed_warning(records: Records) -> str | None:
    """From all the names, which are public, and not from those that have a match."""
    names = [name for name in records.names() if name.startswith(_BED_HEADERS)]
    if changed := next(filter(_IS_BED_HEADER.fullmatch, names), None):
        return (
            f"BED would take the record {changed} for a header, so it is {_in_bed(changed)} there"
        )
    return f"some BED readers take the record {names[0]} for a header" if names else None


def _in_bed(record: str) -> str:
    shown = _shown(record)
    return f"%{ord(shown[0]):02X}{shown[1:]}" if _IS_BED_HEADER.fullmatch(shown) else shown


def _caution(plan: Plan) -> str:
    if plan.vacuous:
        return "this answer may have nothing to do with the pattern"
    missed = "any one given match" if plan.method == EACH_MATCH else "a match"
    return (
        f"this answer can be wrong: with probability up to {plan.beta:g} (--beta), "
        f"it misses {missed} or shows an unrelated position"
    )


def _json_list(items: Iterable[object]) -> Iterator[str]:
    yield "["
    for index, item in enumerate(items):
        yield f"{',' if index else ''}\n    {json.dumps(item)}"
    yield "\n  ]"


def _several(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _shown(record: str) -> str:
    return (record if record.isprintable() else one_line(record)) or "."
