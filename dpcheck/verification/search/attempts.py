"""Which alignments are put to the judge, and in what order: the widest extent first."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, tee

from dpcheck.targets.jobs import OutOfTime
from dpcheck.verification.judge.alignment import Coupling, Unaligned
from dpcheck.verification.judge.obligations import queries
from dpcheck.verification.judge.proofs import Certificate, Extent, Proof, ProofJudge, Setback
from dpcheck.verification.judge.runs import EACH_ENTRY, directions
from dpcheck.verification.search.invariants import invariants
from dpcheck.verification.search.plans import Plan, align, plans
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.smt import QUICK
from dpcheck.verification.symbolic.terms import Term
from dpproofs.solver import Undecided

MAX_UNROLLED = 200
"""The longest input that is checked entry by entry, if no invariant is found."""
_EXAMPLE_LENGTH, _SHORT, _MEDIUM = 4, 6, 24
_MAX_PLANS_PER_EXTENT = 12


@dataclass(frozen=True)
class PlannedProof:
    proof: Proof
    plans: Mapping[str, Plan]
    """By direction."""


class ProofSearch:
    def __init__(self, judge: ProofJudge, setbacks: list[Setback]) -> None:
        self.judge, self.setbacks = judge, setbacks
        self._invariants: dict[str, Sequence[Term]] = {}

    def find(self) -> PlannedProof | None:
        """At the claim's own value, and then with the same plans at each value."""
        conjecture = self.judge.conjecture
        pending = {way: self._plausible(way) for way in directions(conjecture.neighbours)}
        for extent in Extent:
            if extent is Extent.DOMAIN_BY_ENTRY and conjecture.neighbours.max_length > MAX_UNROLLED:
                break
            chosen = {}
            for direction, source in pending.items():
                pending[direction], copy = tee(source)
                chosen[direction] = islice(copy, _MAX_PLANS_PER_EXTENT)
            if found := self._first(self.judge, extent, chosen):
                # A match's ratios are numbers, which serve one budget only.
                rules = (rule for plan in found.plans.values() for rule in plan.values())
                if conjecture.takes_budget and not any(rule.ratios for rule in rules):
                    general = replace(self.judge, any_budget=True, unsliced={})
                    same = {direction: [plan] for direction, plan in found.plans.items()}
                    with suppress(OutOfTime, Unsupported):
                        return self._first(general, extent, same) or found
                return found
        return None

    def _first(
        self, judge: ProofJudge, extent: Extent, candidates: Mapping[str, Iterable[Plan]]
    ) -> PlannedProof | None:
        certificates, chosen = {}, {}
        for direction, options in candidates.items():
            for plan in options:
                with suppress(Unaligned):
                    if certificate := self._certify(judge, extent, direction, plan):
                        certificates[direction], chosen[direction] = certificate, plan
                        self._invariants[direction] = certificate.invariants
                        break
            else:
                return None
        return PlannedProof(Proof(judge, certificates), chosen)

    def _certify(
        self, judge: ProofJudge, extent: Extent, direction: str, plan: Plan
    ) -> Certificate | None:
        def guess(coupling: Coupling) -> Iterator[Sequence[Term]]:
            if judge.any_budget:
                # What served for the claim's own value usually serves for each.
                yield self._invariants[direction]
            yield from invariants(coupling, (rule.amount for rule in plan.values()), judge.solver)

        if extent is not Extent.DOMAIN_BY_ENTRY:
            return judge.by_induction(extent, direction, partial(align, plan), guess)
        found = judge.by_entry(direction, partial(align, plan))
        if isinstance(found, Certificate):
            return found
        self.setbacks.append(found)
        return None

    def _plausible(self, direction: str) -> Iterator[Plan]:
        """Plans that work on short inputs."""
        judge, fixed = self.judge, self.judge.fixed
        lengths = judge.conjecture.neighbours.lengths
        length = min(max(lengths[0], _EXAMPLE_LENGTH - 1), lengths[-1])
        if length > _SHORT:
            with suppress(Unsupported):
                if fixed.program(_EXAMPLE_LENGTH).draws:
                    length = _EXAMPLE_LENGTH
        pairs = list(islice(fixed.pairs(length, direction), _SHORT))
        overspent, has_band = [], False
        for plan in plans(pairs, judge.solver, judge.guarantee):
            if has_band and not any(rule.band for rule in plan.values()):
                continue  # It would show the same, more slowly.
            with suppress(Unaligned):
                found = judge.answered(pairs, partial(align, plan))
                if isinstance(found, Setback):
                    self.setbacks.append(found)
                    if found.is_overspent and length not in lengths:
                        # The noise may be calibrated to the real length.
                        overspent.append(plan)
                elif not self._soon_refuted(direction, plan):
                    has_band |= any(rule.band for rule in plan.values())
                    yield plan
        yield from (plan for plan in overspent if not self._soon_refuted(direction, plan))

    def _soon_refuted(self, direction: str, plan: Plan) -> bool:
        """A counterexample of the real length is much cheaper than a vain search for invariants."""
        judge, longest = self.judge, self.judge.conjecture.neighbours.max_length
        if direction not in EACH_ENTRY or not _SHORT < longest <= _MEDIUM:
            return False
        with suppress(Unaligned, Undecided, Unsupported):
            pair = next(judge.fixed.pairs(longest, direction))
            coupling = judge.couple(pair, align(plan, pair))
            *_, query = queries(coupling)
            if (model := judge.solver.solve([query.counterexample], QUICK)) is not None:
                self.setbacks.append(Setback(judge.fixed, coupling, query.goal, model))
                return True
        return False
