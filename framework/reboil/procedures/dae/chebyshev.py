"""The least value of smooth functions between their samples, and how far to trust it."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from reboil.core.arrays import Array
from reboil.core.tolerances import SUM_ROUNDING

_DEGREE = 16
#: A mean by quadrature is this much less accurate than the samples.
_MEAN_LEEWAY = 10
#: Of the range of its samples: a function that stays further from 0 has no root between them.
_NEAR = 0.1
#: Of the whole: how far beside a root to cut. A jump there then has a tiny piece to itself.
_BESIDE = 1e-9
#: The same on a rough path.
_PAST = 1e-6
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
    roots = _roots(chebyshev.chebder(series)).real
    places = np.r_[-1, 1, roots[abs(roots) < 1]]
    values = samples[0] + chebyshev.chebval(places, series)
    values[:2] = samples[0], samples[-1]
    best = values.argmin()
    unseen = abs(samples[0] + series @ _TO_MEAN - mean)
    error = max(abs(series[-3:]).sum(), unseen / _MEAN_LEEWAY)
    return Least(float(values[best]), float(places[best] + 1) / 2, float(error))


def around_roots(samples: Array, noise: Array) -> list[float]:
    """In order, the places just before and just after any of some functions passes through 0.

    Args:
        samples: A row for each function.
        noise: For each, the size below which a value has no sign.
    """
    low, high = samples.min(axis=1), samples.max(axis=1)
    near = (np.maximum(low, -high) < _NEAR * (high - low)) & (high - low > 2 * noise)
    found = []
    for row, least_size in zip(samples[near], noise[near], strict=True):
        series = _TO_SERIES @ row
        roots = _roots(series)
        places = (roots[roots.imag == 0].real + 1) / 2
        if abs(series[-3:]).sum() > least_size:
            # The polynomial wiggles, so only the samples show that the sign changes.
            signed = abs(row) > least_size
            turns = np.diff(np.sign(row[signed]), prepend=np.nan, append=np.nan)
            places = places[abs(turns[np.searchsorted(NODES[signed], places)]) == 2]
        elif len(places):
            # One that only comes to rest at 0, or starts there, has no sign on one side.
            slopes = chebyshev.chebval(2 * places - 1, chebyshev.chebder(series))
            places = places[abs(slopes) * np.minimum(places, 1 - places) > least_size]
        found += places[(places > 2 * _BESIDE) & (places < 1 - 2 * _BESIDE)].tolist()
    inside = np.sort(found)
    distinct = inside[np.diff(inside, prepend=-1) > 3 * _BESIDE]
    return [root + side for root in distinct.tolist() for side in (-_BESIDE, _BESIDE)]


def past_first_root(samples: Array, noise: Array) -> Array:
    """Roughly where the first of some functions has just changed sign, or else 1.

    The axes are the functions, the paths and the samples.
    """
    before, after = samples[..., :-1], samples[..., 1:]
    with np.errstate(all="ignore"):
        both = (samples > noise).any(-1, keepdims=True) & (samples < -noise).any(-1, keepdims=True)
        roots = NODES[:-1] + np.diff(NODES) * before / (before - after) + _PAST
        crossing = both & (before * after <= 0) & (roots < 1)
    first: Array = np.where(crossing, roots, 1.0).min(axis=(0, 2))
    return first


def roughly_least(samples: Array) -> Array:
    """The same minimum for many functions, on a fine grid. Samples run along the last axis."""
    first = samples[..., :1]
    lowest: Array = (first + (samples - first) @ _TO_FINE.T).min(axis=-1)
    return lowest


def _roots(series: Array) -> Array:
    trimmed = chebyshev.chebtrim(series, SUM_ROUNDING / 10 * abs(series).max())
    return np.asarray(chebyshev.chebroots(trimmed))
