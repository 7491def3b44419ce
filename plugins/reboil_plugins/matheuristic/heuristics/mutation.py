"""Mutation: a neighbourhood of randomly chosen integers.

Rothberg (2007), INFORMS Journal on Computing 19.
"""

from reboil.plugin import Array, Mask
from reboil_plugins.matheuristic.heuristics.neighbourhood import Neighbourhood


class Mutation(Neighbourhood):
    """Frees random one-of-n choices as wholes, other integers, and all that is continuous."""

    name, weight = "random neighbourhoods", 1.3

    def fixed(self, point: Array) -> Mask:
        space, share = self.space, self.share
        fixed = space.program.integer.copy()
        single = fixed.copy()
        for group in space.structure.groups:
            single[group] = False
            fixed[group] &= space.rng.random() >= share
        return fixed & ~(single & (space.rng.random(len(fixed)) < share))
