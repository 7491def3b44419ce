"""Explains a design without a solution: which constraints conflict, and by how much.

An elastic problem lets constraints be violated, and minimises the sum of those violations. The
constraints that are then violated, and those whose multipliers keep them so, are the conflict.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import replace_expressions

from reboil.core.runtime.deadline import check_time, seconds_left
from reboil.minlp.results.loaded import Loaded, Side, number
from reboil.minlp.results.marginals import BINDING, multipliers, record
from reboil.minlp.solve.scaled import scaled_copies
from reboil.modelling.casadi_ipopt import InProcessIpopt

_VIOLATED = 1e-7
_MOST_LISTED = 20
_MOST_SECONDS = 60.0


def conflict(solution: Loaded) -> list[dict[str, Any]]:
    """A small set of constraints and bounds that cannot all hold, with what each must give.

    `give` is how far that one limit alone would have to move, to first order.
    """
    sides = solution.sides
    slopes = [solution.slopes(side.body) for side in sides]
    check_time("looking for a conflict")
    sizes = [solution.size(*pair) for pair in zip(sides, slopes, strict=True)]
    settled = [i for i, side in enumerate(sides) if not solution.depends_on_unknowns(side.body)]
    if broken := [i for i in settled if sides[i].excess() > _VIOLATED * sizes[i]]:
        return [record(sides[i]) | {"give": sides[i].excess()} for i in broken[:_MOST_LISTED]]
    kept = sorted(set(range(len(sides))) - set(settled))
    sides, sizes = [sides[i] for i in kept], [sizes[i] for i in kept]
    # Equations are mostly physics, so they give way only if the specifications cannot.
    for relations in (("<=", ">="), ("<=", ">=", "==")):
        elastic = [side.relation in relations and not side.is_bound for side in sides]
        if any(elastic) and _minimise_violations(solution, sides, sizes, elastic):
            return _members(solution, sides, sizes)
    return []


def _minimise_violations(
    solution: Loaded, sides: Sequence[Side], sizes: Sequence[float], elastic: Sequence[bool]
) -> bool:
    """Leaves the point in the user's model, if Ipopt finds it."""
    m = pyo.ConcreteModel()
    m.x, m.slack, m.rows = pyo.VarList(), pyo.VarList(bounds=(0, None)), pyo.ConstraintList()
    scaled = {id(component): component.value for component in solution.decided}
    scaled |= scaled_copies(m.x, solution.unknowns, solution.sizes, solution.offsets)
    for side, size, gives in zip(sides, sizes, elastic, strict=True):
        if not side.is_bound:
            check_time("looking for a conflict")
            residual = (replace_expressions(side.body, scaled) - side.limit) / size
            residual = -residual if side.relation == ">=" else residual
            residual -= m.slack.add() if gives else 0
            residual += m.slack.add() if gives and side.relation == "==" else 0
            m.rows.add(residual == 0 if side.relation == "==" else residual <= 0)
    m.violation = pyo.Objective(expr=sum(m.slack.values()))
    found = InProcessIpopt().solve(
        m,
        raise_exception_on_nonoptimal_result=False,
        load_solutions=False,
        time_limit=min(seconds_left(), _MOST_SECONDS),
        solver_options={"tol": 1e-9},
    )
    if found.solution_status.name != "optimal":
        return False
    found.solution_loader.load_vars()
    for variable in solution.unknowns:
        variable.set_value(number(scaled[id(variable)]), skip_validation=True)
    return True


def _members(
    solution: Loaded, sides: Sequence[Side], sizes: Sequence[float]
) -> list[dict[str, Any]]:
    """The worst violation, and the limits that keep it from shrinking."""
    excesses = [side.excess() / size for side, size in zip(sides, sizes, strict=True)]
    violated = [i for i, excess in enumerate(excesses) if excess > _VIOLATED]
    if not violated:
        return []
    rows = [solution.slopes(side.body) for side in sides]
    gradient: Counter[int] = Counter()
    weights = {i: 1 / sizes[i] for i in violated}
    for i in violated:
        sign = math.copysign(weights[i], number(sides[i].body) - sides[i].limit)
        gradient.update({j: sign * slope for j, slope in rows[i].items()})
    holding = [i for i, e in enumerate(excesses) if -BINDING <= e <= _VIOLATED and rows[i]]
    if holding and any(gradient.values()):
        given = [sides[i] for i in holding], [rows[i] for i in holding]
        if (found := multipliers(*given, gradient, len(solution.unknowns))) is not None:
            weights |= {
                i: abs(w) for i, w in zip(holding, found, strict=True) if abs(w) * sizes[i] > 1e-6
            }
    total = sum(excesses[i] for i in violated)
    members = sorted(weights, key=lambda i: (sides[i].relation == "==", -weights[i] * sizes[i]))
    # A long list of equations is the physics that links the others, and nothing to relax.
    few = [i for i in members if sides[i].relation != "==" or i in violated]
    listed = members if len(members) <= _MOST_LISTED // 2 else few[:_MOST_LISTED]
    # With several violations, no one limit need be enough, so each has its own share.
    gives = {i: sides[i].excess() if i in violated else total / weights[i] for i in listed}
    return [record(sides[i]) | {"give": gives[i]} for i in listed]
