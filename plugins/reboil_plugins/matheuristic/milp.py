"""A mixed-integer linear programme, and the two ways in which it is solved."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Indices, Mask, one_highs_thread
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.propagation import Propagator
from reboil_plugins.matheuristic.tree import Tree

_OPTIONS = {
    "mip_rel_gap": 1e-3,
    "mip_improving_solution_save": True,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
}
# These cost more than the whole of a small search.
_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")
# Stands for a missing bound on an added column, in typical sizes.
_FAR = 1e9


@dataclass
class Milp:
    """Its first columns are the program's variables, and only those can be `integer`."""

    costs: Array
    lower: Array
    upper: Array
    integer: Mask
    _blocks: list[tuple[Any, Array, Array]] = field(default_factory=list)

    def add_columns(self, costs: Array, lower: float = 0.0) -> Indices:
        """Add continuous columns, and give their positions."""
        first, ones = len(self.costs), np.ones(len(costs))
        self.costs = np.r_[self.costs, costs]
        self.lower, self.upper = np.r_[self.lower, lower * ones], np.r_[self.upper, np.inf * ones]
        return first + np.arange(len(costs))

    def add_rows(self, matrix: Any, low: Any, high: Any) -> None:
        ones = np.ones(matrix.shape[0])
        self._blocks.append((sparse.csr_array(matrix, copy=True), low * ones, high * ones))

    def add_with_slack(
        self, matrix: Any, high: Array, slacks: Indices, surpluses: Indices | None = None
    ) -> None:
        """Rows `matrix @ x - slack <= high`, or with surpluses `... + surplus == high`."""
        count = len(slacks)
        shape, rows = (count, len(self.costs)), np.arange(count)
        eased = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)
        eased = eased - sparse.csr_array((np.ones(count), (rows, slacks)), shape)
        if surpluses is not None:
            eased = eased + sparse.csr_array((np.ones(count), (rows, surpluses)), shape)
        self.add_rows(eased, -np.inf if surpluses is None else high, high)

    def rows(self) -> tuple[Any, Array, Array]:
        matrices, lows, highs = zip(*self._blocks, strict=True)
        for matrix in matrices:
            matrix.resize(matrix.shape[0], len(self.costs))
        return sparse.vstack(matrices, format="csr"), np.concatenate(lows), np.concatenate(highs)


def solve_by_highs(
    milp: Milp,
    seconds: float,
    nodes: int,
    clock: Clock,
    *,
    thorough: bool,
    start: Array | None = None,
) -> tuple[list[Array], bool]:
    """The solutions that HiGHS finds, best first, and whether its search was complete."""
    import highspy

    limits = {"time_limit": clock.timeout(seconds), "mip_max_nodes": nodes}
    heuristics = {f"mip_heuristic_run_{name}": thorough for name in _HEURISTICS}
    highs = _loaded(milp, *milp.rows(), _OPTIONS | heuristics | limits, milp.integer)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    with one_highs_thread():
        highs.run()
    info, scale = highs.getInfo(), 1 + highs.getNumNz() / 1000
    clock.charge(scale * (0.01 + 4e-5 * max(info.simplex_iteration_count, 0)))
    ends = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kOptimal
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return [], highs.getModelStatus() in ends
    solutions = [highs.getSolution(), *highs.getSavedMipSolutions()[-2::-1]]
    return [np.array(solution.col_value) for solution in solutions], highs.getModelStatus() in ends


def diving_tree(milp: Milp, clock: Clock) -> Tree:
    """Our own tree, on one linear programme whose bounds change from node to node."""
    import highspy

    matrix, low, high = milp.rows()
    integer = np.r_[milp.integer, np.zeros(len(milp.costs) - len(milp.integer), dtype=bool)]
    propagator = Propagator(matrix, low, high, integer)
    bounds = np.maximum(milp.lower, -_FAR), np.minimum(milp.upper, _FAR)
    # Rows that hold everywhere within the bounds only slow the simplex method down.
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    least, most = (rising @ a + falling @ b for a, b in (bounds, bounds[::-1]))
    needed = np.flatnonzero((least < low) | (most > high))
    options = {"simplex_dual_edge_weight_strategy": 1}
    highs = _loaded(milp, matrix[needed], low[needed], high[needed], options, integer[:0])
    integers, scale = np.flatnonzero(integer), 1 + matrix.nnz / 1000

    def solve(_: Array, lower: Array, upper: Array, cutoff: float) -> tuple[float, Array] | None:
        columns = integers.astype(np.int32)
        highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
        highs.setOptionValue("objective_bound", cutoff)
        highs.setOptionValue("time_limit", highs.getRunTime() + clock.timeout(np.inf))
        with one_highs_thread():
            highs.run()
        clock.charge_simplex(scale, 1, max(highs.getInfo().simplex_iteration_count, 0))
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)

    return Tree(solve, propagator, bounds, integers, bounds[0], np.inf, clock)


def _loaded(
    milp: Milp, matrix: Any, low: Array, high: Array, options: dict[str, Any], integer: Mask
) -> Any:
    import highspy

    highs, kinds = highspy.Highs(), np.zeros(len(milp.costs), dtype=np.int32)
    kinds[: len(integer)] = integer
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    by_rows, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    highs.passModel(
        *(len(milp.costs), len(low), matrix.nnz, by_rows, minimise, 0.0),
        *(milp.costs, milp.lower, milp.upper, low, high),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, kinds),
    )
    return highs
