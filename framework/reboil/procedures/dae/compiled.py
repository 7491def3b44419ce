"""The limits, the goal and the cost of a DAE, as CasADi expressions."""

from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.modelling.graph.to_casadi import column
from reboil.procedures.dae.index_reduction import DaeSystem
from reboil.procedures.dae.initial_conditions import consistent_start
from reboil.procedures.dae.model import DaeModel
from reboil.procedures.process import State


class CompiledDae:
    """A model's system of equations, and what a procedure is judged by in its symbols.

    Attributes:
        model: The model.
        system: Its equations.
        controls: The symbols of the controls.
        watched: The variables that the goal and the path constraints use.
        goal: The residuals of the goal.
        slacks: The slacks of the path constraints, and then of the bounds.
        names: The name of each slack.
        bounds: For each bound, the expression of its variable and its value.
        cost: The cost of ending at a point, or None.
    """

    def __init__(self, model: DaeModel) -> None:
        self.model, self.system = model, (system := DaeSystem(model))
        self._symbols, self.controls = system.symbols(), system.p[: len(model.controls)]
        self.watched: list[Any] = []
        self.goal, self._goal_rows = self._residuals(model.goal)
        if ca.depends_on(self.goal, self.controls):
            raise InputError("the goal must be about the state, not about a control")
        if not model.tolerance and any(row.equality for row in model.goal):
            raise InputError("a goal with an equality needs a tolerance above 0")
        self.names: list[str] = []
        self.bounds: list[tuple[Any, float]] = []
        self.slacks = ca.densify(ca.vertcat(self._constraint_slacks(), self._bound_slacks()))
        if not self.names:
            self.slacks, self.names = ca.SX.ones(1), ["no limit"]
        self.cost = None if model.cost is None else self._cost(model.cost)

    def starting_state(self) -> State:
        """The start that the model's present values give: point, inputs and the clock."""
        model, system = self.model, self.system
        given = [pyo.value(member) for member in system.parameters[len(model.idle) :]]
        point = consistent_start(model, system, np.r_[model.idle, given])
        return (*point.tolist(), *map(float, given), 0.0)

    def uses(self, member: Any) -> bool:
        """Whether an uncertain value is one of the start, or has a part in the equations."""
        system = self.system
        if places := [i for i, own in enumerate(system.parameters) if own is member]:
            everything = ca.vertcat(system.slopes, system.residuals, self.slacks)
            return bool(ca.depends_on(everything, system.p[places[0]]))
        last = self.model.series_of(member)[self.model.end]
        return any(last is own for own in (*system.variables, *system.rates))

    def distance(self, errors: Any) -> Any:
        """The distance to the goal, less what these errors of the unknowns could account for."""
        goal, rows = self.goal, self._goal_rows
        leeway = ca.fabs(ca.jacobian(goal, self.system.point)) @ errors
        leeway = ca.if_else(leeway < np.inf, leeway, 0)
        misses = goal - ca.fmin(ca.fmax(goal, rows.lower - leeway), rows.upper + leeway)
        # fmin and fmax would turn a NaN into a hit, but the subtraction keeps it.
        return ca.norm_2(misses)

    def bound_sizes(self, typical: Array, point: Array, p: Array) -> Array:
        """The size of each bound, or for a bound of 0 that of its variable near the point."""
        symbols, system = column([symbol for symbol, _ in self.bounds]), self.system
        own = ca.fabs(ca.jacobian(symbols, system.point)) @ ca.DM(typical)
        sizes = ca.Function("sizes", [system.point, system.p], [own])(point, p).full().ravel()
        bounds = abs(np.array([bound for _, bound in self.bounds]))
        return np.where(bounds > 0, bounds, np.nan_to_num(sizes, posinf=0))

    def _residuals(self, rows: list[Any]) -> tuple[Any, Any]:
        residuals, equations = self.system.express(rows, self._symbols)
        self.watched += equations.variables
        return residuals, equations

    def _constraint_slacks(self) -> Any:
        model = self.model
        if not (rows := [row for row in model.rows(model.end) if not row.equality]):
            return column([])
        residuals, equations = self._residuals(rows)
        self.names += [model.timeless_name(row) for row in equations.constraints]
        return residuals * np.where(np.isfinite(equations.lower), 1, -1)

    def _bound_slacks(self) -> Any:
        system, slacks = self.system, []
        bounded = [(v, self._symbols[id(v)]) for v in (*system.variables, *system.rates)]
        bounded += [(system.parameters[i], system.p[i]) for i in range(len(self.model.controls))]
        for variable, symbol in bounded:
            for side, sign, bound in (("lower", 1, variable.lb), ("upper", -1, variable.ub)):
                if bound is not None:
                    self.names.append(f"the {side} bound of {self.model.timeless_name(variable)}")
                    self.bounds.append((symbol, bound))
                    slacks.append(sign * (symbol - bound))
        return column(slacks)

    def _cost(self, expression: Any) -> Any:
        row = pyo.Constraint(expr=(0, expression, 0))
        row.construct()
        cost = self.system.express([row], self._symbols)[0]
        if ca.depends_on(cost, self.controls):
            raise InputError(
                "a cost at the last time must be about the state. For one that builds up with a "
                "control, give its rate, indexed by the time"
            )
        return cost
