"""Every method's guarantee beside the lower bound, for `dpcheck plan`."""

import json

from dpcheck.matching.exact import lower_bound, paper_lower_bound
from dpcheck.matching.filesearch.findings import method_name
from dpcheck.matching.filesearch.ledger import Balance
from dpcheck.matching.filesearch.planning import Planner, plan_json


class Overview:
    def __init__(self, planner: Planner, longest: int, balance: Balance | None) -> None:
        """`longest` is the longest record's length: the lower bound packs one record."""
        self.best = best = planner.overall(planner.for_strand("auto"))
        self.methods, self.strands, self.balance = planner.each_method(), planner.strands, balance
        sizes, epsilon = (longest, best.m, best.k), best.epsilon
        self.lower_bound = lower_bound(*sizes, epsilon=epsilon, beta=best.beta, query=best.query)
        self.paper_lower_bound = paper_lower_bound(*sizes, epsilon=epsilon)
        self.enough_epsilon = planner.enough_epsilon() if best.vacuous else None
        self.enough_length = planner.enough_length(longest) if best.vacuous else None
        self.hint = planner.locating_hint() if best.vacuous else None

    def table(self) -> str:
        best = self.best
        lines = [
            f"{best.query}: n = {best.n:,}, m = {best.m:,}, k = {best.k:,}, "
            f"ε = {best.epsilon:g}, β = {best.beta:g}{', both strands' * (self.strands > 1)}",
            "",
            _row("method", "max distance", "over k", ""),
        ]
        for plan in self.methods:
            note = "vacuous" if plan.vacuous else "best" if plan == best else ""
            most = plan.max_distance
            lines.append(_row(method_name(plan), f"{most:,}", f"{most - plan.k:,}", note))
        lines += [
            _row(
                "lower bound",
                f"{best.k + self.lower_bound:,}",
                f"{self.lower_bound:,}",
                f"for any method (the paper's bound: {self.paper_lower_bound:.1f})",
            ),
            "",
            *(self._advice() if best.vacuous else [f"With {best.method}, {best}."]),
        ]
        if self.balance:
            verdict = "fits" if self.balance.allows(best.epsilon) else "would be refused"
            lines.append(f"The ledger has {self.balance}: this search {verdict}.")
        return "\n".join(lines) + "\n"

    def json(self) -> str:
        facts = {
            "format": 1,
            "plan": plan_json(self.best),
            "methods": [plan_json(plan) for plan in self.methods],
            "strands": self.strands,
            "lower_bound": self.lower_bound,
            "paper_lower_bound": self.paper_lower_bound,
            "enough_epsilon": self.enough_epsilon,
            "enough_length": self.enough_length,
        }
        if self.balance:
            facts["ledger"] = {
                **self.balance.json(),
                "fits": self.balance.allows(self.best.epsilon),
            }
        return json.dumps(facts, indent=2) + "\n"

    def _advice(self) -> list[str]:
        which = "Every guarantee" if all(p.vacuous for p in self.methods) else self.best.method
        lines = [f"{which} is vacuous: it allows every window."]
        if self.enough_epsilon is None:
            lines.append("No ε would do: k must be less than the pattern's length.")
        else:
            lines.append(f"ε = {self.enough_epsilon:g} would do.")
        if self.enough_length is not None:
            regular = ", if it did not repeat itself" if self.enough_length <= self.best.m else ""
            lines.append(
                f"At ε = {self.best.epsilon:g}, a pattern length of about "
                f"{self.enough_length:,} would do{regular}."
            )
        return [*lines, f"{self.hint}."] if self.hint else lines


def _row(method: str, most: str, excess: str, note: str) -> str:
    return f"{method:<24}{most:>14}  {excess:>14}  {note}".rstrip()
