"""What one batch size and one cycle time leave of the superstructure."""

import math
from functools import lru_cache

from reboil_flowsheets.batch.layout import SERIES, members, units_in
from reboil_flowsheets.batch.search.candidates import Superstructure, room
from reboil_flowsheets.batch.timing import ROUNDING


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
    """The least hours that each kind of arrangement costs its units, at one scale."""

    def __init__(self, structure: Superstructure, scale: float) -> None:
        plant = structure.plant
        self.structure, self.scale = structure, scale
        self.step = step = plant.case.transfer_hours
        #: Infinite where the batch does not fit.
        self.work = [
            [d.hours(scale) if scale <= d.capacity * (1 + ROUNDING) else math.inf for d in b.duties]
            for b in structure.blocks
        ]
        # A link that is not mandatory costs a transfer, or else the work at its far end.
        quickest = [min(work, default=math.inf) for work in self.work]
        self.link_hours = [
            0.0 if arc.link.mandatory else min(step, quickest[arc.far] if arc.link.keeps else step)
            for arc in structure.arcs
        ]
        #: For each block and kind: the hours of an inlet, of an outlet and of the busiest unit.
        self.ports: list[list[tuple[float, float, float]]] = []
        for b, block in enumerate(plant.blocks):
            ends = [block.filling.at(scale), block.emptying.at(scale)]
            for a in structure.leaving[b]:
                ends[structure.arcs[a].forward] += self.link_hours[a]
            self.ports.append([])
            for (mode, count), work in zip(structure.blocks[b].kinds, self.work[b], strict=True):
                inlet = outlet = middle = work + ends[0] + ends[1]
                if mode == SERIES:
                    inlet, outlet = work + ends[0] + step, work + step + ends[1]
                    middle = work + 2 * step if count > 2 else 0.0
                self.ports[b].append((inlet, outlet, max(inlet, outlet, middle)))

    def shortest_cycle(self) -> float:
        return max(min((load[2] for load in kinds), default=math.inf) for kinds in self.ports)


class Pace:
    """The arrangements, and the pairs of them, in which no unit is busy for more than `cycle`."""

    def __init__(self, loads: Loads, cycle: float) -> None:
        self.structure, self._loads = loads.structure, loads
        # An arrangement that is too small takes infinitely long, and must fail any cycle.
        self._cycle = min(cycle, 1e300)
        self.domains = [self._within(b, 2, self._cycle) for b in range(len(loads.ports))]
        self._timely = lru_cache(maxsize=None)(self._timely_kinds)
        self.room = room(self.structure.blocks)
        self.partners = lru_cache(maxsize=self.room)(self._partners)
        self._by_byte: list[dict[int, tuple[int, int]]] = [{} for _ in self.structure.arcs]
        self.support = lru_cache(maxsize=self.room // 4)(self._support)
        self.on_time = lru_cache(maxsize=2**10)(self._on_time)

    def _within(self, b: int, port: int, hours: float) -> int:
        groups = zip(self.structure.blocks[b].kind_domains, self._loads.ports[b], strict=True)
        return sum(domain for domain, load in groups if load[port] <= hours)

    def _timely_kinds(self, a: int, kind: int) -> tuple[int, int, int]:
        """The far arrangements that are quick enough: apart, overlapping, and with no transfer."""
        arc, loads = self.structure.arcs[a], self._loads
        if arc.link.mandatory:
            return -1, 0, 0
        near = loads.ports[arc.near][kind][arc.forward] - loads.link_hours[a]
        spare, port = self._cycle + loads.link_hours[a ^ 1], not arc.forward
        apart = self._within(arc.far, port, spare - loads.step)
        return (
            apart if near + loads.step <= self._cycle else 0,
            self._within(arc.far, port, spare - near - loads.step),
            self._within(arc.far, port, spare - near),
        )

    def _partners(self, a: int, i: int) -> tuple[int, int]:
        """What may stand at the far end of arc a from arrangement i, and which of it shares."""
        arc = self.structure.arcs[a]
        apart, overlapping, same = arc.partners(i)
        timely = self._timely(a, self.structure.blocks[arc.near].kind_of[i])
        sharing = overlapping & timely[1] | same & timely[2]
        return apart & timely[0] | sharing, sharing

    def _support(self, a: int, domain: int) -> tuple[int, int]:
        """`partners`, over a whole domain."""
        allowed = sharing = 0
        # Domains differ in a few places, so most of their bytes have been met before.
        known = self._by_byte[a]
        if len(known) > self.room // 4:
            known.clear()
        for place, byte in enumerate(domain.to_bytes(domain.bit_length() + 7 >> 3, "little")):
            if byte:
                if (key := place << 8 | byte) not in known:
                    known[key] = self._byte_support(a, place, byte)
                some, shared = known[key]
                allowed |= some
                sharing |= shared
        return allowed, sharing

    def _byte_support(self, a: int, place: int, byte: int) -> tuple[int, int]:
        allowed = sharing = 0
        for bit in members(byte):
            some, shared = self.partners(a, 8 * place + bit)
            allowed |= some
            sharing |= shared
        return allowed, sharing

    def _on_time(self, settled: tuple[tuple[int, int], ...]) -> bool:
        """Whether these (block, arrangement) keep the cycle, however many blocks share a unit."""
        structure, loads = self.structure, self._loads
        chosen = {b: structure.blocks[b].arrangements[i] for b, i in settled}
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
        return max(hours.values(), default=0.0) <= self._cycle
