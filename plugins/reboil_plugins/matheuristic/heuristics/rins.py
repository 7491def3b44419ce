"""Relaxation induced neighbourhood search (RINS).

Danna, Rothberg and Le Pape (2005), Mathematical Programming 102.
"""

import numpy as np

from reboil.plugin import Array, Mask
from reboil_plugins.matheuristic.heuristics.neighbourhood import Neighbourhood, nearest


class Rins(Neighbourhood):
    """Frees the integers on which the relaxation disagrees most with a good design."""

    name, weight = "disputed neighbourhoods", 1.0

    def fixed(self, point: Array) -> Mask:
        space, share = self.space, self.share
        fixed, integers = space.program.integer.copy(), space.structure.integers
        dispute = np.abs(space.relaxed - point) + 0.1 * space.rng.exponential(size=len(point))
        fixed[nearest(dispute, integers, share)] = False
        return fixed
