"""Shares a batch out among workers, and hands the evaluations back in the batch's order."""

import logging
import math
import queue
import statistics
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from reboil.core.problems.evaluation import Evaluation
from reboil.core.search.optimizer import Exchange, PartnerFactory
from reboil.core.spaces.space import Design
from reboil.execution.partners import Partners
from reboil.execution.payload import Payload
from reboil.execution.workers import Report, WorkerGroup

_log = logging.getLogger("reboil")

_SECONDS_BETWEEN_GLANCES = 0.1
_TASKS_PER_WORKER = 2
_MOST_INCIDENTS_SHOWN = 20
_RECENT = 50


class Pool(ABC):
    """Somewhere to run evaluations."""

    #: Cheap evaluations go in tasks of about this length, which hides the cost of sending them.
    task_seconds: float

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._incidents = 0
        #: From the first task until the first answer.
        self.starting = False
        self._answered = False

    @abstractmethod
    def size(self) -> int:
        """How many evaluations can run at once."""

    @abstractmethod
    def close(self) -> None:
        """Stop the workers, and whatever they are doing."""

    @abstractmethod
    def _submit(self, designs: Sequence[Design], until: float) -> "Future[Report]": ...

    def _report(self, task: "Future[Report]", designs: Sequence[Design]) -> Report:
        return task.result()

    def partners(self, make: PartnerFactory, seed: int, seconds: float) -> Exchange | None:
        """Run searches for this long in place of the evaluations, if this pool can."""
        return None

    def typical_seconds(self) -> float | None:
        """The mean time of the latest evaluations."""
        return statistics.fmean(self._recent) if self._recent else None

    def evaluate(
        self, designs: Sequence[Design], waiting: Callable[[], None], seconds: float = math.inf
    ) -> Generator[Evaluation, None, None]:
        """Workers run ahead of the reader. `waiting` is called often while there is no news.

        `seconds` is the time to the study's limit, which the models on the workers can see.
        """
        until = time.time() + seconds
        tasks: deque[tuple[Future[Report], Sequence[Design]]] = deque()
        finished: queue.SimpleQueue[object] = queue.SimpleQueue()
        sent = running = 0
        self.starting = not self._answered
        try:
            while tasks or sent < len(designs):
                size = max(self.size(), 1)
                while sent < len(designs) and running < _TASKS_PER_WORKER * size:
                    part = designs[sent : sent + self._task_length(len(designs), size)]
                    tasks.append((self._submit(part, until), part))
                    tasks[-1][0].add_done_callback(finished.put)
                    sent, running = sent + len(part), running + 1
                if tasks and tasks[0][0].done():
                    yield from self._take_in(self._report(*tasks.popleft()))
                else:
                    waiting()
                    with suppress(queue.Empty):
                        finished.get(timeout=_SECONDS_BETWEEN_GLANCES)
                        running -= 1
                while not finished.empty():
                    finished.get()
                    running -= 1
        finally:
            for task, _ in tasks:
                task.cancel()

    def _task_length(self, total: int, size: int) -> int:
        if (typical := self.typical_seconds()) is None:
            return 1
        return max(1, min(int(self.task_seconds / max(typical, 1e-6)), math.ceil(total / size)))

    def _take_in(self, report: Report) -> list[Evaluation]:
        self.starting, self._answered = False, True
        self._recent.extend(report.seconds)
        for incident in report.incidents:
            self._incidents += 1
            if self._incidents <= _MOST_INCIDENTS_SHOWN:
                last = self._incidents == _MOST_INCIDENTS_SHOWN
                _log.warning("%s%s", incident, " No more of these are shown." if last else "")
        return report.evaluations


class LocalPool(Pool):
    """Processes on this machine."""

    task_seconds = 0.02

    def __init__(self, payload: Payload, size: int, timeout: float | None) -> None:
        super().__init__()
        self._size, self._payload, self._timeout = size, payload, timeout
        self._partners: Partners | None = None
        self._group = WorkerGroup(payload, timeout)
        self._threads = ThreadPoolExecutor(size, "reboil-worker")

    def size(self) -> int:
        return self._size

    def partners(self, make: PartnerFactory, seed: int, seconds: float) -> Exchange | None:
        if self._size > 1 and self._timeout is None:
            self._group.close()
            seeds = range(seed + 1, seed + self._size)
            self._partners = Partners(self._payload, make, seeds, time.time() + seconds)
        return self._partners

    def close(self) -> None:
        if self._partners is not None:
            self._partners.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._group.close()
        self._threads.shutdown()

    def _submit(self, designs: Sequence[Design], until: float) -> "Future[Report]":
        return self._threads.submit(self._group.evaluate, designs, until)
