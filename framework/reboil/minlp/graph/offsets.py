"""Variables that lie far from zero, such as clock times, are measured from an origin near them.

A tolerance that is relative to 1.8e9 seconds would swallow half a minute.
"""

from dataclasses import replace

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.tolerances import SUM_ROUNDING
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.modelling.graph.graph import Graph, Sums, largest_by

# A variable is far from zero where the differences that matter are below this share of its value.
_FAR = 1e-4
_PASSES = 50


def origins_of(graph: Graph, lower: Array, upper: Array) -> Array:
    """A whole number near each variable that is far from zero, and 0 for the others."""
    numbers = np.abs(np.r_[lower, upper, graph.rows.constants[:-1]])
    if not (numbers[np.isfinite(numbers)] * _FAR > 1).any():
        return np.zeros(graph.size)
    movable = np.ones(graph.width, dtype=bool)
    for layer in graph.layers:
        movable[layer.arguments] = False
    movable = movable[: graph.size]
    low, high, violations = implied_bounds(graph, graph.guards < 0, lower, upper)
    low, high = (lower, upper) if violations.any() else (low, high)
    nearest: Array = np.where(movable, np.clip(0.0, low, high), 0.0).round()
    nearest[np.abs(nearest) * _FAR <= 1] = 0
    far = (high - low < _FAR * np.abs(nearest)) & (low < high)
    far |= _nearly_cancel(graph, nearest)
    origins = np.where(far, nearest, 0.0)
    return _spread(graph, origins, movable, low, high) if far.any() else origins


def shifted(graph: Graph, origins: Array) -> Graph:
    """The graph whose variables are measured from their origins."""
    point = np.r_[origins, np.zeros(graph.width - graph.size)]

    def moved(sums: Sums) -> Sums:
        return Sums(sums.matrix, sums.constants + sums.matrix @ point)

    layers = [x if x.sums is None else replace(x, sums=moved(x.sums)) for x in graph.layers]
    terms = graph.rows.largest(np.abs(graph.rows.entries[2] * point[graph.rows.entries[1]]))
    rows, sizes = moved(graph.rows), np.fmax(graph.constant_sizes, terms)
    rows.constants[np.abs(rows.constants) < 4e-16 * terms] = 0
    return replace(graph, layers=layers, rows=rows, constant_sizes=sizes)


def _nearly_cancel(graph: Graph, nearest: Array) -> Mask:
    """The variables of a sum in which they cancel but for a trifle, as in `a + 30 <= b`."""
    point, found = np.r_[nearest, np.zeros(graph.width - graph.size)], np.zeros(graph.width, bool)
    for sums in (graph.rows, *(layer.sums for layer in graph.layers if layer.sums is not None)):
        rows, columns, coefficients = sums.entries
        largest = sums.largest(np.abs(coefficients * point[columns]))
        left = np.abs(sums.matrix @ point + sums.constants)
        trifle = (left < _FAR * largest) & (left > 100 * SUM_ROUNDING * largest)
        found[columns[trifle[rows]]] = True
    return found[: graph.size]


def _spread(graph: Graph, origins: Array, movable: Mask, low: Array, high: Array) -> Array:
    """A variable that alone must balance a row's origins lies as far out, as an end time does."""
    rows, columns, coefficients = graph.rows.entries
    padding = np.zeros(graph.width - graph.size)
    wide = np.r_[movable & (np.fmax(-low, high) * _FAR > 1), padding.astype(bool)]
    for _ in range(_PASSES):
        point = np.r_[origins, padding]
        terms = np.abs(coefficients * point[columns])
        largest, left = graph.rows.largest(terms), graph.rows.matrix @ point + graph.rows.constants
        waiting = wide[columns] & (point[columns] == 0) & (rows < len(left) - 1)
        alone = (graph.rows.total(waiting) == 1) & (np.abs(left) > 0.5 * largest) & (largest > 0)
        # An inequality only pushes a variable out if the origins violate it.
        own = waiting & (alone & (graph.equalities | (left > 0)))[rows]
        values = np.round(-left[rows[own]] / coefficients[own])
        reach = largest_by(columns[own], np.abs(values), graph.size)
        chosen = (np.abs(values) == reach[columns[own]]) & (np.abs(values) * _FAR > 1)
        if not chosen.any():
            break
        origins = origins.copy()
        origins[columns[own][chosen]] = values[chosen]
    return origins
