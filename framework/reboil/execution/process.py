"""One worker process, seen from outside."""

import math
import time
from typing import Any

from reboil.core.runtime.child_process import PythonProcess
from reboil.execution.child import serve
from reboil.execution.threads import thread_limits


class WorkerProcess(PythonProcess):
    """A process that evaluates designs. Another thread may `inspect` it meanwhile."""

    def __init__(self) -> None:
        super().__init__(serve, thread_limits())
        self.built = False
        #: The longest evaluation up to the first feasible one, and whether that has come.
        self.slowest_start, self.warm = 0.0, False
        #: Since when an evaluation has been awaited.
        self.busy_since = math.inf
        self.idle_since = math.inf
        self.timed_out = False

    def receive_evaluation(self) -> Any:
        self.busy_since = time.monotonic()
        try:
            return self.receive()
        finally:
            self.busy_since = math.inf

    def inspect(self, limit: float) -> None:
        """End it if it is late. If it has died, end what it started, which may hold its pipes."""
        if time.monotonic() - self.busy_since > limit:
            self.timed_out = True
        if self.timed_out or not self.alive:
            self.kill()
