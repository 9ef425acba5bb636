"""The language in which lemmas are written: variables, hypotheses and steps."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import z3

from dpproofs.code import Code
from dpproofs.terms import Quantity, Value, as_term


@dataclass(frozen=True, eq=False)
class Step:
    """One question for the solver."""

    words: str
    hypotheses: tuple[Any, ...]
    conclusion: Any | None
    """None if the step says that numbers exist which meet the hypotheses."""

    @property
    def question(self) -> tuple[Any, ...]:
        """A solution of these is a counterexample, or the example that was asked for."""
        if self.conclusion is None:
            return self.hypotheses
        return (*self.hypotheses, z3.Not(self.conclusion))


def _keeps_order(small: Quantity, large: Value, factor: Quantity) -> Quantity:
    return ((factor >= 0) & (small <= large)).implies(factor * (large - small) >= 0)


class Argument:
    """Collects a lemma's steps. Variables range over all integers or all reals."""

    def __init__(self, code: Code) -> None:
        self.code = code
        self.variables: dict[str, Any] = {}
        self.derived: set[str] = set()
        """The variables that only name something computed from the others."""
        # With a context of its own, a lemma is solved the same way whatever ran before it.
        self._context = z3.Context()
        self._hypotheses: list[Quantity] = []
        self._divisors: dict[int, Any] = {}
        self._steps: list[Step] = []

    def integers(self, names: str) -> list[Quantity]:
        return self._declare(z3.Int, names)

    def reals(self, names: str) -> list[Quantity]:
        return self._declare(z3.Real, names)

    def booleans(self, names: str) -> list[Quantity]:
        return self._declare(z3.Bool, names)

    def let(self, name: str, value: Value) -> Quantity:
        """A new variable that equals the value. It keeps products small."""
        (term,) = self._noted([value])
        (variable,) = self.integers(name) if z3.is_int(term.expr) else self.reals(name)
        self.derived.add(name)
        self.assume(variable == term)
        return variable

    def assume(self, *facts: Value) -> None:
        """Adds hypotheses to every later step."""
        self._hypotheses += self._noted(facts)

    def show(self, words: str, *claims: Value, given: Sequence[Value] = ()) -> Quantity:
        """The claims hold whenever `given` does. Returns that, for a later step to use."""
        premises, conclusion = self._noted(given), self._all(self._noted(claims))
        self._add(words, premises, conclusion.expr)
        return self._all(premises).implies(conclusion) if premises else conclusion

    def order_products(self, small: Quantity, large: Value, factor: Quantity) -> None:
        """Proves once that a positive factor keeps the order, and assumes this instance of it.

        Solvers find the instance only by luck, and with it most steps here are linear.
        """
        if "any_factor" not in self.variables:
            law = _keeps_order(*self.reals("any_small any_large any_factor"))
            self._steps.append(Step("a positive factor keeps the order", (), law.expr))
        self.assume(_keeps_order(small, large, factor))

    def exhibit(self, words: str, *facts: Value) -> None:
        """Some numbers meet the hypotheses and these facts."""
        self._add(words, self._noted(facts), None)

    def induct(
        self,
        words: str,
        invariant: Callable[..., Quantity],
        *,
        state: Sequence[Quantity],
        start: Sequence[Value],
        after: Sequence[Value],
        given: Sequence[Value] = (),
    ) -> Quantity:
        """Proves the invariant of a loop, and returns it as it holds of `state` after any round.

        `after` is the state one round later, and `given` is what is known of that round's input.
        """
        self.show(f"{words}, at the start", invariant(*self._noted(start)))
        holds = invariant(*state)
        self.show(f"{words}, after a round", invariant(*self._noted(after)), given=[holds, *given])
        return holds

    def steps(self) -> list[Step]:
        """Led by the claim that Python would not have raised ZeroDivisionError."""
        if not self._divisors:
            return list(self._steps)
        hypotheses = tuple(fact.expr for fact in self._hypotheses)
        defined = self._all([Quantity(divisor != 0) for divisor in self._divisors.values()])
        return [Step("nothing is divided by zero", hypotheses, defined.expr), *self._steps]

    def _declare(self, sort: Callable[[str, Any], Any], names: str) -> list[Quantity]:
        for name in names.split():
            if name in self.variables:
                raise ValueError(f"two variables are called {name}")
            self.variables[name] = sort(name, self._context)
        return [Quantity(self.variables[name]) for name in names.split()]

    def _noted(self, values: Iterable[Value]) -> list[Quantity]:
        terms = [as_term(value, self._context) for value in values]
        for divisor in (divisor for term in terms for divisor in term.divisors):
            if not (z3.is_int_value(divisor) and divisor.as_long() != 0):
                self._divisors[divisor.get_id()] = divisor
        return terms

    def _all(self, terms: Sequence[Quantity]) -> Quantity:
        return terms[0] if len(terms) == 1 else Quantity(z3.And([term.expr for term in terms]))

    def _add(self, words: str, premises: Sequence[Quantity], conclusion: Any | None) -> None:
        hypotheses = tuple(fact.expr for fact in (*self._hypotheses, *premises))
        self._steps.append(Step(words, hypotheses, conclusion))
