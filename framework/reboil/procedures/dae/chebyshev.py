"""The least value of smooth functions between their samples, and how far to trust it."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reboil.core.arrays import Array

_DEGREE = 16
#: A mean by quadrature is this much less accurate than the samples.
_MEAN_LEEWAY = 10
#: Where to sample, from 0 to 1.
NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, _DEGREE))
_TO_MEAN = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(_DEGREE + 1)])
_TO_FINE = (
    chebyshev.chebvander(np.cos(np.linspace(0, np.pi, 8 * _DEGREE + 1)), _DEGREE) @ _TO_SERIES
)


class Least(NamedTuple):
    value: float
    #: From 0 to 1.
    place: float
    #: The size of what the polynomial through the samples leaves out.
    error: float


def least(samples: Array, mean: float) -> Least:
    """The minimum of the polynomial through the samples at `NODES`, from its derivative's roots.

    `mean` is the function's mean by another route. A pulse between two samples shows only there.
    """
    # Without the first sample, a constant gives a series of exact zeros.
    series = _TO_SERIES @ (samples - samples[0])
    slope = chebyshev.chebder(series)
    roots = chebyshev.chebroots(chebyshev.chebtrim(slope, 1e-14 * abs(slope).max())).real
    places = np.r_[-1, 1, roots[abs(roots) < 1]]
    values = samples[0] + chebyshev.chebval(places, series)
    values[:2] = samples[0], samples[-1]
    best = values.argmin()
    unseen = abs(samples[0] + series @ _TO_MEAN - mean)
    error = max(abs(series[-3:]).sum(), unseen / _MEAN_LEEWAY)
    return Least(float(values[best]), float(places[best] + 1) / 2, float(error))


def roughly_least(samples: Array) -> Array:
    """The same minimum for many functions, on a fine grid. Samples run along the last axis."""
    first = samples[..., :1]
    lowest: Array = (first + (samples - first) @ _TO_FINE.T).min(axis=-1)
    return lowest
