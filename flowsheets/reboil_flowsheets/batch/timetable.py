"""One batch in time: when each unit works, transfers, is held up and waits.

The timing rules only add up each unit's hours. Here each block's jobs are put in order, and a
linear programme starts them so that both ends of every transfer meet, with the least waiting.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, permutations
from typing import Any, Literal, NamedTuple

import networkx as nx
import numpy as np

from reboil_flowsheets.batch.design.blocks import Link
from reboil_flowsheets.batch.design.layout import PARALLEL, SERIES, Layout, units_in
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.timing import Schedule, held_units, whole_drops

Activity = Literal["work", "transfer", "hold", "wait"]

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
    """The jobs of one batch, at the best scale or a given one.

    A staggered block's jobs are listed for all its units, though a batch passes through one.
    """

    def __init__(self, plant: Plant, layout: Layout, scale: float | None = None) -> None:
        self._plant, self._layout = plant, layout
        self.schedule = Schedule(plant, layout, scale)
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
        self._order = self._precedences()

    @cached_property
    def lead(self) -> float:
        """The hours from the batch's start to its end: the longest path through its jobs."""
        earliest: dict[_Job, float] = {}
        for job in nx.topological_sort(self._order):
            earliest[job] = max(
                [
                    0.0,
                    *(
                        earliest[a] + edge.get("lag", a.hours)
                        for a, edge in self._order.pred[job].items()
                    ),
                ]
            )
        return max(start + job.hours for job, start in earliest.items())

    @cached_property
    def spells(self) -> list[Spell]:
        """What each unit does, with hours from the batch's start, and in that order."""
        starts = self._starts()
        busy = [
            Spell(unit, block, job.activity, start, job.hours)
            for job, start in starts.items()
            for unit, block in job.units.items()
            if job.hours
        ]
        for b in self._plant.holding:
            begun = next(
                t for job, t in starts.items() if job.activity == "work" and b in job.units.values()
            )
            self._hold_up(b, begun, busy)
        # A receiver may be held up before its branch would otherwise begin.
        first = min([0.0, *(spell.start for spell in busy)])
        busy = [spell._replace(start=spell.start - first) for spell in busy]
        waits = [
            Spell(a.unit, a.block, "wait", a.end, b.start - a.end)
            for a, b in pairwise(sorted(busy, key=lambda spell: (spell.unit, spell.start)))
            if a.unit == b.unit and b.start - a.end > _NO_TIME
        ]
        return sorted([*busy, *waits], key=lambda spell: spell.start)

    def _hold_up(self, b: int, start: float, busy: list[Spell]) -> None:
        """Add the spells of feeders until the last drop, and of receivers after the first."""
        scale, block, given = self.schedule.scale, self._plant.blocks[b], self._layout[b]
        dropping = zip(block.drops, self.schedule.duties[b].drops, strict=True)
        shares = len(given.units) if given.mode == PARALLEL else 1
        for task in block.tasks:
            if task.scaling != "drops":
                start += task.hours * (scale / shares if task.scaling == "linear" else 1)
                continue
            drops, (each, rate) = next(dropping)
            hours = each * (whole_drops(rate * scale) - 1)
            feeders = held_units(self._plant, self._layout, b, feed=drops.feed, receiver=False)
            held = held_units(
                self._plant, self._layout, b, feed=drops.feed, receiver=drops.receiver
            )
            for u in units_in(held) if hours else ():
                own = [spell for spell in busy if spell.unit == u]
                if feeders >> u & 1:
                    at = max([start, *(spell.end for spell in own)])
                else:
                    at = min([start + each, *(spell.start - hours for spell in own)])
                busy.append(Spell(u, b, "hold", at, hours))
            start += hours + each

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

    def _precedences(self) -> Any:
        """The jobs' graph. An edge's `lag` is the least time from one start to the other."""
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
        jobs, serving = list(order), defaultdict(list)
        for i, job in enumerate(jobs):
            for unit, b in job.units.items():
                serving[unit].append((b, i))
        pairs = (pair for own in serving.values() for pair in permutations(own, 2))
        turns += [
            (jobs[i], jobs[j]) for i, j in sorted({(i, j) for (a, i), (b, j) in pairs if a < b})
        ]
        for first, second in turns:
            order.add_edge(
                *((second, first) if nx.has_path(order, second, first) else (first, second))
            )
        return order

    def _starts(self) -> dict[_Job, float]:
        from scipy.optimize import linprog

        order = self._order
        column = {job: i for i, job in enumerate(order)}
        ahead, lags, weights = np.zeros((len(order.edges), len(column))), [], []
        for row, (first, second, lag) in zip(ahead, order.edges(data="lag"), strict=True):
            row[column[first]], row[column[second]] = 1, -1
            lags.append(first.hours if lag is None else lag)
            weights.append(1.0 if lag is None else 100.0)
        # The small term starts the batch at 0.
        bounds = [(0.0, max(self.lead - job.hours, 0.0)) for job in column]
        starts = linprog(1e-6 - np.array(weights) @ ahead, ahead, -np.array(lags), bounds=bounds).x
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
