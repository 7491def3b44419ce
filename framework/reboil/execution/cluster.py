"""Evaluations on a Dask cluster.

A task hands its designs to a worker process beside the Dask worker. So a timeout or a crash is
dealt with as it is on one machine, and no model shares a process with another thread.
"""

import logging
import math
import threading
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from typing import Any, cast

from reboil.core.errors import InputError, WorkerLostError, one_line
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import show_if_bug
from reboil.core.spaces.space import Design
from reboil.execution.payload import Payload
from reboil.execution.pool import Pool
from reboil.execution.workers import Report, WorkerGroup

_log = logging.getLogger("reboil")

_SECONDS_TO_CONNECT = 15
_SECONDS_BETWEEN_COUNTS = 1.0
# A study that is killed cannot dismiss its processes.
_IDLE_LIMIT = 600.0

# On a Dask worker: the processes of each study, or None once it is over.
_groups: dict[str, WorkerGroup | None] = {}
_groups_lock = threading.Lock()


class DaskPool(Pool):
    """`scheduler` is an address, or a client or cluster that stays open afterwards."""

    task_seconds = 0.1

    def __init__(self, payload: Payload, scheduler: Any, timeout: float | None) -> None:
        super().__init__()
        try:
            import distributed
        except ImportError:
            raise InputError(
                'a scheduler needs the extra "dask": pip install ".[dask]" in reboil\'s source, '
                'or pip install "dask[distributed]"'
            ) from None
        self._dask: Any = distributed
        self._job = _Job(uuid.uuid4().hex, payload, timeout)
        self._borrowed = isinstance(scheduler, distributed.Client)
        self._client = scheduler if self._borrowed else self._connect(scheduler)
        self._name = f"scheduler {getattr(self._client.scheduler, 'address', scheduler)}"
        self._threads: int | None = None
        self._counted_at = -math.inf

    def size(self) -> int:
        if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
            before, self._threads = self._threads, sum(self._ask("nthreads").values())
            self._counted_at = time.monotonic()
            if not self._threads and before != 0:
                _log.warning("The %s has no workers. Waiting for one.", self._name)
        return self._threads or 0

    def close(self) -> None:
        with suppress(Exception):  # Dask raises many kinds once a connection is lost.
            if self._client.status == "running":
                self._client.run(
                    _dismiss,
                    self._job.study,
                    on_error="ignore",
                    callback_timeout=_SECONDS_TO_CONNECT,
                )
        if not self._borrowed:
            _hang_up(self._client)

    def _connect(self, scheduler: Any) -> Any:
        # In two steps, as a half-made client that is not closed would hang the program's exit.
        client = object.__new__(self._dask.Client)
        try:
            client.__init__(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except BaseException as error:
            _hang_up(client)
            if not isinstance(error, Exception):
                raise
            raise InputError(f"scheduler {scheduler}: cannot connect: {one_line(error)}") from None
        return client

    def _submit(self, designs: Sequence[Design], until: float) -> "Future[Report]":
        task = self._job.bound_to(designs, until)
        return cast("Future[Report]", self._ask("submit", task, key=f"reboil-{uuid.uuid4().hex}"))

    def _ask(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        try:
            return getattr(self._client, method)(*arguments, **keywords)
        except Exception as error:
            raise WorkerLostError(
                f"{self._name}: the connection is lost: {one_line(error)}"
            ) from None

    def _report(self, task: "Future[Report]", designs: Sequence[Design]) -> Report:
        try:
            return task.result()
        except InputError:
            raise
        except self._dask.KilledWorker:
            # Dask has by now tried the task on several workers, and each has died.
            reason = "every Dask worker that took it died"
            failures = [Evaluation.failed(reason)] * len(designs)
            return Report(failures, incidents=[f"A task failed: {reason}."])
        except (CancelledError, OSError):
            raise WorkerLostError(f"{self._name}: the connection is lost") from None
        except Exception as error:
            show_if_bug(error)
            raise InputError(
                f"{self._name}: a task could not run: {one_line(error)}. "
                "The scheduler and its workers need the same reboil as the study"
            ) from None


class _Job:
    """What every task of one study carries."""

    def __init__(self, study: str, payload: Payload, timeout: float | None) -> None:
        self.study, self._payload, self._timeout = study, payload, timeout

    def bound_to(self, designs: Sequence[Design], until: float) -> Any:
        # Dask searches a task's arguments for keys and nested tasks, but not its function.
        return partial(self._evaluate, designs, until)

    def _evaluate(self, designs: Sequence[Design], until: float) -> Report:
        with _groups_lock:
            if self.study not in _groups:
                _groups[self.study] = WorkerGroup(
                    self._payload, self._timeout, idle_limit=_IDLE_LIMIT
                )
            group = _groups[self.study]
        return group.evaluate(designs, until) if group else Report()


def _hang_up(client: Any) -> None:
    # A client that is still looking for its scheduler logs a traceback as it gives up.
    dask_log = logging.getLogger("distributed.client")
    was_disabled, dask_log.disabled = dask_log.disabled, True
    with suppress(Exception):
        client.close()
    dask_log.disabled = was_disabled


def _dismiss(study: str) -> None:
    with _groups_lock:
        group, _groups[study] = _groups.get(study), None
    if group:
        # This runs in the Dask worker's event loop, which must not wait.
        threading.Thread(target=group.close, name="reboil-dismiss").start()
