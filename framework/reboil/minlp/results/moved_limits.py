"""Solves a design again with one limit moved, for finite differences of its optimum."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.minlp.results.loaded import Side
from reboil.minlp.solve.in_process import CompiledRoute
from reboil.minlp.solve.pyomo_solver import SolverRoute
from reboil.minlp.solve.scaled import ScaledModel
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.modelling.graph.from_pyomo import translate


class MovedLimits:
    """A design's subproblem, compiled once with a further fixed variable in each of some rows.

    Args:
        subproblem: The model.
        point: The design's solution, from which each solve starts.
        sides: The limits that may be moved.
    """

    def __init__(self, subproblem: Subproblem, point: Array, sides: Sequence[Side]) -> None:
        flat, partition, model = copy.copy(subproblem.flat), subproblem.partition, subproblem.model
        self._sides, self._size, count = sides, len(point), len(sides)
        self._holder = pyo.ConcreteModel()
        self._holder.shift = pyo.Var(range(count), initialize=0.0)
        shifts, flat.rows = list(self._holder.shift.values()), list(flat.rows)
        places: dict[str, list[int]] = {}
        for i, row in enumerate(flat.rows):
            places.setdefault(row.name, []).append(i)
        for side, shift in zip(sides, shifts, strict=True):
            if not side.is_bound and (own := places.get(side.component.name)):
                # Of a constraint with two limits, the lower one comes first.
                row = flat.rows[i := own[0] if side.relation == ">=" else own[-1]]
                change = (1 if side.relation == ">=" else -1) * side.factor * shift
                flat.rows[i] = replace(row, residual=row.residual + change)
        self._columns = {id(flat.origins.get(v)): j for j, v in enumerate(partition.unknowns)}

        zeros, ones = np.zeros(count), np.ones(count)
        bounds = np.r_[partition.bounds[0], zeros], np.r_[partition.bounds[1], zeros]
        self._partition = replace(
            partition, flat=flat, decided=[*partition.decided, *shifts], bounds=bounds
        )
        scaling = replace(
            model.scaling,
            columns=np.insert(model.scaling.columns, self._size, ones),
            variables=np.r_[model.scaling.variables, ones],
            suffixes=None,
        )
        model = replace(
            model,
            graph=translate(self._partition.variables, flat.rows, model.sign * flat.objective),
            scaling=scaling,
            settings=model.settings.model_copy(update={"starts": 1}),
            names=[*model.names, *(side.name for side in sides)],
            whole=np.r_[model.whole, zeros > 0],
        )
        self._solve = CompiledRoute(model).solve
        if model.graph.obstacle:
            scaled = ScaledModel(flat, self._partition, model)
            route = SolverRoute(flat, self._partition, model, lambda: scaled)
            self._solve = route.solve_restriction
        self._point = np.r_[point, zeros]
        self._active = subproblem.graph.active(point) & ~subproblem.discrete_constraints.is_discrete

    def optimum(self, which: int, step: float) -> float:
        """The objective with one of the limits raised by a step, or NaN if none is found."""
        side, point = self._sides[which], self._point.copy()
        point[self._size + which] = step
        asked = replace(self._partition.restriction(self._active, point), warm=True)
        if side.is_bound:
            column = self._columns[id(side.component)]
            asked.lower[column] += step * (side.relation != "<=")
            asked.upper[column] += step * (side.relation != ">=")
            if asked.lower[column] > asked.upper[column]:
                return np.nan
        solved = self._solve(asked)
        sound = solved.status == "feasible" and not solved.salvaged
        return solved.objective if sound and solved.objective is not None else np.nan
