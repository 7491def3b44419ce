"""Solves a reduced model that is linear, and proves what linear algebra can of any other."""

from dataclasses import replace

import numpy as np

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import check_time
from reboil.core.wording import few
from reboil.minlp.graph.fbbt import Implied
from reboil.minlp.records import Solved
from reboil.minlp.solve.highs import Answer, LinearProgramme
from reboil.minlp.solve.reduced import Reduced

UNBOUNDED = "the objective is unbounded"
#: A convex model's duality gap is taken over this many sizes around its solution.
REACH = 10.0
# Absolute: a bound of an integer that is this near a whole number is that number, rounded.
_FRACTION = 1e-7


def solve_linear(reduced: Reduced) -> Solved:
    """The optimum of a linear model, with any integers, or the proof that it is infeasible."""
    point = reduced.base_point()
    if not len(reduced.columns):
        outcome = reduced.judged(point, "linear")
        bound = outcome.objective if outcome.status == "feasible" else None
        return replace(outcome, bound=bound, settled=outcome.status != "failed")
    point[reduced.columns] = 0
    programme = reduced.programme(point)
    if not programme.is_finite:
        return Solved("failed", "linear", reason="the model gives NaN or infinity")
    if reduced.asked.whole.any():
        return _mixed_integer(reduced, programme, point)
    outcomes = [_continuous(reduced, programme, point)]
    while not outcomes[-1].settled and len(outcomes) < 3:
        # The sizes were misjudged: take those of the point found, and then the user's own units.
        found, sizes = outcomes[-1].point, np.ones(len(programme.sizes))
        if len(outcomes) == 1 and found is not None:
            sizes = np.maximum(np.abs(found[reduced.columns]), 1e-4 * programme.sizes)
        outcomes.append(_continuous(reduced, replace(programme, sizes=sizes), point))
    best = min(outcomes, key=lambda o: (not o.settled, o.rank(reduced.model.sign < 0)))
    return replace(best, salvaged=best.status == "feasible" and not best.settled)


def _continuous(reduced: Reduced, programme: LinearProgramme, point: Array) -> Solved:
    answer = programme.solve()
    if answer.status != "Optimal":
        nearest = programme.least_violation()
        if nearest.x is None:
            return _stopped(answer)
        outcome = reduced.judged(found := reduced.filled(point, nearest.x), "linear")
        if outcome.status != "feasible":
            row_tolerances = reduced.row_tolerances(reduced.at(found))[reduced.rows]
            return replace(
                outcome, objective=None, settled=programme.refutes(nearest, row_tolerances)
            )
        # The rows can be met within our tolerance, if not within that of HiGHS.
        programme = programme.eased_to(nearest.x)
        answer = programme.solve()
    if "nbounded" in answer.status:
        return _unbounded(reduced, programme)
    if answer.x is None:
        return _stopped(answer)
    outcome = reduced.judged(reduced.filled(point, answer.x), "linear")
    if outcome.status != "feasible":
        return replace(outcome, objective=None)
    return reduced.bounded(outcome, programme.gap(answer.x, answer.multipliers))


def _mixed_integer(reduced: Reduced, programme: LinearProgramme, point: Array) -> Solved:
    """HiGHS chooses the integers. The rest is then solved for again, exactly, and checked."""
    asked, columns = reduced.asked, reduced.columns
    # The presolve knows nothing of integers, and may have left fractions in their bounds.
    lower = np.where(asked.whole, np.ceil(reduced.lower - _FRACTION), reduced.lower)
    upper = np.where(asked.whole, np.floor(reduced.upper + _FRACTION), reduced.upper)
    answer = Answer("Infeasible", None, point[:0])
    if (lower <= upper).all():
        programme = replace(programme, lower=lower[columns], upper=upper[columns])
        answer = programme.solve(asked.whole[columns], asked.nodes)
    if answer.status == "Infeasible":
        relaxed = _restricted(reduced, asked.lower, asked.upper)
        reason = "no whole numbers meet the linear constraints"
        none = Solved("infeasible", "linear", None, 1.0, reason, settled=True)
        return relaxed if relaxed.status == "infeasible" and relaxed.settled else none
    if "nbounded" in answer.status:
        return _unbounded(reduced, programme)
    sign, constant = reduced.model.sign, reduced.at(point).values[-1] * asked.active[-1]
    bound = float(sign * (constant + answer.bound)) if np.isfinite(answer.bound) else None
    if answer.x is None:
        return replace(_stopped(answer), bound=bound)
    found = np.where(
        asked.whole, np.clip(np.round(reduced.filled(point, answer.x)), lower, upper), 0
    )
    fixed = (np.where(asked.whole, found, ends) for ends in (asked.lower, asked.upper))
    outcome = _restricted(reduced, *fixed)
    if outcome.status != "feasible" or outcome.objective is None:
        reason = f"HiGHS chose integers at which {outcome.reason}"
        return Solved("failed", "linear", reason=reason, point=reduced.filled(point, answer.x))
    if not asked.whole[columns].any():
        return outcome
    gap = np.inf if bound is None else sign * (outcome.objective - bound)
    # A point that beats the bound by more than the tolerance shows that HiGHS went wrong.
    unproved = replace(outcome, settled=False, bound=bound if gap > 0 else None)
    proved = reduced.bounded(unproved, abs(gap))
    return replace(proved, bound=outcome.objective) if proved.settled and gap <= 0 else proved


def _restricted(reduced: Reduced, lower: Array, upper: Array) -> Solved:
    """The outcome within these bounds, without integers."""
    asked = replace(reduced.asked, lower=lower, upper=upper, whole=np.zeros(len(lower), bool))
    inner = Reduced(reduced.model, asked)
    if inner.conflicts.any():
        return inner.infeasible("linear", inner.conflicts, proved=True)
    return solve_linear(inner)


def _stopped(answer: Answer) -> Solved:
    check_time("solving a linear programme")
    return Solved("failed", "linear", reason=f"HiGHS ended with: {answer.status}")


def _unbounded(reduced: Reduced, programme: LinearProgramme) -> Solved:
    ends = np.where(programme.costs > 0, programme.lower, programme.upper)
    names = [
        reduced.model.names[j] for j in reduced.columns[np.isinf(ends) & (programme.costs != 0)]
    ]
    return Solved("failed", "linear", reason=f"{UNBOUNDED}: fix or bound {few(names)}")


def linear_conflict(reduced: Reduced, implied: Implied) -> Solved | None:
    """The infeasible outcome, if the linear rows cannot hold within the implied bounds."""
    rows = reduced.rows[reduced.structure.row_degrees[reduced.rows] < 2]
    if len(rows) < 2:
        return None
    columns = reduced.columns
    point = reduced.filled(reduced.base_point(), np.zeros(len(columns)))
    programme = replace(
        reduced.programme(point, rows),
        costs=np.zeros(len(columns)),
        lower=implied.lower[columns],
        upper=implied.upper[columns],
    )
    if not programme.is_finite or (nearest := programme.least_violation()).x is None:
        return None
    at = reduced.at(found := reduced.filled(point, nearest.x))
    violations = np.zeros(len(at.values))
    violations[rows] = reduced.violations(at)[rows]
    if violations.any() and programme.refutes(nearest, reduced.row_tolerances(at)[rows]):
        return replace(reduced.infeasible("linear", violations, proved=True), point=found)
    return None


def around(reduced: Reduced, point: Array, reach: Array) -> LinearProgramme:
    """The linearisation at a point, within `reach` of it."""
    programme, x = reduced.programme(point), point[reduced.columns]
    lower, upper = np.maximum(programme.lower, x - reach), np.minimum(programme.upper, x + reach)
    return replace(programme, lower=np.minimum(lower, x), upper=np.maximum(upper, x))


def certified(reduced: Reduced, outcome: Solved, multipliers: Array | None = None) -> Solved:
    """The outcome for a convex model, settled if its linearisation at the point bears it out."""
    point = outcome.point
    if point is None or outcome.settled or reduced.graph.jumps(reduced.structure):
        return outcome
    x = point[reduced.columns]
    sizes = np.maximum(np.abs(x), reduced.model.scaling.columns[reduced.columns])
    reach = np.inf if reduced.linear else REACH
    if not (programme := around(reduced, point, reach * sizes)).is_finite:
        return outcome
    if outcome.status == "infeasible":
        row_tolerances = reduced.row_tolerances(reduced.at(point))[reduced.rows]
        return replace(
            outcome, settled=programme.refutes(programme.least_violation(), row_tolerances)
        )
    if multipliers is not None:
        outcome = reduced.bounded(outcome, programme.gap(x, multipliers))
    if outcome.settled or not len(x):
        return outcome
    return reduced.bounded(outcome, programme.gap(x, programme.eased_to(x).solve().multipliers))
