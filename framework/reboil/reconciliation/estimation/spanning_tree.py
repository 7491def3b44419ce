"""The flows of a graph in terms of the streams outside a spanning tree."""

import numpy as np
from numpy.typing import NDArray

from reboil.core.arrays import Indices

#: From this many streams on, a spanning tree is quicker than a dense factorisation.
MANY_STREAMS = 300


def tree_tableau(ends: Indices, order: Indices) -> tuple[NDArray[np.int8], Indices, Indices]:
    """Every flow in terms of the chords, then the chords, then the streams of the tree.

    Args:
        ends: A row for each stream, with the numbers of the nodes that it leaves and enters.
        order: The streams, in the order in which the tree takes them if they close no loop.
            The chords come in the reverse order.
    """
    size = int(ends.max(initial=0)) + 1
    in_tree = _kruskal(ends, order, size)
    tree, chords = np.flatnonzero(in_tree), order[~in_tree[order]][::-1]
    first, last = _subtrees(ends[tree], size)
    enters_child = first[ends[tree, 1]] > first[ends[tree, 0]]
    child = ends[tree, enters_child.astype(np.intp)]
    # A stream of the tree closes the balance around the nodes below it. Their numbers are a range,
    # so what the chords take from them is a difference of two running sums.
    taken = np.zeros((size + 1, len(chords)), dtype=np.int8)
    columns = np.arange(len(chords))
    taken[first[ends[chords, 0]] + 1, columns] += 1
    taken[first[ends[chords, 1]] + 1, columns] -= 1
    for node in range(size):  # Row by row is much quicker than cumsum down the columns.
        taken[node + 1] += taken[node]
    plus, minus = np.zeros((2, len(ends)), dtype=np.intp)
    plus[tree] = np.where(enters_child, last[child] + 1, first[child])
    minus[tree] = np.where(enters_child, first[child], last[child] + 1)
    tableau = taken[plus] - taken[minus]
    tableau[chords, columns] = 1
    return tableau, chords, tree


def _kruskal(ends: Indices, order: Indices, size: int) -> NDArray[np.bool_]:
    root, taken = list(range(size)), []
    for stream, (a, b) in zip(order.tolist(), ends[order].tolist(), strict=True):
        while root[a] != a:
            root[a] = a = root[root[a]]
        while root[b] != b:
            root[b] = b = root[root[b]]
        if a != b:
            root[a] = b
            taken.append(stream)
    in_tree = np.zeros(len(ends), dtype=bool)
    in_tree[taken] = True
    return in_tree


def _subtrees(edges: Indices, size: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Each node's number in a depth-first search of a forest, and the highest number below it."""
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for a, b in edges.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    first, last, count = [-1] * size, [0] * size, 0
    stack = list(range(size))
    while stack:
        if (node := stack.pop()) < 0:
            last[~node] = count - 1
        elif first[node] < 0:
            first[node], count = count, count + 1
            stack += [~node, *neighbours[node]]
    return np.array(first, dtype=np.int32), np.array(last, dtype=np.int32)
