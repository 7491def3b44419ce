"""The ways in which a plant's variables can move together and still close the balances."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import lsqr

from reboil.core.arrays import Array
from reboil.networks import FlowsheetGraph
from reboil.reconciliation.estimation.spanning_tree import MANY_STREAMS, tree_tableau
from reboil.reconciliation.tolerances import NEGLIGIBLE, TINY

#: Of the largest term of a balance: a smaller one is lost in the rounding of their sum.
_LOST_TERM = 1e-15


@dataclass(frozen=True)
class Linearisation:
    """Linearised balances, scaled so that their entries are near 1 whatever the flows are.

    Attributes:
        jacobian: A row for each balance and a column for each free variable, in units of `scales`.
        scales: The scale of each free variable.
        basis: A row for each listed variable, in units of its scale. The columns are independent
            moves that keep the balances closed.
        listed: The column of `jacobian` for each listed variable. A variable is listed once for
            each of its meters.
        ends: Each free variable's two units, if the balances are those of a graph. The basis is
            then exact.
    """

    jacobian: Array
    scales: Array
    basis: Array
    listed: NDArray[np.intp]
    ends: list[tuple[str, str]] | None

    @classmethod
    def of_graph(cls, graph: FlowsheetGraph) -> "Linearisation":
        """The flow balances of a graph, with all its streams listed.

        Args:
            graph: The plant.
        """
        ends = list(graph.streams.values())
        nodes, streams = _numbered(ends), np.arange(len(ends))
        incidence = np.zeros((len(graph.network), len(ends)))
        incidence[nodes[:, 0], streams] -= 1.0
        incidence[nodes[:, 1], streams] += 1.0
        return cls(incidence[1:], np.ones(len(ends)), _loops(ends), streams, ends)

    def repeated(self, rows: NDArray[np.intp]) -> "Linearisation":
        """The same balances with other listed variables, such as one for each meter.

        Args:
            rows: The present place of each variable that is to be listed. Repeats are allowed.
        """
        return replace(self, basis=self.basis[rows], listed=self.listed[rows])

    def graph(self, names: Sequence[str]) -> FlowsheetGraph | None:
        """The graph whose streams are the listed variables, or None if there is none.

        A variable that is listed several times becomes as many streams in series.

        Args:
            names: A name for each listed variable.
        """
        if self._streams is None:
            return None
        return FlowsheetGraph((n, *ends) for n, ends in zip(names, self._streams, strict=True))

    def balances(self) -> Array:
        """Independent, scaled equations among the listed variables alone, a row for each."""
        return null_space(self.basis.T).T

    @cached_property
    def _streams(self) -> list[tuple[str, str]] | None:
        listed = self.listed.tolist()
        left = Counter(listed)
        if self.ends is None or len(left) < len(self.ends):
            return None
        streams, reached = [], [source for source, _ in self.ends]
        for i in listed:
            left[i] -= 1
            end = f"joint {i}.{left[i]}" if left[i] else self.ends[i][1]
            streams.append((reached[i], end))
            reached[i] = end
        return streams

    @cached_property
    def nodes_if_large(self) -> NDArray[np.intp] | None:
        """The numbers of each stream's two ends, if the plant is a large graph."""
        large = len(self.listed) >= MANY_STREAMS
        return _numbered(self._streams) if large and self._streams else None


def linearisation(jacobian: Array, point: Array, listed: NDArray[np.intp]) -> Linearisation:
    """Scale `jacobian`, which was taken at `point`, and find its null space."""
    ends = _ends(jacobian)
    scales = np.ones(len(point))
    if ends is None:
        jacobian, scales = _equilibrate(jacobian, point)
    basis = (_loops(ends) if ends and len(ends) >= MANY_STREAMS else null_space(jacobian))[listed]
    if len(set(listed.tolist())) < len(point):
        basis = basis[:, _independent_columns(basis)[0]]
    return Linearisation(jacobian, scales, basis.round() if ends else basis, listed, ends)


def _numbered(ends: list[tuple[str, str]]) -> NDArray[np.intp]:
    number: dict[str, int] = {}
    nodes = [number.setdefault(end, len(number)) for pair in ends for end in pair]
    return np.array(nodes, dtype=np.intp).reshape(-1, 2)


def _loops(ends: list[tuple[str, str]]) -> Array:
    return tree_tableau(_numbered(ends), np.arange(len(ends)))[0].astype(float)


def null_space(matrix: Array) -> Array:
    """A basis in which each column moves one free variable by 1, and so has many exact zeros."""
    dependent, free, triangle = _independent_columns(matrix)
    rank = len(dependent)
    basis = np.zeros((matrix.shape[1], len(free)))
    basis[free, np.arange(len(free))] = 1.0
    if rank and len(free):
        basis[dependent] = -linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    basis[np.abs(basis) < NEGLIGIBLE / 1000] = 0.0
    return basis


def _independent_columns(matrix: Array) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    if not matrix.size:
        return np.arange(0), np.arange(matrix.shape[1]), matrix
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diagonal(triangle)) > NEGLIGIBLE)
    return order[:rank].astype(np.intp), order[rank:].astype(np.intp), np.asarray(triangle)


def _ends(jacobian: Array) -> list[tuple[str, str]] | None:
    """Each column's two rows, if negating some rows makes this a graph's incidence matrix."""
    columns, rows = np.nonzero(jacobian.T)
    if (np.abs(jacobian[rows, columns]) != 1).any() or np.bincount(columns, minlength=1).max() > 2:
        return None
    touched: list[list[int]] = [[] for _ in range(jacobian.shape[1])]
    for column, row in zip(columns.tolist(), rows.tolist(), strict=True):
        touched[column].append(row)
    # Node (row, sign) is that row times that sign. A row must not be tied to its own negative.
    tied = nx.utils.UnionFind()
    for column, pair in enumerate(touched):
        if len(pair) == 2:
            agreement = -int(jacobian[pair[0], column] * jacobian[pair[1], column])
            tied.union((pair[0], 1), (pair[1], agreement))
            tied.union((pair[0], -1), (pair[1], -agreement))
    if any(tied[row, 1] == tied[row, -1] for row in range(len(jacobian))):
        return None
    sign = [1 if tied[row, 1] > tied[row, -1] else -1 for row in range(len(jacobian))]
    ends = []
    for column, pair in enumerate(touched):
        at = {sign[row] * jacobian[row, column]: f"unit {row}" for row in pair}
        ends.append((at.get(-1, ""), at.get(1, "")))
    return ends


def _equilibrate(jacobian: Array, point: Array) -> tuple[Array, Array]:
    """Scale rows and columns to bring the entries' logarithms near zero (Curtis and Reid, 1972).

    Scaling by the variables' own sizes would make a small stream look like rounding error.
    """
    terms = np.abs(jacobian * point)
    noise = (terms < _LOST_TERM * terms.max(axis=1, keepdims=True)) & (point != 0)
    jacobian = np.where(noise, 0.0, jacobian)
    rows, columns = np.nonzero(jacobian)
    count, height = len(rows), len(jacobian)
    where = np.tile(np.arange(count), 2), np.concatenate([rows, height + columns])
    sums = sparse.coo_array((np.ones(2 * count), where), shape=(count, height + len(point)))
    logs = lsqr(sums.tocsr(), -np.log2(np.abs(jacobian[rows, columns])), iter_lim=2000)[0]
    scales = 2.0 ** logs[height:].round()
    scaled = jacobian * scales
    return scaled / np.maximum(np.abs(scaled).max(axis=1, keepdims=True), TINY), scales
