"""A campaign: the batches that make one order with one design, and how long they take."""

from typing import Any, NamedTuple

from reboil_flowsheets.batch.design.blocks import Hours
from reboil_flowsheets.batch.design.layout import SERIES, Layout, members, used_units
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.timing import Schedule, whole_drops


class Campaign(NamedTuple):
    layout: Layout
    units: tuple[int, ...]
    hours: float
    batches: int
    scale: float
    cycle: float


class CampaignTimer:
    """Times the campaigns of one product."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        blocks, none = plant.blocks, Hours(0.0, 0.0)
        self.branched = [link[:2] for link in plant.links] != [
            (b, b + 1) for b in range(len(blocks) - 1)
        ] or any(
            blocks[link.source].emptying != blocks[link.target].filling
            or (not link.mandatory and blocks[link.source].emptying != none)
            for link in plant.links
        )
        mandatory = [blocks[0].filling, *(block.emptying for block in blocks)]
        self._mandatory = Hours(*map(sum, zip(*mandatory, strict=True)))
        self._leads: dict[Any, float] = {}

    def campaigns(self, layout: Layout, amounts: list[float]) -> list[Campaign]:
        """The campaign of a valid layout for each of these kilograms."""
        schedule, basis = Schedule(self._plant, layout), self._plant.case.basis_kg
        units, found = tuple(members(used_units(layout))), []
        for kg in amounts:
            batches = whole_drops(kg / (basis * schedule.scale))
            scale = max(kg / batches / basis, schedule.least)
            cycle = schedule.cycle_at(scale)
            hours = self._lead(layout, schedule, scale) + (batches - 1) * cycle
            found.append(Campaign(layout, units, hours, batches, scale, cycle))
        return found

    def _lead(self, layout: Layout, schedule: Schedule, scale: float) -> float:
        """One batch's time from its start to its end."""
        work = [duty.hours(scale) for duty in schedule.duties]
        if self.branched:
            return self._branched_lead(layout, scale, work)
        step, lead = self._plant.case.transfer_hours, self._mandatory.at(scale)
        for given, hours in zip(layout, work, strict=True):
            lead += len(given.units) * (hours + step) - step if given.mode == SERIES else hours
        for source, target, mandatory, _, _ in self._plant.links:
            if not mandatory and layout[source].outlets != layout[target].inlets:
                lead += step
        return lead

    def _branched_lead(self, layout: Layout, scale: float, work: list[float]) -> float:
        from reboil_flowsheets.batch.timetable import Timetable

        # Layouts that differ only in the names of their units have one timetable.
        numbers: dict[int, int] = {}
        pattern = [
            (given.mode, *[numbers.setdefault(u, len(numbers)) for u in given.units])
            for given in layout
        ]
        if (key := (scale, *work, *pattern)) not in self._leads:
            self._leads[key] = Timetable(self._plant, layout, scale).lead
        return self._leads[key]
