"""One batch in time: when each unit works, transfers and waits.

The timing rules only add up each unit's hours. Here each block's jobs are put in order, and a
linear programme starts them so that both ends of every transfer meet, with the least waiting.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import Literal, NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from reboil_flowsheets.batch.blocks import Link
from reboil_flowsheets.batch.layout import SERIES, Layout, units_in
from reboil_flowsheets.batch.plant import Plant
from reboil_flowsheets.batch.timing import Schedule

Activity = Literal["work", "transfer", "wait"]

_NO_TIME = 1e-6


class Spell(NamedTuple):
    unit: int
    block: int
    activity: Activity
    start: float
    hours: float

    @property
    def end(self) -> float:
        return self.start + self.hours


@dataclass(frozen=True, eq=False)
class _Job:
    activity: Activity
    hours: float
    #: The block that each of its units serves.
    units: Mapping[int, int]


class Timetable:
    """`spells` count their hours from the batch's start, and are in that order."""

    def __init__(self, plant: Plant, layout: Layout) -> None:
        self._plant, self._layout = plant, layout
        self.schedule = Schedule(plant, layout)
        self._moves = {link: self._move(link) for link in plant.links if not link.mandatory}
        self._filling: list[_Job] = []
        self._emptying: list[_Job] = []
        for b, (block, given) in enumerate(zip(plant.blocks, layout, strict=True)):
            for jobs, hours, ports in (
                (self._filling, block.filling, given.inlets),
                (self._emptying, block.emptying, given.outlets),
            ):
                units = dict.fromkeys(units_in(ports), b)
                jobs.append(_Job("transfer", hours.at(self.schedule.scale), units))
        busy = [
            Spell(unit, block, job.activity, start, job.hours)
            for job, start in self._starts().items()
            for unit, block in job.units.items()
            if job.hours
        ]
        waits = [
            Spell(a.unit, a.block, "wait", a.end, b.start - a.end)
            for a, b in pairwise(sorted(busy, key=lambda spell: (spell.unit, spell.start)))
            if a.unit == b.unit and b.start - a.end > _NO_TIME
        ]
        self.spells = sorted([*busy, *waits], key=lambda spell: spell.start)

    def spans(self) -> dict[int, float]:
        """The hours that each unit is taken by a batch, with its waiting."""
        spans = dict.fromkeys((spell.unit for spell in self.spells), 0.0)
        for spell in self.spells:
            spans[spell.unit] += spell.hours
        return spans

    def _move(self, link: Link) -> _Job:
        outlets, inlets = self._layout[link.source].outlets, self._layout[link.target].inlets
        units = dict.fromkeys(units_in(inlets), link.target)
        units |= dict.fromkeys(units_in(outlets), link.source)
        return _Job("transfer", self._plant.case.transfer_hours * (outlets != inlets), units)

    def _work(self, b: int) -> Iterator[_Job]:
        given, hours = self._layout[b], self.schedule.duties[b].hours(self.schedule.scale)
        stages = [(u,) for u in given.units] if given.mode == SERIES else [given.units]
        for i, stage in enumerate(stages):
            if i:
                both = dict.fromkeys((*stages[i - 1], *stage), b)
                yield _Job("transfer", self._plant.case.transfer_hours, both)
            yield _Job("work", hours, dict.fromkeys(stage, b))

    def _transfers(self, b: int) -> tuple[list[_Job], list[_Job]]:
        """Those into the block and out of it, each in the recipe's order.

        A unit that stays on has the batch before the others bring theirs, and until they leave.
        """

        def stays(link: Link) -> bool:
            return bool(self._layout[link.source].outlets & self._layout[link.target].inlets)

        links = self._plant.links
        into = sorted((k for k in links if k.target == b), key=lambda k: (not stays(k), k.source))
        out = sorted((k for k in links if k.source == b), key=lambda k: (stays(k), k.target))
        # All of a block's mandatory transfers are one job: the last one in, or the first one out.
        filling, emptying = self._filling[b], self._emptying[b]
        before = [filling, *(self._moves.get(link, filling) for link in into)]
        after = [*(self._moves.get(link, emptying) for link in out), emptying]
        return (
            [job for job in dict.fromkeys(before[::-1]) if job.hours or job is not filling][::-1],
            [job for job in dict.fromkeys(after) if job.hours or job is not emptying],
        )

    def _starts(self) -> dict[_Job, float]:
        # An edge's `lag` is the least time from one job's start to the other's.
        order = nx.DiGraph()
        turns: list[tuple[_Job, _Job]] = []
        for b in range(len(self._layout)):
            (before, after), work = self._transfers(b), list(self._work(b))
            order.add_nodes_from(work)
            order.add_edges_from((job, work[0]) for job in before)
            order.add_edges_from([*pairwise(work), *((work[-1], job) for job in after)])
            turns += [*pairwise(before), *pairwise(after)]
        for link in (link for link in self._plant.links if link.mandatory):
            lag = self._offset(link, "source") - self._offset(link, "target")
            order.add_edge(self._emptying[link.source], self._filling[link.target], lag=lag)
        # A unit that stays on ends one block's jobs before it begins the next one's.
        turns += [
            (first, second)
            for first, second in permutations(order, 2)
            if any(second.units.get(unit, b) > b for unit, b in first.units.items())
        ]
        for first, second in turns:
            order.add_edge(
                *((second, first) if nx.has_path(order, second, first) else (first, second))
            )

        column = {job: i for i, job in enumerate(order)}
        ahead, lags, weights = np.zeros((len(order.edges), len(column))), [], []
        for row, (first, second, lag) in zip(ahead, order.edges(data="lag"), strict=True):
            row[column[first]], row[column[second]] = 1, -1
            lags.append(first.hours if lag is None else lag)
            weights.append(1.0 if lag is None else 100.0)
        # The small term starts the batch at 0.
        starts = linprog(1e-6 - np.array(weights) @ ahead, ahead, -np.array(lags)).x
        return dict(zip(column, np.asarray(starts).tolist(), strict=True))

    def _offset(self, link: Link, end: str) -> float:
        """How long after the start of that end's job the mandatory transfer begins."""

        def hours(k: Link) -> float:
            return min(self._emptying[k.source].hours, self._filling[k.target].hours)

        block = getattr(link, end)
        earlier = {
            k.transfer: hours(k)
            for k in self._plant.links
            if k.mandatory and getattr(k, end) == block and k.transfer < link.transfer
        }
        job = (self._emptying if end == "source" else self._filling)[block]
        return min(sum(earlier.values()), job.hours - hours(link))
