"""Local branching: the best few changes to a good design, by the linearisation at its solution.

Fischetti and Lodi (2003), Mathematical Programming 98.
"""

from collections import deque

import numpy as np

from reboil import Search
from reboil.plugin import Array
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.heuristics.outer_approximation import (
    KEPT_DESIGNS,
    exclude_tried,
    linearised_master,
)
from reboil_plugins.matheuristic.workspace import Workspace


class LocalBranching(Heuristic):
    """At most two, four or eight binaries change."""

    name, weight = "local branching", 1.2

    def suits(self) -> bool:
        return self.space.structure.has_integers

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._tried: deque[Array] = deque(maxlen=KEPT_DESIGNS)
        self._is_hard: bool = space.structure.is_large

    def weight_now(self) -> float:
        return self.weight / (1 + self._is_hard)

    def step(self) -> Search:
        space, master, rng = self.space, self.space.master, self.space.rng
        centre, structure = space.point_of(space.centre()), space.structure
        milp = linearised_master(space, [master.cuts(centre)])
        radius = int(rng.choice([2, 4, 8]))
        master.limit_changes(milp, [centre], 0, radius)
        # In a MILP that is too hard to finish, the centre's value prunes the search.
        others = [point for point in self._tried if (point != centre)[structure.integers].any()]
        exclude_tried(space, milp, others + [centre] * (not self._is_hard))
        general = np.flatnonzero(space.program.integer & ~structure.binary)
        reach = np.ceil(np.maximum(np.abs(centre[general]), 10) * 0.1 * rng.random() * radius / 2)
        milp.lower[general] = np.maximum(milp.lower[general], centre[general] - reach)
        milp.upper[general] = np.minimum(milp.upper[general], centre[general] + reach)
        # A linearisation holds only nearby, so moving a nonlinear variable has a price.
        price = max(abs(structure.objective(centre)), 1e-3) * 10 ** rng.uniform(-4, -1)
        master.add_distance(milp, centre, np.nan_to_num(price) * structure.nonlinear)
        points = master.solve(milp, 0.5, 200, centre if self._is_hard else None)
        points, self._is_hard = points[: -(-space.batch // 2)], not master.finished
        self._tried.extend(points)
        yield from space.evaluate(points)
