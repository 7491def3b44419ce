"""Graph-induced neighbourhood search (GINS): frees what the constraints tie together.

Maher and others (2017), The SCIP Optimization Suite 4.0.
"""

import numpy as np

from reboil.plugin import Array, Mask
from reboil_plugins.matheuristic.heuristics.neighbourhood import Neighbourhood, closeness, nearest


class Gins(Neighbourhood):
    """Frees the integers around one or two of them, and every continuous variable."""

    name, weight = "related neighbourhoods", 0.8

    def fixed(self, point: Array) -> Mask:
        space, share = self.space, self.share
        fixed, integers = space.program.integer.copy(), space.structure.integers
        if len(integers):
            fixed[nearest(closeness(space, point), integers, share)] = False
        return fixed


class Region(Neighbourhood):
    """Frees one part of the model. Elsewhere, fixes the integers and enough to make it linear."""

    name, weight = "regional neighbourhoods", 0.8
    within_a_design = True

    def suits(self) -> bool:
        return self.space.solver is not None and self.space.structure.is_nonlinear

    def fixed(self, point: Array) -> Mask:
        space, share = self.space, self.share
        fixed = space.program.integer | space.structure.cover(space.rng)
        fixed[nearest(closeness(space, point), np.flatnonzero(fixed), share)] = False
        return fixed
