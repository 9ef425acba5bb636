"""The error of each output on one input, and whether it breaks the claim.

Assumes that `truth` and a user's `error` depend on their arguments alone. Keeps true: an output
succeeds only if its error is a number within α, so NaN, None and an exception all fail.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dpcheck.accuracy.judge.differences import ExactAnswer, Floats, OtherKeys, items_of, mapping_of
from dpcheck.accuracy.results import ErrorClaim, spelled
from dpcheck.domains.frames import is_missing
from dpcheck.errors import TargetError
from dpcheck.failure_rates import RAISED, Fault, Grader, Marks, UnreadableAnswer
from dpcheck.targets.jobs import OutOfTime, Outputs, Raised
from dpcheck.targets.messages import exception_line
from dpcheck.targets.portable.keywords import fresh
from dpcheck.targets.silence import silenced

_ROUNDING = 1 + 1e-12
NO_ANSWER = (RAISED, "no number", "other keys")
"""The kinds of fault of an output that has no error."""
_NO_NUMBER = Fault("no number", "is or holds NaN or None")


@dataclass
class ErrorMarks(Marks):
    errors: Floats = field(default_factory=lambda: np.empty(0))
    """Infinite for an output that has none."""
    strain: float = 0.0
    """For a search: rises as the outputs come nearer to failing."""
    telling: int = 0
    """The outputs of a form that could have failed, unlike (-∞, ∞), or a yes or no at α ≥ 1."""
    finite: int = 0
    sums: Any = 0.0
    """For each entry, over the `finite` outputs: the sums of its difference and of its square."""


class _Measured(NamedTuple):
    errors: Floats
    differences: Floats
    too_far: Any
    missed: Any
    telling: Any
    faults: dict[int, Fault]
    """Of the outputs that have no error."""


class ErrorGrader(Grader):
    def __init__(self, claim: ErrorClaim, exact: Any, error: Callable[..., Any] | None) -> None:
        self.claim, self.exact, self._error = claim, exact, error
        self.names = answer.names if (answer := self._answer()) else []

    def _answer(self) -> ExactAnswer | None:
        """Made anew for each job, since it holds closures that a worker need not be sent."""
        with suppress(*(UnreadableAnswer,) if self._error else ()):
            return ExactAnswer(self.exact)
        return None

    def fault(self, output: Any) -> Fault | None:
        return self._fault(self._measure([output]), 0)

    def __call__(self, outputs: Outputs) -> ErrorMarks:
        try:
            with np.errstate(all="ignore"):
                return self._marks(outputs, self._measure(outputs))
        except UnreadableAnswer as error:
            return ErrorMarks(len(outputs), unreadable=str(error))

    def _marks(self, outputs: Outputs, found: _Measured) -> ErrorMarks:
        marks = ErrorMarks(len(outputs), errors=found.errors, telling=int(found.telling.sum()))
        kinds = {at: [at] for at in found.faults}
        for failed in (found.missed, found.too_far & ~found.missed):
            if places := [at for at in np.flatnonzero(failed).tolist() if at not in found.faults]:
                kinds[places[0]] = places
        for at, places in kinds.items():
            fault, output = self._fault(found, at), outputs[at]
            assert fault is not None
            marks.faults[fault.kind] += len(places)
            if fault.kind not in marks.examples:
                raised = isinstance(output, Raised)
                marks.raised = output if raised else marks.raised
                marks.examples[fault.kind] = output.kind if raised else spelled(output), fault.words
        rows = found.differences[np.isfinite(found.differences).all(axis=1)]
        marks.finite, marks.sums = len(rows), np.array([rows.sum(axis=0), (rows**2).sum(axis=0)])
        strains = found.errors
        if self.claim.interval:
            strains = abs(found.differences).max(axis=1, initial=0) / strains
            strains = np.where(found.missed, np.fmax(strains, 1), np.nan_to_num(strains))
        # A rare fault on every input must not hide how their errors differ.
        strains = np.delete(strains, list(found.faults))
        mostly = 2 * len(strains) > len(outputs)
        marks.strain = math.hypot(*strains) / len(strains) ** 0.5 if mostly else math.inf
        return marks

    def _fault(self, found: _Measured, at: int) -> Fault | None:
        if at in found.faults:
            return found.faults[at]
        if found.missed[at]:
            return Fault("missed", "does not hold the truth")
        if not found.too_far[at]:
            return None
        size, where = found.errors[at], ""
        if not (self._error or self.claim.interval) and size in (row := abs(found.differences[at])):
            where = (name := self.names[row.argmax()]) and f" at {name}"
        what = "a half-width" if self.claim.interval else "an error"
        return Fault("too far", f"has {what} of {size:.6g}{where}, above α = {self.claim.alpha:g}")

    def _measure(self, outputs: Outputs) -> _Measured:
        faults = {
            at: Fault(RAISED, f"raised {output.summary}")
            for at, output in enumerate(outputs if _may_hold_objects(outputs) else ())
            if isinstance(output, Raised)
        }
        answer = self._answer()
        missed: Any = np.zeros(len(outputs), bool)
        rounding = answer.rounding if answer else np.empty(0)
        alpha = math.inf if self.claim.alpha is None else self.claim.alpha
        if self.claim.interval:
            ends = [(None, None) if at in faults else _ends(o) for at, o in enumerate(outputs)]
            (low, _), (high, _) = (self._read(answer, e, faults) for e in zip(*ends, strict=True))
            missed = ((low > rounding) | (high < -rounding)).any(axis=1)
            sizes, differences = np.fmax((high - low) / 2, 0), (high + low) / 2
            beyond, telling = np.zeros(len(outputs)), np.isfinite([low, high]).any(axis=(0, 2))
        else:
            differences, beyond = self._read(answer, outputs, faults)
            sizes, is_loose = abs(differences), bool(answer and answer.is_boolean and alpha >= 1)
            telling = ~(is_loose & ((sizes == 0) | (sizes == 1)).all(axis=1))
        errors = np.maximum(sizes.max(axis=1, initial=0), beyond)
        least = np.maximum((sizes - rounding).max(axis=1, initial=0), beyond)
        if self._error:
            own = [math.nan if at in faults else self._own(o) for at, o in enumerate(outputs)]
            errors = least = np.array(own, float)
            telling = np.array([alpha < 1 or not isinstance(each, bool) for each in own])
        faults = dict.fromkeys(np.flatnonzero(np.isnan(errors)).tolist(), _NO_NUMBER) | faults
        errors[list(faults)] = math.inf
        return _Measured(errors, differences, least > alpha * _ROUNDING, missed, telling, faults)

    def _read(
        self, answer: ExactAnswer | None, outputs: Any, faults: dict[int, Fault]
    ) -> tuple[Floats, Floats]:
        """Adds to `faults`. Keys and shapes are left to a user's own error, but NaN is not."""
        beyond, read = np.zeros(len(outputs)), np.ones(len(outputs), bool)
        if answer is None:
            return np.empty((len(outputs), 0)), beyond
        if (rows := answer.of_all(outputs)) is None:
            rows, read = np.full((len(outputs), len(answer.names)), math.nan), ~read
            for at, output in enumerate(outputs):
                try:
                    if at not in faults:
                        rows[at] = found = answer.differences(output)
                        beyond[at], read[at] = found.beyond, True
                except OtherKeys as other:
                    if not self._error:
                        faults[at] = Fault("other keys", str(other))
                except UnreadableAnswer as error:
                    if not self._error:
                        hint = " (for an interval, pass interval)" * (len(answer.names) == 1)
                        hint = hint if len(items_of(output) or ()) == 2 else ""
                        raise _unreadable(output, f"{error}{hint}") from None
        for at in np.flatnonzero(read & np.isnan(rows).any(axis=1)).tolist():
            faults.setdefault(at, _NO_NUMBER)
        return rows, beyond

    def _own(self, output: Any) -> float:
        assert self._error is not None
        if isinstance(output, float) and is_missing(output):
            return math.nan
        try:
            error = self._error(output, fresh(self.exact))
            if type(error) in (float, int):
                return abs(float(error))
            if error is None or isinstance(error, str):
                raise TypeError(f"it must return the size of the error, not {error!r}")
            size = float(abs(np.asarray(error, float)).max(initial=0))
            return bool(size) if np.asarray(error).dtype == bool else size
        except OutOfTime:
            raise
        except Exception as failure:
            raise _unreadable(output, f"error failed with {exception_line(failure)}") from None


def _may_hold_objects(outputs: Outputs) -> bool:
    return not isinstance(outputs, np.ndarray) or outputs.dtype == object


def _ends(output: Any) -> tuple[Any, Any]:
    if output is None:
        return None, None
    if len(items := items_of(output) or ()) == 2:
        return items[0], items[1]
    if not items and (keyed := mapping_of(output)) is not None:
        ends = {key: _ends(value) for key, value in keyed.items()}
        return {key: low for key, (low, _) in ends.items()}, {k: e[1] for k, e in ends.items()}
    raise _unreadable(output, "it has the wrong shape: an interval is (low, high)")


def _unreadable(output: Any, why: str) -> UnreadableAnswer:
    shown = " ".join(spelled(output, most=80).split())[:100]
    return UnreadableAnswer(f"cannot compare the output {shown} with the truth: {why}")


@dataclass(frozen=True)
class Truth:
    """The user's exact answer, which is given those further arguments that it asks for."""

    claim: ErrorClaim
    function: Callable[..., Any]
    error: Callable[..., Any] | None = None
    args: Mapping[str, Any] = field(default_factory=dict)

    def grader(self, data: Any, public: Mapping[str, Any]) -> ErrorGrader:
        try:
            placed, named = self._arguments(public)
            with silenced():
                exact = self.function(fresh(data), *fresh(placed), **fresh(named))
        except OutOfTime:
            raise
        except (Exception, SystemExit) as error:
            problem, cause = f"truth raised {exception_line(error)}", error
        else:
            try:
                return ErrorGrader(self.claim, exact, self.error)
            except UnreadableAnswer as error:
                problem, cause = f"truth's answer cannot be used ({error})", error
        raise TargetError(
            f"{problem} on the input {spelled(data, public)}; it must answer on every input, "
            "so mend it or narrow the domain, as with min_size"
        ) from cause

    def steady_grader(self, data: Any, public: Mapping[str, Any]) -> ErrorGrader:
        """A truth that has noise of its own would convict any mechanism."""
        grader = self.grader(data, public)
        if not (
            self.error
            or ExactAnswer(grader.exact).agrees_with(again := self.grader(data, public).exact)
        ):
            raise TargetError(
                f"truth gave {spelled(grader.exact)} and then {spelled(again)} on the input "
                f"{spelled(data, public)}; it must give the exact answer, with no noise"
            )
        return grader

    def _arguments(self, public: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
        offered = {**self.args, **public}
        try:
            others = list(inspect.signature(self.function).parameters.values())[1:]
        except (TypeError, ValueError):  # Some built-in functions have no signature.
            others = []
        names = [p.name for p in others if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        required = [p.name for p in others if p.default is p.empty and p.name in names]
        if set(required) - set(offered) and len(required) == len(public):
            return list(public.values()), {}
        return [], {name: offered[name] for name in names if name in offered}
