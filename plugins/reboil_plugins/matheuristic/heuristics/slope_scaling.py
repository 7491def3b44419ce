"""Slope scaling: a MILP in which each concave cost has the slope of its secant from zero.

A tangent hides what closing a unit saves, and overstates what opening one costs. See Kim and
Pardalos (1999), Operations Research Letters 24.
"""

from collections import deque
from typing import Any

import numpy as np

from reboil import Search
from reboil.plugin import Array, Mask
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.heuristics.outer_approximation import (
    KEPT_DESIGNS,
    exclude_tried,
    linearised_master,
)
from reboil_plugins.matheuristic.tolerances import WHOLE
from reboil_plugins.matheuristic.workspace import Workspace

# Gauss's rule in the root of the distance, which is exact for the slope of a square root.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_ROOTS = (_NODES + 1) / 2


class SlopeScaling(Heuristic):
    """A unit that is off is priced at a size that is drawn from those of the units in use."""

    name, weight = "slope scaling", 1.5

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._tried: deque[Array] = deque(maxlen=KEPT_DESIGNS)
        self._last: Array | None = None
        self._concave = self._concave_columns()

    def suits(self) -> bool:
        return self.space.structure.has_integers and bool(self._concave.any())

    def step(self) -> Search:
        space, master, rng = self.space, self.space.master, self.space.rng
        lower, upper = space.structure.box
        centre = space.point_of(space.centre()) if self._last is None else self._last
        spans = centre - lower
        in_use = self._concave & (spans > WHOLE)
        sizes = rng.choice(spans[in_use] if in_use.any() else [1.0], len(spans))
        spans = np.where(in_use, spans, np.minimum(sizes * rng.lognormal(0.3, 0.5), upper - lower))
        cuts = master.cuts(centre, self._secants(centre, spans))
        milp = linearised_master(space, [cuts])
        others = space.structure.nonlinear & ~self._concave
        price = max(abs(space.structure.objective(centre)), 1e-3) * 10 ** rng.uniform(-5, -2)
        master.add_distance(milp, centre, np.nan_to_num(price) * others)
        exclude_tried(space, milp, [centre, *self._tried])
        points = master.solve(milp, 0.7, 300)[: -(-space.batch // 2)]
        self._tried.extend(points)
        records = yield from space.evaluate(points)
        # The slopes are scaled again at the new solution, even if that is no better.
        goes_on = records and records[0].feasible and rng.random() < 0.5
        self._last = space.point_of(records[0]) if goes_on else None

    def _secants(self, point: Array, spans: Array) -> Any:
        """The Jacobian, with each concave column's mean slope over its span from its bound."""
        structure, lower = self.space.structure, self.space.structure.box[0]
        slopes = structure.slopes(point)
        mean = sum(
            weight * root * structure.slopes(np.where(self._concave, along, point)).data
            for root, weight in zip(_ROOTS, _WEIGHTS, strict=True)
            for along in [lower + root**2 * spans]
        )
        slopes.data = np.where(self._concave.repeat(np.diff(slopes.indptr)), mean, slopes.data)
        return slopes

    def _concave_columns(self) -> Mask:
        """Variables that start near zero, occur in no product, and whose slopes flatten."""
        structure, (lower, upper) = self.space.structure, self.space.structure.box
        alone = (structure.products.diagonal() > 0) & (np.diff(structure.products.indptr) == 1)
        alone &= structure.continuous & (lower >= 0) & (lower < 0.2 * np.minimum(upper, 1))
        span, start = np.minimum(upper - lower, 1), self.space.program.start
        near, far = (
            abs(structure.slopes(np.where(alone, lower + share * span, start))).sum(axis=0)
            for share in (0.05, 0.9)
        )
        return np.asarray(alone & (near > (1 + WHOLE) * far))
