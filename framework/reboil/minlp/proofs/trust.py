"""Finds the numbers in a model with which a floating-point solver's bound cannot be trusted.

SCIP keeps the argument of a logarithm or a reciprocal 1e-9 away from zero, takes smaller
coefficients for zero, and has its infinity at 1e20. A limit matters only if a point that beats the
incumbent could lie beyond it, which interval arithmetic often rules out.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array
from reboil.minlp.graph.scaling import Scaling
from reboil.minlp.proofs.boxes import BoxModel
from reboil.modelling.graph.graph import Graph

# Each is a share or a multiple of a typical size, with a margin to SCIP's own limit.
_TRACE, _VAST, _NEGLIGIBLE = 1e-8, 1e15, 1e-8
# Costs that differ by more than this leave the smallest below SCIP's tolerances.
_WIDEST_COSTS = 1e11
# The numbers in the matrices with which suspects are probed. Those beyond it stay suspects.
_MOST_CELLS = 2_000_000


class _Suspect(NamedTuple):
    """A term, whose `column` must not lie between `low` and `high`."""

    term: int
    column: int
    low: float
    high: float
    complaint: str


def doubt(model: BoxModel, scaling: Scaling, cutoff: float) -> str:
    """Why a solver's bound is not to be used, and what would mend that. It is empty if it can be.

    Only points with an objective below `cutoff` count.
    """
    root = model.narrow(model.lower[:, None].copy(), model.upper[:, None].copy(), cutoff)
    if not root.kept.size:
        return ""
    low, high = root.low[:, 0], root.high[:, 0]
    suspects = list(_suspects(model, low, high))
    if suspect := _first_possible(model, suspects, low, high, cutoff):
        complaint = suspect.complaint.format(_variable_in(model, suspect.column))
        return f"in {_row_of(model.graph, suspect.term)}, {complaint}"
    return _lost_coefficient(model, scaling, np.fmax(-low, high))


def _suspects(model: BoxModel, low: Array, high: Array) -> Iterator[_Suspect]:
    sizes = model.sizes
    for layer in model.graph.layers:
        terms = range(layer.columns.start, layer.columns.stop)
        if layer.kind in ("log", "div") or layer.exponents is not None:
            poles = np.ones(len(terms), bool) if layer.exponents is None else layer.exponents < 0
            near = "the argument of a logarithm" if layer.kind == "log" else "a denominator"
            complaint = (
                f"{near} can come closer to zero than SCIP resolves. Bound {{}} away from zero, "
                "or write the model in its logarithm"
            )
            for place in np.flatnonzero(poles):
                column = int(layer.arguments[-1][place])
                trace, counted = _TRACE * sizes[column], not model.inexact[column]
                # A flow of zero over a flow of zero is no trace, and neither is a count of zero.
                vanishes = low[column] <= 0 and (counted or layer.kind == "div")
                if low[column] < trace and high[column] > -trace and not vanishes:
                    yield _Suspect(terms[place], column, -trace, trace, complaint)
        if layer.kind in ("exp", "sinh", "cosh", "pow", "power", "mul"):
            complaint = (
                "a term can pass the largest number that SCIP handles. Bound {} more tightly, or "
                "write the model in the term's logarithm"
            )
            bounded = np.isfinite(high - low)[layer.arguments].all(axis=0)
            for term in (terms[place] for place in np.flatnonzero(bounded)):
                if high[term] > (vast := _VAST * sizes[term]):
                    yield _Suspect(term, term, vast, math.inf, complaint)
                if low[term] < -vast:
                    yield _Suspect(term, term, -math.inf, -vast, complaint)


def _first_possible(
    model: BoxModel, suspects: list[_Suspect], low: Array, high: Array, cutoff: float
) -> _Suspect | None:
    """The first suspect that interval arithmetic cannot rule out."""
    graph = model.graph
    if not (probed := suspects[: _MOST_CELLS // (graph.width + graph.rows.matrix.nnz)]):
        return next(iter(suspects), None)
    limits = (
        np.full((graph.width, len(probed)), -np.inf),
        np.full((graph.width, len(probed)), np.inf),
    )
    for box, suspect in enumerate(probed):
        limits[0][suspect.column, box], limits[1][suspect.column, box] = suspect.low, suspect.high
    lower, upper = (np.tile(ends[: graph.size, None], len(probed)) for ends in (low, high))
    kept = model.narrow(lower, upper, cutoff, limits).kept
    return next(iter([*(probed[box] for box in kept), *suspects[len(probed) :]]), None)


def _lost_coefficient(model: BoxModel, scaling: Scaling, reach: Array) -> str:
    graph = model.graph
    rows, columns, coefficients = graph.rows.entries
    terms, in_objective = np.abs(coefficients) * model.sizes[columns], rows == len(graph.names) - 1
    costs = terms[in_objective]
    if costs.size and costs.max() > _WIDEST_COSTS * costs.min():
        with np.errstate(invalid="ignore"):
            matters = (np.abs(coefficients) * reach[columns])[in_objective]
        if matters[costs * _WIDEST_COSTS < costs.max()].max() > _NEGLIGIBLE * matters.max():
            name = _variable_in(model, int(columns[in_objective][costs.argmax()]))
            return (
                f"the objective's term in {name} dwarfs its others. Lower that penalty, or make "
                "it a constraint"
            )
    with np.errstate(invalid="ignore", over="ignore"):
        dropped = (terms < _NEGLIGIBLE / 10 * scaling.rows[rows]) & ~in_objective
        dropped &= np.abs(coefficients) * reach[columns] > 1e-6 * scaling.rows[rows]
    if not (dropped := dropped & np.isfinite(reach[columns])).any():
        return ""
    entry = int(dropped.argmax())
    row, name = graph.names[rows[entry]], _variable_in(model, int(columns[entry]))
    return (
        f"in {row}, the coefficient of {name} is too small beside the others. Bound that "
        "variable more tightly, or scale it"
    )


def _row_of(graph: Graph, column: int) -> str:
    return graph.names[int(graph.rows_using(np.arange(graph.width) == column).argmax())]


def _variable_in(model: BoxModel, column: int) -> str:
    """The name of a variable that a column depends on, and a continuous one if there is one."""
    graph = model.graph
    while column >= graph.size:
        layer = next(x for x in graph.layers if x.columns.start <= column < x.columns.stop)
        place = column - layer.columns.start
        inner = (
            layer.arguments[:, place] if layer.sums is None else layer.sums.matrix[[place]].indices
        )
        column = int(inner[model.inexact[inner].argmax()])
    return model.names[column]
