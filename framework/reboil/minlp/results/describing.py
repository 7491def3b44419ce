"""What a result's details say of a solution, of the runners-up, and of a design without one."""

import logging
from collections.abc import Callable, Sequence
from functools import cmp_to_key, partial
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import one_line
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.faults import show_if_bug
from reboil.core.problems.problem import Problem
from reboil.core.results.result import Trial
from reboil.core.runtime.deadline import seconds_left, time_limit
from reboil.core.spaces.decisions import Real
from reboil.core.spaces.space import Design
from reboil.minlp.results.conflicts import conflict
from reboil.minlp.results.loaded import loaded
from reboil.minlp.results.marginals import binding_constraints
from reboil.minlp.results.quantities import quantities
from reboil.minlp.results.streams import stream_table
from reboil.minlp.subproblem.structures import Structure

_log = logging.getLogger("reboil")

_RUNNERS_UP = 5


def solution_details(structure: Structure, point: Array, evaluation: Evaluation) -> dict[str, Any]:
    with loaded(structure, point) as solution:
        details = quantities(solution, evaluation.details.get("outputs", ()))
        details |= _optional("streams", lambda: stream_table(solution.model))
        if evaluation.status == "feasible" and structure.subproblem.left_unsolved:
            details["no_binding"] = structure.subproblem.left_unsolved
        elif evaluation.status == "feasible":
            linear = evaluation.details.get("solved_as") == "linear"
            find = partial(binding_constraints, solution, structure.subproblem, point, linear)
            with time_limit(seconds_left() / 2):  # The rest is the validation's.
                details |= _optional("binding", find)
    return details


def conflict_details(structure: Structure, design: Design, point: Array | None) -> dict[str, Any]:
    """`point` is where the solver ended, if it has left one."""
    subproblem = structure.subproblem
    if point is None:
        sizes = subproblem.scaling.variables[: len(subproblem.start)]
        ends = np.array([v.bounds for v in subproblem.partition.unknowns], dtype=float).reshape(
            -1, 2
        )
        start = np.where(np.isnan(subproblem.start), sizes, subproblem.start)
        start = np.fmin(np.fmax(start, ends[:, 0]), ends[:, 1])
        point = np.r_[start, subproblem.partition.vector(design)]
    with loaded(structure, point) as solution:
        return _optional("conflict", lambda: conflict(solution))


def _optional(key: str, find: Callable[[], list[Any]]) -> dict[str, Any]:
    """An extra that breaks, or that finds no time, must not cost the result."""
    try:
        return {key: found} if (found := find()) else {}
    except Exception as error:
        show_if_bug(error)
        _log.debug("The details have no %s: %s", key, one_line(error))
        return {f"no_{key}": one_line(error)}


def alternatives(problem: Problem, trials: Sequence[Trial], best: Trial) -> list[dict[str, Any]]:
    """The next best designs that were evaluated. Any discrete decisions tell them apart."""
    ranges = {name for name, kind in problem.space.decisions.items() if isinstance(kind, Real)}

    def identity(design: Design) -> str:
        discrete = {name: value for name, value in design.items() if name not in ranges}
        return repr(discrete or {name: f"{value:.2g}" for name, value in design.items()})

    rank = cmp_to_key(problem.compare)
    feasible = [trial for trial in trials if trial.evaluation.status == "feasible"]
    feasible = [t for t in feasible if problem.compare(t.evaluation, best.evaluation) >= 0]
    distinct = {identity(best.design): best}
    for trial in sorted(feasible, key=lambda trial: rank(trial.evaluation)):
        if len(distinct) > _RUNNERS_UP:
            break
        distinct.setdefault(identity(trial.design), trial)
    name = problem.objectives[0].name
    return [
        {"design": dict(trial.design), "objectives": {name: trial.evaluation.objectives[0]}}
        for trial in list(distinct.values())[1:]
    ]
