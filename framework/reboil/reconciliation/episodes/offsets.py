"""The size of the lasting offsets of a plant's sound meters, as its imbalances show it.

Each meter is taken to have an offset of k times its stated deviation, times a standard normal
number. The number k is the same for all, and gets a posterior distribution on a grid.
"""

from statistics import NormalDist

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from reboil.core.arrays import Array

SCALES = np.concatenate([[0.0], np.geomspace(0.005, 4.0, 120)])
#: The prior chance that the meters have no offsets at all.
_NONE = 0.15


def log_likelihoods(information: Array, scores: Array) -> Array:
    """Of each of `SCALES`, from the normal equations of the offsets in stated deviations."""
    values, vectors = np.linalg.eigh(information)
    spread = 1 + np.outer(SCALES**2, values.clip(0.0))
    explained = np.outer(SCALES, vectors.T @ scores) ** 2 / spread
    return np.asarray((explained - np.log(spread)).sum(axis=1) / 2)


def chance_of(size: float, rows: float, likelihoods: Array) -> float:
    """The chance that offsets within the stated accuracy give a mean imbalance of this size.

    `size` is in deviations of one row's imbalance, and k is taken as uniform from 0 to 1.
    """
    posterior = _posterior(np.gradient(SCALES) * (SCALES <= 1), likelihoods)
    return float(posterior @ (2 * ndtr(-abs(size) / np.sqrt(SCALES**2 + 1 / rows))))


def scale_for_intervals(rows: float, likelihoods: Array) -> float:
    """The k whose 95 % intervals of a total over `rows` rows allow for the doubt about k itself."""
    if not np.ptp(likelihoods):
        return 1.0  # Nothing checks the meters, so their stated accuracy is all there is to go by.
    spread = np.sqrt(SCALES**2 + 1 / rows)
    # Jeffreys's prior for the spread of a mean, falling off beyond the stated accuracy.
    prior = np.gradient(np.log(spread)) / np.maximum(SCALES, 1.0) ** 4
    prior *= (1 - _NONE) / prior.sum()
    prior[0] += _NONE
    posterior = _posterior(prior, likelihoods)
    half_width = brentq(lambda x: posterior @ ndtr(x / spread) - 0.975, 0.0, 3 * spread[-1])
    return float(np.sqrt(max((half_width / NormalDist().inv_cdf(0.975)) ** 2 - 1 / rows, 0.0)))


def _posterior(prior: Array, likelihoods: Array) -> Array:
    logs = np.where(prior > 0, likelihoods, -np.inf)
    weights = prior * np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())
