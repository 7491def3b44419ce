"""Starting points. They are the same in every run, as an evaluation depends on its design alone."""

import numpy as np

from reboil.core.arrays import Array

_GOLDEN = 0.6180339887498949


def typical_point(sizes: Array, lower: Array, upper: Array) -> Array:
    """A point of about these sizes, well inside the bounds, and uneven so as to be no saddle."""
    uneven = 0.4 + 0.2 * (_GOLDEN * np.arange(1, len(sizes) + 1) % 1)
    wanted = np.where(upper > 0, sizes, -sizes) * (0.5 + uneven)
    with np.errstate(invalid="ignore"):
        margin = np.minimum((upper - lower) * uneven * 0.8, np.abs(wanted) / 2)
    return np.asarray(np.clip(wanted, lower + margin, upper - margin))


def spread_points(
    centre: Array, sizes: Array, lower: Array, upper: Array, count: int, seed: int = 0
) -> Array:
    """A Latin hypercube between the bounds, or around the centre where a bound is missing."""
    rng, shape = np.random.default_rng(seed), (count, len(centre))
    shares = (np.argsort(rng.random(shape), axis=0) + rng.random(shape)) / max(count, 1)
    reach = 10 * np.maximum(np.abs(centre), sizes)
    low = np.where(lower > centre - 10 * reach, lower, centre - reach)
    high = np.where(upper < centre + 10 * reach, upper, centre + reach)
    return np.asarray(low + shares * (high - low))
