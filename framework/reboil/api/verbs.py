"""The command line's verbs as Python functions."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import names_in
from reboil.core.problems.faults import noting_bugs
from reboil.core.problems.problem import Problem
from reboil.core.results.result import FrontPoint, Result
from reboil.core.runtime import deadline
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import Limits
from reboil.core.spaces.space import start_of, with_start
from reboil.execution.threads import one_thread
from reboil.io.files import File
from reboil.loading.flags import Names, with_flags
from reboil.loading.fronts import resolve_front
from reboil.loading.registry import FLOWSHEETS, OPTIMIZERS, Plugin
from reboil.reporting.automatic import try_result_report
from reboil.scenarios.request import with_scenarios
from reboil.study.conclusion import conclude, conclude_one
from reboil.study.failures import with_bug_warnings
from reboil.study.managed import ManagedStudy
from reboil.study.stand_in import StandIn
from reboil.study.starts import Starts, given_design
from reboil.study.study import Callback

# Loading counts against a time limit, but a short limit must still leave room for an answer.
_LEAST_SECONDS_TO_LOAD, _LEAST_SECONDS_TO_SEARCH = 15.0, 2.0


def flowsheets() -> list[Plugin]:
    """The installed flowsheets."""
    return FLOWSHEETS.survey()


def optimizers() -> list[Plugin]:
    """The installed optimizers."""
    return OPTIMIZERS.survey()


def run(
    problem: File | Problem | Any,
    file: File | None = None,
    *,
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
    decide: Names | None = None,
    objective: str | None = None,
    output: Names | None = None,
    model: File | None = None,
    pareto: Names | None = None,
    scenarios: Any = None,
    uncertain: Names | Mapping[str, Any] | None = None,
    shared: Names | None = None,
    adjust: Names | None = None,
    risk: str | None = None,
    optimizer: str | type[Optimizer[Any]] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 1,
    start: Starts = None,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    stagnation: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    evaluation_timeout: float | None = None,
    out: File | None = None,
    report: bool = True,
    callbacks: Iterable[Callback] = (),
    progress: bool = False,
) -> Result:
    """Search for the best design and validate it. The first limit to be reached ends the search.

    Without `max_evaluations` or `time_limit`, the problem's default budget applies.

    Args:
        problem: A flowsheet's name, `model.py[:name]`, `model.nl`, a Pyomo model, a function that
            builds one, or a `Problem`.
        file: The flowsheet's input file or settings, or the data of an AbstractModel.
        case: One of the flowsheet's cases.
        settings: Changes to the problem, as `--set` takes them.
        decide: Further decisions of a Pyomo model, each as `--decide` takes it.
        objective: The component of a Pyomo model to optimise, in place of its own objective.
        output: Further components of a Pyomo model to record for every design.
        model: The model file of a sensor network.
        pareto: Two or three quantities to trade off. The result then has a `front`.
        scenarios: The cases that one design must suit: a table's file, a DataFrame, or a dict of
            names and values.
        uncertain: Ranges that it must suit, as a list such as `["flow=20%"]` or a dict.
        shared: Continuous variables that are the same in all scenarios.
        adjust: Decisions that may differ between the scenarios.
        risk: Whether the objective is the scenarios' weighted "mean", the default, or the "worst".
        optimizer: An optimizer's name or class. By default the problem chooses.
        options: Changes to the optimizer, as `--option` takes them.
        seed: The seed of the search.
        start: A design or a result to begin from, or a list of them, each as `evaluate` takes it.
        max_evaluations: Stop after this many model runs.
        time_limit: Stop after this many seconds, of which loading the problem takes its share.
        target: Stop at a first objective that is this good.
        stagnation: Stop after this many model runs without a gain.
        workers: Evaluate on this many processes.
        scheduler: Evaluate on this Dask address, client or cluster.
        evaluation_timeout: Count a model run as failed after this many seconds.
        out: A folder in which the study is kept as it goes, for `resume`.
        report: Whether to write a report into that folder at the end.
        callbacks: Functions of the study and each new trial. One that returns True ends the study.
        progress: Whether to show a progress bar on standard error.
    """
    settings = with_flags(settings, decide=decide, objective=objective, output=output, model=model)
    settings = with_scenarios(settings, scenarios, uncertain, shared, adjust, risk)
    limits = Limits(
        max_evaluations=max_evaluations, time_limit=time_limit, target=target, stagnation=stagnation
    )
    started = time.perf_counter()
    try:
        with deadline.time_limit(
            time_limit and max(time_limit + deadline.GRACE_SECONDS, _LEAST_SECONDS_TO_LOAD)
        ):
            loaded = resolve_front(problem, file, case, settings, pareto)
    except deadline.OutOfTimeError as error:
        return _not_loaded(str(problem), str(error), time.perf_counter() - started)
    study = ManagedStudy(
        loaded,
        optimizer,
        options=options,
        seed=seed,
        start=start,
        callbacks=callbacks,
        workers=workers,
        scheduler=scheduler,
        evaluation_timeout=evaluation_timeout,
        out=out,
        report=report,
    )
    loading = time.perf_counter() - started
    spare = (
        0.0 if time_limit is None else max(time_limit / 2, time_limit - _LEAST_SECONDS_TO_SEARCH)
    )
    study.charge_loading(loading, min(loading, spare))
    return study.run_within(limits, progress=progress)


def _not_loaded(name: str, reason: str, seconds: float) -> Result:
    stand_in = StandIn(name, {"objectives": [{"name": "objective"}]})
    result = conclude(stand_in, [], None, stop_reason="time_limit", seconds=0.0)
    reason = f"{reason}, after {seconds:.1f} s of loading"
    return replace(result, reason=reason, seconds=seconds, timings={"loading": seconds})


def evaluate(
    problem: File | Problem | Any,
    file: File | None = None,
    *,
    design: Mapping[str, Any] | FrontPoint | Result | File,
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
    decide: Names | None = None,
    objective: str | None = None,
    output: Names | None = None,
    model: File | None = None,
    pareto: Names | None = None,
    scenarios: Any = None,
    uncertain: Names | Mapping[str, Any] | None = None,
    shared: Names | None = None,
    adjust: Names | None = None,
    risk: str | None = None,
    out: File | None = None,
) -> Result:
    """Evaluate and validate one design.

    Args:
        problem: A flowsheet's name, `model.py[:name]`, `model.nl`, a Pyomo model, a function that
            builds one, or a `Problem`.
        file: The flowsheet's input file or settings, or the data of an AbstractModel.
        case: One of the flowsheet's cases.
        settings: Changes to the problem, as `--set` takes them.
        decide: Further decisions of a Pyomo model, each as `--decide` takes it.
        objective: The component of a Pyomo model to optimise, in place of its own objective.
        output: Further components of a Pyomo model to record for every design.
        model: The model file of a sensor network.
        pareto: Two or three quantities to report as the objectives.
        scenarios: The cases that one design must suit: a table's file, a DataFrame, or a dict of
            names and values.
        uncertain: Ranges that it must suit, as a list such as `["flow=20%"]` or a dict.
        shared: Continuous variables that are the same in all scenarios.
        adjust: Decisions that may differ between the scenarios.
        risk: Whether the objective is the scenarios' weighted "mean", the default, or the "worst".
        design: A design, a result or a point of a front, as an object, as JSON text or as a file.
        out: A folder for the result and its report.
    """
    settings = with_flags(settings, decide=decide, objective=objective, output=output, model=model)
    settings = with_scenarios(settings, scenarios, uncertain, shared, adjust, risk)
    folder = None
    if out is not None:
        from reboil.storage.folder import Folder

        folder = Folder(out)
        folder.require_unused()
    design, where = given_design(design, "design")
    loaded = resolve_front(problem, file, case, settings, pareto or names_in(design))
    try:
        checked = with_start(loaded.check_design(design), start_of(design))
    except InputError as error:
        raise error.within(where) from None
    with one_thread(), noting_bugs():
        result = with_bug_warnings(conclude_one(loaded, checked))
        if folder:
            with folder.locked():
                folder.require_unused()
                folder.write_result(result.to_dict())
                try_result_report(result, folder.path)
    return result
