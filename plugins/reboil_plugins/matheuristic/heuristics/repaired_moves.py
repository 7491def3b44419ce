"""Changes one integer, and lets the master problem make the changes that this demands."""

import numpy as np

from reboil import Search
from reboil.plugin import Array, Indices
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.workspace import Workspace


class RepairedMoves(Heuristic):
    """Each move is repaired to the nearest point that keeps the linear rows."""

    name, weight = "repaired moves", 0.6

    def suits(self) -> bool:
        return self.space.structure.has_integers and not self.space.structure.is_direct

    def step(self) -> Search:
        space = self.space
        rng, program = space.rng, space.program
        centre, integers = space.point_of(space.centre()), space.structure.integers
        # Few binaries are 1 in most designs, and switching one off is as useful as the reverse.
        chosen = centre[integers] > program.lower[integers]
        odds = 1 / np.where(chosen, max(chosen.sum(), 1), max((~chosen).sum(), 1))
        points = []
        for column in rng.choice(integers, space.batch, p=odds / odds.sum()):
            target = centre.copy()
            target[column] = _stepped(space, centre, column, 1)
            points += repaired(space, target, np.array([column]))
        yield from space.evaluate(points)


def _stepped(space: Workspace, point: Array, column: int, size: int) -> float:
    """The value of an integer after a step in a random direction that stays within its bounds."""
    step = size if space.rng.random() < 0.5 else -size
    inside = space.program.lower[column] <= point[column] + step <= space.program.upper[column]
    return float(point[column] + (step if inside else -step))


def repaired(space: Workspace, target: Array, held: Indices) -> list[Array]:
    """The point nearest to the target that keeps the linear rows and these of its values."""
    milp = space.master.milp()
    milp.lower[held] = milp.upper[held] = target[held]
    weights = space.program.integer * space.rng.uniform(0.5, 1.5, len(target))
    space.master.add_distance(milp, target, weights)
    found = space.master.solve(milp, 0.2, 50)[:1]
    return [np.where(space.program.integer, point, target) for point in found]
