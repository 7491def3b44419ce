"""The feasibility pump: project in turn onto the MILP and onto the relaxation.

Bonami, Cornuéjols, Lodi and Margot (2009), Mathematical Programming 119.
"""

import numpy as np

from reboil import Search
from reboil_plugins.matheuristic.heuristics.base import Heuristic

_PUMP_ROUNDS = 5


class FeasibilityPump(Heuristic):
    """The objective counts at first, and ten times less in each round."""

    name, weight = "feasibility pump", 0.5
    relaxes = True

    def suits(self) -> bool:
        return self.space.structure.has_integers and self.space.structure.is_nonlinear

    def step(self) -> Search:
        space = self.space
        integer = space.program.integer
        nothing = np.zeros(len(integer), dtype=bool)
        point = space.random_point(space.relaxed, space.rng.choice([0.2, 1.0]))
        weight = 1.0
        for _ in range(_PUMP_ROUNDS):
            if not (points := space.rounded(point)):
                return
            yield []
            point, feasible = space.relaxation.solve(
                points[0], nothing, integer.astype(float), weight
            )
            if feasible and not space.fractional(point).any():
                break
            weight /= 10
        yield from space.evaluate(space.whole_points(point)[:1], again=True)
