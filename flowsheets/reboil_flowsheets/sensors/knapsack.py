"""Strengthens `weights @ q >= 1`, using that each q is 0 or 1."""

import numpy as np

from reboil.plugin import Array, Mask

_TINY = 1e-3
# Of the need, which is 1: what rounding may take from a sum of weights that just meets it.
_COVER_SLACK = 1e-11
_GRANTED_FROM = np.array([[0.99], [0.7], [0.4]])
_DIVISORS = 3


def remainder(weights: Array, granted: Mask) -> Array | None:
    """What the others must add even if the `granted` are chosen; None if those are enough."""
    room = 1 - _COVER_SLACK - weights[granted].sum()
    return np.where(granted, 0.0, np.minimum(weights / room, 1.0)) if room > 0 else None


def thinned(weights: Array) -> Array:
    """The same without its tiny weights, which only slow a solver. They are granted."""
    order = np.argsort(weights, kind="stable")
    tiny = order[np.cumsum(weights[order]) < _TINY]
    kept: Array = np.clip(weights / (1 - weights[tiny].sum()), _TINY / len(weights), 1.0)
    kept[tiny] = 0.0
    return kept


def most_violated(weights: Array, shares: Array, installed: Mask, key: int) -> tuple[float, Array]:
    """The strengthened form that `shares` misses most, and by how much."""
    if (base := remainder(weights, installed)) is None:
        return 0.0, weights
    items = np.flatnonzero(base)
    forms = _forms(base[items], shares[items], items == key)
    violations = 1 - forms @ shares[items]
    # The plainer forms come first, and win unless another is clearly better.
    best = int(np.argmax(violations >= violations.max() - _TINY))
    base[items] = forms[best]
    return float(violations[best]), base


def _forms(weights: Array, shares: Array, own: Mask) -> Array:
    """A row for each cover, in which some items are granted, and for each rounding of that."""
    grants = np.vstack([own & False, own, (shares >= _GRANTED_FROM) & (weights < 1)])
    rooms = 1 - _COVER_SLACK - grants @ weights
    usable = rooms > _TINY
    covers: Array = np.minimum(weights / rooms[usable, None], 1.0) * ~grants[usable]
    if len(weights) < 2:
        return covers
    candidates = np.where((covers < 1 - _TINY) & (covers > 0.1) & (shares > 0), covers, 0.0)
    divisors = np.sort(candidates)[:, -_DIVISORS:]
    rows, ranks = np.nonzero(divisors)
    return np.vstack([covers, _rounded(covers[rows], divisors[rows, ranks, None])])


def _rounded(weights: Array, divisors: Array) -> Array:
    """Mixed-integer rounding: if one weight of 0.8 is not enough, two are needed."""
    whole, part = np.divmod(1 / divisors, 1.0)
    wholes, parts = np.divmod(weights / divisors, 1.0)
    rounded = (wholes + np.minimum(parts / np.maximum(part, _TINY), 1.0)) / (whole + 1)
    return np.where(part > _TINY, np.minimum(rounded, 1.0), weights)
