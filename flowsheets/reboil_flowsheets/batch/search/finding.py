"""Valid layouts, whatever their throughput: any one of them, or all in turn."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from reboil.protocols import depth_first
from reboil_flowsheets.batch.design.layout import Layout, members
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import runnable
from reboil_flowsheets.batch.search.candidates import Superstructure
from reboil_flowsheets.batch.search.pace import Loads, Pace
from reboil_flowsheets.batch.search.tree import Descent, LayoutTree, Partial

_QUICK_TRIES = 8
_FIRST_NODES, _MOST_NODES = 100, 3200


class Finder:
    """Nothing that it returns depends on earlier calls."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant

    @cached_property
    def structure(self) -> Superstructure:
        return Superstructure(self._plant)

    @cached_property
    def pace(self) -> Pace:
        """Any batch fits, and any time will do."""
        return Pace(Loads(self.structure, 0.0), math.inf)

    @cached_property
    def impossible(self) -> bool:
        """Whether a short search shows that no layout is valid."""
        return self._domains is None or self._search(np.random.default_rng(0)) == (None, True)

    def draw(self, rng: np.random.Generator) -> Layout | None:
        """A random valid layout, unless there is none or it is very hard to find."""
        if self._domains is None or self.impossible:
            return None
        for _ in range(_QUICK_TRIES):
            if layout := self._guess(list(self._domains), rng):
                return layout
        return self._search(rng)[0]

    def layouts(self) -> Iterator[Layout]:
        """Every valid layout, once."""
        root = self._descent(np.random.default_rng(0)).root()
        stack = [iter([root] if root and not self.impossible else [])]
        while stack:
            if (node := next(stack[-1], None)) is None:
                stack.pop()
            elif len(node.open) > 1:
                stack.append(node.children())
            else:
                yield from self._completions(node)

    @cached_property
    def _domains(self) -> list[int] | None:
        root = self._descent(np.random.default_rng(0)).root()
        return root.domains if root else None

    @cached_property
    def _stirred_paces(self) -> list[Pace]:
        """A layout that can be stirred at all can be so at a scale that fills a block."""
        if not self._plant.stirs:
            return [self.pace]
        full = {duty.capacity for block in self.structure.blocks for duty in block.duties}
        loads = (Loads(self.structure, scale) for scale in sorted(full - {math.inf}))
        return [Pace(load, math.inf) for load in loads if load.shortest_cycle() < math.inf]

    def _descent(self, rng: np.random.Generator) -> Descent:
        return Descent(LayoutTree(self.structure, rng), self.pace)

    def _completions(self, node: Partial) -> Iterator[Layout]:
        base, b = node.some_layout(), next(iter(node.open), 0)
        for i in members(node.domains[b]):
            layout = (*base[:b], self.structure.blocks[b].arrangements[i], *base[b + 1 :])
            if runnable(self._plant, layout):
                yield layout

    def _search(self, rng: np.random.Generator) -> tuple[Layout | None, bool]:
        """A layout, and whether the search came to an end."""
        tree, allowance = LayoutTree(self.structure, rng), _FIRST_NODES
        descents = [Descent(tree, pace) for pace in self._stirred_paces]
        if len(descents) > 1:
            descents = [descents[i] for i in rng.permutation(len(descents))]
        while descents and allowance <= _MOST_NODES:
            for descent in list(descents):
                nodes = depth_first(descent.root())
                for _, node in islice(nodes, allowance):
                    if (design := node.design()) is not None:
                        return self._plant.layout(design), True
                if next(nodes, None) is None:
                    descents.remove(descent)
            allowance *= 2
        return None, not descents

    def _guess(self, domains: list[int], rng: np.random.Generator) -> Layout | None:
        """Choose block by block, the tightest first, and never go back: quick, but it may fail."""
        structure = self.structure
        waiting, chosen = list(range(len(domains))), {}
        while waiting:
            b = min(waiting, key=lambda b: domains[b].bit_count())
            waiting.remove(b)
            block = structure.blocks[b]
            sizes = [group & domains[b] for _, group in block.by_size if group & domains[b]]
            if not sizes:
                return None
            # Most arrangements have several units, but a plant has few to spare.
            group = sizes[min(int(rng.geometric(0.75)), len(sizes)) - 1]
            i = next(islice(members(group), int(rng.random() * group.bit_count()), None))
            chosen[b] = given = block.arrangements[i]
            linked = set()
            for a in structure.leaving[b]:
                linked.add(far := structure.arcs[a].far)
                domains[far] &= self.pace.partners(a, i)[0]
            for other in waiting:
                if other not in linked and self._plant.eligible_masks[other] & given.mask:
                    domains[other] = structure.blocks[other].without(domains[other], given.mask)
        layout = tuple(chosen[b] for b in range(len(domains)))
        return layout if runnable(self._plant, layout) else None
