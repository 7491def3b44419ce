"""A design in numbers: units are their places in the plant's list, and sets of them are bits."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

SINGLE, PARALLEL, SERIES, STAGGERED = MODES = ("single", "parallel", "series", "staggered")


class Arrangement(NamedTuple):
    """The units of one block."""

    mode: str
    units: tuple[int, ...]
    mask: int
    inlets: int
    outlets: int

    @property
    def turns(self) -> int:
        """Each of its units takes one batch in this many."""
        return len(self.units) if self.mode == STAGGERED else 1


#: An arrangement for each block, in the plant's order of blocks.
Layout = tuple[Arrangement, ...]


@lru_cache(maxsize=2**16)
def arrange(mode: str, units: tuple[int, ...]) -> Arrangement:
    """The arrangement in its one spelling: only a series has an order, and one unit is single."""
    mask = mask_of(units)
    if len(units) == 1:
        return Arrangement(SINGLE, units, mask, mask, mask)
    if mode == SERIES:
        return Arrangement(mode, units, mask, 1 << units[0], 1 << units[-1])
    return Arrangement(mode, tuple(sorted(units)), mask, mask, mask)


def mask_of(members: Iterable[int]) -> int:
    mask = 0
    for member in members:
        mask |= 1 << member
    return mask


def members(mask: int) -> Iterator[int]:
    """The set bits, from the lowest."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


@lru_cache(maxsize=2**14)
def units_in(mask: int) -> tuple[int, ...]:
    """`members`, for the few small sets that come up again and again."""
    return tuple(members(mask))


def used_units(layout: Layout) -> int:
    used = 0
    for arrangement in layout:
        used |= arrangement.mask
    return used
