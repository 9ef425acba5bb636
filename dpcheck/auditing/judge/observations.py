"""What the outputs of one audit have shown, whichever part of it asked for them.

Keeps true: it may bar a pass or withdraw a conviction, and never changes what a test has counted.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dpcheck.auditing.judge.drift.watch import Drift
from dpcheck.auditing.judge.positions import differing_by_position
from dpcheck.core.outputs.columns.table import Table, join
from dpcheck.errors import TargetError
from dpcheck.targets.batches import PARTIAL_VIEW
from dpcheck.targets.jobs import Raised
from dpcheck.targets.messages import brief

_MOST_INPUTS = 10_000
_LEAST_SILENCE = 16
_WIDE = 64
"""With fewer entries in an output, screening loses too little to mention."""


class Input(NamedTuple):
    data: Any
    public: Mapping[str, Any]
    key: Hashable


class Observations:
    def __init__(self) -> None:
        self.drift = Drift()
        self.unread: dict[str, str] = {}
        """Why, by path."""
        self.screened: dict[str, int] = {}
        """For each wide container, the most outputs of one input that were read at once."""
        self.most_screened = 0
        """The most entries that one output had in such a container, on average."""
        self.partial_view = False
        """Whether an output kept a larger array alive than it showed."""
        self.returned = False
        self.raised: dict[Hashable, Raised] = {}
        """An exception of each input that had one, by its key."""
        self.deaths: dict[Hashable, str] = {}
        """How the process ended, by the key of an input on which it did."""
        self.varied = False
        """Whether any one input has had two different outputs."""
        self.repeated = False
        """Whether any one input has had two outputs at all."""
        self.rounding_leaks = False
        """Whether the convicting event tells apart numbers that differ only by rounding."""
        self.by_position: str | None = None
        """A column in which the rows of a batch differ by their position."""
        self._answered: set[Hashable] = set()
        self._outputs = self._outputs_at_last_answer = self._refusals = 0
        self._last_raised: Raised | None = None
        self._first_raised: tuple[Input, Raised] | None = None
        self._batch_labels: dict[str, str] = {}
        self._first_outputs: dict[Hashable, int] = {}

    def read(
        self, inputs: Sequence[Input], jobs: Sequence[Sequence[Table]], began: float
    ) -> list[Table]:
        """Take in each input's jobs, drawn since `began`; give its table, without what drifts."""
        owned = [(i, table) for i, tables in zip(inputs, jobs, strict=True) for table in tables]
        for input_, table in sorted(owned, key=lambda job: job[1].turn.jobs_before):
            self._note(input_, table)
            self.drift.watch(table, input_.key, began)
        for _, table in owned:
            self.drift.blank(table)
        joined = [join(tables) for tables in jobs]
        for input_, table in zip(inputs, joined, strict=True):
            self.drift.watch_ends(table)
            self.varied = self.varied or self._varies(input_, table)
            for entries in (e for e in table.entries if e.table.rows > _WIDE * e.kept[1]):
                self.screened[entries.path] = max(self.screened.get(entries.path, 0), table.rows)
                self.most_screened = max(self.most_screened, entries.table.rows // entries.kept[1])
        return joined

    def _note(self, input_: Input, table: Table) -> None:
        self.unread.update(table.unread)
        self.partial_view |= PARTIAL_VIEW in table.batch_labels
        for path, checksum in table.batch_labels:
            if self._batch_labels.setdefault(path, checksum) != checksum:
                self.unread[f"batch{path}"] = "it varies, and belongs to no one row"
        self.returned |= table.raised < table.rows
        self._outputs += table.rows
        if table.raised < table.rows:
            self._outputs_at_last_answer, self._refusals = self._outputs, 0
            self._answered.add(input_.key)
        elif input_.key in self._answered:
            self._refusals += table.rows
        if table.exception:
            self._last_raised = table.exception
            self._first_raised = self._first_raised or (input_, table.exception)
            if len(self.raised) < _MOST_INPUTS:
                self.raised.setdefault(input_.key, table.exception)

    @property
    def exhausted_by(self) -> Raised | None:
        """The exception, if most outputs came after the last answer, on inputs that had one too."""
        since = self._outputs - self._outputs_at_last_answer
        lasting = since > max(self._outputs_at_last_answer, _LEAST_SILENCE)
        return self._last_raised if lasting and self._refusals > 1 else None

    def _varies(self, input_: Input, table: Table) -> bool:
        if not table.rows:
            return False
        self.repeated |= table.rows > 1 or input_.key in self._first_outputs
        columns = {column: table[column] for column in list(table.columns)}
        if any(len(np.unique(values)) > 1 for values in columns.values()):
            return True
        first = hash(frozenset((column, repr(values[0])) for column, values in columns.items()))
        return bool(table.entries) or self._first_outputs.setdefault(input_.key, first) != first

    def compare_positions(self, batches: Sequence[Table]) -> None:
        """Take in equal batches of one input."""
        for table in batches:
            self.drift.blank(table)
        self.by_position = differing_by_position(join(batches))

    def require_an_output(self) -> None:
        """A mechanism that only ever raises is broken, and no audit of it means anything."""
        if self._first_raised and not self.returned:
            input_, raised = self._first_raised
            public = "".join(f", {name}={brief(value)}" for name, value in input_.public.items())
            raise TargetError(
                f"the mechanism raised on every call: {raised.summary}, first on the input "
                f"{brief(input_.data)}{public}; mend it, or give a domain of inputs that it takes"
            ) from raised.cause
