"""HiGHS and SCIP on the Pyomo model of a plan."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from reboil.plugin import one_highs_thread
from reboil_flowsheets.batch.plans.book import TIE_HOURS, OrderBook, Plan, Score
from reboil_flowsheets.batch.plans.catalogue import Catalogue
from reboil_flowsheets.batch.plans.milp import chosen_campaigns, plan_model

#: A solver's bound counts as met within so many hours: a binary's tolerance times the big M.
BOUND_HOURS = 1e-3
#: Beyond this horizon, the big-M rows could be off by more than that.
LONGEST_HORIZON = 1e5
#: A model with more campaigns to choose from is seldom solved.
MOST_CAMPAIGNS = 3000

#: Cuts hardly lift the bound of big-M rows, and SCIP is twice as quick without them.
_NO_CUTS = {"separating/maxrounds": 0, "separating/maxroundsroot": 0, "presolving/maxrestarts": 0}
# SCIP counts CPU time, so that its verdict does not depend on what else the machine does.
_SOLVERS: dict[str, tuple[str, dict[str, float]]] = {
    "HiGHS": ("highs", {"mip_feasibility_tolerance": 1e-8}),
    "SCIP": ("scip_direct", {"numerics/feastol": 1e-8, "timing/clocktype": 1, **_NO_CUTS}),
}


class Answer(NamedTuple):
    plan: Plan | None
    bound: float


@one_highs_thread()
def solve_level(
    solver: str, book: OrderBook, catalogue: Catalogue, best: Score, level: int, seconds: float
) -> Answer:
    """Minimise one objective, with it and those before it no worse than in the best plan."""
    model = plan_model(book, catalogue)
    objectives: list[Any] = [model.lateness, model.end, model.units]
    model.held = pyo.ConstraintList()
    for i, objective in enumerate(objectives[: level + 1]):
        model.held.add(objective <= best[i] + (TIE_HOURS if i < level else BOUND_HOURS))
    model.objective.expr = objectives[level]
    name, options = _SOLVERS[solver]
    results = SolverFactory(name).solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        time_limit=seconds,
        threads=1,
        rel_gap=0.0,
        abs_gap=BOUND_HOURS / 10,
        solver_options=options,
    )
    if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
        # The best plan is a solution, so a verdict of "infeasible" is wrong and gives no bound.
        return Answer(None, -math.inf)
    results.solution_loader.load_vars()
    bound = results.objective_bound
    trusted = bound is not None and model.horizon <= LONGEST_HORIZON
    return Answer(chosen_campaigns(book, model), float(bound) if trusted else -math.inf)
