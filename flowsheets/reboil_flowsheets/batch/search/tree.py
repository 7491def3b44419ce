"""The search tree: a region for each batch size, and nodes that give a block a unit or deny it."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from reboil import Design
from reboil.protocols import Limits
from reboil_flowsheets.batch.design.layout import Layout, members, used_units
from reboil_flowsheets.batch.design.rules import floors_pumped, runnable
from reboil_flowsheets.batch.search.candidates import Superstructure
from reboil_flowsheets.batch.search.costs import CostBound, Forest
from reboil_flowsheets.batch.search.pace import Loads, Pace, scales
from reboil_flowsheets.batch.search.propagation import DeadEnd, Narrowing


class LayoutTree:
    """What one search knows: which blocks cause dead ends, and which layouts are excluded."""

    def __init__(
        self, structure: Superstructure, rng: np.random.Generator, runners_up: int = 0
    ) -> None:
        self.structure, self.rng = structure, rng
        self.dead_ends = [1.0] * len(structure.blocks)
        #: Sets of units. A layout must do without some unit of each.
        self.excluded: list[int] = []
        self._runners_up = runners_up

    @cached_property
    def regions(self) -> list["Scale"]:
        found = (Scale(self, scale) for scale in scales(self.structure))
        return [region for region in found if region.bound > 0]

    @cached_property
    def forest(self) -> Forest:
        return Forest(self.structure)

    def exclude(self, design: Design) -> bool:
        self.excluded.append(used_units(self.structure.plant.layout(design)))
        return len(self.excluded) <= self._runners_up


class Scale:
    """The layouts that hold a batch of one size. At a given size, a throughput is a cycle time."""

    def __init__(self, tree: LayoutTree, scale: float) -> None:
        self._tree, self._scale = tree, scale
        self._kg = tree.structure.plant.case.basis_kg * scale
        self.bound = self._kg / Loads(tree.structure, scale).shortest_cycle()

    def root(self, limits: Limits, guide: Design | None) -> "Partial | None":
        structure = self._tree.structure
        cycle = self._kg / limits[0] if limits and limits[0] > 0 else math.inf
        pace = Pace(Loads(structure, self._scale), cycle)
        layout = structure.plant.layout(guide) if guide else None
        return Descent(self._tree, pace, limits[1:], layout).root()


class Descent:
    """What the nodes under one root have in common."""

    def __init__(
        self, tree: LayoutTree, pace: Pace, most: Limits = (), guide: Layout | None = None
    ) -> None:
        self.tree, self.pace, self.guide = tree, pace, guide
        self._most_units, self._most_floors, *_ = (*most, math.inf, math.inf)
        self._bounds = []
        if self._most_units < math.inf:
            self._bounds.append((CostBound(pace, tree.forest, "units"), self._most_units))
        if self._most_floors < math.inf:
            self._bounds.append((CostBound(pace, tree.forest, "floors"), self._most_floors))

    def root(self) -> "Partial | None":
        domains = self.pace.domains
        return self.node(list(domains), range(len(domains))) if all(domains) else None

    def node(self, domains: list[int], changed: Iterable[int]) -> "Partial | None":
        try:
            narrowed = Narrowing(self.pace, self._bounds, self.tree.excluded, domains, changed)
        except DeadEnd as dead_end:
            for b in dead_end.blocks or changed:
                self.tree.dead_ends[b] += 1
            return None
        node = Partial(self, narrowed)
        return node if node.layout is None or self._acceptable(node.layout) else None

    def _acceptable(self, layout: Layout) -> bool:
        """Where branches part and meet again, the bounds are not exact even at a leaf."""
        plant = self.tree.structure.plant
        return (
            runnable(plant, layout)
            and used_units(layout).bit_count() <= self._most_units
            and floors_pumped(plant, layout) <= self._most_floors
        )


class Partial:
    """A node: the arrangements that are still open to each block."""

    def __init__(self, descent: Descent, narrowed: Narrowing) -> None:
        self._descent, self._costs = descent, narrowed.costs
        self._blocks = descent.tree.structure.blocks
        self.domains = narrowed.domains
        self.open = [b for b, domain in enumerate(self.domains) if domain & domain - 1]
        self.layout = None if self.open else self.some_layout()

    def some_layout(self) -> Layout:
        """The last arrangement of each domain."""
        pairs = zip(self._blocks, self.domains, strict=True)
        return tuple([block.arrangements[domain.bit_length() - 1] for block, domain in pairs])

    def design(self) -> Design | None:
        plant = self._descent.tree.structure.plant
        return None if self.layout is None else plant.design(self.layout)

    def children(self) -> Iterator["Partial"]:
        if not self.open:
            return
        b = min(self.open, key=self._freedom)
        block, domain = self._blocks[b], self.domains[b]
        i = self._favourite(b)
        undecided = block.arrangements[i].mask & ~block.units(domain)[1]
        # Denying a unit refutes all the arrangements that have it at once.
        part = block.having[next(members(undecided))] if undecided else 1 << i
        for side in (domain & part, domain & ~part):
            domains = [*self.domains[:b], side, *self.domains[b + 1 :]]
            if (child := self._descent.node(domains, [b])) is not None:
                yield child

    def _freedom(self, b: int) -> float:
        may, _, _ = self._blocks[b].units(self.domains[b])
        return may.bit_count() / self._descent.tree.dead_ends[b]

    def _favourite(self, b: int) -> int:
        """The cheapest arrangement: the guide's if that is one, and otherwise any of them."""
        block, guide = self._blocks[b], self._descent.guide
        choice = self.domains[b] & self._costs[b][0][1] if self._costs else self.domains[b]
        if guide and choice >> (known := block.number[guide[b]]) & 1:
            return known
        smallest = next(choice & group for _, group in block.by_size if choice & group)
        ties = list(members(smallest))
        return ties[int(self._descent.tree.rng.random() * len(ties))]
