"""When two values of a quantity count as equal on a front."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reboil.core.fronts.dominance import Archive
from reboil.core.problems.criteria import Objective
from reboil.core.tolerances import LINEAR_TIE, SOLVED_TIE, SUM_ROUNDING

# Of a quantity's range: the widest tie, so that a large constant hides no difference.
_WIDEST = 1e-5
# For the ties of solved values: the share of a front's range at which a solver leaves a zero.
_OF_SOLVES = {SOLVED_TIE: 1e-8, LINEAR_TIE: 0.0}


def fitted_ties(
    objectives: Sequence[Objective], points: Sequence[Sequence[float]]
) -> list[Objective]:
    """The objectives, with the allowance for a solver's noise fitted to the points' ranges.

    A tolerance that the problem has chosen itself is left as it is.
    """
    if not points or all(objective.tolerance not in _OF_SOLVES for objective in objectives):
        return list(objectives)
    strict: Archive[Sequence[float]] = Archive([replace(o, tolerance=0.0) for o in objectives])
    for point in points:
        strict.add(point, point)
    ranges, on_front = np.ptp(points, axis=0), np.ptp(list(strict), axis=0)
    shares = _WIDEST * ranges / np.maximum(np.abs(list(strict)).max(axis=0), np.finfo(float).tiny)
    return [
        replace(
            objective,
            tolerance=float(np.clip(share, SUM_ROUNDING, objective.tolerance)),
            absolute_tolerance=max(
                objective.absolute_tolerance, _OF_SOLVES[objective.tolerance] * float(span)
            ),
        )
        if objective.tolerance in _OF_SOLVES
        else objective
        for objective, share, span in zip(objectives, shares, on_front, strict=True)
    ]


def tie_scope(objectives: Sequence[Objective], front: Sequence[Sequence[float]]) -> str:
    """What a claim of completeness must add about ties that are wider than rounding, if any is."""
    if not front:
        return ""
    widths, sizes = [], np.abs(front).max(axis=0)
    for objective, size, span in zip(objectives, sizes, np.ptp(front, axis=0), strict=True):
        width = max(objective.tolerance * size, objective.absolute_tolerance)
        # Beside a large constant, even rounding may be a share of the range that matters.
        if width > LINEAR_TIE * size or width > _WIDEST * span > 0:
            widths.append(f"{width:.1g} in {objective.name}")
    return f"; differences of up to {' and '.join(widths)} count as ties" if widths else ""
