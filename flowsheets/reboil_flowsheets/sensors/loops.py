"""Counts the meters that a piece of a flowsheet graph needs for all its keys together.

A loop through a key needs a meter. One meter cannot serve two loops that change the keys in
independent ways, so a piece with r such loops needs r meters. Cuts on single loops miss that.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from reboil.networks import FlowsheetGraph
from reboil.selection import Array, Mask

# Among paths that are equally free of meters, the shorter gives the stronger cut.
_STEP = 2e-3
MOST_LOOPS = 8


class Pieces:
    """Grows pieces of the graph by ears: paths that leave the piece and come back to it."""

    def __init__(self, graph: FlowsheetGraph, is_key: Mask) -> None:
        number = {node: i for i, node in enumerate(graph.network)}
        self._ends = np.array([[number[a], number[b]] for a, b in graph.streams.values()]).T
        self._is_key = is_key
        self._size = len(number)

    def grow(self, shares: Array, seeds: list[int]) -> Iterator[Iterator[tuple[list[int], int]]]:
        """For each seed stream, ever larger pieces around it, with their number of loops."""
        lengths = shares + _STEP
        link: dict[tuple[int, int], int] = {}
        for stream in np.argsort(-lengths, kind="stable").tolist():
            a, b = self._ends[:, stream].tolist()
            link[a, b] = link[b, a] = stream
        pairs = np.array(list(link), dtype=np.int32).T
        matrix = sparse.csr_array((lengths[list(link.values())], tuple(pairs)), (self._size,) * 2)
        streams = sparse.csr_array((list(link.values()), tuple(pairs)), (self._size,) * 2).toarray()
        for seed in seeds:
            yield self._around(seed, lengths, matrix, streams)

    def _around(self, seed: int, lengths: Array, matrix: sparse.csr_array, link: Array) -> Iterator[tuple[list[int], int]]:
        tails, heads = self._ends
        nodes = np.arange(self._size)
        piece = [seed]
        # Nodes of the piece share a region if a path without keys joins them within it.
        region = np.full(self._size, -1)
        region[self._ends[:, seed]] = self._ends[:, seed]
        for loops in range(1, MOST_LOOPS + 1):
            distance, parent, _ = dijkstra(
                matrix, indices=np.flatnonzero(region >= 0), return_predecessors=True, min_only=True, limit=2.5
            )
            reached = parent >= 0
            parent = np.where(reached, parent, nodes)
            by = link[parent, nodes]
            # Follow each node's path to the piece as far as its first key.
            top = np.where(reached & ~self._is_key[by], parent, nodes)
            while not np.array_equal(further := top[top], top):
                top = further
            label = np.where(region[top] >= 0, region[top], top)
            length = distance[tails] + distance[heads] + lengths
            length[by[reached]] = length[piece] = np.inf
            length[(label[tails] == label[heads]) & ~self._is_key] = np.inf
            closing = int(length.argmin())
            if length[closing] > (2.5 if loops == 1 else 1.2):
                return
            ear = [closing]
            for node in self._ends[:, closing].tolist():
                while region[node] < 0:
                    ear.append(int(by[node]))
                    region[node], node = label[node], parent[node]
            if not self._is_key[closing]:
                region[region == label[tails[closing]]] = label[heads[closing]]
            piece = piece + ear
            yield piece, loops
