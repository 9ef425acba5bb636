"""Sampling a Python function together with what it logs.

Keeps true: each output comes from a call of its own, since a batch's log belongs to no one row.
"""

from dataclasses import replace
from typing import Any

from dpcheck.targets.function import FunctionRunner
from dpcheck.targets.jobs import Job, Outputs, Raised, T
from dpcheck.targets.logs import captured
from dpcheck.targets.own_code import own_files


class LoggedRunner(FunctionRunner):
    """An output is `{"result": ..., "log": [...]}`. An exception has the log after its message."""

    def _draw(self, job: Job[T], deadline: float) -> Outputs:
        is_own, outputs = own_files(self._function), list[Any]()
        for at in range(job.size):
            with captured(is_own) as messages:
                one = replace(job, size=1, seed=(*job.seed, at), singly=True)
                drawn = super()._draw(one, deadline)
            assert drawn is not None
            result, log = drawn[0], list(map(str, messages))
            if job.only_messages:
                outputs.append(messages)
            elif isinstance(result, Raised):
                outputs.append(replace(result, message="\n".join([result.message, *log])))
            elif labels := getattr(drawn, "batch_labels", None):
                outputs.append({"result": result, "log": log, "labels": sorted(labels)})
            else:
                outputs.append({"result": result, "log": log})
        return outputs
