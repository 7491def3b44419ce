"""Where a design follows the rules, and yet a plant may not be able to run it as reported."""

from collections.abc import Iterator
from itertools import accumulate

from reboil_flowsheets.batch.design.layout import SERIES, Layout
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.timing import ROUNDING


def unsaid_hold_up(plant: Plant) -> list[str]:
    """The tasks in drops that do not say which units they hold up."""
    return [repr(t.label) for t in plant.case.tasks if t.scaling == "drops" and t.holds is None]


def with_feed_held(plant: Plant) -> Plant:
    """The same plant, in which each of those tasks holds up its feed."""
    tasks = [
        task.model_copy(update={"holds": task.holds or "feed"}) if task.scaling == "drops" else task
        for task in plant.case.tasks
    ]
    return Plant(plant.case.model_copy(update={"tasks": tasks}), plant.unavailable)


def hold_up_warning(plant: Plant, consequence: str) -> str:
    tasks = unsaid_hold_up(plant)
    return (
        f"The drops of {' and '.join(tasks)} are taken to hold up no other unit, as `holds` is "
        f"empty. With the feed held, {consequence}. Set `holds` to feed, receiver, both or neither."
    )


def cut_tasks(plant: Plant, layout: Layout, scale: float) -> Iterator[str]:
    """A series shares a block's hours evenly, which may part a task that forbids it."""
    for block, given in zip(plant.blocks, layout, strict=True):
        if given.mode != SERIES:
            continue
        hours = [task.hours * (scale if task.scaling == "linear" else 1) for task in block.tasks]
        total, count = sum(hours), len(given.units)
        for task, own, end in zip(block.tasks, hours, accumulate(hours), strict=True):
            cuts = [total * i / count - (end - own) for i in range(1, count)]
            inside = [cut for cut in cuts if total * ROUNDING < cut < own - total * ROUNDING]
            if inside and not task.series:
                yield (
                    f"The series of block {block.name!r} moves the batch {inside[0]:.3g} h into "
                    f"{task.label!r}, which says series = no. To forbid that, say so for the "
                    "block's longest task too."
                )
