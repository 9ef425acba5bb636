"""A part: a function that is given private data and an `epsilon`, and is proved by itself.

Keeps true that the inputs of a call in both runs are equal or neighbours in its conjecture, and
that a checked part changes nothing, shares no seed, and returns nothing that it did not make.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from types import FunctionType
from typing import Any

from dpcheck.claims import ApproximateDP
from dpcheck.core.places import Place
from dpcheck.targets.calls import Call
from dpcheck.verification.composition.charges import Account, CallCharge
from dpcheck.verification.composition.values import (
    Abstract,
    Given,
    PrivateCell,
    Series,
    as_number,
    is_constant,
)
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.neighbours import Neighbours
from dpcheck.verification.judge.proofs import Extent, ProofJudge
from dpcheck.verification.judge.strategies import Number
from dpcheck.verification.model.interpreter import interpret
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.noise import with_coins_if_possible
from dpcheck.verification.model.notes import CoinModel
from dpcheck.verification.model.values import GENERATOR, Num, Opaque, Ref, Seq, Value, options
from dpcheck.verification.symbolic.program import Goal, Program, Unsupported
from dpcheck.verification.symbolic.smt import Solver
from dpcheck.verification.symbolic.terms import Term, renamed, symbol

_EXAMPLE_LENGTH, _EXAMPLE_VALUE = 8, 3
"""For the search and the replay. The proof of a part covers every length, and every value."""


def label(value: Any) -> Hashable:
    """Equal for two constants only if a proof about one is about the other."""
    is_data = is_constant(tuple(value) if type(value) is list else value)
    return f"{type(value)} {value!r}" if is_data else id(value)


def _neighbours(account: Account, data: Series, cell: PrivateCell, place: Place) -> Neighbours:
    if data.neighbours:
        return replace(data.neighbours, min_length=_EXAMPLE_LENGTH, max_length=_EXAMPLE_LENGTH)
    if data.kind is not list or cell.most is None or cell.most > 1:
        raise Unsupported("a part takes a slice of the input, or integers that move by at most 1")
    is_one = account.overlap(cell.differs, data.own, data.length, place) == 1
    row, size = Number(bool if cell.kind is bool else int), _EXAMPLE_LENGTH
    return Neighbours("one" if is_one else "all", row, size, size, is_list=True)


def charged(
    account: Account,
    function: FunctionType,
    arguments: Mapping[str, Abstract],
    budget: Term,
    place: Place,
) -> Conjecture:
    """Charges for a call, and returns what must be proved. `arguments` are in their own order.

    The conjecture `takes_budget` if it must be proved for every ε.
    """
    (_, data), *rest = arguments.items()
    others = dict(rest)
    given = others.pop("epsilon", Given(None))
    epsilon = as_number(given)
    if not (isinstance(data, Series) and isinstance(cell := data.entry, PrivateCell) and epsilon):
        raise Unsupported("a part takes a private sequence first, and a number as `epsilon`")
    positive = Goal(epsilon.term > 0, "the call's ε is positive", place)
    if not (epsilon.kind is float or isinstance(given, Given)) or epsilon.kind is bool:
        raise Unsupported("the `epsilon` of a part must be a float")
    if not account.shows(positive, account.guard):
        raise Unsupported("the `epsilon` of this call may not be positive")
    keywords = {"epsilon": given.value if isinstance(given, Given) else 1.0}
    parameters = {}
    for name, value in others.items():
        if isinstance(value, Given):
            keywords[name] = value.value
        elif (found := as_number(value)) and found.kind is not bool:
            parameters[name], example = _parameter(name, found.term, found.kind)
            keywords[name] = found.kind(example)
        elif (name, value) != ("rng", GENERATOR):
            raise Unsupported(f"the `{name}` of a part must be a constant or a public number")
    neighbours = _neighbours(account, data, cell, place)
    reads_change = account.somewhere(cell.differs, data.own, data.length)
    account.charges.append(CallCharge(account.guard & reads_change, epsilon.term / budget, place))
    account.has_calls, account.is_sliced = True, account.is_sliced or account.has_slices
    call = Call("", keywords, takes_rng=others.get("rng") is GENERATOR)
    claim = ApproximateDP(float(keywords["epsilon"]))
    return Conjecture(function, call, neighbours, claim, not isinstance(given, Given), parameters)


def _parameter(name: str, term: Term, kind: type) -> tuple[Term, Any]:
    """A symbol with the bounds that the term is known to have, and a value within them."""
    if term.op != "symbol":
        return symbol(f"given {name}", "Int" if kind is int else "Real"), _EXAMPLE_VALUE
    low, high = term.data.low, term.data.high
    example = _EXAMPLE_VALUE if low is None else max(_EXAMPLE_VALUE, low)
    return renamed(term, f"given {name}"), example if high is None else min(example, high)


def key_of(part: Conjecture) -> Hashable:
    keywords = tuple((name, label(value)) for name, value in part.call.keywords.items())
    return part.function, part.neighbours, keywords, part.takes_budget, *part.parameters.values()


def check_contained(part: Conjecture, solver: Solver) -> None:
    """A caller can see more than an observer does. A slice may also be empty."""
    judge = ProofJudge(part, solver, any_budget=part.takes_budget)
    whole = judge.any_length(Extent.EVERY_LENGTH).data()
    proved = part.function

    def function(data: Any, /, **keywords: Any) -> Any:
        return data, proved(data, **keywords)

    def read(data: Seq, coins: CoinModel | None) -> Program:
        check = partial(_check_result, data)
        return interpret(function, data, judge.keywords(), solver, check, coins)

    for data in (whole, replace(whole, parts=())):
        with_coins_if_possible(partial(read, data))


def _check_result(data: Seq, machine: Machine, both: Value) -> None:
    assert isinstance(both, Seq)
    held, result = both.values()
    if machine.peek(held) is not data or any(machine.generators):
        raise Unsupported("a part changes its input, or has a generator from outside")
    pending = [result]
    for _, value in (each for values in pending for each in options(values)):
        content = machine.peek(value)
        if isinstance(content, Seq):
            is_own = value is not held and (isinstance(value, Ref) or content.kind is tuple)
            pending += [entry.value for entry in content.parts]
        elif isinstance(content, Opaque):
            is_own = None not in machine.escaped and held not in machine.escaped
        else:
            is_own = isinstance(content, Num) or is_constant(content)
        if not is_own:
            raise Unsupported("a part returns an object that it did not make, or that has methods")
    machine.output(result)
