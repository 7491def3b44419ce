"""Solves a reduced model that is not linear, from one start, by Newton's method or by Ipopt."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.minlp.records import Kind, Solved
from reboil.minlp.solve.cleaning import projected
from reboil.minlp.solve.lp import UNBOUNDED, around, certified
from reboil.minlp.solve.nlp_solvers import Ending, NlpSolverCache
from reboil.minlp.solve.reduced import Reduced
from reboil.modelling.graph.graph import largest_by
from reboil.modelling.nlpsol import CONVERGED, bundled_options

# Exact bounds keep roots and logarithms defined.
SCALED = {
    "max_iter": 500,
    "bound_relax_factor": 0.0,
    "constr_viol_tol": 1e-8,
    "mumps_mem_percent": 50,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "min_refinement_steps": 0,
}
#: Ipopt would push a start away from its bounds, and perhaps into another valley.
CLOSE = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8, "max_iter": 200}
PLAIN = {"honor_original_bounds": "yes"}
#: For bounds with no interior, and for matrices that need careful pivots.
LENIENT = {**PLAIN, "max_iter": 500, "mumps_pivtol": 1e-2}
# The size of the scaled objective's steepest slope.
_SLOPE = 10.0
_REFINEMENTS = 2
# With more variables than this, a further solve is spared where a cheaper step will do.
_LARGE = 500
# A point within this many tolerances is worth refining, and one within this many is salvaged.
_NEARLY, _BARELY = 1e4, 50.0


class NonlinearSolve:
    """The attempts on one reduced model.

    Args:
        reduced: The model.
        pattern: The solvers for its rows and columns.
        convex: Whether the user declares it convex, so that its outcomes can be proved.
        presolved: For a model that was not presolved, the same one that was.
    """

    def __init__(
        self,
        reduced: Reduced,
        pattern: NlpSolverCache,
        convex: bool,
        presolved: Reduced | None = None,
    ) -> None:
        self.reduced, self.pattern, self._convex = reduced, pattern, convex
        self._presolved = presolved
        #: Whether Ipopt has said so of any attempt, whatever our own measure made of it.
        self.converged = False
        self.sizes: Array = reduced.model.scaling.columns[reduced.columns]

    def square(self, point: Array, bounds: tuple[Array, Array]) -> Solved | None:
        """Solve the equations alone, and see what that does to the inequalities."""
        reduced = self.reduced
        row_sizes = self.row_sizes(point, self.sizes)
        found = self.pattern.by_newton(reduced, point, self.sizes, row_sizes, bounds)
        if found is None or reduced.violations(reduced.at(found))[reduced.graph.equalities].any():
            return None
        if not self.pattern.determines(reduced, found, self.sizes):
            return None
        return self._proved(reduced.judged(found, "square"))

    def scaled(self, point: Array, options: Mapping[str, Any]) -> Solved:
        """Ipopt's outcome in the typical sizes."""
        return self.attempt(point, self.sizes, self.row_sizes(point, self.sizes), options)

    def attempt(
        self, point: Array, sizes: Array, row_sizes: Array, options: Mapping[str, Any]
    ) -> Solved:
        """Ipopt's outcome in these sizes, refined in those of its solution if it is inaccurate."""
        reduced = self.reduced
        ending = self._ipopt(point, sizes, row_sizes, options)
        outcome, accurate = self._judged(ending)
        for _ in range(_REFINEMENTS):
            at = reduced.at(ending.point)
            if accurate or ending.status == "Diverging_Iterates":
                break
            if ending.status not in CONVERGED and reduced.violations(at, _NEARLY).any():
                break
            sizes = np.maximum(
                np.abs(ending.point[reduced.columns]), 1e-4 * np.minimum(sizes, self.sizes)
            )
            row_sizes = reduced.row_tolerances(at) / reduced.model.settings.feasibility_tolerance
            row_sizes[-1] = reduced.objective_size(at)
            ending = self._ipopt(ending.point, sizes, row_sizes, SCALED | CLOSE)
            refined, accurate = self._judged(ending)
            outcome = self._better(outcome, refined, accurate)
            if ending.status not in CONVERGED:
                break
        return outcome

    def row_sizes(self, point: Array, sizes: Array) -> Array:
        """The most that each row changes with one variable, within reason of its typical size."""
        reduced, derivatives = self.reduced, self.reduced.model.derivatives
        columns = reduced.filled(np.zeros(len(point)), sizes)[
            derivatives.entry_columns[reduced.entries]
        ]
        changes = np.abs(reduced.at(point).entries[reduced.entries]) * columns
        typical = reduced.model.scaling.rows
        largest = largest_by(derivatives.entry_rows[reduced.entries], changes, len(typical))
        within = np.clip(largest, 1e-3 * typical, 1e6 * typical)
        found = np.where(reduced.structure.row_degrees < 2, largest, within)
        found = np.where((largest > 0) & (largest < np.inf), found, typical)
        found[-1] /= _SLOPE
        return found

    def _ipopt(
        self, point: Array, sizes: Array, row_sizes: Array, options: Mapping[str, Any]
    ) -> Ending:
        settings = self.reduced.model.settings
        chosen = {"tol": settings.optimality_tolerance / 100, **options}
        chosen |= bundled_options(settings.ipopt)
        ending = self.pattern.by_ipopt(self.reduced, point, sizes, row_sizes, chosen)
        self.converged |= ending.status in CONVERGED
        if (known := self._presolved) is None or ending.status not in CONVERGED:
            return ending
        # Ipopt leaves noise such as 1e-35 in a flow that must be 0, which misses its row entirely.
        point = np.where(known.lower == known.upper, known.lower, ending.point)
        return ending._replace(point=point)

    def _judged(self, ending: Ending) -> tuple[Solved, bool]:
        """The outcome, and whether it is feasible and stationary by our own measure."""
        reduced, (point, status, multipliers) = self.reduced, ending
        square = self.pattern.square and self.pattern.determines(reduced, point, self.sizes)
        outcome = reduced.judged(point, "square" if square else "nlp")
        is_large = len(reduced.columns) > _LARGE and not self._convex
        if is_large and status in CONVERGED and outcome.status == "infeasible":
            moved = reduced.judged(nearby := projected(reduced, point), outcome.kind)
            point, outcome = (nearby, moved) if moved.status == "feasible" else (point, outcome)
        said = f"Ipopt ended with {status}"
        if status == "Diverging_Iterates":
            largest = reduced.columns[np.abs(point[reduced.columns] / self.sizes).argmax()]
            reason = f"{UNBOUNDED}: fix or bound {reduced.model.names[largest]}"
            return Solved("failed", outcome.kind, reason=reason), False
        if outcome.status == "feasible":
            x = point[reduced.columns]
            gap = 0.0 if square else around(reduced, point, np.abs(x)).gap(x, multipliers)
            if square or status in CONVERGED:
                if is_large:  # Each bound adds to the gap, so one term is too small a measure.
                    at, constant = reduced.at(point), reduced.graph.rows.constants[-1]
                    gap /= max(abs(at.values[-1] - constant) / reduced.objective_size(at), 1)
                outcome = self._proved(outcome, multipliers)
                return outcome, outcome.settled if self._convex else reduced.bounded(
                    outcome, gap
                ).settled
            reason = f"{said} at a feasible point, which may not be the design's best"
            return replace(outcome, reason=reason, salvaged=True), False
        if status == "Infeasible_Problem_Detected" and outcome.status == "infeasible":
            return self._proved(replace(outcome, objective=None)), False
        reason = f"{said}, where {outcome.reason}"
        if status in CONVERGED and (kept := self._salvaged(point, outcome.kind)) is not None:
            return replace(kept, reason=reason, salvaged=True), False
        return Solved("failed", outcome.kind, reason=reason), False

    def _salvaged(self, point: Array, kind: Kind) -> Solved | None:
        """A feasible point close to one that Ipopt accepts and our own tolerance does not."""
        reduced = self.reduced
        if (moved := reduced.judged(projected(reduced, point), kind)).status == "feasible":
            return moved
        # The floors get no leniency, or a row of small terms could fail its validation.
        at = reduced.at(point)
        if np.minimum(reduced.violations(at), reduced.violations(at, _BARELY, floored=False)).any():
            return None
        barely = reduced.judged(point, kind, at, _BARELY)
        return barely if barely.status == "feasible" else None

    def _proved(self, outcome: Solved, multipliers: Array | None = None) -> Solved:
        return certified(self.reduced, outcome, multipliers) if self._convex else outcome

    def _better(self, first: Solved, refined: Solved, accurate: bool) -> Solved:
        if refined.status != "feasible" or (
            first.status == "feasible" and refined.salvaged > first.salvaged
        ):
            return first
        return refined if accurate else best_of(self.reduced, [refined, first])


def best_of(reduced: Reduced, outcomes: list[Solved]) -> Solved:
    """The best outcome. A salvaged one must beat the others by more than the tolerance."""
    best = min(outcomes, key=lambda outcome: outcome.rank(reduced.model.sign < 0))
    if best.status != "feasible":
        return next((outcome for outcome in outcomes if outcome.settled), best)
    assert best.point is not None and best.objective is not None  # noqa: PT018
    size = reduced.objective_size(reduced.at(best.point)) if len(outcomes) > 1 else 0.0
    margin = reduced.model.settings.optimality_tolerance * size
    feasible = [outcome for outcome in outcomes if outcome.status == "feasible"]
    level = [o for o in feasible if abs((o.objective or 0.0) - best.objective) <= margin]
    return min([best, *level], key=lambda outcome: (not outcome.settled, outcome.salvaged))
