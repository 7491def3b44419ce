"""The slack of each limit of a process that has several, so that a result can name them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.procedures.process import Leg


class Limits(NamedTuple):
    """The path constraints and bounds of a process.

    Attributes:
        names: Their names.
        sizes: The slack of each at the start, or another size of it where that is 0.
        is_bound: Which are bounds.
        counted: Those that count in the margin. The others do so only when they are broken.
        can_bind: Those that may be named as the binding one while they hold.
    """

    names: Sequence[str]
    sizes: Array
    is_bound: Mask
    counted: Mask
    can_bind: Mask


class Slacks(NamedTuple):
    """The least slack of each limit on some path, in the limit's own units."""

    limits: Limits
    values: Array

    @property
    def closest(self) -> int:
        """The limit whose slack is the margin."""
        counted = self.limits.counted | (self.values < 0)
        return int(np.where(counted, self.values, np.inf).argmin())

    @property
    def shares(self) -> Array:
        """Each slack as a share of the limit's size, or infinity for one that cannot bind."""
        limits = self.limits
        return np.where(limits.can_bind | (self.values < 0), self.values / limits.sizes, np.inf)


class LegWithSlacks(Leg):
    """A leg that also knows the slack of each limit. It is still a tuple of three."""

    slacks: Slacks


def slacks_of(legs: Iterable[Leg]) -> Slacks | None:
    """The least slacks on these legs, if the process tells its limits apart."""
    own = [leg.slacks for leg in legs if isinstance(leg, LegWithSlacks)]
    return Slacks(own[0].limits, np.min([s.values for s in own], axis=0)) if own else None


def limit_of(legs: Iterable[Leg]) -> str | None:
    """The name of the limit whose slack is the least margin of these legs, if it is known."""
    slacks = slacks_of(legs)
    return None if slacks is None else slacks.limits.names[slacks.closest]
