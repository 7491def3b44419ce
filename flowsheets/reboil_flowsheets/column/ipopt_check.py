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
_RESIDUAL = 2e-13  # times the largest flow
_NEGATIVE_TRACE = -1e-9
_PRESSURE_STRETCH, _SHORTEST_STRETCH, _MOST_STRETCHES = 0.15, 0.005, 20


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

    def best_pressure(self, start: Solved, low: float, high: float) -> Solved | None:
        """The local minimum of the boil-up over the pressure, or None if Ipopt loses its way.

        Ipopt's long steps wreck a sharp profile, so the pressure is freed a stretch at a time.
        """
        best, reach = start, _PRESSURE_STRETCH
        for _ in range(_MOST_STRETCHES):
            centre = min(max(best.pressure, low), high)
            ends = max(centre * (1 - reach), low), min(centre * (1 + reach), high)
            if (found := self._optimise(best, *ends)) is None:
                if (reach := reach / 4) < _SHORTEST_STRETCH:
                    break
                continue
            best = found
            if abs(found.pressure / centre - 1) < 0.9 * reach:
                return best
            reach = min(2 * reach, _PRESSURE_STRETCH)
        return None

    def _optimise(self, start: Solved, low: float, high: float) -> Solved | None:
        pressure = self._column.pressure
        pressure.unfix()
        pressure.bounds = (low, high)
        pressure.set_value(min(max(start.pressure, low), high))
        self._model.objective = pyo.Objective(expr=self._column.boilup[0] / start.profile.boilup)
        optimum = self._solve(start.profile, tol=1e-7, mu_init=1e-4, max_iter=40)
        self._model.del_component("objective")
        pressure.fix()
        # Ipopt accepts an optimum whose residuals still matter here, so it is solved once more.
        return optimum and self._solve(optimum.profile, tol=1e-10)

    def _solve(self, start: Profile, **options: Any) -> Solved | None:
        self._column._load(start)
        limit = _RESIDUAL * float(start.liquid.max())
        options = {"constr_viol_tol": limit, "max_iter": 150, **options}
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
