"""Interpolation by cubic radial basis functions, for the optimizers that model a black box."""

import numpy as np
from scipy.spatial.distance import cdist

from reboil.plugin import Array, Mask

#: In the unit box: two values of a category that are this close are the same.
_SAME = 1e-9


def distances(a: Array, b: Array, unordered: Mask) -> Array:
    """Between the rows of `a` and of `b`. Any two values in an unordered column are 1 apart."""
    categories = np.flatnonzero(unordered).tolist()
    ordered = ~unordered if categories else slice(None)
    squares: Array = cdist(a[:, ordered], b[:, ordered], "sqeuclidean")
    for i in categories:
        squares += np.abs(a[:, i, None] - b[None, :, i]) > _SAME
    return np.sqrt(squares, out=squares)


class RadialBasis:
    """Cubic functions around some points, over a linear trend and perhaps a quadratic one.

    Args:
        points: A point of the unit box in each row.
        unordered: The columns that are categories.
        ridge: It keeps the fit solvable where the points lie in a plane, as on a face of the box.
        centre: The origin of the trend.
        reach: The distance that counts as 1.
        curvature: The weight of the quadratic trend.
    """

    def __init__(
        self,
        points: Array,
        unordered: Mask,
        ridge: float,
        centre: Array | float = 0.0,
        reach: float = 1.0,
        curvature: float = 0.0,
    ) -> None:
        self._points, self._unordered = points, unordered
        self._centre, self._reach, self._curvature = centre, reach, curvature
        basis, size = self.at(points), len(points)
        system = np.zeros((basis.shape[1], basis.shape[1]))
        system[:size], system[:, :size] = basis, basis.T
        system += np.diag(np.where(np.arange(len(system)) < size, ridge, -ridge))
        self._inverse = np.linalg.inv(system)[:, :size]

    def weights(self, values: Array) -> Array:
        """Those of the functions that interpolate each column of values."""
        return self._inverse @ values

    def left_out(self, values: Array) -> Array:
        """Each value as a fit to the other points predicts it, by Rippa's formula."""
        with np.errstate(all="ignore"):
            return values - self.weights(values)[: len(values)] / np.diag(self._inverse)[:, None]

    def distances(self, points: Array) -> Array:
        """From each of `points` to each of its own."""
        return distances(points, self._points, self._unordered)

    def at(self, points: Array, known_distances: Array | None = None) -> Array:
        """The functions at each point, in a row. Times the weights, that is the prediction."""
        offsets, fitted = (
            (p - self._centre)[:, ~self._unordered] / self._reach for p in (points, self._points)
        )
        kernel = self.distances(points) if known_distances is None else known_distances
        kernel = kernel / self._reach
        kernel **= 3  # In place, since these are the search's largest arrays.
        if self._curvature:
            # As a kernel, the trend needs no least number of points, unlike as a polynomial.
            trend = offsets @ fitted.T
            trend **= 2
            trend *= self._curvature
            kernel += trend
        return np.column_stack([kernel, np.ones(len(points)), offsets])
