"""One batch in time: when each unit works, transfers and waits.

The timing rules only add up each unit's hours. Here each block's hours are put in order, and the
blocks are shifted so that both ends of every transfer meet, with the least waiting.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linprog

from reboil_flowsheets.batch.blocks import Link
from reboil_flowsheets.batch.layout import SERIES, Layout, units_in
from reboil_flowsheets.batch.plant import Plant
from reboil_flowsheets.batch.timing import Schedule

_NO_TIME = 1e-7


class Spell(NamedTuple):
    unit: int
    block: int
    activity: Literal["work", "transfer", "wait"]
    start: float
    hours: float

    @property
    def end(self) -> float:
        return self.start + self.hours


class Timetable:
    """`spells` count their hours from the batch's start."""

    def __init__(self, plant: Plant, layout: Layout) -> None:
        self._plant, self._layout = plant, layout
        self.schedule = Schedule(plant, layout)
        #: When each link's transfer starts, from the start of its source and of its target.
        self._leaves: dict[Link, float] = {}
        self._arrives: dict[Link, float] = {}
        own = [spell for b in range(len(layout)) for spell in self._within(b)]
        starts = self._starts()
        spells = [spell._replace(start=spell.start + starts[spell.block]) for spell in own]
        spells += self._between(starts)
        self.spells = sorted((s for s in spells if s.hours > _NO_TIME), key=lambda s: s.start)

    def spans(self) -> dict[int, float]:
        """The hours from each unit's first spell to the end of its last."""
        first = {spell.unit: spell.start for spell in reversed(self.spells)}
        last = {spell.unit: spell.end for spell in sorted(self.spells, key=lambda s: s.end)}
        return {unit: last[unit] - first[unit] for unit in first}

    def _within(self, b: int) -> Iterator[Spell]:
        """A block's spells from its own start. Its links' times are noted on the way."""
        block, given, scale = self._plant.blocks[b], self._layout[b], self.schedule.scale
        incoming = [link for link in self._plant.links if link.target == b]
        outgoing = [link for link in self._plant.links if link.source == b]
        now = 0.0
        # A unit that stays on has the batch before the others bring theirs, and until they leave.
        for link in sorted((k for k in incoming if not k.mandatory), key=self._stays, reverse=True):
            self._arrives[link], now = now, now + self._hours(link)
        filling, emptying = block.filling.at(scale), block.emptying.at(scale)
        self._arrives |= self._in_turn(incoming, now, filling)
        yield from (Spell(u, b, "transfer", now, filling) for u in units_in(given.inlets))
        now += filling

        work, step = self.schedule.duties[b].hours(scale), self._plant.case.transfer_hours
        stages = [(u,) for u in given.units] if given.mode == SERIES else [given.units]
        for i, stage in enumerate(stages):
            if i:
                yield from (Spell(u, b, "transfer", now, step) for u in (*stages[i - 1], *stage))
                now += step
            yield from (Spell(u, b, "work", now, work) for u in stage)
            now += work

        self._leaves |= self._in_turn(outgoing, now, emptying)
        yield from (Spell(u, b, "transfer", now, emptying) for u in units_in(given.outlets))
        now += emptying
        for link in sorted((k for k in outgoing if not k.mandatory), key=self._stays):
            self._leaves[link], now = now, now + self._hours(link)

    def _in_turn(self, links: list[Link], start: float, total: float) -> dict[Link, float]:
        """A block's mandatory transfers follow each other, within their `total` hours."""
        mandatory, used = [link for link in links if link.mandatory], 0.0
        times: dict[Link, float] = {}
        for number in dict.fromkeys(link.transfer for link in mandatory):
            together = [link for link in mandatory if link.transfer == number]
            hours = max(map(self._hours, together))
            times |= dict.fromkeys(together, start + min(used, total - hours))
            used += hours
        return times

    def _hours(self, link: Link) -> float:
        if link.mandatory:
            source, target = self._plant.blocks[link.source], self._plant.blocks[link.target]
            return min(hours.at(self.schedule.scale) for hours in (source.emptying, target.filling))
        same = self._layout[link.source].outlets == self._layout[link.target].inlets
        return 0.0 if same else self._plant.case.transfer_hours

    def _stays(self, link: Link) -> bool:
        return bool(self._layout[link.source].outlets & self._layout[link.target].inlets)

    def _starts(self) -> list[float]:
        links = self._plant.links
        if not links:
            return [0.0] * len(self._layout)
        ahead = np.zeros((len(links), len(self._layout)))
        for row, link in zip(ahead, links, strict=True):
            row[link.source], row[link.target] = 1, -1
        most = [self._arrives[link] - self._leaves[link] for link in links]
        # The small term starts the batch at 0.
        starts: list[float] = np.asarray(linprog(1e-6 - ahead.sum(axis=0), ahead, most).x).tolist()
        return starts

    def _between(self, starts: list[float]) -> Iterator[Spell]:
        for link in self._plant.links:
            outlets, inlets = self._layout[link.source].outlets, self._layout[link.target].inlets
            ready = starts[link.source] + self._leaves[link]
            begins = starts[link.target] + self._arrives[link]
            if link.mandatory:
                ready, begins = ready + self._hours(link), begins + self._hours(link)
            yield from (
                Spell(u, link.source, "wait", ready, begins - ready) for u in units_in(outlets)
            )
            for u in () if link.mandatory else units_in(outlets | inlets):
                block = link.source if outlets >> u & 1 else link.target
                yield Spell(u, block, "transfer", begins, self._hours(link))
