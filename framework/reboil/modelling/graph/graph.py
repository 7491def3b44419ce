"""A model as an expression graph: rows that are linear in the variables and in nonlinear terms.

The graph's columns are the variables, and then the terms. Each term is one operation on earlier
columns. Terms of one kind and depth form a layer, which NumPy or CasADi handles in one call.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Indices, Mask
from reboil.modelling.graph.operations import OPERATIONS


@dataclass(frozen=True)
class Sums:
    """`matrix @ columns + constants`, with a sparse matrix in compressed rows."""

    matrix: Any
    constants: Array

    @cached_property
    def entries(self) -> tuple[Indices, Indices, Array]:
        """The row, the column and the coefficient of each entry."""
        rows = np.repeat(np.arange(len(self.constants)), np.diff(self.matrix.indptr))
        return rows, self.matrix.indices.astype(np.intp), self.matrix.data

    def total(self, per_entry: Array | Mask) -> Array:
        """The sum over each row of a number for each entry, or of a row of numbers for each."""
        if per_entry.ndim > 1:
            return np.asarray(self._summing @ per_entry)
        return np.bincount(self.entries[0], per_entry, len(self.constants)).astype(float)

    def largest(self, per_entry: Array) -> Array:
        """The largest in each row of a number for each entry, and at least 0. NaN is skipped."""
        return largest_by(self.entries[0], per_entry, len(self.constants))

    @cached_property
    def _summing(self) -> Any:
        count = len(self.matrix.data)
        cells = np.ones(count), np.arange(count), self.matrix.indptr
        return sparse.csr_array(cells, (len(self.constants), count))


@dataclass(frozen=True)
class Layer:
    """Terms of one kind: `sum`, or a key of `OPERATIONS`.

    Attributes:
        kind: The operation.
        columns: Where the terms stand among the graph's columns.
        arguments: For each argument of the operation, its column for each term.
        exponents: The constant exponent of each term of the kind `pow`.
        sums: The terms of the kind `sum`.
    """

    kind: str
    columns: slice
    arguments: Indices
    exponents: Array | None = None
    sums: Sums | None = None

    def values(self, columns: Array) -> Any:
        """The terms, from a value for each column, or from a row of values for each."""
        shape = (-1,) + (1,) * (columns.ndim - 1)
        if self.sums is not None:
            return self.sums.matrix @ columns + self.sums.constants.reshape(shape)
        exponents = [] if self.exponents is None else [self.exponents.reshape(shape)]
        return OPERATIONS[self.kind].numeric(*columns[self.arguments], *exponents)


class Structure(NamedTuple):
    """What is left of a graph once some variables are fixed and some rows are off.

    Attributes:
        degrees: For each column, 0 if it is constant, 1 if it is linear, and otherwise 2.
        values: The value of each column that is constant.
        needed: The columns that some active row depends on.
        row_degrees: The degree of each row, and last of the objective.
    """

    degrees: Array
    values: Array
    needed: Mask
    row_degrees: Array


@dataclass(frozen=True)
class Graph:
    """Rows `residual == 0` or `residual <= 0`, and after them the objective, which is minimised.

    Attributes:
        size: The number of variables.
        layers: The nonlinear terms, each layer after those that it uses.
        rows: The residuals, and last the objective.
        constant_sizes: The largest of the numbers that were summed into each row's constant.
        names: The name of each row.
        equalities: Which rows are equations.
        guards: For each row, the binary variable that switches it on, or -1.
        obstacle: Why some terms cannot be evaluated here, if that is so.
        needs_library: Whether some term is in a compiled library, which only a binary can call.
    """

    size: int
    layers: list[Layer]
    rows: Sums
    constant_sizes: Array
    names: list[str]
    equalities: Mask
    guards: Indices
    obstacle: str = ""
    needs_library: bool = False

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.rows.matrix.shape[1])

    @cached_property
    def complements(self) -> Indices:
        """For each column that is one minus a variable, that variable, and otherwise -1."""
        found = np.full(self.width, -1)
        for layer in self.layers:
            if (sums := layer.sums) is not None:
                rows, columns, coefficients = sums.entries
                single = (np.diff(sums.matrix.indptr) == 1) & (sums.constants == 1)
                own = single[rows] & (coefficients == -1) & (columns < self.size)
                found[layer.columns.start + rows[own]] = columns[own]
        return found

    def active(self, point: Array) -> Mask:
        """The rows that the binaries of a point switch on, and the objective."""
        return (self.guards < 0) | (np.append(point, 1.0)[self.guards] > 0.5)

    def columns(self, points: Array) -> Array:
        """The value of every column at a point, or at each of several that stand side by side."""
        values = np.zeros((self.width, *points.shape[1:]))
        values[: self.size] = points
        with np.errstate(all="ignore"):
            for layer in self.layers:
                values[layer.columns] = layer.values(values)
        return values

    def structure(self, point: Array, free: Mask, active: Mask) -> Structure:
        """The structure of the `active` rows, with all but the `free` variables at `point`."""
        values = self.columns(np.where(free, 1.0, point))
        degrees = np.zeros(self.width)
        degrees[: self.size] = free
        for layer in self.layers:
            degrees[layer.columns] = _degrees(layer, degrees, values)
        rows, columns, _ = self.rows.entries
        needed = np.zeros(self.width, dtype=bool)
        needed[columns[active[rows]]] = True
        for layer in reversed(self.layers):
            needed[_needs(layer, needed[layer.columns], degrees, values)] = True
        return Structure(degrees, values, needed, self.rows.largest(degrees[columns]))

    def jumps(self, structure: Structure) -> bool:
        """Whether the rows are discontinuous in the free variables."""
        live = structure.needed & (structure.degrees > 0)
        steps = (layer for layer in self.layers if layer.sums is None)
        return any(OPERATIONS[s.kind].jumps and live[s.columns].any() for s in steps)

    def dependents(self, marked: Mask) -> Mask:
        """The `marked` columns, or variables, and the terms that depend on any of them."""
        marked = np.r_[marked, np.zeros(self.width - len(marked), dtype=bool)]
        for layer in self.layers:
            if layer.sums is None:
                marked[layer.columns] |= marked[layer.arguments].any(axis=0)
            else:
                marked[layer.columns] |= layer.sums.total(marked[layer.sums.entries[1]]) > 0
        return np.asarray(marked, dtype=bool)

    def rows_using(self, marked: Mask) -> Mask:
        """The rows that depend on any of the `marked` columns, or variables."""
        return np.asarray(self.rows.total(self.dependents(marked)[self.rows.entries[1]]) > 0)

    def selected(self, rows: Indices, factors: Array) -> "Graph":
        """The graph of these rows, each multiplied by its factor."""
        matrix = (self.rows.matrix[rows] * factors[:, None]).tocsr()
        return replace(
            self,
            rows=Sums(matrix, self.rows.constants[rows] * factors),
            constant_sizes=self.constant_sizes[rows],
            names=[self.names[i] for i in rows],
            equalities=self.equalities[rows],
            guards=self.guards[rows],
        )


def largest_by(groups: Indices, numbers: Array, count: int) -> Array:
    """The largest of the numbers in each of `count` groups, and at least 0. NaN is skipped."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, np.fmax(numbers, 0.0))
    return largest


def _degrees(layer: Layer, degrees: Array, values: Array) -> Any:
    if layer.sums is not None:
        return layer.sums.largest(degrees[layer.sums.entries[1]])
    own = degrees[layer.arguments]
    zero = (own == 0) & (values[layer.arguments] == 0)
    if layer.kind == "mul":
        return np.where(zero.any(axis=0), 0, np.minimum(own[0] + own[1], 2))
    if layer.kind == "div":
        # Where a varying denominator happens to be 0, the quotient is still the constant 0.
        values[layer.columns][zero[0] & (own[1] > 0)] = 0
        return np.where(zero[0], 0, np.where(own[1] == 0, own[0], 2))
    if layer.kind == "if":
        return np.where(own[0] > 0, 2, np.where(zero[0], own[2], own[1]))
    return 2 * (own.any(axis=0) | (layer.kind == "unknown"))


def _needs(layer: Layer, needed: Mask, degrees: Array, values: Array) -> Indices:
    """The columns that the needed terms of a layer depend on."""
    if layer.sums is not None:
        rows, columns, _ = layer.sums.entries
        return columns[needed[rows]]
    constant = degrees[layer.arguments] == 0
    zero = constant & (values[layer.arguments] == 0)
    used = np.tile(needed, (len(constant), 1))
    if layer.kind == "mul":
        used &= zero | ~zero[::-1]
    elif layer.kind == "div":
        used[1] &= ~zero[0]
    elif layer.kind == "if":
        used[1] &= ~zero[0]
        used[2] &= zero[0] | ~constant[0]
    return np.asarray(layer.arguments[used])
