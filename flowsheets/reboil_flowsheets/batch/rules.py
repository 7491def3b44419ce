"""Which layouts are valid, and which transfers they cause."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from reboil_flowsheets.batch.blocks import Link
from reboil_flowsheets.batch.layout import SERIES, Arrangement, Layout, units_in
from reboil_flowsheets.batch.plant import Plant


def faults(plant: Plant, layout: Layout) -> Iterator[str]:
    """Each rule that the layout breaks."""
    yield from _block_faults(plant, layout)
    yield from flow_faults(plant, layout)


def flow_faults(plant: Plant, layout: Layout) -> Iterator[str]:
    """The faults between blocks: units used twice, and missing pipes."""
    inherited, passed_on = [0] * len(layout), [0] * len(layout)
    for link in plant.links:
        source, target = layout[link.source], layout[link.target]
        if link.keeps and (kept := source.outlets & target.inlets):
            # A unit goes on to one branch at most, and comes from one.
            kept &= ~passed_on[link.source] & ~inherited[link.target]
            passed_on[link.source] |= kept
            inherited[link.target] |= kept
        else:
            kept = 0
        for u in units_in(source.mask & target.mask & ~kept):
            yield _used_twice(plant, u, link.source, link.target, _why_not_kept(link, layout, u))
            inherited[link.target] |= 1 << u
        if source.outlets != target.inlets:
            for u in units_in(source.outlets):
                for v in units_in(target.inlets & ~plant.sends_to[u]):
                    before, after = plant.blocks[link.source].name, plant.blocks[link.target].name
                    yield f"{_no_pipe(plant, u, v)} (from block {before!r} to {after!r})"
    used = 0
    for b, arrangement in enumerate(layout):
        for u in units_in(arrangement.mask & used & ~inherited[b]):
            first = next(a for a in range(b) if layout[a].mask >> u & 1)
            yield _used_twice(plant, u, first, b, "it can only stay on for the very next block")
        used |= arrangement.mask


def piped_inside(plant: Plant, arrangement: Arrangement) -> bool:
    return arrangement.mode != SERIES or all(
        plant.sends_to[u] >> v & 1 for u, v in pairwise(arrangement.units)
    )


def piped(plant: Plant, outlets: int, inlets: int) -> bool:
    """Whether the batch can get from these outlets to these inlets, or is already there."""
    if outlets != inlets:
        for u in units_in(outlets):
            if inlets & ~plant.sends_to[u]:
                return False
    return True


def floors_pumped(plant: Plant, layout: Layout) -> int:
    """The largest rise of each transfer, summed."""
    rises: dict[int, int] = {}
    for link in plant.links:
        outlets, inlets = layout[link.source].outlets, layout[link.target].inlets
        if outlets != inlets:
            rise = _rise(plant.floors, outlets, inlets)
            rises[link.transfer] = max(rise, rises.get(link.transfer, 0))
    inside = (floors_inside(plant, given) for given in layout if given.mode == SERIES)
    return sum(rises.values()) + sum(inside)


def floors_inside(plant: Plant, arrangement: Arrangement) -> int:
    if arrangement.mode != SERIES:
        return 0
    return sum(max(plant.floors[v] - plant.floors[u], 0) for u, v in pairwise(arrangement.units))


@lru_cache(maxsize=2**14)
def _rise(floors: tuple[int, ...], outlets: int, inlets: int) -> int:
    return max(floors[v] for v in units_in(inlets)) - min(floors[u] for u in units_in(outlets))


def _block_faults(plant: Plant, layout: Layout) -> Iterator[str]:
    for b, given in enumerate(layout):
        block, count = plant.blocks[b], len(given.units)
        for u in units_in(given.mask & ~plant.eligible_masks[b]):
            missed = " and ".join(plant.objections(block, u))
            yield f"{plant.names[u]} cannot run block {block.name!r}: it {missed}"
        if count == 1:
            continue
        if given.mask.bit_count() < count:
            yield f"block {block.name!r} has one unit twice"
        in_series = given.mode == SERIES
        most = plant.case.max_series if in_series else plant.case.max_parallel
        if not (block.series if in_series else block.parallel):
            yield f"block {block.name!r} may not run in {given.mode}"
        elif count > most:
            yield f"block {block.name!r} has {count} units, and max_{given.mode} is {most}"
        for u, v in pairwise(given.units if in_series else ()):
            if not plant.sends_to[u] >> v & 1:
                yield f"{_no_pipe(plant, u, v)} (in the series of block {block.name!r})"


def _no_pipe(plant: Plant, u: int, v: int) -> str:
    return f"{plant.names[u]} is not piped to {plant.names[v]}"


def _used_twice(plant: Plant, u: int, first: int, second: int, why: str) -> str:
    blocks = f"{plant.blocks[first].name!r} and {plant.blocks[second].name!r}"
    return f"{plant.names[u]} is used by both {blocks}, but {why}"


def _why_not_kept(link: Link, layout: Layout, u: int) -> str:
    if not link.keeps:
        return "a transfer between them is mandatory"
    if (layout[link.source].outlets & layout[link.target].inlets) >> u & 1:
        return "only one branch may keep a unit"
    return "it is not both an outlet of the first and an inlet of the second"
