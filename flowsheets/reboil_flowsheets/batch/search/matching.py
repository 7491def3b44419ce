"""Whether blocks that cannot share units can each get enough of their own."""

from typing import NamedTuple

from reboil_flowsheets.batch.design.layout import members


class Crowd(NamedTuple):
    """Blocks that between them use up `units`, or need more than those if `short`."""

    blocks: list[int]
    units: int
    short: bool


def crowd(demands: list[tuple[int, int]]) -> Crowd:
    """Match each (block, units that would do) to a unit of its own, by augmenting paths."""
    holder: dict[int, int] = {}
    taken = seen = 0

    def place(demand: int) -> bool:
        nonlocal taken, seen
        wanted = demands[demand][1]
        if free := wanted & ~taken:
            u = free.bit_length() - 1
            holder[u] = demand
            taken |= 1 << u
            return True
        untried = wanted & ~seen
        seen |= wanted
        for u in members(untried):
            if place(holder[u]):
                holder[u] = demand
                return True
        return False

    for demand, (block, _) in enumerate(demands):
        seen = 0
        if not place(demand):
            return Crowd([block, *(demands[holder[u]][0] for u in members(seen))], seen, True)
    # A unit can be spared if its holder could move to one that is free or can be spared.
    stuck, before = taken, 0
    while stuck != before:
        before = stuck
        for u, demand in holder.items():
            if demands[demand][1] & ~stuck:
                stuck &= ~(1 << u)
    return Crowd([demands[holder[u]][0] for u in members(stuck)], stuck, False)
