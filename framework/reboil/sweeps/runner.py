"""Has a sweep's tasks done, here or on workers, and keeps their answers in its folder."""

import hashlib
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ValidationError

from reboil.core.errors import InputError
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import TRACEBACK, bug_warnings, noting_bugs, show_bug
from reboil.core.problems.serialization import as_json, from_json, tagged, to_line
from reboil.core.results.result import Trial
from reboil.execution.plan import Plan
from reboil.execution.threads import one_thread
from reboil.reporting.automatic import try_report
from reboil.reporting.values import show_record
from reboil.storage.definition import FORMAT, OptimizerRecord, ProblemRecord
from reboil.storage.folder import SWEEP, Folder, read_stored
from reboil.study.progress import progress_line
from reboil.sweeps.explorer import Explorer
from reboil.sweeps.points import Points, Record
from reboil.sweeps.request import Request
from reboil.sweeps.result import Sweep, sweep_document
from reboil.sweeps.text import covers, warnings_of

if TYPE_CHECKING:
    from reboil.execution.pool import Pool

# Of the objective: wide enough for another processor's rounding, or another version of a solver.
_REPEATS = 1e-5


class Definition(BaseModel):
    """What `sweep.json` holds. Without `optimizer`, the problem chooses one at each point."""

    format: int = FORMAT
    problem: ProblemRecord
    optimizer: OptimizerRecord | None
    request: Request
    workers: int | None

    @classmethod
    def read(cls, folder: Folder) -> "Definition":
        data, file = read_stored(folder.path / SWEEP), folder.name / SWEEP
        if isinstance(found := data.get("format"), int) and found > FORMAT:
            raise InputError(f"format {found} is from a later reboil", file=file)
        try:
            return cls.model_validate(from_json(to_line(data)))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"{'.'.join(map(str, first['loc']))}: {first['msg']}", file=file
            ) from None


class Runner:
    """Answers a task from the folder's log where it can.

    Args:
        definition: What is asked.
        folder: Where the sweep is kept, if anywhere. To run it, the caller holds the folder's lock.
    """

    def __init__(self, definition: Definition, folder: Folder | None) -> None:
        self._definition, self._folder = definition, folder
        self.trials = list(folder.log.read()) if folder else []
        self._known = {trial.design.get("key"): trial.evaluation for trial in self.trials}
        self._explorer = Explorer(definition.request, self._execute)
        self._points: Points | None = None
        self._pool: Pool | None = None
        self._show_progress: Callable[[], None] = lambda: None
        self._began = time.perf_counter() - (self.trials[-1].seconds if self.trials else 0.0)

    def run(self, points: Points, plan: Plan, *, progress: bool, report: bool) -> Sweep:
        """Ctrl-C gives the points so far."""
        folder, explorer = self._folder, self._explorer
        with one_thread(), noting_bugs({}):
            with ExitStack() as stack:
                if folder:
                    folder.write_sweep(tagged(self._definition.model_dump()))
                    stack.enter_context(folder.log.appending())
                self._points, self._pool = points, stack.enter_context(plan.open(points))
                if progress:
                    line = progress_line(self._state, lambda: len(explorer.grid) / explorer.size)
                    self._show_progress = stack.enter_context(line)
                sweep = self.replay()
            if folder:
                folder.write_result(sweep.to_dict())
                if report:
                    try_report(lambda: sweep_document(sweep), folder.path)
        return sweep

    def replay(self) -> Sweep:
        """Outside `run`, this goes as far as the log does."""
        explorer, interrupted = self._explorer, True
        with suppress(KeyboardInterrupt):
            explorer.run()
            interrupted = False
        request, problem = self._definition.request, self._definition.problem
        data: dict[str, Any] = {
            "flowsheet": problem.name,
            "case": problem.description.get("case"),
            "over": [axis.model_dump() for axis in request.over],
            "objectives": [
                {k: o[k] for k in ("name", "maximise", "unit")} for o in request.objectives
            ],
            "design": request.design and request.design.design,
            "continuous": request.continuous,
            "points": [_shown(explorer.grid[place]) for place in sorted(explorer.grid)],
        }
        if explorer.has_switches:
            data |= {
                "switches": explorer.switches(),
                "extra_points": [*map(_shown, explorer.extra)],
            }
        data |= {
            "covers": covers(data),
            "interrupted": interrupted,
            "evaluations": sum(t.evaluation.details.get("evaluations", 0) for t in self.trials),
            "seconds": self.trials[-1].seconds if self.trials else 0.0,
            "seed": request.seed,
            "settings": problem.description.get("settings", {}),
            "options": request.options,
        }
        return Sweep(as_json(data | {"warnings": [*warnings_of(data), *bug_warnings()]}))

    def disagreement(self, points: Points) -> str:
        """Evaluate two stored answers again, since no digest covers all that a model depends on."""
        solved = [
            trial for trial in self.trials if trial.evaluation.details.get("design") is not None
        ]
        for trial in (*solved[:1], *solved[1:][-1:]):
            values, then = trial.design["values"], trial.evaluation.details
            given = {"design": then["design"], "start": then.get("start")}
            answer = points.evaluate({"kind": "try", "values": values, "starts": [given]})
            (now,) = answer.details.get("objectives", [None])
            first = next(iter(then["objectives"].values()))
            if now is None or not math.isclose(first, now[0], rel_tol=_REPEATS, abs_tol=1e-7):
                found = "no solution" if now is None else f"{now[0]:.9g}"
                return f"at {show_record(values)} the model gave {first:.9g} and now gives {found}"
        return ""

    def _execute(self, tasks: list[Record]) -> Iterator[Evaluation]:
        keys = [hashlib.sha256(to_line(task)).hexdigest()[:16] for task in tasks]
        new = {key: task for key, task in zip(keys, tasks, strict=True) if key not in self._known}
        with closing(self._answers(list(new.values()))) as answers:
            for key, task in zip(keys, tasks, strict=True):
                if key not in self._known:
                    self._record(key, task, next(answers))
                yield self._known[key]
                self._show_progress()

    def _answers(self, tasks: list[Record]) -> Any:
        if self._points is None:
            raise KeyboardInterrupt
        if self._pool is None:
            yield from map(self._points.evaluate, tasks)
        else:
            yield from self._pool.evaluate(tasks, self._show_progress, math.inf)

    def _record(self, key: str, task: Record, answer: Evaluation) -> None:
        if TRACEBACK in answer.details:
            show_bug(answer.details[TRACEBACK])
        about = {"key": key} | {name: value for name, value in task.items() if name != "starts"}
        self.trials.append(
            Trial(len(self.trials) + 1, about, answer, time.perf_counter() - self._began)
        )
        self._known[key] = answer
        if self._folder:
            self._folder.log.catch_up(self.trials)

    def _state(self) -> str:
        explorer = self._explorer
        done = f"{len(explorer.grid):,} of {explorer.size:,} points"
        return done if explorer.stage == "points" else f"{done}, {explorer.stage}"


def _shown(point: Record) -> Record:
    return {key: value for key, value in point.items() if key != "solution"}
