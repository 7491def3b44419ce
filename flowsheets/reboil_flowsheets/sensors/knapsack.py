"""Strengthens `weights @ q >= 1`, using that each q is 0 or 1."""

from collections.abc import Iterator

import numpy as np

from reboil.selection import Array, Mask

_TINY = 1e-3
_ROUNDING = 1e-11
_GRANTED_FROM = (0.99, 0.7, 0.4)
_DIVISORS = 3


def remainder(weights: Array, granted: Mask) -> Array | None:
    """What the others must add even if the `granted` are chosen; None if those are enough."""
    room = 1 - _ROUNDING - weights[granted].sum()
    return np.where(granted, 0.0, np.minimum(weights / room, 1.0)) if room > 0 else None


def thinned(weights: Array) -> Array:
    """The same without its tiny weights, which only slow a solver. They are granted."""
    order = np.argsort(weights, kind="stable")
    tiny = order[np.cumsum(weights[order]) < _TINY]
    kept = np.clip(weights / (1 - weights[tiny].sum()), _TINY / len(weights), 1.0)
    kept[tiny] = 0.0
    return kept


def most_violated(weights: Array, shares: Array, installed: Mask, key: int) -> tuple[float, Array]:
    """The strengthened form that `shares` misses most, and by how much."""
    best = 0.0, weights
    if (base := remainder(weights, installed)) is None:
        return best
    for form in _forms(base, shares, key):
        if (violation := 1 - form @ shares) > best[0] + _TINY:
            best = violation, form
    return best


def _forms(weights: Array, shares: Array, key: int) -> Iterator[Array]:
    partial = weights < 1
    own = np.arange(len(weights)) == key
    grants = [own & False, own, *((shares >= least) & partial for least in _GRANTED_FROM)]
    for granted in grants:
        cover = remainder(weights, granted)
        if cover is not None and weights[granted].sum() < 1 - _TINY:
            yield cover
            used = cover[(cover < 1 - _TINY) & (cover > 0.1) & (shares > 0)]
            for divisor in np.unique(used)[-_DIVISORS:].tolist():
                yield _rounded(cover, divisor)


def _rounded(weights: Array, divisor: float) -> Array:
    """Mixed-integer rounding: if one weight of 0.8 is not enough, two are needed."""
    whole, part = divmod(1 / divisor, 1.0)
    if part < _TINY:
        return weights
    wholes, parts = np.divmod(weights / divisor, 1.0)
    return np.asarray(np.minimum((wholes + np.minimum(parts / part, 1.0)) / (whole + 1), 1.0))
