"""Every arrangement of every block, with sets of them as bits, and which may follow which."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from itertools import chain, combinations, islice
from typing import NamedTuple, TypeVar

from reboil import InputError
from reboil_flowsheets.batch.design.blocks import Link
from reboil_flowsheets.batch.design.layout import (
    SERIES,
    STAGGERED,
    Arrangement,
    arrange,
    members,
    units_in,
)
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import floors_inside
from reboil_flowsheets.batch.design.timing import duty_of

_MOST_ARRANGEMENTS = 30_000
_CACHE_BITS = 2**27

Key = TypeVar("Key", bound=Hashable)


class Candidates:
    """The arrangements of one block. A domain is a set of them: bit i stands for the i-th."""

    def __init__(self, plant: Plant, b: int) -> None:
        found = (_arrangements(plant, b, mode, count) for mode, count in plant.shapes[b])
        self.arrangements = list(islice(chain.from_iterable(found), _MOST_ARRANGEMENTS + 1))
        if len(self.arrangements) > _MOST_ARRANGEMENTS:
            raise InputError(
                f"block {plant.blocks[b].name!r} has over {_MOST_ARRANGEMENTS:,} arrangements, "
                "too many to search: lower max_parallel or max_series"
                + " or max_staggered"
                * (plant.case.max_staggered > 1)
            )
        self.all = (1 << len(self.arrangements)) - 1
        self.number = {given: i for i, given in enumerate(self.arrangements)}
        #: The arrangements that have each unit.
        self.having = self.having_among(lambda given: given.mask)
        self.by_size = sorted(self.grouped(lambda given: len(given.units)).items())
        self.by_floors = sorted(self.grouped(lambda given: floors_inside(plant, given)).items())
        #: Arrangements of one kind hold the same batch and take the same time.
        kinds = self.grouped(
            lambda a: (
                a.mode,
                len(a.units),
                min(plant.volumes[u] for u in a.units),
                plant.stirs and max(plant.least_volumes[u] for u in a.units),
            )
        )
        self.kinds = [kind[:2] for kind in kinds]
        self.kind_domains = list(kinds.values())
        examples = [self.arrangements[domain.bit_length() - 1] for domain in self.kind_domains]
        self.duties = [duty_of(plant, b, given) for given in examples]
        self.turns = [given.turns for given in examples]
        self.staggered = sum(group for kind, group in kinds.items() if kind[0] == STAGGERED)
        self.kind_of = {i: k for k, domain in enumerate(self.kind_domains) for i in members(domain)}
        self.units = lru_cache(maxsize=room([self]) // 16)(self._units)

    def grouped(self, key: Callable[[Arrangement], Key]) -> dict[Key, int]:
        groups: dict[Key, int] = defaultdict(int)
        for i, given in enumerate(self.arrangements):
            groups[key(given)] |= 1 << i
        return dict(groups)

    def having_among(self, part: Callable[[Arrangement], int]) -> dict[int, int]:
        having: dict[int, int] = defaultdict(int)
        for i, given in enumerate(self.arrangements):
            for u in members(part(given)):
                having[u] |= 1 << i
        return dict(having)

    def without(self, domain: int, units: int) -> int:
        for u in members(units):
            domain &= ~self.having.get(u, 0)
        return domain

    def _units(self, domain: int) -> tuple[int, int, int]:
        """The units that the block may use, those that it must, and the fewest that it takes."""
        may = must = 0
        for u, having in self.having.items():
            if common := domain & having:
                may |= 1 << u
                if common == domain:
                    must |= 1 << u
        return may, must, next((size for size, group in self.by_size if group & domain), 0)


def room(blocks: list[Candidates]) -> int:
    """How many domains of these blocks a cache may hold: fewer, the longer they are."""
    return _CACHE_BITS // max(2**11, *(len(block.arrangements) for block in blocks))


class Partners(NamedTuple):
    """The arrangements at a link's far end that go with one at its near end."""

    #: With no unit in common; with some, and a transfer; and with no transfer.
    apart: int
    overlapping: int
    same: int


class Arc:
    """A link, seen from one of its ends. Time plays no part here."""

    def __init__(self, plant: Plant, blocks: list[Candidates], link: Link, forward: bool) -> None:
        self.link, self.forward = link, forward
        self.near, self.far = (link.source, link.target) if forward else (link.target, link.source)
        self._near, self._far = blocks[self.near], blocks[self.far]
        self._pipes = plant.sends_to if forward else plant.takes_from
        # Seen against the flow, a rise is a fall.
        self._heights = [floor if forward else -floor for floor in plant.floors]
        self._far_having = self._far.having_among(self._far_port)
        self._far_ports = self._far.grouped(self._far_port)
        self._far_tops = self._far.grouped(
            lambda given: max(self._heights[u] for u in units_in(self._far_port(given)))
        )
        self._piped = lru_cache(maxsize=None)(self._piped_from)
        self.partners = lru_cache(maxsize=room([self._far]) // 8)(self._partners)
        # These hold for every scale and cycle, so all the searches of a plant share them.
        self.support = lru_cache(maxsize=room([self._far]) // 32)(self._support)
        self._kept = lru_cache(maxsize=room([self._far]) // 32)(self._kept_from)
        self._rises = lru_cache(maxsize=None)(self._rises_from)
        self._ports = [self._near_port(given) for given in self._near.arrangements]
        self._bottoms = {
            port: min(self._heights[u] for u in units_in(port)) for port in set(self._ports)
        }

    def by_kept(self, i: int, partners: int) -> list[tuple[int, int]]:
        """The partners of arrangement i, by the change in the count of units: minus those kept."""
        layers = self._kept(self._ports[i] if self.link.keeps else 0)
        return [(change, both) for change, layer in layers if (both := layer & partners)]

    def by_rise(self, i: int, partners: int) -> list[tuple[float, int]]:
        """The partners of arrangement i, by the floors pumped up on this link."""
        same = partners & self.partners(i).same
        layers, moved = self._rises(self._bottoms[self._ports[i]]), partners ^ same
        found = [(rise, both) for rise, layer in layers if (both := layer & moved)]
        return [(0, same), *found] if same else found

    def _kept_from(self, port: int) -> list[tuple[int, int]]:
        layers = [self._far.all]
        for u in units_in(port):
            having = self._far_having.get(u, 0)
            layers = [
                as_many & ~having | one_fewer & having
                for as_many, one_fewer in zip([*layers, 0], [0, *layers], strict=True)
            ]
        return [(-kept, layer) for kept, layer in enumerate(layers) if layer]

    def _rises_from(self, bottom: float) -> list[tuple[float, int]]:
        layers: dict[float, int] = defaultdict(int)
        for top, group in self._far_tops.items():
            layers[max(top - bottom, 0)] |= group
        return list(layers.items())

    def _support(self, domain: int) -> Partners:
        """`partners`, over a whole domain."""
        apart = overlapping = same = 0
        for own in map(self.partners, members(domain)):
            apart |= own[0]
            overlapping |= own[1]
            same |= own[2]
        return Partners(apart, overlapping, same)

    def _near_port(self, given: Arrangement) -> int:
        return given.outlets if self.forward else given.inlets

    def _far_port(self, given: Arrangement) -> int:
        return given.inlets if self.forward else given.outlets

    def _piped_from(self, u: int) -> int:
        domain = self._far.all
        for v, having in self._far_having.items():
            if not self._pipes[u] >> v & 1:
                domain &= ~having
        return domain

    def _partners(self, i: int) -> Partners:
        given, port = self._near.arrangements[i], self._ports[i]
        piped, sharing, clashing = self._far.all, 0, 0
        for u in given.units:
            having = self._far.having.get(u, 0)
            sharing |= having
            if port >> u & 1:
                piped &= self._piped(u)
                having &= ~self._far_having.get(u, 0) if self.link.keeps else having
            clashing |= having
        same = self._far_ports.get(port, 0)
        if given.mode == STAGGERED:
            clashing |= sharing & ~(same & self._far.staggered)
        else:
            clashing |= sharing & self._far.staggered
        same &= ~clashing
        return Partners(piped & ~sharing, piped & sharing & ~clashing & ~same, same)


class Superstructure:
    """The candidates of all blocks, and both arcs of each link: arc a ^ 1 is arc a reversed."""

    def __init__(self, plant: Plant) -> None:
        import networkx as nx

        self.plant = plant
        self.blocks = [Candidates(plant, b) for b in range(len(plant.blocks))]
        self.arcs = [
            Arc(plant, self.blocks, link, forward)
            for link in plant.links
            for forward in (True, False)
        ]
        self.leaving: list[list[int]] = [[] for _ in self.blocks]
        for a, arc in enumerate(self.arcs):
            self.leaving[arc.near].append(a)
        direct = nx.Graph((link.source, link.target) for link in plant.links if not link.mandatory)
        #: The sets of three or more blocks with no mandatory transfer between them.
        self.stretches = [part for part in nx.connected_components(direct) if len(part) > 2]
        if plant.holding:
            # Hold-up also reaches across a mandatory transfer.
            self.stretches = [set(range(len(self.blocks)))]


def _arrangements(plant: Plant, b: int, mode: str, count: int) -> Iterator[Arrangement]:
    def paths(start: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        if len(start) == count:
            yield start
            return
        onward = plant.sends_to[start[-1]] if start else -1
        for u in members(plant.eligible_masks[b] & onward):
            if u not in start:
                yield from paths((*start, u))

    groups = paths(()) if mode == SERIES else combinations(plant.eligible[b], count)
    return (arrange(mode, units) for units in groups)
