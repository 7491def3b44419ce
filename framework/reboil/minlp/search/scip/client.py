"""SCIP as the search sees it. It runs in a child process, so that its crash loses nothing."""

import atexit
import math
import os
import pickle
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.errors import one_line
from reboil.core.problems.faults import is_bug, show_bug, traceback_of
from reboil.core.problems.serialization import tagged
from reboil.core.runtime.child_process import ProcessEndedError, PythonProcess, exit_reason
from reboil.core.runtime.deadline import seconds_left
from reboil.minlp.search.scip.factorable import Factorable
from reboil.protocols.algebra import Effort, SolverReport

# Beyond its own limit, for starting Python, building the model, and SCIP's last step.
_PATIENCE, _PER_NODE = 4.0, 3e-4
_MOST_CRASHES = 3
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

# Starting a process takes longer than solving a small model, so the last one is kept for the next
# study. It is filed under the id of its parent, since a fork must not talk to it.
_spare: dict[int, PythonProcess] = {}


class Scip:
    """The `GlobalSolver` of a model. After a crash, the next request starts a new process."""

    def __init__(self, model: Factorable, seed: int) -> None:
        self._model, self._seed = model, seed
        self._process: PythonProcess | None = None
        self._finalizer: Callable[[], object] = lambda: None
        self._careful = False
        self._crashes, self._last_crash = 0, ""

    def resume(self, effort: Effort, gap: float, incumbent: Array | None) -> SolverReport:
        return self._ask("resume", effort, gap, incumbent, self._careful)

    def restart(self) -> None:
        self._careful = True

    def solve_fixed(self, effort: Effort, point: Array, fixed: Mask, cutoff: float) -> SolverReport:
        return self._ask("solve_fixed", effort, point, fixed, cutoff)

    def refute(self, effort: Effort, cutoff: float, presolve: bool) -> SolverReport:
        """Search afresh, with other settings, for a solution whose objective is below `cutoff`."""
        return self._ask("refute", effort, cutoff, presolve)

    def close(self) -> None:
        self._finalizer()
        self._process = None

    def _ask(self, method: str, effort: Effort, *arguments: Any) -> SolverReport:
        if self._crashes >= _MOST_CRASHES:
            return SolverReport("failed", [], -math.inf, 0.0, self._last_crash)
        started = time.perf_counter()
        try:
            process = self._process or self._start()
            process.send(pickle.dumps((method, effort, *arguments)))
            patience = (_PATIENCE + len(self._model.nodes) * _PER_NODE) * (
                1 if effort.timed else 10
            )
            answer = process.receive(min(effort.timeout + patience, seconds_left()))
        except (ProcessEndedError, OSError) as error:
            reason = self._discard(error)
        except BaseException as error:
            self._discard(error)
            raise
        else:
            if not isinstance(answer, dict):
                report = SolverReport(*answer)
                return report._replace(points=list(map(np.array, report.points)))
            self.close()
            if answer["bug"]:
                show_bug(answer["bug"])
            reason = f"SCIP ended with {answer['error']}"
        self._crashes, self._last_crash = self._crashes + 1, reason
        seconds = time.perf_counter() - started if effort.timed else effort.seconds
        return SolverReport("failed", [], -math.inf, seconds, reason)

    def _start(self) -> PythonProcess:
        process = _spare.pop(os.getpid(), None)
        if process is not None and not process.alive:
            process.close()
        if process is None or not process.alive:
            process = PythonProcess(serve, _ONE_THREAD)
        self._process = process
        self._finalizer = weakref.finalize(self, _release, process, os.getpid())
        process.send(pickle.dumps(("load", self._model, self._seed + self._crashes)))
        return process

    def _discard(self, error: BaseException) -> str:
        """End a process that may still be at work, and say what became of it."""
        process, self._process = self._process, None
        if process is None:
            return f"SCIP could not be started: {one_line(error)}"
        status = process.close(0.5 if isinstance(error, ProcessEndedError) else 0.0)
        if isinstance(error, TimeoutError):
            return "SCIP did not stop at its time limit"
        return f"SCIP crashed ({exit_reason(status)})"


def _release(process: PythonProcess, parent: int) -> None:
    if parent != os.getpid():
        return
    if process.alive and _spare.setdefault(parent, process) is process:
        with suppress(ProcessEndedError):
            process.send(pickle.dumps(("forget",)))
    else:
        process.close()


@atexit.register
def _close_spare() -> None:
    if (process := _spare.pop(os.getpid(), None)) is not None:
        process.close()


def serve(requests: BinaryIO, send: Callable[[Any], None]) -> None:
    """The child's loop. An answer is a report, or the text of an error."""
    # SCIP and its LP solver print some warnings whatever their settings.
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    loaded: list[Any] = []
    server = None
    while True:
        method, *arguments = pickle.load(requests)
        if method in ("load", "forget"):
            loaded, server = arguments, None
            continue
        try:
            from reboil.minlp.search.scip.server import Server

            server = server or Server(*loaded)
            send(tagged(getattr(server, method)(*arguments)))
        except Exception as error:  # PySCIPOpt raises the plain kind.
            send({"error": one_line(error), "bug": traceback_of(error) if is_bug(error) else ""})
