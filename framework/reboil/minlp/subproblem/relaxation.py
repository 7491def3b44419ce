"""The model with its decisions set free: a bound, and a hint of where good designs lie."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Mask
from reboil.core.runtime.deadline import OutOfTimeError, time_limit
from reboil.minlp.decisions.partition import VariablePartition
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.fbbt import implied_bounds, ranges, sum_ranges, undefined
from reboil.minlp.graph.scaling import scaling_of
from reboil.minlp.records import Restriction, Solved
from reboil.minlp.solve.in_process import CompiledRoute
from reboil.modelling.graph.graph import Sums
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
    return Relaxation(partition.design(solved.point[len(partition.unknowns) :]), solved.bound)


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
    if (graph.guards < 0).all():
        return subproblem.compiled.solve(asked)
    model = _big_m(subproblem.model, asked, _degrees(subproblem) < 2)
    return CompiledRoute(model).solve(replace(asked, active=model.graph.guards < 0))


def _degrees(subproblem: "Subproblem") -> Array:
    graph = subproblem.graph
    return graph.rows.largest(np.where(graph.rows.entries[1] < graph.size, 1.0, 2.0))


def _relaxable(subproblem: "Subproblem") -> Mask:
    """All rows but those of logical constraints that are no linear inequalities."""
    flat = subproblem.flat
    logical = np.array([*(row in flat.logical_rows for row in flat.rows), False])
    return np.asarray(~logical | (_degrees(subproblem) < 2))


def _big_m(model: CompiledGraph, asked: Restriction, linear: Mask) -> CompiledGraph:
    """The model with each side of each guarded row as `residual <= M * (1 - indicator)`.

    A row is left out if it has no finite M, or has no value somewhere within the bounds: its root
    or logarithm would then restrict the designs in which it is off.
    """
    graph = model.graph
    always = asked.active & (graph.guards < 0)
    implied = implied_bounds(graph, always, asked.lower, asked.upper)
    bounds = (asked.lower, asked.upper) if implied.violations.any() else implied[:2]
    columns = ranges(graph, *bounds)
    least, most = sum_ranges(graph.rows, *columns)
    guarded = asked.active & ~always & ~graph.rows_using(undefined(graph, *columns))
    if model.settings.convex:  # Only one side of a nonlinear equation can be convex.
        guarded &= linear | ~graph.equalities
    above = np.flatnonzero(guarded & np.isfinite(most))
    below = np.flatnonzero(guarded & graph.equalities & np.isfinite(least))
    rows = np.r_[above, below, np.flatnonzero(always)]
    signs = np.ones(len(rows))
    signs[len(above) : len(above) + len(below)] = -1
    big = np.r_[most[above], -least[below]].clip(0)
    own, eased = graph.selected(rows, signs), np.arange(len(big))
    switches = sparse.csr_array((big, (eased, own.guards[eased])), own.rows.matrix.shape)
    (matrix := (own.rows.matrix + switches).tocsr()).eliminate_zeros()
    big = np.r_[big, np.zeros(len(rows) - len(big))]
    relaxed = replace(
        own,
        rows=Sums(matrix, own.rows.constants - big),
        constant_sizes=np.maximum(own.constant_sizes, big),
        equalities=own.equalities & (own.guards < 0),
        guards=np.full(len(rows), -1),
    )
    scaling = scaling_of(relaxed, model.scaling.columns, model.scaling.variables)
    return replace(model, graph=relaxed, scaling=scaling)
