"""A study's worker processes on one machine: started on demand, timed, and replaced."""

import math
import pickle
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from reboil.core.errors import InputError, WorkerLostError
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.serialization import read_evaluation, to_line
from reboil.core.runtime.child_process import ProcessEndedError, exit_reason
from reboil.core.spaces.space import Design
from reboil.execution.child import request
from reboil.execution.payload import Payload
from reboil.execution.process import WorkerProcess

# A design that crashes two workers will crash the third. A kill from outside says less about it.
_MOST_CRASHES, _MOST_KILLS = 2, 4
_KILLS = ("SIGKILL", "SIGTERM")
# Models import and compile on first use. That must not pass for a hang, in every new worker.
_LONGEST_WARM_UP = 20.0
_WARM_UP_MARGIN = 3.0
_SECONDS_BETWEEN_INSPECTIONS = 0.05
_SECONDS_TO_LEAVE = 2.0


@dataclass
class Report:
    """The evaluations of some designs, the model's time for them, and what befell the workers."""

    evaluations: list[Evaluation] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    incidents: list[str] = field(default_factory=list)


class WorkerGroup:
    """Each thread that calls `evaluate` gets a process to itself for that call."""

    def __init__(self, payload: Payload, timeout: float | None, *, idle_limit: float = math.inf):
        self._payload = pickle.dumps(payload)
        self._timeout = math.inf if timeout is None else timeout
        self._idle_limit = idle_limit
        self._warm_up: float | None = None
        self._idle: list[WorkerProcess] = []
        self._busy: set[WorkerProcess] = set()
        self._lock = threading.Lock()
        self._closed = False
        self._watched = False

    def evaluate(self, designs: Sequence[Design], until: float) -> Report:
        """`until` is the time limit, as a Unix time. Raises if no worker can build the problem."""
        report = Report()
        deaths: list[str] = []
        while (done := len(report.evaluations)) < len(designs):
            worker = self._take()
            try:
                self._use(worker, designs[done:], until, report)
            except ProcessEndedError:
                cause = exit_reason(self._discard(worker))
                deaths = [*deaths, cause] if len(report.evaluations) == done else [cause]
                if self._record_loss(worker, deaths, designs[len(report.evaluations)], report):
                    deaths = []
            except BaseException:
                self._discard(worker)
                raise
            else:
                self._give_back(worker)
        return report

    def close(self) -> None:
        with self._lock:
            self._closed = True
            idle, self._idle = self._idle, []
            for worker in self._busy:
                worker.kill()
        for worker in idle:
            worker.dismiss()
        for worker in idle:
            worker.close(_SECONDS_TO_LEAVE)

    def _use(
        self, worker: WorkerProcess, designs: Sequence[Design], until: float, report: Report
    ) -> None:
        if not worker.built:
            worker.send(self._payload)
            if error := worker.receive()["error"]:
                raise InputError(f"a worker could not build the problem: {error}")
            worker.built = True
        start = 0
        while start < len(designs) and not worker.warm:
            start += self._warm(worker, designs[start], until, report)
        if remaining := designs[start:]:
            worker.send(request(remaining, until))
        for _ in remaining:
            record = worker.receive_evaluation()
            report.evaluations.append(read_evaluation(record))
            report.seconds.append(record["seconds"])

    def _warm(self, worker: WorkerProcess, design: Design, until: float, report: Report) -> bool:
        """Evaluate with time to spare. False if that was needed, and the design must run again."""
        worker.send(request([design], until))
        record = worker.receive_evaluation()
        late = record["seconds"] > self._timeout
        worker.slowest_start = max(worker.slowest_start, record["seconds"])
        # Other designs may have been turned down before the model was ever solved.
        if record["status"] == "feasible":
            self._warm_up = max(self._warm_up or 0.0, worker.slowest_start)
        worker.warm = late or record["status"] == "feasible"
        if not late:
            report.evaluations.append(read_evaluation(record))
        return not late

    def _record_loss(
        self, worker: WorkerProcess, deaths: list[str], design: Design, report: Report
    ) -> bool:
        """Account for a lost worker. True if the design is given up as failed."""
        crashes = sum(cause not in _KILLS for cause in deaths)
        hopeless = crashes >= _MOST_CRASHES or len(deaths) >= _MOST_KILLS
        if worker.timed_out:
            reason = f"timed out after {self._timeout:g} s"
        elif not hopeless:
            report.incidents.append(f"A worker died ({deaths[-1]}) and was replaced.")
            return False
        elif worker.built:
            reason = f"the worker died ({deaths[-1]})"
        else:
            raise WorkerLostError(f"workers keep dying while they build the problem ({deaths[-1]})")
        report.evaluations.append(Evaluation.failed(reason))
        report.incidents.append(f"{to_line(design).decode().strip()} failed: {reason}.")
        return True

    def _take(self) -> WorkerProcess:
        with self._lock:
            if self._closed:
                raise WorkerLostError("the study's workers have been stopped")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            try:
                worker = self._idle.pop() if self._idle else WorkerProcess()
            except OSError as error:
                raise WorkerLostError(f"a worker could not be started: {error.strerror}") from None
            self._busy.add(worker)
            if not self._watched:
                self._watched = True
                threading.Thread(target=self._watch, name="reboil-watch", daemon=True).start()
            return worker

    def _give_back(self, worker: WorkerProcess) -> None:
        with self._lock:
            if not self._closed:
                self._busy.remove(worker)
                worker.idle_since = time.monotonic()
                self._idle.append(worker)
                return
        self._discard(worker)

    def _discard(self, worker: WorkerProcess) -> int:
        with self._lock:
            self._busy.remove(worker)
        # A worker that exits closes its pipes first, and a kill now would hide its status.
        return worker.close(_SECONDS_TO_LEAVE)

    def _watch(self) -> None:
        while True:
            time.sleep(_SECONDS_BETWEEN_INSPECTIONS)
            spare = _LONGEST_WARM_UP
            if self._warm_up is not None:
                spare = min(spare, _WARM_UP_MARGIN * self._warm_up)
            with self._lock:
                for worker in self._busy:
                    worker.inspect(self._timeout + (0.0 if worker.warm else spare))
                if self._idle and time.monotonic() - self._idle[0].idle_since > self._idle_limit:
                    self._idle.pop(0).close(_SECONDS_TO_LEAVE)
                if not self._busy and not self._idle:
                    self._watched = False
                    return
