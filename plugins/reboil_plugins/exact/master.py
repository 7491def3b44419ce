"""The cheapest choice that keeps some of the cuts: a Pyomo model, held open in HiGHS."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs
from pyomo.core.expr import LinearExpression

from reboil.selection import Array, Mask
from reboil_plugins.exact.pool import SLACK, CutPool, Rows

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
    """The best point found, if any, and a cost that no point can beat."""

    point: Array | None
    bound: float
    #: The choices that a MILP found on its way, the best one last.
    choices: tuple[Mask, ...] = ()


class Master:
    """Chooses among the `free` items. The others stay as they are in `settled`."""

    def __init__(
        self,
        costs: Array,
        pool: CutPool,
        *,
        integer: bool,
        free: Mask | None = None,
        settled: Mask | None = None,
        **options: Any,
    ) -> None:
        self._pool, self._integer = pool, integer
        self._free = np.ones(len(costs), dtype=bool) if free is None else free
        self._settled = np.zeros(len(costs)) if settled is None else (settled & ~self._free) * 1.0
        self._settled_cost = float(costs @ self._settled)
        self._unit = float(np.median(costs[costs > 0])) / _TYPICAL_COST if costs.any() else 1.0
        items = np.flatnonzero(self._free).tolist()

        self.model = model = pyo.ConcreteModel("cutting planes")
        model.chosen = pyo.Var(items, domain=pyo.Binary if integer else pyo.UnitInterval)
        model.cost = pyo.Objective(
            expr=sum(float(costs[i]) / self._unit * model.chosen[i] for i in items)
        )
        model.cuts = pyo.Constraint(pyo.NonNegativeIntegers)
        self._chosen = dict(model.chosen.items())

        self._solver = solver = Highs(only_child_vars=True)
        solver.config.load_solution = False
        # Changes are passed on by hand; looking for them would cost more than the solve.
        for check in _UNWATCHED:
            setattr(solver.update_config, check, False)
        solver.highs_options = {**_HIGHS_OPTIONS, **options}
        solver.set_instance(model)

    @property
    def rows(self) -> Rows:
        return np.array(list(self.model.cuts), dtype=np.intp)

    def add(self, rows: Rows) -> int:
        """Impose these cuts, and say how many of them were not imposed before."""
        matrix, added = self._pool.matrix, []
        deficits = self._pool.deficits(self._settled)
        for row in rows[deficits[rows] > SLACK].tolist():
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            free = self._free[matrix.indices[span]]
            if row not in self.model.cuts and free.any():
                weights = np.minimum(matrix.data[span][free] / deficits[row], 1.0).tolist()
                chosen = [self._chosen[i] for i in matrix.indices[span][free].tolist()]
                self.model.cuts[row] = LinearExpression(linear_coefs=weights, linear_vars=chosen) >= 1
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
            for i, variable in self._chosen.items():
                variable.set_value(int(start[i]))
        # HiGHS counts an LP's time from its first solve.
        spent = 0.0 if self._integer else solver._solver_model.getRunTime()
        solver.highs_options["time_limit"] = spent + seconds
        results = solver.solve(self.model)
        solved = results.termination_condition == TerminationCondition.optimal
        bound = results.best_objective_bound if solved or self._integer else None
        bound = -math.inf if bound is None else bound * self._unit + self._settled_cost
        found = results.best_feasible_objective
        if found is None or not math.isfinite(found) or not (solved or self._integer):
            return Answer(None, bound)
        point = self._with_settled(solver.get_primals(list(self._chosen.values())).values())
        if not self._integer:
            return Answer(point, bound)
        earlier = [s.col_value for s in solver._solver_model.getSavedMipSolutions()[:-1]]
        return Answer(point, bound, (*(self._with_settled(v) > 0.5 for v in earlier), point > 0.5))

    def _with_settled(self, values: Iterable[float]) -> Array:
        point = self._settled.copy()
        point[self._free] = list(values)
        return point

    def reduced_costs(self) -> Array:
        """After an LP: what each item adds to the bound if it is chosen, or saves if negative."""
        values = self._solver.get_reduced_costs(list(self._chosen.values())).values()
        return np.array(list(values)) * self._unit
