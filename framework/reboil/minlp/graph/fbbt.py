"""Feasibility-based bound tightening (FBBT): what the rows demand is passed down to the variables.

No step has an absolute tolerance, so the bounds are the same in any units. Bounds are vectors for
one box, or matrices with a column for each of many boxes.
"""

from typing import Any, NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.minlp.graph.intervals import along, product, ranges, reciprocal
from reboil.modelling.graph.graph import Graph, Layer, Sums
from reboil.modelling.graph.operations import OPERATIONS

# Each demand is eased by this share, which covers the rounding of the step that passes it down.
_EASING = 1e-12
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
    tolerance: float = _EASING,
    sweeps: int = 8,
) -> Implied:
    """Bounds on the variables at every point that nearly meets the `active` rows.

    Such a point may miss each row by its `slack`, and by `tolerance` times its terms.
    """
    active = np.append(active[:-1], False)
    slack = slack + tolerance * graph.constant_sizes
    least = np.where(active & graph.equalities, -slack, -np.inf)
    most = np.where(active, slack, np.inf)
    for _ in range(sweeps):
        low, high, violations = narrowed(graph, least, most, ranges(graph, lower, upper), tolerance)
        if violations.any():
            break
        before, lower, upper = (lower, upper), low[: graph.size], high[: graph.size]
        if not gained(*before, lower, upper).any():
            break
    return Implied(lower, upper, violations)


def narrowed(
    graph: Graph,
    least: Array,
    most: Array,
    natural: tuple[Array, Array],
    tolerance: Any,
    integral: Mask | None = None,
    within: tuple[Array, Array] | None = None,
) -> Implied:
    """One sweep: the bounds on every column that keep each row between `least` and `most`.

    Args:
        graph: The model.
        least: The lower limit of each row.
        most: The upper limit of each row.
        natural: The ranges of the columns.
        tolerance: The share of its terms by which a row may be missed, or one for each entry.
        integral: The columns that must be whole. Their bounds cross if no whole number is left.
        within: Tighter bounds that the columns must keep.
    """
    low, high = (ends.copy() for ends in within or natural)
    with np.errstate(all="ignore"):
        violations = _narrow_sums(graph.rows, least, most, low, high, tolerance)
        _round_inward(integral, low, high)
        for layer in reversed(graph.layers):
            own = layer.columns
            # Only what a row demands is passed down, and never a mere domain: the term may belong
            # to a row that is off.
            floor = np.where(low[own] > natural[0][own], low[own], -np.inf)
            ceiling = np.where(high[own] < natural[1][own], high[own], np.inf)
            if np.isfinite(floor).any() or np.isfinite(ceiling).any():
                _narrow_arguments(layer, floor, ceiling, low, high)
        _round_inward(integral, low, high)
    return Implied(low, high, violations)


def gained(lower: Array, upper: Array, low: Array, high: Array) -> Mask:
    """Where the new bounds `low` and `high` are so much tighter that another sweep may pay."""
    with np.errstate(invalid="ignore", over="ignore"):
        found = (np.isfinite(low) > np.isfinite(lower)) | (np.isfinite(high) > np.isfinite(upper))
        found |= high - low < (1 - _PROGRESS) * (upper - lower)
        return np.asarray(found | (np.isinf(high - low) & ((low > lower) | (high < upper))))


def _round_inward(integral: Mask | None, low: Array, high: Array) -> None:
    if integral is not None:
        low[integral], high[integral] = np.ceil(low[integral]), np.floor(high[integral])


def _narrow_sums(
    sums: Sums, least: Array, most: Array, low: Array, high: Array, tolerance: Any
) -> Array:
    """Narrow the columns to what keeps each sum within its limits. Gives the violations."""
    rows, columns, coefficients = sums.entries
    weights, constants = along(coefficients, low), along(sums.constants, low)
    ends = weights * low[columns], weights * high[columns]
    violations = np.zeros(least.shape)
    for sign, limit, terms in ((1, most, np.minimum(*ends)), (-1, least, np.maximum(*ends))):
        endless = ~np.isfinite(terms)
        terms = np.where(endless, 0.0, sign * terms)
        count = sums.total(endless)
        excess = sums.total(terms) + sign * (constants - limit)
        allowed = sums.total(along(tolerance, low) * np.abs(terms))
        room = allowed + np.min(tolerance, initial=1.0) * np.abs(constants) - excess
        violations += np.where((count == 0) & (room < 0), excess, 0.0)
        bounds = np.where(count[rows] == endless, room[rows] + terms, np.inf) / (sign * weights)
        caps = sign * weights > 0
        _narrow(columns, np.where(caps, -np.inf, bounds), np.where(caps, bounds, np.inf), low, high)
    return violations


def _narrow_arguments(layer: Layer, floor: Array, ceiling: Array, low: Array, high: Array) -> None:
    floor, ceiling = floor - _EASING * np.abs(floor), ceiling + _EASING * np.abs(ceiling)
    if layer.sums is not None:
        _narrow_sums(layer.sums, floor, ceiling, low, high, _EASING)
        return
    first, last = layer.arguments[0], layer.arguments[-1]
    if layer.kind == "mul":
        for own, other in ((first, last), (last, first)):
            _narrow(own, *_factor(floor, ceiling, low[other], high[other]), low, high)
    elif layer.kind == "div":
        _narrow(last, *_factor(low[first], high[first], floor, ceiling), low, high)
        # A zero over anything counts as zero, so that a denominator of zero allows no conclusion.
        least, most = product(floor, ceiling, low[last], high[last])
        sound = (low[last] != 0) | (high[last] != 0)
        _narrow(first, np.where(sound, least, -np.inf), np.where(sound, most, np.inf), low, high)
    elif layer.exponents is not None:
        exponents = along(layer.exponents, low)
        least, most = np.maximum([floor, ceiling], 0) ** (1 / exponents)
        least, most = np.where(exponents < 0, most, least), np.where(exponents < 0, least, most)
        least, most = least * (1 - _EASING), most * (1 + _EASING)
        positive, even = low[first] >= 0, exponents % 2 == 0
        least = np.where(positive | ((floor > 0) & ~even), least, np.where(even, -most, -np.inf))
        _narrow(first, least, np.where(positive | even, most, np.inf), low, high)
    elif layer.kind == "abs":
        _narrow(first, -ceiling, ceiling, low, high)
    elif layer.kind in ("max", "min"):
        endless = np.full(floor.shape, np.inf)
        least, most = (-endless, ceiling) if layer.kind == "max" else (floor, endless)
        for own in (first, last):
            _narrow(own, least, most, low, high)
    elif (inverse := OPERATIONS[layer.kind].inverse) is not None:
        least = np.where(np.isfinite(floor), inverse(floor), -np.inf)
        most = np.where(np.isfinite(ceiling), inverse(ceiling), np.inf)
        _narrow(first, least - _EASING * np.abs(least), most + _EASING * np.abs(most), low, high)


def _factor(floor: Array, ceiling: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The range of a factor, from those of the product and of the other factor."""
    least, most = product(floor, ceiling, *reciprocal(low, high))
    anything = (low <= 0) & (high >= 0) & (floor <= 0) & (ceiling >= 0)
    return np.where(anything, -np.inf, least), np.where(anything, np.inf, most)


def _narrow(columns: Any, least: Array, most: Array, low: Array, high: Array) -> None:
    """Bounds that would cross only meet. The next sweep finds the row that is then violated."""
    boxes = low[:1].size
    cells = columns if boxes == 1 else (columns[:, None] * boxes + np.arange(boxes)).ravel()
    least = np.where(np.isfinite(least), np.minimum(least, high[columns]), -np.inf)
    np.maximum.at(low.reshape(-1), cells, least.ravel())
    most = np.where(np.isfinite(most), np.maximum(most, low[columns]), np.inf)
    np.minimum.at(high.reshape(-1), cells, most.ravel())
