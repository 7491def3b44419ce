"""Why a recipe cannot run in a plant, and the layout that comes closest."""

from collections.abc import Iterator
from itertools import product

from reboil import InputError
from reboil_flowsheets.batch.design.layout import SINGLE, Layout, arrange, members
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import faults
from reboil_flowsheets.batch.search.finding import Finder
from reboil_flowsheets.batch.search.matching import crowd

_MOST_PIPES_SHOWN = 8


def unsuited_blocks(plant: Plant) -> Iterator[str]:
    """For each block that no unit suits, what rules out each of the near misses."""
    for block, eligible in zip(plant.blocks, plant.eligible, strict=True):
        if eligible:
            continue
        near = [u for u in range(len(plant.units)) if plant.right_class(block, u)]
        why = "; ".join(
            f"{plant.names[u]} {' and '.join(plant.objections(block, u))}" for u in near
        )
        operations = dict.fromkeys(task.operation for task in block.tasks)
        classes = (f"{o} ({' or '.join(plant.case.operations[o]) or 'none'})" for o in operations)
        why = why or f"the plant has none of a class that can {' and '.join(classes)}"
        yield f"no unit suits block {block.name!r}: {why}"


def obstacle(plant: Plant, finder: Finder) -> str | None:
    """The plainest reason why no layout is valid; None if some layout may be."""
    reasons = list(unsuited_blocks(plant))
    if not reasons:
        try:
            if not finder.impossible:
                return None
        except InputError:
            # Too many arrangements to search, which must not keep a design from being evaluated.
            return None
        reasons = list(_shortage(plant)) or list(_unpiped_links(plant, finder))
    if not reasons:
        broken = "; ".join(faults(plant, closest_layout(plant)))
        ways = "lacks a pipe or uses a unit twice"
        ways = f"cannot be stirred, {ways}" if plant.stirs else ways
        reasons = [f"every choice of units {ways}. In the closest, {broken}"]
    return f"the recipe cannot run in this plant: {'. Also, '.join(reasons)}"


def nearest_units(plant: Plant, b: int) -> tuple[int, ...]:
    """The units that suit a block, or else the one that misses by least."""
    block = plant.blocks[b]

    def distance(u: int) -> tuple[bool, int]:
        return not plant.right_class(block, u), len(plant.objections(block, u))

    return plant.eligible[b] or (min(range(len(plant.units)), key=distance),)


def closest_layout(plant: Plant) -> Layout:
    """Single units with few faults: changes to one block, or two linked ones, while they help."""
    choices = [
        [arrange(SINGLE, (u,)) for u in nearest_units(plant, b)] for b in range(len(plant.blocks))
    ]
    layout = tuple(options[0] for options in choices)
    groups = [(b,) for b in range(len(layout))], [link[:2] for link in plant.links]
    fewest, reach = sum(1 for _ in faults(plant, layout)), 0
    while reach < len(groups) and fewest > 1:
        before = fewest
        for group in groups[reach]:
            for chosen in product(*(choices[b] for b in group)):
                changes = dict(zip(group, chosen, strict=True))
                trial = tuple(changes.get(b, given) for b, given in enumerate(layout))
                if (count := sum(1 for _ in faults(plant, trial))) < fewest:
                    layout, fewest = trial, count
        reach = 0 if fewest < before else reach + 1
    return layout


def _unpiped_links(plant: Plant, finder: Finder) -> Iterator[str]:
    for i, link in enumerate(plant.links):
        if finder.pace.support(2 * i, finder.structure.blocks[link.source].all)[0]:
            continue
        pairs = product(plant.eligible[link.source], plant.eligible[link.target])
        missing = [f"{plant.names[u]} is not piped to {plant.names[v]}" for u, v in pairs if u != v]
        if (more := len(missing) - _MOST_PIPES_SHOWN) > 0:
            missing[_MOST_PIPES_SHOWN:] = [f"and {more} more"]
        source, target = plant.blocks[link.source].name, plant.blocks[link.target].name
        yield (
            f"no pipe leads from a unit for block {source!r} to one for block {target!r}: "
            f"{', '.join(missing)}{_near_misses(plant, [link.source, link.target])}"
        )


def _shortage(plant: Plant) -> Iterator[str]:
    """Blocks that cannot share, and that have fewer suitable units than they are."""
    sharers: list[set[int]] = [set() for _ in plant.blocks]
    for link in plant.links:
        if link.keeps and plant.eligible_masks[link.source] & plant.eligible_masks[link.target]:
            sharers[link.target] |= {link.source, *sharers[link.source]}
    rivals: list[int] = []
    for b in sorted(range(len(sharers)), key=lambda b: len(plant.eligible[b])):
        if not any(b in sharers[other] or other in sharers[b] for other in rivals):
            rivals.append(b)
    found = crowd([(b, plant.eligible_masks[b]) for b in rivals])
    if found.short:
        blocks = sorted(found.blocks)
        yield (
            f"blocks {', '.join(repr(plant.blocks[b].name) for b in blocks)} each need a unit of "
            f"their own, and can only use {plant.spell(members(found.units))}"
            f"{_near_misses(plant, blocks)}"
        )


def _near_misses(plant: Plant, blocks: list[int]) -> str:
    """The other units that one change would bring into play for these blocks."""
    missed: dict[int, str] = {}
    for b, u in product(blocks, range(len(plant.units))):
        objections = plant.objections(plant.blocks[b], u)
        if len(objections) == 1 and plant.right_class(plant.blocks[b], u):
            missed.setdefault(u, f"{plant.names[u]} {objections[0]}")
    return f". Near misses: {'; '.join(missed.values())}" if missed else ""
