"""Linear programmes: solved by HiGHS once they are scaled, and checked by their multipliers."""

import math
import threading
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Mask
from reboil.core.runtime.deadline import check_time, seconds_left
from reboil.core.runtime.highs_threads import one_highs_thread
from reboil.minlp.tolerances import CANCELLED
from reboil.modelling.graph.graph import Sums

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-9,
    "mip_abs_gap": 0.0,
}
# Presolving does not pay for a programme with fewer entries than this.
_SMALL = 2000
# HiGHS times an LP from its own first run and a MILP afresh, so one that has run this long is
# replaced. Its time limit is then right either way.
_OLD_SECONDS = 0.05
_threads = threading.local()


class Answer(NamedTuple):
    """What HiGHS gives, in the programme's own units.

    Attributes:
        status: HiGHS's word, such as "Optimal" or "Infeasible".
        x: The point, if there is one.
        multipliers: One for each row. Those of inequalities are not negative.
        bound: HiGHS's own bound on the costs, if there are integers.
    """

    status: str
    x: Array | None
    multipliers: Array
    bound: float = -math.inf


@dataclass(frozen=True)
class LinearProgramme:
    """Minimise `costs @ x` between bounds, with rows that are zero, or at most zero.

    Attributes:
        costs: The cost of each variable.
        rows: The residuals.
        equalities: Which rows are equations.
        lower: The lower bounds.
        upper: The upper bounds.
        sizes: The typical size of each variable, which must be 1 for an integer.
    """

    costs: Array
    rows: Sums
    equalities: Mask
    lower: Array
    upper: Array
    sizes: Array

    @property
    def is_finite(self) -> bool:
        """Whether no coefficient is NaN or infinite."""
        parts = (self.costs, self.rows.matrix.data, self.rows.constants)
        return all(np.isfinite(part).all() for part in parts)

    def solve(self, whole: Mask | None = None, nodes: int = 0) -> Answer:
        """The optimum, with the `whole` variables as integers, within this many nodes."""
        check_time("solving a linear programme")
        rows, columns, coefficients = self.rows.entries
        sizes, row_sizes = _power_of_two(self.sizes), _power_of_two(self._row_sizes())
        costs = self.costs * sizes
        unit = float(_power_of_two(_middle(np.abs(costs[costs != 0]))))
        limits = -self.rows.constants / row_sizes
        has_integers = whole is not None and bool(whole.any())
        highs = _highs()
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left())
        highs.setOptionValue("mip_max_nodes", nodes)
        highs.setOptionValue("presolve", "choose" if has_integers or len(rows) > _SMALL else "off")
        highs.passModel(
            *(len(costs), len(limits), len(rows), 2, 1, 0.0),  # By rows, and minimised.
            *(costs / unit, self.lower / sizes, self.upper / sizes),
            *(np.where(self.equalities, limits, -np.inf), limits),
            *(self.rows.matrix.indptr.astype(np.int32), columns.astype(np.int32)),
            coefficients * sizes[columns] / row_sizes[rows],
            np.zeros(len(costs), dtype=np.int32) if whole is None else whole.astype(np.int32),
        )
        with one_highs_thread():
            highs.run()
        status, solution = highs.modelStatusToString(highs.getModelStatus()), highs.getSolution()
        multipliers = np.zeros(len(limits))
        if solution.dual_valid:
            multipliers = -np.array(solution.row_dual) * unit / row_sizes
        found = highs.getInfoValue("primal_solution_status")[1] == 2 or status == "Optimal"
        x = np.clip(solution.col_value * sizes, self.lower, self.upper) if found else None
        bound = highs.getInfoValue("mip_dual_bound")[1] * unit if has_integers else -math.inf
        return Answer(status, x, multipliers, bound)

    def least_violation(self) -> Answer:
        """The point that violates the rows the least, each for its size."""
        sizes, count = self._row_sizes(), len(self.costs)
        rows, columns, coefficients = self.rows.entries
        eased = np.r_[np.arange(len(sizes)), np.flatnonzero(self.equalities)]
        signs = np.where(np.arange(len(eased)) < len(sizes), -1.0, 1.0)
        cells = np.r_[rows, eased], np.r_[columns, count + np.arange(len(eased))]
        matrix = sparse.csr_array(
            (np.r_[coefficients, signs], cells), (len(sizes), count + len(eased))
        )
        answer = LinearProgramme(
            np.r_[np.zeros(count), 1 / sizes[eased]],
            Sums(matrix, self.rows.constants),
            self.equalities,
            np.r_[self.lower, np.zeros(len(eased))],
            np.r_[self.upper, np.full(len(eased), np.inf)],
            np.r_[self.sizes, sizes[eased]],
        ).solve()
        return answer._replace(x=None if answer.x is None else answer.x[:count])

    def eased_to(self, x: Array) -> "LinearProgramme":
        """The same, with each row moved just so far that `x` meets it."""
        residuals = self.rows.matrix @ x + self.rows.constants
        excess = np.where(self.equalities, residuals, residuals.clip(0))
        return replace(self, rows=Sums(self.rows.matrix, self.rows.constants - excess))

    def gap(self, x: Array, multipliers: Array) -> float:
        """How far the costs at `x` can lie above their least, by weak duality.

        This holds for any multipliers, so that it relies on no solver.
        """
        rows, columns, coefficients = self.rows.entries
        multipliers = np.where(self.equalities, multipliers, multipliers.clip(0))
        parts = coefficients * multipliers[rows]
        reduced = self.costs + np.bincount(columns, parts, len(x))
        noise = np.abs(self.costs) + np.bincount(columns, np.abs(parts), len(x))
        moves = np.abs(reduced) > CANCELLED * noise
        room = np.where(reduced > 0, x - self.lower, self.upper - x)
        slack = -multipliers @ (self.rows.matrix @ x + self.rows.constants)
        gap = float(slack + np.abs(reduced[moves]) @ room[moves])
        return gap if math.isfinite(gap) and np.isfinite(reduced).all() else math.inf

    def refutes(self, answer: Answer, row_tolerances: Array) -> bool:
        """Whether the multipliers prove that no point meets the rows within these tolerances."""
        if answer.x is None:
            return False
        least = -replace(self, costs=0 * self.costs).gap(answer.x, answer.multipliers)
        # Half, so that a row that the point itself only just fails is still proved to fail.
        return bool(least > 0.5 * np.abs(answer.multipliers) @ row_tolerances)

    def _row_sizes(self) -> Array:
        """Between the smallest and the largest term, so that a big M hides nothing."""
        _, columns, coefficients = self.rows.entries
        terms = np.abs(coefficients) * self.sizes[columns]
        with np.errstate(all="ignore"):
            largest = self.rows.largest(terms)
            middle = np.sqrt(largest) / np.sqrt(self.rows.largest(1 / terms))
        empty = np.where(self.rows.constants != 0, np.abs(self.rows.constants), 1.0)
        return np.where(largest > 0, np.fmax(middle, 1e-6 * largest), empty)


def _power_of_two(sizes: Any) -> Any:
    """The nearest, by which a number is divided without a rounding error."""
    return np.exp2(np.round(np.log2(sizes)))


def _middle(sizes: Array) -> float:
    return float(max(np.sqrt(sizes.min() * sizes.max()), 1e-6 * sizes.max())) if len(sizes) else 1.0


def _highs() -> Any:
    """One HiGHS for each thread, since making one takes as long as a small solve."""
    if not hasattr(_threads, "highs") or _threads.highs.getRunTime() > _OLD_SECONDS:
        _threads.highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            _threads.highs.setOptionValue(name, value)
    return _threads.highs
