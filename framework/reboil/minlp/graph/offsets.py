"""Variables that lie far from zero, such as clock times, are measured from an origin near them.

A tolerance that is relative to 1.8e9 seconds would swallow half a minute.
"""

from dataclasses import replace

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.tolerances import SUM_ROUNDING
from reboil.minlp.graph.big_m import integral_columns
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.modelling.graph.graph import Graph, Sums, largest_by

# A variable is far from zero where the differences that matter are below this share of its value.
_FAR = 1e-4
# The least distance where the signs are weaker, as where only some designs push a variable out.
_PUSHED = 1e6
_PASSES, _ROUNDS = 200, 25


def origins_of(graph: Graph, lower: Array, upper: Array, whole: Mask) -> Array:
    """A whole number near each variable that is far from zero, and 0 for the others."""
    numbers = np.abs(np.r_[lower, upper, graph.rows.constants[:-1], graph.rows.entries[2]])
    if not (numbers[np.isfinite(numbers)] * _FAR > 1).any():
        return np.zeros(graph.size)
    movable = np.ones(graph.width, dtype=bool)
    for layer in graph.layers:
        movable[layer.arguments] = False
    movable = movable[: graph.size]
    low, high = _implied(graph, lower, upper)
    nearest: Array = np.where(movable, np.clip(0.0, low, high), 0.0).round()
    nearest[np.abs(nearest) * _FAR <= 1] = 0
    far = (high - low < _FAR * np.abs(nearest)) & (low < high)
    # Equations alone pin many a pressure or enthalpy, which needs no origin.
    vast = np.abs(nearest) > _PUSHED
    far &= vast | (upper - lower < _FAR * np.abs(nearest))
    far |= _nearly_cancel(graph, nearest) & (vast | (np.maximum(lower, -upper) * _FAR > 1))
    pushed = _pushed(graph, lower, upper, whole)
    if (own := movable & ~far & (pushed != 0) & (low <= pushed) & (pushed <= high)).any():
        nearest = np.where(own, pushed, nearest)
        far |= own & _nearly_cancel(graph, nearest)
    origins = np.where(far, nearest, 0.0)
    return _spread(graph, origins, movable, low, high) if far.any() else origins


def stays_far(graph: Graph, lower: Array, upper: Array, whole: Mask, origins: Array) -> bool:
    """Whether variables without an origin lie far from zero, at values that differ by a trifle.

    No origin suits a time that multiplies a binary, or its parts in a hull reformulation.
    """
    pushed = _pushed(graph, lower, upper, whole)
    nearest = np.where(pushed != 0, pushed, np.clip(0.0, lower, upper))
    own = (np.abs(nearest) > _PUSHED) & (origins == 0) & ~whole
    if not own.any():
        return False
    limits = np.abs(np.r_[lower[own], upper[own], nearest[own], graph.rows.constants[:-1]])
    limits = np.unique(limits[(limits > _PUSHED) & np.isfinite(limits)])
    steps = np.diff(limits) / limits[1:]
    return bool(((steps < 1 / _PUSHED) & (steps > 100 * SUM_ROUNDING)).any())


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


def _implied(graph: Graph, low: Array, high: Array) -> tuple[Array, Array]:
    """The bounds that the rows imply. A far value is followed to the end of a chain of rows."""
    count = 0
    for _ in range(_ROUNDS):
        if (found := implied_bounds(graph, graph.guards < 0, low, high)).violations.any():
            break
        low, high = found.lower, found.upper
        before, count = count, int((np.abs(np.clip(0.0, low, high)) > _PUSHED).sum())
        if count == before:
            break
    return low, high


def _pushed(graph: Graph, lower: Array, upper: Array, whole: Mask) -> Array:
    """Where a disjunct or one binary can force each variable to, as in `t >= 1.8e9 * y`, or 0."""
    sums, pushed = graph.rows, np.zeros(graph.width)
    binary = integral_columns(graph, whole & (lower == 0) & (upper == 1))
    rows, columns, coefficients = sums.entries
    alone = ~binary[columns] & (sums.total(~binary[columns]) == 1)[rows]
    alone &= rows < len(graph.names) - 1
    for sign, sides in ((1, alone), (-1, alone & graph.equalities[rows])):
        switched = sums.largest((sign * coefficients * binary[columns]).clip(0))
        rest = (sign * sums.constants + np.nan_to_num(switched))[rows]
        own = sides & (rest > _PUSHED * np.abs(coefficients)) & np.isfinite(rest)
        pushed[columns[own]] = np.round(-sign * rest[own] / coefficients[own])
    return pushed[: graph.size]


def _nearly_cancel(graph: Graph, nearest: Array) -> Mask:
    """The variables of a sum in which they cancel but for a trifle, as in `a + 30 <= b`."""
    point, found = np.r_[nearest, np.zeros(graph.width - graph.size)], np.zeros(graph.width, bool)
    for sums in (graph.rows, *(layer.sums for layer in graph.layers if layer.sums is not None)):
        rows, columns, coefficients = sums.entries
        largest = sums.largest(terms := np.abs(coefficients * point[columns]))
        left = np.abs(sums.matrix @ point + sums.constants)
        # The trifle may be a variable, as in `a + duration <= b`.
        pairs = sums.total((terms > largest[rows] / 2) & (np.abs(point[columns]) > _PUSHED)) > 1
        remains = (left > 100 * SUM_ROUNDING * largest) | (pairs & (sums.total(terms == 0) > 0))
        trifle = (left < _FAR * largest) & remains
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
        # A duration cannot take up a start time, as it would have to be negative.
        with np.errstate(all="ignore"):
            needed, places = -left[rows] / coefficients, columns.clip(max=graph.size - 1)
        waiting &= np.where(needed > 0, high[places], -low[places]) > np.abs(needed) / 2
        alone = (graph.rows.total(waiting) == 1) & (np.abs(left) > 0.5 * largest) & (largest > 0)
        # An inequality only pushes a variable out if the origins violate it.
        own = waiting & (alone & (graph.equalities | (left > 0)))[rows]
        values = np.round(needed[own])
        reach = largest_by(columns[own], np.abs(values), graph.size)
        chosen = (np.abs(values) == reach[columns[own]]) & (np.abs(values) * _FAR > 1)
        if not chosen.any():
            break
        origins = origins.copy()
        origins[columns[own][chosen]] = values[chosen]
    return origins
