"""`SolverFactory("reboil")`: a study behind Pyomo's ordinary solver interface."""

import ast
import math
import shlex
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

import reboil
from reboil.core.arrays import Array
from reboil.core.errors import InputError, unknown_name
from reboil.core.results.result import Result
from reboil.minlp.problem import ModelProblem, solutions_of
from reboil.minlp.results.pyomo_results import attach_solution
from reboil.minlp.settings import ModelSettings
from reboil.minlp.source.state import quiet_pyomo
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.minlp.validate.validator import check_point, polish

_OF_THE_SEARCH = (
    *("optimizer", "optimizer_options", "seed", "max_evaluations", "time_limit", "target"),
    *("stagnation", "start"),
)
# Scripts pass these to any solver. They concern files, which this one does not write.
_IGNORED = (
    *("keepfiles", "symbolic_solver_labels", "logfile", "solver_io", "suffixes", "warmstart"),
    *("solnfile", "io_options", "file_determinism", "skip_trivial_constraints", "validate"),
)
_LIMITS = {
    "max_evaluations": TerminationCondition.maxEvaluations,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.userInterrupt,
}


class ReboilSolver:
    """Takes the keywords of `ModelProblem` and `reboil.run`, directly or as `options`."""

    name = "reboil"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch(**{**(options or {}), **keywords})
        #: The full result of the last solve.
        self.result: Result | None = None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Set options from a dict, or from a text such as "seed=2 time_limit=60"."""
        self.options.update(_read_options(options) if isinstance(options, str) else options)

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in reboil.__version__.split(".")[:3] if part.isdigit())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        return None

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        report_timing: bool = False,
        **keywords: Any,
    ) -> Any:
        """Search, and load the best solution into `model`, which is otherwise left as it was."""
        given = {"time_limit": timelimit, **self.options, **(options or {})}
        given |= _read_options(options_string) | keywords
        given = {k: v for k, v in given.items() if k not in _IGNORED and v is not None}
        known = [*_OF_THE_SEARCH, *ModelSettings.model_fields, "initialize"]
        for key in given:
            if key not in known:
                raise InputError(unknown_name("option", key, known))
        search = {key: given.pop(key) for key in _OF_THE_SEARCH if key in given}
        search["options"] = search.pop("optimizer_options", None)
        problem = ModelProblem(model, **given)
        problem.name = model.name
        self.result = result = reboil.run(problem, **search, progress=tee)
        if tee:
            print(result)
        for part, seconds in result.timings.items() if report_timing else ():
            print(f"      {seconds:6.2f} seconds required for {part}")

        subproblem = solutions_of(problem).structures.first.subproblem
        point, objective = _best_point(problem, result)
        results = _results(subproblem, result, objective)
        if point is not None:
            attach_solution(results, subproblem, point, whole=not load_solutions)
        if point is not None and load_solutions:
            if hasattr(model, "solutions"):  # As Pyomo's solvers do, so that `store_to` works.
                with quiet_pyomo():
                    model.solutions.load_from(results)
            results.solution.clear()
            subproblem.load(point, model)
        return results


def _read_options(text: str) -> dict[str, Any]:
    options = {}
    for word in shlex.split(text):
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"options must have the form NAME=VALUE, and {word!r} has not")
        options[key] = value
        if key in _OF_THE_SEARCH:  # The model's settings read their own texts.
            with suppress(ValueError, SyntaxError):
                options[key] = ast.literal_eval(value)
    return options


def _best_point(problem: ModelProblem, result: Result) -> tuple[Array | None, float | None]:
    """The winner's solution, or the polished one where that is better."""
    if result.design is None or result.status not in ("optimal", "feasible"):
        return None, None
    evaluation = next(t.evaluation for t in result.trials if t.number == result.best_at_evaluation)
    structure, _, point, _ = solutions_of(problem).solution(result.design, evaluation)
    objective, checks = (
        evaluation.objectives[0],
        result.validation.details if result.validation else {},
    )
    # The validation has polished the point already, unless it ran out of time.
    if point is not None and checks.get("polished", {}).get("objective") is not None:
        polished = polish(structure, point)
        if polished is not None and polished.point is not None and polished.objective is not None:
            better = (polished.objective > objective) == structure.subproblem.flat.maximise
            if better and check_point(structure, polished.point).passed:
                return polished.point, polished.objective
    return point, objective


def _results(subproblem: Subproblem, result: Result, objective: float | None) -> Any:
    results, maximise = SolverResults(), subproblem.flat.maximise
    solver, problem = results.solver, results.problem
    solver.name, solver.time, solver.wallclock_time = "reboil", result.seconds, result.seconds
    solver.termination_condition = _termination(result)
    solver.status = SolverStatus.ok if result.ok else SolverStatus.warning
    solver.message = "; ".join(
        filter(None, [result.status, result.proof, result.reason, result.details.get("ipopt")])
    )
    problem.name, problem.sense = result.flowsheet, pyo.maximize if maximise else pyo.minimize
    problem.number_of_objectives = 1
    problem.number_of_constraints = len(subproblem.flat.rows)
    problem.number_of_variables = len(subproblem.flat.origins)
    worst = -math.inf if maximise else math.inf
    ends = (
        -worst if result.bound is None else result.bound,
        worst if objective is None else objective,
    )
    problem.lower_bound, problem.upper_bound = ends[::-1] if maximise else ends
    return results


def _termination(result: Result) -> Any:
    if result.status == "optimal":
        return TerminationCondition.optimal
    if result.status == "feasible":
        return TerminationCondition.feasible if result.ok else TerminationCondition.other
    if result.proof is not None:
        return TerminationCondition.infeasible
    if result.stop_reason in _LIMITS:
        return _LIMITS[result.stop_reason]
    if result.status == "infeasible":  # None was found, but there may be one.
        return TerminationCondition.noSolution
    unbounded = "unbounded" in (result.reason or "")
    return TerminationCondition.unbounded if unbounded else TerminationCondition.solverFailure
