"""Ipopt on the plain Pyomo model of one design: no switches, no pseudo-time, nothing compiled."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from reboil.modelling import use_ipopt
from reboil_flowsheets.column.building import build_model
from reboil_flowsheets.column.layout import Layout, Profile
from reboil_flowsheets.column.settings import Process

# A tall column has modes a billion times slower than its trays, so its residuals must be tiny.
_RESIDUAL = 2e-14  # times the largest flow
_NEGATIVE_TRACE = -1e-9


@dataclass(frozen=True)
class Solved:
    profile: Profile
    pressure: float
    #: The largest residual, as Pyomo itself evaluates the equations.
    residual: float


class PlainColumn:
    """One design as a user would build and solve it."""

    def __init__(self, layout: Layout, process: Process) -> None:
        self.ipopt = use_ipopt()
        self._model = build_model(layout, process)
        self._column = self._model.fs.column

    def steady_state(self, near: Profile, digits: int) -> Solved | None:
        """Solve from `near` rounded to a few digits, which keeps its branch but not its answer."""
        rounded = np.array([float(f"{value:.{digits}g}") for value in near.flattened()])
        return self._solve(Profile.unflatten(rounded), tol=1e-10)

    def best_pressure(self, start: Profile, low: float, high: float) -> Solved | None:
        """The local minimum of the boil-up over the pressure. The model stays at that pressure."""
        column = self._column
        column.pressure.unfix()
        column.pressure.bounds = (low, high)
        self._model.objective = pyo.Objective(expr=column.boilup[0])
        optimum = self._solve(start, tol=1e-6, mu_init=1e-4)
        self._model.del_component("objective")
        column.pressure.fix()
        # Ipopt accepts an optimum whose residuals still matter here, so it is solved once more.
        return optimum and self._solve(optimum.profile, tol=1e-10)

    def _solve(self, start: Profile, **options: Any) -> Solved | None:
        self._column._load(start)
        limit = _RESIDUAL * float(start.liquid.max())
        options |= {"constr_viol_tol": 10 * limit, "max_iter": 150}
        outcome = pyo.SolverFactory("ipopt").solve(
            self._model, options=options, load_solutions=False
        )
        if not pyo.check_optimal_termination(outcome):
            return None
        self._model.solutions.load_from(outcome)
        profile = self._column._profile(0)
        if profile.flattened().min() < _NEGATIVE_TRACE:
            return None
        equations = self._model.component_data_objects(pyo.Constraint, active=True)
        residual = max(abs(pyo.value(row.body) - row.ub) for row in equations)
        return Solved(profile, self._column.pressure.value, residual)
