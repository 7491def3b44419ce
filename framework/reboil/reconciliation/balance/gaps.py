"""Fills the gaps in a meter's readings, and says how far the sum over each gap may be off."""

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.reconciliation.episodes.series import runs

#: Of a meter's mean: how far it may be from that in a gap which is longer than its readings.
_UNSEEN_MOVE = 0.1


def interpolated(values: Array, times: Array) -> Array:
    """Each column with straight lines across its gaps, and its nearest value beyond its ends."""
    filled = values.copy()
    missing = np.isnan(values)
    for i in np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0)):
        gap = missing[:, i]
        filled[gap, i] = np.interp(times[gap], times[~gap], values[~gap, i])
    return filled


def gap_variances(missing: Mask, filled: Array, sd: float) -> Array:
    """For each row of one meter, its share in the variance of the sum over its gap.

    That variance is what a straight line would miss over as many rows elsewhere in the series, with
    the noise of the two readings that the line joins, and a step at any time between them.
    """
    variances = np.zeros(len(filled))
    read, missed = filled[~missing], dict[tuple[int, bool], float]()
    for start, stop in runs(missing):
        length, inside = stop - start, start > 0 and stop < len(filled)
        key = 1 << round(np.log2(length)), inside
        if key not in missed:
            missed[key] = _mean_square_miss(read, *key)
        step = filled[stop] - filled[start - 1] if inside else 0.0
        total = length**2 * (missed[key] + sd * sd) + step * step * (length**2 + 2) / 12
        variances[start:stop] = total / length
    return variances


def _mean_square_miss(read: Array, length: int, inside: bool) -> float:
    """Of the mean over `length` rows, by a line between their neighbours or by one neighbour."""
    if len(read) < 2 * length + 2:
        return float(read.var() + (_UNSEEN_MOVE * read.mean()) ** 2)
    sums = np.cumsum(read)
    means = (sums[length:-1] - sums[: -length - 1]) / length
    before, after = read[: -length - 1], read[length + 1 :]
    return float(np.mean((means - ((before + after) / 2 if inside else before)) ** 2))
