"""Bound tightening by interval arithmetic on an expression graph.

No step has an absolute tolerance, so the bounds are the same in any units.
"""

from typing import Any, NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.modelling.graph.graph import Graph, Layer, Sums
from reboil.modelling.graph.operations import OPERATIONS

_ROUNDING = 1e-12
# Sweeps end once no bound gains this share of its range.
_PROGRESS = 0.05


class Implied(NamedTuple):
    """Bounds that the rows imply, and by how much each row is violated at best."""

    lower: Array
    upper: Array
    violations: Array


def implied_bounds(
    graph: Graph,
    active: Mask,
    lower: Array,
    upper: Array,
    slack: Array | float = 0.0,
    tolerance: float = _ROUNDING,
    sweeps: int = 8,
) -> Implied:
    """Bounds on the variables at every point that nearly meets the `active` rows.

    Such a point may miss each row by its `slack`, and by `tolerance` times its terms.
    """
    active = np.append(active[:-1], False)
    slack = slack + tolerance * graph.constant_sizes
    least = np.where(active & graph.equalities, -slack, -np.inf)
    most = np.where(active, slack, np.inf)
    with np.errstate(all="ignore"):
        for _ in range(sweeps):
            natural = ranges(graph, lower, upper)
            low, high = natural[0].copy(), natural[1].copy()
            violations = _narrow_sums(graph.rows, least, most, low, high, tolerance)
            if violations.any():
                break
            for layer in reversed(graph.layers):
                own = layer.columns
                # Only what a row demands is passed down, and never a mere domain: the term may
                # belong to a row that is off.
                floor = np.where(low[own] > natural[0][own], low[own], -np.inf)
                ceiling = np.where(high[own] < natural[1][own], high[own], np.inf)
                if np.isfinite(floor).any() or np.isfinite(ceiling).any():
                    _narrow_arguments(layer, floor, ceiling, low, high)
            low, high = low[: graph.size], high[: graph.size]
            found = (np.isfinite(low) > np.isfinite(lower)) | (
                np.isfinite(high) > np.isfinite(upper)
            )
            gained = found | (high - low < (1 - _PROGRESS) * (upper - lower))
            gained |= np.isinf(high - low) & ((low > lower) | (high < upper))
            lower, upper = low, high
            if not gained.any():
                break
    return Implied(lower, upper, violations)


def ranges(graph: Graph, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Bounds on every column, wherever it is defined, from those on the variables."""
    low, high = np.zeros(graph.width), np.zeros(graph.width)
    low[: graph.size], high[: graph.size] = lower, upper
    with np.errstate(all="ignore"):
        for layer in graph.layers:
            least, most = _range(layer, low, high)
            low[layer.columns], high[layer.columns] = np.fmax(least, -np.inf), np.fmin(most, np.inf)
    return low, high


def sum_ranges(sums: Sums, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and the most that each sum can be."""
    _, columns, coefficients = sums.entries
    ends = coefficients * low[columns], coefficients * high[columns]
    least, most = sums.total(np.minimum(*ends)), sums.total(np.maximum(*ends))
    return least + sums.constants, most + sums.constants


def undefined(graph: Graph, low: Array, high: Array) -> Mask:
    """The columns that may have no value somewhere within the columns' ranges."""
    marked = np.zeros(graph.width, dtype=bool)
    for layer in graph.layers:
        if layer.sums is not None:
            continue
        least, most = low[layer.arguments], high[layer.arguments]
        first, last = OPERATIONS[layer.kind].domain
        outside = (least[0] < first) | (most[0] > last) | (layer.kind in ("unknown", "tan"))
        if layer.kind == "power":
            outside |= least[0] <= 0
        elif layer.kind == "div":
            outside |= (least[1] <= 0) & (most[1] >= 0)
        elif layer.exponents is not None:
            outside |= (layer.exponents % 1 != 0) & (least[0] < 0)
            outside |= (layer.exponents < 0) & (least[0] <= 0) & (most[0] >= 0)
        elif layer.kind == "log":
            outside |= least[0] <= 0
        marked[layer.columns] = outside
    return marked


def _range(layer: Layer, low: Array, high: Array) -> tuple[Any, Any]:
    """NaN stands for no bound."""
    if layer.sums is not None:
        return sum_ranges(layer.sums, low, high)
    operation, least, most = OPERATIONS[layer.kind], low[layer.arguments], high[layer.arguments]
    if layer.kind == "mul":
        return _product(least[0], most[0], least[1], most[1])
    if layer.kind == "div":
        return _product(least[0], most[0], *_reciprocal(least[1], most[1]))
    if layer.exponents is not None:
        return _power(least[0], most[0], layer.exponents)
    if layer.kind == "abs":
        return np.maximum(np.maximum(least[0], -most[0]), 0), np.maximum(-least[0], most[0])
    if layer.kind == "if":
        return least[1:].min(axis=0), most[1:].max(axis=0)
    if operation.rises or layer.kind in ("max", "min"):
        return operation.numeric(*np.maximum(least, operation.domain[0])), operation.numeric(*most)
    return operation.image


def _product(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    corners = np.array([a * c, a * d, b * c, b * d])
    corners[np.isnan(corners)] = 0
    return corners.min(axis=0), corners.max(axis=0)


def _reciprocal(low: Array, high: Array) -> tuple[Array, Array]:
    across = ((low < 0) & (high > 0)) | ((low == 0) & (high == 0))
    least = np.where(across | (high == 0), -np.inf, 1 / high)
    return least, np.where(across | (low == 0), np.inf, 1 / low)


def _power(low: Array, high: Array, exponents: Array) -> tuple[Array, Array]:
    degree = np.abs(exponents)
    even, whole = degree % 2 == 0, degree % 1 == 0
    nearest = np.where(even, np.maximum(low, -high), low)
    least = np.where(even | ~whole, np.maximum(nearest, 0), nearest) ** degree
    most = np.where(even, np.maximum(-low, high), high) ** degree
    inverse = _reciprocal(least, most)
    return np.where(exponents < 0, inverse[0], least), np.where(exponents < 0, inverse[1], most)


def _narrow_sums(
    sums: Sums, least: Array, most: Array, low: Array, high: Array, tolerance: float
) -> Array:
    """Narrow the columns to what keeps each sum within its limits. Gives the violations."""
    rows, columns, coefficients = sums.entries
    ends = coefficients * low[columns], coefficients * high[columns]
    violations = np.zeros(len(least))
    for sign, limit, terms in ((1, most, np.minimum(*ends)), (-1, least, np.maximum(*ends))):
        endless = ~np.isfinite(terms)
        terms = np.where(endless, 0.0, sign * terms)
        count = sums.total(endless)
        excess = sums.total(terms) + sign * (sums.constants - limit)
        room = tolerance * (sums.total(np.abs(terms)) + np.abs(sums.constants)) - excess
        violations += np.where((count == 0) & (room < 0), excess, 0.0)
        bounds = np.where(count[rows] == endless, room[rows] + terms, np.inf) / (
            sign * coefficients
        )
        caps = sign * coefficients > 0
        _narrow(columns, np.where(caps, -np.inf, bounds), np.where(caps, bounds, np.inf), low, high)
    return violations


def _narrow_arguments(layer: Layer, floor: Array, ceiling: Array, low: Array, high: Array) -> None:
    if layer.sums is not None:
        _narrow_sums(layer.sums, floor, ceiling, low, high, _ROUNDING)
        return
    first, last = layer.arguments[0], layer.arguments[-1]
    floor, ceiling = floor - _ROUNDING * np.abs(floor), ceiling + _ROUNDING * np.abs(ceiling)
    if layer.kind == "mul":
        for own, other in ((first, last), (last, first)):
            _narrow(own, *_factor(floor, ceiling, low[other], high[other]), low, high)
    elif layer.kind == "div":
        _narrow(last, *_factor(low[first], high[first], floor, ceiling), low, high)
        # A zero over anything counts as zero, so that a denominator of zero allows no conclusion.
        least, most = _product(floor, ceiling, low[last], high[last])
        sound = (low[last] != 0) | (high[last] != 0)
        _narrow(first, np.where(sound, least, -np.inf), np.where(sound, most, np.inf), low, high)
    elif layer.exponents is not None:
        root = 1 / layer.exponents
        least, most = np.maximum(floor, 0) ** root, np.maximum(ceiling, 0) ** root
        least, most = np.where(root < 0, most, least), np.where(root < 0, least, most)
        positive, even = low[first] >= 0, layer.exponents % 2 == 0
        least = np.where(positive | ((floor > 0) & ~even), least, np.where(even, -most, -np.inf))
        _narrow(first, least, np.where(positive | even, most, np.inf), low, high)
    elif layer.kind == "abs":
        _narrow(first, -ceiling, ceiling, low, high)
    elif (inverse := OPERATIONS[layer.kind].inverse) is not None:
        least = np.where(np.isfinite(floor), inverse(floor), -np.inf)
        most = np.where(np.isfinite(ceiling), inverse(ceiling), np.inf)
        _narrow(first, least, most, low, high)


def _factor(floor: Array, ceiling: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The range of a factor, from those of the product and of the other factor."""
    least, most = _product(floor, ceiling, *_reciprocal(low, high))
    anything = (low <= 0) & (high >= 0) & (floor <= 0) & (ceiling >= 0)
    return np.where(anything, -np.inf, least), np.where(anything, np.inf, most)


def _narrow(columns: Any, least: Array, most: Array, low: Array, high: Array) -> None:
    """Bounds that would cross only meet. The next sweep finds the row that is then violated."""
    least = np.where(np.isfinite(least), np.minimum(least, high[columns]), -np.inf)
    np.maximum.at(low, columns, least)
    most = np.where(np.isfinite(most), np.maximum(most, low[columns]), np.inf)
    np.minimum.at(high, columns, most)
