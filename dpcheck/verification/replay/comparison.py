"""Running the real function on both inputs of a trial, with the noise that the proof gives each.

Assumes the recorder of draws and the strict reading of outputs. Keeps true that a trial agrees only
if both runs drew what the model said, showed the same but for rounding, and the shifts were within
the claim.
"""

import io
import math
import re
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from types import FrameType
from typing import Any

import numpy as np

from dpcheck.core.families import Family
from dpcheck.core.outputs.strict import (
    Part,
    UnreadableOutput,
    first_difference,
    in_words,
    parts_of,
    view_warnings,
)
from dpcheck.core.places import Place
from dpcheck.noise.places import Site, is_users, place_of, site_of
from dpcheck.noise.supplied import AskedDraw, Supplier, Supply
from dpcheck.targets.messages import exception_line
from dpcheck.verification.judge.proofs import Proof
from dpcheck.verification.replay.coupled import CoupledRuns, ExpectedDraw, ProofTrial, Unevaluable
from dpcheck.verification.symbolic.program import SymbolicDraw
from dpcheck.verification.symbolic.terms import Term

_SLACK = 1e-6
"""The share by which rounding may have changed a scale, or the sum of the shifts."""
_CHANCE_ROUNDING = 1e-15
"""Of the `p` of a geometric draw, from which its scale is found."""
_COMPARED_BITS = 36
_OFF_GRID = 0.37
"""Rounding to those bits cuts here, where no round number lies."""
_JITTER = 2.0**-46
"""As a share of the largest number: well above rounding, and well below the bits compared."""
_MOST_GUESSES = 32
_STEPS_PER_CALL, _STEPS_PER_DRAW = 60, 12
"""What these cost, in evaluations of a term."""
_DECIMAL = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?|-?\d+e[-+]\d+")


class Disagreement(Exception):
    """The real function does not do what the proof says."""

    def __init__(self, reason: str, place: Place | None) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, place


class _OtherDraws(Disagreement):
    """A wrong guess leads to this too, so any other disagreement is more telling."""


class Incomparable(Exception):
    """The trial shows nothing either way. The message says why."""


class _Unforeseen(BaseException):
    """Ends a call at a draw for which the proof has no number."""


@dataclass(frozen=True)
class RealRun:
    shown: list[Part]
    error: BaseException | None
    supplier: Supplier


class Comparer:
    def __init__(self, proof: Proof, supply: Supply, literals: frozenset[float]) -> None:
        self.proof, self._supply, self._literals = proof, supply, literals
        self.steps = 0
        """A measure of the work so far that is the same on every machine."""
        self.warnings: dict[str, None] = {}
        self._calls = 0

    def compare(self, trial: ProofTrial) -> BaseException | None:
        """Returns what both runs raised, if anything.

        The model leaves open how a test of an unmodelled result falls, so each way is tried.
        """
        pending: deque[list[int]] = deque([[]])
        found: list[Disagreement] = []
        while pending:
            if len(found) == _MOST_GUESSES:
                raise Incomparable("too many of its branches turn on operations with no model")
            start, guesses = pending.popleft(), dict[tuple[Term, int], int]()
            runs = CoupledRuns(self.proof, trial, partial(_guess, start, guesses))
            try:
                return self._allowing_for_rounding(runs)
            except Disagreement as disagreement:
                found.append(disagreement)
            except (Unevaluable, ArithmeticError):
                raise Incomparable("its model could not be evaluated") from None
            finally:
                self.steps += runs.first.steps + runs.second.steps
            made = list(guesses.values())
            pending += ([*made[:turn], 1] for turn in range(len(start), len(made)))
        raise min(found, key=lambda each: isinstance(each, _OtherDraws))

    def _allowing_for_rounding(self, runs: CoupledRuns) -> BaseException | None:
        try:
            return self._compare(runs)
        except UnreadableOutput as cause:
            raise Incomparable(str(cause)) from None
        except Disagreement:
            if any(run.rounding_matters(self._literals) for run in (runs.first, runs.second)):
                raise Incomparable("rounding decides one of its tests") from None
            raise

    def _compare(self, runs: CoupledRuns) -> BaseException | None:
        trial = runs.trial
        drawn = runs.expected(runs.first)
        run_first = partial(self._run, runs, trial.first, drawn)
        first = run_first()
        shifted = runs.expected(runs.second)
        second = self._run(runs, trial.second, shifted)
        _check_fresh(first.supplier, second.supplier)
        # The recorder does not see where a seed that dpcheck passes has come from.
        if (seed := first.supplier.guessable) and not self.proof.judge.conjecture.call.seed_names:
            raise Disagreement(seed.message, seed.place)
        if first_difference(first.shown, second.shown):
            self._check_close(runs, run_first, shifted, first, second)
        if first.error is None:
            self._check_budget(runs, list(runs.shifts(drawn, shifted)))
            self.warnings |= dict.fromkeys(view_warnings(first.shown))
        return first.error

    def _check_budget(self, runs: CoupledRuns, shifts: list[tuple[SymbolicDraw, float]]) -> None:
        spent, allowed = runs.spent(shifts), float(runs.first(self.proof.judge.guarantee.value))
        if spent > allowed * (1 + _SLACK):
            draw, _ = max(shifts, key=lambda each: each[1])
            cost = f"the shifts cost {spent:.6g}, and not {allowed:.6g}"
            unmatched = "no shift of this noise gives its law on the neighbour"
            raise Disagreement(cost if spent < math.inf else unmatched, draw.place)

    def _check_close(
        self,
        runs: CoupledRuns,
        run_first: Callable[..., RealRun],
        shifted: Sequence[ExpectedDraw],
        *exact: RealRun,
    ) -> None:
        """A difference counts unless it is tiny, or a tiny change of the noise makes one there."""
        trial, size = runs.trial, float(runs.size)
        rounded = partial(_rounded, size)
        run_second = partial(self._run, runs, trial.second, resolve=rounded)
        second = run_second(shifted).shown
        if (parts := first_difference(run_first(resolve=rounded).shown, second)) is None:
            return
        random = Random(trial.seed)
        jitter = [0 if e.draw.family.whole else size * _JITTER * random.gauss() for e in shifted]
        at = next(at for at, part in enumerate(second) if part is parts[1])
        for sign in (1, -1):
            moved = [
                each._replace(number=each.number + sign * by)
                for each, by in zip(shifted, jitter, strict=True)
            ]
            if run_second(moved).shown[at : at + 1] != [parts[1]]:
                raise Incomparable("rounding decides its output")
        unrounded = [p for run in exact for p in run.shown[at : at + 1] if p.path == parts[1].path]
        words = in_words(*unrounded if len(unrounded) == len(parts) else parts)
        exits: list[Site] = []
        blamed = partial(run_second, shifted) if exact[0].error is None else run_first
        blamed(watch=_noting_exits(exits))
        raise Disagreement(words, place_of(exits[-1]) if exits else None)

    def _run(
        self,
        runs: CoupledRuns,
        rows: list[Any],
        expected: Sequence[ExpectedDraw],
        resolve: Callable[[Any], Any] | None = None,
        watch: Any = None,
    ) -> RealRun:
        self._calls += 1
        trial = runs.trial
        self.steps += _STEPS_PER_CALL + _STEPS_PER_DRAW * len(expected)
        conjecture = self.proof.judge.conjecture
        call = conjecture.call
        if conjecture.takes_budget:
            keywords = {**call.keywords, conjecture.claim.parameter: trial.budget}
            call = replace(call, keywords=keywords)
        function = call.bind(conjecture.function, (trial.seed, self._calls))
        data = conjecture.neighbours.real(rows)
        waiting: dict[Family, deque[ExpectedDraw]] = {}
        for each in expected:
            waiting.setdefault(each.asked, deque()).append(each)
        supplier = Supplier(partial(_next_number, waiting), trial.seed, runs.models_coins)
        error = None
        with self._supply(supplier), redirect_stdout(io.StringIO()) as printed:
            try:
                with watch or nullcontext():
                    output = function(data)
            except _Unforeseen as unforeseen:
                raise _OtherDraws(*unforeseen.args) from None
            except (Exception, SystemExit) as raised:
                error, output = raised, (exception_line(raised), type(raised), raised.args)
        # An operation with no model may raise, and so cut the draws short.
        for left in (queue[0].draw for queue in waiting.values() if queue and error is None):
            raise _OtherDraws(f"it does not draw this {left.family.name} noise", left.place)
        shown = [
            *parts_of(error is not None, "whether it raises"),
            *parts_of(output, "the exception" if error else "output", resolve),
            *parts_of(printed.getvalue(), "what is printed", resolve),
            *parts_of(supplier.coins, "what other samplers are asked", resolve),
        ]
        return RealRun(shown, error, supplier)


def _guess(start: list[int], made: dict[tuple[Term, int], int], name: Term, at: int) -> int:
    return made.setdefault((name, at), start[len(made)] if len(made) < len(start) else 0)


def _next_number(waiting: dict[Family, deque[ExpectedDraw]], asked: AskedDraw) -> float:
    family, scale = asked.family, asked.scale
    if scale == 0 and not family.whole:
        return 0.0
    if not waiting.get(family):
        reason = f"it draws {family.name} noise that the proof does not know of"
        raise _Unforeseen(reason, place_of(asked.site))
    expected = waiting[family].popleft()
    if not _same_scale(family, scale, expected.scale):
        reason = f"its {family.name} noise has the scale {scale:.6g}, not {expected.scale:.6g}"
        raise _Unforeseen(reason, place_of(asked.site))
    return expected.number


def _same_scale(family: Family, real: float, modelled: float) -> bool:
    if math.isclose(real, modelled, rel_tol=_SLACK):
        return True
    chances = [math.exp(-1 / scale) if scale > 0 else 0.0 for scale in (real, modelled)]
    return family.whole and abs(chances[0] - chances[1]) <= _CHANCE_ROUNDING


def _check_fresh(*suppliers: Supplier) -> None:
    """Each call is given a generator of its own, so no state should come twice."""
    met = set()
    for source, site in (each for supplier in suppliers for each in supplier.sources):
        if source in met:
            raise Disagreement("its generator gives the same noise twice", place_of(site))
        met.add(source)


def _rounded(size: float, value: Any) -> Any:
    """Without what a proof assumes that nobody sees: low bits, and NumPy's kind of scalar."""
    if isinstance(value, np.bool_):
        return bool(value)
    if type(value) is str:
        return _DECIMAL.sub(lambda found: repr(_rounded(size, float(found[0]))), value)
    is_floats = type(value) is np.ndarray and value.dtype.kind == "f"
    if not (is_floats or isinstance(value, float)):
        return value
    step = np.ldexp(1.0, np.frexp(np.maximum(np.abs(value) / _OFF_GRID, size))[1] - _COMPARED_BITS)
    rounded = np.where(value == 0, value, np.floor(value / step + _OFF_GRID) * step)
    return np.asarray(rounded, value.dtype) if is_floats else float(rounded)


@contextmanager
def _noting_exits(exits: list[Site]) -> Iterator[None]:
    """Where each of the user's functions returns or raises."""

    def note(frame: FrameType, event: str, _: Any) -> None:
        file = frame.f_code.co_filename
        if event == "return" and is_users(file) and file != __file__:
            exits.append(site_of(frame)[:1])

    before = sys.getprofile()
    sys.setprofile(note)
    try:
        yield
    finally:
        sys.setprofile(before)
