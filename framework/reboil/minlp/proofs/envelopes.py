"""Linear inequalities that each nonlinear term meets within a box.

Products have McCormick's (1976) four. A convex or concave function has tangents and a secant. Other
terms keep only their range.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.tolerances import SUM_ROUNDING
from reboil.modelling.graph.graph import Graph, Layer
from reboil.modelling.graph.operations import OPERATIONS


class Cuts(NamedTuple):
    """Rows `sum(weights * columns) + constants <= 0`, with three entries in each."""

    columns: Any
    weights: Array
    constants: Array


# The slope of each function, and where it is convex (1) or concave (-1): below 0, and above it.
_SHAPES: dict[str, tuple[Any, int, int]] = {
    "exp": (np.exp, 1, 1),
    "log": (np.reciprocal, 0, -1),
    "abs": (np.sign, 1, 1),
    "cosh": (np.sinh, 1, 1),
    "sinh": (np.cosh, -1, 1),
    "tanh": (lambda x: np.cosh(x) ** -2.0, 1, -1),
    "atan": (lambda x: 1 / (1 + x * x), 1, -1),
}


def envelopes(graph: Graph, low: Array, high: Array, points: list[Array]) -> Cuts:
    """The cuts within these ranges of the columns, with further tangents at the `points`."""
    with np.errstate(all="ignore"):
        parts = [cuts for layer in graph.layers for cuts in _cuts(layer, low, high, points)]
    if not parts:
        return Cuts(np.zeros((3, 0), dtype=np.intp), np.zeros((3, 0)), np.zeros(0))
    return Cuts(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def _cuts(layer: Layer, low: Array, high: Array, points: list[Array]) -> Iterator[Cuts]:
    own = np.arange(layer.columns.start, layer.columns.stop)
    varies = np.asarray((low < high)[layer.arguments].any(axis=0))
    if layer.sums is not None or not varies.any():
        return
    first, last = layer.arguments[0], layer.arguments[-1]
    if layer.kind == "mul":
        yield from _mccormick(own, first, last, low, high, varies)
    elif layer.kind == "div":
        yield from _mccormick(first, own, last, low, high, varies & (low * high > 0)[last])
    elif layer.kind in ("max", "min"):
        sign = 1.0 if layer.kind == "max" else -1.0
        for argument in (first, last):
            yield _rows((own, argument, own), (-sign, sign, 0.0), 0.0, 0.0, varies)
    elif layer.kind in _SHAPES or layer.exponents is not None:
        yield from _curve(layer, own, low[first], high[first], [p[first] for p in points], varies)


def _mccormick(w: Any, x: Any, y: Any, low: Array, high: Array, where: Mask) -> Iterator[Cuts]:
    """`w = x * y`. Each corner (a, b) of the box gives the sign of `(x - a) * (y - b)`."""
    for a, b, sign in ((low, low, 1), (high, high, 1), (low, high, -1), (high, low, -1)):
        corner = a[x] * b[y]
        weights = -sign, sign * b[y], sign * a[x]
        yield _rows((w, x, y), weights, -sign * corner, np.abs(corner), where)


def _curve(
    layer: Layer, own: Any, low: Array, high: Array, points: list[Array], where: Mask
) -> Iterator[Cuts]:
    if (powers := layer.exponents) is None:
        (slope, below, above), function = _SHAPES[layer.kind], OPERATIONS[layer.kind].numeric
        shape = np.where(low >= 0, above, np.where((high <= 0) | (below == above), below, 0))
    else:
        function, slope = (lambda x: x**powers), (lambda x: powers * x ** (powers - 1))
        even, odd = powers % 2 == 0, powers % 2 == 1
        negative = np.where((high < 0) | (powers > 0), 1 * even - (odd & (high <= 0)), 0)
        shape = np.where(low >= 0, np.sign(powers * (powers - 1)), negative)
    where, columns = where & (shape != 0), (own, layer.arguments[0], own)
    width = np.fmax(np.abs(low), np.abs(high))
    for x in (low, (low + high) / 2, high, *(np.clip(p, low, high) for p in points)):
        value, rise = function(x), slope(x)
        # An error in the slope counts over the whole range.
        size = np.abs(value) + np.abs(rise) * np.where(np.isfinite(width), width, np.abs(x))
        yield _rows(columns, (-shape, shape * rise, 0.0), shape * (value - rise * x), size, where)
    ends = function(low), function(high)
    rise = (ends[1] - ends[0]) / (high - low)
    size = np.abs(ends[0]) + np.abs(ends[1]) + np.abs(rise) * width
    yield _rows(columns, (shape, -shape * rise, 0.0), shape * (rise * low - ends[0]), size, where)


def _rows(columns: Any, weights: Any, constants: Any, sizes: Any, where: Mask) -> Cuts:
    """The finite ones of these cuts, each eased by the rounding of numbers of its size."""
    numbers = np.empty((4, len(where)))
    for place, values in enumerate((*weights, constants - SUM_ROUNDING * sizes)):
        numbers[place] = values
    kept = where & np.isfinite(numbers).all(axis=0)
    return Cuts(np.array(columns)[:, kept], numbers[:3, kept], numbers[3, kept])
