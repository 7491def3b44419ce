"""`reboil.compare`."""

import json
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from reboil.comparison import reference as references
from reboil.comparison.entrants import Entrant, Method, entrants
from reboil.comparison.reference import Reference
from reboil.comparison.result import Comparison
from reboil.comparison.runner import Runner
from reboil.comparison.runs import Goal, Run
from reboil.core.arrays import is_finite_number
from reboil.core.errors import InputError, file_error, unknown_name
from reboil.core.problems.problem import Problem
from reboil.core.search.stopping import Limits, require_count
from reboil.io.files import File
from reboil.loading.flags import Names, with_flags
from reboil.loading.fronts import resolve_front
from reboil.loading.registry import OPTIMIZERS
from reboil.reporting.automatic import try_report

_WORDS = ("auto", "nlp", "best")


def compare(
    problem: File | Problem | Any,
    file: File | None = None,
    *,
    optimizers: Iterable[Method] | Mapping[str, Method],
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
    decide: Names | None = None,
    objective: str | None = None,
    output: Names | None = None,
    model: File | None = None,
    pareto: Names | None = None,
    options: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = 10,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    target: float | Sequence[float] | None = None,
    tolerance: float = 1e-5,
    reference: float | str = "auto",
    workers: int | None = None,
    scheduler: Any = None,
    evaluation_timeout: float | None = None,
    out: File | None = None,
    progress: bool = False,
) -> Comparison:
    """Run each optimizer once with each seed, at one budget. Ctrl-C keeps the finished runs.

    Args:
        problem: A flowsheet's name, `model.py[:name]`, `model.nl`, a Pyomo model or a `Problem`.
        file: The flowsheet's input file or settings, or the data of an AbstractModel.
        case: One of the flowsheet's cases.
        settings: Changes to the problem, as `--set` takes them.
        decide: Further decisions of a Pyomo model, each as `--decide` takes it.
        objective: The component of a Pyomo model to optimise, in place of its own objective.
        output: Further components of a Pyomo model to record for every design.
        model: The model file of a sensor network.
        pareto: Two or three quantities to trade off. Runs are then ranked by hypervolume.
        optimizers: Names or classes, or a dict of them by label.
        options: Options for every optimizer that has them, or a dict of options for each label.
        seeds: The seeds, or their number.
        max_evaluations: Each run's budget of model runs. By default it is the problem's.
        time_limit: Each run's budget in seconds.
        target: The objectives that count as a success. By default they are the best known.
        tolerance: The share by which a success may fall short of the target.
        reference: What gaps are measured to: a number, an optimizer to run once, "nlp", "best", or
            "auto" for the strongest to be had.
        workers: Evaluate on this many processes.
        scheduler: Evaluate on this Dask address, client or cluster.
        evaluation_timeout: Count a model run as failed after this many seconds.
        out: A new folder for every run, the comparison and its report.
        progress: Whether to tell of each run on standard error.
    """
    settings = with_flags(settings, decide=decide, objective=objective, output=output, model=model)
    field, seed_list = entrants(optimizers, options or {}), _seeds(seeds)
    limits = Limits(max_evaluations=max_evaluations, time_limit=time_limit)
    _check_yardsticks(tolerance, reference)
    folder = None if out is None else _unused(out)
    loaded = resolve_front(problem, file, case, settings, pareto)
    wanted = _target(target, loaded)
    if capped := not limits.given():
        limits = Limits(max_evaluations=loaded.default_evaluations)
    execution = {
        "workers": workers,
        "scheduler": scheduler,
        "evaluation_timeout": evaluation_timeout,
    }
    runner = Runner(loaded, execution, folder, progress)
    named = reference if isinstance(reference, str) and reference not in _WORDS else None
    runner.admit([*field, Entrant(named, named, {})] if named else field)

    extra, interrupted = None, False
    try:
        runner.warm_up()
        # Seed by seed, so that a warm cache or a busy spell of the machine favours nobody.
        for seed in seed_list:
            for entrant in field:
                runner.enter(entrant, seed, limits, capped=capped)
        known_enough = pareto or references.from_proofs([r.result for r in runner.runs])
        if reference == "auto" and not known_enough:
            spent = sum(run.result.evaluations for run in runner.runs)
            named = references.exact_method(loaded, spent)
        if named:
            extra = runner.consult(named)
    except KeyboardInterrupt:
        interrupted = True
        runner.warnings.append("Interrupted: only the runs that had finished are counted.")
    runner.validate_winners()

    runs = runner.runs
    every = [*runs, extra] if extra else runs
    best, known = runner.best_of(runs), runner.best_of(every)
    about = {
        "seeds": seed_list,
        "max_evaluations": limits.max_evaluations,
        "time_limit": limits.time_limit,
        "interrupted": interrupted,
        "warnings": runner.warnings,
    }
    # Even without a proof, an enumeration says more than a relaxation does.
    if extra and (reference == named or extra.result.stop_reason == "finished"):
        yardstick = _reference(extra.label, every, extra)
    else:
        yardstick = _reference(reference, every, known)
    if reference == "nlp" and not (yardstick and yardstick.kind == "nlp"):
        runner.warnings.append("No validation gave an NLP result to measure the gaps to.")
    groups = {e.label: own for e in field if (own := [r for r in runs if r.label == e.label])}
    goal = _goal(loaded, wanted, tolerance, known)
    comparison = Comparison(loaded, groups, best, goal, yardstick, about)
    if folder:
        _save(comparison, folder, runner.warnings)
        from reboil.comparison.report import finished_comparison_document

        try_report(lambda: finished_comparison_document(comparison), folder)
    return comparison


def _seeds(seeds: int | Iterable[int]) -> list[int]:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        require_count(seeds, "seeds")
        return list(range(1, int(seeds) + 1))
    listed = list(seeds)
    whole = all(isinstance(seed, Integral) and int(seed) >= 0 for seed in listed)
    if not (listed and whole and len(set(listed)) == len(listed)):
        raise InputError(f"seeds must be a count, or distinct whole numbers from 0, not {listed}")
    return list(map(int, listed))


def _check_yardsticks(tolerance: float, reference: float | str) -> None:
    if not (is_finite_number(tolerance) and tolerance >= 0):
        raise InputError(f"tolerance must be a number of at least 0, not {tolerance!r}")
    known = [*_WORDS, *OPTIMIZERS.names()]
    if not (reference in known or is_finite_number(reference)):
        raise InputError(f"{unknown_name('reference', reference, known)}; or a finite number")


def _target(target: Any, problem: Problem) -> tuple[float, ...]:
    if target is None:
        return ()
    values = (
        list(target) if isinstance(target, Iterable) and not isinstance(target, str) else [target]
    )
    names = [objective.name for objective in problem.objectives]
    if not (0 < len(values) <= len(names) and all(map(is_finite_number, values))):
        each = f"up to {len(names)} finite numbers, for {', '.join(names)}"
        raise InputError(f"target must be {each if names[1:] else 'a finite number'}, not {target}")
    return tuple(map(float, values))


def _goal(problem: Problem, given: tuple[float, ...], tolerance: float, best: Run | None) -> Goal:
    if given or best is None or not best.feasible:
        return Goal(problem.objectives, given, tolerance, "given")
    source = "optimum" if best.result.proof else "best found"
    return Goal(problem.objectives, best.best.objectives, tolerance, source)


def _reference(choice: float | str, runs: Sequence[Run], best: Run | None) -> Reference | None:
    if not isinstance(choice, str):
        return Reference("given", float(choice))
    results = [run.result for run in runs]
    proved = None if choice in ("nlp", "best") else references.from_proofs(results)
    nlp = references.from_nlp(results) if choice in ("auto", "nlp") else None
    return proved or nlp or references.from_best(best)


def _unused(out: File) -> Path:
    folder = Path(out)
    try:
        if not str(out) or (
            folder.exists() and not (folder.is_dir() and not any(folder.iterdir()))
        ):
            raise InputError("a comparison needs a new or empty folder", file=folder)
    except OSError as error:
        raise file_error(error, "cannot be read", folder) from None
    return folder


def _save(comparison: Comparison, folder: Path, warnings: list[str]) -> None:
    """A folder that cannot be written must not cost the comparison itself."""
    path = folder / "comparison.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            print(json.dumps(comparison.to_dict(), indent=2, allow_nan=False), file=file)
    except OSError as error:
        warnings.append(f"{path} cannot be written: {error.strerror}.")
