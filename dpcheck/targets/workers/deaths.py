"""Telling a worker that was killed from a target that kills its process.

No single death shows which it was. But accidents are rare and fall on any job, while a target
that dies at random goes on dying. Redoing its jobs until they succeed would hide one of its
outputs, so each audit may redo only a few, and says so each time.
"""

import logging
import signal
from typing import Any

from dpcheck.errors import TargetError
from dpcheck.targets.child import Ending
from dpcheck.targets.jobs import Job, TargetDied
from dpcheck.targets.messages import brief

# What people, schedulers and the kernel's memory guard send.
_FROM_OUTSIDE = {-s for s in signal.Signals if s.name in ("SIGKILL", "SIGTERM", "SIGHUP")}
_KILLS_FORGIVEN = 3


class DeathRule:
    def __init__(self, name: str, workers: int) -> None:
        self._name = name
        # A lone worker's stream was compared with no other, so a restart might repeat it.
        self._kills_left = max(_KILLS_FORGIVEN, workers) if workers > 1 else 0
        self._crashes_left = 1 if workers > 1 else 0

    def judge(self, death: Ending, job: Job[Any] | None, *, again: bool) -> None:
        """Return if the work may be redone. `again`: this job has lost a worker before."""
        if death.status in _FROM_OUTSIDE:
            self._kills_left -= 1
        else:
            self._crashes_left -= 1
        event = f"the process running {self._name} {death}"
        if job is not None:
            public = "".join(f", {name} = {brief(value)}" for name, value in job.public.items())
            event += f" on the input {brief(job.data)}{public}"
        if again or min(self._kills_left, self._crashes_left) < 0:
            if job is None:
                raise TargetError(death.explain(f"{event} while loading"))
            message = death.explain(f"{event} (retrying until it survives would bias the samples)")
            raise TargetError(message) if death.status is None else TargetDied.on(job, message)
        logging.getLogger("dpcheck").warning("dpcheck: %s; its work is being redone", event)
