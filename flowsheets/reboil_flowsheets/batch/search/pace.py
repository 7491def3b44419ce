"""What one batch size and one cycle time leave of the superstructure."""

import math
from functools import lru_cache

from reboil_flowsheets.batch.design.layout import SERIES, units_in
from reboil_flowsheets.batch.design.timing import ROUNDING, reaches, whole_drops
from reboil_flowsheets.batch.search.candidates import Superstructure, room


def scales(structure: Superstructure) -> list[float]:
    """Every scale that can be some layout's best: it fills a block, or a number of drops."""
    top = structure.plant.largest_scale() * (1 + ROUNDING)
    duties = [duty for block in structure.blocks for duty in block.duties]
    found = {duty.capacity for duty in duties}
    for rate in {rate for duty in duties for _, rate in duty.drops}:
        found.update(count / rate for count in range(1, int(top * rate) + 1))
    distinct: list[float] = []
    for scale in sorted((scale for scale in found if scale <= top), reverse=True):
        if not distinct or scale < distinct[-1] * (1 - ROUNDING / 100):
            distinct.append(scale)
    return distinct


class Loads:
    """The least hours that each kind of arrangement costs its units, at one scale.

    At scale 0, every batch fits and can be stirred.
    """

    def __init__(self, structure: Superstructure, scale: float) -> None:
        plant = structure.plant
        self.structure, self.scale = structure, scale
        self.step = step = plant.case.transfer_hours
        #: Infinite where the batch does not fit, or cannot be stirred.
        self.work = [
            [
                d.hours(scale)
                if scale <= d.capacity * (1 + ROUNDING)
                and (d.least <= scale or not scale or reaches(scale, d.least))
                else math.inf
                for d in b.duties
            ]
            for b in structure.blocks
        ]
        #: For an arc whose near block holds up the far one: the hours, by the near block's kind.
        self.holds = {
            a: self._holds(b, structure.arcs[a].forward)
            for b in plant.holding
            for a in structure.leaving[b]
        }
        # A link that is not mandatory costs a transfer, or else the work at its far end.
        quickest = [min(work, default=math.inf) for work in self.work]
        self.link_hours = [
            0.0 if arc.link.mandatory else min(step, quickest[arc.far] if arc.link.keeps else step)
            for arc in structure.arcs
        ]
        #: For each block and kind: the hours of an inlet and of an outlet, hold-up aside, and the
        #: share of the cycle that the busiest unit takes.
        self.ports: list[list[tuple[float, float, float]]] = []
        for b, block in enumerate(plant.blocks):
            ends = [block.filling.at(scale), block.emptying.at(scale)]
            for a in structure.leaving[b]:
                ends[structure.arcs[a].forward] += self.link_hours[a]
            self.ports.append([])
            own, held = structure.blocks[b], self._least_hold_up(b) if self.holds else (0.0, 0.0)
            for (mode, count), turns, work in zip(own.kinds, own.turns, self.work[b], strict=True):
                inlet = outlet = middle = work + ends[0] + ends[1]
                if mode == SERIES:
                    inlet, outlet = work + ends[0] + step, work + step + ends[1]
                    middle = work + 2 * step if count > 2 else 0.0
                    busiest = max(inlet + held[0], outlet + held[1], middle)
                else:
                    busiest = (middle + held[0] + held[1]) / turns
                self.ports[b].append((inlet, outlet, busiest))

    def _holds(self, b: int, receiver: bool) -> list[float]:
        tasks = self.structure.plant.blocks[b].drops
        return [
            sum(
                hours * max(whole_drops(rate * self.scale) - 1, 0)
                for task, (hours, rate) in zip(tasks, own.drops, strict=True)
                if (task.receiver if receiver else task.feed)
            )
            for own in self.structure.blocks[b].duties
        ]

    def _least_hold_up(self, b: int) -> tuple[float, float]:
        """For the block's inlets and for its outlets, from blocks with which it shares no unit."""
        structure, masks = self.structure, self.structure.plant.eligible_masks
        sides: tuple[dict[int, float], ...] = {}, {}
        for a in structure.leaving[b]:
            arc = structure.arcs[a]
            if a ^ 1 in self.holds and not (arc.link.keeps and masks[b] & masks[arc.far]):
                sides[arc.forward][arc.far] = min(self.holds[a ^ 1], default=0.0)
        return sum(sides[0].values()), sum(sides[1].values())

    def shortest_cycle(self) -> float:
        return max(min((load[2] for load in kinds), default=math.inf) for kinds in self.ports)


class Pace:
    """The arrangements, and the pairs of them, in which no unit is busy for more than `cycle`."""

    def __init__(self, loads: Loads, cycle: float) -> None:
        self.structure, self._loads = loads.structure, loads
        # An arrangement that is too small takes infinitely long, and must fail any cycle.
        self._cycle = min(cycle, 1e300)
        self.domains = [
            sum(
                domain
                for domain, load in zip(block.kind_domains, ports, strict=True)
                if load[2] <= self._cycle
            )
            for block, ports in zip(self.structure.blocks, loads.ports, strict=True)
        ]
        self._timely = lru_cache(maxsize=None)(self._timely_kinds)
        self.room = room(self.structure.blocks)
        self.partners = lru_cache(maxsize=self.room)(self._partners)
        self.support = lru_cache(maxsize=self.room // 4)(self._support)
        self.on_time = lru_cache(maxsize=2**10)(self._on_time)

    def _timely_kinds(self, a: int, kind: int) -> tuple[int, int, int]:
        """The far arrangements that are quick enough: apart, overlapping, and with no transfer."""
        arc, loads, cycle = self.structure.arcs[a], self._loads, self._cycle
        holds, held_by = loads.holds.get(a), loads.holds.get(a ^ 1)
        if arc.link.mandatory and not holds and not held_by:
            return -1, 0, 0
        step = 0.0 if arc.link.mandatory else loads.step
        near = loads.ports[arc.near][kind][arc.forward] - loads.link_hours[a]
        spare = cycle * self.structure.blocks[arc.near].turns[kind] - near - step
        hold, block = holds[kind] if holds else 0.0, self.structure.blocks[arc.far]
        apart = overlapping = same = 0
        for k, (domain, load) in enumerate(
            zip(block.kind_domains, loads.ports[arc.far], strict=True)
        ):
            left = cycle * block.turns[k] + loads.link_hours[a ^ 1] - load[not arc.forward]
            if left >= step + hold and spare >= (held_by[k] if held_by else 0.0):
                apart |= domain
            if left >= near:
                same |= domain
                if left >= near + step:
                    overlapping |= domain
        return apart, overlapping, same

    def _partners(self, a: int, i: int) -> tuple[int, int]:
        """What may stand at the far end of arc a from arrangement i, and which of it shares."""
        arc = self.structure.arcs[a]
        apart, overlapping, same = arc.partners(i)
        timely = self._timely(a, self.structure.blocks[arc.near].kind_of[i])
        sharing = overlapping & timely[1] | same & timely[2]
        return apart & timely[0] | sharing, sharing

    def _support(self, a: int, domain: int) -> tuple[int, int]:
        """`partners`, over a whole domain."""
        arc, allowed, sharing = self.structure.arcs[a], 0, 0
        for kind, group in enumerate(self.structure.blocks[arc.near].kind_domains):
            if part := domain & group:
                (apart, overlapping, same), timely = arc.support(part), self._timely(a, kind)
                allowed |= apart & timely[0]
                sharing |= overlapping & timely[1] | same & timely[2]
        return allowed | sharing, sharing

    def _on_time(self, settled: tuple[tuple[int, int], ...]) -> bool:
        """Whether these (block, arrangement) keep the cycle, however many blocks share a unit."""
        structure, loads = self.structure, self._loads
        chosen = {b: structure.blocks[b].arrangements[i] for b, i in settled}
        turns = {u: given.turns for given in chosen.values() for u in given.units}
        hours: dict[int, float] = {}
        for b, i in settled:
            given, block = chosen[b], structure.plant.blocks[b]
            work = loads.work[b][structure.blocks[b].kind_of[i]]
            for u in given.units:
                filling = block.filling.at(loads.scale) if given.inlets >> u & 1 else loads.step
                emptying = block.emptying.at(loads.scale) if given.outlets >> u & 1 else loads.step
                hours[u] = hours.get(u, 0.0) + work + filling + emptying
        for link in structure.plant.links:
            if not link.mandatory and link.source in chosen and link.target in chosen:
                outlets, inlets = chosen[link.source].outlets, chosen[link.target].inlets
                for u in units_in(outlets | inlets) if outlets != inlets else ():
                    hours[u] += loads.step
        for b, i in settled if loads.holds else ():
            # A unit on both sides of the block is held up once, so the larger figure is safe.
            held: dict[int, float] = {}
            for a in structure.leaving[b]:
                arc = structure.arcs[a]
                if a in loads.holds and arc.far in chosen:
                    ports = chosen[arc.far].inlets if arc.forward else chosen[arc.far].outlets
                    for u in units_in(ports & ~chosen[b].mask):
                        own = loads.holds[a][structure.blocks[b].kind_of[i]]
                        held[u] = max(held.get(u, 0.0), own)
            for u, own in held.items():
                hours[u] += own
        return all(busy <= self._cycle * turns[u] for u, busy in hours.items())
