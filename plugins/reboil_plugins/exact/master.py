"""The cheapest choice that keeps some of the cuts: a Pyomo model, held open in HiGHS."""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from pyomo.core.expr import LinearExpression

from reboil.plugin import Array, Mask, one_highs_thread
from reboil_plugins.exact.pool import CutPool, Rows
from reboil_plugins.exact.second_route import safe_bound

# HiGHS's tolerances are absolute, so a typical cost is scaled to this.
_TYPICAL_COST = 1000.0
_HIGHS_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-7,
    "mip_improving_solution_save": True,
    # On these small covering problems, HiGHS's own heuristics take most of the time.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
# The variables are bounded, so the second means the first.
_INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
_UNWATCHED = (
    "check_for_new_or_removed_constraints",
    "check_for_new_or_removed_vars",
    "check_for_new_or_removed_params",
    "check_for_new_objective",
    "update_constraints",
    "update_vars",
    "update_params",
    "update_named_expressions",
    "update_objective",
)


@dataclass(frozen=True)
class Answer:
    """The best point found, if any, and a bound on the cost. Beside an LP's point it is checked."""

    point: Array | None
    bound: float
    #: The choices that a MILP found on its way, the best one last.
    choices: tuple[Mask, ...] = ()


class Master:
    """With `integer`, a MILP; without, its LP relaxation."""

    def __init__(self, costs: Array, pool: CutPool, *, integer: bool) -> None:
        self._costs, self._pool, self._integer = costs, pool, integer
        self._unit = float(np.median(costs[costs > 0])) / _TYPICAL_COST if costs.any() else 1.0
        items = range(len(costs))

        self.model = model = pyo.ConcreteModel("cutting planes")
        model.chosen = pyo.Var(items, domain=pyo.Binary if integer else pyo.UnitInterval)
        model.cost = pyo.Objective(
            expr=sum(float(costs[i]) / self._unit * model.chosen[i] for i in items)
        )
        model.cuts = pyo.Constraint(pyo.NonNegativeIntegers)
        self._chosen = list(model.chosen.values())

        self._solver = solver = Highs(only_child_vars=True)
        solver.config.load_solution = False
        # Changes are passed on by hand; looking for them would cost more than the solve.
        for check in _UNWATCHED:
            setattr(solver.update_config, check, False)
        solver.highs_options = dict(_HIGHS_OPTIONS)
        solver.set_instance(model)

    @property
    def rows(self) -> Rows:
        return np.array(list(self.model.cuts), dtype=np.intp)

    def add(self, rows: Rows) -> int:
        """Impose these cuts, and say how many of them were not imposed before."""
        matrix, added = self._pool.matrix, []
        for row in rows.tolist():
            if row not in self.model.cuts:
                span = slice(matrix.indptr[row], matrix.indptr[row + 1])
                chosen = [self._chosen[i] for i in matrix.indices[span].tolist()]
                total = LinearExpression(
                    linear_coefs=matrix.data[span].tolist(), linear_vars=chosen
                )
                self.model.cuts[row] = total >= float(self._pool.least[row])
                added.append(self.model.cuts[row])
        self._solver.add_constraints(added)
        return len(added)

    def remove(self, rows: Rows) -> None:
        self._solver.remove_constraints([self.model.cuts[row] for row in rows.tolist()])
        for row in rows.tolist():
            del self.model.cuts[row]

    def solve(self, seconds: float, start: Mask | None = None) -> Answer:
        solver = self._solver
        solver.config.warmstart = start is not None
        if start is not None:
            for i, variable in enumerate(self._chosen):
                variable.set_value(int(start[i]))
        # HiGHS counts an LP's time from its first solve.
        spent = 0.0 if self._integer else solver._solver_model.getRunTime()
        solver.highs_options["time_limit"] = spent + seconds
        with one_highs_thread():
            results = solver.solve(self.model)
        if results.termination_condition in _INFEASIBLE:
            return Answer(None, math.inf)
        solved = results.termination_condition == TerminationCondition.optimal
        bound = results.best_objective_bound if solved or self._integer else None
        bound = -math.inf if bound is None else bound * self._unit
        found = results.best_feasible_objective
        if found is None or not math.isfinite(found) or not (solved or self._integer):
            return Answer(None, bound)
        point = np.array(list(solver.get_primals(self._chosen).values()))
        if not self._integer:
            return Answer(point, self._checked_bound())
        if solved:
            # HiGHS's own figure is of values that are whole only to its tolerance.
            bound = float(self._costs @ (point > 0.5))
        earlier = [s.col_value for s in solver._solver_model.getSavedMipSolutions()[:-1]]
        return Answer(point, bound, (*(np.array(v) > 0.5 for v in earlier), point > 0.5))

    def _checked_bound(self) -> float:
        multipliers, box = np.zeros(len(self._pool)), np.ones(len(self._costs))
        # HiGHS has the rows in the order in which they were added, as the model has.
        multipliers[self.rows] = self._solver._solver_model.getSolution().row_dual
        return safe_bound(self._costs, self._pool, multipliers * self._unit, 0 * box, box)[0]
