"""Solves a copy of the user's model with MindtPy or GDPopt."""

import time
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunction

from reboil.errors import one_line
from reboil.modelling.equations import Array
from reboil.user_models.components import active, only_objective
from reboil.user_models.instance import Instance
from reboil.user_models.state import assign, preserved, quiet_pyomo

_SECONDS = 120
_PATIENT_HIGHS = "reboil_highs"
_SUBSOLVERS = {"mip_solver": "appsi_highs", "nlp_solver": "ipopt", "time_limit": _SECONDS}


def compare(instance: Instance, point: Array, name: str) -> dict[str, Any]:
    """The other solver's answer. It starts from the model as built, not from our solution."""
    started = time.perf_counter()
    report: dict[str, Any] = {"solver": {"mindtpy": "MindtPy", "gdpopt": "GDPopt"}[name]}
    try:
        with quiet_pyomo():
            model = _copy(instance, point)
            results = _mindtpy(model) if name == "mindtpy" else _gdpopt(model)
        ending = str(results.solver.termination_condition)
        reached = results.problem.lower_bound if instance.flat.maximise else None
        reached = results.problem.upper_bound if reached is None else reached
        solved = reached is not None and abs(reached) < float("inf")
        value = pyo.value(only_objective(model), exception=False) if solved else None
        report |= {"termination": ending, "objective": value}
    except Exception as error:
        report |= {"termination": one_line(error), "objective": None}
    return report | {"seconds": time.perf_counter() - started}


def _copy(instance: Instance, point: Array) -> Any:
    """Decided variables are free in it. A decided parameter cannot be, so it has our value."""
    choices = instance.choices
    with preserved(instance.source):
        for slot, value in zip(choices.slots, point[len(choices.rest) :].tolist(), strict=True):
            origin = instance.flat.origins.get(slot)
            if origin is not None and origin.ctype is pyo.Param:
                assign(origin, value)
            elif origin is not None:
                origin.unfix()
                if origin.ctype is pyo.Var:
                    origin.bounds = slot.bounds
        return instance.source.clone()


def _mindtpy(model: Any) -> Any:
    if any(True for kind in (Disjunction, pyo.LogicalConstraint) for _ in active(model, kind)):
        pyo.TransformationFactory("gdp.bigm").apply_to(model)
    return pyo.SolverFactory("mindtpy").solve(model, strategy="OA", **_SUBSOLVERS)


def _gdpopt(model: Any) -> Any:
    # Booleans that GDPopt gives binaries to by itself would stay free in its subproblems.
    pyo.TransformationFactory("core.logical_to_linear").apply_to(model)
    pyo.SolverFactory.register(_PATIENT_HIGHS)(_PatientHighs)
    try:
        solvers = {**_SUBSOLVERS, "mip_solver": _PATIENT_HIGHS}
        return pyo.SolverFactory("gdpopt.loa").solve(model, force_subproblem_nlp=True, **solvers)
    finally:
        pyo.SolverFactory.unregister(_PATIENT_HIGHS)


class _PatientHighs:
    """HiGHS as GDPopt expects a solver: an infeasible master problem is its end, and no error."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(self, model: Any, **keywords: Any) -> Any:
        results = pyo.SolverFactory("highs").solve(model, **keywords | {"load_solutions": False})
        if len(results.solution):
            model.solutions.load_from(results)
        return results
