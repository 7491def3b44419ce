"""Which layouts are valid, and which transfers they cause."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from reboil_flowsheets.batch.design.blocks import Link
from reboil_flowsheets.batch.design.layout import SERIES, STAGGERED, Arrangement, Layout, units_in
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.timing import duty_of, reaches


def faults(plant: Plant, layout: Layout) -> Iterator[str]:
    """Each rule that the layout breaks."""
    yield from _block_faults(plant, layout)
    yield from flow_faults(plant, layout)
    yield from stirring_faults(plant, layout)


def runnable(plant: Plant, layout: Layout) -> bool:
    """Whether a layout is valid, given that each arrangement suits its block."""
    return not any(flow_faults(plant, layout)) and not any(stirring_faults(plant, layout))


def stirring_faults(plant: Plant, layout: Layout) -> Iterator[str]:
    """The blocks in which even the largest batch that fits lies below a stirrer."""
    if not plant.stirs:
        return
    duties = [duty_of(plant, b, given) for b, given in enumerate(layout)]
    capacity, tightest = min([(own.capacity, b) for b, own in enumerate(duties)])
    for block, given, own in zip(plant.blocks, layout, duties, strict=True):
        if not reaches(capacity, own.least):
            u = max(given.units, key=plant.least_volumes.__getitem__)
            needed = plant.least_volumes[u]
            yield (
                f"{plant.names[u]} cannot stir block {block.name!r}: it needs a volume of "
                f"{needed:g}, and gets {needed * capacity / own.least:.4g} from the largest batch "
                f"that fits block {plant.blocks[tightest].name!r}"
            )


def flow_faults(plant: Plant, layout: Layout) -> Iterator[str]:
    """The faults between blocks: units used twice, and missing pipes."""
    inherited, passed_on = [0] * len(layout), [0] * len(layout)
    for link in plant.links:
        source, target = layout[link.source], layout[link.target]
        if link.keeps and (kept := source.outlets & target.inlets) and in_step(source, target):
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


def in_step(source: Arrangement, target: Arrangement) -> bool:
    """Whether a unit could stay on: staggered units do so only all together, and staggered."""
    return source == target or STAGGERED not in (source.mode, target.mode)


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


def floors_pumped(plant: Plant, layout: Layout) -> float:
    """The largest rise of each transfer, summed."""
    rises: dict[int, float] = {}
    for link in plant.links:
        outlets, inlets = layout[link.source].outlets, layout[link.target].inlets
        if outlets != inlets:
            rise = _rise(plant.floors, outlets, inlets)
            rises[link.transfer] = max(rise, rises.get(link.transfer, 0))
    inside = (floors_inside(plant, given) for given in layout if given.mode == SERIES)
    # Mezzanines such as 1.1 would leave rounding errors.
    return round(sum(rises.values()) + sum(inside), 9)


def floors_inside(plant: Plant, arrangement: Arrangement) -> float:
    if arrangement.mode != SERIES:
        return 0
    return sum(max(plant.floors[v] - plant.floors[u], 0) for u, v in pairwise(arrangement.units))


@lru_cache(maxsize=2**14)
def _rise(floors: tuple[float, ...], outlets: int, inlets: int) -> float:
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
        if not (most := plant.most_units(block)[given.mode]):
            how = STAGGERED if given.mode == STAGGERED else f"in {given.mode}"
            yield f"block {block.name!r} may not run {how}"
        elif count > most:
            yield f"block {block.name!r} has {count} units, and max_{given.mode} is {most}"
        for u, v in pairwise(given.units if given.mode == SERIES else ()):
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
    if not in_step(layout[link.source], layout[link.target]):
        return "staggered units stay on only if both blocks are staggered on the same units"
    if (layout[link.source].outlets & layout[link.target].inlets) >> u & 1:
        return "only one branch may keep a unit"
    return "it is not both an outlet of the first and an inlet of the second"
