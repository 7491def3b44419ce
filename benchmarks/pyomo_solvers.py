"""MindtPy and GDPopt on HiGHS and Ipopt, set up to do as well as we could make them."""

import math
import time
from typing import NamedTuple

import pyomo.environ as pyo

from reboil.minlp.validate.other_solvers import gdpopt, mindtpy


class Answer(NamedTuple):
    objective: float | None
    #: "optimal", "bounds crossed", "feasible", "time limit", or the error.
    ending: str
    seconds: float


#: Each solver's options for any model, then those that are also tried on a nonconvex one.
SET_UPS = {
    "MindtPy": (mindtpy, {}, {"heuristic_nonconvex": True, "add_no_good_cuts": True}),
    # Pyomo 6.11 leaves the slacks of the cuts out of the master's objective, so they void the cuts.
    "GDPopt": (gdpopt, {"max_slack": 0}, {"mip_presolve": False, "subproblem_presolve": False}),
}


def solve(method, model, seconds, options):
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    started = time.perf_counter()
    try:
        results = method(model, seconds, **options)
    except Exception as error:
        return Answer(None, f"{type(error).__name__}: {error}", time.perf_counter() - started)
    spent, bounds = time.perf_counter() - started, results.problem
    reached, bound = (bounds.upper_bound, bounds.lower_bound)[:: int(objective.sense)]
    ending = str(results.solver.termination_condition).replace("maxTimeLimit", "time limit")
    # Both withdraw a bound that passes their best design, unless they can see that it is convex.
    if ending == "feasible" and not math.isfinite(bound):
        ending = "bounds crossed"
    return Answer(pyo.value(objective) if math.isfinite(reached) else None, ending, spent)
