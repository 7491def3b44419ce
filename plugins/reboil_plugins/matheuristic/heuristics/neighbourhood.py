"""Large-neighbourhood search: fix a part of a good solution, and let SCIP find the rest.

The size adapts as in Hendel (2022), Mathematical Programming Computation 14.
"""

import math
from abc import abstractmethod

import numpy as np

from reboil import Search
from reboil.plugin import Array, Indices, Mask
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.tolerances import IMPROVEMENT
from reboil_plugins.matheuristic.workspace import Workspace

_FIRST_SECONDS, _LONGEST = 0.3, 10.0


class Neighbourhood(Heuristic):
    """Frees more after a solve that finished in vain, and less after one that did not finish."""

    #: The share of the variables that is freed.
    share = 0.3

    def suits(self) -> bool:
        return self.space.solver is not None and self.space.structure.has_integers

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._seconds = _FIRST_SECONDS * max(space.structure.size, 1) ** 0.5

    @abstractmethod
    def fixed(self, point: Array) -> Mask:
        """The variables to hold at their values in this point."""

    def step(self) -> Search:
        space = self.space
        if space.solver is None:
            return
        record = space.centre()
        point = space.point_of(record)
        cutoff = space.structure.objective(point) if record.feasible else math.inf
        cutoff -= IMPROVEMENT * abs(cutoff) if record.feasible else 0.0
        fixed = self.fixed(point)
        effort = space.clock.effort(self._seconds, 1.5 * self._seconds)
        report = space.solver.solve_fixed(effort, point, fixed, cutoff)
        space.clock.charge(report.seconds)
        if not report.points:
            factor = 1.3 if report.status == "finished" else 0.75
            self.share = min(max(self.share * factor, 0.02), 1.0)
            self._seconds = min(self._seconds * 1.03, _LONGEST)
        yield from space.evaluate(report.points[:2], again=True)


def closeness(space: Workspace, point: Array) -> Array:
    """For each variable, how closely it is tied to one or two random integers."""
    rng, structure = space.rng, space.structure
    seeds = structure.integers if len(structure.integers) else np.arange(len(point))
    in_use = seeds[point[seeds] != 0]
    first, second = rng.choice(in_use if len(in_use) else seeds), rng.choice(seeds)
    return structure.closeness(first, rng) + (rng.random() < 0.5) * structure.closeness(second, rng)


def nearest(closeness: Array, columns: Indices, share: float) -> Indices:
    """The closest share of these columns."""
    return columns[
        np.argsort(-closeness[columns], kind="stable")[: math.ceil(share * len(columns))]
    ]
