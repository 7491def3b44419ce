"""Solves a large reduced model that is bilinear or mostly linear, by linear programmes.

A bilinear model is degenerate wherever a flow is zero, which costs Ipopt hundreds of iterations.
Its solutions are mostly vertices, which successive linear programming reaches in a few steps.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array
from reboil.minlp.records import Solved
from reboil.minlp.solve.cleaning import projected
from reboil.minlp.solve.nlp import NonlinearSolve
from reboil.minlp.solve.reduced import Reduced
from reboil.modelling.successive_lp import SuccessiveLp

# Below this many entries in the Jacobian, Ipopt takes hundredths of a second.
_FEWEST_ENTRIES = 1500
# From so many on, any terms will do if no more than this share of the variables is in them.
_HUGE, _FEW_NONLINEAR = 20_000, 0.02
# From a proposed start, any terms will do if they are in less than this share of the rows.
_MOSTLY_LINEAR = 0.4
# The prices of missing a scaled row, where the objective's steepest slope is 10.
# Each stage has one, and a first limit on the steps. A few of the shortest only restore the rows.
_RESTORING = 1e-6
_STAGES = ((3e2, 1.0), (3e4, 0.1), (3e4, _RESTORING))
_STEPS, _WARM_STEPS = 80, 40
# The scaled rows' total violation, above which it is no mere inaccuracy.
_CLEARLY_MISSED = 1e-3
# A missing bound, in typical sizes. A solution that reaches it is left to Ipopt.
_FAR = 1e6


def suits_linear_programmes(reduced: Reduced) -> bool:
    """Whether they are likely to be quicker than Ipopt."""
    entries = int(reduced.entries.sum())
    if entries >= _HUGE and reduced.model.in_terms[reduced.columns].mean() < _FEW_NONLINEAR:
        return True
    varying = reduced.structure.needed & (reduced.structure.degrees > 0)
    kinds = {layer.kind for layer in reduced.graph.layers if varying[layer.columns].any()}
    curved = (reduced.structure.row_degrees[reduced.rows] > 1).sum()
    mostly_linear = reduced.asked.warm and 0 < curved < _MOSTLY_LINEAR * len(reduced.rows)
    return bool(kinds <= {"sum", "mul"} or mostly_linear) and entries >= _FEWEST_ENTRIES


def by_linear_programmes(solve: NonlinearSolve, start: Array) -> Solved | None:
    """A local optimum, or a point that is locally the least infeasible. None if neither is found.

    If the steps run out at a feasible point, that is `salvaged`.
    """
    reduced, sizes = solve.reduced, solve.sizes
    rows = np.append(reduced.rows, len(reduced.asked.active) - 1)
    factors = 1 / solve.row_sizes(start, sizes)[rows]
    factors[-1] *= reduced.asked.active[-1]
    by_row, by_column = sparse.diags_array(factors), sparse.diags_array(sizes)

    def linearise(x: Array) -> tuple[Array, Any]:
        at = reduced.at(reduced.filled(start, x * sizes))
        return at.values[rows] * factors, by_row @ reduced.matrix(at.entries, rows) @ by_column

    curved = reduced.structure.row_degrees[reduced.rows] > 1
    limited = reduced.model.in_terms[reduced.columns]
    solver = SuccessiveLp(linearise, reduced.equalities, curved, limited, tolerance=1e-9)
    lower, upper = (ends[reduced.columns] for ends in (reduced.lower, reduced.upper))
    box = np.maximum(lower / sizes, -_FAR), np.minimum(upper / sizes, _FAR)
    x, accuracy = start[reduced.columns] / sizes, reduced.model.settings.optimality_tolerance
    steps = _WARM_STEPS if reduced.asked.warm else _STEPS
    for penalty, reach in _STAGES:
        reach = min(reach, 0.1) if reduced.asked.warm else reach
        found = solver.solve(x, *box, penalty, 3 if reach == _RESTORING else steps, reach, accuracy)
        if found is None or np.abs(x := found.point).max() >= _FAR:
            return None
        point = reduced.filled(start, np.clip(x * sizes, lower, upper))
        if (outcome := reduced.judged(point, "nlp")).status != "feasible":
            outcome = reduced.judged(projected(reduced, point), "nlp")
        if outcome.status == "feasible":
            reason = "" if found.stationary else "the linear programmes did not converge"
            return replace(outcome, salvaged=not found.stationary, reason=reason)
        if reduced.asked.warm and not found.stationary and found.violations.sum() > _CLEARLY_MISSED:
            return None
    assert found is not None
    is_clear = found.stationary and found.violations.sum() > _CLEARLY_MISSED
    return replace(outcome, objective=None) if is_clear else None
