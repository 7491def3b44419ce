"""Bound propagation on the linear rows: what fixing some integers implies for the others."""

from typing import Any

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Mask
from reboil_plugins.matheuristic.tolerances import FEASIBLE, WHOLE

_ROUNDS = 12
# A continuous bound moves only to gain this share of its range, since smaller gains never end.
_WORTHWHILE = 0.1


class Propagator:
    """For the rows `low <= matrix @ x <= high`, of variables that all have finite bounds."""

    def __init__(self, matrix: Any, low: Array, high: Array, integer: Mask) -> None:
        above, below = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low))
        self._matrix = sparse.vstack([matrix[above], -matrix[below]], format="csr")
        self._matrix.eliminate_zeros()
        self._limits, self._integer = np.r_[high[above], -low[below]], integer
        self._rising, self._falling = self._matrix.maximum(0), self._matrix.minimum(0)
        self._rows = np.repeat(np.arange(len(self._limits)), np.diff(self._matrix.indptr))
        self._columns, self._slopes = self._matrix.indices, self._matrix.data
        self._sizes = np.abs(self._slopes)

    def tighten(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """Bounds that cut off no point that keeps the rows, or None if there is no such point."""
        lower, upper = lower.copy(), upper.copy()
        for _ in range(_ROUNDS):
            room = self._limits - self._rising @ lower - self._falling @ upper
            if room.min(initial=0) < -FEASIBLE or (lower > upper + FEASIBLE).any():
                return None
            needed = (upper - lower) * np.where(self._integer, 1 - WHOLE, 1 - _WORTHWHILE)
            allowed = room.clip(0)[self._rows]
            entries = np.flatnonzero(allowed < self._sizes * needed[self._columns])
            columns, rises = self._columns[entries], self._slopes[entries] > 0
            spans = allowed[entries] / self._sizes[entries]
            # Without a margin, rounding errors would add up along a chain of equations.
            spans = np.where(self._integer[columns], np.floor(spans + WHOLE), spans + FEASIBLE)
            moves = spans < needed[columns]
            if not moves.any():
                break
            caps, floors = lower[columns] + spans, upper[columns] - spans
            np.minimum.at(upper, columns[moves & rises], caps[moves & rises])
            np.maximum.at(lower, columns[moves & ~rises], floors[moves & ~rises])
        return None if (lower > upper + FEASIBLE).any() else (np.minimum(lower, upper), upper)
