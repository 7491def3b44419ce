"""Successive linear programming: a local solver that needs only first derivatives.

It is the penalty method of Zhang, Kim and Lasdon (1985), Management Science 31. It is quick where
the solution is a vertex, as in most models whose only nonlinear terms are products, and a few of
its steps are enough to follow a change of bounds.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.runtime.deadline import check_time, seconds_left
from reboil.core.runtime.highs_threads import one_highs_thread

# Devex pricing, as the weights of steepest edge would be computed afresh for each matrix.
_OPTIONS = {"output_flag": False, "simplex_dual_edge_weight_strategy": 1}
# A slope counts as at most this, so that an infinite one leaves the LP solvable.
_STEEPEST = 1e6
# A step limit of 1 lets a variable move by this many times its size, or across its whole range.
_WIDEST = 4.0
# A step that gains less than this share of what the LP promised halves the step limits.
_POOR = 0.25
# Relative to the merit. Below it, the trust region is judged to hold no further gain.
_NO_GAIN = 1e-5


class Iterate(NamedTuple):
    """Where the steps have ended. The linear rows hold there.

    Attributes:
        point: The values of the variables.
        objective: The objective.
        violations: By how much each nonlinear row is missed, and 0 for a linear one.
        merit: The objective plus the penalties.
        stationary: Whether the last linear programme saw nothing more to gain.
    """

    point: Array
    objective: float
    violations: Array
    merit: float
    stationary: bool = False


class SuccessiveLp:
    """Minimises an objective plus penalties on the nonlinear rows, within bounds and linear rows.

    Each row means `residual == 0` or `residual <= 0`, and all should be scaled to about the size 1.
    Each linear programme starts from the basis of the one before, also in a later solve.

    Args:
        linearise: From a point, the values of the rows and last the objective, and their Jacobian
            as a SciPy sparse array.
        equality: The rows that are equations.
        nonlinear_rows: The rows that may be missed, at a price.
        nonlinear_columns: The variables whose steps are limited.
        tolerance: By how much a linear programme's solution may miss a row or a bound.

    Attributes:
        programmes: The linear programmes that were solved so far.
        pivots: Their simplex iterations.
    """

    def __init__(
        self,
        linearise: Callable[[Array], tuple[Array, Any]],
        equality: Mask,
        nonlinear_rows: Mask,
        nonlinear_columns: Mask,
        tolerance: float = 1e-7,
    ) -> None:
        import highspy

        self._linearise, self._equality = linearise, equality
        self._elastic, self._limited = nonlinear_rows, nonlinear_columns
        above, below = np.flatnonzero(nonlinear_rows), np.flatnonzero(nonlinear_rows & equality)
        self._slack_rows = np.r_[above, below]
        self._slack_signs = np.repeat([-1.0, 1.0], [len(above), len(below)])
        self._highs = highspy.Highs()
        for name, value in {**_OPTIONS, "primal_feasibility_tolerance": tolerance}.items():
            self._highs.setOptionValue(name, value)
        self._basis: Any = None
        self.programmes = self.pivots = 0

    def solve(
        self,
        start: Array,
        lower: Array,
        upper: Array,
        penalty: Array | float,
        steps: int,
        reach: float = 1.0,
        accuracy: float = _NO_GAIN,
    ) -> Iterate | None:
        """Take steps from a start. None if no point was found that keeps the linear rows.

        Args:
            start: Any point. It need not keep the bounds or the rows.
            lower: The lower bounds.
            upper: The upper bounds.
            penalty: The price of missing a row by 1, for all rows or for each.
            steps: The most linear programmes to solve.
            reach: The first limit on a step, as a share of a variable's range or of four times its
                size, whichever is less.
            accuracy: The gain, as a share of the merit, below which the steps end.
        """
        penalties = penalty * np.ones(len(self._equality))
        point = np.clip(start, lower, upper)
        widths = np.minimum(upper - lower, _WIDEST * np.maximum(np.abs(point), 1.0))
        limits, last_step = np.where(self._limited, reach * widths, np.inf), np.zeros(len(point))
        at, best = self._linearise(point), None
        for _ in range(steps):
            region = np.maximum(lower, point - limits), np.minimum(upper, point + limits)
            found = self._step(point, at, *region, penalties)
            if found is None and best is None and self._limited.any():
                found = self._step(point, at, lower, upper, penalties)
            if found is None:
                break
            trial, promised = found
            if best is not None and best.merit - promised <= accuracy * abs(best.merit) < math.inf:
                return best._replace(stationary=True)
            step, trial_at = trial - point, self._linearise(trial)
            reached = self._measured(trial, trial_at[0], penalties)
            if best is not None and not reached.merit < best.merit:
                longest = (np.abs(step) / np.where(widths > 0, widths, 1))[self._limited]
                shorter = np.minimum(limits, longest.max(initial=0) * widths) / 3
                limits = np.where(self._limited, shorter, np.inf)
                continue
            if best is not None and best.merit - reached.merit < _POOR * (best.merit - promised):
                limits = limits / 2
            else:
                limits = np.where(np.abs(step) > 0.99 * limits, 2 * limits, limits)
            # A variable that turns back is oscillating about a solution that is no vertex.
            limits = np.where(step * last_step < 0, limits / 4, limits)
            if not math.isfinite(reached.merit):  # The model has no value there.
                limits = limits / 4
                continue
            point, at, best, last_step = trial, trial_at, reached, step
        return best

    def _measured(self, point: Array, values: Array, penalties: Array) -> Iterate:
        residuals = np.where(self._equality, np.abs(values[:-1]), values[:-1].clip(0))
        violations = np.where(self._elastic, residuals, 0.0)
        merit = float(values[-1] + penalties @ violations)
        return Iterate(point, float(values[-1]), violations, merit)

    def _step(
        self, point: Array, at: tuple[Array, Any], lower: Array, upper: Array, penalties: Array
    ) -> tuple[Array, float] | None:
        """The solution of the linearised problem within these bounds, and its merit."""
        import highspy

        check_time("solving a linear programme")
        values, jacobian = at[0], at[1].tocsc(copy=True)
        jacobian.data = np.nan_to_num(jacobian.data).clip(-_STEEPEST, _STEEPEST)
        constants = np.where(np.isfinite(values), values, 0.0) - jacobian @ point
        count, slacks, highs = len(self._equality), len(self._slack_rows), self._highs
        in_rows = jacobian.indices < count
        starts = np.r_[0, np.cumsum(in_rows)][jacobian.indptr]
        costs = jacobian.T @ (np.arange(count + 1) == count)
        highs.passModel(
            *(len(point) + slacks, count, starts[-1] + slacks, 1, 1, constants[-1]),  # By columns.
            np.r_[costs, penalties[self._slack_rows]],
            *(np.r_[lower, np.zeros(slacks)], np.r_[upper, np.full(slacks, np.inf)]),
            *(np.where(self._equality, -constants[:-1], -np.inf), -constants[:-1]),
            np.r_[starts, starts[-1] + 1 + np.arange(slacks)].astype(np.int32),
            np.r_[jacobian.indices[in_rows], self._slack_rows].astype(np.int32),
            np.r_[jacobian.data[in_rows], self._slack_signs],
            np.zeros(len(point) + slacks, dtype=np.int32),
        )
        if self._basis is not None:
            highs.setBasis(self._basis)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left())
        highs.setOptionValue("simplex_iteration_limit", 10 * (len(point) + count) + 1000)
        with one_highs_thread():
            highs.run()
        self.programmes += 1
        self.pivots += max(highs.getInfo().simplex_iteration_count, 0)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        self._basis = highs.getBasis()
        solution = np.clip(highs.getSolution().col_value[: len(point)], lower, upper)
        return solution, highs.getObjectiveValue()
