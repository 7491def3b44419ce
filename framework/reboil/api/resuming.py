"""Carries on a study from its folder."""

import logging
import math
import textwrap
from collections.abc import Iterable
from contextlib import chdir, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import with_front
from reboil.core.problems import hooks
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Problem
from reboil.core.problems.scenarios import SCENARIO_SETTING
from reboil.core.problems.serialization import to_line
from reboil.core.results.result import Result, Trial
from reboil.core.runtime.interrupts import InterruptWatch
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import Limits, StoppingRule
from reboil.core.spaces.space import start_of, with_start
from reboil.execution.plan import Plan
from reboil.io.files import File
from reboil.io.inputs import changed_files
from reboil.loading.registry import OPTIMIZERS
from reboil.loading.targets import is_builder, load, over_scenarios, resolve
from reboil.minlp.problem import ModelProblem
from reboil.storage.description import describe, differences
from reboil.study.managed import ManagedStudy, ResumedStudy
from reboil.study.study import Callback, Study
from reboil.sweeps.result import Sweep

if TYPE_CHECKING:
    from reboil.execution.pool import Pool
    from reboil.storage.definition import OptimizerRecord, ProblemRecord, Session
    from reboil.storage.folder import Folder

_log = logging.getLogger("reboil")

_MOST_CHANGES_NAMED = 4
_MISLED = ("0.1.0", "0.2.0")
# Wide enough for another processor's rounding, or another version of a solver.
_SAME_OBJECTIVE = {"rel_tol": 1e-5, "abs_tol": 1e-7}


def resume(
    folder: File,
    *,
    problem: Problem | None = None,
    optimizer: type[Optimizer[Any]] | None = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    stagnation: int | None = None,
    stop: StoppingRule | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    evaluation_timeout: float | None = None,
    callbacks: Iterable[Callback] = (),
    progress: bool = False,
    validate: bool = True,
    report: bool = True,
) -> Result | Any:
    """Carry on a stored study, and end as an unbroken run would.

    A limit counts from the study's start, and replaces the stored limit of its kind. The folder of
    a sweep gives a `Sweep`, and takes no new limits.

    Args:
        folder: The `out` of the earlier run.
        problem: The problem or the Pyomo model, where that run was not given a name.
        optimizer: The optimizer's class, likewise.
        max_evaluations: Stop after this many model runs.
        time_limit: Stop after this many seconds.
        target: Stop at a first objective that is this good.
        stagnation: Stop after this many model runs without a gain.
        stop: A rule in place of all the stored limits.
        workers: Evaluate on this many processes.
        scheduler: Evaluate on this Dask address, client or cluster.
        evaluation_timeout: Count a model run as failed after this many seconds.
        callbacks: Functions of the study and each new trial. One that returns True ends the study.
        progress: Whether to show a progress bar on standard error.
        validate: If false, the design is checked and described only where a proof depends on it,
            and no report is written.
        report: Whether to write the report again.
    """
    from reboil.storage.folder import Folder
    from reboil.storage.recorder import Recorder

    new_limits = Limits(
        max_evaluations=max_evaluations, time_limit=time_limit, target=target, stagnation=stagnation
    )
    stored = Folder(folder)
    if stored.holds_a_sweep:
        if new_limits.given() or stop or evaluation_timeout or callbacks or not validate:
            raise InputError(f"{stored.name} holds a sweep, whose points all keep its own limits")
        with stored.locked():
            plan = Plan(workers, scheduler)
            return _resume_sweep(stored, problem, optimizer, plan, progress=progress, report=report)
    stored.require_study()
    with stored.locked():
        definition = stored.read_definition()
        last = definition.sessions[-1]
        rule = _stop(stored, last, new_limits, stop)
        if workers is None and scheduler is None:
            workers = 1 if last.dask else last.workers
        if evaluation_timeout is None:
            evaluation_timeout = last.evaluation_timeout
        directory = definition.problem.locate(stored.path)
        # The study's paths, and those inside the user's model, are relative to where it was run.
        with nullcontext() if problem or directory == Path.cwd() else chdir(directory):
            problem = _same_problem(stored, definition.problem, directory, problem)
            method = _same_optimizer(stored, definition.optimizer, optimizer)
            study = ResumedStudy(
                problem,
                method,
                options=_same_options(definition.optimizer, method, problem),
                seed=definition.seed,
                start=[with_start(own.design, own.start) for own in definition.starts],
                callbacks=callbacks,
                workers=workers,
                scheduler=scheduler,
                evaluation_timeout=evaluation_timeout,
                report=report,
            )
            outdated = _outdated_count(definition.sessions, problem)
            _take_over_trials(study, stored, outdated)
            _note_versions(last)
            with suppress(InputError):  # A damaged result is only written anew.
                study.stored_result = stored.read_result()
            if definition.problem.files:
                definition.problem.place(directory, stored.path)
            study.record_with(Recorder(stored, definition))
            return study.run_within(
                rule,
                progress=progress,
                validate=validate,
                first=lambda pool: _spot_check(study, pool, stored, outdated),
            )


def _resume_sweep(
    folder: "Folder",
    problem: Problem | None,
    optimizer: type[Optimizer[Any]] | None,
    plan: Plan,
    **shown: bool,
) -> Sweep:
    from reboil.sweeps.points import Points
    from reboil.sweeps.runner import Definition, Runner

    definition = Definition.read(folder)
    directory = definition.problem.locate(folder.path)
    with nullcontext() if problem or directory == Path.cwd() else chdir(directory):
        problem = _same_problem(folder, definition.problem, directory, problem)
        record = definition.optimizer
        method = _same_optimizer(folder, record, optimizer) if record else None
        points, runner = Points(problem, definition.request, method), Runner(definition, folder)
        if change := runner.disagreement(points):
            raise _refusal(folder, [change])
        return runner.run(points, Plan(definition.workers) if plan == Plan() else plan, **shown)


def _stop(
    folder: "Folder", last: "Session", new: Limits, stop: StoppingRule | None
) -> StoppingRule | Limits:
    if stop is not None and new.given():
        raise InputError("give either stop or limits such as max_evaluations, not both")
    if stop is None and last.limits is None and not new.given():
        raise InputError(
            f"{folder.name}: its stopping rule was made in Python and could not be stored: give a "
            "limit such as --max-evaluations, or the rule as reboil.resume(folder, stop=...)"
        )
    return stop or (last.limits.changed_by(new) if last.limits else new)


def _same_problem(
    folder: "Folder", record: "ProblemRecord", directory: Path, problem: Problem | None
) -> Problem:
    changes = changed_files(record.files, directory)
    if problem is None:
        if record.target is None:
            raise InputError(
                f"{folder.name}: its problem was made in Python, so resume it there, "
                "with reboil.resume(folder, problem=...)"
            )
        try:
            problem = load(record.target, record.file, case=record.case, settings=record.settings)
        except InputError as error:
            raise (_refusal(folder, changes) if changes else error) from None
    elif hasattr(problem, "component_objects") or is_builder(problem):
        problem = resolve(problem, None, None, record.description.get("settings"))
    elif not isinstance(problem, Problem):
        raise InputError(f"problem must be a reboil.Problem, not {problem!r}")
    elif asked := record.description.get("settings", {}).get(SCENARIO_SETTING):
        problem = over_scenarios(problem, asked)
    hooks.refreshed(problem)
    problem = with_front(problem, record.pareto)
    if changes := [*changes, *differences(record.description, describe(problem))]:
        raise _refusal(folder, changes)
    return problem


def _same_optimizer(
    folder: "Folder", record: "OptimizerRecord", given: type[Optimizer[Any]] | str | None
) -> type[Optimizer[Any]] | str:
    if given is None and not record.installed:
        raise InputError(
            f"{folder.name}: its optimizer was given as a class, so resume it in Python, "
            f"with reboil.resume(folder, optimizer={record.name})"
        )
    name = given if isinstance(given, str | None) else given.__name__
    if name not in (None, record.name) and not (
        record.installed and given is OPTIMIZERS.load(record.name)
    ):
        raise _refusal(folder, [f"the optimizer was {record.name} and is now {name}"])
    return record.name if record.installed or given is None else given


def _same_options(
    record: "OptimizerRecord", method: type[Optimizer[Any]] | str, problem: Problem
) -> dict[str, Any]:
    """The user's options, and those whose defaults have changed since."""
    from reboil.storage.definition import round_trip

    kind = (OPTIMIZERS.load(method) if isinstance(method, str) else method).options_type
    given = {key: value for key, value in record.options.items() if key in record.given}
    values = {**problem.default_options(record.name), **given}
    now = round_trip(kind.from_values(values, f"{record.name} option").model_dump())
    return given | {key: value for key, value in record.options.items() if now.get(key) != value}


def _outdated_count(sessions: "list[Session]", problem: Problem) -> float:
    """How many evaluations of a Pyomo model are from releases that a big M could mislead."""
    if not isinstance(problem, ModelProblem):
        return 0
    later = (s.earlier_evaluations for s in sessions if s.versions.get("reboil") not in _MISLED)
    return next(later, math.inf)


def _take_over_trials(study: ManagedStudy, folder: "Folder", outdated: float) -> None:
    """An outdated evaluation is made again if a proof or the answer could rest on it."""
    wanted = len(study.problem.objectives)
    for trial in folder.log.read():
        try:
            if trial.evaluation.status == "feasible" and len(trial.evaluation.objectives) != wanted:
                raise InputError(f"there should be {wanted} objectives")
            best, problem = study.best, study.problem
            if trial.number <= outdated and (
                problem.settles(trial.evaluation)
                or best is None
                or problem.compare(trial.evaluation, best.evaluation) < 0
            ):
                design = with_start(problem.space.check(trial.design), start_of(trial.design))
                trial = replace(trial, evaluation=problem.evaluate(design))
            study.take_over(trial)
        except InputError as error:
            change = f"evaluation {trial.number} no longer fits the problem: {error}"
            raise _refusal(folder, [change]) from None


def _note_versions(last: "Session") -> None:
    from reboil.storage.definition import versions

    now = versions()
    if changes := [f"{k} {v} to {now[k]}" for k, v in last.versions.items() if now.get(k, v) != v]:
        _log.warning("Versions have changed since the study was last run: %s.", ", ".join(changes))


def _spot_check(study: Study, pool: "Pool | None", folder: "Folder", outdated: float) -> None:
    """Run a few stored designs again, since no digest covers all that a model depends on."""
    answered = [trial for trial in study.trials if _is_repeatable(trial.evaluation)]
    answered = [trial for trial in answered if trial.number > outdated or trial is study.best]
    if not answered or study.best is None:
        return
    # With no files to vouch for the model, one design is too little to go by.
    others = [] if hooks.origin(study.problem) else [answered[0], answered[-1]]
    best = study.best if _is_repeatable(study.best.evaluation) else answered[0]
    trials = list({trial.number: trial for trial in (best, *others)}.values())
    designs = [trial.design for trial in trials]
    with InterruptWatch() as interrupts:
        again = list(
            pool.evaluate(designs, interrupts.check)
            if pool
            else map(study.problem.evaluate, designs)
        )
    for trial, evaluation in zip(trials, again, strict=True):
        if trial.evaluation.status != "feasible":  # A lazy constraint may have ruled it out.
            evaluation = hooks.confirmed(study.problem, trial.design, evaluation)
        if not _agree(trial.evaluation, evaluation):
            raise _refusal(folder, [_disagreement(trial, evaluation)])


def _is_repeatable(evaluation: Evaluation) -> bool:
    return evaluation.status != "failed" and not evaluation.details.get("cut_short")


def _agree(stored: Evaluation, now: Evaluation) -> bool:
    figures = [(*e.objectives, e.violation) for e in (stored, now)]
    return (stored.status, len(stored.objectives)) == (now.status, len(now.objectives)) and all(
        math.isclose(a, b, **_SAME_OBJECTIVE) for a, b in zip(*figures, strict=True)
    )


def _disagreement(trial: Trial, now: Evaluation) -> str:
    def shown(evaluation: Evaluation) -> str:
        if evaluation.status == "feasible":
            return ", ".join(f"{value:.9g}" for value in evaluation.objectives)
        return f"{evaluation.status} ({evaluation.reason or f'by {evaluation.violation:.9g}'})"

    design = textwrap.shorten(to_line(trial.design).decode().replace(",", ", "), 80)
    return f"for {design} the model gave {shown(trial.evaluation)} and now gives {shown(now)}"


def _refusal(folder: "Folder", changes: list[str]) -> InputError:
    more = len(changes) - _MOST_CHANGES_NAMED
    named = "; ".join(changes[:_MOST_CHANGES_NAMED]) + (f"; and {more} more" if more > 0 else "")
    return InputError(f"{folder.name} cannot be resumed: {named}. Undo that, or start a new study")
