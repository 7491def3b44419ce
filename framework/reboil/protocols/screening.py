"""What a problem offers to a search that can see its constraints."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from reboil.core.spaces.space import Design
from reboil.protocols.neighbourhood import Neighbourhood


class Relaxation(NamedTuple):
    """What solving an easier form of the problem shows."""

    #: A promising design, if there is one.
    design: Design | None
    #: No design has a better first objective than this. Infinitely bad if none is feasible.
    bound: float | None = None


@runtime_checkable
class Screened(Neighbourhood, Protocol):
    """A problem with constraints on its decisions alone, which need no model run to check."""

    def admissible(self, most: int) -> list[Design] | None:
        """Every design that meets those constraints, or None if there may be too many.

        Args:
            most: The most designs to list.
        """

    def repaired(self, design: Design, rng: np.random.Generator) -> Design:
        """A nearby design that meets those constraints, or comes as close as could be found.

        Args:
            design: The design to repair.
            rng: For the choice among repairs.
        """

    def relax(self, seconds: float) -> Relaxation:
        """Solve an easier form of the problem.

        Args:
            seconds: About the longest that this may take.
        """
