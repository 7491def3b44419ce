"""Removes the last errors of a solver's point, so that each row holds in its own terms' sizes."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reboil.core.arrays import Array
from reboil.minlp.records import Solved
from reboil.minlp.solve.reduced import Reduced

# Values below these shares of their typical size are tried at zero, and rows may then be missed by
# this many tolerances of their own terms.
_NOISE, _STRICTLY = (1e-13, 1e-10, 1e-8, 1e-6), 10.0
_NEWTON_STEPS = 3
# This keeps the step defined where rows are redundant.
_DAMPING = 1e-14


def cleaned(reduced: Reduced, outcome: Solved) -> Solved:
    """The outcome at a point nearby, if some row has passed only by its floor.

    `flow <= 0` is missed by all of a flow of 1e-12, so such noise is tried at zero. Values that
    are small and yet real are corrected by a projection. If neither helps, it is `marginal`.
    """
    if outcome.status != "feasible" or outcome.point is None:
        return outcome
    before, asked, model = reduced.at(point := outcome.point), reduced.asked, reduced.model
    if not reduced.violations(before, _STRICTLY, floored=False).any():
        return outcome
    may_vanish = (asked.lower <= 0) & (asked.upper >= 0) & (asked.lower < asked.upper)
    shares = np.where(may_vanish, np.abs(point) / model.scaling.columns[: len(point)], 1)
    margin = model.settings.optimality_tolerance * reduced.objective_size(before)
    for noise in (*_NOISE, None):
        clean = projected(reduced, point) if noise is None else np.where(shares < noise, 0.0, point)
        at = reduced.at(clean)
        change = float(at.values[-1] - before.values[-1]) * asked.active[-1]
        if abs(change) <= margin and not reduced.violations(at, _STRICTLY, floored=False).any():
            objective = reduced.judged(clean, outcome.kind, at, _STRICTLY).objective
            ends = [end for end in (outcome.bound, objective) if end is not None]
            bound = None if outcome.bound is None else min(ends, key=lambda end: model.sign * end)
            return replace(outcome, point=clean, objective=objective, bound=bound)
    return replace(outcome, marginal=True)


def projected(reduced: Reduced, point: Array) -> Array:
    """The point after a few Newton steps of least change towards the rows that it misses.

    Each change is measured against the variable's value, or its distance from a bound if that is
    less. So zeros stay zero, and active bounds stay active.
    """
    columns = reduced.columns
    lower, upper = reduced.lower[columns], reduced.upper[columns]
    for _ in range(_NEWTON_STEPS):
        at, x = reduced.at(point), point[columns]
        if not reduced.violations(at, floored=False)[reduced.rows].any():
            break
        tight = at.values > -reduced.row_tolerances(at)
        rows = reduced.rows[reduced.equalities | tight[reduced.rows]]
        misses = np.where(reduced.graph.equalities, at.values, np.maximum(at.values, 0))[rows]
        room = np.minimum(np.abs(x), np.minimum(x - lower, upper - x)).clip(0)
        slopes = reduced.matrix(np.nan_to_num(at.entries, posinf=0, neginf=0), rows)
        step = _least_step(slopes @ sparse.diags_array(room), -misses)
        if not np.isfinite(step).all():
            break
        point = reduced.filled(point, np.clip(x + room * step, lower, upper))
    return point


def _least_step(matrix: sparse.csr_array, changes: Array) -> Array:
    """The shortest step that changes each row by so much. A row of zeros is left out."""
    sizes, count = abs(matrix).sum(axis=1), matrix.shape[1]
    factors = np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 1e-300)
    scaled = sparse.diags_array(factors) @ matrix
    blocks = [
        [sparse.eye_array(count), scaled.T],
        [scaled, -_DAMPING * sparse.eye_array(len(sizes))],
    ]
    try:
        factorised = splu(sparse.block_array(blocks, format="csc"))
    except RuntimeError:
        return np.full(count, np.nan)
    return np.asarray(factorised.solve(np.r_[np.zeros(count), factors * changes])[:count])
