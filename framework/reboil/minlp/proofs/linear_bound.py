"""Bounds a box by a linear programme, without believing the solver of that programme.

HiGHS only suggests multipliers. The bound follows from them by weak duality, with the rounding
errors counted against it (Neumaier and Shcherbina, 2004).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Mask
from reboil.core.tolerances import ONE_STEP_ROUNDING, SUM_ROUNDING
from reboil.minlp.graph.big_m import capped, largest_values, tight_ends, without_indicators
from reboil.minlp.graph.intervals import product
from reboil.minlp.proofs.boxes import BoxModel
from reboil.minlp.proofs.envelopes import envelopes
from reboil.minlp.solve.highs import LinearProgramme
from reboil.modelling.graph.graph import Sums

# A reduced cost that is this small beside its parts is taken for zero, if its variable has no
# useful bound. The proof then rests on floating point.
_CANCELLED = 1e-9
# Tangents are added again while a round closes this share of the distance to the cutoff.
_ROUNDS, _WORTHWHILE = 4, 0.2


class LinearBound(NamedTuple):
    """What the linear programme shows of a box.

    Attributes:
        bound: The objective is nowhere in the box below this.
        point: The programme's solution, as a value for each of the graph's columns, if it has one.
        low: The lower bounds of the columns at which the cutoff can still be beaten.
        high: Their upper bounds.
    """

    bound: float
    point: Array | None
    low: Array
    high: Array


class LinearBounder:
    """The linear relaxations of a model's boxes.

    Attributes:
        solves: How many programmes were solved, and `entries` how large they were in all.
        rigorous: Whether every bound so far has allowed for all rounding errors.
    """

    def __init__(self, model: BoxModel) -> None:
        self._model, graph = model, model.graph
        self._costs = graph.rows.matrix[[-1]].toarray()[0]
        self._constraints = np.arange(len(graph.names)) < len(graph.names) - 1
        self._plain = None
        if (graph.guards < 0).all():
            self._plain = graph.selected(
                np.flatnonzero(self._constraints), np.ones(len(graph.names) - 1)
            )
        identity = sparse.eye_array(graph.width, format="csr")
        sums = [(x.sums, x.columns) for x in graph.layers if x.sums is not None]
        parts = [identity[:0], *(own.matrix - identity[columns] for own, columns in sums)]
        self._definitions = sparse.vstack(parts, format="coo")
        self._defined = np.concatenate([np.zeros(0), *(own.constants for own, _ in sums)])
        self.solves = self.entries = 0
        self.rigorous = True

    def bound(self, low: Array, high: Array, cutoff: float) -> LinearBound:
        """The bound of one box, given the ranges of all columns."""
        found, points = LinearBound(-math.inf, None, low, high), list[Array]()
        for _ in range(_ROUNDS):
            before, found = found, self._solve(low, high, points, cutoff)
            if found.bound < before.bound:
                return before
            gain = found.bound - before.bound
            if (
                found.point is None
                or found.bound >= cutoff
                or gain <= _WORTHWHILE * (cutoff - before.bound) < math.inf
            ):
                break
            points.append(found.point)
            if not self._is_cut_off(low, high, found.point):
                break
        return found

    def _is_cut_off(self, low: Array, high: Array, point: Array) -> bool:
        cuts = envelopes(self._model.graph, low, high, [point])
        terms = cuts.weights * point[cuts.columns]
        return bool((terms.sum(axis=0) + cuts.constants > 1e-7 * np.abs(terms).sum(axis=0)).any())

    def _solve(self, low: Array, high: Array, points: list[Array], cutoff: float) -> LinearBound:
        nothing = LinearBound(-math.inf, None, low, high)
        with np.errstate(all="ignore"):
            programme, errors, slack, free = self._programme(low, high, points)
            if not free.any() or not programme.is_finite:
                return nothing
            self.solves, self.entries = self.solves + 1, self.entries + programme.rows.matrix.nnz
            answer = programme.solve()
            if answer.status != "Optimal":
                return (
                    nothing._replace(bound=math.inf)
                    if self._refutes(programme, errors + slack)
                    else nothing
                )
            assert answer.x is not None
            fixed = self._costs[~free] * low[~free]
            constant = fixed.sum() - SUM_ROUNDING * np.abs(fixed).sum()
            bound, reduced = self._dual_bound(
                programme, answer.multipliers, errors, cutoff - constant
            )
            point, low, high = low.copy(), low.copy(), high.copy()
            point[free] = answer.x
            if (room := cutoff - constant - bound) > 0:
                reach = (1 + _CANCELLED) * room / reduced
                lower, upper = programme.lower, programme.upper
                high[free] = np.where(
                    reduced > 0, np.fmin(upper, np.nextafter(lower + reach, np.inf)), upper
                )
                low[free] = np.where(
                    reduced < 0, np.fmax(lower, np.nextafter(upper + reach, -np.inf)), lower
                )
        return LinearBound(float(bound + constant), point, low, high)

    def _programme(
        self, low: Array, high: Array, points: list[Array]
    ) -> tuple[LinearProgramme, Array, Array, Mask]:
        """The programme in the free columns, and each row's rounding error and tolerated miss."""
        model = self._model
        own = self._plain or without_indicators(model.graph, self._constraints, low, high)
        cuts, sums = envelopes(model.graph, low, high, points), self._definitions
        first, second = len(own.names), len(own.names) + len(self._defined)
        in_cuts = np.tile(second + np.arange(len(cuts.constants)), 3)
        rows = np.r_[own.rows.entries[0], first + sums.row, in_cuts]
        columns = np.r_[own.rows.entries[1], sums.col, cuts.columns.ravel()]
        weights = np.r_[own.rows.entries[2], sums.data, cuts.weights.ravel()]
        constants = np.r_[own.rows.constants, self._defined, cuts.constants]
        count, free = len(constants), low < high
        equalities = np.r_[own.equalities, np.arange(first, count) < second]

        terms = np.where(free[columns], 0.0, weights * low[columns])
        errors = ONE_STEP_ROUNDING * (np.abs(constants) + np.bincount(rows, np.abs(terms), count))
        kept = free[columns] & (weights != 0)
        cells = weights[kept], (rows[kept], (np.cumsum(free) - 1)[columns[kept]])
        matrix = sparse.csr_array(cells, (count, int(free.sum())))
        whole = Sums(matrix, constants + np.bincount(rows, terms, count))
        lower, upper = low[free], high[free]
        most = largest_values(whole, lower, upper)
        owners, places, numbers = whole.entries
        integers = (
            model.integral[free][places] & ~equalities[owners] & (np.abs(numbers) > most[owners])
        )
        if integers.any():
            errors += ONE_STEP_ROUNDING * whole.total(
                np.where(integers, np.abs(numbers * tight_ends(whole, lower, upper)), 0)
            )
            whole = capped(whole, integers, lower, upper, most)
        live = np.flatnonzero(
            (equalities | (most > 0)) & (np.diff(matrix.indptr) > 0) & np.isfinite(whole.constants)
        )
        sizes = np.clip(model.sizes, np.maximum(low, -high), np.maximum(-low, high))[free]
        programme = LinearProgramme(
            self._costs[free],
            Sums(whole.matrix[live], whole.constants[live]),
            equalities[live],
            *(lower, upper, np.clip(sizes, 1e-150, 1e150)),
        )
        slack = np.r_[ONE_STEP_ROUNDING * own.constant_sizes, np.zeros(count - first)]
        return programme, errors[live], slack[live], free

    def _refutes(self, programme: LinearProgramme, errors: Array) -> bool:
        """Whether some multipliers show that no point meets the rows within the tolerance."""
        self.solves += 1
        if not len(errors) or (nearest := programme.least_violation()).x is None:
            return False
        tolerated = self._model.shares.max(initial=0) * (
            abs(programme.rows.matrix) @ np.abs(nearest.x)
        )
        without_costs = replace(programme, costs=0 * programme.costs)
        least = float(np.finfo(float).tiny)
        return (
            self._dual_bound(without_costs, nearest.multipliers, errors + tolerated, least)[0]
            >= least
        )

    def _dual_bound(
        self, programme: LinearProgramme, multipliers: Array, errors: Array, cutoff: float
    ) -> tuple[float, Array]:
        """The bound that any multipliers give, and the certain part of each reduced cost."""
        rows, columns, coefficients = programme.rows.entries
        multipliers = np.where(programme.equalities, multipliers, multipliers.clip(0))
        parts, count = coefficients * multipliers[rows], len(programme.costs)
        reduced = programme.costs + np.bincount(columns, parts, count)
        sizes = np.abs(programme.costs) + np.bincount(columns, np.abs(parts), count)
        error = np.finfo(float).eps * (2 + np.bincount(columns, parts != 0, count)) * sizes
        terms = product(reduced - error, reduced + error, programme.lower, programme.upper)[0]
        rest = np.r_[multipliers * programme.rows.constants, -np.abs(multipliers) * errors]
        bound = _least_sum(np.r_[terms, rest])
        if bound < cutoff and (cancelled := np.abs(reduced) <= _CANCELLED * sizes).any():
            vast = np.fmax(-programme.lower, programme.upper) > programme.sizes / _CANCELLED**0.5
            if (
                hoped := _least_sum(np.r_[np.where(cancelled & vast, 0.0, terms), rest])
            ) >= cutoff or (hoped > bound == -math.inf):
                bound, self.rigorous = hoped, False
                reduced = np.where(cancelled, 0.0, reduced)
        return bound, np.sign(reduced) * (np.abs(reduced) - error).clip(0)


def _least_sum(terms: Array) -> float:
    return float(np.fmax(terms.sum() - SUM_ROUNDING * np.abs(terms).sum(), -np.inf))
