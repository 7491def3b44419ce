"""Tells which quantities of a model a design determines, and which it leaves open."""

from collections.abc import Collection, Sequence

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.spaces.space import Design
from reboil.minlp.solve.reduced import Reduced
from reboil.minlp.subproblem.structures import Structure

# A dense rank takes milliseconds up to this many columns. Beyond it, equations are only counted.
_MOST_FOR_RANK = 300
# Of the largest singular value of the equilibrated Jacobian: a smaller one is taken for zero.
_SINGULAR = 1e-10


def is_solved_for(structure: Structure, name: str, decided: Collection[str]) -> bool:
    """Whether a quantity has a variable that the `decided` names do not set."""
    return bool(_unset(structure, decided)[structure.positions_in(name)].any())


def open_quantities(
    structure: Structure,
    names: Sequence[str],
    design: Design,
    decided: Collection[str],
    point: Array | None = None,
) -> list[str]:
    """Those quantities that may take other values in other solutions of the same design.

    Args:
        structure: The design's model.
        names: The quantities to look at.
        design: A value for each decision of the structure.
        decided: The decisions that the study sets. The others are chosen inside the evaluation.
        point: The design's solution, if it is known.
    """
    subproblem = structure.subproblem
    names = [name for name in names if is_solved_for(structure, name, decided)]
    if not names or any(name not in decided for name in subproblem.partition.by_name):
        return names
    if subproblem.graph.obstacle:
        solved = None if point is None else subproblem.solve(design)
        return names if solved is not None and solved.kind != "square" else []
    reduced = _reduced(structure, design)
    if reduced.conflicts.any():
        return []
    free = reduced.lower < reduced.upper
    if _has_full_rank(reduced, point):
        free[reduced.columns] = False
    return [name for name in names if free[structure.positions_in(name)].any()]


def solves_linearly(structure: Structure, design: Design) -> bool:
    """Whether the design's subproblem is linear, so that its values are exact but for rounding."""
    return not structure.subproblem.fallback and _reduced(structure, design).linear


def _unset(structure: Structure, decided: Collection[str]) -> Mask:
    partition = structure.subproblem.partition
    unset = np.ones(len(partition.variables), dtype=bool)
    for name, choice in partition.by_name.items():
        first = len(partition.unknowns) + choice.first
        width = 1 if choice.codes is None else len(next(iter(choice.codes.values())))
        unset[first : first + width] = name not in decided
    return unset


def _reduced(structure: Structure, design: Design) -> Reduced:
    subproblem = structure.subproblem
    point = np.r_[subproblem.start, subproblem.partition.vector(design)]
    active = subproblem.graph.active(point) & ~subproblem.discrete_constraints.is_discrete
    return Reduced(subproblem.model, subproblem.partition.restriction(active, point))


def _has_full_rank(reduced: Reduced, point: Array | None) -> bool:
    """Whether the equations leave the columns no freedom. Redundant equations hide some."""
    count = len(reduced.columns)
    if reduced.freedom > 0 or not count or count > _MOST_FOR_RANK:
        return reduced.freedom <= 0 and not (count and reduced.linear)
    sizes = reduced.model.scaling.columns[: len(reduced.lower)]
    if point is None:  # Off the start, where many slopes are zero by chance.
        shifts = np.random.default_rng(0).uniform(0.01, 0.02, len(sizes))
        moved = reduced.base_point() + shifts * np.minimum(sizes, reduced.upper - reduced.lower)
        point = np.where(moved > reduced.upper, 2 * reduced.base_point() - moved, moved)
    matrix = reduced.matrix(reduced.at(point).entries, reduced.rows[reduced.equalities]).toarray()
    if not np.isfinite(matrix).all():
        return not reduced.linear
    matrix = matrix * sizes[reduced.columns]
    for axis in (1, 0):
        largest = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(largest > 0, largest, 1.0)
    singular = np.linalg.svd(matrix, compute_uv=False)
    return bool(singular[-1] > _SINGULAR * singular[0])
