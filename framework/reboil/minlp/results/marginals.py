"""The binding constraints of a solution, and what each costs.

The multipliers come from the derivatives of the user's own expressions. Each is then held against
finite differences, from solves of the compiled model with that limit moved.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import OutOfTimeError, seconds_left
from reboil.minlp.flatten.disjunctions import in_piecewise
from reboil.minlp.results.loaded import Loaded, Side
from reboil.minlp.results.moved_limits import MovedLimits
from reboil.minlp.source.components import unit_text
from reboil.minlp.subproblem.subproblem import Subproblem

# An interior-point solver stops about this far from a limit, as a share of its size.
BINDING = 1e-5
# The share of the gradient that the multipliers may leave unexplained.
_STATIONARY = 1e-3
# Of a marginal cost: how far a finite difference may lie from it, which allows for curvature.
_AGREES = 0.02
# The steps of a limit, as shares of its row's largest term. A smaller one stays short of a kink
# nearby, and a larger one lifts the change of the objective above a solver's noise.
_STEPS, _LONG_STEP = (1e-4, 1e-6), 1e-2
# Of the objective's largest term: a change that is a thousand times the noise of Ipopt.
_CLEAR = 1e-5
_MOST_LISTED = 50
# The CPU time after which no further limit is checked.
_MOST_SECONDS = 3.0
_SIGNS = {"<=": (None, 0.0), ">=": (0.0, None), "==": (None, None)}


class _Candidate(NamedTuple):
    """A limit with its multiplier, and the largest term of its row at the solution."""

    side: Side
    marginal: float
    size: float


def binding_constraints(
    solution: Loaded, subproblem: Subproblem, point: Array, linear: bool
) -> list[dict[str, Any]]:
    """Those that hold the objective back, the costliest first. The design stays as it is.

    A marginal cost is the change of the objective for each unit by which the limit is raised.
    `only_if` says that it holds in one direction alone, as at a kink. Equations count only at the
    top of the model, where they are specifications and not physics.
    """
    if not (candidates := _candidates(solution)):
        return []
    clear = 0.0 if linear else _CLEAR * solution.largest_term(solution.objective.expr)
    found: list[dict[str, Any]] = []
    with suppress(OutOfTimeError):
        moved = MovedLimits(subproblem, point, [candidate.side for candidate in candidates])
        base, started = moved.optimum(0, 0.0), time.process_time()
        for i, (side, marginal, size) in enumerate(candidates if math.isfinite(base) else ()):
            steps = [size * share for share in _STEPS]
            steps[0] = min(max(steps[0], clear / abs(marginal)), _LONG_STEP * size)
            ways = _confirmed_ways(partial(moved.optimum, i), base, marginal, steps)
            # A limit that cannot be raised is worth a line only where to lower it is a relief.
            if "raised" in ways or (ways and side.relation == ">=" and not side.is_bound):
                scope = {"only_if": ways[0]} if len(ways) == 1 else {}
                found.append(record(side) | {"marginal": marginal} | scope)
            if time.process_time() - started > _MOST_SECONDS:
                break
    return found


def _candidates(solution: Loaded) -> list[_Candidate]:
    sides, rows, rooms = [], [], []
    for side in [*solution.sides, *solution.held_by_choices()]:
        slopes = solution.slopes(side.body)
        if slopes and (room := -side.excess() / (BINDING * solution.size(side, slopes))) <= 1:
            sides.append(side)
            rows.append(slopes)
            rooms.append(max(room, 0.0))
    sign = int(solution.objective.sense)
    gradient = {j: sign * slope for j, slope in solution.slopes(solution.objective.expr).items()}
    if not any(_is_listed(side, solution) for side in sides) or not gradient:
        return []
    if (found := multipliers(sides, rows, gradient, len(solution.unknowns), rooms)) is None:
        return []
    least, candidates = 1e-7 * min(map(abs, gradient.values())), []
    for side, row, multiplier in zip(sides, rows, found.tolist(), strict=True):
        typical = max(map(abs, row.values()))
        if abs(multiplier) * typical > least and _is_listed(side, solution):
            term = solution.largest_term(side.body)
            # A row whose terms are all off has no size but its typical one.
            size = term if term > BINDING * min(typical, 1.0) else typical
            candidates.append(_Candidate(side, sign * multiplier, size))
    candidates.sort(
        key=lambda c: (c.side.relation == "==", c.side.is_bound, -abs(c.marginal) * c.size)
    )
    return candidates[:_MOST_LISTED]


def _confirmed_ways(
    optimum: Callable[[float], float], base: float, marginal: float, steps: Sequence[float]
) -> list[str]:
    """The directions in which finite differences bear out a marginal cost."""
    ways: list[str] = []
    for step in steps:
        up, down = ((optimum(move) - base) / move / marginal - 1 for move in (step, -step))
        if abs(up + down) / 2 <= _AGREES and abs(up - down) <= 5 * _AGREES:
            return ["raised", "lowered"]
        errors = {"raised": up, "lowered": down}
        ways = ways or [way for way, error in errors.items() if abs(error) <= _AGREES]
    return ways


def record(side: Side) -> dict[str, Any]:
    unit = unit_text(side.body)
    return {"constraint": side.name, "relation": side.relation, "limit": side.limit, "unit": unit}


def _is_listed(side: Side, solution: Loaded) -> bool:
    specified = side.component.parent_block() is solution.model and side.limit != 0
    own = not side.is_choice and not in_piecewise(side.component)
    return own and (side.relation != "==" or specified)


def multipliers(
    sides: Sequence[Side],
    rows: Sequence[dict[int, float]],
    gradient: Mapping[int, float],
    size: int,
    rooms: Sequence[float] | None = None,
) -> Array | None:
    """The weights with which the rows add up to the gradient of a minimum, or None if none do.

    They come from a linear programme, whose basic solution uses as few rows as it can. `rooms`
    says how far each row is from its limit, from 0 to 1, and the nearest are preferred. With it,
    the best weights are given even if they fall short, for the caller to check one by one.
    """
    scales = np.array([max(map(abs, row.values())) for row in rows])
    entries = [(j, i, slope / scales[i]) for i, row in enumerate(rows) for j, slope in row.items()]
    columns, places, values = zip(*entries, strict=True)
    matrix = sparse.csc_array((values, (columns, places)), shape=(size, len(rows)))
    slopes = np.abs(list(gradient.values()))
    # A penalty must not push the objective's other slopes below the tolerance of HiGHS.
    unit = max(slopes[slopes > 0].min(), 1e-8 * slopes.max())
    wanted = np.zeros(size)
    wanted[list(gradient)] = np.array(list(gradient.values())) / unit
    signs = np.array([{"<=": -1, ">=": 1, "==": 0}[side.relation] for side in sides])
    identity = sparse.eye_array(size)
    elastic: Any = sparse.hstack([matrix, identity, -identity])
    found = linprog(
        np.r_[signs * (0.0 if rooms is None else np.array(rooms)), np.full(2 * size, 1e3)],
        A_eq=elastic,
        b_eq=wanted,
        bounds=[*(_SIGNS[side.relation] for side in sides), *[(0.0, None)] * (2 * size)],
        options={"time_limit": min(seconds_left(), 1e6)},
    )
    if found.x is None or not found.success:
        return None
    if rooms is None and found.x[len(rows) :].max() > _STATIONARY * np.abs(wanted).max():
        return None
    return np.asarray(found.x[: len(rows)] * unit / scales)
