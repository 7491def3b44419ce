"""The second route for a proof: plain backtracking over the blocks.

It shares no lists, bounds or propagation with the branch and bound. Adding a block never frees an
hour, so a partial layout is given up once no batch size lets it reach the wanted throughput.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reboil.plugin import Array, Mask
from reboil_flowsheets.batch.design.layout import SERIES, Arrangement, Layout, arrange, units_in
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import faults, piped
from reboil_flowsheets.batch.design.timing import Duty, duty_of

#: The share by which a batch may be too large, too small or too slow, so that none is missed.
_SLACK = 1e-9
#: Looking through this many arrangements takes about as long as placing one.
_LOOKS_A_STEP = 50

#: A part of a unit's occupation: what it is for, its block or link, and what else tells it apart.
_Job = tuple[str, int, int, int]
#: For each unit in use, its jobs, and the cycles that it has for them.
_Loads = dict[int, tuple[frozenset[_Job], int]]


class _Option(NamedTuple):
    given: Arrangement
    #: Its place among the duties of its block, and the scales at which it alone is quick enough.
    duty: int
    scales: int


class Enumeration:
    """The valid layouts of a plant, within an allowance of steps for all calls together.

    Attributes:
        steps: The steps taken. Each is about one partial layout.
    """

    def __init__(self, plant: Plant, allowance: float) -> None:
        self._plant, self._allowance, self.steps = plant, allowance, 0.0
        self._duties: list[list[Duty]] = []
        self._all: list[list[tuple[Arrangement, int]]] = []
        for b in range(len(plant.blocks)):
            numbers: dict[Duty, int] = {}
            self._all.append(
                [
                    (given, numbers.setdefault(duty_of(plant, b, given), len(numbers)))
                    for given in _arrangements(plant, b)
                ]
            )
            self._duties.append(list(numbers))
        top = plant.largest_scale() * (1 + _SLACK)
        found = {own.capacity for duties in self._duties for own in duties}
        for rate in {rate for duties in self._duties for own in duties for _, rate in own.drops}:
            found.update(drops / rate for drops in range(1, int(top * rate) + 1))
        self._scales: Array = np.array([scale for scale in found if scale <= top])
        self._hours = cache(self._job_hours)
        #: For two blocks, the units that could stay on from one to the other.
        self._shared = [[0] * len(plant.blocks) for _ in plant.blocks]
        for source, target, *_ in (link for link in plant.links if link.keeps):
            for b in range(source + 1):
                kept = self._shared[b][source] if b < source else plant.eligible_masks[source]
                self._shared[b][target] |= kept & plant.eligible_masks[target]
                self._shared[target][b] = self._shared[b][target]

    @property
    def cut_short(self) -> bool:
        return self.steps > self._allowance

    def layouts(self, throughput: float = 0.0, most_units: float = math.inf) -> Iterator[Layout]:
        """Each valid layout that reaches this throughput with so many units, and maybe others."""
        kg = self._plant.case.basis_kg * self._scales * (1 + _SLACK)
        cycles = kg / throughput if throughput else np.full_like(kg, 1e300)

        @cache
        def on_time(jobs: frozenset[_Job], turns: int) -> int:
            return _bits(sum(map(self._hours, jobs)) <= turns * cycles)

        options = [
            [
                _Option(given, duty, scales)
                for given, duty in own
                if (scales := on_time(frozenset([("work", b, duty, 0)]), given.turns))
            ]
            for b, own in enumerate(self._all)
        ]

        def extend(placed: dict[int, _Option], loads: _Loads, scales: int) -> Iterator[Layout]:
            if len(placed) == len(options):
                layout = tuple(placed[b].given for b in range(len(options)))
                yield from () if any(faults(self._plant, layout)) else [layout]
                return
            choices = ((b, self._open(b, options[b], placed, scales)) for b in self._next(placed))
            b, left = min(choices, key=lambda choice: len(choice[1]))
            for option in left:
                self.steps += 1
                if self.cut_short:
                    return
                more, alive = {**placed, b: option}, scales & option.scales
                changed = self._loaded(b, more, loads)
                for load in changed.values():
                    alive &= on_time(*load)
                if alive and len(after := loads | changed) <= most_units:
                    yield from extend(more, after, alive)

        return extend({}, {}, -1)

    def _next(self, placed: dict[int, _Option]) -> list[int]:
        """The blocks that are linked to one in place, or else all that are left."""
        plant = self._plant
        left = [b for b in range(len(plant.blocks)) if b not in placed]
        linked = [b for b in left if any(a in placed for a in (*plant.before[b], *plant.after[b]))]
        return linked or left

    def _open(
        self, b: int, options: list[_Option], placed: dict[int, _Option], scales: int
    ) -> list[_Option]:
        """The options that need no unit of another block, and that have their pipes."""
        plant, taken = self._plant, 0
        self.steps += len(options) / _LOOKS_A_STEP
        for other, option in placed.items():
            taken |= option.given.mask & ~self._shared[other][b]
        left = [o for o in options if o.scales & scales and not o.given.mask & taken]
        for outlets in (placed[a].given.outlets for a in plant.before[b] if a in placed):
            left = [o for o in left if piped(plant, outlets, o.given.inlets)]
        for inlets in (placed[a].given.inlets for a in plant.after[b] if a in placed):
            left = [o for o in left if piped(plant, o.given.outlets, inlets)]
        return left

    def _loaded(self, b: int, placed: dict[int, _Option], loads: _Loads) -> _Loads:
        """The new loads of the units whose hours change, now that block b is in place."""
        given, duty, _ = placed[b]
        jobs: list[tuple[int, _Job]] = [
            (given.mask, ("work", b, duty, 0)),
            (given.inlets, ("filling", b, 0, 0)),
            (given.outlets, ("emptying", b, 0, 0)),
            (given.mask & ~given.inlets, ("transfer", b, 1, 0)),
            (given.mask & ~given.outlets, ("transfer", b, 2, 0)),
        ]
        for i, (source, target, mandatory, *_) in enumerate(self._plant.links):
            if b in (source, target) and source in placed and target in placed:
                outlets, inlets = placed[source].given.outlets, placed[target].given.inlets
                if not mandatory and outlets != inlets:
                    jobs.append((outlets | inlets, ("transfer", i, 0, 0)))
                for a, ports in ((target, outlets), (source, inlets)):
                    for task, drops in enumerate(self._plant.blocks[a].drops):
                        if drops.feed if a == target else drops.receiver:
                            held = ports & ~placed[a].given.mask
                            jobs.append((held, ("hold", a, placed[a].duty, task)))
        changed: _Loads = {}
        for units, job in jobs:
            for u in units_in(units):
                own, turns = changed.get(u) or loads.get(u) or (frozenset(), given.turns)
                changed[u] = own | {job}, turns
        return changed

    def _job_hours(self, job: _Job) -> Array:
        """At each scale. The work is endless where the batch does not fit, or is not stirred."""
        (what, b, duty, task), scales = job, self._scales
        if what == "transfer":
            return np.full_like(scales, self._plant.case.transfer_hours)
        if what in ("filling", "emptying"):
            transfer = getattr(self._plant.blocks[b], what)
            return np.asarray(transfer.constant + transfer.linear * scales)
        own = self._duties[b][duty]
        drops = [each * np.ceil(rate * scales * (1 - _SLACK)) for each, rate in own.drops]
        if what == "hold":
            return np.asarray(drops[task] - own.drops[task][0])
        fits = (own.least * (1 - _SLACK) <= scales) & (scales <= own.capacity * (1 + _SLACK))
        return np.where(fits, own.constant + own.linear * scales + sum(drops), math.inf)


def _arrangements(plant: Plant, b: int) -> Iterator[Arrangement]:
    units = plant.eligible[b]
    paths: list[tuple[int, ...]] = [(u,) for u in units]
    for mode, count in plant.shapes[b]:
        if mode == SERIES:
            ends = ((path, u) for path in paths for u in units if u not in path)
            paths = [(*path, u) for path, u in ends if plant.piping.has_edge(path[-1], u)]
        for group in paths if mode == SERIES else combinations(units, count):
            yield arrange(mode, group)


def _bits(flags: Mask) -> int:
    return int.from_bytes(np.packbits(flags).tobytes())
