"""What is left of a model for a solver after the presolve, and the test of a point in it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.runtime.deadline import check_time
from reboil.core.tolerances import ONE_STEP_ROUNDING
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.derivatives import Linearisation
from reboil.minlp.records import Kind, Restriction, Solved, violation_weights, worst_violation
from reboil.minlp.solve.highs import LinearProgramme
from reboil.minlp.solve.presolve import LinearRows
from reboil.modelling.graph.graph import Structure, Sums


class Reduced:
    """The `rows` and `columns` of a restriction that a solver must still deal with.

    Args:
        model: The compiled model.
        asked: The rows and bounds to solve for.
        presolve: Whether to fix variables and drop rows where that changes no solution.

    Attributes:
        lower: The lower bound of every variable after the presolve.
        upper: The upper bound of every variable after the presolve.
        conflicts: How far each row is violated at best, if the presolve shows that some must be.
    """

    def __init__(self, model: CompiledGraph, asked: Restriction, presolve: bool = True) -> None:
        self.model, self.asked, self.graph = model, asked, model.graph
        self.lower, self.upper = asked.lower, asked.upper
        self.conflicts = np.zeros(len(asked.active))
        # Integers that are fixed are exact, so that a big M widens no tolerance.
        self._inexact = model.inexact.copy()
        self._inexact[: self.graph.size] |= asked.lower < asked.upper
        tolerance = model.settings.feasibility_tolerance
        while True:
            check_time("presolving")
            free = self.lower < self.upper
            self.structure: Structure = self.graph.structure(self.lower, free, asked.active)
            self.gates = model.derivatives.gates(self.structure)
            if not presolve:
                break
            origin = self.at(np.where(free, 0.0, self.lower))
            linear = self._linear_rows(origin, free)
            tightened = linear.tighten(
                self.lower, self.upper, self.row_tolerances(origin), tolerance
            )
            self.lower, self.upper, self.conflicts = tightened
            fixed = free & (self.lower == self.upper)
            if self.conflicts.any() or not (fixed & model.in_terms).any():
                break
        live = asked.active & (self.structure.row_degrees > 0)
        if presolve:
            if (self.structure.row_degrees[live] > 1).any():
                self._release_starts()
            live &= ~linear.implied(self.lower, self.upper)
        #: Whether the rows and the objective are linear in what is left.
        self.linear = bool((self.structure.row_degrees[live] < 2).all())
        derivatives, free = (
            model.derivatives,
            (self.lower < self.upper) & self.structure.needed[: len(free)],
        )
        self.rows: Indices = np.flatnonzero(live[:-1])
        self.entries: Mask = live[derivatives.entry_rows] & free[derivatives.entry_columns]
        self.columns: Indices = np.unique(derivatives.entry_columns[self.entries])
        self.equalities: Mask = self.graph.equalities[self.rows]
        self.freedom = len(self.columns) - int(self.equalities.sum())

    def _linear_rows(self, at: Linearisation, free: Mask) -> LinearRows:
        derivatives = self.model.derivatives
        included = self.asked.active & (self.structure.row_degrees < 2) & np.isfinite(at.values)
        entries = free[derivatives.entry_columns] & (at.entries != 0)
        included[derivatives.entry_rows[entries & ~np.isfinite(at.entries)]] = included[-1] = False
        entries &= included[derivatives.entry_rows]
        return LinearRows(
            *(
                derivatives.entry_rows[entries],
                derivatives.entry_columns[entries],
                at.entries[entries],
            ),
            np.where(included, at.values, 0.0),
            np.fmax(derivatives.largest_terms(at, self._inexact)[0], self.graph.constant_sizes),
            included,
            self.graph.equalities,
        )

    def _release_starts(self) -> None:
        """A limit that the start violates stays a row. As a bound, it would spoil the start."""
        asked, free = self.asked, self.lower < self.upper
        if not asked.warm:
            self.lower = np.where(free & (asked.start < self.lower), asked.lower, self.lower)
            self.upper = np.where(free & (asked.start > self.upper), asked.upper, self.upper)

    def base_point(self) -> Array:
        """The start within the bounds, with 0 where there is none."""
        return np.clip(np.nan_to_num(self.asked.start), self.lower, self.upper)

    def filled(self, point: Array, values: Array) -> Array:
        """A copy of the point with these values in the columns."""
        point = point.copy()
        point[self.columns] = values
        return point

    def at(self, point: Array) -> Linearisation:
        """All rows and their Jacobian at a point."""
        return self.model.derivatives.at(point, self.gates)

    def matrix(self, entries: Array, rows: Indices) -> sparse.csr_array:
        """The Jacobian of these rows in the columns, from the entries of a linearisation."""
        derivatives, positions = self.model.derivatives, np.full(len(self.asked.active), -1)
        positions[rows] = np.arange(len(rows))
        kept = self.entries & (positions[derivatives.entry_rows] >= 0) & (entries != 0)
        own = np.flatnonzero(kept)
        own = own[np.argsort(derivatives.entry_rows[own], kind="stable")]
        starts = np.searchsorted(positions[derivatives.entry_rows[own]], np.arange(len(rows) + 1))
        columns = np.searchsorted(self.columns, derivatives.entry_columns[own])
        return sparse.csr_array((entries[own], columns, starts), (len(rows), len(self.columns)))

    def programme(self, point: Array, rows: Indices | None = None) -> LinearProgramme:
        """The linearisation at a point of these rows, or else of all, and of the objective."""
        derivatives, at, columns = self.model.derivatives, self.at(point), self.columns
        rows = self.rows if rows is None else rows
        matrix, costs = self.matrix(at.entries, rows), np.zeros(len(point))
        in_objective = self.entries & (derivatives.entry_rows == len(at.values) - 1)
        costs[derivatives.entry_columns[in_objective]] = at.entries[in_objective]
        return LinearProgramme(
            costs[columns],
            Sums(matrix, at.values[rows] - matrix @ point[columns]),
            self.graph.equalities[rows],
            *(self.lower[columns], self.upper[columns], self.model.scaling.variables[columns]),
        )

    def row_tolerances(self, at: Linearisation, floored: bool = True) -> Array:
        """By how much each row may be violated at this point."""
        terms, inexact = self.model.derivatives.largest_terms(at, self._inexact)
        rounding = ONE_STEP_ROUNDING * np.fmax(terms, self.graph.constant_sizes)
        tolerance = self.model.settings.feasibility_tolerance
        sizes = np.maximum(inexact, self.model.scaling.floors) if floored else inexact
        return np.asarray(tolerance * sizes + rounding)

    def objective_size(self, at: Linearisation) -> float:
        """What a duality gap at this point is measured against."""
        terms = self.model.derivatives.largest_terms(at, self._inexact)[0]
        return float(max(terms[-1], self.model.scaling.floors[-1]))

    def violations(self, at: Linearisation, leniency: float = 1.0, floored: bool = True) -> Array:
        """How far each active row is violated, or 0 where it is within its allowance."""
        excess = np.where(self.graph.equalities, np.abs(at.values), at.values)
        met = ~self.asked.active | (excess <= leniency * self.row_tolerances(at, floored))
        met[-1] = True
        return np.where(met, 0.0, excess)

    def judged(
        self, point: Array, kind: Kind, at: Linearisation | None = None, leniency: float = 1.0
    ) -> Solved:
        """The outcome at a point. Solvers claim success where they fail, so each is measured."""
        at = self.at(point) if at is None else at
        violations = self.violations(at, leniency)
        objective = self.model.sign * float(at.values[-1]) + 0.0 if self.asked.active[-1] else 0.0
        if not np.isfinite(violations).all():
            name = self.graph.names[np.flatnonzero(~np.isfinite(violations))[0]]
            return Solved("failed", kind, reason=f"{name} is NaN or infinite")
        if violations.any():
            meaningful = np.isfinite(objective) and not violations[self.graph.equalities].any()
            outcome = self.infeasible(kind, violations)
            return replace(outcome, objective=objective if meaningful else None, point=point)
        if not np.isfinite(objective):
            return Solved("failed", kind, reason="the objective is NaN or infinite")
        return Solved("feasible", kind, objective, point=point, freedom=max(self.freedom, 0))

    def infeasible(self, kind: Kind, violations: Array, proved: bool = False) -> Solved:
        """The outcome with these violations of the rows."""
        sizes = self.model.scaling.rows
        reason = worst_violation(self.graph.names, violations, sizes)
        total = float(violations @ violation_weights(sizes))
        return Solved("infeasible", kind, None, total, reason, settled=proved)

    def bounded(self, outcome: Solved, gap: float) -> Solved:
        """A feasible outcome with the bound that a duality gap gives, if the gap is small."""
        assert outcome.point is not None and outcome.objective is not None  # noqa: PT018
        size = self.objective_size(self.at(outcome.point))
        if not gap <= self.model.settings.optimality_tolerance * size:
            return outcome
        bound = outcome.objective - self.model.sign * max(gap, 0.0)
        return replace(outcome, bound=bound, settled=True)
