"""Interval arithmetic on an expression graph: the range of every term within a box.

Bounds are vectors for one box, or matrices with a column for each of many boxes.
"""

from typing import Any

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.modelling.graph.graph import Graph, Layer, Sums
from reboil.modelling.graph.operations import OPERATIONS

_LARGEST = np.finfo(float).max


def ranges(graph: Graph, lower: Array, upper: Array, rounding: float = 0.0) -> tuple[Array, Array]:
    """Bounds on every column, wherever it is defined, from those on the variables.

    Each result is moved outward by `rounding` times its size. A term of fixed variables is not: it
    has the value that the model computes for it, so that its steps lie where the model's do.
    """
    low, high = np.zeros((2, graph.width, *lower.shape[1:]))
    low[: graph.size], high[: graph.size] = lower, upper
    with np.errstate(all="ignore"):
        for layer in graph.layers:
            if layer.sums is not None:
                least, most = sum_ranges(layer.sums, low, high, rounding)
            else:
                least, most = _range(layer, low, high)
                if rounding and not OPERATIONS[layer.kind].jumps:
                    step = rounding * (low[layer.arguments] < high[layer.arguments]).any(axis=0)
                    least, most = _outward(layer, least, most, step)
            # NaN stands for no bound, and an overflow for a finite number.
            low[layer.columns] = np.fmax(np.minimum(least, _LARGEST, dtype=float), -np.inf)
            high[layer.columns] = np.fmin(np.maximum(most, -_LARGEST, dtype=float), np.inf)
    return low, high


def sum_ranges(sums: Sums, low: Array, high: Array, rounding: float = 0.0) -> tuple[Array, Array]:
    """The least and the most that each sum can be, with `rounding` as in `ranges`."""
    _, columns, coefficients = sums.entries
    weights, constants = along(coefficients, low), along(sums.constants, low)
    ends = weights * low[columns], weights * high[columns]
    small, large = np.minimum(*ends), np.maximum(*ends)
    least, most = sums.total(small) + constants, sums.total(large) + constants
    if not rounding:
        return least, most
    step = rounding * (sums.total(small < large) > 0)
    below, above = (sums.total(np.abs(terms)) + np.abs(constants) for terms in (small, large))
    return least - step * below, most + step * above


def along(values: Any, bounds: Array) -> Any:
    """A vector, shaped so that it applies to each box of these bounds."""
    return values[:, None] if bounds.ndim > np.ndim(values) > 0 else values


def undefined(graph: Graph, low: Array, high: Array) -> Mask:
    """The columns that may have no value somewhere within the columns' ranges."""
    marked = np.zeros(low.shape, dtype=bool)
    for layer in graph.layers:
        if layer.sums is not None:
            continue
        least, most = low[layer.arguments], high[layer.arguments]
        first, last = OPERATIONS[layer.kind].domain
        outside = (least[0] < first) | (most[0] > last) | (layer.kind in ("unknown", "tan"))
        if layer.kind in ("power", "log"):
            outside |= least[0] <= 0
        elif layer.kind == "div":
            outside |= (least[1] <= 0) & (most[1] >= 0)
        elif layer.exponents is not None:
            exponents = along(layer.exponents, low)
            outside |= (exponents % 1 != 0) & (least[0] < 0)
            outside |= (exponents < 0) & (least[0] <= 0) & (most[0] >= 0)
        marked[layer.columns] = outside
    return marked


def nowhere_defined(graph: Graph, low: Array, high: Array) -> Mask:
    """The columns that have no value anywhere within the columns' ranges.

    Zero times, or over, something that has no value counts as zero, as it does in a solve.
    """
    marked = np.zeros(low.shape, dtype=bool)
    for layer in graph.layers:
        if layer.sums is not None:
            marked[layer.columns] = layer.sums.total(marked[layer.sums.entries[1]]) > 0
            continue
        least, most, inner = low[layer.arguments], high[layer.arguments], marked[layer.arguments]
        vanishes = (least <= 0) & (most >= 0) & ~inner
        first, last = OPERATIONS[layer.kind].domain
        outside = inner.any(axis=0) | (most[0] < first) | (least[0] > last)
        if layer.kind == "mul":
            outside &= ~vanishes.any(axis=0)
        elif layer.kind == "div":
            outside = (outside | ((least[1] == 0) & (most[1] == 0))) & ~vanishes[0]
        elif layer.kind == "if":
            always, never = (least[0] > 0) | (most[0] < 0), (least[0] == 0) & (most[0] == 0)
            outside = (inner[1] | never) & (inner[2] | always)
        elif layer.kind == "log":
            outside |= most[0] <= 0
        elif layer.exponents is not None:
            exponents = along(layer.exponents, low)
            outside |= (exponents % 1 != 0) & (most[0] < 0)
            outside |= (exponents < 0) & (least[0] == 0) & (most[0] == 0)
        marked[layer.columns] = outside
    return marked


def product(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """The range of a product of factors from `a` to `b` and from `c` to `d`."""
    corners = np.array([a * c, a * d, b * c, b * d])
    corners[np.isnan(corners)] = 0
    return corners.min(axis=0), corners.max(axis=0)


def reciprocal(low: Array, high: Array) -> tuple[Array, Array]:
    """The range of one over a number."""
    across = ((low < 0) & (high > 0)) | ((low == 0) & (high == 0))
    least = np.where(across | (high == 0), -np.inf, 1 / high)
    return least, np.where(across | (low == 0), np.inf, 1 / low)


def _outward(layer: Layer, least: Any, most: Any, step: Array) -> tuple[Array, Array]:
    operation = OPERATIONS[layer.kind]
    least, most = least * (1 - step * np.sign(least)), most * (1 + step * np.sign(most))
    return np.fmax(least, operation.image[0]), np.fmin(most, operation.image[1])


def _range(layer: Layer, low: Array, high: Array) -> tuple[Any, Any]:
    kind, least, most = layer.kind, low[layer.arguments], high[layer.arguments]
    operation, fixed = OPERATIONS[kind], (least == most).all(axis=0)
    if kind == "mul":
        return product(least[0], most[0], least[1], most[1])
    if layer.exponents is not None:
        return _power(least[0], most[0], along(layer.exponents, low))
    if kind in ("abs", "cosh"):
        nearest = np.maximum(np.maximum(least[0], -most[0]), 0)
        return operation.numeric(nearest), operation.numeric(np.maximum(-least[0], most[0]))
    if kind == "if":
        always, never = (least[0] > 0) | (most[0] < 0), (least[0] == 0) & (most[0] == 0)
        either = least[1:].min(axis=0), most[1:].max(axis=0)
        return _chosen(always, (least[1], most[1]), _chosen(never, (least[2], most[2]), either))
    if operation.rises or kind in ("max", "min"):
        first, last = operation.domain
        return operation.numeric(*np.maximum(least, first)), operation.numeric(*most.clip(max=last))
    if kind in ("<", "<="):
        return operation.numeric(most[0], least[1]), operation.numeric(least[0], most[1])
    if kind == "==":
        return fixed & (least[0] == least[1]), (least[0] <= most[1]) & (least[1] <= most[0])
    spans = _other_range(kind, least, most)
    if not fixed.any():
        return spans
    value = operation.numeric(*least)
    return _chosen(fixed & np.isfinite(value), (value, value), spans)


def _other_range(kind: str, least: Array, most: Array) -> tuple[Any, Any]:
    if kind == "div":
        return product(least[0], most[0], *reciprocal(least[1], most[1]))
    if kind == "power":
        corners = np.array([a**b for a in (least[0], most[0]) for b in (least[1], most[1])])
        return _chosen(least[0] >= 0, (corners.min(axis=0), corners.max(axis=0)), (np.nan, np.nan))
    if kind == "acos":
        return np.arccos(most[0].clip(max=1)), np.arccos(least[0].clip(-1))
    if kind not in ("sin", "cos", "tan"):
        return OPERATIONS[kind].image
    ends = OPERATIONS[kind].numeric(np.array([least[0], most[0]]))
    peak = 0.0 if kind == "cos" else np.pi / 2
    top, bottom = (_passes(least[0], most[0], angle) for angle in (peak, peak + np.pi))
    if kind == "tan":
        return _chosen(top | bottom, (np.nan, np.nan), ends)
    return np.where(bottom, -1.0, ends.min(axis=0)), np.where(top, 1.0, ends.max(axis=0))


def _passes(low: Array, high: Array, angle: float) -> Mask:
    """Whether a range may hold the angle, in any turn. The margin covers the error in pi."""
    first, last = ((end - angle) / (2 * np.pi) for end in (low, high))
    margin = 1e-12 * (1 + np.abs(first) + np.abs(last))
    return np.asarray(~(np.ceil(first - margin) > last + margin))


def _chosen(where: Any, these: Any, others: Any) -> tuple[Array, Array]:
    return np.where(where, these[0], others[0]), np.where(where, these[1], others[1])


def _power(low: Array, high: Array, exponents: Array) -> tuple[Array, Array]:
    degree = np.abs(exponents)
    even, whole = degree % 2 == 0, degree % 1 == 0
    nearest = np.where(even, np.maximum(low, -high), low)
    least = np.where(even | ~whole, np.maximum(nearest, 0), nearest) ** degree
    most = np.where(even, np.maximum(-low, high), high) ** degree
    spans = _chosen(exponents < 0, reciprocal(least, most), (least, most))
    value = low**exponents
    return _chosen((low == high) & np.isfinite(value), (value, value), spans)
