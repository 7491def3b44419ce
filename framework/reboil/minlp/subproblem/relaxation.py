"""The model with its decisions set free: a bound, and a hint of where good designs lie."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.runtime.deadline import OutOfTimeError, time_limit
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.graph.big_m import without_indicators
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.minlp.graph.intervals import ranges
from reboil.minlp.graph.scaling import scaling_of
from reboil.minlp.records import Restriction, Solved
from reboil.minlp.solve.in_process import CompiledRoute
from reboil.protocols.screening import Relaxation

if TYPE_CHECKING:
    from reboil.minlp.subproblem.subproblem import Subproblem

_FEW_NODES = 1000


def relax(subproblem: "Subproblem", point: Array | None = None) -> Solved:
    """Solve with every decision continuous, from `point` or from the middle of their ranges."""
    return _solve(subproblem, point, np.zeros(subproblem.graph.size, dtype=bool))


def is_linear(subproblem: "Subproblem") -> bool:
    """Whether the model is linear in its decisions too, but for its logical constraints."""
    return bool((_degrees(subproblem)[_relaxable(subproblem)] < 2).all())


def rounded_relaxation(subproblem: "Subproblem", seconds: float) -> Relaxation:
    """HiGHS's mixed-integer solution of a linear model; of any other, the rounded relaxation."""
    try:
        with time_limit(seconds):
            solved = _solve(subproblem, None, subproblem.model.whole & is_linear(subproblem))
    except OutOfTimeError:
        return Relaxation(None)
    if solved.status == "infeasible" and solved.settled:
        return Relaxation(None, subproblem.model.sign * math.inf)
    if solved.point is None:
        return Relaxation(None, solved.bound)
    partition = subproblem.partition
    design = partition.design(solved.point[len(partition.unknowns) :])
    return Relaxation(design if partition.keeps_dependent_bounds(design) else None, solved.bound)


def with_placed_ranges(subproblem: "Subproblem") -> VariablePartition:
    """The partition with the ranges of unbounded integers put around the relaxation's solution.

    If that is a linear model's proved optimum, the ranges are no longer a guess.
    """
    partition, graph = subproblem.partition, subproblem.graph
    exact = (_degrees(subproblem) < 2).all() and (graph.guards < 0).all()
    exact &= all(partition.codes(name) is None for name in partition.by_name)
    solved = _solve(subproblem, None, subproblem.model.whole & is_linear(subproblem), _FEW_NODES)
    if solved.status == "feasible" and solved.point is not None:
        partition = partition.widened(solved.point[len(partition.unknowns) :])
    return replace(partition, assumed=[]) if exact and solved.settled else partition


def _solve(
    subproblem: "Subproblem", point: Array | None, whole: Mask, nodes: int = Restriction.nodes
) -> Solved:
    partition, graph, active = subproblem.partition, subproblem.graph, _relaxable(subproblem)
    if point is None:
        lower, upper = (ends[len(partition.unknowns) :] for ends in partition.bounds)
        with np.errstate(invalid="ignore"):
            middle = np.where(np.isfinite(upper - lower), (lower + upper) / 2, np.nan)
        point = np.r_[subproblem.given_start, middle]
    asked = Restriction(active, *partition.bounds, point, whole, nodes=nodes)
    if graph.obstacle:
        # Leaving a row out only weakens the relaxation.
        asked = replace(asked, active=active & (graph.guards < 0))
        return subproblem.by_solver.solve_restriction(asked)
    origins, model = subproblem.model.centred()
    lower, upper = asked.lower - origins, asked.upper - origins
    if (graph.guards >= 0).any():
        model = _big_m(model, active, lower, upper, _degrees(subproblem) < 2)
        active = model.graph.guards < 0
    modest, exact = model.with_modest_big_m(lower, upper)
    if modest is subproblem.model.centred()[1]:
        return subproblem.compiled.solve(asked)
    asked = replace(asked, active=active, lower=lower, upper=upper, start=point - origins)
    solved = CompiledRoute(modest).solve(asked)
    solved = solved if solved.point is None else replace(solved, point=solved.point + origins)
    return solved if exact else replace(solved, bound=None, settled=False)


def _degrees(subproblem: "Subproblem") -> Array:
    graph = subproblem.graph
    linear = (np.arange(graph.width) < graph.size) | (graph.complements >= 0)
    return graph.rows.largest(np.where(linear[graph.rows.entries[1]], 1.0, 2.0))


def _relaxable(subproblem: "Subproblem") -> Mask:
    """All rows but those of logical constraints that are no linear inequalities."""
    flat = subproblem.flat
    logical = np.array([*(row in flat.logical_rows for row in flat.rows), False])
    return np.asarray(~logical | (_degrees(subproblem) < 2))


def _big_m(
    model: CompiledGraph, active: Mask, lower: Array, upper: Array, linear: Mask
) -> CompiledGraph:
    """The model with the big-M form of each row that has an indicator."""
    graph = model.graph
    implied = implied_bounds(graph, active & (graph.guards < 0), lower, upper)
    bounds = (lower, upper) if implied.violations.any() else implied[:2]
    # The indicators are still to be solved for, whatever their implied bounds.
    low, high = np.where(model.whole & (upper - lower <= 1), (lower, upper), bounds)
    if model.settings.convex:  # Only one side of a nonlinear equation can be convex.
        active = active & ((graph.guards < 0) | linear | ~graph.equalities)
    relaxed = without_indicators(graph, active, *ranges(graph, low, high))
    scaling = scaling_of(relaxed, model.scaling.columns, model.scaling.variables)
    return replace(model, graph=relaxed, scaling=scaling)
