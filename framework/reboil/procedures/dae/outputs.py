"""The margins, the distance to the goal and the cost of a DAE, as CasADi expressions."""

from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from reboil.core.errors import InputError
from reboil.modelling.equations import column
from reboil.procedures.dae.index_reduction import DaeSystem
from reboil.procedures.dae.model import DaeModel

#: A variable may pass its bound by this share, since a state often rests on one.
_BOUND_SLACK = 1e-6


class DaeOutputs:
    """What a procedure is judged by, in the symbols of a system."""

    def __init__(self, model: DaeModel, system: DaeSystem) -> None:
        self._system, self._symbols = system, system.symbols()
        self._controls = system.p[: len(model.controls)]
        #: The variables that the goal and the path constraints use.
        self.watched: list[Any] = []
        self.distance = self._distance(model)
        limits = self._slacks([row for row in model.rows(model.end) if not row.equality])
        #: The margins are the slacks of this many path constraints, and then of the bounds.
        self.limits: int = limits.numel()
        margins = ca.vertcat(limits, self._bound_slacks(len(model.controls)))
        self.margins = margins if margins.numel() else ca.SX.ones(1)
        self.cost = None if model.cost is None else self._cost(model.cost)

    def _residuals(self, rows: list[Any]) -> tuple[Any, Any]:
        residuals, equations = self._system.express(rows, self._symbols)
        self.watched += equations.variables
        return residuals, equations

    def _slacks(self, rows: list[Any]) -> Any:
        if not rows:
            return column([])
        residuals, equations = self._residuals(rows)
        return residuals * np.where(np.isfinite(equations.lower), 1, -1)

    def _bound_slacks(self, controls: int) -> Any:
        system = self._system
        bounded = [(v, self._symbols[id(v)]) for v in (*system.variables, *system.rates)]
        bounded += [(system.parameters[i], system.p[i]) for i in range(controls)]
        return column(
            [
                sign * (symbol - bound) + _BOUND_SLACK * max(abs(bound), 1)
                for variable, symbol in bounded
                for sign, bound in ((1, variable.lb), (-1, variable.ub))
                if bound is not None
            ]
        )

    def _distance(self, model: DaeModel) -> Any:
        residuals, equations = self._residuals(model.goal)
        if ca.depends_on(residuals, self._controls):
            raise InputError("the goal must be about the state, not about a control")
        if not model.tolerance and any(row.equality for row in model.goal):
            raise InputError("a goal with an equality needs a tolerance above 0")
        misses = residuals - ca.fmin(ca.fmax(residuals, equations.lower), equations.upper)
        # fmin and fmax would turn a NaN into a hit, but the subtraction keeps it.
        return ca.norm_2(misses)

    def _cost(self, expression: Any) -> Any:
        row = pyo.Constraint(expr=(0, expression, 0))
        row.construct()
        cost = self._system.express([row], self._symbols)[0]
        if ca.depends_on(cost, self._controls):
            raise InputError(
                "a cost at the last time must be about the state. For one that builds up with a "
                "control, give its rate, indexed by the time"
            )
        return cost
