"""The second route: HiGHS evaluates the design in the Pyomo model."""

import math
from dataclasses import replace
from typing import Any

import pyomo.core as pyo
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.highs import Highs

from reboil import Design, Evaluation, Validation
from reboil.plugin import one_highs_thread
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.milp import build_model

_TOLERANCE = 1e-6
_TIGHT = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}


@one_highs_thread()
def solve(model: Any, seconds: float = 60.0) -> bool:
    """Solve to optimality and load the solution. False if that fails."""
    results = Highs().solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=seconds,
        rel_gap=0.0,
        abs_gap=0.0,
        threads=1,
        solver_options=_TIGHT,
    )
    if results.solution_status != SolutionStatus.optimal:
        return False
    results.solution_loader.load_vars()
    return True


def modelled_objectives(plant: Plant, design: Design) -> tuple[float, int, float] | None:
    """Throughput, units and floors by the Pyomo model; None if it has no solution."""
    model = build_model(plant, design)
    # In a fixed design the three do not compete, so one solve gives them all.
    model.objective.expr = model.hours + model.units + model.floors
    if not solve(model):
        return None
    floors = round(pyo.value(model.floors), 6)
    counts = round(pyo.value(model.units)), int(floors) if floors == int(floors) else floors
    return float(pyo.value(model.throughput)), *counts


def validate_layout(
    plant: Plant, design: Design, evaluation: Evaluation, repeat: Validation | None
) -> Validation:
    """`repeat` is the check of an outside simulator's throughput, which the model cannot give."""
    found = modelled_objectives(plant, design)
    if found is None:
        return Validation("pyomo", False, warnings=("The Pyomo model rejects this design.",))
    details = dict(zip(("throughput", "units", "floors"), found, strict=True))
    check = Validation.of("pyomo", evaluation.objectives[0], found[0], _TOLERANCE)
    if repeat is not None:
        details["built_in_throughput"] = details.pop("throughput")
        agrees = repeat.difference is not None and repeat.difference <= _TOLERANCE
        unsteady = ("The simulator gave another result when it ran this design again.",)
        check = Validation("pyomo+repeat", agrees, repeat.difference, () if agrees else unsteady)
    counts = zip(found[1:], evaluation.objectives[1:], strict=True)
    alike = all(math.isclose(one, other, abs_tol=_TOLERANCE) for one, other in counts)
    return replace(check, agrees=check.agrees and alike, details=details)
