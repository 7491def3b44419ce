"""`reboil.sweep`. The modelling libraries are imported only once it is called."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import without_front
from reboil.core.problems.problem import Problem
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import Limits
from reboil.core.spaces.decisions import Real
from reboil.core.spaces.space import start_of, with_start
from reboil.execution.plan import Plan
from reboil.io.files import File
from reboil.loading.flags import Names, with_flags
from reboil.loading.fronts import resolve_front
from reboil.scenarios.request import with_scenarios
from reboil.study.starts import GivenDesign, Starts, given_design, read_starts
from reboil.study.study import Study
from reboil.sweeps.result import Sweep


def sweep(
    problem: File | Problem | Any,
    file: File | None = None,
    *,
    over: Names | Mapping[Any, Any],
    points: int | None = None,
    design: GivenDesign | None = None,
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
    progress: bool = False,
) -> Sweep:
    """Find the best design at each value of one or two parameters. Ctrl-C keeps the points so far.

    A parameter is a mutable Param, a fixed variable, an argument of the builder, or a flowsheet's
    setting. Over one range, the values at which the best design changes are located too.

    Args:
        problem: A flowsheet's name, `model.py[:name]`, a Pyomo model, or its builder.
        file: The flowsheet's input file or settings, or the data of an AbstractModel.
        over: Texts such as `"price=0:5"`, `"price=20%"` or `"price=1,2,4"`, or a dict in which a
            tuple `(low, high)` is a range and a list holds the values themselves.
        points: The number of points in each range: by default 11, or 7 with two parameters.
        design: Only evaluate this design, which is given as to `evaluate`.
        case: One of the flowsheet's cases.
        settings: Changes to the problem, as `--set` takes them.
        decide: Further decisions of a Pyomo model, each as `--decide` takes it.
        objective: The component of a Pyomo model to optimise, in place of its own objective.
        output: Further components of a Pyomo model to record at every point.
        model: The model file of a sensor network.
        pareto: Two or three quantities to trade off. Each point then has a `front`.
        scenarios: The cases that each point's design must suit, as for `run`.
        uncertain: Ranges that it must suit, as for `run`.
        shared: Continuous variables that are the same in all scenarios.
        adjust: Decisions that may differ between the scenarios.
        risk: Whether the objective is the scenarios' weighted "mean", the default, or the "worst".
        optimizer: An optimizer's name or class. By default the problem chooses.
        options: Changes to the optimizer, as `--option` takes them.
        seed: The seed of each search.
        start: Designs that every search begins from, beside those of its neighbours.
        max_evaluations: Stop each search after this many model runs.
        time_limit: Stop each search after this many seconds.
        target: Stop each search at a first objective that is this good.
        stagnation: Stop each search after this many model runs without a gain.
        workers: Solve the points on this many processes.
        scheduler: Solve them on this Dask address, client or cluster.
        evaluation_timeout: Count a model run as failed after this many seconds.
        out: A folder in which the sweep is kept as it goes, for `resume`.
        report: Whether to write a report into that folder at the end.
        progress: Whether to show a progress bar on standard error.
    """
    from reboil.scenarios.problem import ScenarioProblem
    from reboil.storage.definition import OptimizerRecord, ProblemRecord
    from reboil.storage.folder import Folder
    from reboil.sweeps.points import Points, parameters_of
    from reboil.sweeps.request import Request, Start, read_axes
    from reboil.sweeps.runner import Definition, Runner

    settings = with_flags(settings, decide=decide, objective=objective, output=output, model=model)
    settings = with_scenarios(settings, scenarios, uncertain, shared, adjust, risk)
    limits = Limits(
        max_evaluations=max_evaluations, time_limit=time_limit, target=target, stagnation=stagnation
    )
    Plan(workers, scheduler, evaluation_timeout)
    searching = {"optimizer": optimizer, "options": options, "start": start, **limits.given()}
    if design is not None and (named := [key for key, value in searching.items() if value]):
        raise InputError(f"with a design there is no search, so {named[0]} does not apply")
    folder = None if out is None else Folder(out)
    if folder:
        folder.require_unused()
    loaded = resolve_front(problem, file, case, settings, pareto)
    axes = read_axes(over, points, parameters_of(loaded))
    if isinstance(own := without_front(loaded), ScenarioProblem):
        own.require_constant([axis.name for axis in axes])
    fixed = None
    if design is None:  # A bad option or an unsuitable optimizer is refused before any point.
        Study(loaded, optimizer, options=options, seed=seed)
    else:
        given, where = given_design(design, "design")
        try:
            fixed = Start.of(with_start(loaded.check_design(given), start_of(given)))
        except InputError as error:
            raise error.within(where) from None
    request = Request(
        over=axes,
        design=fixed,
        starts=list(map(Start.of, read_starts(loaded, start))),
        options=dict(options or {}),
        seed=int(seed),
        limits=limits,
        evaluation_timeout=evaluation_timeout,
        objectives=list(map(asdict, loaded.objectives)),
        continuous=[
            name for name, kind in loaded.space.decisions.items() if isinstance(kind, Real)
        ],
    )
    method = optimizer and OptimizerRecord(
        name=optimizer if isinstance(optimizer, str) else optimizer.__name__,
        installed=isinstance(optimizer, str),
        options={},
        given=[],
    )
    definition = Definition(
        problem=ProblemRecord.of(loaded, folder.path if folder else Folder(".").path),
        optimizer=method or None,
        request=request,
        workers=1 if scheduler is not None else workers,
    )
    with folder.locked() if folder else nullcontext():
        if folder:
            folder.require_unused()
        return Runner(definition, folder).run(
            Points(loaded, request, optimizer),
            Plan(workers, scheduler),
            progress=progress,
            report=report,
        )
