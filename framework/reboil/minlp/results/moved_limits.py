"""Solves a design again with one limit moved, for finite differences of its optimum."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.offsets import shifted
from reboil.minlp.results.loaded import Side
from reboil.minlp.solve.conditioned import ConditionedRoute
from reboil.minlp.solve.in_process import CompiledRoute
from reboil.minlp.solve.pyomo_solver import SolverRoute
from reboil.minlp.solve.scaled import ScaledModel
from reboil.minlp.subproblem.stages import graph_of
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.modelling.graph.graph import Graph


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

        zeros = np.zeros(count)
        bounds = np.r_[partition.bounds[0], zeros], np.r_[partition.bounds[1], zeros]
        self._partition = replace(
            partition, flat=flat, decided=[*partition.decided, *shifts], bounds=bounds
        )
        graph, (origins, centred) = graph_of(flat, self._partition), model.centred()
        model, origins = _widened(model, graph, sides), np.r_[origins, zeros]
        if origins.any():
            centred = _widened(centred, shifted(graph, origins), sides)
            model = replace(model, shifted=(origins, centred))
        self._solve = ConditionedRoute(model, CompiledRoute(model.centred()[1]).solve).solve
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


def _widened(model: CompiledGraph, graph: Graph, sides: Sequence[Side]) -> CompiledGraph:
    """The model with a graph that has a further variable for each side, and otherwise its sizes."""
    size, ones, columns = model.graph.size, np.ones(len(sides)), graph.rows.entries[1]
    big_m, kept = np.zeros(len(columns), dtype=bool), (columns < size) | (columns >= graph.size)
    if model.scaling.big_m.any():
        big_m[kept] = model.scaling.big_m
    scaling = replace(
        model.scaling,
        columns=np.insert(model.scaling.columns, size, ones),
        variables=np.r_[model.scaling.variables, ones],
        big_m=big_m,
        suffixes=None,
    )
    return CompiledGraph(
        graph,
        scaling,
        model.settings.model_copy(update={"starts": 1}),
        [*model.names, *(side.name for side in sides)],
        np.r_[model.whole, ones < 0],
        model.sign,
    )
