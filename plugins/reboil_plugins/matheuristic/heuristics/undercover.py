"""Undercover: fixes one factor of each product, which leaves a MILP.

Berthold and Gleixner (2014), Mathematical Programming 144.
"""

from reboil.plugin import Array, Mask
from reboil_plugins.matheuristic.heuristics.gins import Gins


class Undercover(Gins):
    """The MILP is in the other factors, and in most of the integers."""

    name, weight = "linear neighbourhoods", 1.0
    within_a_design = True
    share = 0.7

    def suits(self) -> bool:
        space, structure = self.space, self.space.structure
        left_free = structure.nonlinear & ~structure.cover(space.rng)
        return space.solver is not None and bool(left_free.any())

    def fixed(self, point: Array) -> Mask:
        return self.space.structure.cover(self.space.rng) | super().fixed(point)
