"""An expression graph in CasADi's symbols."""

from collections.abc import Callable
from typing import Any

import casadi as ca
from scipy import sparse

from reboil.core.arrays import Indices
from reboil.core.runtime.deadline import check_time
from reboil.modelling.graph.graph import Graph, Layer
from reboil.modelling.graph.operations import OPERATIONS


def layer_terms(layer: Layer, arguments: list[Any]) -> Any:
    """The terms of a layer other than a sum, from a column for each argument."""
    exponents = [] if layer.exponents is None else [ca.SX(ca.DM(layer.exponents))]
    return OPERATIONS[layer.kind].symbolic(*arguments, *exponents)


def symbolic_columns(
    graph: Graph, x: Any, terms_of: Callable[[Layer, list[Any]], Any] = layer_terms
) -> Any:
    """Every column of the graph as an expression of the variables `x`."""
    columns = x
    for layer in graph.layers:
        check_time("compiling the model")
        if layer.sums is None:
            terms = terms_of(layer, [pick(columns, own) for own in layer.arguments])
        else:
            earlier = layer.sums.matrix[:, : layer.columns.start]
            terms = ca.mtimes(sparse_matrix(earlier), columns) + layer.sums.constants
        columns = ca.vertcat(columns, ca.densify(terms))
    return columns


def symbolic_rows(graph: Graph, x: Any) -> Any:
    """The residuals, and last the objective."""
    sums = ca.mtimes(sparse_matrix(graph.rows.matrix), symbolic_columns(graph, x))
    return ca.densify(sums + graph.rows.constants)


def sparse_matrix(matrix: Any) -> Any:
    """One of SciPy's sparse matrices as one of CasADi's."""
    matrix = sparse.csc_array(matrix)
    matrix.sum_duplicates()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.DM(pattern, ca.DM(matrix.data)) if matrix.nnz else ca.DM(pattern)


def column(expressions: list[Any]) -> Any:
    """A CasADi column, even when empty. None stands for a symbol that nothing uses."""
    return ca.vertcat(ca.SX(0, 1), *(ca.SX.sym("unused") if e is None else e for e in expressions))


def pick(vector: Any, indices: Indices) -> Any:
    """Some entries of a CasADi column, as a column."""
    return vector[indices.tolist(), 0] if len(indices) else column([])
