"""The binding constraints of a solution, and what each costs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import seconds_left
from reboil.minlp.results.loaded import Loaded, Side
from reboil.minlp.source.components import unit_text

# An interior-point solver stops about this far from a limit, as a share of its size.
BINDING = 1e-5
# The share of the gradient that the multipliers may leave unexplained.
_STATIONARY = 1e-3
_MOST_LISTED = 50
_SIGNS = {"<=": (None, 0.0), ">=": (0.0, None), "==": (None, None)}


def binding_constraints(solution: Loaded) -> list[dict[str, Any]]:
    """Those that hold the objective back, the costliest first. The design stays as it is.

    A marginal cost is the change of the objective for each unit by which the limit is raised.
    Equations count only at the top of the model, where they are specifications and not physics.
    """
    sides, rows = [], []
    for side in solution.sides:
        slopes = solution.slopes(side.body)
        if slopes and side.excess() >= -BINDING * solution.size(side, slopes):
            sides.append(side)
            rows.append(slopes)
    sign = int(solution.objective.sense)
    gradient = {j: sign * slope for j, slope in solution.slopes(solution.objective.expr).items()}
    if not any(_is_listed(side, solution) for side in sides) or not gradient:
        return []
    if (found := multipliers(sides, rows, gradient, len(solution.unknowns))) is None:
        return []
    weights = np.abs(found) * [solution.size(*pair) for pair in zip(sides, rows, strict=True)]
    least = 1e-7 * max(map(abs, gradient.values()))
    order = sorted(
        (i for i, side in enumerate(sides) if weights[i] > least and _is_listed(side, solution)),
        key=lambda i: (sides[i].relation == "==", sides[i].is_bound, -weights[i]),
    )
    return [record(sides[i]) | {"marginal": sign * found[i]} for i in order[:_MOST_LISTED]]


def record(side: Side) -> dict[str, Any]:
    unit = unit_text(side.body)
    return {"constraint": side.name, "relation": side.relation, "limit": side.limit, "unit": unit}


def _is_listed(side: Side, solution: Loaded) -> bool:
    specified = side.component.parent_block() is solution.model and side.limit != 0
    return side.relation != "==" or specified


def multipliers(
    sides: Sequence[Side],
    rows: Sequence[dict[int, float]],
    gradient: Mapping[int, float],
    size: int,
) -> Array | None:
    """The weights with which the rows add up to the gradient of a minimum, or None if none do.

    They come from a linear programme, whose basic solution uses as few rows as it can.
    """
    scales = np.array([max(map(abs, row.values())) for row in rows])
    entries = [(j, i, slope / scales[i]) for i, row in enumerate(rows) for j, slope in row.items()]
    columns, places, values = zip(*entries, strict=True)
    matrix = sparse.csc_array((values, (columns, places)), shape=(size, len(rows)))
    wanted, largest = np.zeros(size), max(map(abs, gradient.values()))
    wanted[list(gradient)] = np.array(list(gradient.values())) / largest
    identity = sparse.eye_array(size)
    elastic: Any = sparse.hstack([matrix, identity, -identity])
    found = linprog(
        np.r_[np.zeros(len(rows)), np.ones(2 * size)],
        A_eq=elastic,
        b_eq=wanted,
        bounds=[*(_SIGNS[side.relation] for side in sides), *[(0.0, None)] * (2 * size)],
        options={"time_limit": min(seconds_left(), 1e6)},
    )
    if found.x is None or not found.success or found.x[len(rows) :].max() > _STATIONARY:
        return None
    return np.asarray(found.x[: len(rows)] * largest / scales)
