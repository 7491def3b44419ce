"""The paper's fitness H, its equations 6 and 7."""

import numpy as np

from reboil.selection import Array


class Fitness:
    """A feasible set scores its cost, and any other the cost of all items times 1 + C.

    C is the mean miss of the unmet constraints. The paper gives no miss for an unobservable key.
    Here each counts as many as there are such keys, so that H falls with every one that is mended.
    """

    def __init__(self, costs: Array) -> None:
        #: The paper's feasibility bound FB.
        self.ceiling = float(costs.sum()) or 1.0

    def __call__(self, costs: Array, misses: Array) -> Array:
        """H for each row of `misses`."""
        unmet = np.count_nonzero(misses, axis=1)
        blind = np.count_nonzero(misses >= 1, axis=1)
        mean = (misses.sum(axis=1) + blind * (blind - 1)) / np.maximum(unmet, 1)
        return np.where(unmet > 0, self.ceiling * (1 + mean), costs)
