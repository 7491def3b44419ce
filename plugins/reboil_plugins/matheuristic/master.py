"""A MILP over the linear rows and linearisations of the others, which proposes designs.

Nothing is proved with it, so it may cut off solutions: it limits ranges and big-M constants, and
linearises rows that are not convex.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Indices, Mask, one_highs_thread
from reboil.protocols import Program
from reboil_plugins.matheuristic.big_m import BigM
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.structure import ProgramStructure

# The program is scaled, so these are multiples of a typical value.
_REACH = 1e4
_LARGEST_SLOPE = 1e6
_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 1e-3,
    "mip_improving_solution_save": True,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
}
# These cost more than the whole of a small search.
_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
# The limits that callers give suit a program of up to this size.
_USUAL_SIZE, _MOST_STRETCH = 25.0, 100.0


class Cuts(NamedTuple):
    """`matrix @ x + constants <= 0`, each from the program's row of that number."""

    matrix: Any
    constants: Array
    rows: Indices

    def where(self, kept: Mask) -> "Cuts":
        picks = np.flatnonzero(kept)
        return Cuts(self.matrix[picks], self.constants[picks], self.rows[picks])


@dataclass
class Milp:
    """One problem for HiGHS. Its first columns are the program's variables."""

    costs: Array
    lower: Array
    upper: Array
    _blocks: list[tuple[Any, Array, Array]] = field(default_factory=list)

    def add_columns(self, costs: Array, lower: float = 0.0) -> int:
        """Add continuous columns, and give the position of the first."""
        first, ones = len(self.costs), np.ones(len(costs))
        self.costs = np.r_[self.costs, costs]
        self.lower, self.upper = np.r_[self.lower, lower * ones], np.r_[self.upper, np.inf * ones]
        return first

    def add_rows(self, matrix: Any, low: Any, high: Any) -> None:
        ones = np.ones(matrix.shape[0])
        self._blocks.append((sparse.csr_array(matrix, copy=True), low * ones, high * ones))

    def add_with_slack(self, matrix: Any, high: Array, slacks: Indices) -> None:
        """Rows `matrix @ x - slack <= high`, each with the column of that position as its slack."""
        count = len(slacks)
        shape = (count, len(self.costs))
        widened = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)
        eased = widened - sparse.csr_array((np.ones(count), (np.arange(count), slacks)), shape)
        self.add_rows(eased, -np.inf, high)

    def rows(self) -> tuple[Any, Array, Array]:
        matrices, lows, highs = zip(*self._blocks, strict=True)
        for matrix in matrices:
            matrix.resize(matrix.shape[0], len(self.costs))
        return sparse.vstack(matrices, format="csr"), np.concatenate(lows), np.concatenate(highs)


class Master:
    """Builds and solves the MILPs."""

    def __init__(
        self, program: Program, structure: ProgramStructure, form: BigM, clock: Clock
    ) -> None:
        self._program, self._structure, self._clock = program, structure, clock
        self._lower = np.maximum(program.lower, np.minimum(program.upper, 0) - _REACH)
        self._upper = np.minimum(program.upper, np.maximum(program.lower, 0) + _REACH)
        self._form = form
        rows = self._in_form(*structure.linearised(np.zeros(len(self._lower))))
        linear = program.linear[rows.rows]
        self._equations = rows.where(linear & form.equality)
        self._inequalities = rows.where(linear & ~form.equality)
        #: The factor on every limit. It grows until some solve has found a solution.
        self._stretch, self._has_solved = max(structure.size / _USUAL_SIZE, 1.0), False

    def milp(self) -> Milp:
        """The linear rows alone, without an objective."""
        milp = Milp(np.zeros(len(self._lower)), self._lower.copy(), self._upper.copy())
        equations, inequalities = self._equations, self._inequalities
        milp.add_rows(equations.matrix, -equations.constants, -equations.constants)
        milp.add_rows(inequalities.matrix, -np.inf, -inequalities.constants)
        return milp

    def cuts(self, point: Array) -> tuple[Cuts, Cuts]:
        """The linearisations at a point: of the nonlinear rows, and of the objective."""
        matrix, constants = self._structure.linearised(point)
        rows = np.arange(len(constants))
        with np.errstate(all="ignore"):
            slopes = abs(matrix).sum(axis=1)
            usable = np.isfinite(constants) & (slopes < _LARGEST_SLOPE)
        every, curved = self._in_form(matrix, constants), usable & ~self._program.linear
        below, above = (
            every.where(curved[every.rows] & kept) for kept in (True, self._form.equality)
        )
        both = sparse.vstack([below.matrix, -above.matrix], format="csr")
        return (
            Cuts(both, np.r_[below.constants, -above.constants], np.r_[below.rows, above.rows]),
            Cuts(matrix, constants, rows).where(usable & (rows == rows[-1])),
        )

    def add_cuts(self, milp: Milp, cuts: list[Cuts], penalty: float) -> None:
        """Cuts may be violated, at this price."""
        rows, places = np.unique(np.concatenate([part.rows for part in cuts]), return_inverse=True)
        first = milp.add_columns(np.full(len(rows), penalty))
        matrix = sparse.vstack([part.matrix for part in cuts], format="csr")
        constants = np.concatenate([part.constants for part in cuts])
        milp.add_with_slack(matrix, -constants, first + places)

    def add_distance(self, milp: Milp, target: Array, weights: Array) -> None:
        """Charge for the weighted distance from a point."""
        binary = self._structure.binary
        milp.costs[: len(target)] += np.where(binary, weights * (1 - 2 * target), 0.0)
        columns = np.flatnonzero(~binary & (weights > 0))
        slacks = milp.add_columns(weights[columns]) + np.arange(len(columns))
        picks = sparse.eye_array(len(target), format="csr")[columns]
        milp.add_with_slack(picks, target[columns], slacks)
        milp.add_with_slack(-picks, -target[columns], slacks)

    def limit_changes(self, milp: Milp, points: list[Array], least: float, most: float) -> None:
        """Between `least` and `most` binaries must differ from each of these points."""
        binary = self._structure.binary
        chosen = (np.array(points) > 0.5) & binary
        counts = chosen.sum(axis=1)
        milp.add_rows(binary - 2.0 * chosen, least - counts, most - counts)

    def solve(self, milp: Milp, seconds: float, nodes: int) -> list[Array]:
        """The solutions that HiGHS finds, best first."""
        import highspy

        matrix, low, high = milp.rows()
        size, integer = len(self._lower), np.zeros(len(milp.costs), dtype=np.int32)
        integer[:size] = self._program.integer
        highs = highspy.Highs()
        seconds = max(seconds, min(seconds * self._stretch, self._clock.seconds_left() / 3))
        limits = {
            "time_limit": self._clock.timeout(seconds),
            "mip_max_nodes": round(nodes * self._stretch),
        }
        heuristics = {f"mip_heuristic_run_{name}": self._stretch > 1 for name in _HEURISTICS}
        for name, value in {**_OPTIONS, **heuristics, **limits}.items():
            highs.setOptionValue(name, value)
        by_rows, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        highs.passModel(
            *(len(milp.costs), len(low), matrix.nnz, by_rows, minimise, 0.0),
            *(milp.costs, milp.lower, milp.upper, low, high),
            *(
                matrix.indptr.astype(np.int32),
                matrix.indices.astype(np.int32),
                matrix.data,
                integer,
            ),
        )
        with one_highs_thread():
            highs.run()
        info, scale = highs.getInfo(), 1 + matrix.nnz / 1000
        self._clock.charge(scale * (0.01 + 4e-5 * max(info.simplex_iteration_count, 0)))
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            cut_off = highs.getModelStatus() != highspy.HighsModelStatus.kInfeasible
            if cut_off and not self._has_solved:
                self._stretch = min(2 * self._stretch, _MOST_STRETCH)
            return []
        self._has_solved = True
        solutions = [highs.getSolution(), *highs.getSavedMipSolutions()[-2::-1]]
        points = [np.array(solution.col_value[:size]) for solution in solutions]
        return [np.where(self._program.integer, point.round(), point) for point in points]

    def _in_form(self, matrix: Any, constants: Array) -> Cuts:
        """A linearisation of the program, as one of the rows of its big-M form."""
        form = self._form
        return Cuts(
            form.picks @ matrix + form.switches,
            form.picks @ constants + form.constants,
            form.origins,
        )
