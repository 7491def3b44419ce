"""The values and derivatives of an expression graph, compiled once for every design.

A term that a design makes constant, or leaves unused, may have no derivative, as `size**0.6` has
none at 0. Parameters called gates cut such terms off, so that nothing is compiled twice.
"""

from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.runtime.deadline import check_time
from reboil.modelling.graph.graph import Graph, Layer, Structure, largest_by
from reboil.modelling.graph.operations import OPERATIONS
from reboil.modelling.graph.to_casadi import layer_terms, pick, sparse_matrix, symbolic_columns
from reboil.modelling.newton import BufferedFunction

_ALWAYS_FINITE = ("sum", "mul", "if", "abs", "max", "min")
# Each of these keeps the compiling of a Hessian to a few seconds.
_WIDEST_TERM, _MOST_COLOURING, _MOST_DENSE_ENTRIES = 2000, 1e9, 400_000


class Linearisation(NamedTuple):
    """The rows, and last the objective, at a point.

    Attributes:
        columns: The variables, and then the terms that the rows use.
        values: The residuals.
        entries: The entries of the Jacobian, in the order of `Derivatives.entry_rows`.
    """

    columns: Array
    values: Array
    entries: Array


class ScaledFunctions(NamedTuple):
    """CasADi functions of all scaled variables and of `Derivatives.parameters`."""

    values: Any
    jacobian: Any


class Derivatives:
    """Evaluates a graph's rows and their Jacobian.

    Args:
        graph: The model.

    Attributes:
        entry_rows: The row of each entry of the Jacobian. The entries are sorted by column.
        entry_columns: The variable of each entry.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph, size = graph, graph.size
        used = np.unique(graph.rows.entries[1])
        used = used[used >= size]
        self._kept = np.r_[np.arange(size), used]
        self._matrix = graph.rows.matrix[:, self._kept]
        self._terms_of_rows = self._matrix.tocoo()
        self._x = ca.SX.sym("x", size)
        columns, self._gated, self._gates = _symbolic(graph, self._x)
        self._terms = ca.densify(pick(columns, used))
        check_time("compiling the model")
        self._slopes = ca.jacobian(self._terms, self._x)
        check_time("compiling the model")
        self._evaluate = BufferedFunction([self._x, self._gates], [self._terms, self._slopes])

        # The Jacobian's entries are a linear function of the terms' own slopes.
        term, variable = (np.array(p, dtype=np.intp) for p in self._slopes.sparsity().get_triplet())
        count, height = len(term), len(graph.names)
        owners = sparse.csr_array((np.ones(count), (term, np.arange(count))), (len(used), count))
        direct, through = self._matrix[:, :size].tocoo(), (self._matrix[:, size:] @ owners).tocoo()
        columns = np.r_[direct.col, variable[through.col]].astype(np.intp)
        keys, slots = np.unique(columns * height + np.r_[direct.row, through.row], False, True)
        self.entry_rows: Indices = keys % height
        self.entry_columns: Indices = keys // height
        self._constant_entries = np.bincount(slots[: direct.nnz], direct.data, len(keys)) * 1.0
        cells = slots[direct.nnz :], through.col
        self._chain = sparse.csr_array((through.data, cells), (len(keys), count))
        self._all_terms = (
            np.r_[self._terms_of_rows.row, self.entry_rows],
            np.r_[self._terms_of_rows.col, self.entry_columns],
        )
        # Opening the `1 - y` of a big-M row would bring back the M that it is there to keep out.
        switching = graph.complements[graph.rows.entries[1]]
        closed = np.isin(keys, (switching * height + graph.rows.entries[0])[switching >= 0])
        self._closed = np.r_[np.zeros(self._terms_of_rows.nnz, dtype=bool), closed]

    def gates(self, structure: Structure) -> Array:
        """The gates that leave only the terms that vary, and give the constant ones their value."""
        needed, varies = structure.needed[self._gated], structure.degrees[self._gated] > 0
        constants = np.where(needed & ~varies, structure.values[self._gated], 0.0)
        return np.concatenate([needed & varies, constants])

    def at(self, point: Array, gates: Array) -> Linearisation:
        """The rows and their Jacobian at a point."""
        terms, slopes = self._evaluate(point, gates)
        columns = np.concatenate([point, terms])
        values = self._matrix @ columns + self.graph.rows.constants
        return Linearisation(columns, values, self._constant_entries + self._chain @ slopes)

    def largest_terms(self, at: Linearisation, inexact: Mask) -> tuple[Array, Array]:
        """The largest term of each row other than its constant, with any sums inside it opened.

        The second array counts only what depends on the graph's columns that are `inexact`.
        """
        rows, columns = self._all_terms
        with np.errstate(all="ignore"):
            slopes = np.concatenate([self._terms_of_rows.data, at.entries])
            sizes = np.abs(slopes * at.columns[columns])
        sizes[~(sizes < np.inf)] = 0
        varies = inexact[self._kept][columns]
        sizes[self._closed & ~varies] = 0
        counted = sizes * varies
        return largest_by(rows, sizes, len(at.values)), largest_by(rows, counted, len(at.values))

    def parameters(self, gates: Array, variable_sizes: Array, row_factors: Array) -> Array:
        """What `scaled_functions` take. A fixed variable is 1, and has its value as its size."""
        entry_factors = row_factors[self.entry_rows] * variable_sizes[self.entry_columns]
        return np.concatenate([gates, variable_sizes, row_factors, entry_factors])

    @property
    def open_gates(self) -> Array:
        """The gates that leave every term in."""
        return np.repeat([1.0, 0.0], len(self._gated))

    @cached_property
    def scaled_functions(self) -> ScaledFunctions:
        """The scaled rows and their Jacobian."""
        size, height = self.graph.size, len(self.graph.names)
        inputs = [self._x, self._gates]
        terms = ca.Function("terms", inputs, [self._terms])
        slopes = ca.Function(
            "slopes", inputs, [ca.sparsity_cast(self._slopes, _dense(self._slopes))]
        )
        z, p, (gates, sizes, row_factors, entry_factors) = self._scaled_symbols()
        x = z * sizes
        # The objective's constant would only cost digits.
        constants = np.append(self.graph.rows.constants[:-1], 0.0)
        values = ca.mtimes(sparse_matrix(self._matrix), ca.vertcat(x, terms(x, gates))) + constants
        entries = ca.mtimes(sparse_matrix(self._chain), slopes(x, gates)) + self._constant_entries
        pattern = ca.Sparsity.triplet(
            height, size, self.entry_rows.tolist(), self.entry_columns.tolist()
        )
        return ScaledFunctions(
            ca.Function("values", [z, p], [ca.densify(values * row_factors)]),
            ca.Function("jacobian", [z, p], [ca.MX(pattern, ca.densify(entries * entry_factors))]),
        )

    @cached_property
    def scaled_hessian(self) -> Any:
        """The upper triangle of the Hessian of the scaled rows' sum with multipliers.

        It is None where it is too dense to be worth having.
        """
        size = self.graph.size
        weights, sizes = ca.SX.sym("weights", self._terms.numel()), ca.SX.sym("sizes", size)
        widest = np.bincount(self._slopes.sparsity().row(), minlength=1).max()
        total = ca.dot(weights, self._terms)
        if widest > _WIDEST_TERM or (hessian := _hessian(total, self._x)) is None:
            return None
        check_time("compiling the model")
        hessian = ca.mtimes([ca.diag(sizes), ca.triu(hessian), ca.diag(sizes)])
        curvature = ca.Function("curvature", [self._x, self._gates, weights, sizes], [hessian])
        z, p, (gates, sizes, row_factors, _) = self._scaled_symbols()
        multipliers = ca.MX.sym("y", len(self.graph.names))
        weights = ca.mtimes(sparse_matrix(self._matrix[:, size:].T), multipliers * row_factors)
        curved = curvature(z * sizes, gates, weights, sizes)
        return ca.Function("hessian", [z, p, multipliers], [curved])

    def _scaled_symbols(self) -> tuple[Any, Any, list[Any]]:
        """The scaled variables, the parameters, and the four parts of those."""
        size, height = self.graph.size, len(self.graph.names)
        ends = np.cumsum([0, self._gates.numel(), size, height, len(self.entry_rows)]).tolist()
        p = ca.MX.sym("p", ends[-1])
        return ca.MX.sym("z", size), p, ca.vertsplit(p, ends)


def _hessian(total: Any, x: Any) -> Any:
    """CasADi's use of symmetry costs the fourth power of a dense block's size."""
    gradient = ca.gradient(total, x)
    pattern = ca.jacobian_sparsity(gradient, x)
    counts = np.diff(pattern.colind()).astype(float)
    in_blocks = np.minimum(counts[pattern.row()], counts.repeat(counts.astype(np.intp)))
    symmetric = bool(in_blocks @ in_blocks <= _MOST_COLOURING)
    if not symmetric and pattern.nnz() > _MOST_DENSE_ENTRIES:
        return None
    return ca.jacobian(gradient, x, {"symmetric": symmetric})


def _symbolic(graph: Graph, x: Any) -> tuple[Any, Indices, Any]:
    """Every column in CasADi, the columns that have gates, and the gates."""
    layers = [layer for layer in graph.layers if layer.kind not in _ALWAYS_FINITE]
    spans = [np.arange(layer.columns.start, layer.columns.stop) for layer in layers]
    gated = np.concatenate([np.zeros(0, dtype=np.intp), *spans])
    live, constant = ca.SX.sym("live", len(gated)), ca.SX.sym("constant", len(gated))

    def terms_of(layer: Layer, arguments: list[Any]) -> Any:
        if layer.kind in _ALWAYS_FINITE:
            return layer_terms(layer, arguments)
        own = np.searchsorted(gated, np.arange(layer.columns.start, layer.columns.stop))
        return _behind_gates(layer, arguments, pick(live, own)) + pick(constant, own)

    return symbolic_columns(graph, x, terms_of), gated, ca.vertcat(live, constant)


def _behind_gates(layer: Layer, arguments: list[Any], live: Any) -> Any:
    """The terms where `live` is 1. Elsewhere they are 0, and take a harmless argument."""
    harmless = (1 - live) * max(OPERATIONS[layer.kind].domain[0] + 0.5, 0.5)
    return live * layer_terms(layer, [live * a + harmless for a in arguments])


def _dense(matrix: Any) -> Any:
    return ca.Sparsity.dense(matrix.nnz(), 1)
