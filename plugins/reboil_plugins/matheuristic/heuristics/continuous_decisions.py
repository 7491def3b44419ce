"""A local solve for the decisions that are ranges, which an evaluation holds fixed."""

from reboil import Search
from reboil_plugins.matheuristic.heuristics.base import Heuristic


class ContinuousDecisions(Heuristic):
    """Solves the relaxation with the best design's integers fixed."""

    name, weight = "continuous decisions", 1.0

    def suits(self) -> bool:
        return self.space.structure.has_ranges

    def step(self) -> Search:
        space = self.space
        assert space.archive.best is not None
        found = space.relaxation.solve(space.point_of(space.archive.best), space.program.integer)
        if found.feasible:
            yield from space.evaluate([found.point])
