"""Solves a compiled model for one design: the presolve, the choice of solver, the fall-backs."""

import math
import time
from dataclasses import replace
from functools import lru_cache

import numpy as np

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import OutOfTimeError, check_time, seconds_left, time_limit
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.fbbt import Implied, implied_bounds
from reboil.minlp.records import Restriction, Solved
from reboil.minlp.solve.cleaning import cleaned
from reboil.minlp.solve.lp import linear_conflict, solve_linear
from reboil.minlp.solve.nlp import CLOSE, LENIENT, PLAIN, SCALED, NonlinearSolve, best_of
from reboil.minlp.solve.nlp_solvers import NlpSolverCache
from reboil.minlp.solve.reduced import Reduced
from reboil.minlp.solve.slp import by_linear_programmes, suits_linear_programmes
from reboil.minlp.solve.starts import spread_points, typical_point
from reboil.minlp.tolerances import means_positive

# Patterns are kept up to about this many rows in all.
_KEPT_ROWS = 20_000
# Derivatives do not show a step, so a model with steps gets at least this many starts.
_STARTS_FOR_STEPS = 8
# Ipopt looks for other roots of a square system that has at most this many variables.
_SMALL_SYSTEM = 30
# A proposed start is kept close to only if it misses no row by more than this share.
_NEARLY_FEASIBLE = 1e-3
# Plain Ipopt may wander for 3,000 iterations, so it gets only this share of a time limit.
_FALL_BACK_SHARE = 0.15
_WARM = {**SCALED, **CLOSE, "mu_init": 1e-4, "bound_push": 1e-6, "bound_frac": 1e-6}


class CompiledRoute:
    """Linear programmes go to HiGHS, square systems to Newton's method, and the others to Ipopt.

    Args:
        model: The compiled model.
    """

    def __init__(self, model: CompiledGraph) -> None:
        self.model = model
        self._patterns = lru_cache(4 + _KEPT_ROWS // (len(model.graph.names) + 100))(self._pattern)

    def solve(self, asked: Restriction) -> Solved:
        """The best outcome that is found. Its point holds every variable."""
        reduced = Reduced(self.model, asked)
        if reduced.conflicts.any():
            return reduced.infeasible("linear", reduced.conflicts, proved=True)
        if reduced.linear:
            return cleaned(reduced, solve_linear(reduced))
        outcomes: list[Solved] = []
        try:
            self._nonlinear(reduced, outcomes)
        except OutOfTimeError:
            if not any(outcome.status == "feasible" for outcome in outcomes):
                raise
        best = best_of(reduced, outcomes)
        if best.status != "feasible":
            check_time("solving an NLP")
        return cleaned(reduced, best)

    def _nonlinear(self, reduced: Reduced, outcomes: list[Solved]) -> None:
        """Add the outcome of each attempt, so that none is lost when the time runs out."""
        asked, solve = reduced.asked, self._solver(reduced)
        given = asked.warm or asked.seed is not None
        if solve.pattern.square:
            first = self._start(reduced, reduced.lower, reduced.upper)
            if (root := solve.square(first, (asked.lower, asked.upper))) is not None:
                outcomes.append(root)
                if root.status == "feasible" or root.settled:
                    return
        elif asked.warm:
            start = reduced.judged(reduced.base_point(), "nlp")
            reason = "Ipopt did not converge from this feasible start"
            outcomes += [replace(start, salvaged=True, reason=reason)] * (
                start.status == "feasible"
            )

        implied = self._implied(reduced)
        feasible = any(outcome.status == "feasible" for outcome in outcomes)
        if not feasible and (conflict := self._conflict(reduced, implied)) is not None:
            # The root of a square system tells better how far the design is off.
            outcomes[:] = [replace(outcomes[0], settled=True) if outcomes else conflict]
            return
        first = self._start(reduced, implied.lower, implied.upper)
        if outcomes and solve.pattern.square and len(reduced.columns) > _SMALL_SYSTEM:
            other = solve.square(first, (implied.lower, implied.upper))
            outcomes += [other] if other is not None else []
            return
        settings = self.model.settings
        if suits_linear_programmes(reduced) and not (settings.convex or settings.ipopt):
            found = by_linear_programmes(solve, first)
            outcomes += [found] if found is not None else []
            if found and found.salvaged and found.point is not None:
                # The solution may be no vertex. Ipopt may finish it, if that is quick.
                with time_limit(seconds_left() * _FALL_BACK_SHARE):
                    outcomes.append(solve.scaled(found.point, _WARM if asked.warm else SCALED))
                return
            if found and (given or (found.status == "feasible" and settings.starts == 1)):
                return
        nearly = _NEARLY_FEASIBLE / self.model.settings.feasibility_tolerance
        warm = asked.warm and not reduced.violations(reduced.at(first), nearly).any()
        options = _WARM if warm else SCALED | ({"max_iter": _WARM["max_iter"]} if given else {})
        started = time.perf_counter()
        outcomes.append(solve.scaled(first, options))
        if given:
            best = best_of(reduced, outcomes)
            if best.salvaged and len(reduced.columns) <= _SMALL_SYSTEM:
                self._held_on_bounds(reduced, solve, best, outcomes)
            return
        if not _is_final(outcomes[-1]):
            self._fall_back(reduced, solve, implied, outcomes, time.perf_counter() - started)
        count = self.model.settings.starts
        count = max(count, _STARTS_FOR_STEPS * reduced.graph.jumps(reduced.structure))
        if not any(outcome.settled for outcome in outcomes):
            sizes = self.model.scaling.columns[: len(first)]
            for point in spread_points(first, sizes, implied.lower, implied.upper, count - 1):
                outcomes.append(solve.scaled(reduced.filled(first, point[reduced.columns]), SCALED))

    def _fall_back(
        self,
        reduced: Reduced,
        solve: NonlinearSolve,
        implied: Implied,
        outcomes: list[Solved],
        first_seconds: float,
    ) -> None:
        """Other scalings and starts, of which the first is what plain Ipopt does with the model."""
        first = outcomes[-1]
        if first.salvaged and self._held_on_bounds(reduced, solve, first, outcomes):
            return
        whole = Reduced(self.model, reduced.asked, presolve=False)
        plain, start = self._solver(whole, reduced), whole.base_point()
        ones = np.ones(len(whole.columns)), np.ones(len(whole.asked.active))
        # Without a start of the user's, little speaks against the first verdict.
        doubtful = first.status == "infeasible" and np.isnan(whole.asked.start[whole.columns]).any()
        limit = {"max_iter": SCALED["max_iter"]} if doubtful else {}
        if math.isfinite(seconds := max(2 * first_seconds, seconds_left() * _FALL_BACK_SHARE, 1)):
            # In whole seconds, since each value costs a new solver.
            limit["max_wall_time"] = float(math.ceil(seconds))
        outcomes.append(plain.attempt(start, *ones, PLAIN | limit))
        lower = _with_traces_allowed(whole.lower, whole.upper)
        if plain.converged and outcomes[-1].status != "feasible" and (lower < whole.lower).any():
            eased = Reduced(self.model, replace(whole.asked, lower=lower), presolve=False)
            outcomes.append(self._solver(eased, reduced).attempt(start, *ones, PLAIN | limit))
        if not _is_final(outcomes[-1]) and (suffixes := self.model.scaling.suffixes) is not None:
            variables, rows = (np.nan_to_num(sizes, nan=1.0) for sizes in suffixes)
            outcomes.append(plain.attempt(start, variables[whole.columns], rows, LENIENT))
        if _is_final(outcomes[-1]) or first.status == outcomes[-1].status == "infeasible":
            return
        sizes = self.model.scaling.columns[: len(start)]
        inner = typical_point(sizes, implied.lower, implied.upper)[reduced.columns]
        outcomes.append(solve.scaled(reduced.filled(reduced.base_point(), inner), LENIENT))

    def _held_on_bounds(
        self, reduced: Reduced, solve: NonlinearSolve, broken: Solved, outcomes: list[Solved]
    ) -> bool:
        """Ipopt breaks down where a slope is infinite on a bound, as that of size**0.6 is at 0.

        Solve with such variables held there, and tell whether that converged.
        """
        assert broken.point is not None
        lower, sizes = reduced.lower, self.model.scaling.columns[: len(broken.point)]
        on_bound = (lower < reduced.upper) & (broken.point - lower < 1e-6 * sizes)
        if not on_bound.any():
            return False
        upper = np.where(on_bound, lower, reduced.upper)
        held = self.solve(
            replace(reduced.asked, lower=lower, upper=upper, start=broken.point, warm=True)
        )
        if held.status != "feasible" or held.salvaged:
            return False
        if held.point is not None and (lower[on_bound] > 0).all():
            # The slope at a trace is finite, and is modest in the trace's own size.
            own = np.where(on_bound, np.fmin(lower, sizes), sizes)[reduced.columns]
            freed = solve.attempt(held.point, own, solve.row_sizes(held.point, own), SCALED | CLOSE)
            if freed.status == "feasible" and not freed.salvaged:
                outcomes.insert(0, freed)
                return True
        reason = "Ipopt converged only with some variables held at their bounds"
        unproved = replace(held, kind="nlp", bound=None, settled=False)
        outcomes.insert(0, replace(unproved, salvaged=True, reason=reason))
        return True

    def _implied(self, reduced: Reduced) -> Implied:
        # Ten times the tolerance, so that only a solver decides a close case.
        tolerance = 10 * self.model.settings.feasibility_tolerance
        bounds, slack = (reduced.lower, reduced.upper), tolerance * self.model.scaling.floors
        return implied_bounds(reduced.graph, reduced.asked.active, *bounds, slack, tolerance)

    def _conflict(self, reduced: Reduced, implied: Implied) -> Solved | None:
        """Ipopt is slow to give up on rows that contradict each other, and proves nothing then."""
        if not implied.violations.any():
            return linear_conflict(reduced, implied)
        # The linear rows alone tell better how far the design is off.
        linear = linear_conflict(
            reduced, implied._replace(lower=reduced.lower, upper=reduced.upper)
        )
        return linear or reduced.infeasible("nlp", implied.violations, proved=True)

    def _start(self, reduced: Reduced, lower: Array, upper: Array) -> Array:
        """The given start, filled with typical values, and moved if the model has no value."""
        asked, sizes = reduced.asked, self.model.scaling.columns[: len(lower)]
        typical = typical_point(sizes, lower, upper)
        point = np.where(np.isnan(asked.start), typical, asked.start)
        if asked.seed is not None:
            point = spread_points(point, sizes, lower, upper, 1, asked.seed)[0]
        point = np.clip(point, reduced.lower, reduced.upper)
        if asked.warm or _is_defined(reduced, point):
            return point
        others = [typical_point(factor * sizes, lower, upper) for factor in (1, 10, 0.1, -1, 1e3)]
        others += list(spread_points(typical, sizes, lower, upper, 20))
        tries = (reduced.filled(point, other[reduced.columns]) for other in others)
        return next((other for other in tries if _is_defined(reduced, other)), point)

    def _solver(self, reduced: Reduced, presolved: Reduced | None = None) -> NonlinearSolve:
        pattern = self._patterns(reduced.rows.tobytes(), reduced.columns.tobytes())
        return NonlinearSolve(reduced, pattern, self.model.settings.convex, presolved)

    def _pattern(self, *indices: bytes) -> NlpSolverCache:
        return NlpSolverCache(
            self.model.derivatives, *(np.frombuffer(own, dtype=np.intp) for own in indices)
        )


def _with_traces_allowed(lower: Array, upper: Array) -> Array:
    """A range such as 1e-12 to 100 means "positive", and the equations may demand a lesser trace.

    Plain Ipopt solves such a model, as IDAES's HDA is, since it relaxes every bound by 1e-8.
    """
    return np.where(means_positive(lower, upper), 1e-6 * lower, lower)


def _is_final(outcome: Solved) -> bool:
    solved = outcome.status == "feasible" and not outcome.salvaged
    return solved or outcome.settled


def _is_defined(reduced: Reduced, point: Array) -> bool:
    """Whether the model has values where Ipopt begins, which is a little inside the bounds."""
    sizes = reduced.model.scaling.columns[: len(point)]
    push = 0.01 * np.minimum(sizes, reduced.upper - reduced.lower)
    at = reduced.at(np.clip(point, reduced.lower + push, reduced.upper - push))
    finite = np.isfinite(at.values[reduced.asked.active]).all()
    return bool(finite and np.isfinite(at.entries[reduced.entries]).all())
