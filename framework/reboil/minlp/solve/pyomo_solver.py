"""Solves a flat model, or a part of it, by calling one of Pyomo's solvers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from reboil.core.arrays import Array
from reboil.core.errors import InputError, one_line
from reboil.core.runtime.deadline import OutOfTimeError, check_time, seconds_left, time_limit
from reboil.core.runtime.highs_threads import one_highs_thread
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.records import Kind, Restriction, Solved
from reboil.minlp.solve.conditioned import ConditionedRoute
from reboil.minlp.solve.lp import certified, solve_linear
from reboil.minlp.solve.nlp import CLOSE, PLAIN, best_of
from reboil.minlp.solve.reduced import Reduced
from reboil.minlp.solve.scaled import ScaledModel
from reboil.minlp.solve.starts import spread_points, typical_point
from reboil.minlp.source.state import quiet_pyomo
from reboil.modelling.graph.rows import Row
from reboil.modelling.ipopt import pyomo_ipopt

_IPOPT = {"max_iter": 500, "constr_viol_tol": 1e-9, "bound_relax_factor": 0.0, **PLAIN}
_HIGHS = {"mip_rel_gap": 1e-9, "mip_abs_gap": 0.0, "primal_feasibility_tolerance": 1e-9}
_SOLVED = ("optimal", "locallyOptimal", "globallyOptimal")
# Another solver's tolerances are its own, so its solution may miss ours by this factor.
_LENIENCY = 50.0


class _SolverError(Exception):
    """A solver, or Pyomo's interface to it, raised an exception."""


@dataclass(frozen=True)
class Task:
    """What to solve.

    Attributes:
        rows: The rows of the flat model that must hold.
        point: The start, or NaN, for each unknown, and then the value of each decided variable.
        freed: The decided variables that are solved for too, as continuous ones.
        close: Whether `point` is thought to be the solution already.
        with_objective: Whether to optimise, or only to meet the rows.
        seconds: The time limit.
    """

    rows: list[Row]
    point: Array
    freed: Iterable[Any] = ()
    close: bool = False
    with_objective: bool = True
    seconds: float | None = None


class SolverRoute:
    """Without the setting `solver`, what is linear goes to HiGHS and all else to Ipopt.

    Args:
        flat: The model in the user's units.
        partition: Which of its variables are decided.
        model: Its compiled form, for the presolve and to test a solver's point.
        scaled: Gives its scaled form.
    """

    def __init__(
        self,
        flat: FlatModel,
        partition: VariablePartition,
        model: CompiledGraph,
        scaled: Callable[[], ScaledModel],
    ) -> None:
        self._flat, self._partition, self._scaled = flat, partition, scaled
        self._origins, self._model = model.centred()
        self._conditioned = ConditionedRoute(model, self._solve)
        self._solver = solver = model.settings.solver
        if solver is not None:
            with quiet_pyomo():
                if solver == "reboil" or not pyo.SolverFactory(solver).available(False):
                    raise InputError(f"setting solver={solver}: Pyomo has no such solver at hand")

    def solver_for(self, kind: Kind) -> str:
        """The name of the solver that gets a problem of this kind."""
        return self._solver or ("highs" if kind in ("linear", "none") else "ipopt")

    def switched_on(self, rows: list[Row], decisions: Array) -> list[Row]:
        """Those of the rows that hold with these values of the decided variables."""
        positions = self._partition.positions
        return [
            row
            for row in rows
            if row.indicator is None or decisions[positions[row.indicator]] > 0.5
        ]

    def restriction(self, task: Task) -> Restriction:
        """The task in the terms of the compiled model."""
        partition, rows = self._partition, set(task.rows)
        active = np.array([*(row in rows for row in self._flat.rows), task.with_objective])
        freed = [len(partition.unknowns) + partition.positions[variable] for variable in task.freed]
        return replace(partition.restriction(active, task.point, freed), warm=task.close)

    def solve(self, task: Task) -> Solved:
        """The outcome of a task. Its point holds the decided variables too."""
        with time_limit(task.seconds):
            return self.solve_restriction(self.restriction(task))

    def solve_restriction(self, asked: Restriction) -> Solved:
        """The best outcome of the starts."""
        return self._conditioned.solve(asked)

    def _solve(self, asked: Restriction) -> Solved:
        reduced = Reduced(self._model, asked)
        if reduced.conflicts.any():
            return reduced.infeasible("linear", reduced.conflicts, proved=True)
        if not len(reduced.columns) and reduced.linear:
            return solve_linear(reduced)
        scaling, settings = self._model.scaling, self._model.settings
        sizes, bounds = scaling.columns[: len(asked.start)], (reduced.lower, reduced.upper)
        first = np.where(np.isnan(asked.start), typical_point(sizes, *bounds), asked.start)
        starts = [first, *spread_points(first, sizes, *bounds, settings.starts - 1)]
        if asked.seed is not None:
            starts = list(spread_points(first, sizes, *bounds, 1, asked.seed))
        options = _IPOPT | (CLOSE if asked.warm else {})
        starts = starts[:1] if asked.warm or reduced.linear else starts
        outcomes = [self._attempt(reduced, np.clip(start, *bounds), options) for start in starts]
        if not any(outcome.status == "feasible" or outcome.settled for outcome in outcomes):
            whole = Reduced(self._model, asked, presolve=False)
            outcomes.append(self._attempt(whole, whole.base_point(), PLAIN, scaled=False))
        return best_of(reduced, outcomes)

    def _attempt(
        self, reduced: Reduced, start: Array, options: Mapping[str, Any], scaled: bool = True
    ) -> Solved:
        """One call of the solver, on the scaled model or else on the flat one."""
        check_time("solving the model")
        kind: Kind = "linear" if reduced.linear else "nlp" if reduced.freedom else "square"
        variables = self._scaled().variables if scaled else self._partition.variables
        sizes = self._model.scaling.variables if scaled else np.ones(len(start))
        origins = self._origins * (not scaled)
        before = [(v.value, v.bounds) for v in variables]
        try:
            with quiet_pyomo():
                _impose(variables, reduced, start, sizes, origins)
                posed = self._posed(reduced, variables, scaled)
                ending, has_point = self._call(posed, self.solver_for(kind), options)
                values = np.array([variables[j].value for j in reduced.columns])
                point = reduced.filled(
                    start, values * sizes[reduced.columns] - origins[reduced.columns]
                )
                point = np.where(reduced.asked.whole, np.round(point), point)
                point = np.clip(point, reduced.lower, reduced.upper)
                outcome = self._judged(reduced, point, kind, scaled) if has_point else None
        except _SolverError as error:
            return Solved("failed", kind, reason=str(error))
        except (ArithmeticError, ValueError) as error:  # The model has no value at the point.
            return Solved("failed", kind, reason=one_line(error))
        finally:
            for variable, (value, bounds) in zip(variables, before, strict=True):
                variable.unfix()
                variable.domain, variable.bounds = pyo.Reals, bounds
                variable.set_value(value, skip_validation=True)
        reason = f"{self.solver_for(kind)} ended as {ending}"
        if ending == "infeasible" and (outcome is None or outcome.status == "infeasible"):
            outcome = outcome or Solved("infeasible", kind, None, 1.0, reason, start)
            return self._proved(reduced, replace(outcome, objective=None))
        if outcome is not None and outcome.status == "feasible" and ending in _SOLVED:
            return self._proved(reduced, outcome)
        return Solved("failed", kind, reason=reason)

    def _posed(self, reduced: Reduced, variables: list[Any], scaled: bool) -> Any:
        rows = self._scaled().rows if scaled else self._flat.rows
        objective = self._scaled().objective if scaled else self._model.sign * self._flat.objective
        # An LP solver's interface does not see that a fixed zero cancels a nonlinear factor.
        written = _simplified if reduced.linear else lambda expression: expression
        posed = pyo.ConcreteModel()
        posed.x = pyo.Reference([variables[j] for j in reduced.columns])
        posed.rows = pyo.ConstraintList()
        for i in reduced.rows:
            posed.rows.add((0 if rows[i].equality else None, written(rows[i].residual), 0))
        # As on the compiled route, Ipopt needs more variables than equations.
        posed.spare = pyo.Var(range(0 if reduced.linear else 1 - reduced.freedom), initialize=0)
        spare = sum(variable**2 for variable in posed.spare.values())
        posed.goal = pyo.Objective(
            expr=(written(objective) if reduced.asked.active[-1] else 0) + spare
        )
        return posed

    def _call(self, posed: Any, name: str, tuning: Mapping[str, Any]) -> tuple[str, bool]:
        """How the solver ended, and whether it left a point in the model."""
        settings = self._model.settings
        ipopt = {"tol": settings.optimality_tolerance / 100, **tuning, **settings.ipopt}
        options = {"ipopt": ipopt, "highs": _HIGHS}.get(name, {})
        limit = {} if math.isinf(left := seconds_left()) else {"timelimit": max(left, 0.01)}
        if self._solver is None and name == "ipopt":
            solver = pyomo_ipopt(needs_library=self._model.graph.needs_library)
        else:
            solver = pyo.SolverFactory(name)
        try:
            with one_highs_thread():
                results = solver.solve(posed, load_solutions=False, options=options, **limit)
        except OutOfTimeError:
            raise
        except Exception as error:  # Pyomo's interfaces raise all kinds on a model they refuse.
            raise _SolverError(one_line(error)) from error
        if has_point := bool(len(results.solution)):
            results.solver.status = pyo.SolverStatus.ok  # Or Pyomo refuses to load the last point.
            posed.solutions.load_from(results)
        return str(results.solver.termination_condition), has_point

    def _judged(self, reduced: Reduced, point: Array, kind: Kind, scaled: bool) -> Solved:
        """Pyomo evaluates the rows whose functions the compiled model lacks."""
        at, scaling = reduced.at(point), self._model.scaling
        lacking = np.isnan(at.values) & reduced.asked.active & bool(reduced.graph.obstacle)
        rows = self._scaled().rows if scaled else self._flat.rows
        for i in np.flatnonzero(lacking[:-1]):
            at.values[i] = pyo.value(rows[i].residual) * (scaling.rows[i] if scaled else 1)
        if lacking[-1] and scaled:
            at.values[-1] = pyo.value(self._scaled().objective) * scaling.objective + scaling.offset
        elif lacking[-1]:
            at.values[-1] = self._model.sign * pyo.value(self._flat.objective)
        return reduced.judged(point, kind, at, _LENIENCY)

    def _proved(self, reduced: Reduced, outcome: Solved) -> Solved:
        provable = reduced.linear or self._model.settings.convex
        return certified(reduced, outcome) if provable else outcome


def _simplified(expression: Any) -> Any:
    return generate_standard_repn(expression, quadratic=False).to_expression()


def _impose(
    variables: list[Any], reduced: Reduced, start: Array, sizes: Array, origins: Array
) -> None:
    free = set(reduced.columns.tolist())
    table = np.c_[start, reduced.lower, reduced.upper] / sizes[:, None] + origins[:, None]
    for j, (variable, (value, low, high)) in enumerate(zip(variables, table.tolist(), strict=True)):
        variable.set_value(value, skip_validation=True)
        variable.bounds = (low, high)
        if j not in free:
            variable.fix()
        elif reduced.asked.whole[j]:
            variable.domain = pyo.Integers
