"""The solver's models as concrete numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import z3

from dpproofs import solver
from dpproofs.argument import Argument, Step
from dpproofs.terms import Quantity

Number = bool | int | Fraction
_DIGITS_OF_A_ROOT = 12


@dataclass(frozen=True)
class Example:
    """Numbers that refute a step, or that a step asked for."""

    step: str
    values: Mapping[str, Number]
    calls: Sequence[str]
    """What dpmatch's functions return on them."""

    @property
    def numbers(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.values.items())


def read_example(argument: Argument, step: Step, model: Any) -> Example:
    used = _names(step.question)
    sizes = [abs(float(_number(model, argument.variables[name]))) for name in used]
    if (smaller := solver.small_model(step.question, under=max(sizes, default=0))) is not None:
        model = smaller
    values = {
        name: _number(model, variable)
        for name, variable in argument.variables.items()
        if name in used - argument.derived
    }

    def shown(value: Any) -> str:
        return str(_number(model, value.expr) if isinstance(value, Quantity) else value)

    calls = [
        f"{call.name}({', '.join(map(shown, call.arguments))}) = {shown(call.result)}"
        for call in argument.code.calls
        if isinstance(call.result, Quantity | int)
        and _names([each.expr for each in call.arguments if isinstance(each, Quantity)]) <= used
    ]
    return Example(step.words, values, list(dict.fromkeys(calls)))


def _names(expressions: Sequence[Any]) -> set[str]:
    return {variable.decl().name() for variable in solver.variables(expressions)}


def _number(model: Any, expression: Any) -> Number:
    value = model.eval(expression, model_completion=True)
    if z3.is_bool(value):
        return bool(z3.is_true(value))
    if z3.is_int_value(value):
        return int(value.as_long())
    if z3.is_algebraic_value(value):
        value = value.approx(_DIGITS_OF_A_ROOT)
    return Fraction(value.as_fraction())
