"""A MILP over the linear rows and linearisations of the others, which proposes designs.

Nothing is proved with it, so it may cut off solutions: it limits ranges and big-M constants, and
linearises rows that are not convex.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Indices, Mask
from reboil.protocols import Program
from reboil_plugins.matheuristic.big_m import BigM
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.milp import Milp, diving_tree, solve_by_highs
from reboil_plugins.matheuristic.structure import ProgramStructure
from reboil_plugins.matheuristic.tolerances import IMPROVEMENT

# The program is scaled, so this is a multiple of a typical value.
_LARGEST_SLOPE = 1e6
# The limits that callers give suit a program of up to this size.
_USUAL_SIZE, _MOST_STRETCH = 15.0, 100.0


class Cuts(NamedTuple):
    """`matrix @ x + constants <= 0`, each from the program's row of that number."""

    matrix: Any
    constants: Array
    rows: Indices

    def where(self, kept: Mask) -> "Cuts":
        picks = np.flatnonzero(kept)
        return Cuts(self.matrix[picks], self.constants[picks], self.rows[picks])


class Master:
    """Builds and solves the MILPs."""

    def __init__(
        self,
        program: Program,
        structure: ProgramStructure,
        form: BigM,
        clock: Clock,
        has_incumbent: Callable[[], bool],
    ) -> None:
        self._has_incumbent = has_incumbent
        self._program, self._structure, self._form, self._clock = program, structure, form, clock
        #: The factor on every limit. It grows until a solution is known.
        self._stretch, self.has_solved = max(structure.size / _USUAL_SIZE, 1.0), False
        #: On a large model: how often in a row HiGHS did not better our tree, and the solves that
        #: it must still sit out for that.
        self._failures: int = 0
        self._rest = 0
        #: With a start: how often in a row each was in vain. The other one then goes next.
        self._tree_failures, self._highs_failures = np.inf if structure.is_huge else 0.0, 0
        #: Whether the last solve was complete.
        self.finished = True

    def milp(self) -> Milp:
        """The linear rows alone, without an objective."""
        lower, upper = self._structure.box
        milp = Milp(np.zeros(len(lower)), lower.copy(), upper.copy(), self._program.integer)
        milp.add_rows(*self._form.linear_rows)
        return milp

    def cuts(self, point: Array, slopes: Any = None) -> tuple[Cuts, Cuts]:
        """The linearisations at a point: of the nonlinear rows, and of the objective.

        They have these slopes, or else the tangents'.
        """
        matrix, constants = self._structure.linearised(point, slopes)
        rows = np.arange(len(constants))
        with np.errstate(all="ignore"):
            usable = np.isfinite(constants) & (abs(matrix).sum(axis=1) < _LARGEST_SLOPE)
        form, curved = self._form, usable & ~self._program.linear
        every = Cuts(*form.of(matrix, constants), form.origins)
        below = every.where(curved[every.rows])
        above = every.where(curved[every.rows] & form.equality)
        both = sparse.vstack([below.matrix, -above.matrix], format="csr")
        return (
            Cuts(both, np.r_[below.constants, -above.constants], np.r_[below.rows, above.rows]),
            Cuts(matrix, constants, rows).where(usable & (rows == rows[-1])),
        )

    def add_cuts(self, milp: Milp, cuts: list[Cuts], penalty: float) -> None:
        """Cuts may be violated, at this price."""
        every = Cuts(
            sparse.vstack([part.matrix for part in cuts], format="csr"),
            np.concatenate([part.constants for part in cuts]),
            np.concatenate([part.rows for part in cuts]),
        )
        if len(cuts) == 1:  # The two sides of an equation then make one row.
            is_equation = (self._program.equality & (self._program.guards < 0))[every.rows]
            pairs = is_equation & (np.bincount(every.rows)[every.rows] == 2)
            firsts = np.isin(np.arange(len(pairs)), np.unique(every.rows, return_index=True)[1])
            equations, every = every.where(pairs & firsts), every.where(~pairs)
            slacks = [milp.add_columns(np.full(len(equations.rows), penalty)) for _ in range(2)]
            milp.add_with_slack(equations.matrix, -equations.constants, *slacks)
        rows, places = np.unique(every.rows, return_inverse=True)
        shared = milp.add_columns(np.full(len(rows), penalty))
        milp.add_with_slack(every.matrix, -every.constants, shared[places])

    def add_distance(self, milp: Milp, target: Array, weights: Array) -> None:
        """Charge for the weighted distance from a point."""
        (lower, upper), binary = self._structure.box, self._structure.binary
        # From a bound, the distance is linear.
        signs = np.where(binary, 1 - 2 * target, (target <= lower) * 1.0 - (target >= upper))
        milp.costs[: len(target)] += weights * signs
        columns = np.flatnonzero(~binary & (signs == 0) & (weights > 0) & (lower < upper))
        slacks = [milp.add_columns(weights[columns]) for _ in range(2)]
        picks = sparse.eye_array(len(target), format="csr")[columns]
        milp.add_with_slack(picks, target[columns], *slacks)

    def limit_changes(self, milp: Milp, points: list[Array], least: float, most: float) -> None:
        """Between `least` and `most` binaries must differ from each of these points."""
        binary = self._structure.binary
        chosen = (np.array(points) > 0.5) & binary
        counts = chosen.sum(axis=1)
        milp.add_rows(binary - 2.0 * chosen, least - counts, most - counts)

    def solve(
        self, milp: Milp, seconds: float, nodes: int, start: Array | None = None
    ) -> list[Array]:
        """The solutions that are found in about this time, best first.

        A `start` has integers with which the MILP is feasible.
        """
        seconds = max(seconds, min(seconds * self._stretch, self._clock.seconds_left() / 3))
        nodes = round(nodes * self._stretch)
        if start is not None and self._tree_failures <= self._highs_failures:
            tree, guards = diving_tree(milp, self._clock), self._program.guards
            tree.beat(start, np.unique(guards[guards >= 0]), self._structure.groups)
            found, finished = [point for _, point in tree.search(seconds)], tree.exhausted
            self._tree_failures = 0 if found else self._tree_failures + (not finished)
        elif self._structure.is_large and not self._structure.is_huge and start is None:
            found, finished = self._dive_first(milp, seconds, nodes)
        else:
            thorough = self._stretch > 1 or start is not None
            found, finished = solve_by_highs(
                milp, seconds, nodes, self._clock, thorough=thorough, start=start
            )
            if start is not None:
                self._highs_failures = 0 if len(found) > 1 else self._highs_failures + 1
        self.finished = finished
        self.has_solved |= bool(found) or self._has_incumbent()
        if not self.has_solved and not finished:
            self._stretch = min(2 * self._stretch, _MOST_STRETCH)
        integer = self._program.integer
        points = [point[: len(integer)] for point in found]
        return [np.where(integer, point.round(), point) for point in points]

    def _dive_first(self, milp: Milp, seconds: float, nodes: int) -> tuple[list[Array], bool]:
        """HiGHS follows our tree. Each time that is in vain, it comes less often, for longer."""
        tree = diving_tree(milp, self._clock)
        found = [point for _, point in tree.search(0.7 * seconds)]
        self._rest -= not tree.exhausted
        if tree.exhausted or self._rest >= 0:
            return found, tree.exhausted
        longer = min(seconds * (1 + self._failures / 2), self._clock.seconds_left() / 3)
        start = found[0] if found else None
        others, none = solve_by_highs(milp, longer, nodes, self._clock, thorough=True, start=start)
        value = np.inf if start is None else float(milp.costs @ start)
        value -= 0 if start is None else IMPROVEMENT * abs(value)
        better = [point for point in others if milp.costs @ point < value]
        self._failures = 0 if better else self._failures + 1
        self._rest = 3**self._failures - 1 if self.has_solved or found else 0
        return better + found, none
