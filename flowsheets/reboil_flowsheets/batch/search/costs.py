"""Bounds on the units and the floors, by dynamic programming over the recipe's tree.

The relaxation forgets that blocks far apart cannot use one unit, and links that close a loop.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from reboil_flowsheets.batch.design.layout import members
from reboil_flowsheets.batch.search.candidates import Superstructure
from reboil_flowsheets.batch.search.pace import Pace

#: A domain cut into (cost, arrangements with that cost), the cheapest first.
Layers = tuple[tuple[float, int], ...]


class Forest:
    """A spanning forest of the recipe, as arcs that lead away from its roots."""

    def __init__(self, structure: Superstructure) -> None:
        import networkx as nx

        graph = nx.MultiGraph()
        graph.add_nodes_from(range(len(structure.blocks)))
        for a in range(0, len(structure.arcs), 2):
            link = structure.arcs[a].link
            graph.add_edge(link.source, link.target, key=a, weight=not link.keeps)
        spanning = nx.minimum_spanning_tree(graph)
        self.trees = [sorted(tree) for tree in nx.connected_components(spanning)]
        self.arcs = []
        for tree in self.trees:
            for near, far in nx.bfs_edges(spanning, tree[len(tree) // 2]):
                (a,) = spanning[near][far]
                self.arcs.append(a + (structure.arcs[a].near != near))
        inside = {a // 2 for a in self.arcs}
        links = structure.plant.links
        self.loose = [link for i, link in enumerate(links) if link.keeps and i not in inside]
        #: A transfer's floors count once, so only one of its links is charged.
        self.charged = set({links[i].transfer: i for i in sorted(inside)}.values())


class CostBound:
    """The least `units` or `floors` of a whole layout, for each arrangement of each block."""

    def __init__(self, pace: Pace, forest: Forest, objective: Literal["units", "floors"]) -> None:
        self._pace, self._forest, self._counting = pace, forest, objective == "units"
        self._steps = lru_cache(maxsize=pace.room // 2)(self._steps_from)
        self._send = lru_cache(maxsize=pace.room // 16)(self._message)

    def totals(self, domains: list[int]) -> list[Layers] | None:
        """None if some block has no arrangement that the rest could follow."""
        structure, forest = self._pace.structure, self._forest
        own = [
            tuple(
                (cost, group & domain)
                for cost, group in (block.by_size if self._counting else block.by_floors)
                if group & domain
            )
            for block, domain in zip(structure.blocks, domains, strict=True)
        ]
        heard: list[list[tuple[int, Layers]]] = [[] for _ in own]
        for a in [*(a ^ 1 for a in reversed(forest.arcs)), *forest.arcs]:
            arc = structure.arcs[a]
            layers = own[arc.near]
            for origin, message in heard[arc.near]:
                if origin != arc.far:
                    layers = _add(layers, message)
            if not layers:
                return None
            # Sent from a base of 0, so that a change far away leaves the message as it was.
            base = layers[0][0]
            sent = self._send(a, tuple([(cost - base, group) for cost, group in layers]))
            heard[arc.far].append((arc.near, tuple([(cost + base, group) for cost, group in sent])))
        for b, messages in enumerate(heard):
            for _, message in messages:
                own[b] = _add(own[b], message)
        if not all(own):
            return None
        least = [own[tree[0]][0][0] for tree in forest.trees]
        total = sum(least)
        if self._counting:
            total -= sum(structure.blocks[link.target].by_size[-1][0] for link in forest.loose)
        for tree, part in zip(forest.trees, least, strict=True):
            for b in tree if total != part else ():
                own[b] = tuple((cost + total - part, group) for cost, group in own[b])
        return own

    def _steps_from(self, a: int, i: int) -> Sequence[tuple[float, int]]:
        arc, (partners, _) = self._pace.structure.arcs[a], self._pace.partners(a, i)
        if self._counting:
            return arc.by_kept(i, partners)
        return arc.by_rise(i, partners) if a // 2 in self._forest.charged else [(0, partners)]

    def _message(self, a: int, layers: Layers) -> Layers:
        reached: dict[float, int] = defaultdict(int)
        for cost, group in layers:
            for i in members(group):
                for step, partners in self._steps(a, i):
                    reached[cost + step] |= partners
        cheapest, seen = [], 0
        for cost in sorted(reached):
            if new := reached[cost] & ~seen:
                cheapest.append((cost, new))
                seen |= new
        return tuple(cheapest)


def _add(first: Layers, second: Layers) -> Layers:
    sums: dict[float, int] = {}
    for cost, group in first:
        for more, other in second:
            if both := group & other:
                sums[cost + more] = sums.get(cost + more, 0) | both
    return tuple(sorted(sums.items()))
