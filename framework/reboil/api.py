"""The command line's verbs as Python functions."""

import functools
import operator
import time
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from reboil.errors import InputError
from reboil.files import read_design, read_settings
from reboil.interrupts import InterruptWatch
from reboil.optimizer import Optimizer
from reboil.problem import Problem
from reboil.python_files import split_target
from reboil.registry import FLOWSHEETS, OPTIMIZERS, Plugin
from reboil.result import Result, Trial, conclude
from reboil.stopping import MaxEvaluations, Stagnation, StoppingRule, Target, TimeLimit
from reboil.study import Callback, Study

File = str | PathLike[str]


def flowsheets() -> list[Plugin]:
    """The installed flowsheets."""
    return FLOWSHEETS.survey()


def optimizers() -> list[Plugin]:
    """The installed optimizers."""
    return OPTIMIZERS.survey()


def load(
    flowsheet: File,
    file: File | None = None,
    *,
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Problem:
    """The problem of an installed flowsheet, or of your own model in `FILE.py[:function]`."""
    flowsheet, path = fspath(flowsheet), None if file is None else Path(file)
    if is_model_file(flowsheet):
        from reboil.user_models import load_model

        if case is not None:
            raise InputError(f"{flowsheet}: only a flowsheet has cases; use --set instead")
        problem: Problem = load_model(
            flowsheet, {**(read_settings(path) if path else {}), **(settings or {})}
        )
        problem.sources = (*problem.sources, path) if path else problem.sources
        return problem
    problem = FLOWSHEETS.load(flowsheet).load(case, settings or {}, path)
    problem.name = flowsheet
    return problem


def run(
    problem: File | Problem,
    file: File | None = None,
    *,
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
    optimizer: str | type[Optimizer[Any]] | None = None,
    options: Mapping[str, Any] | None = None,
    seed: int = 1,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    target: float | None = None,
    stagnation: int | None = None,
    callbacks: Iterable[Callback] = (),
    progress: bool = False,
) -> Result:
    """Search for the best design and validate it. The first limit to be reached ends the search.

    Without `max_evaluations` or `time_limit`, the problem's default budget also applies.
    """
    limits = (
        (Target, target),
        (MaxEvaluations, max_evaluations),
        (TimeLimit, time_limit),
        (Stagnation, stagnation),
    )
    rules: list[StoppingRule] = [rule(limit) for rule, limit in limits if limit is not None]  # type: ignore[arg-type]
    loaded = _resolve(problem, file, case, settings)
    study = Study(loaded, optimizer, options=options, seed=seed, callbacks=callbacks)
    unlimited = max_evaluations is None and time_limit is None
    if unlimited and (budget := study._optimizer.default_stop()):
        rules.append(budget)
    return study.run(functools.reduce(operator.or_, rules) if rules else None, progress=progress)


def evaluate(
    problem: File | Problem,
    file: File | None = None,
    *,
    design: Mapping[str, Any] | File,
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Evaluate and validate one design, given as a dict, as JSON text or as a JSON file."""
    loaded = _resolve(problem, file, case, settings)
    where = "design"
    if not isinstance(design, Mapping):
        source = design if isinstance(design, str) else Path(design)
        where = where if str(source).lstrip().startswith("{") else str(source)
        design = read_design(source)
    try:
        checked = loaded.check_design(design)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    started = time.perf_counter()
    with InterruptWatch():
        evaluation = loaded.evaluate(checked)
    trial = Trial(1, checked, evaluation, time.perf_counter() - started)
    return conclude(loaded, [trial], trial, stop_reason="evaluated", seconds=trial.seconds)


def _resolve(
    problem: File | Problem, file: File | None, case: str | None, settings: Mapping[str, Any] | None
) -> Problem:
    if isinstance(problem, str | PathLike):
        return load(problem, file, case=case, settings=settings)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a flowsheet's name or a reboil.Problem, not {problem!r}")
    if file is not None or case is not None or settings:
        raise InputError("file, case and settings go with a flowsheet's name, not with a Problem")
    return problem


def is_model_file(target: str) -> bool:
    return split_target(target)[0].suffix.lower() == ".py"
