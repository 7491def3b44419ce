"""Solves the user's model again with SCIP, MindtPy or GDPopt, to compare the answers."""

import math
import time
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from reboil.core.arrays import Array
from reboil.core.errors import one_line
from reboil.core.problems.faults import show_if_bug
from reboil.core.results.gaps import refutes
from reboil.core.runtime.deadline import seconds_left
from reboil.core.runtime.highs_threads import one_highs_thread
from reboil.minlp.search.program import program_of
from reboil.minlp.source.components import active, only_objective
from reboil.minlp.source.state import assign, preserved, quiet_pyomo
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.protocols.algebra import Effort

_SECONDS = 120
_GAP = 1e-6
_NAMES = {"scip": "SCIP", "mindtpy": "MindtPy", "gdpopt": "GDPopt"}
_PATIENT_HIGHS = "reboil_highs"


def compare(subproblem: Subproblem, point: Array, name: str, convex: bool) -> dict[str, Any]:
    """The other solver's answer. It starts from the model as built, not from our solution."""
    started, seconds = time.perf_counter(), min(_SECONDS, 0.8 * seconds_left())
    try:
        if name == "scip":
            report = _by_scip(subproblem, point, seconds)
        else:
            report = _by_pyomo(subproblem, point, name, convex, seconds)
    except Exception as error:
        show_if_bug(error)
        report = {"termination": one_line(error), "objective": None}
    return {"solver": _NAMES[name], **report, "seconds": time.perf_counter() - started}


def _by_scip(subproblem: Subproblem, point: Array, seconds: float) -> dict[str, Any]:
    """Its objective is that of our own evaluation of its design."""
    program = program_of(subproblem)
    if program is None or (solver := program.global_solver(0)) is None:
        return {"termination": "SCIP cannot take this model", "objective": None, "bound": None}
    try:
        report = solver.resume(Effort(seconds, True, seconds), _GAP, None)
    finally:
        solver.close()
    evaluations = (subproblem.evaluate(program.proposal(found)) for found in report.points)
    reached = next((e.objectives[0] for e in evaluations if e.status == "feasible"), None)
    known = [float(program.function(program.from_user(point))[-1])]
    known += [] if reached is None else [program.scaled_objective(reached)]
    refuted = refutes(min(known), report.bound, noise=_GAP)
    endings = {"finished": "optimal", "paused": "maxTimeLimit", "failed": report.reason}
    return {
        "termination": "a solution refutes its bound" if refuted else endings[report.status],
        "objective": reached,
        "bound": None if refuted or math.isinf(report.bound) else program.objective(report.bound),
    }


def _by_pyomo(
    subproblem: Subproblem, point: Array, name: str, convex: bool, seconds: float
) -> dict[str, Any]:
    with quiet_pyomo():
        model, limit = _copy(subproblem, point), math.ceil(seconds)
        if name == "mindtpy":
            results = mindtpy(model, limit)
        else:
            # Pyomo 6.11 does not charge for a cut's slack, which voids it. Only a nonconvex
            # model, whose cuts may be wrong, is better off that way.
            results = gdpopt(model, limit, **({"max_slack": 0} if convex else {}))
    reached = results.problem.lower_bound if subproblem.flat.maximise else None
    reached = results.problem.upper_bound if reached is None else reached
    solved = reached is not None and abs(reached) < math.inf
    value = pyo.value(only_objective(model), exception=False) if solved else None
    return {"termination": str(results.solver.termination_condition), "objective": value}


def _copy(subproblem: Subproblem, point: Array) -> Any:
    """Decided variables are free in it. A decided parameter cannot be, so it has our value."""
    partition = subproblem.partition
    with preserved(subproblem.source):
        for variable, value in zip(
            partition.decided, point[len(partition.unknowns) :].tolist(), strict=True
        ):
            origin = subproblem.flat.origins.get(variable)
            if origin is not None and origin.ctype is pyo.Param:
                assign(origin, value)
            elif origin is not None:
                origin.unfix()
                if origin.ctype is pyo.Var:
                    origin.bounds = variable.bounds
        return subproblem.source.clone()


@one_highs_thread()
def mindtpy(model: Any, seconds: float, **options: Any) -> Any:
    if any(True for kind in (Disjunction, pyo.LogicalConstraint) for _ in active(model, kind)):
        pyo.TransformationFactory("gdp.bigm").apply_to(model)
    # Ipopt can leave more than the default 1e-8 of slack, and MindtPy then omits a cut and cycles.
    options |= {"zero_tolerance": 1e-5, "mip_solver": "appsi_highs", "nlp_solver": "ipopt"}
    return pyo.SolverFactory("mindtpy").solve(model, strategy="OA", time_limit=seconds, **options)


@one_highs_thread()
def gdpopt(model: Any, seconds: float, **options: Any) -> Any:
    # Booleans that GDPopt gives binaries to by itself would stay free in its subproblems.
    pyo.TransformationFactory("core.logical_to_linear").apply_to(model)
    deadline = time.perf_counter() + seconds
    pyo.SolverFactory.register(_PATIENT_HIGHS)(lambda: _PatientHighs(deadline))
    options |= {"force_subproblem_nlp": True, "mip_solver": _PATIENT_HIGHS, "nlp_solver": "ipopt"}
    try:
        return pyo.SolverFactory("gdpopt.loa").solve(model, time_limit=seconds, **options)
    finally:
        pyo.SolverFactory.unregister(_PATIENT_HIGHS)


class _PatientHighs:
    """HiGHS as GDPopt expects a solver: an infeasible or unbounded master problem is no error."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(self, model: Any, **keywords: Any) -> Any:
        if model.component("dual") is not None:  # HiGHS's interface raises if a MILP wants duals.
            model.dual.direction = pyo.Suffix.LOCAL
        limit = max(self._deadline - time.perf_counter(), 1)
        for presolve in ("choose", "off"):
            results = pyo.SolverFactory("highs").solve(
                model, load_solutions=False, timelimit=limit, options={"presolve": presolve}
            )
            if results.solver.termination_condition != "infeasibleOrUnbounded":
                break
        else:
            results.solver.termination_condition = pyo.TerminationCondition.unbounded
        if len(results.solution) and results.solver.status != "error":
            model.solutions.load_from(results)
        return results
