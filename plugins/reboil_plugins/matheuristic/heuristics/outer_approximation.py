"""Outer approximation: a MILP over the linearisations at earlier solutions proposes designs.

Duran and Grossmann (1986), Mathematical Programming 36, with the penalties on the cuts of
Viswanathan and Grossmann (1990), Computers & Chemical Engineering 14.
"""

from collections import deque

import numpy as np
from scipy import sparse

from reboil import Search
from reboil.plugin import Array
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.heuristics.neighbourhood import closeness, nearest
from reboil_plugins.matheuristic.master import Cuts
from reboil_plugins.matheuristic.milp import Milp
from reboil_plugins.matheuristic.tolerances import FEASIBLE
from reboil_plugins.matheuristic.workspace import Workspace

_KEPT_POINTS = 20
# The share of the integers that is free. At the most, a worse design may be proposed too.
_LEAST_SHARE, _UNRESTRICTED = 0.05, 1.25
# Its weight while it is restricted and pays. Such a neighbourhood costs less than one of SCIP's.
_RESTRICTED_WEIGHT = 5.0
#: The designs that the master problem is forbidden to propose again.
KEPT_DESIGNS = 60
# The price of violating a cut, as a multiple of the objective's steepest slope.
_PENALTY = 100.0


class OuterApproximation(Heuristic):
    """A cut that a known solution violates is dropped.

    That removes the wrong side of an equation, and many cuts of nonconvex rows. Where the MILP is
    too hard to finish, only a share of the best design's integers is left free in it.
    """

    name, weight = "outer approximation", 2.0

    def suits(self) -> bool:
        return self.space.structure.has_integers

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._cuts: deque[tuple[Cuts, Cuts]] = deque(maxlen=_KEPT_POINTS)
        self._solutions: deque[Array] = deque(maxlen=_KEPT_POINTS)
        self._tried: deque[Array] = deque(maxlen=KEPT_DESIGNS)
        self._best: Array | None = None
        self._steps_in_vain = 0
        self._share = 0.4 if space.structure.is_large else _UNRESTRICTED

    def weight_now(self) -> float:
        if self._share == _UNRESTRICTED:
            return self.weight
        return max(_RESTRICTED_WEIGHT - self._steps_in_vain / 2, self.weight / 2)

    def step(self) -> Search:
        space, master = self.space, self.space.master
        if not self._cuts:
            self._cuts.append(master.cuts(space.relaxed))
        if (best := space.archive.best) is not None and space.point_of(best) is not self._best:
            self._best = space.point_of(best)
            self._learn(self._best, best.feasible)
        milp = linearised_master(space, [tuple(map(self._valid, cuts)) for cuts in self._cuts])
        points = self._solve(milp)[: -(-space.batch // 2)]
        self._tried.extend(points)
        before = space.archive.improvements
        records = yield from space.evaluate(points)
        self._steps_in_vain = (self._steps_in_vain + 1) * (space.archive.improvements == before)
        for record in records:
            if record.feasible:
                self._learn(space.point_of(record), True)
        # Cuts at the master's own solution also cut off a design that is infeasible.
        for point in points[:1]:
            self._cuts.append(master.cuts(point))
            space.separable.learn(point)

    def _solve(self, milp: Milp) -> list[Array]:
        space, master, centre = self.space, self.space.master, self._best
        is_repairable = space.archive.incumbent is not None or master.has_solved
        if self._share == _UNRESTRICTED or centre is None or not is_repairable:
            exclude_tried(space, milp, list(self._tried))
            points = master.solve(milp, 1.0, 500)
        else:
            integer = space.program.integer
            fixed = integer.copy()
            fixed[nearest(closeness(space, centre), space.structure.integers, self._share)] = False
            held = np.flatnonzero(fixed)
            milp.lower[held] = milp.upper[held] = centre[held]
            others = [point for point in self._tried if (point != centre)[integer].any()]
            exclude_tried(space, milp, [p for p in others if (p == centre)[held].all()])
            points = master.solve(milp, 0.7, 500, centre)
            points = [point for point in points if (point != centre)[integer].any()]
        if not master.finished:
            self._share = max(0.65 * min(self._share, 1), _LEAST_SHARE)
        elif not points:
            self._share = min(1.25 * self._share, _UNRESTRICTED)
        return points

    def _learn(self, point: Array, feasible: bool) -> None:
        self._cuts.append(self.space.master.cuts(point))
        self.space.separable.learn(point)
        self._tried.append(point)
        if feasible:
            self._solutions.append(point)

    def _valid(self, cuts: Cuts) -> Cuts:
        if not self._solutions:
            return cuts
        residuals = cuts.matrix @ np.array(self._solutions).T + cuts.constants[:, None]
        is_objective = cuts.rows == len(self.space.program.equality)
        return cuts.where(is_objective | (residuals.max(axis=1) <= FEASIBLE))


def linearised_master(space: Workspace, cuts: list[tuple[Cuts, ...]]) -> Milp:
    """The master problem with these cuts of the rows and of the objective."""
    milp = space.master.milp()
    rows, objectives = zip(*cuts, strict=True)
    slopes = sparse.vstack([part.matrix for part in objectives], format="csr")
    above, is_single = np.zeros(0, dtype=np.intp), space.program.linear[-1] or slopes.shape[0] == 1
    if slopes.shape[0] and is_single and not space.separable.has_objective:
        milp.costs += slopes[[0]].toarray().ravel()
    elif slopes.shape[0] or space.separable.has_objective:
        above = milp.add_columns(np.ones(1), -np.inf)
        constants = np.concatenate([part.constants for part in objectives])
        milp.add_with_slack(slopes, -constants, above.repeat(len(constants)))
    penalty = _PENALTY * max(np.abs(slopes.data).max(initial=0), 1)
    space.master.add_cuts(milp, list(rows), penalty)
    space.separable.add_to(milp, penalty, above)
    return milp


def exclude_tried(space: Workspace, milp: Milp, points: list[Array]) -> None:
    """Rule out designs that were tried, where their binaries alone identify them."""
    structure = space.structure
    if points and len(structure.integers) and structure.binary[structure.integers].all():
        space.master.limit_changes(milp, points, 1, np.inf)
